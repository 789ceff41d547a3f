"""The periods that have no data, and those that are kept out of baselines."""

from datetime import date
from typing import Any

import numpy as np
import polars as pl

from persontime.schemas.designs import design_of
from persontime.schemas.sections import Monitor
from persontime.tasks.anomalies.grid import SeriesGrid
from persontime.tasks.detectors.series import Integers, Mask, Series
from persontime.tasks.groundwork.timeline.scale import scale_of

PERIODS_TO_SHOW_A_START = 8
_LEAST_USUAL_COUNT = 4


def without_data(grid: SeriesGrid, monitor: Monitor, unknown: pl.DataFrame | None) -> Mask:
    mask = np.zeros(grid.shape, bool)
    if unknown is not None and unknown.height:
        mask |= grid.marked(grid.numbered(unknown))
    for entry in monitor.starts:
        ends, first = grid.periods["_hi"].to_numpy(), _cut_before(grid, entry["from"])
        mask |= _series_of(grid, entry)[:, None] & (ends <= first)
    return mask


def left_out(grid: SeriesGrid, monitor: Monitor, verdicts: pl.DataFrame) -> Mask:
    scale = scale_of(grid.study.time)
    starts, ends = grid.periods["_lo"].to_numpy(), grid.periods["_hi"].to_numpy()
    mask = np.zeros(grid.shape, bool)
    for one in monitor.exclude:
        entry = one if isinstance(one, dict) else {"from": one[0], "to": one[1]}
        touches = (ends > _cut_before(grid, entry["from"])) & (starts < scale.tick(entry["to"]))
        mask |= _series_of(grid, entry)[:, None] & touches
    for entry in monitor.starts:  # a series may start in the middle of a period
        mask |= _series_of(grid, entry)[:, None] & (starts < _cut_before(grid, entry["from"]))
    if scale.start is not None and not design_of(grid.study).has_denominator:
        mask |= starts < scale.start  # part of a period, with no denominator to say so

    cell = ["outcome", "series", "period", "period_label"]
    closed = verdicts.unique(cell, keep="last").filter(pl.col("verdict") != "expected")
    if closed.height and mask.size:
        mask |= grid.marked(grid.named().join(closed, on=cell, how="semi"))
    return mask


def _cut_before(grid: SeriesGrid, moment: object) -> int:
    assert isinstance(moment, date | int | float)
    return scale_of(grid.study.time).cut_before(moment)


def _series_of(grid: SeriesGrid, entry: dict[str, Any]) -> Mask:
    return grid.series_with({key: entry[key] for key in entry.keys() - {"from", "to"}})


def late_starts(grid: SeriesGrid, monitor: Monitor, series: Series) -> Integers:
    """For each series, the period in which its feed seems to have begun. 0 if it was always there.

    A feed goes from nothing to its usual level at once, and stays. An outbreak grows or fades.
    """
    events, length = series.total_events(), PERIODS_TO_SHOW_A_START * (7 if series.is_daily else 1)
    if events.shape[1] <= length or series.per_year < 12:
        return np.zeros(len(events), np.int64)
    first = (events > 0).argmax(axis=1)
    window = (first[:, None] + np.arange(length)).clip(max=events.shape[1] - 1)
    counts = np.take_along_axis(events, window, axis=1)
    counts = counts.reshape(len(events), PERIODS_TO_SHOW_A_START, -1).sum(axis=2)[:, 1:]
    usual = np.median(counts, axis=1)  # the first period may be a part of one
    is_level = (counts.min(axis=1) >= usual / 4) & (counts.max(axis=1) <= 2.5 * usual)
    has_begun = (usual >= _LEAST_USUAL_COUNT) & is_level & (first + length <= events.shape[1])
    # Without time at risk, earlier periods are in no baseline anyway.
    has_begun &= series.exposure[np.arange(len(events)), (first - 1).clip(0)].sum(axis=1) > 0
    for entry in monitor.starts:
        has_begun &= ~_series_of(grid, entry)
    return np.where(has_begun & (first >= 4), first, 0)
