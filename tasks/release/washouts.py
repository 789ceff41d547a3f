"""Person-time that gives counts away.

Each event takes its washout from the time at risk, in its own cell and in later ones. Beside
another outcome's time, or the next period's, the gap over the washout is the count.
"""

import polars as pl

from persontime.schemas.study import Study
from persontime.schemas.values import DAYS_IN

TIME_FIGURES = ("person_days", "person_years", "person_months", "expected")
_FEWEST_UNITS = 20  # so that rounding changes a rate by 2.5% at most


def time_units(study: Study, outcomes: set[str], up_to: int) -> dict[str, int]:
    """For each of these outcomes that has a washout, the days to round its person-time to.

    Rounding then moves it by up to the washouts of more events than any small count has.
    """
    units = {}
    for name in outcomes:
        if washout := study.outcomes[name].washout_days:
            units[name] = 2 * (up_to + 1) * washout
    return units


def with_time_rounded(rows: pl.DataFrame, unit: pl.Series) -> pl.DataFrame:
    """Where `unit` is null, a row stays as it is."""
    if "person_days" in rows:
        exact_days = pl.col("person_days")
    else:  # the outcomes' totals have years alone
        exact_days = pl.col("person_years") * DAYS_IN["years"]
    days = (exact_days / unit).round() * unit
    rounded = {
        "person_days": days,
        "person_years": days / DAYS_IN["years"],
        "person_months": days / DAYS_IN["months"],
        "expected": pl.when(unit.is_not_null()).then(pl.col("expected").round_sig_figs(2)),
    }
    return rows.with_columns(
        pl.coalesce(figure, name).alias(name) for name, figure in rounded.items() if name in rows
    )


def is_too_little_to_round(rows: pl.DataFrame, unit: pl.Series) -> pl.Series:
    days = rows["person_years"] * DAYS_IN["years"]
    return (days < _FEWEST_UNITS * unit).fill_null(False)
