"""Limits for recurrent events, where some people have many: the sandwich estimate by person.

A person with d events in t days has the residual (d - rate * t) / all the cell's events. The
variance of the log rate is the sum of their squares. That of a log ratio is the sum of squares of
each person's residual less their residual at the reference level.
"""

from collections.abc import Iterator
from typing import ClassVar, Self

import polars as pl

from persontime.schemas.cells import CLUSTER_SUMS
from persontime.schemas.sections import Table
from persontime.schemas.study import Study
from persontime.tasks.estimates.comparison import Comparison, at_level
from persontime.tasks.estimates.crude import DAYS, events, joined
from persontime.tasks.estimates.estimate import Counted, Estimate
from persontime.tasks.groundwork.statistics.intervals import normal_quantile, noted

_NO_VARIANCE = 1e-12


class ClusteredSettings(Table):
    clustered: bool = False
    """Makes the limits of the rate and of the crude ratio allow for people with many events."""


class ClusteredLimits(Estimate):
    key = "clustered"
    settings = ClusteredSettings
    columns: ClassVar = {}

    @classmethod
    def of(cls, table: Table) -> Self | None:
        return cls(table) if isinstance(table, ClusteredSettings) and table.clustered else None

    def faults(self, study: Study, section: str) -> Iterator[str]:
        if not study.follow_up:
            yield f"{section}.clustered needs people followed over time. Add [follow_up]."

    def add_to(self, rows: pl.DataFrame, counted: Counted) -> pl.DataFrame:
        assert counted.clusters is not None
        sums = joined(rows.select(*self.row_keys, events, DAYS), counted.clusters, self.row_keys)
        dd, dt, tt, d_d0, d_t0, t_d0, t_t0 = map(pl.col, CLUSTER_SUMS)
        rate, variance = pl.col("_rate"), pl.col("_variance")
        sums = sums.with_columns(_rate=events / pl.col(DAYS))
        sums = sums.with_columns(_variance=(dd - 2 * rate * dt + rate**2 * tt) / events**2)
        rows = self._with_limits(rows, "rate", "rate", sums["_variance"])

        comparison = Comparison.of(self.table)
        if comparison is None:
            return rows
        if comparison.compare.adjust:
            return rows.with_columns(noted((pl.lit(True), "the adjusted ratio is not clustered")))
        same = [key for key in self.row_keys if key != comparison.compare.column]
        reference = sums.filter(at_level(sums, comparison.reference))
        sums = joined(sums, reference.select(*same, _r0=rate, _v0=variance, _d0=events), same)
        r0 = pl.col("_r0")
        covariance = (d_d0 - r0 * d_t0 - rate * t_d0 + rate * r0 * t_t0) / (events * pl.col("_d0"))
        of_ratio = sums.select(variance + pl.col("_v0") - 2 * covariance).to_series()
        return self._with_limits(rows, "rate_ratio", "ratio", of_ratio)

    def _with_limits(
        self, rows: pl.DataFrame, name: str, stem: str, variance: pl.Series
    ) -> pl.DataFrame:
        """With no events, or one person, there is no scatter to measure."""
        is_known = (variance.is_finite() & (variance > _NO_VARIANCE)).fill_null(False)
        factor = (normal_quantile(self.table.confidence) * variance.sqrt()).exp()
        lower, upper = f"{stem}_lower", f"{stem}_upper"
        keeps_exact = ~pl.lit(is_known) & pl.col(upper).is_not_null()
        return rows.with_columns(
            pl.when(is_known).then(pl.col(name) / factor).otherwise(lower).alias(lower),
            pl.when(is_known).then(pl.col(name) * factor).otherwise(upper).alias(upper),
            noted(
                (keeps_exact, f"too few events or people to cluster, so `{name}` has exact limits")
            ),
        )

    def from_counts(self, rows: pl.DataFrame) -> list[pl.Series]:
        """These do not follow from the count, so they stay as they were rounded."""
        return rows.select("rate_lower", "rate_upper").get_columns()

    def methods(self, study: Study) -> Iterator[str]:
        yield "Clustered intervals were sandwich intervals by person, on the log scale."
