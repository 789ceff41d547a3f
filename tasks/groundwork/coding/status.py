"""Which rows an outcome, an exposure or the censoring takes, by their codes."""

import polars as pl

from persontime.schemas.coding import Coded
from persontime.schemas.fields import label_field
from persontime.tasks.groundwork.coding.labels import has_code


def has_status(rows: pl.DataFrame, section: Coded) -> pl.Expr:
    """True for every row, if the section has no codes."""
    if not section.codes:
        return pl.repeat(True, pl.len())
    columns = map(label_field, section.status_columns)
    codes = section.listed_codes
    return pl.any_horizontal(has_code(rows, column, codes, section) for column in columns)
