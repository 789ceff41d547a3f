"""What a kind of result hands to the report.

A panel is one result, as a chart of one series at a time and a table of them all.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import polars as pl

Spec = dict[str, Any]  # of a chart, in Vega-Lite
Tone = Literal["bad", "watch", "good", "plain"]
MOST_ITEMS = 3  # of one sort on the first screen. The rest are only counted.

SERIES = "_series"  # its title, which is all that tells one from another
CAPTION = "_caption"
IS_SUM = "_is_sum"  # of other series in the panel, so the table leaves it out


@dataclass(frozen=True)
class Drawing:
    """One way to draw a series."""

    name: str
    chart: Spec
    fields: Mapping[str, str]  # the column for each of the chart's fields
    per_year: float | None = None  # counts become rates: times this, over `person_years`


@dataclass(frozen=True)
class Panel:
    title: str
    reading: str  # how to read the chart
    rows: pl.DataFrame  # with SERIES. The first series is the one that is drawn at first.
    drawings: Sequence[Drawing]
    columns: Mapping[str, str]  # the table's, with their headings
    default: int = 0  # the drawing that is drawn at first
    stored_as: str = ""  # the warehouse's view that has every row
    printed: int = 1  # how many series are drawn for paper
    is_in_time: bool = False  # so that its oldest rows are the first to go
    omitted: list[str] = field(default_factory=list)  # what was left out to keep the page small


@dataclass(frozen=True)
class Item:
    """One line of the report's first screen."""

    tone: Tone
    lead: str  # a few words that can be read alone
    text: str
    section: str  # the id of the section that says more
