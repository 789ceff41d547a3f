"""The part of the plan that says who is at risk, and what an event is."""

from collections.abc import Mapping
from dataclasses import dataclass

from persontime.schemas.designs import Design, design_of
from persontime.schemas.groups import Group
from persontime.schemas.population import Population
from persontime.schemas.sections import (
    Censoring,
    Clock,
    Exposure,
    FollowUp,
    Outcome,
    People,
    Time,
)


@dataclass(frozen=True)
class Counting:
    """The study's sections about its sources, with all that the study file leaves open settled."""

    time: Time  # whose `end` is never "latest"
    follow_up: FollowUp | None
    people: People | None
    population: Population | None
    clocks: Mapping[str, Clock]
    # These four hold the contents of any files of codes that they name.
    outcomes: Mapping[str, Outcome]
    exposures: Mapping[str, Exposure]
    groups: Mapping[str, Group]
    censoring: Censoring | None

    outcome_sources: Mapping[str, str]  # for each outcome, the source that holds its events
    exposure_sources: Mapping[str, str]
    ways_set_aside: tuple[str, ...]  # those that attrition has a step for

    @property
    def design(self) -> Design:
        return design_of(self)

    @property
    def has_dates(self) -> bool:
        return self.time.unit == "date"

    def outcomes_in(self, source: str) -> dict[str, Outcome]:
        names = (name for name, own in self.outcome_sources.items() if own == source)
        return {name: self.outcomes[name] for name in names}

    def exposures_in(self, source: str) -> list[Exposure]:
        names = (name for name, own in self.exposure_sources.items() if own == source)
        return [self.exposures[name] for name in names]
