"""A table that holds only the time and events at some ages.

All ages are counted, split at the limits by a hidden clock, so that the cells can be checked
against attrition like any others. The other ages are dropped after that check.
"""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import permutations
from typing import Annotated, ClassVar, Self

import polars as pl
from pydantic import PlainValidator

from persontime.schemas.columns import Column
from persontime.schemas.designs import design_of
from persontime.schemas.sections import Clock, Table
from persontime.schemas.study import Study, clock_of, outcomes_of
from persontime.schemas.values import DAYS_IN
from persontime.tasks.estimates.crude import joined
from persontime.tasks.estimates.estimate import Counted, Estimate, HiddenClock
from persontime.tasks.groundwork.statistics.intervals import noted
from persontime.tasks.groundwork.timeline.calendar import numeric_breaks

YOUNGEST, OLDEST = "ages_from", "ages_to"
_GREATEST_AGE = 200


def _checked(ages: object) -> list[int] | str:
    if isinstance(ages, str):
        if re.fullmatch(r"[0-9]{1,3}\+", ages) and int(ages[:-1]) <= _GREATEST_AGE:
            return ages
    elif isinstance(ages, list | tuple) and [type(age) for age in ages] == [int, int]:
        youngest, oldest = ages
        if 0 <= youngest <= oldest <= _GREATEST_AGE:
            return [youngest, oldest]
    raise ValueError(
        f"{ages!r} is no range of ages. Write the youngest and the oldest in whole years up to "
        f'{_GREATEST_AGE}, as in [35, 64], or with no upper limit "65+"'
    )


class AgeSettings(Table):
    ages: Annotated[list[int] | str, PlainValidator(_checked)] | None = None
    """Only time and events at these completed ages, as in `[35, 64]` or `"65+"`."""


@dataclass(frozen=True)
class AgeLimits(Estimate):
    youngest: int
    oldest: int | None

    key = "ages"
    settings = AgeSettings
    columns: ClassVar = {
        YOUNGEST: Column("count", "With `ages`, the youngest age in the table.", role="open"),
        OLDEST: Column("count", "The oldest. NULL with no upper limit.", role="open"),
    }

    @classmethod
    def of(cls, table: Table) -> Self | None:
        if not isinstance(table, AgeSettings) or table.ages is None:
            return None
        if isinstance(table.ages, str):
            return cls(table, int(table.ages.removesuffix("+")), None)
        return cls(table, *table.ages)

    @property
    def top(self) -> float:
        """The birthday on which a person leaves the table."""
        return math.inf if self.oldest is None else self.oldest + 1

    @property
    def label(self) -> str:
        if self.oldest is None:
            return f"{self.youngest} and over"
        return f"{self.youngest} to {self.oldest}"

    @property
    def clock_name(self) -> str:
        return f"_ages[{self.label}]"

    def faults(self, study: Study, section: str) -> Iterator[str]:
        if not design_of(study).has_ages:
            yield f"{section}.ages needs people's ages. Set `birth` or `age` on every source."
        if study.disclosure.report:
            yield from (one for one in release_faults(study) if one.startswith(f"{section}.ages "))

    def hidden_clocks(
        self, study: Study, section: str, reference: pl.DataFrame | None
    ) -> dict[str, HiddenClock]:
        # With a break at 0, only an unknown age is in no band.
        breaks = sorted({0, self.youngest, self.top} - {math.inf})
        clock = Clock.model_validate({"from": "birth", "breaks": breaks})
        cure = 'Move the limits to the edges of bands. For no upper limit, write as in "65+".'
        return {self.clock_name: HiddenClock(clock, f"{section}.ages ({self.label})", cure)}

    def within(self, cells: pl.DataFrame) -> pl.DataFrame:
        return cells.filter(pl.col(self.clock_name) == self.youngest).drop(self.clock_name)

    def of_unknown_age(self, cells: pl.DataFrame) -> pl.DataFrame:
        return cells.filter(pl.col(self.clock_name).is_null())

    def add_to(self, rows: pl.DataFrame, counted: Counted) -> pl.DataFrame:
        age_clocks = _age_clocks(counted.study, self.table)
        other_keys = [key for key in self.row_keys if key not in age_clocks]
        unknown = self.of_unknown_age(counted.cells_at_all_ages).select(other_keys).unique()
        rows = joined(rows, unknown.with_columns(_has_unknown_ages=True), other_keys)
        rows = rows.with_columns(
            pl.lit(self.youngest, pl.Int64).alias(YOUNGEST),
            pl.lit(self.oldest, pl.Int64).alias(OLDEST),
            noted((pl.col("_has_unknown_ages"), "leaves out unknown ages")),
        )
        for name, clock in age_clocks.items():
            is_cut = pl.col(name).cast(pl.Float64).is_in(self._bands_cut(clock))
            text = f"holds only the part of its band within ages {self.label}"
            rows = rows.with_columns(noted((is_cut, text)))
        return rows

    def _bands_cut(self, clock: Clock) -> list[float]:
        """The lower bounds of the clock's bands that reach past a limit."""
        breaks = numeric_breaks(clock.breaks)
        units_in_year = DAYS_IN["years"] / DAYS_IN[clock.unit]
        start, end = self.youngest * units_in_year, self.top * units_in_year
        bands = zip(breaks, [*breaks[1:], math.inf], strict=True)
        return [float(lower) for lower, upper in bands if lower < start or upper > end]

    def methods(self, study: Study) -> Iterator[str]:
        for name, table in study.tables.items():
            if table is self.table:
                yield (
                    f"The table '{name}' was limited to ages {self.label}, in completed years; "
                    "unknown ages were left out."
                )


def within_ages(table: Table, cells: pl.DataFrame) -> pl.DataFrame:
    """Those of a table's cells, people or weighted sums that are at its `ages`."""
    limits = AgeLimits.of(table)
    return limits.within(cells) if limits else cells


def release_faults(study: Study) -> Iterator[str]:
    """Two tables whose ages meet add up to a third. Cells are hidden by pairs of tables only."""
    limited = {name: one for name, table in study.tables.items() if (one := AgeLimits.of(table))}
    for (name, younger), (other, older) in permutations(limited.items(), 2):
        shared = set(outcomes_of(study, younger.table)) & set(outcomes_of(study, older.table))
        if shared and younger.top == older.youngest:
            yield (
                f"tables.{name}.ages ({younger.label}) and tables.{other}.ages ({older.label}) "
                "meet, so their sum could reveal a hidden count. To release them, make them one "
                f"table, by a clock from birth that has a break at {older.youngest}."
            )


def _age_clocks(study: Study, table: Table) -> dict[str, Clock]:
    clocks = {name: clock_of(study, name) for name in table.by}
    return {name: clock for name, clock in clocks.items() if clock and clock.origin == "birth"}
