"""The keys of `[tables.NAME]`. Its columns are those of its estimates."""

from typing import Annotated

from pydantic import Field

from persontime.schemas.values import Names, Positive, Share, Titled, Unit


class Table(Titled):
    """The keys of every table. Each estimate in estimates/ adds its own."""

    by: Names = Field(default_factory=list)
    """Clocks, exposures, else columns. `[]` is the total."""
    outcomes: Annotated[Names, Field(min_length=1)] | None = None
    """The outcomes to tabulate. Defaults to all."""
    per: Positive = 100_000
    """Rates are per this much person-time."""
    per_unit: Unit = "years"
    """The unit of that person-time: `years`, `months` or `days`."""
    confidence: Share = 0.95
    """The level of every interval."""
