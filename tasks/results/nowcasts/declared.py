"""The keys of `[nowcasts.NAME]`, and the columns of its result."""

from typing import Annotated

from pydantic import Field

from persontime.schemas.columns import NOTE, OUTCOME, Column, Frame, with_limits
from persontime.schemas.values import Name, Share
from persontime.tasks.results.over_time import OfATable


class Nowcast(OfATable):
    table: Name
    """The table whose latest counts to complete. Its `by` holds one calendar clock."""
    max_delay: Annotated[int, Field(ge=1, le=200)] = 8
    """The periods after which a count is taken to be complete."""
    confidence: Share = 0.95
    """The level of the intervals."""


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
