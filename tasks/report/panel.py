"""A panel: one result, as a chart of one series at a time and a table of them all."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import polars as pl

from persontime.schemas.keys import Key
from persontime.schemas.results import Result
from persontime.schemas.study import Study
from persontime.schemas.values import DAYS_IN
from persontime.tasks.groundwork.timeline.calendar import CALENDARS
from persontime.tasks.report.charts import Spec
from persontime.tasks.report.titles import Titles, in_words, key_in_words

SERIES = "_series"  # its title, which is all that tells one from another
CAPTION = "_caption"
IS_SUM = "_is_sum"  # of other series in the panel, so the table leaves it out
ALL_TOGETHER = "all together"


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


def level_column(key: str) -> str:
    """Prefixed, so that a key may have the name of a figure. Readers can filter by it."""
    return f"level:{key}"


def column_of(key: Key) -> str:
    return f"period:{key.name}" if key.kind == "calendar" else level_column(key.name)


def titled_rows(result: Result, titles: Titles, series_keys: Sequence[Key]) -> pl.DataFrame:
    """The result's figures, with SERIES, and `outcome` and each key's level as readers see them."""
    rows = result.rows
    phrases = [titles.levels(rows, key, as_phrases=True) for key in series_keys]
    return rows.select(
        pl.concat_str(titles.outcomes(), *phrases, separator=", ").alias(SERIES),
        titles.outcomes(),
        *(titles.levels(rows, key).alias(column_of(key)) for key in result.keys),
        *result.figures,
    )


def naming_columns(keys: Sequence[Key]) -> dict[str, str]:
    levels = {column_of(key): in_words(key_in_words(key.name)) for key in keys}
    return {"outcome": "Outcome", **levels}


def with_limits(column: str, stem: str, heading: str) -> dict[str, str]:
    return {column: heading, f"{stem}_lower": f"{heading} from", f"{stem}_upper": f"{heading} to"}


def estimate_fields(column: str, stem: str) -> dict[str, str]:
    return {"value": column, "lower": f"{stem}_lower", "upper": f"{stem}_upper"}


def numbered_periods(study: Study, rows: pl.DataFrame, clock: Key) -> tuple[pl.Series, list[str]]:
    """Each row's `x`, and the label of each number. A period with no row still takes its room."""
    values = rows[clock.name]
    if clock.name in study.clocks or values.null_count() == len(values):  # the study's own breaks
        x = values.rank("dense") - 1
    elif values.dtype == pl.Date:
        days = values.cast(pl.Int32)
        x = ((days - days.min()) * CALENDARS[clock.name].per_year / DAYS_IN["years"]).round()
    else:
        x = values - values.min()
    named = pl.DataFrame({"x": x.cast(pl.Int64), "label": rows[clock.shown_as]})
    known = dict(named.drop_nulls().unique().rows())
    return named["x"], [known.get(number, "") for number in range(max(known, default=-1) + 1)]
