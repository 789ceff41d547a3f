"""Indirect standardisation: events expected at reference rates, and the SIR."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar, Self

import polars as pl
from pydantic import TypeAdapter, field_validator

from persontime.schemas.cells import Cells
from persontime.schemas.checks import case_column_fact
from persontime.schemas.columns import Column, with_limits
from persontime.schemas.designs import design_of
from persontime.schemas.errors import DataError, StudyError, nearest
from persontime.schemas.fields import band_top_of, folded
from persontime.schemas.findings import Finding, found
from persontime.schemas.keys import Key, internal_clock
from persontime.schemas.planning import Planning
from persontime.schemas.reading import Reading
from persontime.schemas.requests import Request
from persontime.schemas.result_sections import sections_of
from persontime.schemas.source_fields import Field, FieldKind, Reference, Source
from persontime.schemas.study import Study, clock_of, has_dates, is_calendar, outcomes_of
from persontime.schemas.values import DAYS_IN, Name, Positive
from persontime.tasks.groundwork.batches.joins import joined
from persontime.tasks.groundwork.statistics.intervals import figures, floats, noted, poisson_limits
from persontime.tasks.results.tables.declared import Table
from persontime.tasks.results.tables.estimates.ages import ages_of
from persontime.tasks.results.tables.estimates.crude import DAYS
from persontime.tasks.results.tables.estimates.estimate import Estimate, OwnFile, TableCounts
from persontime.tasks.results.tables.estimates.levels import comparable
from persontime.tasks.results.tables.estimates.reference_bands import (
    band_edges,
    banded_keys,
    bounds_of,
    by_band,
    clock_at,
)

RATE = "_rate"  # the reference rate, per person-year
_NAMES_OF_TIME = r"age|year$|period$|calendar"
PERIOD = "period"  # a column of years by this name needs no clock
_YEARS = r"^[0-9]{4}(\+|\s*[-\u2013\u2014]\s*([0-9]{2}|[0-9]{4}))?$"  # 1971, 1971+ or 1971-75


class Expected(Reading):
    rate: Name | dict[Name, Name]
    """The column of reference rates, or one for each outcome, as in `{ lung = "col1" }`."""
    per: Positive = 100_000
    """The person-years that those rates are per."""

    @field_validator("rate", mode="wrap")
    @classmethod
    def _one_or_each(cls, rate: object, _: object) -> str | dict[str, str]:
        """Judged as the form that was written, so that a fault is reported once."""
        if isinstance(rate, dict):
            return TypeAdapter(dict[Name, Name]).validate_python(rate)
        return TypeAdapter[str](Name).validate_python(rate)

    def column_for(self, outcome: str) -> str:
        return self.rate if isinstance(self.rate, str) else self.rate[outcome]


class ExpectedSettings(Table):
    expected: Expected | None = None
    """Adds expected events and the SIR, from a file of reference rates."""


@dataclass(frozen=True)
class ExpectedEvents(Estimate):
    file: Expected

    key = "expected"
    settings = ExpectedSettings
    needs_denominator = True
    columns: ClassVar = {
        "expected": Column("amount", "Events expected at the reference rates.", role="open"),
        **with_limits("sir", "sir", "Events over expected: the SIR or SMR.", "exact Poisson"),
    }

    @classmethod
    def of(cls, table: Table) -> Self | None:
        if isinstance(table, ExpectedSettings) and table.expected:
            return cls(table, table.expected)
        return None

    def faults(self, study: Study, section: str) -> Iterator[str]:
        if not self.file.path:
            yield f"{section}.expected.path is missing. Name the file of reference rates."
        if isinstance(self.file.rate, str):
            return
        key = f"{section}.expected.rate"
        for outcome in self.file.rate:
            if outcome not in study.outcomes:
                yield f"{key}: no outcome '{outcome}'. {nearest(outcome, study.outcomes)}"
        for outcome in outcomes_of(study, self.table.outcomes):
            if outcome not in self.file.rate:
                yield (
                    f"{key} has no column for the outcome '{outcome}'. Add one, or list the "
                    f"others in {section}.outcomes."
                )

    def reference_file(self, section: str) -> Reading:
        return self.file

    def plan_reference(
        self, study: Study, name: str, reading: Reading, planning: Planning
    ) -> Reference:
        rates = {
            _rate_field(column): Field(column, "number", f"{name}.rate")
            for column in map(self.file.column_for, outcomes_of(study, self.table.outcomes))
        }
        source = Source(name, reading, rates)
        header = planning.header_of(source)
        join_keys = _join_keys(study, self.table, header, planning)
        keys = {key: Field(key, _kind(study, key, source, planning), name) for key in join_keys}
        if _has_periods_of_its_own(study, source, header, join_keys, planning):
            keys[PERIOD] = Field(PERIOD, "age", name)
        fields = rates | {_key_field(key): field for key, field in keys.items()}
        return Reference(
            Source(name, reading, fields), tuple(map(_key_field, keys)), tuple(join_keys)
        )

    def tidy_reference(
        self, study: Study, reference: Reference, rows: pl.DataFrame
    ) -> pl.DataFrame:
        """RATE by `outcome` and the file's keys. A key that has bands is their start and end."""
        source = reference.source
        keys: list[pl.Series] = []
        for field in reference.keys:
            key, kind = source.fields[field].column, source.fields[field].kind
            # Months, weeks and quarters are the calendar's own, and are joined as they stand.
            if kind == "label" or (kind == "time" and key not in study.clocks):
                keys.append(rows[field].alias(key))
                continue
            top = rows.get_column(band_top_of(field), default=None)
            bands = rows.select(
                start=pl.col(field).cast(pl.Float64),
                end=pl.lit(top, pl.Float64),
                stratum=pl.struct(*(one for one in reference.keys if one != field), _all=0),
            )
            keys += band_edges(study, source.name, key, bands, kind == "time").get_columns()
        return pl.concat(
            rows.select(
                *keys,
                (pl.col(_rate_field(self.file.column_for(outcome))) / self.file.per).alias(RATE),
                outcome=pl.lit(outcome),
            )
            for outcome in dict.fromkeys(outcomes_of(study, self.table.outcomes))
        )

    def internal_clocks(self, study: Study, section: str, rows: pl.DataFrame) -> dict[str, Key]:
        clocks = {}
        for key in banded_keys(rows):
            bounds = self._bounds_needed(study, key, bounds_of(rows, key))
            clocks[key] = internal_clock(
                _clock_name(section, key),
                clock_at(study, key, bounds),
                described=f"the column '{key}' of {section}.expected",
                cure="Use reference rates whose bands are no finer than these.",
            )
        return clocks

    def check_file(
        self, study: Study, by_row: Request, file: OwnFile, planning: Planning
    ) -> Iterator[Finding]:
        section, joined_on = by_row.section, file.reference.cell_keys
        for key in by_row.case_keys:
            if key.name not in joined_on:
                raise StudyError(
                    f"{section}.expected: {case_column_fact(study, key)}, so each level needs "
                    f"reference rates of its own. Add a column '{key.name}' to {self.file.path}, "
                    "or remove it from `by`."
                )
        if isinstance(self.file.rate, str) and len(by_row.outcomes) > 1:
            yield from found(study.quality, section, "shared_reference_rate", 0, *by_row.outcomes)
        for name in joined_on:
            is_fixed = planning.key(name).kind == "column" and design_of(study).follows_people
            if is_fixed and re.match(_NAMES_OF_TIME, folded(name)):
                yield from found(study.quality, section, "clock_that_stands_still", 0, name)

    def _bounds_needed(self, study: Study, key: str, bounds: list[float]) -> list[float]:
        """Outside the table's `ages`, the file may be finer than the population."""
        limits, clock = ages_of(self.table), clock_of(study, key)
        if not (limits and clock and clock.origin == "birth" and clock.unit == "years"):
            return bounds
        first = max((age for age in bounds if age <= limits.youngest), default=bounds[0])
        return [first, *(age for age in bounds if first < age < limits.top)]

    def add_to(self, rows: pl.DataFrame, counts: TableCounts) -> pl.DataFrame:
        cells = _with_reference_rates(counts, counts.counted.planned.references[self.key])
        years = pl.col(DAYS) / DAYS_IN["years"]
        lacks_rate = pl.col(RATE).is_null()
        terms = cells.with_measures(
            _expected=pl.col(RATE) * years,
            _unrated_years=years * lacks_rate,
            _unrated_cells=lacks_rate,
        )
        rows = joined(rows, terms.summed_to(self.table.by).rows, self.row_keys)

        # A sum over only some of a row's time would be too low, and the SIR too high.
        is_complete = pl.col("_unrated_cells") == 0
        rows = rows.with_columns(expected=pl.when(is_complete).then("_expected"))
        unrated = pl.format(
            "{} person-years have no reference rate, so no SIR",
            pl.col("_unrated_years").round_sig_figs(6),
        )
        note = noted(
            (~is_complete, unrated),
            (pl.col("expected") == 0, "no events expected, so no SIR"),
        )
        return rows.with_columns(*self.from_counts(rows), note)

    def findings(self, rows: pl.DataFrame, counts: TableCounts) -> dict[str, int]:
        return {"no_reference_rate": int(rows["_unrated_cells"].sum())}

    def from_counts(self, rows: pl.DataFrame) -> list[pl.Series]:
        """Observed over expected, with exact Poisson limits (Breslow and Day 1987)."""
        observed = floats(rows["events"])
        expected = floats(rows["expected"])
        fewest, most = poisson_limits(observed, self.table.confidence)
        return figures(
            sir=observed / expected, sir_lower=fewest / expected, sir_upper=most / expected
        )

    def methods(self, study: Study) -> Iterator[str]:
        yield (
            "Standardised incidence ratios are observed over expected events, with exact "
            "Poisson intervals. Expected events are the reference rates times the person-years "
            "in the reference's own bands and strata."
        )
        if isinstance(self.file.rate, dict):
            yield "Each outcome had reference rates of its own."


