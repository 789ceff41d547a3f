"""The kinds of result beside tables and monitors: their study sections, and their columns."""

from typing import Annotated, Literal

from pydantic import Field

from persontime.schemas.columns import NOTE, OUTCOME, Column, Frame, with_limits
from persontime.schemas.sections import OfATable
from persontime.schemas.values import Code, Name, Names, Titled, Unit

Confidence = Annotated[float, Field(gt=0, lt=1)]


class Nowcast(OfATable):
    table: Name
    """The table whose latest counts to complete. Its `by` holds one calendar clock."""
    max_delay: Annotated[int, Field(ge=1, le=200)] = 8
    """The periods after which a count is taken to be complete."""
    confidence: Confidence = 0.95
    """The level of the intervals."""


class Model(Titled):
    terms: Annotated[Names, Field(min_length=1)]
    """Clocks, exposures and columns, by name."""
    linear: Names = Field(default_factory=list)
    """Those terms that are slopes. A clock gives its band's lower bound."""
    reference: dict[Name, Code] = Field(default_factory=dict)
    """For a term, the level that the others are compared with. Defaults to the lowest."""
    by: Names = Field(default_factory=list)
    """Each of their levels gets a fit of its own."""
    outcomes: Names = Field(default_factory=list)
    """Defaults to all."""
    dispersion: Literal["poisson", "quasi"] = "poisson"
    """`quasi` scales the intervals by the cells' scatter."""
    confidence: Confidence = 0.95
    """The level of the intervals."""


class Trend(OfATable):
    table: Name
    """The table whose rates to fit. Its `by` holds one calendar clock."""
    joinpoints: Annotated[int, Field(ge=0, le=7)] | None = None
    """At most so many. Defaults to 1 from 7 periods, and one more for every 5, up to 5."""
    confidence: Confidence = 0.95
    """The level of the intervals."""


Elapsed = Annotated[float, Field(ge=0, le=400_000)]


class Risk(Titled):
    at: Annotated[list[Elapsed], Field(min_length=1)]
    """The times by which to give the risk."""
    outcomes: Names = Field(default_factory=list)
    """Defaults to all that cannot recur."""
    clock: Literal["entry", "birth"] = "entry"
    """What time runs from."""
    unit: Unit = "years"
    """Of `at` and `start`."""
    start: Elapsed = 0
    """The risk is for those who are free of the outcome at this time."""
    by: Names = Field(default_factory=list)
    """Columns of the follow-up or of `[people]`."""
    competing: Names | None = None
    """Outcomes after which this one can no longer happen. Defaults to the fatal ones."""
    confidence: Confidence = 0.95
    """The level of the intervals."""


MODELS = Frame(
    "One row for each level of each term of a Poisson regression, or for its slope.",
    {
        "outcome": OUTCOME,
        "term": Column("text", "The term's name.", False, role="open"),
        "level": Column(
            "text", "Its level, or a band's lower bound. NULL for a slope.", role="open"
        ),
        # With no role, these are never released: they would be further totals of hidden counts.
        "events": Column("count", "Events at this level, or for a slope in the whole fit.", False),
        "person_years": Column("amount", "Their time at risk."),
        **with_limits("rate_ratio", "ratio", "Over the reference level, or for each unit.", "Wald"),
        "p_value": Column("amount", "Wald's, against a ratio of 1.", role="from_events"),
        "note": NOTE,
    },
)

TRENDS = Frame(
    "One row for each straight segment of a series' log rate, and one for their average.",
    {
        "outcome": OUTCOME,
        "segment": Column("count", "From 1. 0 is the average over all.", False, role="open"),
        "events": Column("count", "Its events. A joinpoint's are the earlier segment's.", False),
        "first": Column("text", "The period in which it starts.", role="open"),
        "last": Column("text", "The period in which it ends.", role="open"),
        **with_limits("annual_change", "change", "Percent a year.", "Student's t", kind="number"),
        "note": NOTE,
    },
)

RISKS = Frame(
    "One row for each outcome, stratum and time: the cumulative incidence.",
    {
        "outcome": OUTCOME,
        "at": Column("amount", "The time, in the section's `unit`.", False, role="open"),
        "events": Column("count", "Events so far.", False),
        "at_risk": Column("count", "People still at risk.", False),
        **with_limits("risk", "risk", "Aalen and Johansen's, from 0 to 1.", "on the log scale"),
        "note": NOTE,
    },
)

NOWCASTS = Frame(
    "One row for each series and period: its count so far, and what that is expected to become.",
    {
        "outcome": OUTCOME,
        "events": Column("count", "Events reported so far.", False, role="events"),
        **with_limits(
            "nowcast", "nowcast", "Events expected once `max_delay` has passed.", "from past errors"
        ),
        "reported_share": Column(
            "amount", "The share that is usually in by now.", role="from_series"
        ),
        "note": NOTE,
    },
)

# By the name that the kind has in a study, in the warehouse, and on `Results`.
ANALYSES: dict[str, Frame] = {
    "models": MODELS,
    "trends": TRENDS,
    "risks": RISKS,
    "nowcasts": NOWCASTS,
}
