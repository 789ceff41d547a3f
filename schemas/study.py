"""A study: what to read, how to count, and how to check, run and release it."""

from collections.abc import Sequence
from datetime import date
from pathlib import Path
from typing import Any, ClassVar, Self

from pydantic import Field, PrivateAttr, model_validator

from persontime.schemas.coding import CodeFile
from persontime.schemas.databases import Database
from persontime.schemas.designs import coded_sections, design_of
from persontime.schemas.groups import Group, group_named
from persontime.schemas.keys import Key
from persontime.schemas.operations import Disclosure, History, Notify, Quality, Resources, Schedule
from persontime.schemas.population import Population
from persontime.schemas.reading import Reading
from persontime.schemas.sections import Censoring, Clock, Exposure, FollowUp, Outcome, People, Time
from persontime.schemas.values import Name, Section, Title

CALENDAR_CLOCKS = ("year", "quarter", "month", "week", "mmwr_week", "day")
_DEFAULT_AGE = Clock.model_validate({"from": "birth"})


class Study(Section):
    """A study's sections, as the steps read them.

    A study is made by the subclass in tasks/pipeline/study_model.py. That adds a section for
    each kind of result, and checks the sections against each other.
    """

    name: Name = "study"
    """Defaults to the study file's stem."""
    title: Title | None = None
    """The report's heading. Defaults to `name`."""
    titles: dict[Name, dict[str, Title]] = Field(default_factory=dict)
    """For a name in `by`, what the report calls its levels, as in `sex = { F = "Women" }`."""
    warehouse: Name | None = None
    """The DuckDB file. Defaults to `<name>.duckdb`."""
    time: Time = Time()
    databases: dict[Name, Database] = Field(default_factory=dict)
    follow_up: FollowUp | None = None
    people: People | None = None
    population: Population | None = None
    outcomes: dict[Name, Outcome] = Field(min_length=1)
    exposures: dict[Name, Exposure] = Field(default_factory=dict)
    clocks: dict[Name, Clock] = Field(default_factory=dict)
    groups: dict[Name, Group] = Field(default_factory=dict)
    censoring: Censoring | None = None
    quality: Quality = Quality()
    schedule: Schedule | None = None
    notify: Notify = Notify()
    history: History = History()
    disclosure: Disclosure = Disclosure()
    resources: Resources = Resources()

    _folder: Path = PrivateAttr(default_factory=Path.cwd)
    _text: str = PrivateAttr(default="")
    _section_types: ClassVar[tuple[Any, ...]] = ()  # a `ResultSection` for each kind of result

    @model_validator(mode="after")
    def _note_lists_of_everybody(self) -> Self:
        paths = {section.path for section in (self.follow_up, self.people) if section}
        for outcome in self.outcomes.values():
            outcome._lists_everybody = bool(outcome.path) and outcome.path in paths
        return self

    @model_validator(mode="before")
    @classmethod
    def _age_is_from_birth(cls, keys: Any) -> Any:
        clocks = keys.get("clocks") if isinstance(keys, dict) else None
        if isinstance(clocks, dict) and isinstance(clocks.get("age"), dict):
            return {**keys, "clocks": {**clocks, "age": {"from": "birth", **clocks["age"]}}}
        return keys


def path_in(study: Study, relative: str) -> Path:
    return study._folder / relative


def study_text(study: Study) -> str:
    return study._text


def warehouse_path(study: Study) -> Path:
    return path_in(study, study.warehouse or f"{study.name}.duckdb")


def side_folder(study: Study, kind: str) -> Path:
    """The folder beside the warehouse for its `quarantine`, `reports` or `state`."""
    return warehouse_path(study).with_suffix(f".{kind}")


def has_dates(study: Study) -> bool:
    return study.time.unit == "date"


def clock_of(study: Study, name: str) -> Clock | None:
    """The clock with breaks of its own that goes by this name, if there is one."""
    if name == "age" and name not in study.clocks and design_of(study).has_ages:
        return _DEFAULT_AGE
    return study.clocks.get(name)


def is_calendar(study: Study, name: str) -> bool:
    if name in study.clocks:
        return study.clocks[name].origin == "calendar"
    if name == "day" and name in (*study.groups, *study.exposures):
        return False
    if has_dates(study):
        return name in CALENDAR_CLOCKS
    return name == "year" and study.time.unit == "years"


def is_clock(study: Study, name: str) -> bool:
    return is_calendar(study, name) or clock_of(study, name) is not None


def is_column(study: Study, name: str) -> bool:
    return not is_clock(study, name) and name not in study.exposures


def group_breaks(study: Study, name: str) -> Sequence[date | float]:
    """None, unless the name is that of a group of numbers."""
    group = group_named(study.groups, name)
    return (study.groups[group].breaks or []) if group else []


def key_named(study: Study, name: str) -> Key:
    """What a name in `by` stands for, as far as the study alone can say."""
    if is_calendar(study, name):
        return Key(name, "calendar", clock=clock_of(study, name))
    if clock := clock_of(study, name):
        return Key(name, "clock", clock=clock)
    if name in study.exposures:
        return Key(name, "exposure")
    breaks = tuple(group_breaks(study, name))
    return Key(name, "column", is_banded=bool(breaks), group_breaks=breaks)


def code_readings(study: Study) -> dict[str, Reading]:
    """The files of codes and of groups' levels, by the study key that names each."""
    lists = {f"{key}.codes": one.codes for key, one in coded_sections(study).items()}
    readings: dict[str, Reading] = {k: one for k, one in lists.items() if isinstance(one, CodeFile)}
    return readings | {f"groups.{n}": one for n, one in study.groups.items() if one.has_file}


def outcomes_of(study: Study, listed: Sequence[str] | None) -> tuple[str, ...]:
    """Those that a section lists, or else all."""
    return tuple(listed or study.outcomes)