def _rate_field(column: str) -> str:
    return f"rate:{folded(column)}"


def _key_field(key: str) -> str:
    return f"key:{key}"


def _clock_name(section: str, key: str) -> str:
    return f"_bands[{section}.{key}]"


def _join_keys(study: Study, table: Table, header: list[str], planning: Planning) -> list[str]:
    """The file's columns that name a clock, an exposure or a stratum, as the study spells them."""
    own_names = [*study.clocks, *study.exposures, *table.by]
    spelling = {folded(name): name for name in own_names}
    candidates = [spelling.get(folded(column), folded(column)) for column in header if column]
    rate_columns = _rate_columns(study)

    def is_key(name: str) -> bool:
        if folded(name) in rate_columns:
            return False
        if name in own_names or planning.key(name).is_clock:
            return True
        extracts = ("follow_up", "people", "population")
        return any(planning.has_column(extract, name) for extract in extracts)

    return [name for name in dict.fromkeys(candidates) if is_key(name)]


def _rate_columns(study: Study) -> set[str]:
    """The columns that tables take rates from, and any that is named after an outcome."""
    estimates = (ExpectedEvents.of(section.settings) for section in sections_of(study))
    names: list[str] = []
    for estimate in filter(None, estimates):
        rate = estimate.file.rate
        names += [rate] if isinstance(rate, str) else rate.values()
    for name, outcome in study.outcomes.items():
        names += filter(None, (name, *outcome.status_columns, outcome.date))
    return {folded(name) for name in names}


