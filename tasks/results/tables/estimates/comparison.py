"""Rate ratios and differences against a reference level, crude or by Mantel-Haenszel."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import ClassVar, NamedTuple, Self

import numpy as np
import polars as pl
from pydantic import Field

from persontime.schemas.cells import Cells
from persontime.schemas.columns import Column, ReferenceLevel, with_limits
from persontime.schemas.errors import StudyError, nearest
from persontime.schemas.results import STD_VARIANCE
from persontime.schemas.study import Study
from persontime.schemas.values import Code, Name, Names, Section
from persontime.tasks.groundwork.batches.joins import joined
from persontime.tasks.groundwork.batches.tally import summed
from persontime.tasks.groundwork.coding.labels import at_level, matching
from persontime.tasks.groundwork.statistics.intervals import (
    Floats,
    figures,
    floats,
    normal_quantile,
    noted,
    odds_limits,
)
from persontime.tasks.results.tables.declared import Table
from persontime.tasks.results.tables.estimates.crude import at_risk, events
from persontime.tasks.results.tables.estimates.estimate import Estimate, TableCounts
from persontime.tasks.results.tables.estimates.standardisation import StandardisedRate

# A stratum's terms: `events` and `at_risk` at the level compared, and these at the reference level.
reference_events = pl.col("_reference_events")
reference_time = pl.col("_reference_time")
total_time = at_risk + reference_time
stratum_weight = at_risk * reference_time / total_time  # Mantel and Haenszel's


_STANDARDISED_RATIO = with_limits(
    "std_ratio", "std_ratio", "Standardised rate over the reference level's.", "Wald, on the log"
)


class Compare(Section):
    column: Name
    """The name in `by` whose levels are compared."""
    reference: Code
    """The level that the others are compared with."""
    adjust: Names = Field(default_factory=list)
    """Clocks, exposures or columns to adjust for, by Mantel-Haenszel."""


class ComparisonSettings(Table):
    compare: Compare | None = None
    """Adds rate ratios and differences."""


@dataclass(frozen=True)
class Comparison(Estimate):
    compare: Compare

    key = "compare"
    settings = ComparisonSettings
    needs_denominator = True
    columns: ClassVar = {
        **with_limits(
            "rate_ratio",
            "ratio",
            "Rate over the reference level's; Mantel-Haenszel with `adjust`.",
            "exact conditional; Greenland and Robins with `adjust`",
        ),
        **with_limits(
            "rate_difference",
            "difference",
            "Rate minus the reference level's; Mantel-Haenszel with `adjust`.",
            "Wald",
            kind="number",
        ),
        **_STANDARDISED_RATIO,
    }

    @classmethod
    def of(cls, table: Table) -> Self | None:
        if isinstance(table, ComparisonSettings) and table.compare:
            return cls(table, table.compare)
        return None

    @property
    def reference(self) -> ReferenceLevel:
        return ReferenceLevel(self.compare.column, self.compare.reference)

    def faults(self, study: Study, section: str) -> Iterator[str]:
        column = self.compare.column
        if column not in self.table.by:
            yield f"{section}.compare.column: add '{column}' to `by`."
        if column in self.compare.adjust:
            yield f"{section}.compare.adjust: remove '{column}', the column compared."

    def figures(self) -> dict[str, Column]:
        columns = {}
        for name, column in self.columns.items():
            strata = ("age",) if name in _STANDARDISED_RATIO else tuple(self.compare.adjust)
            if name not in _STANDARDISED_RATIO or StandardisedRate.of(self.table):
                columns[name] = replace(column, strata=strata, compared_with=self.reference)
        return columns

    def summed_over(self) -> Sequence[str]:
        return self.compare.adjust

    def add_to(self, rows: pl.DataFrame, counts: TableCounts) -> pl.DataFrame:
        _check_level_exists(rows, self.reference, counts.section)
        strata = Strata(rows.select(self.row_keys), self._paired(counts.cells))
        if self.compare.adjust:
            ratio = _mantel_haenszel_ratio(strata, self.table.confidence)
        else:
            ratio = _exact_ratio(strata, self.table.confidence)
        difference = _difference(strata, self.table.confidence)

        is_reference = rows.select(at_level(rows, self.reference)).to_series().to_numpy()
        weight, event_count = strata.sums(stratum_weight, events + reference_events)
        has_time = weight > 0
        is_compared = has_time & ~is_reference
        has_ratio_limits = is_compared & np.isfinite(ratio.value)
        has_difference_limits = is_compared & (event_count > 0)
        rows = rows.with_columns(
            figures(
                rate_ratio=ratio.value,
                ratio_lower=np.where(has_ratio_limits, ratio.lower, np.nan),
                ratio_upper=np.where(has_ratio_limits, ratio.upper, np.nan),
                rate_difference=difference.value,
                difference_lower=np.where(has_difference_limits, difference.lower, np.nan),
                difference_upper=np.where(has_difference_limits, difference.upper, np.nan),
            )
        )
        note = noted(
            (is_reference, "the reference level"),
            (~has_time, "no time at risk to compare with the reference level"),
            (pl.col("rate_ratio").is_null(), "no events at the reference level, so no ratio"),
            (pl.col("ratio_upper").is_null(), "no events, so the adjusted ratio has no interval"),
            (
                strata.any_left_out(),
                "the comparison leaves out strata that the reference level lacks",
            ),
        )
        rows = rows.with_columns(note)
        return self._with_standardised_ratio(rows) if StandardisedRate.of(self.table) else rows

    def _with_standardised_ratio(self, rows: pl.DataFrame) -> pl.DataFrame:
        """The variance of the ratio's logarithm is v1 / r1^2 + v0 / r0^2, for rates r."""
        is_reference = at_level(rows, self.reference)
        shared_keys = [key for key in self.row_keys if key != self.compare.column]
        at_reference = rows.filter(is_reference).unique(shared_keys)
        pairs = joined(
            rows, at_reference.select(*shared_keys, _r0="std_rate", _v0=STD_VARIANCE), shared_keys
        )
        rate, variance, reference_rate, reference_variance = (
            floats(pairs[name]) for name in ("std_rate", STD_VARIANCE, "_r0", "_v0")
        )
        ratio = rate / reference_rate
        variance_of_log = variance / rate**2 + reference_variance / reference_rate**2
        error_factor = np.exp(normal_quantile(self.table.confidence) * np.sqrt(variance_of_log))
        error_factor[rows.select(is_reference).to_series().to_numpy()] = np.nan
        rows = rows.with_columns(
            figures(
                std_ratio=ratio,
                std_ratio_lower=ratio / error_factor,
                std_ratio_upper=ratio * error_factor,
            )
        )
        no_events = (
            pl.col("std_ratio") == 0,
            "no events, so the standardised ratio has no interval",
        )
        return rows.with_columns(noted(no_events))

    def _paired(self, cells: Cells) -> pl.DataFrame:
        """Each stratum of each row, beside the same stratum at the reference level."""
        keys = list(dict.fromkeys([*self.row_keys, *self.compare.adjust]))
        strata = cells.summed_to(keys[1:]).rows.select(*keys, events, at_risk)
        shared_keys = [key for key in keys if key != self.compare.column]
        at_reference = strata.filter(at_level(strata, self.reference)).select(
            *shared_keys, _reference_events=events, _reference_time=at_risk
        )
        return joined(strata, summed([at_reference], shared_keys), shared_keys)

    def methods(self, study: Study) -> Iterator[str]:
        column, adjust = self.compare.column, self.compare.adjust
        if adjust:
            yield (
                f"Rate ratios by {column} were adjusted for {' and '.join(adjust)} "
                "by the Mantel-Haenszel method (Greenland and Robins, 1985)."
            )
        else:
            yield f"Rate ratios by {column} are crude, with exact conditional intervals."
        if StandardisedRate.of(self.table):
            yield "Ratios of standardised rates have Wald intervals on the log scale."


