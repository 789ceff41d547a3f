"""What every detector has: its settings, its limits and its words for the methods text."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Protocol

from persontime.schemas.values import Section
from persontime.tasks.groundwork.statistics.intervals import Floats
from persontime.tasks.results.monitors.detectors.series import Series


class MonitorKeys(Protocol):
    """A study's `[monitors.NAME]`. Beside these, it holds the keys of every detector."""

    @property
    def alpha(self) -> float: ...

    @property
    def fdr(self) -> float | None: ...

    @property
    def min_cases(self) -> int | tuple[int, int] | None: ...


@dataclass(frozen=True)
class Limits:
    """A detector's columns, each by series and period. NaN marks what was not judged."""

    expected: Floats
    lower: Floats
    upper: Floats
    p_low: Floats  # the chance of so few events, or fewer
    p_high: Floats  # the chance of so many events, or more


class Detector(ABC):
    """A method of judging each period against earlier ones."""

    settings: type[Section]
    """The keys that this method adds to `[monitors.NAME]`."""
    allows_for_period_length: bool
    """Whether, with no denominator, a longer period is expected to hold more cases.

    A published method that compares plain counts does not, so that it agrees with its source.
    """

    judges_low = False
    judges_days = True
    """Whether it can watch a table by `day`."""
    finds_late_starts = False
    """Whether a series of zeros that steps up and stays there is taken for a new feed."""

    def faults(self, key: str, monitor: MonitorKeys, has_denominator: bool) -> Iterable[str]:
        """What is wrong with the monitor's settings, beyond their types."""
        return []

    @abstractmethod
    def methods(self, monitor: MonitorKeys) -> str:
        """The words that follow "Counts were compared with" in the methods text."""

    @abstractmethod
    def limits(self, series: Series, monitor: MonitorKeys) -> Limits:
        """Every period's limits, from earlier periods only."""
