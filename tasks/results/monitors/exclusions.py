"""The periods that have no data, and those that are kept out of baselines."""

from datetime import date
from typing import Any

import numpy as np
import polars as pl

from persontime.schemas.cells import Cells
from persontime.schemas.episodes import CELL
from persontime.tasks.groundwork.statistics.intervals import Integers, Mask
from persontime.tasks.results.monitors.declared import Monitor
from persontime.tasks.results.monitors.detectors.series import Series
from persontime.tasks.results.series_grid import SeriesGrid

_PERIODS_TO_SHOW_A_START = 8
_LEAST_USUAL_COUNT = 4
_LEAST_ZEROS_BEFORE = 4  # periods


def without_data(grid: SeriesGrid, monitor: Monitor, unknown: Cells | None) -> Mask:
    mask = np.zeros(grid.shape, bool)
    if unknown is not None and unknown.rows.height:
        mask |= grid.marked(grid.numbered(unknown.rows))
    ends = grid.periods["_hi"].to_numpy()
    for entry in monitor.starts:
        mask |= _in_its_series(grid, entry, ends <= _cut_before(grid, entry["from"]))
    return mask


def left_out(
    grid: SeriesGrid, monitor: Monitor, verdicts: pl.DataFrame, has_denominator: bool
) -> Mask:
    scale = grid.scale
    starts, ends = grid.periods["_lo"].to_numpy(), grid.periods["_hi"].to_numpy()
    mask = np.zeros(grid.shape, bool)
    for one in monitor.exclude:
        entry = one if isinstance(one, dict) else {"from": one[0], "to": one[1]}
        touches = (ends > _cut_before(grid, entry["from"])) & (starts < scale.tick(entry["to"]))
        mask |= _in_its_series(grid, entry, touches)
    for entry in monitor.starts:  # a series may start in the middle of a period
        mask |= _in_its_series(grid, entry, starts < _cut_before(grid, entry["from"]))
    if scale.start is not None and not has_denominator:
        mask |= starts < scale.start  # part of a period, with no denominator to say so

    closed = verdicts.unique(CELL, keep="last").filter(pl.col("verdict") != "expected")
    if closed.height and mask.size:
        mask |= grid.marked(grid.named().join(closed, on=CELL, how="semi"))
    return mask


def _cut_before(grid: SeriesGrid, moment: object) -> int:
    assert isinstance(moment, date | int | float)
    return grid.scale.cut_before(moment)


def _in_its_series(grid: SeriesGrid, entry: dict[str, Any], periods: Mask) -> Mask:
    """By series and period: these periods, of the series that the entry names."""
    return np.logical_and.outer(_series_of(grid, entry), periods)


def _series_of(grid: SeriesGrid, entry: dict[str, Any]) -> Mask:
    return grid.series_with({key: entry[key] for key in entry.keys() - {"from", "to"}})


def periods_to_show_a_start(series: Series) -> int:
    return _PERIODS_TO_SHOW_A_START * (7 if series.is_daily else 1)


def late_starts(grid: SeriesGrid, monitor: Monitor, series: Series) -> Integers:
    """For each series, the period in which its feed seems to have begun. 0 if it was always there.

    A feed goes from nothing to its usual level at once, and stays. An outbreak grows or fades.
    """
    events, length = series.total_events(), periods_to_show_a_start(series)
    series_count, period_count = events.shape
    if period_count <= length or series.per_year < 12:
        return np.zeros(series_count, np.int64)
    first_case = (events > 0).argmax(axis=1)

    # The counts from then on. Days are gathered into weeks, and the first may be a part of one.
    window = np.add.outer(first_case, np.arange(length)).clip(max=period_count - 1)
    counts = np.take_along_axis(events, window, axis=1)
    counts = counts.reshape(series_count, _PERIODS_TO_SHOW_A_START, -1).sum(axis=2)[:, 1:]
    usual = np.median(counts, axis=1)
    is_level = (counts.min(axis=1) >= usual / 4) & (counts.max(axis=1) <= 2.5 * usual)

    has_begun = is_level & (usual >= _LEAST_USUAL_COUNT)
    has_begun &= (first_case >= _LEAST_ZEROS_BEFORE) & (first_case + length <= period_count)
    # Without time at risk, earlier periods are in no baseline anyway.
    period_before = (first_case - 1).clip(0)
    has_begun &= series.exposure[np.arange(series_count), period_before].sum(axis=1) > 0
    for entry in monitor.starts:
        has_begun &= ~_series_of(grid, entry)
    return np.where(has_begun, first_case, 0)
