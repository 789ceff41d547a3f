"""Events, person-time and the crude rate, which every table has."""

from collections.abc import Iterator, Sequence
from typing import ClassVar, Self

import polars as pl

from persontime.schemas.cells import NO_POPULATION
from persontime.schemas.columns import EVENTS, PERSON_YEARS, Column, with_limits
from persontime.schemas.sections import Table
from persontime.schemas.study import Study
from persontime.schemas.values import DAYS_IN
from persontime.tasks.estimates.estimate import Counted, Estimate
from persontime.tasks.groundwork.statistics.intervals import figures, floats, noted, poisson_limits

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

    def add_to(self, rows: pl.DataFrame, counted: Counted) -> pl.DataFrame:
        rows = rows.with_columns(
            person_days=DAYS,
            person_years=pl.col(DAYS) / DAYS_IN["years"],
            person_months=pl.col(DAYS) / DAYS_IN["months"],
            per=pl.lit(self.table.per, pl.Float64),
            per_unit=pl.lit(self.table.per_unit),
        )
        rows = with_rates(rows, self.table)
        if counted.study.population:
            lacks_population = pl.col(NO_POPULATION) > 0
            rows = rows.with_columns(
                noted((lacks_population, "includes cases that have no population"))
            )
        return rows

    def findings(self, study: Study, rows: pl.DataFrame) -> dict[str, int]:
        if not study.population:
            return {}
        return {"no_population": int(rows[NO_POPULATION].sum())}

    def from_counts(self, rows: pl.DataFrame) -> list[pl.Series]:
        time = rows["person_days"] * per_day(self.table)
        return _rates(rows["events"], time, self.table.confidence)

    def methods(self, study: Study) -> Iterator[str]:
        table = self.table
        yield (
            f"Rates are {unit_of(table)}, with exact Poisson "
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


def per_day(table: Table) -> float:
    """One day at risk, in the amount of person-time that the table's rates are per."""
    return 1 / (DAYS_IN[table.per_unit] * table.per)


def rates_per_year(table: Table) -> float:
    """Events over person-years, times this, is a rate in the table's unit."""
    return 1 / (DAYS_IN["years"] * per_day(table))


def unit_of(table: Table) -> str:
    return f"per {table.per:,.10g} person-{table.per_unit}"


def joined(rows: pl.DataFrame, other: pl.DataFrame, keys: Sequence[str]) -> pl.DataFrame:
    """The rows in their order, with the other's columns. An empty key is a group like any other."""
    return rows.join(other, on=keys, how="left", nulls_equal=True, maintain_order="left")
