"""Finding a table's dimensions: the columns that together say which cell a row is."""

from dataclasses import dataclass

import polars as pl

from persontime.schemas.fields import PLACE, cell_field
from persontime.schemas.source_fields import Source

COUNT = "count"
CELL = "_cell"


@dataclass(frozen=True)
class Layout:
    rows: pl.DataFrame  # PLACE, COUNT, and every column as it was typed
    columns: dict[str, str]  # for each of those fields, the file's name for it
    dimensions: list[str]

    @property
    def descriptions(self) -> list[str]:
        """Columns that add nothing to the dimensions: codes beside names, notes and measures."""
        return [name for name in self.columns if name not in self.dimensions]

    def with_cells(self, *across: str) -> pl.DataFrame:
        """The rows, with one CELL number for those that differ only in these dimensions."""
        others = [name for name in self.dimensions if name not in across]
        return self.rows.with_columns(_combined(others).alias(CELL))


def layout_of(rows: pl.DataFrame, source: Source) -> Layout:
    """A column is no dimension if the others tell the rows apart as well without it.

    Measures go first, which are numbers with many values. The study's own columns go last.
    """
    columns = {name: source.fields[name].column for name in source.of_kind("cell")}
    ages = pl.selectors.by_name("age", "top:age", require_all=False)
    rows = rows.select(PLACE, pl.col(COUNT).cast(pl.Float64), ages, *columns)
    levels = {name: rows[name].unique().cast(pl.String) for name in columns}
    columns = {name: column for name, column in columns.items() if len(levels[name]) > 1}
    used = {cell_field(field.column) for field in source.fields.values() if field.kind != "cell"}

    def likeness_to_a_dimension(name: str) -> tuple[bool, bool, int]:
        numbers = int(levels[name].str.contains(r"^[-+]?[\d.,\s]+%?$").sum())
        is_mostly_text = 2 * numbers < len(levels[name])
        return name in used, is_mostly_text, -len(levels[name])

    dimensions = list(columns)
    distinct_rows = _distinct(rows, dimensions)
    for name in sorted(columns, key=likeness_to_a_dimension):
        without = [other for other in dimensions if other != name]
        if _distinct(rows, without) == distinct_rows:
            dimensions = without
    return Layout(rows, columns, dimensions)


def _combined(names: list[str]) -> pl.Expr:
    if not names:
        return pl.lit(0, pl.UInt64)
    return pl.struct(pl.col(names).to_physical()).hash()


def _distinct(rows: pl.DataFrame, names: list[str]) -> int:
    return int(rows.select(_combined(names).n_unique()).item())
