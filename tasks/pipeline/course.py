"""The course of a run: whether it computes anything, and whether that may be published."""

from dataclasses import dataclass
from datetime import date
from functools import partial

import polars as pl

from persontime.schemas.findings import findings_table
from persontime.schemas.runs import Past, Run
from persontime.schemas.study import Study
from persontime.tasks.history.alarms import anomalies
from persontime.tasks.history.freshness import data_date
from persontime.tasks.history.provenance import note_inputs
from persontime.tasks.history.revisions import revisions
from persontime.tasks.pipeline.checking import flagged_rows
from persontime.tasks.pipeline.inputs import find_inputs
from persontime.tasks.pipeline.runner import Runner
from persontime.tasks.pipeline.steps import Computed, Scope, run_steps
from persontime.tasks.read.files import require_settled
from persontime.tasks.validate.audit import Baseline


@dataclass(frozen=True)
class RunOptions:
    audit_only: bool = False
    force: bool = False
    accept_drift: bool = False
    replay: date | None = None  # read the snapshots of this date, and send no notices


def carry_out(
    study: Study, options: RunOptions, past: Past, run: Run, runner: Runner
) -> dict[str, pl.DataFrame]:
    """Fill in the run's status and results. Returns the rows for the quarantine, by source."""
    inputs = find_inputs(study, until=options.replay, passwords=runner.passwords(study))
    require_settled(inputs.all_files())
    runner.call("checksums", partial(note_inputs, study, inputs, run, past.verdicts.height))
    run.data_date = data_date(study, inputs, run, past)

    if not (options.force or options.audit_only):
        if past.published and past.published.fingerprint == run.fingerprint:
            run.status = "unchanged"
            return {}
        if reason := _repeats_a_withdrawn_run(run, past):
            run.status, run.message = "rejected", reason
            return {}

    computed = run_steps(study, inputs, runner, _scope(options, past))
    flagged = flagged_rows(study, computed.audit, inputs)
    _take_findings(study, options, run, computed)
    if run.status == "published":
        _take_results(study, past, run, computed)
    return flagged


def _repeats_a_withdrawn_run(run: Run, past: Past) -> str | None:
    """If so, the reason to give for rejecting it."""
    withdrawn = past.runs.filter(
        status="withdrawn", input_checksums=run.input_checksums, study_text=run.study_text
    )
    if withdrawn.is_empty():
        return None
    return (
        f"The extracts and the study are those of run {withdrawn['run_id'][-1]}, which was "
        "withdrawn. Correct them, or publish them again with `refresh --force`."
    )


def _scope(options: RunOptions, past: Past) -> Scope:
    baseline = None if past.profile is None else Baseline(past.profile, options.accept_drift)
    return Scope(options.audit_only, verdicts=past.verdicts, stop_at_gate=True, baseline=baseline)


def _take_findings(study: Study, options: RunOptions, run: Run, computed: Computed) -> None:
    """What every run records, whether or not it passed the gate."""
    if options.audit_only:
        run.status = "audited"
    elif computed.failures:
        run.status = "rejected"
    else:
        run.status = "published"
    run.message = "\n".join(computed.failures) or None
    run.findings = findings_table(study.quality, computed.findings)
    run.finding_groups = computed.audit.groups
    run.row_counts = computed.audit.row_counts


def _take_results(study: Study, past: Past, run: Run, computed: Computed) -> None:
    run.results = computed.results
    run.attrition = computed.attrition
    run.profiles = computed.audit.profile
    run.nestings = computed.audit.nestings
    run.anomaly_history = anomalies(run, past)
    run.revisions = revisions(study, run, past.published)
