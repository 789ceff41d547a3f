"""A table's cells as a full grid of series by period, in which an empty period counts zero."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date

import numpy as np
import polars as pl

from persontime.schemas.cells import MAX_CELLS, Counts
from persontime.schemas.errors import StudyError
from persontime.schemas.results import Result
from persontime.schemas.study import (
    Study,
    is_calendar,
    key_named,
    keys_named,
    outcomes_of,
    period_clock,
)
from persontime.tasks.detectors.series import Mask
from persontime.tasks.estimates.ages import within_ages
from persontime.tasks.groundwork.statistics.intervals import Floats, floats
from persontime.tasks.groundwork.timeline.band_labels import has_levels, presented
from persontime.tasks.groundwork.timeline.calendar import whole_periods
from persontime.tasks.groundwork.timeline.scale import Scale, scale_of

# A cell's place in the arrays.
SERIES_NUMBER = "_series"
PERIOD_NUMBER = "_period"


@dataclass(frozen=True)
class SeriesGrid:
    study: Study
    table: str
    clock: str
    cells: pl.DataFrame
    series: pl.DataFrame  # SERIES_NUMBER, `outcome` and the other keys
    periods: pl.DataFrame  # PERIOD_NUMBER, the clock, and its edges `_lo` and `_hi`
    last: int  # the data's last tick

    @property
    def shape(self) -> tuple[int, int]:
        return self.series.height, self.periods.height

    @property
    def series_keys(self) -> list[str]:
        return self.series.drop(SERIES_NUMBER).columns

    def rows(self) -> pl.DataFrame:
        """Each series' periods in turn, as a flattened array has them."""
        return self.series.join(self.periods, how="cross", maintain_order="left_right")

    def numbered(self, cells: pl.DataFrame) -> pl.DataFrame:
        """Cells that lack a key are in every series that they could be in."""
        keys = [key for key in self.series_keys if key in cells.columns]
        cells = cells.join(self.series.select(SERIES_NUMBER, *keys), on=keys, nulls_equal=True)
        return cells.join(self.periods.select(self.clock, PERIOD_NUMBER), on=self.clock)

    def sums(self, cells: pl.DataFrame, value: pl.Expr, third: str, depth: int) -> Floats:
        """The numbered cells' values, by series, period and a third column of numbers."""
        if np.prod([*self.shape, depth]) > MAX_CELLS:
            raise StudyError(
                f"A monitor or nowcast of tables.{self.table} has more than the limit of "
                f"{MAX_CELLS:,} cells. Use fewer keys or longer periods, or narrow the window "
                "under [time]."
            )
        places = tuple(cells[name].to_numpy() for name in (SERIES_NUMBER, PERIOD_NUMBER, third))
        sums = np.zeros((*self.shape, depth))
        np.add.at(sums, places, floats(cells.select(value).to_series()))
        return sums

    def marked(self, cells: pl.DataFrame) -> Mask:
        """By series and period, where these numbered cells lie."""
        mask = np.zeros(self.shape, bool)
        mask[cells[SERIES_NUMBER].to_numpy(), cells[PERIOD_NUMBER].to_numpy()] = True
        return mask

    def series_with(self, levels: Mapping[str, object]) -> Mask:
        """A level is matched as the table shows it, or by its band's label."""
        rows = presented(self.series, keys_named(self.study, self.series_keys[1:]), [SERIES_NUMBER])
        return np.isin(range(self.shape[0]), rows.filter(has_levels(rows, levels))[SERIES_NUMBER])

    def named(self) -> pl.DataFrame:
        """Every cell's numbers, beside its names in the warehouse's `anomalies`."""
        by = self.study.tables[self.table].by
        rows = presented(self.rows(), keys_named(self.study, by), [SERIES_NUMBER, PERIOD_NUMBER])
        names = Result(rows, keys_named(self.study, by), {}).cell_names()
        return rows.select("outcome", SERIES_NUMBER, PERIOD_NUMBER, *names)


def grid_of(study: Study, name: str, counts: Counts, as_of: date) -> SeriesGrid:
    table, scale = study.tables[name], scale_of(study.time)
    cells, clock = within_ages(table, counts.cells[name]), period_clock(study, table)
    others = [key for key in table.by if key != clock]
    if clock is None or any(is_calendar(study, key) for key in others):
        raise StudyError(f"tables.{name}.by must hold one calendar clock, such as 'week'.")
    if others:
        series = cells.select("outcome", *others).unique().sort(pl.all())
    else:  # an outcome is watched even if it has no cases yet
        series = pl.DataFrame({"outcome": outcomes_of(study, table)})

    first, last = _span(counts, scale, as_of)
    periods = whole_periods(key_named(study, clock), first, max(first, last), scale).drop_nulls(
        clock
    )
    periods = (periods if first < last else periods.clear()).with_row_index(PERIOD_NUMBER)
    return SeriesGrid(
        study, name, clock, cells, series.with_row_index(SERIES_NUMBER), periods, last
    )


def _span(counts: Counts, scale: Scale, as_of: date) -> tuple[int, int]:
    """From the first data to the window's end, or else the data's, but not past the extract."""
    first, last = counts.span or (0, 0)
    if counts.span is not None and scale.end is not None:
        last = scale.end
    if scale.dates:
        last = min(last, scale.tick(as_of))
    return first, last
