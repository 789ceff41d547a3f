"""Rounding counts, and the figures from which the exact counts could be worked out."""

import polars as pl

from persontime.schemas.disclosure import OwnCells
from persontime.schemas.results import Result
from persontime.tasks.release import washouts
from persontime.tasks.release.released import figures_with, with_remark

DIGITS_KEPT = 2  # of an estimate that cannot be worked out again from a rounded count


def rounded_count(count: pl.Expr, base: int) -> pl.Expr:
    """To the nearest multiple, but never down to 0."""
    multiples = (count + base // 2) // base
    return pl.max_horizontal(multiples, count.sign()) * base


def rounded_table(
    table: Result, rests_on: OwnCells | None, base: int, time_unit: pl.Series
) -> pl.DataFrame:
    """`time_unit` is the days that each row's person-time is rounded to, or null if it is exact."""
    is_rounded = time_unit.is_not_null() | (base > 1)
    if not is_rounded.any():
        return table.rows

    counts = [rounded_count(pl.col(name), base) for name in figures_with(table, "events", "people")]
    estimates = [
        pl.when(is_rounded).then(pl.col(name).round_sig_figs(DIGITS_KEPT)).otherwise(name)
        for name in figures_with(table, "from_events", "from_people")
    ]
    remark = pl.format("person-time is rounded to {} days", time_unit.cast(pl.Int64))
    notes = [with_remark(note, remark).alias(note) for note in figures_with(table, "note")]
    rows = washouts.with_time_rounded(table.rows, time_unit)
    rows = rows.with_columns(*counts, *estimates, *notes)

    if rests_on is None:  # the outcomes' totals have no estimates
        return rows
    return rows.with_columns(rests_on.from_counts(rows))
