"""A table that holds only the time and events at some ages.

All ages are counted, split at the limits by an internal clock, so that the cells can be checked
against attrition like any others. The other ages are dropped after that check.
"""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Annotated, ClassVar, Self

import polars as pl
from pydantic import PlainValidator

from persontime.schemas.ages import OLDEST, YOUNGEST, Ages
from persontime.schemas.columns import Column
from persontime.schemas.designs import design_of
from persontime.schemas.sections import Clock
from persontime.schemas.study import Study, clock_of
from persontime.schemas.values import DAYS_IN
from persontime.tasks.groundwork.batches.joins import joined
from persontime.tasks.groundwork.statistics.intervals import noted
from persontime.tasks.groundwork.timeline.calendar import numeric_breaks
from persontime.tasks.results.tables.declared import Table
from persontime.tasks.results.tables.estimates.estimate import CELLS, Estimate, TableCounts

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
    ages: Ages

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
            return cls(table, Ages(int(table.ages.removesuffix("+")), None))
        return cls(table, Ages(*table.ages))

    def faults(self, study: Study, section: str) -> Iterator[str]:
        if not design_of(study).has_ages:
            yield f"{section}.ages needs people's ages. Set `birth` or `age` on every source."

    def _of_unknown_age(self, counts: TableCounts) -> pl.DataFrame:
        return counts.counted.cells_at_all_ages(CELLS).of_unknown_age(self.ages).rows

    def findings(self, rows: pl.DataFrame, counts: TableCounts) -> dict[str, int]:
        """Their stratum may have no row to carry a note."""
        return {"unknown_age_left_out": int(self._of_unknown_age(counts)["events"].sum())}

    def add_to(self, rows: pl.DataFrame, counts: TableCounts) -> pl.DataFrame:
        age_clocks = _age_clocks(counts.study, self.table)
        other_keys = [key for key in self.row_keys if key not in age_clocks]
        unknown = self._of_unknown_age(counts).select(other_keys).unique()
        rows = joined(rows, unknown.with_columns(_has_unknown_ages=True), other_keys)
        rows = rows.with_columns(
            pl.lit(self.ages.youngest, pl.Int64).alias(YOUNGEST),
            pl.lit(self.ages.oldest, pl.Int64).alias(OLDEST),
            noted((pl.col("_has_unknown_ages"), "leaves out unknown ages")),
        )
        for name, clock in age_clocks.items():
            is_cut = pl.col(name).cast(pl.Float64).is_in(self._bands_cut(clock))
            text = f"holds only the part of its band within ages {self.ages.label}"
            rows = rows.with_columns(noted((is_cut, text)))
        return rows

    def _bands_cut(self, clock: Clock) -> list[float]:
        """The lower bounds of the clock's bands that reach past a limit."""
        breaks = numeric_breaks(clock.breaks)
        units_in_year = DAYS_IN["years"] / DAYS_IN[clock.unit]
        start, end = self.ages.youngest * units_in_year, self.ages.top * units_in_year
        bands = zip(breaks, [*breaks[1:], math.inf], strict=True)
        return [float(lower) for lower, upper in bands if lower < start or upper > end]


def _age_clocks(study: Study, table: Table) -> dict[str, Clock]:
    clocks = {name: clock_of(study, name) for name in table.by}
    return {name: clock for name, clock in clocks.items() if clock and clock.origin == "birth"}


def ages_of(table: Table) -> Ages | None:
    limits = AgeLimits.of(table)
    return limits.ages if limits else None
