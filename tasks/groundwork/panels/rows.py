"""A result's rows and columns, as a panel shows them."""

from collections.abc import Sequence

import polars as pl

from persontime.schemas.keys import Key
from persontime.schemas.panels import SERIES
from persontime.schemas.results import Result
from persontime.schemas.study import Study
from persontime.schemas.values import DAYS_IN
from persontime.tasks.groundwork.panels.titles import Titles, in_words, key_in_words
from persontime.tasks.groundwork.timeline.calendar import CALENDARS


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
    numbers = range(max(known, default=-1) + 1)
    return named["x"], [known.get(number, "") for number in numbers]
