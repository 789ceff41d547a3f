"""Calendar clocks: where their periods start, and what they are called."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import date

import polars as pl

from persontime.schemas.keys import Key
from persontime.schemas.sections import Clock
from persontime.tasks.groundwork.timeline.scale import Scale

LONGEST_PERIOD_DAYS = 366
_DAY_0_AFTER_MONDAY = 3  # 1 January 1970 was a Thursday


def _week_from(days_before_monday: int) -> Callable[[pl.Expr], pl.Expr]:
    """How to find the first day of a week: 0 for weeks from Monday, 1 for weeks from Sunday."""

    def start(day: pl.Expr) -> pl.Expr:
        number = day.cast(pl.Int32)
        days_into_week = (number + _DAY_0_AFTER_MONDAY + days_before_monday) % 7
        return (number - days_into_week).cast(pl.Date)

    return start


def _week_label(start: pl.Expr) -> pl.Expr:
    """ISO and MMWR weeks alike belong to the year of their fourth day."""
    fourth_day = start + pl.duration(days=3)
    week = (fourth_day.dt.ordinal_day() - 1) // 7 + 1
    return pl.format("{}-W{}", fourth_day.dt.year(), week.cast(pl.String).str.zfill(2))


@dataclass(frozen=True)
class Calendar:
    """A built-in calendar clock."""

    value: Callable[[pl.Expr], pl.Expr]  # of the period that holds a day
    label: Callable[[pl.Expr], pl.Expr]  # of that value
    per_year: float


CALENDARS = {
    "year": Calendar(
        value=lambda day: day.dt.year().cast(pl.Int64),
        label=lambda year: year.cast(pl.String),
        per_year=1,
    ),
    "quarter": Calendar(
        value=lambda day: day.dt.truncate("1q"),
        label=lambda start: pl.format("{}-Q{}", start.dt.year(), start.dt.quarter()),
        per_year=4,
    ),
    "month": Calendar(
        value=lambda day: day.dt.month_start(),
        label=lambda start: start.dt.strftime("%Y-%m"),
        per_year=12,
    ),
    "week": Calendar(value=_week_from(0), label=_week_label, per_year=365.25 / 7),
    "mmwr_week": Calendar(value=_week_from(1), label=_week_label, per_year=365.25 / 7),
    "day": Calendar(value=lambda day: day, label=lambda day: day.cast(pl.String), per_year=365.25),
}


def periods(calendars: Sequence[Key], lo: int, hi: int, scale: Scale) -> pl.DataFrame:
    """(lo, hi] cut at every calendar's breaks: each period's `_lo`, `_hi` and values.

    By month and week together, a week that spans two months is two periods.
    """
    breaks = [_cuts_of(calendar, lo, hi, scale) for calendar in calendars]
    cuts = pl.concat([pl.Series([lo], dtype=scale.dtype), *breaks])
    starts = cuts.filter((cuts >= lo) & (cuts < hi)).unique().sort()
    ends = starts.shift(-1, fill_value=hi)
    first_ticks = starts + 1
    values = [value_at(calendar, first_ticks, scale) for calendar in calendars]
    return pl.DataFrame({"_lo": starts, "_hi": ends}).with_columns(values)


def whole_periods(calendar: Key, lo: int, hi: int, scale: Scale) -> pl.DataFrame:
    """The periods that (lo, hi] touches, with their true edges. An open band's is `scale.far`."""
    if calendar.clock:
        around = periods([calendar], -scale.far, scale.far, scale)
    else:
        margin = LONGEST_PERIOD_DAYS * scale.per_day
        around = periods([calendar], lo - margin, hi + margin, scale)
    return around.filter(pl.col("_hi") > lo, pl.col("_lo") < hi)


def _cuts_of(calendar: Key, lo: int, hi: int, scale: Scale) -> pl.Series:
    """The ticks at which the calendar's periods end: those from lo to hi, and perhaps more."""
    if calendar.clock:
        return _stated_cuts(calendar.clock, scale)
    if not scale.dates:  # numeric time has one built-in calendar: whole years
        year = round(scale.per_unit)
        return pl.int_range(lo // year, hi // year + 1, eager=True) * year
    days = pl.int_range(lo, hi + 1, dtype=pl.Int32, eager=True)
    values = value_at(calendar, days, scale)
    is_last_day = values != values.shift(-1)
    return days.filter(is_last_day)


def _stated_cuts(clock: Clock, scale: Scale) -> pl.Series:
    cuts = [scale.cut_before(moment) for moment in clock.breaks]
    return pl.Series(cuts, dtype=scale.dtype)


def value_at(calendar: Key, ticks: pl.Series, scale: Scale) -> pl.Series:
    """The period that holds each tick, as a table shows it: a year, or a first day."""
    name = calendar.name
    if calendar.clock:
        band = _stated_cuts(calendar.clock, scale).search_sorted(ticks, side="left")
        return band_values(calendar.clock.breaks).gather(band).alias(name)
    if not scale.dates:
        # A year is (start, end], so a tick on the boundary belongs to the year before.
        return ((ticks - 1) // round(scale.per_unit)).alias(name)
    days = pl.lit(ticks).cast(pl.Date)
    return pl.select(CALENDARS[name].value(days).alias(name)).to_series()


def band_values(breaks: Sequence[date | float]) -> pl.Series:
    """Each band's lower bound, after a null for the time before the first."""
    if isinstance(breaks[0], date):
        return pl.Series([None, *breaks], dtype=pl.Date)
    return pl.Series([None, *numeric_breaks(breaks)])


def numeric_breaks(breaks: Sequence[date | float]) -> list[float]:
    """Breaks that are not dates, in one type: `int` if all are whole, or else `float`."""
    numbers = [value for value in breaks if not isinstance(value, date)]
    assert len(numbers) == len(breaks)
    if all(value == int(value) for value in numbers):
        return [int(value) for value in numbers]
    return [float(value) for value in numbers]
