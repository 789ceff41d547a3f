"""The three designs of a study. They differ in where the time at risk comes from."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import ClassVar, Protocol

from persontime.schemas.coding import Coded
from persontime.schemas.fields import folded
from persontime.schemas.population import Population
from persontime.schemas.reading import Reading
from persontime.schemas.sections import (
    Censoring,
    Exposure,
    FollowUp,
    Outcome,
    People,
    Time,
)

Faults = Iterator[str]  # what is wrong with a study, each with its cure


class SourceSections(Protocol):
    """What a study and the plan's `Counting` both have. The study's clocks ask the design."""

    @property
    def time(self) -> Time: ...

    @property
    def follow_up(self) -> FollowUp | None: ...

    @property
    def people(self) -> People | None: ...

    @property
    def population(self) -> Population | None: ...

    @property
    def outcomes(self) -> Mapping[str, Outcome]: ...

    @property
    def exposures(self) -> Mapping[str, Exposure]: ...

    @property
    def censoring(self) -> Censoring | None: ...


@dataclass(frozen=True)
class Design(ABC):
    """What every design can say about itself. Steps ask this, and not the study's sections."""

    study: SourceSections

    follows_people: ClassVar[bool]
    """Whether each person's own time at risk is known."""
    denominator: ClassVar[str | None]
    """The source that gives the time at risk."""

    @property
    def has_denominator(self) -> bool:
        return self.denominator is not None

    @property
    @abstractmethod
    def has_ages(self) -> bool:
        """Whether both the events and the time at risk can be put in bands of age."""

    @abstractmethod
    def source_faults(self) -> Faults:
        """The sections and keys that this design lacks, or cannot take."""

    @abstractmethod
    def outcome_faults(self, name: str, outcome: Outcome) -> Faults:
        """Likewise for one outcome's keys."""

    @abstractmethod
    def time_at_risk_methods(self) -> Iterator[str]:
        """The sentences of the methods text that say where the time at risk came from."""

    @abstractmethod
    def outcome_methods(self, described: str, outcome: Outcome) -> str:
        """The sentence that says which events were counted. `described` names the outcome."""


@dataclass(frozen=True)
class CohortDesign(Design):
    """People are followed from entry to exit."""

    follow_up: FollowUp

    follows_people = True
    denominator = "follow_up"

    @property
    def has_ages(self) -> bool:
        people = self.study.people
        return bool(self.follow_up.birth or self.follow_up.age or (people and people.birth))

    def source_faults(self) -> Faults:
        study, follow_up = self.study, self.follow_up
        if study.population:
            yield "Give [follow_up] or [population], not both."
        if follow_up.entry is None and study.time.unit == "date":
            yield "follow_up.entry is missing. Name the column, or for numeric time set time.unit."
        if follow_up.exit is None and study.time.end is None:
            yield "follow_up.exit is missing. Name the column, or set time.end."
        if follow_up.age and (follow_up.birth or (study.people and study.people.birth)):
            yield "follow_up.age takes the place of `birth`. Remove one of them."
        if study.people and not follow_up.person:
            yield "[people] is matched by id. Set follow_up.person."
        for name, outcome in study.outcomes.items():
            yield from self._link_faults(f"outcomes.{name}", outcome)
        for name, exposure in study.exposures.items():
            yield from self._link_faults(f"exposures.{name}", exposure)

    def _link_faults(self, key: str, section: Reading) -> Faults:
        """An outcome or exposure is in the follow-up's own file, or in one matched by id."""
        if section.path:
            if not self.follow_up.person:
                yield f"{key} has a file of its own, which is matched by id. Set follow_up.person."
            return
        keys_about_a_file = {*Reading.model_fields, "person"}
        if stray := keys_about_a_file & section.model_dump(exclude_defaults=True).keys():
            yield f"{key}.{min(stray)} needs {key}.path. Without it, [follow_up]'s keys apply."

    def outcome_faults(self, name: str, outcome: Outcome) -> Faults:
        for key in ("year", "birth", "age", "count"):
            if getattr(outcome, key):
                yield f"outcomes.{name}.{key} is for studies without [follow_up]. Remove it."
                return

    def time_at_risk_methods(self) -> Iterator[str]:
        time = self.study.time
        if time.unit != "date":
            start = "entry, inclusive," if time.count_entry_day else "entry"
        elif time.count_entry_day:
            start = "the day of entry"
        else:
            start = "the day after entry"
        yield (
            f"Each person was at risk from {start} until exit or the end of the study, whichever "
            "came first. Overlapping spells were counted once. A year was taken as 365.25 days."
        )
        if len(self.study.outcomes) > 1 and (fatal := fatal_outcomes(self.study)):
            yield f"Follow-up for every outcome ended at {' or '.join(fatal)}."
        if self.follow_up.age:
            yield "Age was the age at first entry plus the time since then."
        if days := self.follow_up.bridge_days:
            yield f"Gaps of up to {days} days between spells were counted as observed."
        if days := self.follow_up.prior_observation_days:
            yield f"The first {days} days of each unbroken stretch of observation were excluded."

    def outcome_methods(self, described: str, outcome: Outcome) -> str:
        if not outcome.recurrent:
            return (
                f"Only a person's first event of {described} was counted, and it ended their "
                "time at risk."
            )
        if outcome.washout_days:
            return (
                f"Repeated events of {described} were counted, except in the "
                f"{outcome.washout_days} days after an event, which were not at risk."
            )
        return f"Repeated events of {described} were counted."


