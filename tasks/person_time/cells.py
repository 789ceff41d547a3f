"""From pieces of time to cells, at a cost of pieces plus cells.

Pieces are split on personal clocks only. Along the calendar, each cell's entries and exits are
summed by period, and a running sum gives the number at risk through the periods between.
"""

import math
from collections.abc import Iterable, Sequence
from functools import partial
from typing import Any

import numpy as np
import polars as pl

from persontime.schemas.errors import StudyError
from persontime.schemas.study import Study, clock_of, is_calendar, is_clock
from persontime.tasks.ingest.labels import levels_of
from persontime.tasks.ingest.names import label_field
from persontime.tasks.person_time.bands import BAND, origin_column, position, split
from persontime.tasks.person_time.calendar import band_values, periods
from persontime.tasks.person_time.intervals import hi, lo, packed, reach
from persontime.tasks.scale import Scale
from persontime.tasks.threads import each_in_order

TIME = "_time"  # in ticks
MAX_CELLS = 20_000_000
_CHUNK_ROWS = 100_000
_SIDES = (("entered", "lo", 1), ("left", "hi", -1))
_cell, _slot, _change = pl.col("_cell"), pl.col("_slot"), pl.col("_change")


class Grid:
    """The cells of some keys, numbered so that one integer stands for all but the calendar."""

    def __init__(
        self, study: Study, keys: Sequence[str], pieces: pl.DataFrame, scale: Scale
    ) -> None:
        self.study, self.scale, self.keys = study, scale, list(keys)
        self.calendars = [key for key in keys if is_calendar(study, key)]
        self.fields = {key: key_field(study, key) for key in keys if not is_clock(study, key)}
        self.values = {key: _levels(pieces.schema[field]) for key, field in self.fields.items()}
        self.origins = {}
        for key in keys:
            if (clock := clock_of(study, key)) and key not in self.calendars:
                self.origins[key] = origin_column(study, clock)
                self.values[key] = band_values(clock.breaks)
        first: Any = pieces["lo"].min() or 0
        last: Any = pieces["hi"].max() or 0
        self.periods = periods(study, self.calendars, first, max(last, first + 1), scale)
        self.size = math.prod(map(len, self.values.values())) * self.periods.height
        if self.size >= 2**62:
            raise _too_many_cells(self.keys)

    def numbered(self, pieces: pl.DataFrame, keep: Sequence[str] = ()) -> pl.DataFrame:
        """The pieces split on the personal clocks, each with its `_cell`."""
        dtype = pl.UInt32 if self.size < 2**32 else pl.UInt64
        cell = pl.lit(0, dtype)
        for key, field in self.fields.items():
            code = (pl.col(field).to_physical().cast(dtype) + 1).fill_null(0)
            cell = cell * len(self.values[key]) + code
        pieces = pieces.select(lo, hi, *{*keep, *self.origins.values()}, _cell=cell)
        for key in self.origins:
            pieces = split(pieces, self.study, key, self.scale)
            pieces = pieces.with_columns(_cell * len(self.values[key]) + pl.col(BAND))
        return pieces

    def period_of(self, ticks: pl.Expr) -> pl.Expr:
        return position(self.periods["_lo"], ticks, self.scale) - 1

    def slot(self, ticks: pl.Expr) -> pl.Expr:
        return (_cell * self.periods.height + self.period_of(ticks)).alias("_slot")

    def key_values(self) -> list[pl.Expr]:
        """The keys, read back from `_slot`."""
        rest, period = _slot // self.periods.height, _slot % self.periods.height
        columns = {key: pl.lit(self.periods[key]).gather(period) for key in self.calendars}
        for key, values in reversed(self.values.items()):
            columns[key] = pl.lit(values).gather(rest % len(values))
            rest = rest // len(values)
        return [columns[key].alias(key) for key in self.keys]

    def edge(self, name: str) -> pl.Expr:
        return pl.lit(self.periods[name]).gather(_slot % self.periods.height)


def key_field(study: Study, key: str) -> str:
    return f"exposure:{key}" if key in study.exposures else label_field(key)


def _levels(dtype: pl.DataType) -> pl.Series:
    if dtype == pl.Boolean:
        return pl.Series([None, False, True])
    return pl.concat([pl.Series([None], dtype=pl.String), levels_of(dtype)]).cast(dtype)


def time_in_cells(
    pieces: pl.DataFrame, study: Study, keys: Sequence[str], scale: Scale
) -> pl.DataFrame:
    grid = Grid(study, keys, pieces, scale)
    chunks = pieces.iter_slices(_CHUNK_ROWS) if pieces.height else [pieces]
    ends = each_in_order(partial(_ends, grid), chunks)
    is_dense = scale.dates and grid.size <= min(MAX_CELLS, 1000 + 16 * pieces.height)
    marks = _marks_by_array(ends, grid.size) if is_dense else _marks_by_hash(ends, scale)
    return _swept(marks, grid).select(*grid.key_values(), TIME)


def _ends(grid: Grid, pieces: pl.DataFrame) -> pl.DataFrame:
    return grid.numbered(pieces).select(lo, hi, entered=grid.slot(lo + 1), left=grid.slot(hi))


