"""The keys of `[models.NAME]`, and the columns of its result."""

from typing import Annotated, Literal

from pydantic import Field

from persontime.schemas.columns import (
    NOTE,
    OUTCOME,
    Column,
    Frame,
    with_limits,
)
from persontime.schemas.values import Code, Name, Names, Share, Titled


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
    confidence: Share = 0.95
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
