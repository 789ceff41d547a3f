"""A result: its rows, with what is needed to store and release them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import polars as pl

from persontime.schemas.cells import Cells, Measure
from persontime.schemas.columns import Column
from persontime.schemas.findings import Finding
from persontime.schemas.keys import Key

STD_VARIANCE = "_std_variance"  # among the workings of a result that has `std_rate`: each row's


@dataclass(frozen=True)
class Result:
    """`rows` has `outcome`, the keys, their labels, and then the figures."""

    rows: pl.DataFrame
    keys: tuple[Key, ...]
    figures: Mapping[str, Column]  # what each figure means, and its role under disclosure control
    # The warehouse stores neither of these.
    findings: Sequence[Finding] = ()
    workings: Mapping[str, Any] = field(default_factory=dict)  # for the results that use this one

    @property
    def by(self) -> list[str]:
        return [key.name for key in self.keys]

    def key(self, name: str | None) -> Key:
        return next(key for key in self.keys if key.name == name)

    @property
    def naming_columns(self) -> list[str]:
        """The columns that say which cell a row is: `outcome`, the keys and their labels."""
        labels = [key.label for key in self.keys if key.label]
        return ["outcome", *self.by, *labels]

    @property
    def case_columns(self) -> list[str]:
        """The keys across which person-time must not be summed."""
        return [key.name for key in self.keys if key.shares_time]

    @property
    def time_keys(self) -> list[str]:
        """The columns that tell one stretch of person-time from another."""
        return ["outcome", *(key.name for key in self.keys if not key.shares_time)]

    def cells(self) -> Cells:
        """Of a kind that holds counts: its events and person-years, to be added up."""
        rows = self.rows.select(*self.naming_columns, "events", "person_years")
        measures = Measure("events"), Measure("person_years", goes_with_time=True)
        return Cells(rows, self.keys, measures)

    @property
    def calendar_keys(self) -> list[Key]:
        return [key for key in self.keys if key.kind == "calendar"]

    @property
    def period_key(self) -> Key:
        """Of the calendar clocks, the one with the most periods. There must be one."""
        return max(self.calendar_keys, key=lambda key: self.rows[key.name].n_unique())

    @property
    def series_keys(self) -> list[Key]:
        """With `outcome`, these tell one series of periods from another."""
        period = self.period_key
        return [key for key in self.keys if key != period]

    def with_rows(self, rows: pl.DataFrame) -> "Result":
        return replace(self, rows=rows)

    def cell_names(self) -> list[pl.Expr]:
        """`series`, `period` and `period_label`, which name a cell alike in every result."""
        # Sorted, so that a series keeps its name when `by` is put in another order.
        keys = sorted(self.series_keys, key=lambda key: key.name)
        levels = [pl.col(key.shown_as).alias(key.name) for key in keys]
        series = pl.struct(levels).struct.json_encode() if levels else pl.lit("{}")
        period = self.period_key
        return [
            series.alias("series"),
            pl.col(period.name).cast(pl.String).alias("period"),
            pl.col(period.shown_as).alias("period_label"),
        ]
