"""The `where` that leaves some rows out, ready to paste into the study file."""

import json
import re

import polars as pl

from persontime.schemas.fields import PLACE
from persontime.schemas.source_fields import Source
from persontime.tasks.validate.totals.layout import Layout

_PLAIN_NUMBER = r"^(0|-?[1-9]\d{0,14})$"


def condition_without(layout: Layout, dimension: str, places: pl.Series) -> str:
    """By whichever column takes the fewest values to pick out just those rows, as SUMLEV does."""
    is_chosen = layout.rows[PLACE].is_in(places.implode())
    best, values = dimension, layout.rows[dimension].filter(is_chosen).unique()
    for name in layout.descriptions:
        own = layout.rows[name].filter(is_chosen).unique()
        in_other_rows = layout.rows[name].filter(~is_chosen).is_in(own.implode(), nulls_equal=True)
        if len(own) < len(values) and not in_other_rows.any():
            best, values = name, own
    levels = layout.rows[best].unique().cast(pl.String).str.strip_chars()
    return _condition(layout.columns[best], values.cast(pl.String).str.strip_chars(), levels)


def where_line(source: Source, conditions: list[str]) -> str:
    if source.reading.where:
        conditions = [f"({source.reading.where})", *conditions]
    text = json.dumps(" AND ".join(conditions), ensure_ascii=False)  # TOML quotes as JSON does
    return f"under [{source.name}], write where = {text}"


def _condition(column: str, unwanted: pl.Series, levels: pl.Series) -> str:
    if not re.fullmatch(r"[^\W\d]\w*", column):
        column = '"' + column.replace('"', '""') + '"'
    listed = unwanted.drop_nulls().sort().to_list()
    if not levels.str.contains(_PLAIN_NUMBER).all():
        listed = ["'" + value.replace("'", "''") + "'" for value in listed]
    if not listed:
        return f"{column} IS NOT NULL"
    test = f"{column} <> {listed[0]}"
    if len(listed) > 1:
        test = f"{column} NOT IN ({', '.join(listed)})"
    if levels.has_nulls() and not unwanted.has_nulls():  # or the empty ones would go too
        return f"({test} OR {column} IS NULL)"
    return test
