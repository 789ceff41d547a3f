"""Events, person-time and the crude rate, which every table has."""

from collections.abc import Iterator
from typing import ClassVar, Self

import polars as pl

from persontime.schemas.columns import EVENTS, PERSON_YEARS, Column, with_limits
from persontime.schemas.measures import NO_POPULATION
from persontime.schemas.rate_units import RateUnit
from persontime.schemas.study import Study
from persontime.schemas.values import DAYS_IN
from persontime.tasks.groundwork.statistics.intervals import figures, floats, noted, poisson_limits
from persontime.tasks.results.tables.declared import Table
from persontime.tasks.results.tables.estimates.estimate import Estimate, TableCounts

DAYS = "_days"  # time at risk in days
AT_RISK = "_at_risk"  # time at risk in the table's own unit, so that events over it is the rate
events = pl.col("events")
at_risk = pl.col(AT_RISK)


class CrudeRate(Estimate):
    key = "per"
    settings = Table
    columns: ClassVar = {
        "events": EVENTS,
        "person_days": Column(
            "amount", "Time at risk in days. NULL with no denominator.", role="open"
        ),
        "person_years": PERSON_YEARS,
        **with_limits("rate", "rate", "Events per `per` person-`per_unit`.", "exact Poisson"),
        "per": Column(
            "amount", "The amount of person-time that rates are per.", nullable=False, role="open"
        ),
        "per_unit": Column("text", "Its unit: years, months or days.", nullable=False, role="open"),
        "person_months": Column("amount", "Time at risk in twelfths of a year.", role="open"),
    }

    @classmethod
    def of(cls, table: Table) -> Self:
        return cls(table)

    def figures(self) -> dict[str, Column]:
        columns = dict(self.columns)
        if self.table.per_unit != "months":
            del columns["person_months"]
        return columns

    def add_to(self, rows: pl.DataFrame, counts: TableCounts) -> pl.DataFrame:
        rows = rows.with_columns(
            person_days=DAYS,
            person_years=pl.col(DAYS) / DAYS_IN["years"],
            person_months=pl.col(DAYS) / DAYS_IN["months"],
            per=pl.lit(self.table.per, pl.Float64),
            per_unit=pl.lit(self.table.per_unit),
        )
        rows = with_rates(rows, self.table)
        if counts.study.population:
            lacks_population = pl.col(NO_POPULATION) > 0
            rows = rows.with_columns(
                noted((lacks_population, "includes cases that have no population"))
            )
        return rows

    def from_counts(self, rows: pl.DataFrame) -> list[pl.Series]:
        time = rows["person_days"] * rate_unit(self.table).per_day
        return _rates(rows["events"], time, self.table.confidence)

    def methods(self, study: Study) -> Iterator[str]:
        table = self.table
        yield (
            f"Rates are {rate_unit(table).words}, with exact Poisson "
            f"{100 * table.confidence:g}% confidence intervals."
        )


def with_rates(rows: pl.DataFrame, table: Table) -> pl.DataFrame:
    """Rows that have `events`, AT_RISK and `note`, with the rate and its limits added."""
    return rows.with_columns(
        *_rates(rows["events"], rows[AT_RISK], table.confidence),
        noted(
            (at_risk.is_null(), "no denominator, so counts only"),
            (at_risk == 0, "no time at risk"),
        ),
    )


def _rates(event_counts: pl.Series, time_at_risk: pl.Series, confidence: float) -> list[pl.Series]:
    """The count and its exact limits, each over the time. With no time, all three are NULL."""
    count = floats(event_counts)
    time = floats(time_at_risk)
    fewest, most = poisson_limits(count, confidence)
    return figures(rate=count / time, rate_lower=fewest / time, rate_upper=most / time)


def rate_unit(table: Table) -> RateUnit:
    return RateUnit(table.per, table.per_unit)
