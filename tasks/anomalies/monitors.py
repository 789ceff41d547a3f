"""The monitors step: each series' limits, from earlier periods only, and each period's status."""

from dataclasses import replace

import numpy as np
import polars as pl
import scipy

from persontime.schemas.cells import Counts
from persontime.schemas.columns import MONITORS, monitor_columns
from persontime.schemas.contracts import enforce, result_contract
from persontime.schemas.designs import design_of
from persontime.schemas.results import Result
from persontime.schemas.sections import Monitor
from persontime.schemas.study import keys_named
from persontime.tasks.anomalies import exclusions
from persontime.tasks.anomalies.grid import PERIOD_NUMBER, SeriesGrid
from persontime.tasks.anomalies.nowcasts import Completeness
from persontime.tasks.anomalies.series import series_of
from persontime.tasks.detectors.catalogue import DETECTORS
from persontime.tasks.detectors.detector import Limits
from persontime.tasks.detectors.distributions import high_side_only, with_fewest_cases
from persontime.tasks.detectors.series import Mask, Series
from persontime.tasks.groundwork.statistics.intervals import figures, noted
from persontime.tasks.groundwork.timeline.band_labels import presented
from persontime.tasks.groundwork.timeline.scale import scale_of

_NEARLY_COMPLETE = 0.9  # such a period may be in a baseline


def monitor_table(
    grid: SeriesGrid,
    monitor: Monitor,
    counts: Counts,
    verdicts: pl.DataFrame,
    completeness: Completeness | None,
) -> Result:
    study, by = grid.study, grid.study.tables[grid.table].by
    lag = monitor.reporting_lag_days * scale_of(study.time).per_day
    provisional = np.broadcast_to(grid.periods["_hi"].to_numpy() > grid.last - lag, grid.shape)
    if completeness:
        provisional = provisional | ~(completeness.share >= _NEARLY_COMPLETE)
    no_data = exclusions.without_data(grid, monitor, counts.unknown.get(grid.table))
    excluded = provisional | no_data | exclusions.left_out(grid, monitor, verdicts)
    series = series_of(grid, monitor, excluded)
    with np.errstate(all="ignore"):  # a period that cannot be judged has NaN limits
        limits, is_after_late_start = _limits(grid, monitor, series, completeness)

    years = series.exposure.sum(axis=2) if design_of(study).has_denominator else series.unjudged()
    judged = {name: np.where(no_data, np.nan, values) for name, values in vars(limits).items()}
    rows = grid.rows().with_columns(
        *figures(person_years=years.ravel(), **{name: one.ravel() for name, one in judged.items()}),
        events=pl.Series(series.total_events().ravel()).cast(pl.Int64),
        provisional=provisional.ravel(),
        _no_data=no_data.ravel(),
        _started_late=is_after_late_start.ravel(),
    )
    rows = _with_status(rows.filter(pl.col(PERIOD_NUMBER) >= series.first), monitor.fdr)

    columns = monitor_columns()
    contract = result_contract(MONITORS, ["outcome", *columns], ["outcome", *by])
    rows = enforce(contract, presented(rows, keys_named(study, by), columns))
    keys = keys_named(study, by, counts.case_columns(monitor.table))
    return Result(rows, keys, {name: MONITORS.columns[name] for name in columns})


def _limits(
    grid: SeriesGrid, monitor: Monitor, series: Series, completeness: Completeness | None
) -> tuple[Limits, Mask]:
    detector, events = DETECTORS[monitor.method], series.total_events()
    if completeness:  # a period of which half is in has, so far, half the exposure
        share = np.nan_to_num(completeness.share, nan=1)
        series = replace(series, exposure=series.exposure * share[:, :, None])
    limits = detector.limits(series, monitor)
    is_after_late_start = np.zeros(grid.shape, bool)
    if detector.finds_late_starts:
        limits, is_after_late_start = _after_late_starts(grid, monitor, series, limits)
    if completeness:
        # The share is uncertain too. Its error and the count's add as squares.
        z = -scipy.special.ndtri(monitor.alpha)
        added = z**2 * np.nan_to_num(completeness.relative_variance) * limits.expected**2
        upper = limits.expected + np.sqrt((limits.upper - limits.expected) ** 2 + added)
        limits = replace(limits, upper=np.where(added > 0, np.floor(upper), limits.upper))
    if monitor.sides == "high":
        limits = high_side_only(limits)
    return with_fewest_cases(limits, events, monitor.min_cases or 0), is_after_late_start


def _after_late_starts(
    grid: SeriesGrid, monitor: Monitor, series: Series, limits: Limits
) -> tuple[Limits, Mask]:
    """Once a start has shown itself, the series is judged without the zeros before it."""
    starts = exclusions.late_starts(grid, monitor, series)[:, None]
    late, periods = np.flatnonzero(starts), np.arange(grid.shape[1])
    shown_after = exclusions.PERIODS_TO_SHOW_A_START * (7 if series.is_daily else 1)
    is_after = (starts > 0) & (periods >= starts + shown_after)
    if not len(late):
        return limits, is_after
    is_before = (periods < starts)[late, :, None]
    own = replace(
        series,
        events=series.events[late],
        exposure=series.exposure[late] * ~is_before,
        excluded=series.is_excluded[late],
    )
    for name, values in vars(DETECTORS[monitor.method].limits(own, monitor)).items():
        column = getattr(limits, name)
        column[late] = np.where(is_after[late], values, column[late])
    return limits, is_after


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
