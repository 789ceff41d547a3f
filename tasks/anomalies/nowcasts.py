"""Nowcasts: what the latest periods' counts will be once the late reports are in."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from persontime.schemas.analyses import NOWCASTS, Nowcast
from persontime.schemas.cells import REPORTED, Reports
from persontime.schemas.contracts import enforce, result_contract
from persontime.schemas.results import Result
from persontime.schemas.study import key_named, keys_named
from persontime.tasks.anomalies.grid import PERIOD_NUMBER, SeriesGrid
from persontime.tasks.detectors.distributions import upper_limit
from persontime.tasks.groundwork.statistics import chain_ladder
from persontime.tasks.groundwork.statistics.intervals import Floats, figures, normal_quantile, noted
from persontime.tasks.groundwork.timeline.band_labels import presented
from persontime.tasks.groundwork.timeline.calendar import whole_periods
from persontime.tasks.groundwork.timeline.scale import scale_of

_LEAST_SHARE = 0.1
_FEWEST_CASES = 30  # of an outcome, from which to learn its delays


@dataclass(frozen=True)
class Completeness:
    """By series and period. NaN where too little is known."""

    share: Floats
    relative_variance: Floats  # of the share, over its square


def nowcast_table(
    grid: SeriesGrid, nowcast: Nowcast, reports: Reports
) -> tuple[Result, Completeness]:
    known, now = _triangle(grid, nowcast.max_delay, reports)
    cells = grid.numbered(grid.cells).with_columns(_all=0)
    events = grid.sums(cells, pl.col("events"), "_all", 1)[:, :, 0]

    share, remaining, variance = np.ones(grid.shape), np.zeros(grid.shape), np.zeros(grid.shape)
    delays = now - np.arange(grid.shape[1])
    is_open = delays < nowcast.max_delay
    with np.errstate(all="ignore"):
        for outcome in grid.series["outcome"].unique() if is_open.any() else []:
            own = np.flatnonzero(grid.series["outcome"] == outcome)
            found = chain_ladder.estimate(known[own], now)
            place = own[:, None], np.flatnonzero(is_open)
            share[place] = found.share[:, delays[is_open]]
            remaining[place] = found.remaining[:, delays[is_open]]
            variance[place] = found.variance[:, delays[is_open]]
            if not np.nansum(np.fmax.reduce(known[own], axis=2)) >= _FEWEST_CASES:
                share[place] = np.nan
        is_shown = (share >= _LEAST_SHARE) & np.isfinite(remaining)
        total = np.where(is_shown, (events + remaining).clip(0), np.nan)
        can_fall = bool((np.diff(known, axis=2) < 0).any())
        fewest, most = _limits(remaining, variance, nowcast.confidence, can_fall)
        error_of_share = (variance - np.abs(remaining)) / np.maximum(total, 1) ** 2

    shown = {
        "nowcast": total,
        "nowcast_lower": np.minimum((events + fewest).clip(0), total),
        "nowcast_upper": np.maximum(events + most, total),
        "reported_share": share,
    }
    rows = grid.rows().with_columns(
        *figures(**{name: values.ravel() for name, values in shown.items()}),
        events=pl.Series(events.ravel()).cast(pl.Int64),
        note=pl.lit(None, pl.String),
    )
    return _result(grid, rows), Completeness(np.where(is_shown, share, np.nan), error_of_share)


def _triangle(grid: SeriesGrid, longest: int, reports: Reports) -> tuple[Floats, int]:
    """As `chain_ladder` takes it, and the number of today's period.

    In the middle of a week, each earlier week is cut at that weekday too, so like meets like.
    """
    scale, periods = scale_of(grid.study.time), grid.periods
    if periods.is_empty():
        return np.zeros((*grid.shape, longest + 1)), 0
    today = max(grid.last, reports.last_day)
    ends = whole_periods(key_named(grid.study, grid.clock), periods["_lo"][0], today, scale)["_hi"]
    cut_offs, now = ends - (ends[-1] - today), len(ends) - 1

    cells = grid.numbered(reports.cells.drop_nulls(REPORTED))
    first_seen_in = cut_offs.search_sorted(cells[REPORTED], side="left").cast(pl.Int64)
    cells = cells.with_columns(_delay=(first_seen_in - cells[PERIOD_NUMBER].cast(pl.Int64)).clip(0))
    cells = cells.filter(pl.col("_delay") <= longest)
    known = grid.sums(cells, pl.col("events"), "_delay", longest + 1).cumsum(axis=2)

    seen_in = np.add.outer(np.arange(grid.shape[1]), np.arange(longest + 1))
    earliest = 0 if reports.first_day is None else cut_offs.search_sorted(reports.first_day, "left")
    return np.where((earliest <= seen_in) & (seen_in <= now), known, np.nan), now


def _limits(mean: Floats, variance: Floats, level: float, can_fall: bool) -> tuple[Floats, Floats]:
    """Of the cases to come: negative binomial, or normal where corrections can take cases back."""
    if can_fall:
        margin = normal_quantile(level) * np.sqrt(variance)
        return np.floor(mean - margin), np.ceil(mean + margin)
    tail, expected = (1 - level) / 2, np.where(mean > 0, mean, np.nan)
    fewest, most = (upper_limit(expected, variance / expected, one) for one in (1 - tail, tail))
    return np.nan_to_num(fewest), np.nan_to_num(most)


def _result(grid: SeriesGrid, rows: pl.DataFrame) -> Result:
    is_unknown = pl.col("reported_share").is_null()
    note = noted(
        (is_unknown, "too few earlier reports to learn the delays from"),
        (~is_unknown & pl.col("nowcast").is_null(), "too little has been reported yet"),
    )
    by, columns = grid.study.tables[grid.table].by, list(NOWCASTS.columns)[1:]
    contract = result_contract(NOWCASTS, NOWCASTS.columns, ["outcome", *by])
    rows = enforce(
        contract, presented(rows.with_columns(note), keys_named(grid.study, by), columns)
    )
    return Result(rows, keys_named(grid.study, by), {one: NOWCASTS.columns[one] for one in columns})
