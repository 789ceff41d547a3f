"""A monitor's grid as the arrays that a detector is given."""

import numpy as np
import polars as pl

from persontime.schemas.cells import TIME
from persontime.schemas.designs import design_of
from persontime.schemas.sections import Monitor
from persontime.schemas.values import DAYS_IN
from persontime.tasks.anomalies.grid import SeriesGrid
from persontime.tasks.detectors.catalogue import DETECTORS
from persontime.tasks.detectors.series import Mask, Series
from persontime.tasks.groundwork.statistics.intervals import Floats, floats
from persontime.tasks.groundwork.timeline.calendar import CALENDARS
from persontime.tasks.groundwork.timeline.scale import scale_of

_STRATUM_NUMBER = "_stratum"
_period_start = pl.col("_lo")
_period_end = pl.col("_hi")


def series_of(grid: SeriesGrid, monitor: Monitor, excluded: Mask) -> Series:
    scale, table = scale_of(grid.study.time), grid.study.tables[grid.table]
    cells, strata = _with_stratum_numbers(grid.numbered(grid.cells), monitor.adjust)
    events = grid.sums(cells, pl.col("events"), _STRATUM_NUMBER, strata)
    if design_of(grid.study).has_denominator:
        years = scale.days(pl.col(TIME)) / DAYS_IN["years"]
        exposure = grid.sums(cells, years, _STRATUM_NUMBER, strata)
    else:
        exposure = np.broadcast_to(_lengths(grid, monitor)[None, :, None], events.shape)

    first = 0
    if monitor.first is not None:
        first = grid.periods.filter(_period_end <= scale.cut_before(monitor.first)).height
    # A period starts on a boundary between two days, and its first day is the one after that.
    first_days = grid.periods.select(scale.moment(_period_start + scale.dates)).to_series()
    years_per_rate = table.per * DAYS_IN[table.per_unit] / DAYS_IN["years"]
    return Series(events, exposure, excluded, first_days, _per_year(grid), first, years_per_rate)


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
    scale = scale_of(grid.study.time)
    # A clock's last band has no end. It is taken to be as long as the others, or as the data.
    usual_end = _period_start + DAYS_IN["years"] / _per_year(grid) * scale.per_day
    is_open = _period_end >= scale.far
    end = pl.when(is_open).then(pl.max_horizontal(usual_end, grid.last)).otherwise(_period_end)
    return floats(grid.periods.select(end - _period_start).to_series()) / scale.per_day


def _per_year(grid: SeriesGrid) -> float:
    """A study's own bands have seasons if they are about equally long, and shorter than a year."""
    if grid.clock not in grid.study.clocks:
        return CALENDARS[grid.clock].per_year
    scale = scale_of(grid.study.time)
    days = (
        np.diff([scale.tick(one) for one in grid.study.clocks[grid.clock].breaks]) / scale.per_day
    )
    if not len(days) or days.max() > 1.3 * days.min() or days.mean() > 300:
        return 1
    per_year = float(DAYS_IN["years"] / days.mean())
    is_part_of_a_year = days.max() > days.min() or not scale.dates  # as months are, unlike weeks
    return round(per_year) if is_part_of_a_year else per_year
