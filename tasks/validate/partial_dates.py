"""Dates that name only a period. They matter where a figure depends on the day."""

from collections.abc import Iterator
from datetime import date

import polars as pl

from persontime.schemas.fields import PARTIAL_FORMS, form_of
from persontime.schemas.keys import Key
from persontime.tasks.validate.inspection import Check, Inspection

_MONTHS_IN = {"year": 12, "half_year": 6, "quarter": 3, "month": 1}
_WEEKS = ("week", "mmwr_week")


def partial_dates(inspection: Inspection) -> Iterator[Check]:
    for name in inspection.source.of_kind("time", "birth"):
        if inspection.has(form_of(name)):
            rule = "partial_birth" if name == "birth" else "partial_date"
            forms = [form for form in PARTIAL_FORMS if _matters(form, name, inspection)]
            yield Check(rule, pl.col(form_of(name)).is_in(forms), name)


def _matters(form: str, field: str, inspection: Inspection) -> bool:
    """A case over a population needs no day, as long as it falls in the right period."""
    counting = inspection.counting
    if field != "date" or counting.design.follows_people:
        return True
    for outcome in counting.outcomes_in(inspection.source.name):
        if any(_is_finer(one, form) for one in inspection.checking.calendars[outcome]):
            return True
    window_start = counting.time.start
    return isinstance(window_start, date) and _splits(window_start, form)


def _is_finer(calendar: Key, form: str) -> bool:
    if calendar.clock:
        return any(_splits(day, form) for day in calendar.clock.breaks if isinstance(day, date))
    if form in _WEEKS:  # a week belongs to the month or year of its fourth day
        return calendar.name not in (form, *_MONTHS_IN)
    return _MONTHS_IN.get(calendar.name, 0) < _MONTHS_IN[form]


def _splits(first_day: date, form: str) -> bool:
    """Whether a band that starts on this day cuts through periods of this form."""
    if form in _WEEKS:
        return False
    return first_day.day != 1 or (first_day.month - 1) % _MONTHS_IN[form] != 0