class Interval(NamedTuple):
    value: Floats
    lower: Floats
    upper: Floats


@dataclass(frozen=True)
class Strata:
    """A table's rows, split by `adjust`. With no `adjust`, each row is one stratum."""

    rows: pl.DataFrame  # their keys only
    pairs: pl.DataFrame  # each stratum's events and time, and the reference level's

    def sums(self, *terms: pl.Expr) -> list[Floats]:
        """Each term, summed over those of a row's strata in which both levels have time."""
        return self._totals([pl.when(self._is_usable()).then(term) for term in terms])

    def any_left_out(self) -> pl.Series:
        [left_out] = self._totals([~self._is_usable()])
        return pl.Series(left_out > 0)

    @staticmethod
    def _is_usable() -> pl.Expr:
        return ((at_risk > 0) & (reference_time > 0)).fill_null(False)

    def _totals(self, terms: Sequence[pl.Expr]) -> list[Floats]:
        keys = self.rows.columns
        named = {f"_term{number}": term for number, term in enumerate(terms)}
        totals = joined(self.rows, summed([self.pairs.select(*keys, **named)], keys), keys)
        return [floats(totals[name]) for name in named]


def _exact_ratio(strata: Strata, confidence: float) -> Interval:
    """The crude ratio, (a / t1) / (b / t0), for a events in time t1 against b in t0.

    Given a + b, the count a is binomial with odds ratio * t1 / t0. So the ratio's exact limits are
    those of the odds a / b, times t0 / t1.
    """
    own, at_reference, time_ratio = strata.sums(events, reference_events, reference_time / at_risk)
    numerator, denominator = _ratio_terms(strata)
    lowest_odds, highest_odds = odds_limits(own, at_reference, confidence)
    return Interval(numerator / denominator, lowest_odds * time_ratio, highest_odds * time_ratio)


