"""The totals that two tables share, by which a hidden count in one could be worked out."""

import polars as pl

from persontime.tasks.release.extents import (
    AGE,
    LEVEL,
    LIMIT_END,
    LIMIT_START,
    axes_in,
    end_of,
    start_of,
    with_ages,
)


def shared_totals(first: pl.DataFrame, second: pl.DataFrame) -> tuple[pl.Series, pl.Series]:
    """From two tables' extents: for each row of each, the number of the total that it is in.

    A total is a smallest group of rows whose sums must be equal in both tables. One that has rows
    in one table only says nothing, and is null. So is one that reaches past either table's `ages`,
    since its sums need not be equal.
    """
    has_limits = LIMIT_START in first or LIMIT_START in second
    if has_limits:
        first, second = with_ages(first), with_ages(second)
    shared = [name for name in first.columns if name in second]
    rows = pl.concat([first.select(*shared, table=0), second.select(*shared, table=1)])

    levels = [name for name in shared if name.startswith(LEVEL)]
    rows = rows.with_row_index("row").with_columns(total=pl.struct(levels).rank("dense"))
    axes = axes_in(shared)
    for _ in axes:  # a cut along one axis can free a cut along another
        for axis in axes:
            rows = _cut_along(rows, axis)

    is_shared = pl.col("table").n_unique() == 2
    if has_limits:
        is_shared &= _is_within_limits()
    total = pl.when(is_shared.over("total")).then("total")
    totals = rows.sort("row").select(total.cast(pl.Int64)).to_series()
    return totals.head(first.height), totals.slice(first.height)


def _cut_along(rows: pl.DataFrame, axis: str) -> pl.DataFrame:
    """A new total begins where a band starts after all the bands before it have ended."""
    start = pl.col(start_of(axis))
    latest_end_so_far = pl.col(end_of(axis)).cum_max().shift().over("total")
    begins_a_total = (start >= latest_end_so_far).fill_null(True)
    return rows.sort("total", start).with_columns(total=begins_a_total.cum_sum())


def _is_within_limits() -> pl.Expr:
    # Only unknown ages lie before 0, and a reader may well know that there are none.
    youngest = pl.min(start_of(AGE)).clip(lower_bound=0)
    oldest = pl.max(end_of(AGE))
    return (youngest >= pl.max(LIMIT_START)) & (oldest <= pl.min(LIMIT_END))
