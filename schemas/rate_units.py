"""The amount of person-time that a rate is per."""

from dataclasses import dataclass

from persontime.schemas.values import DAYS_IN, Unit


@dataclass(frozen=True)
class RateUnit:
    """Such as 100,000 person-years."""

    amount: float
    unit: Unit

    @property
    def per_day(self) -> float:
        """One day at risk, as a number of these."""
        return 1 / (DAYS_IN[self.unit] * self.amount)

    @property
    def years(self) -> float:
        """One of these in person-years. Events over person-years, times this, is the rate."""
        return self.amount * DAYS_IN[self.unit] / DAYS_IN["years"]

    @property
    def words(self) -> str:
        return f"per {self.amount:,.10g} person-{self.unit}"
