"""Judging: each series' limits, from earlier periods only, and each period's status."""

from dataclasses import replace

import numpy as np
import polars as pl
import scipy

from persontime.schemas.results import Result
from persontime.tasks.groundwork.statistics.intervals import Mask, figures, noted
from persontime.tasks.results.assembly import result_of
from persontime.tasks.results.monitors import exclusions
from persontime.tasks.results.monitors.declared import MONITORS, Monitor
from persontime.tasks.results.monitors.detectors.catalogue import DETECTORS
from persontime.tasks.results.monitors.detectors.detector import Limits
from persontime.tasks.results.monitors.detectors.distributions import (
    high_side_only,
    with_fewest_cases,
)
from persontime.tasks.results.monitors.detectors.series import Series
from persontime.tasks.results.monitors.series import Monitored, series_of
from persontime.tasks.results.nowcasts.completing import Completeness
from persontime.tasks.results.series_grid import PERIOD_NUMBER, SeriesGrid

_NEARLY_COMPLETE = 0.9  # such a period may be in a baseline


def judge(
    monitored: Monitored,
    monitor: Monitor,
    verdicts: pl.DataFrame,
    completeness: Completeness | None,
) -> Result:
    grid = monitored.grid
    provisional = _is_provisional(grid, monitor, completeness)
    no_data = exclusions.without_data(grid, monitor, monitored.unknown)
    left_out = exclusions.left_out(grid, monitor, verdicts, monitored.has_denominator)
    series = series_of(monitored, monitor, provisional | no_data | left_out)
    with np.errstate(all="ignore"):  # a period that cannot be judged has NaN limits
        limits, is_after_late_start = _limits(grid, monitor, series, completeness)

    years = series.exposure.sum(axis=2) if monitored.has_denominator else series.unjudged()
    judged = {
        name: np.where(no_data, np.nan, values).ravel() for name, values in vars(limits).items()
    }
    rows = grid.rows().with_columns(
        *figures(person_years=years.ravel(), **judged),
        events=pl.Series(series.total_events().ravel()).cast(pl.Int64),
        provisional=provisional.ravel(),
        _no_data=no_data.ravel(),
        _started_late=is_after_late_start.ravel(),
    )
    rows = rows.filter(pl.col(PERIOD_NUMBER) >= series.first)
    return result_of(_with_status(rows, monitor.fdr), grid.keys, MONITORS)


def _is_provisional(grid: SeriesGrid, monitor: Monitor, completeness: Completeness | None) -> Mask:
    lag = monitor.reporting_lag_days * grid.scale.per_day
    ends_too_late = grid.periods["_hi"].to_numpy() > grid.last - lag
    provisional = np.broadcast_to(ends_too_late, grid.shape)
    if completeness is None:
        return provisional
    is_nearly_complete = completeness.share >= _NEARLY_COMPLETE  # false where it is unknown
    return np.logical_or(provisional, ~is_nearly_complete)


def _limits(
    grid: SeriesGrid, monitor: Monitor, series: Series, completeness: Completeness | None
) -> tuple[Limits, Mask]:
    """The limits, and the periods that were judged without the zeros before a late start."""
    detector = DETECTORS[monitor.method]
    if completeness:  # a period of which half is in has, so far, half the exposure
        share = np.nan_to_num(completeness.share, nan=1)
        series = replace(series, exposure=series.exposure * share[:, :, None])
    limits = detector.limits(series, monitor)
    is_after_late_start = np.zeros(grid.shape, bool)
    if detector.finds_late_starts:
        is_after_late_start = _allow_for_late_starts(grid, monitor, series, limits)
    if completeness:
        limits = _widened(limits, completeness, monitor.alpha)
    if monitor.sides == "high":
        limits = high_side_only(limits)
    limits = with_fewest_cases(limits, series.total_events(), monitor.min_cases or 0)
    return limits, is_after_late_start


def _widened(limits: Limits, completeness: Completeness, alpha: float) -> Limits:
    """The share that is in is uncertain too. Its error and the count's add as squares."""
    z = -scipy.special.ndtri(alpha)
    of_the_count = (limits.upper - limits.expected) ** 2
    of_the_share = z**2 * np.nan_to_num(completeness.relative_variance) * limits.expected**2
    upper = np.floor(limits.expected + np.sqrt(of_the_count + of_the_share))
    return replace(limits, upper=np.where(of_the_share > 0, upper, limits.upper))


def _allow_for_late_starts(
    grid: SeriesGrid, monitor: Monitor, series: Series, limits: Limits
) -> Mask:
    """Once a start has shown itself, the series is judged again without the zeros before it.

    That changes `limits` in the periods that it returns.
    """
    starts = exclusions.late_starts(grid, monitor, series)[:, None]
    periods = np.arange(grid.periods.height)
    has_shown = (starts > 0) & (periods >= starts + exclusions.periods_to_show_a_start(series))
    late = np.flatnonzero(starts)
    if not len(late):
        return has_shown
    has_started = (periods >= starts)[late, :, None]
    late_series = replace(
        series,
        events=series.events[late],
        exposure=series.exposure[late] * has_started,
        excluded=series.is_excluded[late],
    )
    judged_again = DETECTORS[monitor.method].limits(late_series, monitor)
    for name, values in vars(judged_again).items():
        column = getattr(limits, name)
        column[late] = np.where(has_shown[late], values, column[late])
    return has_shown


def _with_status(rows: pl.DataFrame, fdr: float | None) -> pl.DataFrame:
    """Each period's status, and a note wherever its limits alone do not explain it."""
    above = pl.col("events") > pl.col("upper")
    below = pl.col("events") < pl.col("lower")
    provisional = pl.col("provisional")  # late reports can only raise a count, so it is never low
    status = (
        pl.when("_no_data")
        .then(pl.lit("no_data"))
        .when(pl.col("person_years") == 0)
        .then(pl.lit("no_time_at_risk"))
        .when(pl.col("expected").is_null() & pl.col("upper").is_null())
        .then(pl.lit("insufficient_history"))
        .when(above & _is_discovery(pl.col("p_high"), fdr))
        .then(pl.lit("high"))
        .when(below & _is_discovery(pl.col("p_low"), fdr) & ~provisional)
        .then(pl.lit("low"))
        .otherwise(pl.lit("in_control"))
    )
    in_control = pl.col("status") == "in_control"
    note = noted(
        (pl.col("status") == "no_data", "a count is unknown, or the series had not started"),
        (pl.col("status") == "no_time_at_risk", "no time at risk"),
        (pl.col("status") == "insufficient_history", "too few earlier periods"),
        (pl.col("_started_late"), "the zeros before the first case were taken for no data"),
        (in_control & pl.col("upper").is_null(), "too few recent cases for an alarm"),
        (in_control & below & provisional, "under the lower limit, but reports may still arrive"),
        (in_control & (above | below), "past a limit, but not under false-discovery control"),
    )
    return rows.with_columns(status=status, note=pl.lit(None, pl.String)).with_columns(note)


def _is_discovery(p_value: pl.Expr, fdr: float | None) -> pl.Expr:
    """Benjamini and Hochberg's (1995) step-up rule, across the series of one period.

    Find the largest p-value that is at most fdr * its rank / the number of p-values. It and all
    smaller ones are discoveries.
    """
    if fdr is None:
        return pl.lit(True)
    passes = p_value <= fdr * p_value.rank("max") / p_value.count()
    largest_passing = p_value.filter(passes).max().over(PERIOD_NUMBER)
    return p_value <= largest_passing
