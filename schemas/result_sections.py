"""What every kind of result has. To add one, subclass `ResultSection` in tasks/results."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any, ClassVar, Generic, Self, TypeVar

import polars as pl

from persontime.schemas.cells import Cells
from persontime.schemas.disclosure import RestsOn
from persontime.schemas.errors import StudyError, nearest
from persontime.schemas.kinds import Kind
from persontime.schemas.panels import Item, Panel
from persontime.schemas.planning import Planned, Planning
from persontime.schemas.rate_units import RateUnit
from persontime.schemas.reading import Reading
from persontime.schemas.requests import Counts
from persontime.schemas.results import Result
from persontime.schemas.runs import Run
from persontime.schemas.sections import Time
from persontime.schemas.study import Study
from persontime.schemas.values import Titled

Settings = TypeVar("Settings", bound=Titled)


@dataclass(frozen=True)
class Counted:
    """What one section computes its result from."""

    planned: Planned
    counts: Counts
    results: Mapping[str, Result]  # of the sections that it uses, by their keys
    time: Time  # whose `end` is settled
    as_of: date
    verdicts: pl.DataFrame  # on past alarms

    def cells(self, label: str) -> Cells:
        """For its request of that label, within the request's ages."""
        return self.cells_at_all_ages(label).within(self.planned.requests[label].ages)

    def cells_at_all_ages(self, label: str) -> Cells:
        return self.counts.cells[self.planned.requests[label]]


@dataclass(frozen=True)
class ResultSection(ABC, Generic[Settings]):
    """One section of a study that asks for a result. Each subclass is one kind of result.

    The methods are in the order of a run.
    """

    study: Study
    name: str
    settings: Settings

    kind: ClassVar[Kind]
    settings_type: ClassVar[type[Titled]]
    """The section's keys. Their docstrings are the manual's lines."""

    @classmethod
    def all_in(cls, study: Study) -> dict[str, Self]:
        """The study's sections of this kind, by name."""
        by_name = getattr(study, cls.kind.key)
        return {name: cls(study, name, settings) for name, settings in by_name.items()}

    @property
    def key(self) -> str:
        """What the study file and messages call it: `KIND.NAME`."""
        return f"{self.kind.key}.{self.name}"

    @property
    def short_name(self) -> str:
        return self.kind.short_name(self.name)

    # ---- When the study is loaded

    @abstractmethod
    def faults(self) -> Iterable[str]:
        """What is wrong with it, each with its cure. What it uses has been checked already."""

    @property
    @abstractmethod
    def outcomes(self) -> tuple[str, ...]: ...

    @property
    @abstractmethod
    def by(self) -> Sequence[str]:
        """The clocks, exposures and columns whose levels its rows show."""

    @property
    def summed_over(self) -> Sequence[str]:
        """Any others that its cells must be split by, as for adjusting."""
        return ()

    @property
    def period(self) -> str | None:
        """The calendar clock that it cannot do without, if any."""
        return None

    @property
    def is_standardised(self) -> bool:
        """Whether it weights its cells by age, so that odd ages in a population matter."""
        return False

    @property
    def can_have_findings(self) -> bool:
        """If so, `preview` computes it in order to list the findings."""
        return False

    @property
    def confidence(self) -> float | None:
        """Of its exact Poisson limits, which the warehouse's macros then offer too."""
        return None

    def uses(self) -> Sequence["ResultSection[Any]"]:
        """The sections that must be computed first. Their kinds are listed before its own."""
        return ()

    def own_files(self) -> dict[str, Reading]:
        """The small files that it reads, by the study key that names each."""
        return {}

    # ---- In a run

    @abstractmethod
    def plan(self, planning: Planning) -> Planned:
        """Its requests for cells."""

    @abstractmethod
    def compute(self, counted: Counted) -> Result:
        """Its rows, held to their contract."""

    def result_in(self, run: Run) -> Result | None:
        """None if the run was not published."""
        return run.results.get(self.kind, {}).get(self.name)

    # ---- For release

    @abstractmethod
    def rests_on(self) -> RestsOn:
        """The sums of events that its figures rest on, and so could give away."""

    def release_faults(self) -> Iterable[str]:
        """Why it cannot be released beside the study's other results, each with its cure."""
        return ()

    # ---- In the report. It is drawn from a stored run, perhaps under disclosure control.

    @classmethod
    @abstractmethod
    def heading(cls, study: Study) -> str:
        """Of the kind's part of the report."""

    @abstractmethod
    def panels(self, result: Result, run: Run) -> Iterable[Panel]:
        """For a result that has rows."""

    @abstractmethod
    def methods(self) -> Iterable[str]:
        """Its sentences in the methods text. One that several sections give is said once."""

    def cautions(self, result: Result) -> Iterable[str]:
        """Further paragraphs of that text, which only a run can show the need for."""
        return ()

    @property
    def place_in_its_part(self) -> int:
        """Of one kind's results, those with the lowest come first."""
        return 0

    @classmethod
    def news(cls, study: Study, run: Run) -> Iterable[Item]:
        """The kind's lines on the report's first screen."""
        return ()

    @property
    def rate_unit(self) -> RateUnit | None:
        """If it has one, an outcome's total is shown in the unit of its first such result."""
        return None

    def eventual_counts(self, run: Run) -> pl.DataFrame | None:
        """For a kind that raises alarms: each CELL's EVENTUAL count, once late reports are in."""
        return None


AnySection = ResultSection[Any]


def section_types(study: Study) -> Sequence[type[AnySection]]:
    return study._section_types


def kinds_of(study: Study) -> list[Kind]:
    """Every kind that a study can have, whether or not this one does."""
    return [section_type.kind for section_type in section_types(study)]


def kinds_of_counts(study: Study) -> list[Kind]:
    """Those that one run is compared with the last by."""
    return [kind for kind in kinds_of(study) if kind.holds_counts]


def sections_of(study: Study) -> list[AnySection]:
    """Each comes after those that it uses."""
    return [
        section
        for section_type in section_types(study)
        for section in section_type.all_in(study).values()
    ]


def sections_of_counts(study: Study) -> dict[str, AnySection]:
    """Those that hold counts, by the name that a section or a command gives as its table."""
    return {one.short_name: one for one in sections_of(study) if one.kind.holds_counts}


def section_of_counts(study: Study, name: str) -> AnySection:
    known = sections_of_counts(study)
    if name not in known:
        raise StudyError(f"The study has no table '{name}'. {nearest(name, known)}")
    return known[name]


def key_names(study: Study) -> list[str]:
    """Every name that a result is split by or sums over."""
    names = (name for one in sections_of(study) for name in (*one.by, *one.summed_over))
    return list(dict.fromkeys(names))