class CaseListDesign(Design):
    """What the two designs share in which nobody is followed."""

    follows_people = False

    @property
    def has_ages(self) -> bool:
        return all(outcome.birth or outcome.age for outcome in self.study.outcomes.values())

    def source_faults(self) -> Faults:
        if self.study.time.unit != "date":
            yield "time.unit: without [follow_up], cases have dates or years. Remove `unit`."
        for key in ("people", "exposures", "censoring"):
            if getattr(self.study, key):
                yield f"[{key}] needs [follow_up]. Add that, or remove this."

    def outcome_faults(self, name: str, outcome: Outcome) -> Faults:
        if not outcome.path:
            yield f"outcomes.{name}.path is missing. Name a case list, or add [follow_up]."
        if outcome.washout_days and not (outcome.person and outcome.date):
            yield f"outcomes.{name}.washout_days needs `person` and `date`."

    def outcome_methods(self, described: str, outcome: Outcome) -> str:
        """A case takes no time from a population, so these say nothing of time at risk."""
        if not outcome.person:
            return f"Every reported case of {described} was counted."
        if not outcome.recurrent:
            return f"Only a person's first event of {described} was counted."
        if outcome.washout_days:
            return (
                f"Repeated events of {described} were counted, except in the "
                f"{outcome.washout_days} days after an event."
            )
        return f"Repeated events of {described} were counted."


@dataclass(frozen=True)
class CensusDesign(CaseListDesign):
    """Lists of cases, over yearly counts of the population."""

    population: Population

    denominator = "population"

    @property
    def has_ages(self) -> bool:
        return super().has_ages and self.population.age is not None

    def time_at_risk_methods(self) -> Iterator[str]:
        yield (
            "Person-years were taken from yearly population counts, shared out evenly over "
            "the days."
        )


class CountsOnlyDesign(CaseListDesign):
    """Lists of cases, with no denominator."""

    denominator = None

    def time_at_risk_methods(self) -> Iterator[str]:
        yield "Cases were counted without a denominator."


def design_of(study: SourceSections) -> Design:
    if study.follow_up:
        return CohortDesign(study, study.follow_up)
    if study.population:
        return CensusDesign(study, study.population)
    return CountsOnlyDesign(study)


def fatal_outcomes(study: SourceSections) -> list[str]:
    return [
        name
        for name, outcome in study.outcomes.items()
        if outcome.fatal or (outcome.fatal is None and name == "death")
    ]


def identifying_columns(study: SourceSections) -> set[str]:
    """The columns of ids and of dates of birth, folded."""
    sections = [study.follow_up, study.people, *study.outcomes.values(), *study.exposures.values()]
    names = [getattr(section, key, None) for section in sections for key in ("person", "birth")]
    return {folded(name) for name in names if name}


def coded_sections(study: SourceSections) -> dict[str, Coded]:
    """The sections that pick rows by their codes, by their study keys."""
    sections: dict[str, object] = {"censoring": study.censoring}
    sections |= {f"outcomes.{name}": one for name, one in study.outcomes.items()}
    sections |= {f"exposures.{name}": one for name, one in study.exposures.items()}
    return {key: one for key, one in sections.items() if isinstance(one, Coded) and one.codes}
