"""Completing the latest periods' counts by a chain ladder, with limits."""

from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from persontime.schemas.cells import Cells
from persontime.schemas.measures import REPORTED
from persontime.schemas.results import Result
from persontime.tasks.groundwork.statistics.count_tails import upper_limit
from persontime.tasks.groundwork.statistics.intervals import Floats, figures, normal_quantile, noted
from persontime.tasks.groundwork.timeline.calendar import whole_periods
from persontime.tasks.results.assembly import result_of
from persontime.tasks.results.nowcasts import chain_ladder
from persontime.tasks.results.nowcasts.declared import NOWCASTS, Nowcast
from persontime.tasks.results.nowcasts.reports import Reports
from persontime.tasks.results.series_grid import PERIOD_NUMBER, SeriesGrid

COMPLETENESS = "completeness"  # among the result's workings
_LEAST_SHARE = 0.1
_FEWEST_CASES = 30  # of an outcome, from which to learn its delays


@dataclass(frozen=True)
class Completeness:
    """By series and period. NaN where too little is known."""

    share: Floats
    relative_variance: Floats  # of the share, over its square


def complete(grid: SeriesGrid, nowcast: Nowcast, cells: Cells, reports: Reports) -> Result:
    known, now = _triangle(grid, nowcast.max_delay, reports)
    rows = grid.numbered(cells.rows)
    events = grid.array(rows, pl.col("events"), pl.lit(0), 1).squeeze(axis=2)
    with np.errstate(all="ignore"):  # what is not known is NaN
        share, to_come, variance = _still_to_come(grid, known, now, nowcast.max_delay)
        is_shown = (share >= _LEAST_SHARE) & np.isfinite(to_come)
        total = np.where(is_shown, (events + to_come).clip(0), np.nan)
        can_fall = bool((np.diff(known, axis=2) < 0).any())
        fewest, most = _limits(to_come, variance, nowcast.confidence, can_fall)
        # What is left of the variance, beside that of a Poisson count, is the share's own.
        relative_variance = (variance - np.abs(to_come)) / np.maximum(total, 1) ** 2

    rows = grid.rows().with_columns(
        *figures(
            nowcast=total.ravel(),
            nowcast_lower=np.minimum((events + fewest).clip(0), total).ravel(),
            nowcast_upper=np.maximum(events + most, total).ravel(),
            reported_share=share.ravel(),
        ),
        events=pl.Series(events.ravel()).cast(pl.Int64),
    )
    completeness = Completeness(np.where(is_shown, share, np.nan), relative_variance)
    result = result_of(_with_note(rows), grid.keys, NOWCASTS)
    return replace(result, workings={COMPLETENESS: completeness})


def _triangle(grid: SeriesGrid, longest: int, reports: Reports) -> tuple[Floats, int]:
    """The events known by series, period and delay, and the number of today's period.

    In the middle of a week, each earlier week is cut at that weekday too, so like meets like.
    """
    if grid.periods.is_empty():
        return np.zeros((*grid.shape, longest + 1)), 0
    today = max(grid.last, reports.last_day)
    ends = whole_periods(grid.calendar, grid.periods["_lo"][0], today, grid.scale)["_hi"]
    days_left_in_period = ends[-1] - today
    cut_offs = ends - days_left_in_period
    now = len(ends) - 1

    cells = grid.numbered(reports.rows.drop_nulls(REPORTED))
    first_seen_in = cut_offs.search_sorted(cells[REPORTED], side="left").cast(pl.Int64)
    delays = (first_seen_in - cells[PERIOD_NUMBER].cast(pl.Int64)).clip(0)
    cells = cells.with_columns(_delay=delays).filter(pl.col("_delay") <= longest)
    known = grid.array(cells, pl.col("events"), pl.col("_delay"), longest + 1).cumsum(axis=2)

    # Nothing is known of a delay that would end after today, or before the first extract.
    seen_in = np.add.outer(np.arange(grid.periods.height), np.arange(longest + 1))
    earliest = 0 if reports.first_day is None else cut_offs.search_sorted(reports.first_day, "left")
    return np.where((earliest <= seen_in) & (seen_in <= now), known, np.nan), now


def _still_to_come(
    grid: SeriesGrid, known: Floats, now: int, max_delay: int
) -> tuple[Floats, Floats, Floats]:
    """By series and period: the share that is in, the events to come, and their variance."""
    share = np.ones(grid.shape)
    to_come = np.zeros(grid.shape)
    variance = np.zeros(grid.shape)
    delay_so_far = now - np.arange(grid.periods.height)
    open_periods = np.flatnonzero(delay_so_far < max_delay)
    if not len(open_periods):
        return share, to_come, variance

    delays = delay_so_far[open_periods]
    for outcome in grid.series["outcome"].unique():
        series = np.flatnonzero(grid.series["outcome"] == outcome)
        by_delay = chain_ladder.estimate(known[series], now)
        open_cells = np.ix_(series, open_periods)
        share[open_cells] = by_delay.share[:, delays]
        to_come[open_cells] = by_delay.remaining[:, delays]
        variance[open_cells] = by_delay.variance[:, delays]
        cases_to_learn_from = np.nansum(np.fmax.reduce(known[series], axis=2))
        if cases_to_learn_from < _FEWEST_CASES:
            share[open_cells] = np.nan
    return share, to_come, variance


def _limits(mean: Floats, variance: Floats, level: float, can_fall: bool) -> tuple[Floats, Floats]:
    """Of the cases to come: negative binomial, or normal where corrections can take cases back."""
    if can_fall:
        margin = normal_quantile(level) * np.sqrt(variance)
        return np.floor(mean - margin), np.ceil(mean + margin)
    tail = (1 - level) / 2
    expected = np.where(mean > 0, mean, np.nan)
    dispersion = variance / expected
    fewest = upper_limit(expected, dispersion, 1 - tail)
    most = upper_limit(expected, dispersion, tail)
    return np.nan_to_num(fewest), np.nan_to_num(most)


def _with_note(rows: pl.DataFrame) -> pl.DataFrame:
    note = noted(
        (pl.col("reported_share").is_null(), "too few earlier reports to learn the delays from"),
        (pl.col("nowcast").is_null(), "too little has been reported yet"),
    )
    return rows.with_columns(note=pl.lit(None, pl.String)).with_columns(note)
