"""The keys of `[monitors.NAME]`, and the columns of its result."""

from typing import Annotated, Literal

from pydantic import Field

from persontime.schemas.columns import (
    JUDGEMENT,
    NOTE,
    OUTCOME,
    PERSON_YEARS,
    Frame,
)
from persontime.schemas.values import Code, Days, Moment, Name, Names, Share
from persontime.tasks.results.over_time import OfATable


class Monitor(OfATable):
    """The keys of every monitor. Each detector in detectors/ adds its own."""

    table: Name
    """The table to watch. Its `by` holds one calendar clock."""
    method: str = "historical"
    """A detector's name."""
    alpha: Annotated[float, Field(ge=1e-9, lt=0.5)] = 0.01
    """The chance of a false alarm per period, on each side that the method judges."""
    first: Moment | None = Field(default=None, alias="from")
    """The first period judged."""
    exclude: list[tuple[Moment, Moment] | dict[Name, Code]] = Field(default_factory=list)
    """Kept out of baselines: `[first, last]`, or for some series `{ lab = "B", from, to }`."""
    starts: list[dict[Name, Code]] = Field(default_factory=list)
    """As in `{ lab = "B", from = 2020-01-01 }`. Before that, those series have no data."""
    sides: Literal["both", "high"] | None = None
    """`high` raises no low alarm. By default, every side that the method judges."""
    min_cases: Days | tuple[Days, Annotated[int, Field(ge=1, le=520)]] | None = None
    """No high alarm under so many cases, or `[cases, periods]`. `farrington` has `[5, 4]`."""
    nowcast: Name | None = None
    """A nowcast of the same table, by which recent periods allow for reports still to come."""
    adjust: Names = Field(default_factory=list)
    """Clocks or columns whose changing mix must raise no alarm."""
    reporting_lag_days: Days = 0
    """Periods that end within this many days of the data's end are provisional."""
    fdr: Share | None = None
    """The false discovery rate across the series of one period."""


MONITORS = Frame(
    "One row for each series and period judged, empty periods included.",
    {"outcome": OUTCOME, **JUDGEMENT, "person_years": PERSON_YEARS, "note": NOTE},
)
