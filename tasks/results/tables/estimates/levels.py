"""Joining a table's cells to a reference file's levels, however each spells them."""

import polars as pl

from persontime.schemas.keys import Key
from persontime.tasks.groundwork.coding.labels import level_key


def comparable(key: Key, values: pl.Series) -> pl.Expr:
    """A key in the form that the cells and the file share: a band as a number, a level as text."""
    if key.is_clock:
        return pl.col(values.name).to_physical().cast(pl.Float64)
    return level_text(values)


def level_text(values: pl.Series) -> pl.Expr:
    """Tidying text is slow, so it is done once for each level, and not for each cell."""
    column = pl.col(values.name)
    levels = values.cast(pl.String).unique()
    tidied = levels.to_frame().select(level_key(column)).to_series()
    return column.cast(pl.String).replace_strict(levels, tidied, default=None).cast(pl.String)
