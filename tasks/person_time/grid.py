"""Numbering the cells of a table, so that counting works on one integer in place of its keys.

Each key is one digit of that integer, and the calendar period is the last. Digit 0 of a stratum or
a band is its NULL group. With 2 sexes, 4 age bands and 10 years:

    group = sex * 5 + age band
    cell = group * 10 + year

So the cells of one group are consecutive, in calendar order.
"""

import math
from collections.abc import Sequence

import polars as pl

from persontime.schemas.cells import MAX_CELLS
from persontime.schemas.counting import Counting
from persontime.schemas.errors import StudyError
from persontime.schemas.keys import Key, names_of
from persontime.schemas.sections import Clock
from persontime.tasks.groundwork.coding.labels import levels_of
from persontime.tasks.groundwork.timeline.calendar import band_values, periods
from persontime.tasks.groundwork.timeline.intervals import hi, lo, span_of
from persontime.tasks.groundwork.timeline.scale import scale_of
from persontime.tasks.person_time.bands import BAND, cuts_before, split
from persontime.tasks.person_time.piece_columns import level_column, origin_column

group = pl.col("_group")  # the number of every key but the calendar's
cell = pl.col("_cell")  # the number of a group in one period

_MOST_NUMBERS = 2**62  # a cell's number must fit in a signed 64-bit integer, with room to add


class CellGrid:
    """Every cell that the pieces could fall in, for some keys."""

    def __init__(self, counting: Counting, keys: Sequence[Key], pieces: pl.DataFrame) -> None:
        self.scale = scale_of(counting.time)
        self._counting = counting
        self._keys = list(keys)
        self._calendars = [key for key in keys if key.kind == "calendar"]
        self._level_columns: dict[str, str] = {}  # by stratum or exposure
        self._clocks: dict[str, Clock] = {}  # the personal ones
        self._values: dict[str, pl.Series] = {}  # by key, in the order of the digits

        for key in keys:
            if not key.is_clock:
                column = self._level_columns[key.name] = level_column(key)
                self._values[key.name] = _null_and_levels(pieces.schema[column])
        for key in keys:
            if key.clock and key.kind != "calendar":
                self._clocks[key.name] = key.clock
                self._values[key.name] = band_values(key.clock.breaks)

        start, end = span_of(pieces) or (0, 1)
        self.periods = periods(self._calendars, start, end, self.scale)
        groups = math.prod(len(values) for values in self._values.values())
        self.size = groups * self.periods.height
        if self.size >= _MOST_NUMBERS:
            raise self._too_many_cells()

    def in_groups(self, pieces: pl.DataFrame, keep: Sequence[str] = ()) -> pl.DataFrame:
        """The pieces split on the personal clocks, each with its `_group`."""
        dtype = pl.UInt32 if self.size < 2**32 else pl.UInt64
        number = pl.lit(0, dtype)
        for key, column in self._level_columns.items():
            digit = (pl.col(column).to_physical().cast(dtype) + 1).fill_null(0)
            number = number * len(self._values[key]) + digit

        # Splitting copies every column, so the strata become one number before it.
        origins = [origin_column(self._counting, clock) for clock in self._clocks.values()]
        carried = dict.fromkeys([*keep, *origins])
        pieces = pieces.select(lo, hi, *carried, _group=number)
        for key, clock in self._clocks.items():
            pieces = split(pieces, self._counting, clock, self.scale)
            pieces = pieces.with_columns(_group=group * len(self._values[key]) + pl.col(BAND))
        return pieces

    def period_at(self, ticks: pl.Expr) -> pl.Expr:
        """The number of the calendar period that holds each tick."""
        return cuts_before(self.periods["_lo"], ticks, self.scale) - 1

    def cell_at(self, ticks: pl.Expr) -> pl.Expr:
        """The cell that a piece's group is in at that tick."""
        return group * self.periods.height + self.period_at(ticks)

    def period_edges(self) -> tuple[pl.Expr, pl.Expr]:
        """The (lo, hi] of the period of each row's `_cell`."""
        return self._of_period("_lo"), self._of_period("_hi")

    def key_values(self) -> list[pl.Expr]:
        """The keys, read back from the digits of each row's `_cell`."""
        columns = {key: self._of_period(key) for key in names_of(self._calendars)}
        digits = cell // self.periods.height
        for key, values in reversed(self._values.items()):
            columns[key] = pl.lit(values).gather(digits % len(values))
            digits = digits // len(values)
        return [columns[key].alias(key) for key in names_of(self._keys)]

    def check_size(self, cells_with_time: int) -> None:
        if cells_with_time > MAX_CELLS:
            raise self._too_many_cells()

    def _of_period(self, column: str) -> pl.Expr:
        return pl.lit(self.periods[column]).gather(cell % self.periods.height)

    def _too_many_cells(self) -> StudyError:
        keys = ", ".join(key.described or key.name for key in self._keys)
        return StudyError(
            f"A table by {keys} has more than the limit of {MAX_CELLS:,} cells. "
            "Use fewer keys or wider bands, or narrow the window under [time]."
        )


def _null_and_levels(dtype: pl.DataType) -> pl.Series:
    if dtype == pl.Boolean:
        return pl.Series([None, False, True])
    return pl.concat([pl.Series([None], dtype=pl.String), levels_of(dtype)]).cast(dtype)
