"""What the study needs from its sources: which columns, read as what, under which field name."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace

from persontime.schemas.coding import Coded
from persontime.schemas.counting import Counting
from persontime.schemas.fields import (
    label_field,
)
from persontime.schemas.source_fields import Field, FieldKind, Source
from persontime.schemas.sources import extract_readings
from persontime.schemas.study import Study, has_dates

HasColumn = Callable[[str, str], bool]  # given a source and a column


@dataclass(frozen=True)
class Need:
    source: str
    name: str  # the field's
    field: Field


Needs = Iterator[Need]


def sources_for(study: Study, counting: Counting, needs: Iterable[Need]) -> dict[str, Source]:
    """Where two needs name one field, the first is kept, unless only warnings had need of it."""
    readings = extract_readings(study)
    if not has_dates(study):
        readings = {name: reading.for_numeric_time() for name, reading in readings.items()}
    fields: dict[str, dict[str, Field]] = {name: {} for name in readings}
    for one in needs:
        known = fields[one.source].setdefault(one.name, one.field)
        if known.advisory and not one.field.advisory:
            fields[one.source][one.name] = replace(known, advisory=False)
    return {
        name: Source(name, reading, fields[name], counting.groups)
        for name, reading in readings.items()
    }


def personal_home(study: Study, has_column: HasColumn, column: str) -> str:
    """A person's attribute comes from [people] only where the follow-up lacks it."""
    if study.people and not has_column("follow_up", column):
        return "people"
    return "follow_up"


def need(source: str, name: str, column: str | None, kind: FieldKind, asked_by: str = "") -> Needs:
    """Nothing, if the study names no column for it."""
    if column:
        yield Need(source, name, Field(column, kind, asked_by or f"{source}.{name}"))


def label_need(source: str, column: str | None, asked_by: str) -> Needs:
    return need(source, label_field(column or ""), column, "label", asked_by)


def status_needs(source: str, coded: Coded, section: str) -> Needs:
    for column in coded.status_columns:
        yield from label_need(source, column, f"{section}.status")
