"""The columns that events and time at risk are read from."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from persontime.schemas.fields import (
    event_field,
    period_fields,
    record_key_field,
    time_field,
)
from persontime.schemas.sections import Exposure, Outcome
from persontime.schemas.sources import exposure_source, extract_readings, outcome_source
from persontime.schemas.study import Study
from persontime.tasks.plan.needs import (
    HasColumn,
    Need,
    Needs,
    label_need,
    need,
    personal_home,
    status_needs,
)
from persontime.tasks.plan.strata_needs import population_needs


def counting_needs(study: Study, has_column: HasColumn) -> Needs:
    """The columns that the figures are made from."""

    home_of = partial(personal_home, study, has_column)
    yield from _follow_up(study, home_of)
    yield from population_needs(study)
    for name, outcome in study.outcomes.items():
        yield from _outcome(study, name, outcome, home_of)
    for name, exposure in study.exposures.items():
        yield from _exposure(study, name, exposure, home_of)
    if study.censoring:
        yield from status_needs("follow_up", study.censoring, "censoring")
    yield from _clock_origins(study, home_of)
    for source, reading in extract_readings(study).items():
        for column in reading.key:
            yield from need(source, record_key_field(column), column, "key", f"{source}.key")


def _follow_up(study: Study, home_of: Callable[[str], str]) -> Needs:
    follow_up, people = study.follow_up, study.people
    if follow_up is None:
        return
    yield from need("follow_up", "id", follow_up.person, "id", "follow_up.person")
    yield from need("follow_up", "entry", follow_up.entry, "time")
    yield from need("follow_up", "exit", follow_up.exit, "time")
    if people:
        yield from need("people", "id", _id_column(study, people.person), "id", "people.person")
    if people and people.birth:
        yield from need("people", "birth", people.birth, "birth")
    elif age := follow_up.age:
        yield from need(home_of(age), "age", age, "age", "follow_up.age")
    elif birth := follow_up.birth:
        yield from need(home_of(birth), "birth", birth, "birth", "follow_up.birth")


def _outcome(study: Study, name: str, outcome: Outcome, home_of: Callable[[str], str]) -> Needs:
    source, section = outcome_source(study, name), f"outcomes.{name}"
    needs = [
        *status_needs(source, outcome, section),
        *need(source, event_field(outcome), outcome.date, "time", f"{section}.date"),
        *need(
            source,
            time_field(outcome.reported or ""),
            outcome.reported,
            "time",
            f"{section}.reported",
        ),
    ]
    yield from _at_home(needs, home_of)
    if outcome.path:
        yield from need(source, "id", _id_column(study, outcome.person), "id", f"{section}.person")
        yield from need(source, "year", outcome.year, "year")
        yield from need(source, "birth", outcome.birth, "birth")
        yield from need(source, "age", outcome.age, "age")
        yield from need(source, "count", outcome.count, "count")


def _exposure(study: Study, name: str, exposure: Exposure, home_of: Callable[[str], str]) -> Needs:
    source, section = exposure_source(study, name), f"exposures.{name}"
    start, end = period_fields(exposure)
    yield from need(source, "id", _id_column(study, exposure.person), "id", f"{section}.person")
    needs = [
        *need(source, start, exposure.start, "time", f"{section}.start"),
        *need(source, end, exposure.end, "time", f"{section}.end"),
        *label_need(source, exposure.value, f"{section}.value"),
        *status_needs(source, exposure, section),
    ]
    yield from _at_home(needs, home_of)


def _at_home(needs: list[Need], home_of: Callable[[str], str]) -> Needs:
    """Without a file of its own, an outcome's or exposure's column may be in [people]."""
    for one in needs:
        is_personal = one.source == "follow_up"
        yield replace(one, source=home_of(one.field.column)) if is_personal else one


def _id_column(study: Study, own_name: str | None) -> str | None:
    """A source that does not name its id column shares the follow-up's name for it."""
    if own_name or not study.follow_up:
        return own_name
    return study.follow_up.person


def _clock_origins(study: Study, home_of: Callable[[str], str]) -> Needs:
    for name, clock in study.clocks.items():
        column = clock.origin
        if column not in ("birth", "entry", "calendar", *study.exposures):
            asked_by = f"clocks.{name}.from"
            yield from need(home_of(column), time_field(column), column, "time", asked_by)
