"""The order of the steps, for `preview`, the Python API and the flows alike."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass, field
from datetime import date
from functools import partial

import polars as pl

from persontime.schemas.audit import Audit
from persontime.schemas.cells import Counts
from persontime.schemas.designs import design_of
from persontime.schemas.dtypes import empty_by_default
from persontime.schemas.findings import Finding
from persontime.schemas.inputs import Inputs
from persontime.schemas.ledgers import ATTRITION, VERDICTS
from persontime.schemas.results import Analyses, Result
from persontime.schemas.study import Study
from persontime.tasks.anomalies.watching import watch
from persontime.tasks.estimates.dropout_model import fit_dropout
from persontime.tasks.estimates.weighting import WeightedRate
from persontime.tasks.groundwork.batches.progress import progress
from persontime.tasks.groundwork.timeline.scale import scale_of
from persontime.tasks.person_time.attrition import attrition_table
from persontime.tasks.person_time.counts import add_counts
from persontime.tasks.person_time.weights import weighted_sums
from persontime.tasks.pipeline.analysing import (
    analyse,
    count_risks,
    in_the_users_words,
    wanted,
    with_own_tables,
)
from persontime.tasks.pipeline.checking import Validated, validated
from persontime.tasks.pipeline.delays import reports_for
from persontime.tasks.pipeline.inputs import find_inputs
from persontime.tasks.pipeline.runner import Runner
from persontime.tasks.pipeline.splitting import Splitting, splitting_for
from persontime.tasks.rates.tables import rate_tables
from persontime.tasks.validate.audit import Baseline
from persontime.tasks.validate.gate import gate_failures


@dataclass(frozen=True)
class Scope:
    """How much of the study to compute, and how to judge its extracts."""

    tables: Collection[str] | None = None  # None is all; an audit asks for none
    monitors: Collection[str] | None = None
    analyses: Collection[str] | None = None  # such as nowcasts.weekly
    verdicts: pl.DataFrame = empty_by_default(VERDICTS)  # on past alarms
    stop_at_gate: bool = False
    last_profile: pl.DataFrame | None = None  # what drift is measured against
    accept_drift: bool = False


@dataclass
class Computed:
    audit: Audit
    findings: list[Finding]  # the audit's, and those of the estimates
    failures: list[str]  # why the quality gate is shut
    tables: dict[str, Result] = field(default_factory=dict)
    monitors: dict[str, Result] = field(default_factory=dict)
    attrition: pl.DataFrame = empty_by_default(ATTRITION)
    analyses: Analyses = field(default_factory=dict)


@in_the_users_words()
def run_steps(study: Study, inputs: Inputs, runner: Runner, scope: Scope) -> Computed:
    chosen = scope.analyses
    shown = _in_scope(study.tables, scope.tables)
    table_names = [*shown, *(f"models.{name}" for name in wanted(study, "models", chosen))]
    as_written = study = with_own_tables(study)
    baseline = None
    if scope.last_profile is not None:
        baseline = Baseline(scope.last_profile, scope.accept_drift)
    with validated(study, inputs, runner, baseline) as ingested:
        study, audit = ingested.plan.study, ingested.audit
        failures = gate_failures(study.quality, audit, audit.findings)
        if not (table_names or chosen) or (failures and scope.stop_at_gate):
            return Computed(audit, audit.findings, failures)
        splitting = splitting_for(ingested.plan, ingested.references, table_names)
        parts = runner.each("person-time", splitting.count, ingested.partitions)
        counts = add_counts(study, parts)
        weighted = _weigh(ingested, splitting, counts, runner)
        as_of, recount = inputs.as_of, partial(_count_as_of, as_written, inputs, counts)
        reports = {
            name: reports_for(
                splitting, study.nowcasts[name], ingested.partitions, runner, as_of, recount
            )
            for name in wanted(study, "nowcasts", chosen)
        }
        steps = count_risks(study, chosen, ingested.partitions, runner)

    estimate = partial(rate_tables, splitting.study, ingested.references, counts, weighted)
    tables, table_findings = runner.call("rates", estimate)
    monitor_names = _in_scope(study.monitors, scope.monitors)
    judge = partial(watch, study, monitor_names, counts, reports, scope.verdicts, as_of)
    monitors, nowcasts = runner.call("monitors", judge)

    analyses, analysis_findings = analyse(study, chosen, tables, steps, counts, as_of)
    analyses["nowcasts"], tables = nowcasts, {name: tables[name] for name in shown}

    findings = [*audit.findings, *table_findings, *analysis_findings]
    attrition = attrition_table(counts.steps, scale_of(study.time), design_of(study).follows_people)
    failures = gate_failures(study.quality, audit, findings)
    return Computed(audit, findings, failures, tables, monitors, attrition, analyses)


def _count_as_of(
    study: Study, inputs: Inputs, counts: Counts, table: str, day: date
) -> pl.DataFrame:
    if day == inputs.as_of:
        return counts.cells[table]
    progress.info(f"counting the extracts of {day}")
    with validated(study, find_inputs(study, until=day)) as ingested:
        splitting = splitting_for(ingested.plan, ingested.references, [table])
        parts = list(map(splitting.count, ingested.partitions))
        return add_counts(splitting.study, parts).cells[table]


def _in_scope(names: Iterable[str], chosen: Collection[str] | None) -> list[str]:
    return [name for name in names if chosen is None or name in chosen]


def _weigh(
    ingested: Validated, splitting: Splitting, counts: Counts, runner: Runner
) -> list[dict[str, pl.DataFrame]]:
    """A second pass over the people, once the drop-out model has been fitted to them all."""
    study = splitting.study_to_count
    tables = [name for name in counts.cells if WeightedRate.of(study.tables[name])]
    if not tables:
        return []
    hazards = runner.call("drop-out model", partial(fit_dropout, study, counts.dropout))
    weigh = partial(weighted_sums, study, tables, hazards)
    return runner.each("weights", weigh, ingested.partitions)
