"""What a result's column is, and those that results share. Each estimate defines its own."""

from dataclasses import dataclass
from typing import Literal

from persontime.schemas.values import Code

ColumnKind = Literal["text", "count", "amount", "number", "flag", "date", "time"]

# What disclosure control may do with a figure. A figure with no role is withheld.
Role = Literal[
    "open",  # reveals no count, as with person-time or a setting: always shown
    "events",  # the count of events: hidden when small, and rounded
    "people",  # the count of people: hidden when small, and rounded
    "from_events",  # follows from the row's events, and is hidden with them
    "from_people",  # a size in people: hidden with the count of people, or when itself small
    "from_series",  # follows from other periods' events, and is hidden if any of the series' are
    "note",  # the row's note, which is rewritten to say what is hidden
]


@dataclass(frozen=True)
class ReferenceLevel:
    """The level of one of a table's keys that its other levels are compared with."""

    key: str
    level: Code


@dataclass(frozen=True)
class Column:
    kind: ColumnKind  # a count is a whole number, and like an amount never negative
    meaning: str
    nullable: bool = True
    role: Role | None = None
    strata: tuple[str, ...] = ()
    """The figure is a weighted sum over these names, so it says something of each one's count."""
    compared_with: ReferenceLevel | None = None
    """The figure also follows from the events in this level's row."""


@dataclass(frozen=True)
class Frame:
    meaning: str
    columns: dict[str, Column]

    @property
    def figures(self) -> dict[str, Column]:
        """Of a kind of result: the columns that follow `outcome` and the keys."""
        return {name: column for name, column in self.columns.items() if name != "outcome"}


OUTCOME = Column("text", "The outcome's name in the study.", False, role="open")
EVENTS = Column("count", "Events counted.", False, role="events")
PERSON_YEARS = Column(
    "amount", "Time at risk in years of 365.25 days. NULL with no denominator.", role="open"
)
NOTE = Column("text", "Why a figure is NULL, or what it leaves out.", role="note")


def with_limits(
    name: str, stem: str, meaning: str, method: str, kind: ColumnKind = "amount"
) -> dict[str, Column]:
    """An estimate that follows from the events, and its confidence limits."""
    return {
        name: Column(kind, meaning, role="from_events"),
        f"{stem}_lower": Column(kind, f"Lower limit of `{name}` ({method}).", role="from_events"),
        f"{stem}_upper": Column(kind, f"Upper limit of `{name}` ({method}).", role="from_events"),
    }


# What a kind that raises alarms says of each period.
JUDGEMENT = {
    "events": EVENTS,
    "expected": Column("amount", "Events expected from earlier periods.", role="from_series"),
    "lower": Column(
        "amount",
        "Fewer events than this are low. NULL if that side is not judged.",
        role="from_series",
    ),
    "upper": Column("amount", "More events than this are high.", role="from_series"),
    "status": Column(
        "text",
        "in_control, high, low, insufficient_history, no_data or no_time_at_risk.",
        False,
        role="open",
    ),
    "provisional": Column(
        "flag", "The period is unfinished or within the reporting lag.", False, role="open"
    ),
}
