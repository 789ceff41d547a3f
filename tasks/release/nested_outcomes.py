"""Outcomes that include or add up to one another, as all cancers do their sites.

A reader knows this from the definitions. Here it is found in the counts, so it holds whatever the
codes say. A match by chance only hides more.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl
from scipy import optimize

from persontime.schemas.sources import outcome_source
from persontime.schemas.study import Study
from persontime.tasks.groundwork.statistics.intervals import Integers
from persontime.tasks.release.extents import LIMIT, OUTCOME

ZERO = -1  # in place of the number of a cell that has no events
_MOST_ROWS_FITTED = 2000  # the largest are evidence enough, and the answer is checked on all


@dataclass(frozen=True)
class Relation:
    """The first outcome is the whole, and the others are parts of it."""

    outcomes: tuple[str, ...]
    cells: Integers  # a column for each. In each row, the first is at least the sum of the others.


@dataclass(frozen=True)
class _SideBySide:
    """Both frames have a column for each outcome, and a row for each extent."""

    counts: pl.DataFrame
    cells: pl.DataFrame

    def has(self, outcomes: Sequence[str]) -> bool:
        return set(outcomes) <= set(self.counts.columns)


def relations(study: Study, tables: Sequence[pl.DataFrame]) -> Iterator[Relation]:
    """`tables` are extents, with each row's `count` and the number of its `cell`."""
    outcomes = sorted({name for table in tables for name in table[OUTCOME].unique()})
    if len(outcomes) < 2:
        return
    layouts = [_side_by_side(alike) for alike in _by_layout(tables)]
    for whole in outcomes:
        smaller = [one for one in outcomes if one != whole and _includes(layouts, whole, one)]
        parts = _parts_that_add_up(layouts, whole, smaller)
        if parts:
            yield _relation(layouts, [whole, *parts])
        # An outcome that is merely smaller is taken for a part only if they share a source.
        for part in smaller:
            if part not in parts and outcome_source(study, part) == outcome_source(study, whole):
                yield _relation(layouts, [whole, part])


def _by_layout(tables: Sequence[pl.DataFrame]) -> list[list[pl.DataFrame]]:
    """Tables with the same keys and ages go together, since each may hold some of the outcomes."""
    alike = defaultdict(list)
    for table in tables:
        ages = table.select(pl.selectors.starts_with(LIMIT)).head(1).rows()
        alike[frozenset(table.columns), tuple(ages)].append(table)
    return list(alike.values())


def _side_by_side(tables: Sequence[pl.DataFrame]) -> _SideBySide:
    rows = pl.concat(tables, how="diagonal").rename({OUTCOME: "outcome"})
    # The 0 makes a struct possible where there are no keys.
    extent = pl.struct(pl.lit(0), pl.exclude("outcome", "count", "cell")).rank("dense")
    rows = rows.with_columns(extent=extent).unique(["extent", "outcome"], keep="first")
    # An underscore keeps an outcome's name apart from `extent`.
    rows = rows.sort("extent", "outcome").with_columns(column="_" + pl.col("outcome"))

    def pivoted(values: str, if_absent: int) -> pl.DataFrame:
        wide = rows.pivot("column", index="extent", values=values).drop("extent")
        return wide.fill_null(if_absent).rename(lambda name: name.removeprefix("_"))

    return _SideBySide(counts=pivoted("count", 0), cells=pivoted("cell", ZERO))


def _remainders(layouts: list[_SideBySide], whole: str, parts: list[str]) -> pl.Series | None:
    """The whole less its parts, in every extent. None if the parts have no events to go by."""
    counts = [one.counts[[whole, *parts]] for one in layouts if one.has([whole, *parts])]
    if not counts:
        return None
    rows = pl.concat(counts)
    in_parts = rows[parts].sum_horizontal()
    return rows[whole] - in_parts if in_parts.sum() else None


def _includes(layouts: list[_SideBySide], whole: str, part: str) -> bool:
    remainders = _remainders(layouts, whole, [part])
    return remainders is not None and (remainders >= 0).all()


def _is_the_sum(layouts: list[_SideBySide], whole: str, parts: list[str]) -> bool:
    remainders = _remainders(layouts, whole, parts)
    return remainders is not None and (remainders == 0).all()


def _parts_that_add_up(layouts: list[_SideBySide], whole: str, smaller: list[str]) -> list[str]:
    for layout in layouts:
        candidates = [name for name in smaller if layout.has([name, whole])]
        if not candidates:
            continue
        parts = _most_that_add_up(layout.counts, whole, candidates)
        if parts and _is_the_sum(layouts, whole, parts):
            return parts
    return []


def _most_that_add_up(counts: pl.DataFrame, whole: str, candidates: list[str]) -> list[str]:
    """As many as can be, so that sites are chosen before the groups that hold them."""
    counts = counts.sort(whole, descending=True).head(_MOST_ROWS_FITTED)
    total = counts[whole].to_numpy()
    # Each unknown says whether one candidate is taken, and each that is taken is a gain.
    solution = optimize.milp(
        -np.ones(len(candidates)),
        constraints=optimize.LinearConstraint(counts[candidates].to_numpy(), total, total),
        bounds=optimize.Bounds(0, 1),
        integrality=[1],
        options={"node_limit": 1000},
    )
    if solution.x is None:
        return []
    return [name for name, taken in zip(candidates, solution.x, strict=True) if round(taken)]


def _relation(layouts: list[_SideBySide], outcomes: list[str]) -> Relation:
    cells = np.vstack([one.cells[outcomes].to_numpy() for one in layouts if one.has(outcomes)])
    has_events = (cells != ZERO).any(axis=1)
    return Relation(tuple(outcomes), np.asarray(cells[has_events], dtype=np.int64))
