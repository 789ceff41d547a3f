"""Checks that several sections of a study share. Each yields what is wrong, with its cure."""

from collections.abc import Iterable, Sequence
from datetime import date

from persontime.schemas.designs import Faults, design_of, identifying_columns
from persontime.schemas.errors import nearest
from persontime.schemas.fields import folded
from persontime.schemas.keys import Key
from persontime.schemas.study import (
    CALENDAR_CLOCKS,
    Study,
    has_dates,
    is_calendar,
    is_clock,
    is_column,
)


def moment_faults(study: Study, key: str, values: Iterable[object]) -> Faults:
    """A study's times are all dates, or all numbers."""
    stated = [value for value in values if value is not None]
    if any(isinstance(value, date) != has_dates(study) for value in stated):
        form = "dates, such as 2020-01-01" if has_dates(study) else "numbers"
        yield f'{key}: with time.unit = "{study.time.unit}", write {form}.'


def is_before(one: date | float, other: date | float) -> bool:
    def as_number(moment: date | float) -> float:
        return moment.toordinal() if isinstance(moment, date) else moment

    return as_number(one) < as_number(other)


def key_faults(study: Study, key: str, names: Sequence[str], figures: Iterable[str]) -> Faults:
    """Each name becomes a column of a result, beside its figures."""
    taken = {*figures, "outcome", "events", "run_id", "hidden"}
    taken |= {f"{name}_label".casefold() for name in names if is_clock(study, name)}
    for name in names:
        # Our working columns start with `_`, and Polars reads `^` and `*` as patterns.
        if name.casefold() in taken or name.startswith(("_", "^", "*")):
            yield f"{key}: '{name}' clashes with a result column. Rename it in the extract."
        if not is_column(study, name):
            continue
        if folded(name) in identifying_columns(study):
            yield f"{key}: '{name}' identifies people, and results hold aggregates only. Remove it."
        if name in CALENDAR_CLOCKS and name != "day" and study.time.unit == "years":
            yield f"{key}: '{name}' needs dates. Declare a clock with from = \"calendar\"."


def unknown_names(key: str, names: Iterable[str], known: Iterable[str], what: str) -> Faults:
    for name in sorted(set(names) - set(known)):
        yield f"{key}: '{name}' is none of the {what}. {nearest(name, known)}"


def denominator_faults(study: Study, key: str) -> Faults:
    if not design_of(study).has_denominator:
        yield f"{key} needs a denominator. Add [follow_up] or [population]."


def split_year_faults(
    study: Study, key: str, outcomes: Iterable[str], names: Iterable[str]
) -> Faults:
    """A case that has only a year cannot be put in a month."""
    if not any(outcome.year for name, outcome in study.outcomes.items() if name in outcomes):
        return
    for name in names:
        if is_calendar(study, name) and not _is_whole_years(study, name):
            yield f"{key}: '{name}' splits years, but cases have a year only. Use 'year'."


def _is_whole_years(study: Study, calendar: str) -> bool:
    if calendar in study.clocks:
        return all(str(day).endswith("01-01") for day in study.clocks[calendar].breaks)
    return calendar == "year"


def case_column_fact(study: Study, key: Key) -> str:
    """How a refusal starts, for what cannot be split by a column of the cases."""
    return f"'{key.name}' is a column of the cases, and not of {denominator_in_words(study)}"


def denominator_in_words(study: Study) -> str:
    return "[population]" if study.population else "[follow_up] or [people]"