def _kind(study: Study, key: str, source: Source, planning: Planning) -> FieldKind:
    """A band is read like an age, unless it is a date."""
    if not planning.key(key).is_clock:
        return "label"
    if not (is_calendar(study, key) and has_dates(study)):
        return "age"
    if key not in study.clocks:
        return "age" if key == "year" else "time"
    has_years = planning.values_of(source, key).str.contains(_YEARS).any()
    return "age" if has_years and not source.reading.date_format else "time"


def _has_periods_of_its_own(
    study: Study, source: Source, header: list[str], join_keys: list[str], planning: Planning
) -> bool:
    """Whether the file has several periods of years, in a column that the study does not name."""
    named = {*map(folded, join_keys), *_rate_columns(study)}
    if PERIOD in named or PERIOD not in map(folded, header) or not is_calendar(study, "year"):
        return False
    if any(is_calendar(study, key) for key in join_keys):
        return False
    return planning.values_of(source, PERIOD).str.contains(_YEARS).sum() > 1


def _with_reference_rates(counts: TableCounts, reference: pl.DataFrame) -> Cells:
    """The cells, each with its RATE. It is NULL where the file has no row for the cell."""
    cells = counts.cells
    banded = banded_keys(reference)
    for key in banded:
        reference = by_band(reference, key, _clock_name(counts.section, key))
    keys = [name for name in reference.columns if name not in (RATE, "outcome")]

    def in_one_form(rows: pl.DataFrame) -> dict[str, pl.Expr]:
        return {f"_key:{key}": comparable(cells.key(key), rows[key]) for key in keys}

    rates = reference.select(RATE, "outcome", **in_one_form(reference))
    if rates.drop(RATE).is_duplicated().any():
        raise DataError(
            f"{counts.section}.expected: the file's bands of {' and '.join(banded)} overlap, so "
            "some time has two rates. Correct the rows, or leave some out with `where`."
        )
    rows = cells.rows.with_columns(**in_one_form(cells.rows))
    return cells.with_rows(joined(rows, rates, rates.drop(RATE).columns))
