"""What a result's figures rest on. Its kind says so, and the release step decides the rest."""

from collections.abc import Callable
from dataclasses import dataclass

import polars as pl


@dataclass(frozen=True)
class OwnCells:
    """Each row's figures rest on that row's count. For a kind that holds counts."""

    from_counts: Callable[[pl.DataFrame], pl.DataFrame]
    """Works out again, from rounded rows, the figures that follow from a row alone."""


@dataclass(frozen=True)
class OwnCounts:
    """Figures rest on counts that no table shows. One that is small hides its whole fit."""

    counts: pl.Expr
    """The events that a row adds to its fit."""
    fits_differ_by: tuple[str, ...] = ()
    """Beside `outcome` and the keys."""


@dataclass(frozen=True)
class TableSeries:
    """Figures rest on a whole series of a table. One hidden count there hides them all."""

    table: str
    count_columns: tuple[str, ...] = ()
    """Its columns that are the table's counts, or often equal them. They are rounded as counts."""


@dataclass(frozen=True)
class TableCells:
    """Rows repeat a table's cells. Their other figures rest on the whole series."""

    table: str


RestsOn = OwnCells | OwnCounts | TableSeries | TableCells
