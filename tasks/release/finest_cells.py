"""The one table, by all keys at once, of which the released tables are margins.

Its cells are the finest cells. One is known to be empty if any table has no events where it lies,
or if its levels never occur together. Keys that only one table has are left out, as they tie
nothing together. So a table's rows that differ only in such keys are one total.

Each axis is cut into segments, at the edges of every table's bands.
"""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import polars as pl

from persontime.tasks.release.extents import (
    AGE,
    AXIS,
    LEVEL,
    LIMIT_END,
    LIMIT_START,
    OUTCOME,
    end_of,
    level_of,
    start_of,
    with_ages,
)

_MOST_CELLS = 200_000
Edges = Mapping[str, pl.Series]  # by axis. Segment n lies between edges n and n + 1.


class TooLargeError(Exception):
    """The audit would take too long."""


@dataclass(frozen=True)
class Margins:
    """The released cells that have one `total` add up to the finest cells that have it."""

    released: pl.DataFrame  # `cell` and `total`. Totals are numbered from 1.
    finest: pl.DataFrame  # likewise, but a finest `cell` is in one total of each table


def margins_of(tables: Sequence[pl.DataFrame], nestings: pl.DataFrame) -> Margins:
    """`tables` are the extents of one outcome's rows that have events, each with its `cell`."""
    if any(LIMIT_START in table for table in tables):
        tables = [with_ages(table) for table in tables]
    links = _levels_that_occur_together(nestings, tables)
    shared = _shared_dimensions(tables, links)
    edges = {name: _edges(tables, name) for name in shared if name.startswith(AXIS)}

    released, allowed, totals_so_far = [], [], 0
    for table in tables:
        dimensions = [name for name in _dimensions(table) if name in shared]
        table = _with_totals(table, dimensions, totals_so_far)
        totals_so_far += table["total"].n_unique()
        released.append(table.select("cell", "total"))
        allowed.append(_segments(table.unique("total", maintain_order=True), dimensions, edges))

    if AGE in edges:  # so that a finest cell has an age even if every table has `ages`
        links.append(pl.select(pl.int_range(len(edges[AGE]) - 1).alias(AGE)))
    within_ages = [_within_ages(table, edges) for table in tables]
    finest = _allowed_by_all(allowed, within_ages, links)
    return Margins(pl.concat(released), _totals_of_each(finest))


def _dimension_of(column: str) -> str:
    """An axis has two columns, for its start and its end."""
    return column.rpartition(":")[0] if column.startswith(AXIS) else column


def _dimensions(table: pl.DataFrame) -> list[str]:
    columns = [name for name in table.columns if name.startswith((AXIS, LEVEL))]
    return list(dict.fromkeys(map(_dimension_of, columns)))


def _levels_that_occur_together(
    nestings: pl.DataFrame, tables: Sequence[pl.DataFrame]
) -> list[pl.DataFrame]:
    """A frame for each two columns that nest, such as district and region."""
    known = {name for table in tables for name in table.columns}
    links = []
    for (name, other_name), pairs in nestings.group_by("name", "other_name", maintain_order=True):
        columns = {level_of(name): "level", level_of(other_name): "other_level"}
        if columns.keys() <= known:
            links.append(pairs.select(**columns))
    return links


def _shared_dimensions(tables: Sequence[pl.DataFrame], links: Sequence[pl.DataFrame]) -> set[str]:
    times_used = Counter(name for table in tables for name in _dimensions(table))
    times_used.update(name for link in links for name in link.columns)
    return {OUTCOME} | {name for name, times in times_used.items() if times > 1}


def _edges(tables: Sequence[pl.DataFrame], axis: str) -> pl.Series:
    columns = [start_of(axis), end_of(axis)]
    if axis == AGE:
        columns += [LIMIT_START, LIMIT_END]
    values = [table[name] for table in tables for name in columns if name in table]
    return pl.concat(values).unique().sort()


def _with_totals(table: pl.DataFrame, dimensions: list[str], totals_so_far: int) -> pl.DataFrame:
    columns = [name for name in table.columns if _dimension_of(name) in dimensions]
    number = pl.struct(columns).rank("dense").cast(pl.Int64)
    return table.with_columns(total=totals_so_far + number)


def _segments(totals: pl.DataFrame, dimensions: list[str], edges: Edges) -> pl.DataFrame:
    """Where a table allows events: a row for each total and each segment that it covers."""
    rows = totals
    for axis in (name for name in dimensions if name in edges):
        first = edges[axis].search_sorted(rows[start_of(axis)])
        stop = edges[axis].search_sorted(rows[end_of(axis)])
        if (stop - first).sum() > _MOST_CELLS:
            raise TooLargeError
        rows = rows.with_columns(pl.int_ranges(first, stop).alias(axis)).explode(axis)
    return rows.select("total", *dimensions)


def _within_ages(table: pl.DataFrame, edges: Edges) -> pl.Expr | None:
    """Whether a finest cell is within the table's `ages`. None if it has all ages."""
    if LIMIT_START not in table or table[LIMIT_START][0] == -math.inf:
        return None
    first = edges[AGE].search_sorted(table[LIMIT_START][0])
    stop = edges[AGE].search_sorted(table[LIMIT_END][0])
    return pl.col(AGE).is_between(first, stop, closed="left")


def _allowed_by_all(
    allowed: list[pl.DataFrame], within_ages: list[pl.Expr | None], links: list[pl.DataFrame]
) -> pl.DataFrame:
    """The finest cells that may have events, with a column of totals for each table."""
    cells = pl.DataFrame({OUTCOME: allowed[0][OUTCOME].unique()})
    for link in links:
        cells = _joined(cells, link)
    # The widest tables go first, which keeps the products small.
    for number in sorted(range(len(allowed)), key=lambda number: -allowed[number].width):
        table = allowed[number].rename({"total": f"total {number}"})
        is_within = within_ages[number]
        if is_within is None:
            cells = _joined(cells, table)
        else:  # a table has no say outside its `ages`
            inside, outside = cells.filter(is_within), cells.filter(~is_within)
            cells = pl.concat([_joined(inside, table), outside], how="diagonal")
    return cells


def _joined(cells: pl.DataFrame, other: pl.DataFrame) -> pl.DataFrame:
    """On whichever columns they share. The size is found first, as it could fill the memory."""
    shared = [name for name in other.columns if name in cells]
    if not shared:
        if cells.height * other.height > _MOST_CELLS:
            raise TooLargeError
        return cells.join(other, how="cross")
    ours, theirs = cells.group_by(shared).len("ours"), other.group_by(shared).len("theirs")
    sizes = ours.join(theirs, on=shared, nulls_equal=True)
    if (sizes["ours"].cast(pl.Int64) * sizes["theirs"]).sum() > _MOST_CELLS:
        raise TooLargeError
    return cells.join(other, on=shared, nulls_equal=True)


def _totals_of_each(finest: pl.DataFrame) -> pl.DataFrame:
    """Finest cells that are in all the same totals cannot be told apart, and become one."""
    totals = finest.select(pl.selectors.starts_with("total")).unique().sort(pl.all())
    totals = totals.filter(pl.any_horizontal(pl.all().is_not_null()))
    pairs = totals.with_row_index("cell").unpivot(index="cell", value_name="total")
    return pairs.select("cell", "total").drop_nulls()
