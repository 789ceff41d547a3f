"""`Cells`: counts by outcome and keys, and every way in which they may be added up."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import Literal, Self

import polars as pl

from persontime.schemas.ages import Ages
from persontime.schemas.errors import InternalError
from persontime.schemas.keys import Key, names_of

MAX_CELLS = 20_000_000


@dataclass(frozen=True)
class Measure:
    """A column of `Cells`, and how it adds."""

    column: str
    combines_by: Literal["sum", "min", "max"] = "sum"
    """How the values of different people become one."""
    adds_across_cells: bool = True
    """False where it matters that one person may be in several cells, as for distinct people."""
    goes_with_time: bool = False
    """Where a key splits only the events, each of its levels has all of this."""


@dataclass(frozen=True)
class Cells:
    """`rows` has `outcome`, and a column for each key and each measure. No two rows share a cell.

    A NULL measure is unknown or hidden, and so is any sum that includes it.
    """

    rows: pl.DataFrame
    keys: tuple[Key, ...]
    measures: tuple[Measure, ...]

    @property
    def naming_columns(self) -> list[str]:
        return ["outcome", *names_of(self.keys)]

    @property
    def case_columns(self) -> list[str]:
        """The keys that split the events, but not the time."""
        return [key.name for key in self.keys if key.shares_time]

    def key(self, name: str) -> Key:
        return next(key for key in self.keys if key.name == name)

    def with_rows(self, rows: pl.DataFrame) -> Self:
        return replace(self, rows=rows)

    def with_measures(self, **terms: pl.Expr) -> Self:
        """The same cells with these plain sums in place of their measures."""
        rows = self.rows.select(*self.naming_columns, **terms)
        return replace(self, rows=rows, measures=tuple(map(Measure, terms)))

    def within(self, ages: Ages | None) -> Self:
        """Of cells that were split at these limits, those inside them."""
        if ages is None:
            return self
        return self._at_one_level(ages.column, pl.col(ages.column) == ages.youngest)

    def of_unknown_age(self, ages: Ages) -> Self:
        return self._at_one_level(ages.column, pl.col(ages.column).is_null())

    def _at_one_level(self, name: str, is_at_it: pl.Expr) -> Self:
        other_keys = tuple(key for key in self.keys if key.name != name)
        return replace(self, rows=self.rows.filter(is_at_it).drop(name), keys=other_keys)

    def can_be_summed_to(self, names: Collection[str]) -> bool:
        return self._why_not_summed_to(names) is None

    def _why_not_summed_to(self, names: Collection[str]) -> str | None:
        for key in self.keys:
            if key.name in names:
                continue
            if key.overlaps:
                return f"The levels of '{key.name}' overlap"
            for measure in self.measures:
                if not measure.adds_across_cells:
                    return f"'{measure.column}' does not add up across '{key.name}'"
        return None

    def summed_to(self, names: Sequence[str]) -> Self:
        """The cells by these keys alone. What does not add up is refused."""
        if reason := self._why_not_summed_to(names):
            raise InternalError(f"{reason}, so that margin needs a request of its own.")
        kept = tuple(self.key(name) for name in names)
        if len(kept) == len(self.keys):
            return replace(self, keys=kept)
        dropped = [name for name in self.case_columns if name not in names]
        return replace(self, rows=self._with_time_once(dropped), keys=kept).combined()

    def _with_time_once(self, case_columns: Sequence[str]) -> pl.DataFrame:
        """Of the levels of these keys, which all have the same time, only the first keeps it."""
        if not case_columns:
            return self.rows
        same_time = [name for name in self.naming_columns if name not in case_columns]
        is_first_level = pl.struct(same_time).is_first_distinct()
        return self.rows.with_columns(
            pl.when(is_first_level).then(measure.column).otherwise(0).alias(measure.column)
            for measure in self.measures
            if measure.goes_with_time
        )

    def combined(self) -> Self:
        """Rows that name the same cell become one. Any labels of the keys stay beside them."""
        labels = [key.label for key in self.keys if key.label and key.label in self.rows]
        cells = self.rows.group_by(*self.naming_columns, *labels)
        return self.with_rows(cells.agg(self._combining(measure) for measure in self.measures))

    def _combining(self, measure: Measure) -> pl.Expr:
        values = pl.col(measure.column)
        if measure.combines_by == "min":
            return values.min()
        if measure.combines_by == "max":
            return values.max()
        if self.rows[measure.column].has_nulls():
            return pl.when(values.null_count() == 0).then(values.sum())
        return values.sum()


def added(parts: Sequence[Cells]) -> Cells:
    """The same request's cells for different people, as one. Then every measure adds up."""
    if len(parts) == 1:
        return parts[0]
    rows = pl.concat((part.rows for part in parts), how="diagonal_relaxed")
    return parts[0].with_rows(rows).combined()
