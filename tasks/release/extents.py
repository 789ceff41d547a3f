"""Where each row of a table lies: its level of each stratum, and its stretch of each axis.

Clocks that run from one origin cut one axis, as month and year do. In these terms rows of
different tables can be compared. A row of a table by sex and age has the extent:

    level:     level:sex     axis:birth:start     axis:birth:end
    death      F             14610.0              21915.0
"""

import math
from collections import defaultdict
from datetime import date

import polars as pl

from persontime.schemas.ages import OLDEST, YOUNGEST
from persontime.schemas.keys import Key
from persontime.schemas.results import Result
from persontime.schemas.sections import Clock, Time
from persontime.schemas.study import Study, key_named
from persontime.schemas.values import DAYS_IN
from persontime.tasks.groundwork.batches.joins import joined
from persontime.tasks.groundwork.timeline.calendar import LONGEST_PERIOD_DAYS, whole_periods
from persontime.tasks.groundwork.timeline.scale import Scale, scale_of

LEVEL, AXIS, LIMIT = "level:", "axis:", "limit:"  # what the columns' names start with
OUTCOME = LEVEL  # the outcome is a level too, under the one name that no key can have
AGE = f"{AXIS}birth"  # in days
LIMIT_START, LIMIT_END = f"{LIMIT}start", f"{LIMIT}end"  # the whole table's `ages`, if it has any


def start_of(axis: str) -> str:
    return f"{axis}:start"


def end_of(axis: str) -> str:
    return f"{axis}:end"


def level_of(name: str) -> str:
    return f"{LEVEL}{name.casefold()}"


def axes_in(columns: list[str]) -> list[str]:
    starts = (name for name in columns if name.startswith(AXIS) and name.endswith(":start"))
    return [name.removesuffix(":start") for name in starts]


def dimension(key: Key) -> str:
    """What a key divides: a stratum's levels, or an axis."""
    if not key.is_clock:
        return level_of(key.name)
    if key.clock is None:
        return f"{AXIS}calendar"
    if key.clock.measure == "since_first":
        return f"{AXIS}{key.clock.origin}"
    return f"{AXIS}{key.clock.origin} ({key.clock.measure})"


def extents_of(study: Study, table: Result) -> pl.DataFrame:
    """One row for each of the table's. `study` is the one that made it, and has its breaks."""
    rows = table.rows
    columns: dict[str, list[pl.Series]] = defaultdict(list)
    columns[OUTCOME].append(rows["outcome"])
    for key in table.keys:
        if not key.is_clock:
            columns[level_of(key.name)] = [rows[key.name].cast(pl.String)]
            continue
        with_breaks = key_named(study, key.name)
        start, end = _stretches(with_breaks, rows[key.name], study.time)
        columns[start_of(dimension(with_breaks))].append(start)
        columns[end_of(dimension(with_breaks))].append(end)

    if YOUNGEST in table.figures:
        start = rows[YOUNGEST] * DAYS_IN["years"]
        end = ((rows[OLDEST] + 1) * DAYS_IN["years"]).fill_null(math.inf)
        columns[start_of(AGE)].append(start)
        columns[end_of(AGE)].append(end)
        columns |= {LIMIT_START: [start], LIMIT_END: [end]}
    return pl.select(_narrowest(name, values).alias(name) for name, values in columns.items())


def with_ages(extents: pl.DataFrame) -> pl.DataFrame:
    """A table that says nothing of age covers all ages."""
    all_ages = {
        start_of(AGE): -math.inf,
        end_of(AGE): math.inf,
        LIMIT_START: -math.inf,
        LIMIT_END: math.inf,
    }
    lacking = {name: edge for name, edge in all_ages.items() if name not in extents}
    return extents.with_columns(pl.lit(edge).alias(name) for name, edge in lacking.items())


def _narrowest(name: str, edges: list[pl.Series]) -> pl.Expr:
    """Where two clocks cut one axis, a row covers the stretch that their bands share."""
    if len(edges) == 1:
        return pl.lit(edges[0])
    if name.endswith(":start"):
        return pl.max_horizontal(edges)
    return pl.min_horizontal(edges)


def _stretches(key: Key, values: pl.Series, time: Time) -> tuple[pl.Series, pl.Series]:
    """Where each value's band starts and ends. One that is no band could be anywhere."""
    if key.kind == "calendar":
        without_window = Time(unit=time.unit)
        bands = _periods(key, values.drop_nulls(), scale_of(without_window))
    else:
        assert key.clock is not None
        bands = _bands(key.clock)
    bands = bands.cast({"value": values.dtype, "start": pl.Float64, "end": pl.Float64})
    edges = joined(values.to_frame("value"), bands, ["value"])
    return edges["start"].fill_null(-math.inf), edges["end"].fill_null(math.inf)


def _periods(calendar: Key, values: pl.Series, scale: Scale) -> pl.DataFrame:
    """Each period's `value` in the table, and its `start` and `end` in ticks."""
    if calendar.clock:  # its own breaks give few periods, so take them all
        first, last = 1 - scale.far, scale.far - 1
    else:
        first, last = _ticks_around(values, scale)
    periods = whole_periods(calendar, first, last, scale)
    return periods.select(value=calendar.name, start="_lo", end="_hi")


def _ticks_around(periods: pl.Series, scale: Scale) -> tuple[int, int]:
    """From before the first of these periods until after the last."""
    if scale.dates and periods.dtype.is_integer():  # a year's number: take a day within it
        periods = pl.select(pl.date(pl.lit(periods), 7, 1)).to_series()
    first = last = 0
    if len(periods):
        first, last = scale.tick(periods.min()), scale.tick(periods.max())
    margin = LONGEST_PERIOD_DAYS * scale.per_day
    return first - margin, last + margin


def _bands(clock: Clock) -> pl.DataFrame:
    """Likewise in days since the clock's origin. The NULL band is before the first break."""
    breaks = [value for value in clock.breaks if not isinstance(value, date)]
    # Rounded, so that 12 months meet 1 year exactly.
    days = [round(value * DAYS_IN[clock.unit], 6) for value in breaks]
    columns = {"value": [None, *breaks], "start": [-math.inf, *days], "end": [*days, math.inf]}
    return pl.DataFrame(columns, schema=dict.fromkeys(columns, pl.Float64))
