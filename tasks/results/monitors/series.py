"""A monitor's cells, as the arrays that a detector is given."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from persontime.schemas.cells import Cells
from persontime.schemas.measures import TIME
from persontime.schemas.rate_units import RateUnit
from persontime.schemas.values import DAYS_IN
from persontime.tasks.groundwork.statistics.intervals import Floats, Mask, floats
from persontime.tasks.groundwork.timeline.calendar import CALENDARS
from persontime.tasks.results.monitors.declared import Monitor
from persontime.tasks.results.monitors.detectors.catalogue import DETECTORS
from persontime.tasks.results.monitors.detectors.series import Series
from persontime.tasks.results.series_grid import SeriesGrid

_STRATUM_NUMBER = "_stratum"
_MOST_UNEVEN = 1.3  # the longest band over the shortest, if they are to have seasons
_LONGEST_WITH_SEASONS = 300  # days
_period_start = pl.col("_lo")
_period_end = pl.col("_hi")


@dataclass(frozen=True)
class Monitored:
    """What a monitor judges."""

    grid: SeriesGrid
    cells: Cells  # by the table's `by` and the monitor's `adjust`
    unknown: Cells | None  # those whose count is not known
    has_denominator: bool
    rate_unit: RateUnit


def series_of(monitored: Monitored, monitor: Monitor, excluded: Mask) -> Series:
    grid, scale = monitored.grid, monitored.grid.scale
    cells, strata = _with_stratum_numbers(grid.numbered(monitored.cells.rows), monitor.adjust)
    stratum = pl.col(_STRATUM_NUMBER)
    events = grid.array(cells, pl.col("events"), stratum, strata)
    if monitored.has_denominator:
        years = scale.days(pl.col(TIME)) / DAYS_IN["years"]
        exposure = grid.array(cells, years, stratum, strata)
    else:
        exposure = np.broadcast_to(_lengths(grid, monitor)[None, :, None], events.shape)

    first_judged = 0
    if monitor.first is not None:
        first_judged = grid.periods.filter(_period_end <= scale.cut_before(monitor.first)).height
    # A period starts on a boundary between two days, and its first day is the one after that.
    first_tick = _period_start + 1 if scale.dates else _period_start
    first_days = grid.periods.select(scale.moment(first_tick)).to_series()
    years_per_rate = monitored.rate_unit.years
    return Series(
        events, exposure, excluded, first_days, _per_year(grid), first_judged, years_per_rate
    )


def _with_stratum_numbers(cells: pl.DataFrame, adjust: list[str]) -> tuple[pl.DataFrame, int]:
    """The cells, and how many strata of `adjust` they lie in."""
    if not adjust:
        return cells.with_columns(pl.lit(0).alias(_STRATUM_NUMBER)), 1
    strata = cells.select(adjust).unique().with_row_index(_STRATUM_NUMBER)
    return cells.join(strata, on=adjust, nulls_equal=True), max(strata.height, 1)


def _lengths(grid: SeriesGrid, monitor: Monitor) -> Floats:
    """What stands in for time at risk when there is no denominator."""
    if not DETECTORS[monitor.method].allows_for_period_length:
        return np.ones(grid.periods.height)
    scale = grid.scale
    # A clock's last band has no end. It is taken to be as long as the others, or as the data.
    usual_end = _period_start + DAYS_IN["years"] / _per_year(grid) * scale.per_day
    is_open = _period_end >= scale.far
    end = pl.when(is_open).then(pl.max_horizontal(usual_end, grid.last)).otherwise(_period_end)
    return floats(grid.periods.select(end - _period_start).to_series()) / scale.per_day


def _per_year(grid: SeriesGrid) -> float:
    """A study's own bands have seasons if they are about equally long, and shorter than a year."""
    clock, scale = grid.calendar.clock, grid.scale
    if clock is None:
        return CALENDARS[grid.calendar.name].per_year
    days = np.diff([scale.tick(moment) for moment in clock.breaks]) / scale.per_day
    if not len(days):
        return 1
    if days.max() > _MOST_UNEVEN * days.min() or days.mean() > _LONGEST_WITH_SEASONS:
        return 1
    per_year = float(DAYS_IN["years"] / days.mean())
    is_part_of_a_year = days.max() > days.min() or not scale.dates  # as months are, unlike weeks
    return round(per_year) if is_part_of_a_year else per_year
