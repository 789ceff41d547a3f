"""Levels whose counts are the sum of other levels' in every cell, whatever they are called."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import polars as pl
from numpy.typing import NDArray

from persontime.tasks.validate.totals.layout import CELL, COUNT, Layout

Amounts = NDArray[np.float64]  # a row for each level, and a column for each cell
Parts = NDArray[np.intp]  # some levels' rows

_MOST_LEVELS = 5_000
_MOST_CELLS = 500  # the largest are compared, which is evidence enough
_MOST_LEVELS_SOLVED = 300
_MOST_RUNS_TRIED = 20
_MOST_TIMES_OVER = 3  # a country may stand beside its regions, provinces and districts


@dataclass(frozen=True)
class Sum:
    level: str | None
    chance: float  # of so good a match somewhere among these levels, if none were a total


def sums_in(layout: Layout, dimension: str, look_for_subtotals: bool) -> list[Sum]:
    levels, counts = _largest_cells(layout, dimension)
    if len(levels) < 3:
        return []
    found: dict[int, float] = {}
    for level, chance in _sums_of_all_others(counts):
        found[level] = chance
    for level, chance in (
        _subtotals(layout, dimension, levels, counts) if look_for_subtotals else []
    ):
        found[level] = min(chance, found.get(level, 1.0))
    return [Sum(levels[level], chance) for level, chance in sorted(found.items())]


def rounding_unit(counts: Amounts) -> float:
    """What the counts may have been rounded to: 1,000 or 5, say, or 0.1 for thousands of people."""
    thousandths = np.round(counts.ravel() * 1000).astype(np.int64)
    return max(int(np.gcd.reduce(thousandths, initial=0)), 1) / 1000


def _largest_cells(layout: Layout, dimension: str) -> tuple[list[str | None], Amounts]:
    """The levels in the file's order, and their counts. A level that a cell lacks counts 0."""
    rows = layout.with_cells(dimension).select(CELL, COUNT, level=dimension).drop_nulls(COUNT)
    sizes = rows.group_by(CELL).agg(pl.sum(COUNT), levels=pl.len()).filter(pl.col("levels") > 2)
    cells = sizes.sort(COUNT, CELL, descending=True).head(_MOST_CELLS).with_row_index("column")
    rows = rows.join(cells.select(CELL, "column"), on=CELL, maintain_order="left")
    levels = rows.select(pl.col("level").unique(maintain_order=True)).with_row_index("row")
    rows = rows.join(levels, on="level", nulls_equal=True)
    counts = np.zeros((levels.height, cells.height))
    np.add.at(counts, (rows["row"].to_numpy(), rows["column"].to_numpy()), rows[COUNT].to_numpy())
    return levels["level"].cast(pl.String).to_list(), counts


def _sums_of_all_others(counts: Amounts) -> Iterator[tuple[int, float]]:
    """A total is the largest level wherever it is present, so only those need trying."""
    unit = rounding_unit(counts)
    for level in np.unique(counts.argmax(axis=0)):
        present = counts[level] > 0
        total, others = counts[level, present], np.delete(counts[:, present], level, axis=0)
        for times_over in range(1, _MOST_TIMES_OVER + 1):
            chance = _chance_of_match(total, others / times_over, unit, tried=len(counts))
            if chance is not None:
                yield int(level), chance
                break


def _subtotals(
    layout: Layout, dimension: str, levels: list[str | None], counts: Amounts
) -> Iterator[tuple[int, float]]:
    """From the smallest level up, so that regions are found before their country."""
    if len(levels) > _MOST_LEVELS:
        return
    sizes = counts.sum(axis=1)
    families = _families(layout, dimension, levels)
    is_part = np.ones(len(levels), bool)  # not a sum itself
    for level in np.argsort(sizes, kind="stable"):
        present = counts[level] > 0
        smaller = np.flatnonzero(is_part & (sizes < sizes[level]))
        if len(smaller) < 2:
            continue
        for parts, tried in _likely_parts(level, smaller, is_part, counts, families):
            chance = _chance_of_match(counts[level, present], counts[parts][:, present], 0, tried)
            if chance is not None:
                is_part[level] = chance > 0.5
                yield int(level), chance
                break


def _likely_parts(
    level: np.intp,
    smaller: Parts,
    is_part: NDArray[np.bool_],
    counts: Amounts,
    families: list[Parts],
) -> Iterator[tuple[Parts, float]]:
    """Sets of levels that may add up to this one, each with how many such sets there were."""
    levels = len(counts)
    for family in families:  # levels that share a value in another column, as states do a region
        yield smaller[family[smaller] == family[level]], levels * len(families)

    # Levels that follow each other in the file. The two ends of such a run are found by its sum.
    others = np.flatnonzero(is_part & (np.arange(levels) != level))
    sizes = np.round(counts.sum(axis=1) * 1000).astype(np.int64)
    running = np.concatenate([[0], np.cumsum(sizes[others])])
    ends = np.searchsorted(running, running + sizes[level]).clip(max=len(others))
    starts = np.flatnonzero(running[ends] == running + sizes[level])
    beside = np.searchsorted(others, level)
    starts = np.array(sorted(starts, key=lambda start: beside not in (start, ends[start])), int)
    for start in starts[:_MOST_RUNS_TRIED]:
        is_beside_it = beside in (start, ends[start])
        yield others[start : ends[start]], levels**2 if is_beside_it else levels**3

    # With more cells than levels, any set at all can be solved for.
    if len(smaller) < min(counts.shape[1], _MOST_LEVELS_SOLVED) and levels < _MOST_LEVELS_SOLVED:
        shares = np.linalg.lstsq(counts[smaller].T, counts[level], rcond=None)[0]
        yield smaller[shares > 0.5], levels * 2.0 ** len(smaller)


def _families(layout: Layout, dimension: str, levels: list[str | None]) -> list[Parts]:
    """For each column that groups the levels, the number of each level's group."""
    families = []
    in_order = pl.DataFrame({"level": levels}, schema={"level": pl.String})
    for name in layout.descriptions:
        pairs = layout.rows.select(level=dimension, group=pl.col(name).to_physical()).unique()
        if pairs["level"].is_unique().all() and pairs["group"].n_unique() < pairs.height:
            pairs = pairs.cast({"level": pl.String, "group": pl.Int64})
            groups = in_order.join(pairs, "level", "left", nulls_equal=True, maintain_order="left")
            families.append(groups["group"].fill_null(-1).to_numpy())
    return families


def _chance_of_match(total: Amounts, parts: Amounts, unit: float, tried: float) -> float | None:
    """None unless the parts add up to the total in every cell, but for rounding to `unit`.

    Unrelated counts add up to a total of 1,850 about one time in 37, if all are multiples of 50.
    Cells multiply that chance, unless they repeat the same proportions, as made-up figures do.
    """
    summands = (parts > 0).sum(axis=0)
    error = np.abs(parts.sum(axis=0) - total)
    slack = unit * (summands + 1) / 2
    is_exact = bool((error < 1e-6).all())
    can_be_rounding = (error <= slack) & (error <= total / 100)
    if not (summands > 1).any() or not (is_exact or can_be_rounding.all()):
        return None
    figures = np.round(np.vstack([total, parts])[:, summands > 1] * 1000).astype(np.int64)
    proportions = figures // np.maximum(np.gcd.reduce(figures, axis=0), 1)
    distinct = np.unique(proportions, axis=1)
    ways_to_match = 1 if is_exact else summands.max() + 2
    odds = np.log(np.maximum(distinct[0] / ways_to_match, 1)).sum()
    return float(np.exp(min(np.log(tried) - odds, 0)))
