"""From pieces of time to cells, at a cost of pieces plus cells.

Pieces are split on personal clocks only. To split them by week as well would make hundreds of rows
of each. Along the calendar it is enough to note where pieces start and end, and a running sum
gives the number at risk in between. For the pieces (3, 25] and (14, 38], in periods of 10 days:

    period                      (0, 10]   (10, 20]   (20, 30]   (30, 40]
    change in number at risk       +1        +1         -1         -1
    signed sum of its times        +3       +14        -25        -38
    at risk at the start            0         1          2          1
    days                            7        16         15          8

    days = at risk at the start * length + change * period's end - signed sum of times
"""

from collections.abc import Iterable, Sequence
from functools import partial

import numpy as np
import polars as pl

from persontime.schemas.cells import MAX_CELLS
from persontime.schemas.counting import Counting
from persontime.schemas.keys import Key
from persontime.schemas.measures import TIME
from persontime.tasks.groundwork.batches.tally import summed
from persontime.tasks.groundwork.batches.threads import each_in_order
from persontime.tasks.groundwork.timeline.intervals import earlier_end, hi, lo, packed
from persontime.tasks.groundwork.timeline.scale import Scale
from persontime.tasks.person_time.grid import CellGrid, cell, group
from persontime.tasks.person_time.piece_columns import key_column

_CHUNK_ROWS = 300_000  # splitting multiplies rows, so only this many are split at once

# Arrays cost time for every cell, even an empty one, so they pay only up to about this many.
_ARRAY_CELLS = 1000
_ARRAY_CELLS_PER_PIECE = 16

# A piece's two ends: the column of the cell, the column of the time, and the change at risk.
_ENDS = (("first_cell", "lo", 1), ("last_cell", "hi", -1))

_change = pl.col("_change")
_signed_times = pl.col("_signed_times")


def time_in_cells(pieces: pl.DataFrame, counting: Counting, keys: Sequence[Key]) -> pl.DataFrame:
    """The keys and TIME of each cell that has any."""
    grid = CellGrid(counting, keys, pieces)
    scale = grid.scale
    chunks = pieces.iter_slices(_CHUNK_ROWS) if pieces.height else [pieces]
    ends = each_in_order(partial(_ends_of_pieces, grid), chunks)

    most_for_arrays = min(MAX_CELLS, _ARRAY_CELLS + _ARRAY_CELLS_PER_PIECE * pieces.height)
    # Sums of numeric time need 128 bits, which NumPy does not have.
    if scale.dates and grid.size <= most_for_arrays:
        changes = _changes_by_array(ends, grid.size)
    else:
        changes = _changes_by_grouping(ends, scale)
    return _time_from_changes(changes, grid).select(*grid.key_values(), TIME)


def _ends_of_pieces(grid: CellGrid, pieces: pl.DataFrame) -> pl.DataFrame:
    pieces = grid.in_groups(pieces)
    return pieces.select(lo, hi, first_cell=grid.cell_at(lo + 1), last_cell=grid.cell_at(hi))


def _changes_by_grouping(chunks: Iterable[pl.DataFrame], scale: Scale) -> pl.DataFrame:
    """By cell: the change in the number at risk, and the signed sum of the times of change."""
    changes = []
    for ends in chunks:
        for cell_column, time_column, sign in _ENDS:
            by_cell = ends.group_by(_cell=cell_column).agg(
                _change=pl.len().cast(pl.Int64) * sign,
                _signed_times=pl.col(time_column).cast(scale.wide).sum() * sign,
            )
            changes.append(by_cell)
    return summed(changes, ["_cell"])


def _changes_by_array(chunks: Iterable[pl.DataFrame], size: int) -> pl.DataFrame:
    """The same, ten times as fast, where there is room for a counter in every cell."""
    change, signed_times = np.zeros((2, size), np.int64)
    for ends in chunks:
        for cell_column, time_column, sign in _ENDS:
            # `at` is only fast when the types match exactly.
            cells = ends[cell_column].to_numpy().astype(np.intp)
            times = ends[time_column].to_numpy().astype(np.int64)
            add_or_subtract = np.add if sign > 0 else np.subtract
            add_or_subtract.at(change, cells, 1)
            add_or_subtract.at(signed_times, cells, times)
    used = np.nonzero(change | signed_times)[0]
    return pl.DataFrame(
        {"_cell": used, "_change": change[used], "_signed_times": signed_times[used]}
    )


