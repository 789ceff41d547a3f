"""Cells as a full grid of series by period, in which an empty period counts zero."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from persontime.schemas.cells import MAX_CELLS, Cells
from persontime.schemas.errors import StudyError
from persontime.schemas.keys import Key, names_of
from persontime.schemas.result_sections import Counted
from persontime.schemas.results import Result
from persontime.tasks.groundwork.statistics.intervals import Floats, Mask, floats
from persontime.tasks.groundwork.timeline.band_labels import has_levels, presented
from persontime.tasks.groundwork.timeline.calendar import whole_periods
from persontime.tasks.groundwork.timeline.scale import Scale, scale_of
from persontime.tasks.results.over_time import OverTime

# A cell's place in the arrays.
SERIES_NUMBER = "_series"
PERIOD_NUMBER = "_period"


@dataclass(frozen=True)
class SeriesGrid:
    section: str  # for messages
    scale: Scale
    keys: tuple[Key, ...]  # the table's `by`
    calendar: Key  # the one among them that gives the periods
    series: pl.DataFrame  # SERIES_NUMBER, `outcome` and the other keys
    periods: pl.DataFrame  # PERIOD_NUMBER, the calendar, and each period's edges `_lo` and `_hi`
    last: int  # the data's last tick

    @property
    def shape(self) -> tuple[int, int]:
        return self.series.height, self.periods.height

    def rows(self) -> pl.DataFrame:
        """Each series' periods in turn, as a flattened array has them."""
        return self.series.join(self.periods, how="cross", maintain_order="left_right")

    def numbered(self, cells: pl.DataFrame) -> pl.DataFrame:
        """The cells with their place. Those that lack a key are in every series that could be."""
        shared = [name for name in self.series.drop(SERIES_NUMBER).columns if name in cells]
        series = self.series.select(SERIES_NUMBER, *shared)
        # An earlier extract may have had other levels, and then its levels are plain text.
        series = series.cast({name: cells.schema[name] for name in shared})
        cells = cells.join(series, on=shared, nulls_equal=True)
        name = self.calendar.name
        return cells.join(self.periods.select(name, PERIOD_NUMBER), on=name)

    def array(self, cells: pl.DataFrame, value: pl.Expr, layer: pl.Expr, layers: int) -> Floats:
        """The numbered cells' values by series, period and layer. Those in one place add up."""
        if np.prod([*self.shape, layers]) > MAX_CELLS:
            raise StudyError(
                f"{self.section} has more than the limit of {MAX_CELLS:,} cells. Use a table with "
                "fewer keys or longer periods, or narrow the window under [time]."
            )
        cells = cells.with_columns(_value=value, _layer=layer)
        places = tuple(cells[name].to_numpy() for name in (SERIES_NUMBER, PERIOD_NUMBER, "_layer"))
        values = np.zeros((*self.shape, layers))
        np.add.at(values, places, floats(cells["_value"]))
        return values

    def marked(self, cells: pl.DataFrame) -> Mask:
        """By series and period, where these numbered cells lie."""
        mask = np.zeros(self.shape, bool)
        mask[cells[SERIES_NUMBER].to_numpy(), cells[PERIOD_NUMBER].to_numpy()] = True
        return mask

    def series_with(self, levels: Mapping[str, object]) -> Mask:
        """A level is matched as the table shows it, or by its band's label."""
        series_keys = [key for key in self.keys if key != self.calendar]
        rows = presented(self.series, series_keys, [SERIES_NUMBER])
        numbers = rows.filter(has_levels(rows, levels))[SERIES_NUMBER]
        return np.isin(range(self.series.height), numbers)

    def named(self) -> pl.DataFrame:
        """Every cell's numbers, beside its names in the warehouse's `anomalies`."""
        rows = presented(self.rows(), self.keys, [SERIES_NUMBER, PERIOD_NUMBER])
        names = Result(rows, self.keys, {}).cell_names()
        return rows.select("outcome", SERIES_NUMBER, PERIOD_NUMBER, *names)


def grid_of(section: OverTime[Any], cells: Cells, counted: Counted) -> SeriesGrid:
    """Every series that the cells have, over every period that the data cover."""
    keys = tuple(cells.key(name) for name in section.by)
    calendars = [key for key in keys if key.kind == "calendar"]
    if len(calendars) != 1:  # only the extracts' headers could show that `day` is a second
        raise StudyError(f"{section.table.key}.by must hold one calendar clock, such as 'week'.")
    [calendar] = calendars

    if others := [key for key in keys if key != calendar]:
        series = cells.rows.select("outcome", *names_of(others)).unique().sort(pl.all())
    else:  # an outcome is watched even if it has no cases yet
        series = pl.DataFrame({"outcome": section.outcomes})

    scale = scale_of(counted.time)
    first, last = _span(counted, scale)
    periods = whole_periods(calendar, first, max(first, last), scale).drop_nulls(calendar.name)
    if first >= last:
        periods = periods.clear()
    series, periods = series.with_row_index(SERIES_NUMBER), periods.with_row_index(PERIOD_NUMBER)
    return SeriesGrid(section.key, scale, keys, calendar, series, periods, last)


def _span(counted: Counted, scale: Scale) -> tuple[int, int]:
    """From the first data to the window's end, or else the data's, but not past the extract."""
    first, last = counted.counts.span or (0, 0)
    if counted.counts.span is not None and scale.end is not None:
        last = scale.end
    if scale.dates:
        last = min(last, scale.tick(counted.as_of))
    return first, last
