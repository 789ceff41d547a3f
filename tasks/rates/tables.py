"""Cells summed to each table's rows, with the estimates that the table asks for."""

from collections.abc import Mapping, Sequence

import numpy as np
import polars as pl

from persontime.schemas.cells import NO_POPULATION, TIME, Counts
from persontime.schemas.contracts import enforce, result_contract
from persontime.schemas.designs import design_of
from persontime.schemas.findings import Finding, found
from persontime.schemas.results import Result
from persontime.schemas.sections import Table
from persontime.schemas.study import Study, keys_named
from persontime.tasks.estimates.ages import AgeLimits, within_ages
from persontime.tasks.estimates.catalogue import (
    RATES,
    estimates_of,
    estimates_with_files,
    figures_of,
)
from persontime.tasks.estimates.crude import AT_RISK, DAYS, per_day
from persontime.tasks.estimates.estimate import Counted
from persontime.tasks.estimates.standardisation import VARIANCE
from persontime.tasks.groundwork.batches.tally import summed
from persontime.tasks.groundwork.timeline.band_labels import presented
from persontime.tasks.groundwork.timeline.scale import scale_of
from persontime.tasks.rates.conservation import check_conservation

Frames = Mapping[str, pl.DataFrame]


def rate_tables(
    study: Study, references: Frames, counts: Counts, weighted: Sequence[Frames]
) -> tuple[dict[str, Result], list[Finding]]:
    """Every table that was counted. `weighted` holds each partition's weighted sums, by table."""
    check_conservation(study, counts)
    results, findings = {}, []
    for name, table in study.tables.items():
        if name not in counts.cells:
            continue
        counted = _counted_for(study, name, references, counts, weighted)
        rows = _bare_rows(study, table, within_ages(table, counts.cells[name]))
        if case_columns := counts.case_columns(name):
            shared = f"every level of {' and '.join(case_columns)} has the whole person-time"
            rows = rows.with_columns(note=pl.lit(shared))
        for estimate in estimates_of(table):
            with np.errstate(all="ignore"):  # an undefined figure becomes NULL, with a note
                rows = estimate.add_to(rows, counted)
            for rule, times_fired in estimate.findings(study, rows).items():
                if times_fired:
                    findings += found(study.quality, counted.section, rule, times_fired)
        findings += _unknown_ages(table, counted)
        results[name] = _result(study, table, rows, case_columns)
    return results, findings


def _counted_for(
    study: Study, name: str, references: Frames, counts: Counts, weighted: Sequence[Frames]
) -> Counted:
    table, section = study.tables[name], f"tables.{name}"
    own_references = {
        estimate.key: references[file] for file, estimate, _ in estimates_with_files(study, name)
    }
    cells = counts.cells[name]
    people = counts.people.get(name)
    return Counted(
        study,
        section,
        cells=_with_time_at_risk(study, table, within_ages(table, cells)),
        cells_at_all_ages=cells,
        people=None if people is None else within_ages(table, people),
        weighted_sums=[within_ages(table, sums[name]) for sums in weighted if name in sums],
        clusters=None if name not in counts.clusters else within_ages(table, counts.clusters[name]),
        references=own_references,
        population_ages=counts.population_ages,
    )


def _unknown_ages(table: Table, counted: Counted) -> list[Finding]:
    """The events that `ages` could not place. Their stratum may have no row to carry a note."""
    limits = AgeLimits.of(table)
    if limits is None:
        return []
    events = int(limits.of_unknown_age(counted.cells_at_all_ages)["events"].sum())
    return (
        found(counted.study.quality, counted.section, "unknown_age_left_out", events)
        if events
        else []
    )


def _bare_rows(study: Study, table: Table, cells: pl.DataFrame) -> pl.DataFrame:
    """The table's rows, with their events, their time and an empty note."""
    keys = ["outcome", *table.by]
    measures = [name for name in ("events", TIME, NO_POPULATION) if name in cells.columns]
    # Ticks are summed before they become days, so that the sum is exact.
    rows = summed([cells.select(*keys, *measures)], keys)
    return _with_time_at_risk(study, table, rows).with_columns(note=pl.lit(None, pl.String))


def _with_time_at_risk(study: Study, table: Table, rows: pl.DataFrame) -> pl.DataFrame:
    if design_of(study).has_denominator:
        days = scale_of(study.time).days(pl.col(TIME))
    else:
        days = pl.lit(None, pl.Float64)
    return rows.with_columns(days.alias(DAYS), (days * per_day(table)).alias(AT_RISK))


def _result(study: Study, table: Table, rows: pl.DataFrame, case_columns: list[str]) -> Result:
    figures = figures_of(table)
    contract = result_contract(RATES, ["outcome", *figures], keys=["outcome", *table.by])
    variance = [VARIANCE] if VARIANCE in rows.columns else []
    rows = presented(rows, keys_named(study, table.by), [*figures, *variance])
    keys, shown = keys_named(study, table.by, case_columns), enforce(contract, rows.drop(variance))
    return Result(shown, keys, figures, rows.get_column(VARIANCE, default=None))