def _time_from_changes(changes: pl.DataFrame, grid: CellGrid) -> pl.DataFrame:
    """Apply the formula at the top of this file."""
    wide = grid.scale.wide
    period_start, period_end = grid.period_edges()
    length = (period_end - period_start).cast(wide)

    changes = _with_number_at_risk(changes)
    at_end = pl.col("_at_risk")
    at_start = at_end - _change
    ticks = at_start * length + (_change.cast(wide) * period_end - _signed_times)
    changing = changes.select(cell, ticks.alias(TIME))

    # Until the next change, the same number are at risk through each whole period.
    occupied = changes.filter(at_end > 0)
    steady_cells = int((occupied["_next_change"] - occupied["_cell"] - 1).sum())
    grid.check_size(changing.height + steady_cells)
    steady = _until_next_change(occupied, first=cell + 1)
    steady = steady.select(cell, (at_end * length).alias(TIME))
    return pl.concat([changing, steady], how="vertical_relaxed").filter(pl.col(TIME) > 0)


def _with_number_at_risk(changes: pl.DataFrame) -> pl.DataFrame:
    """Adds the number `_at_risk` after each cell's change, and the cell of the `_next_change`.

    Every piece that starts in a group ends in it, so the sum is back at 0 before the next group's
    cells begin. One running sum therefore serves all groups in turn.
    """
    return changes.sort("_cell").with_columns(
        _at_risk=_change.cum_sum(), _next_change=cell.shift(-1)
    )


def _until_next_change(changes: pl.DataFrame, first: pl.Expr) -> pl.DataFrame:
    """A row with the number at risk for each cell from `first` up to the next change."""
    cells = pl.int_ranges(first, "_next_change", dtype=pl.Int64)
    return changes.select("_at_risk", _cell=cells).explode("_cell", empty_as_null=False)


def people_in_cells(pieces: pl.DataFrame, counting: Counting, keys: Sequence[Key]) -> pl.DataFrame:
    """The keys of each cell, and how many different `people` have time in it."""
    grid = CellGrid(counting, keys, pieces)
    scale = grid.scale
    # A stay is a run of whole periods, from number `lo` up to `hi`, that a person has in a group.
    # Each pair of person and group is numbered as a `person`, for the interval functions.
    stays = grid.in_groups(pieces, ["person"]).select(
        group,
        person=pl.struct("person", group).rank("dense"),
        lo=grid.period_at(lo + 1).cast(scale.dtype),
        hi=grid.period_at(hi).cast(scale.dtype) + 1,
    )
    # Somebody with two pieces in one period is still one person, so overlaps are trimmed.
    stays = stays.sort(packed(lo, scale))
    stays = stays.with_columns(lo=pl.max_horizontal(lo, earlier_end(scale))).filter(lo < hi)

    first_cell = group.cast(pl.Int64) * grid.periods.height
    arrivals = stays.select(_cell=first_cell + lo, _change=pl.lit(1, pl.Int64))
    departures = stays.select(_cell=first_cell + hi, _change=pl.lit(-1, pl.Int64))
    changes = _with_number_at_risk(summed([arrivals, departures], ["_cell"]))
    cells = _until_next_change(changes.filter(pl.col("_at_risk") > 0), first=cell)
    return cells.select(*grid.key_values(), people="_at_risk")


def split_into_cells(
    pieces: pl.DataFrame, counting: Counting, keys: Sequence[Key], keep: Sequence[str] = ()
) -> pl.DataFrame:
    """One row for each piece and cell, with a `key_column` for each key.

    This does split along the calendar.
    """
    grid = CellGrid(counting, keys, pieces)
    cells = pl.int_ranges(grid.cell_at(lo + 1), grid.cell_at(hi) + 1, dtype=pl.Int64)
    rows = grid.in_groups(pieces, keep).with_columns(_cell=cells)
    rows = rows.explode("_cell", empty_as_null=False)
    period_start, period_end = grid.period_edges()
    return rows.select(
        *keep,
        pl.max_horizontal(lo, period_start),
        pl.min_horizontal(hi, period_end),
        *(
            value.alias(key_column(key.name))
            for key, value in zip(keys, grid.key_values(), strict=True)
        ),
    )
