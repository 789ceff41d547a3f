"""Joining a table's cells to a reference file's levels, however each spells them."""

import polars as pl

from persontime.schemas.study import Study, is_clock
from persontime.tasks.groundwork.coding.labels import level_key


def comparable(study: Study, values: pl.Series) -> pl.Expr:
    """A key in the form that the cells and the file share: a band as a number, a level as text."""
    key = pl.col(values.name)
    if is_clock(study, values.name):
        return key.to_physical().cast(pl.Float64)
    # Tidying text is slow, so it is done once for each level, not for each cell.
    levels = values.cast(pl.String).unique()
    tidied = levels.to_frame().select(level_key(key)).to_series()
    return key.cast(pl.String).replace_strict(levels, tidied, default=None).cast(pl.String)
