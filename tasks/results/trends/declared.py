"""The keys of `[trends.NAME]`, and the columns of its result."""

from typing import Annotated

from pydantic import Field

from persontime.schemas.columns import NOTE, OUTCOME, Column, Frame, with_limits
from persontime.schemas.values import Name, Share
from persontime.tasks.results.over_time import OfATable


class Trend(OfATable):
    table: Name
    """The table whose rates to fit. Its `by` holds one calendar clock."""
    joinpoints: Annotated[int, Field(ge=0, le=7)] | None = None
    """At most so many. Defaults to 1 from 7 periods, and one more for every 5, up to 5."""
    confidence: Share = 0.95
    """The level of the intervals."""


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