def _mantel_haenszel_ratio(strata: Strata, confidence: float) -> Interval:
    """R / S, with the variance of its logarithm from Greenland and Robins (1985).

    That variance is sum((a + b) * t1 * t0 / t^2) / (R * S).
    """
    numerator, denominator = _ratio_terms(strata)
    [spread] = strata.sums((events + reference_events) * stratum_weight / total_time)
    ratio = numerator / denominator
    variance_of_log = spread / (numerator * denominator)
    error_factor = np.exp(normal_quantile(confidence) * np.sqrt(variance_of_log))
    return Interval(ratio, ratio / error_factor, ratio * error_factor)


def _ratio_terms(strata: Strata) -> list[Floats]:
    """R = sum(a * t0 / t) and S = sum(b * t1 / t), where t = t1 + t0.

    With one stratum, R / S is the crude ratio.
    """
    return strata.sums(
        events * reference_time / total_time, reference_events * at_risk / total_time
    )


def _difference(strata: Strata, confidence: float) -> Interval:
    """The weighted mean of the strata's differences a / t1 - b / t0, with Wald limits.

    The weights are t1 * t0 / t. With one stratum it is the crude difference.
    """
    weighted_difference = (events * reference_time - reference_events * at_risk) / total_time
    stratum_variance = events / at_risk**2 + reference_events / reference_time**2
    weight, total, variance_of_total = strata.sums(
        stratum_weight, weighted_difference, stratum_weight**2 * stratum_variance
    )
    difference = total / weight
    margin = normal_quantile(confidence) * np.sqrt(variance_of_total) / weight
    return Interval(difference, difference - margin, difference + margin)


def _check_level_exists(rows: pl.DataFrame, reference: ReferenceLevel, section: str) -> None:
    levels = rows[reference.key].drop_nulls().unique()
    if levels.is_empty():
        return
    if levels.dtype == pl.Boolean:  # either is a level, even if nobody was ever exposed
        known = ["true", "false"]
    else:
        known = levels.sort().cast(pl.String).to_list()
    if not matching(known, [reference.level], patterns=False):
        raise StudyError(
            f"{section}.compare.reference: '{reference.key}' has no level "
            f"'{reference.level}'. {nearest(str(reference.level), known)}"
        )