def _marks_by_hash(batches: Iterable[pl.DataFrame], scale: Scale) -> pl.DataFrame:
    """By cell and period: the change in the number at risk, and the sum of the times of change."""
    marks = (
        ends.group_by(_slot=slot).agg(
            _change=pl.len().cast(pl.Int64) * sign, _when=pl.col(edge).cast(scale.wide).sum() * sign
        )
        for ends in batches
        for slot, edge, sign in _SIDES
    )
    return summed(list(marks), ["_slot"])


def _marks_by_array(batches: Iterable[pl.DataFrame], size: int) -> pl.DataFrame:
    """The same, ten times as fast, where there is room for a counter in every cell."""
    change, when = np.zeros((2, size), np.int64)
    for ends in batches:
        for slot, edge, sign in _SIDES:
            slots = ends[slot].to_numpy().astype(np.intp)
            np.add.at(change, slots, sign)
            np.add.at(when, slots, np.multiply(ends[edge].to_numpy(), sign, dtype=np.int64))
    slots = np.nonzero(change | when)[0]
    return pl.DataFrame({"_slot": slots, "_change": change[slots], "_when": when[slots]})


def _swept(marks: pl.DataFrame, grid: Grid) -> pl.DataFrame:
    """Everyone who enters a cell leaves it, so one running sum serves all cells in turn."""
    wide, staying = grid.scale.wide, pl.col("_staying")
    marks = marks.sort("_slot").with_columns(_staying=_change.cum_sum())
    length = (grid.edge("_hi") - grid.edge("_lo")).cast(wide)
    within = _change.cast(wide) * grid.edge("_hi") - pl.col("_when")
    marked = marks.select(_slot, ((staying - _change) * length + within).alias(TIME))
    between = marks.with_columns(_next=_slot.shift(-1)).filter(staying > 0)
    _check_size(marks.height + int((between["_next"] - between["_slot"] - 1).sum()), grid)
    slots = pl.int_ranges(_slot + 1, "_next", dtype=pl.Int64)
    between = between.select(staying, _slot=slots).explode("_slot", empty_as_null=False)
    between = between.select(_slot, (staying * length).alias(TIME))
    return pl.concat([marked, between], how="vertical_relaxed").filter(pl.col(TIME) > 0)


def people_in_cells(
    pieces: pl.DataFrame, study: Study, keys: Sequence[str], scale: Scale
) -> pl.DataFrame:
    """Distinct people: each person's periods in a cell are merged, then swept like time."""
    grid = Grid(study, keys, pieces, scale)
    spans = grid.numbered(pieces, ["person"]).select(
        _cell,
        person=pl.struct("person", "_cell").rank("dense"),
        lo=grid.period_of(lo + 1).cast(scale.dtype),
        hi=grid.period_of(hi).cast(scale.dtype) + 1,
    )
    spans = (
        spans.sort(packed(lo, scale))
        .with_columns(pl.max_horizontal(lo, reach(scale)))
        .filter(lo < hi)
    )
    first = _cell.cast(pl.Int64) * grid.periods.height
    changes = [
        spans.select(_slot=first + edge, _change=pl.lit(step, pl.Int64))
        for edge, step in ((lo, 1), (hi, -1))
    ]
    marks = summed(changes, ["_slot"]).sort("_slot")
    runs = marks.with_columns(people=_change.cum_sum(), _next=_slot.shift(-1)).filter(
        pl.col("people") > 0
    )
    runs = runs.select("people", _slot=pl.int_ranges(_slot, "_next")).explode(
        "_slot", empty_as_null=False
    )
    return runs.select(*grid.key_values(), "people")


def with_cells(
    pieces: pl.DataFrame, study: Study, keys: Sequence[str], scale: Scale, keep: Sequence[str]
) -> pl.DataFrame:
    """One row for each piece and cell, with `key:<name>` columns. Use it where no sum will do."""
    grid = Grid(study, keys, pieces, scale)
    slots = pl.int_ranges(grid.slot(lo + 1), grid.slot(hi) + 1, dtype=pl.Int64)
    rows = (
        grid.numbered(pieces, keep).with_columns(_slot=slots).explode("_slot", empty_as_null=False)
    )
    return rows.select(
        *keep,
        pl.max_horizontal(lo, grid.edge("_lo")),
        pl.min_horizontal(hi, grid.edge("_hi")),
        *(value.name.prefix("key:") for value in grid.key_values()),
    )


def summed(frames: Sequence[pl.DataFrame], keys: Sequence[str]) -> pl.DataFrame:
    """Add up frames cell by cell. A column that a frame lacks counts as 0 there."""
    rows = pl.concat(frames, how="diagonal_relaxed")
    sums = [pl.col(name).sum() for name in rows.columns if name not in keys]
    return rows.group_by(keys).agg(sums) if keys else rows.select(sums)


def _check_size(cells: int, grid: Grid) -> None:
    if cells > MAX_CELLS:
        raise _too_many_cells(grid.keys)


def _too_many_cells(keys: Sequence[str]) -> StudyError:
    return StudyError(
        f"A table by {', '.join(keys)} has more than the limit of {MAX_CELLS:,} cells. "
        "Use fewer keys or wider bands, or narrow the window under [time]."
    )
