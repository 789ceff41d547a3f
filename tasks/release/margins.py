"""The totals that two tables share, by which a hidden count in one could be worked out."""

from collections.abc import Sequence
from datetime import date

import polars as pl

from persontime.schemas.ages import OLDEST, YOUNGEST
from persontime.schemas.errors import StudyError
from persontime.schemas.keys import Key
from persontime.schemas.results import Result
from persontime.schemas.study import Study, clock_of, is_clock, key_named
from persontime.schemas.values import DAYS_IN
from persontime.tasks.estimates.ages import release_faults
from persontime.tasks.estimates.crude import joined
from persontime.tasks.groundwork.timeline.calendar import whole_periods
from persontime.tasks.groundwork.timeline.scale import scale_of

_INFINITY = float("inf")

# A row's stretch of age, and that of its whole table if it has `ages`. All are in days.
_AGE_START, _AGE_END = "axis:birth:start", "axis:birth:end"
LIMIT_START, LIMIT_END = "limit:start", "limit:end"
_ALL_AGES = {
    _AGE_START: -_INFINITY,
    _AGE_END: _INFINITY,
    LIMIT_START: -_INFINITY,
    LIMIT_END: _INFINITY,
}


def dimension(study: Study, key: str) -> str:
    """What a key divides. Clocks that run from one origin cut one axis, as month and year do."""
    if not is_clock(study, key):
        return f"level:{key.casefold()}"
    clock = clock_of(study, key)
    if clock and clock.measure != "since_first":
        return f"axis:{clock.origin} ({clock.measure})"
    return f"axis:{clock.origin if clock else 'calendar'}"


def placed(study: Study, table: Result) -> pl.DataFrame:
    """Each row's level of every stratum, and its `start` and `end` on every axis."""
    rows = table.rows
    columns: dict[str, list[pl.Series]] = {"level:": [rows["outcome"]]}
    for key in table.keys:
        if key.kind in ("column", "exposure"):
            columns[f"level:{key.name.casefold()}"] = [rows[key.name].cast(pl.String)]
            continue
        name = dimension(study, key.name)
        values = rows[key.name]
        edges = joined(values.to_frame("value"), _band_edges(study, key, values), ["value"])
        columns.setdefault(f"{name}:start", []).append(edges["start"].fill_null(-_INFINITY))
        columns.setdefault(f"{name}:end", []).append(edges["end"].fill_null(_INFINITY))
    if YOUNGEST in table.figures:
        if faults := list(release_faults(study)):
            raise StudyError("\n".join(faults))
        start = rows[YOUNGEST] * DAYS_IN["years"]
        end = ((rows[OLDEST] + 1) * DAYS_IN["years"]).fill_null(_INFINITY)
        columns.setdefault(_AGE_START, []).append(start)
        columns.setdefault(_AGE_END, []).append(end)
        columns |= {LIMIT_START: [start], LIMIT_END: [end]}
    return pl.select(_narrowest(name, values).alias(name) for name, values in columns.items())


def _narrowest(name: str, edges: list[pl.Series]) -> pl.Expr:
    """Where two clocks cut one axis, a row covers the stretch that their bands share."""
    if len(edges) == 1:
        return pl.lit(edges[0])
    if name.endswith(":start"):
        return pl.max_horizontal(edges)
    return pl.min_horizontal(edges)


def _band_edges(study: Study, key: Key, values: pl.Series) -> pl.DataFrame:
    """Each band's `value` in the table, and its `start` and `end` on the axis."""
    if key.kind == "calendar":
        edges = _period_edges(study, key.name, values.drop_nulls())
    else:
        edges = _break_edges(study, key.name)
    return edges.cast({"value": values.dtype, "start": pl.Float64, "end": pl.Float64})


def _period_edges(study: Study, name: str, values: pl.Series) -> pl.DataFrame:
    scale = scale_of(study.time)
    if clock_of(study, name):  # its own breaks give few periods, so take them all
        first, last = 1 - scale.far, scale.far - 1
    else:
        if scale.dates and values.dtype.is_integer():  # a year's number: take a day within it
            values = pl.select(pl.date(pl.lit(values), 7, 1)).to_series()
        first = last = 0
        if len(values):
            first, last = scale.tick(values.min()), scale.tick(values.max())
        longest_period = 366 * scale.per_day
        first, last = first - longest_period, last + longest_period
    periods = whole_periods(key_named(study, name), first, last, scale)
    return periods.select(value=name, start="_lo", end="_hi")


def _break_edges(study: Study, name: str) -> pl.DataFrame:
    """In days since the clock's origin. The NULL band is the time before the first break."""
    clock = clock_of(study, name)
    assert clock is not None
    breaks = [value for value in clock.breaks if not isinstance(value, date)]
    days = [round(value * DAYS_IN[clock.unit], 6) for value in breaks]
    columns = {"value": [None, *breaks], "start": [-_INFINITY, *days], "end": [*days, _INFINITY]}
    return pl.DataFrame(columns, schema=dict.fromkeys(columns, pl.Float64))


def shared_totals(first: pl.DataFrame, second: pl.DataFrame) -> Sequence[pl.Series]:
    """Number the smallest groups of rows whose sums must be equal in both placed tables.

    A group that has rows in one table only says nothing, and is null. So is one that reaches
    past either table's `ages`, since its sums need not be equal.
    """
    has_limits = LIMIT_START in first.columns or LIMIT_START in second.columns
    if has_limits:
        first, second = with_ages(first), with_ages(second)
    shared = [name for name in first.columns if name in second.columns]
    both = pl.concat(rows.select(*shared, side=side) for side, rows in enumerate((first, second)))
    levels = [name for name in shared if name.startswith("level:")]
    both = both.with_row_index("row").with_columns(group=pl.struct(levels).rank("dense"))
    axes = [
        name.removesuffix(":start")
        for name in shared
        if name.startswith("axis:") and name.endswith(":start")
    ]
    for axis in axes * len(axes):  # a cut along one axis can free another
        # A new group begins where a band starts after all the bands before it have ended.
        start = pl.col(f"{axis}:start")
        latest_end_so_far = pl.col(f"{axis}:end").cum_max().shift().over("group")
        begins_group = (start >= latest_end_so_far).fill_null(True)
        both = both.sort("group", start).with_columns(group=begins_group.cum_sum())
    is_shared = pl.col("side").n_unique() == 2
    if has_limits:
        # Only unknown ages lie before 0, and a reader may well know that there are none.
        is_shared &= pl.min(_AGE_START).clip(lower_bound=0) >= pl.max(LIMIT_START)
        is_shared &= pl.max(_AGE_END) <= pl.min(LIMIT_END)
    group = pl.when(is_shared.over("group")).then("group")
    groups = both.sort("row").select(group.cast(pl.Int64)).to_series()
    return groups.head(first.height), groups.slice(first.height)


def with_ages(places: pl.DataFrame) -> pl.DataFrame:
    """A table that says nothing of age covers all ages."""
    lacking = {name: edge for name, edge in _ALL_AGES.items() if name not in places.columns}
    return places.with_columns(
        pl.lit(edge, pl.Float64).alias(name) for name, edge in lacking.items()
    )
