"""One recorded run from start to finish. Every flow is one or more of these.

It needs no Prefect: all that Prefect adds comes with the runner.
"""

from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from functools import partial
from pathlib import Path

import polars as pl

from persontime.flows.notices import Outbox
from persontime.flows.reports import write_missing_report
from persontime.schemas.errors import PersontimeError, explained, reworded_errors
from persontime.schemas.result_sections import kinds_of_counts
from persontime.schemas.runs import Past, Run, Status
from persontime.schemas.study import Study, side_folder, warehouse_path
from persontime.tasks.groundwork.batches.progress import progress
from persontime.tasks.history.freshness import staleness
from persontime.tasks.history.provenance import begin_run
from persontime.tasks.pipeline.course import RunOptions, carry_out
from persontime.tasks.pipeline.reporting import write_report
from persontime.tasks.pipeline.runner import Runner
from persontime.tasks.report.summary import summary_text
from persontime.tasks.validate.quarantine import write_quarantine
from persontime.warehouse.publishing import finished_copy
from persontime.warehouse.reading import read_past
from persontime.warehouse.recording import record


@dataclass(frozen=True)
class Summary:
    status: Status
    passed: bool  # the quality gate
    alarms: int
    text: str


def perform(study: Study, options: RunOptions, runner: Runner, outbox: Outbox) -> Summary:
    """The caller holds the warehouse's lock."""
    to_compare = [] if options.audit_only else kinds_of_counts(study)
    past = read_past(warehouse_path(study), options.replay, to_compare)
    run = begin_run(study, past.next_run_id, options.replay)
    outbox.forget(run.run_id)
    write_missing_report(study, past, runner)
    try:
        with reworded_errors():
            flagged = runner.retried(
                "compute", partial(carry_out, study, options, past, run, runner)
            )
            quarantine = runner.call("quarantine", partial(_quarantine, study, run, flagged))
            if not (options.replay or options.audit_only):
                # Before publishing, so that a crash cannot lose an alarm.
                outbox.add_run(run, past.verdicts)
                _tell_if_stale(study, run, outbox)
            step = "publish" if run.status == "published" else "record"
            runner.call(step, partial(record, study, run))
    except PersontimeError as error:
        outbox.forget(run.run_id)
        _record_failure(study, run, error, runner)
        raise
    report = None if run.status == "unchanged" else _report(study, run, past, runner)
    summary = _summarise(study, run, past, {"Report": report, "Quarantine": quarantine})
    runner.announce(summary.text)
    return summary


def _quarantine(study: Study, run: Run, flagged: dict[str, pl.DataFrame]) -> Path | None:
    folder = side_folder(study, "quarantine")
    return write_quarantine(folder, run.run_id, flagged, study.history.keep_quarantines)


def _tell_if_stale(study: Study, run: Run, outbox: Outbox) -> None:
    """Once a week, however often the study is refreshed."""
    text = staleness(study, run.data_date)
    if text is None:
        return
    progress.warning(text)
    marker, week = side_folder(study, "state") / "stale", f"{run.data_date} {date.today():%G-%V}"
    if outbox.destinations and not (marker.exists() and marker.read_text() == week):
        outbox.add("the data is stale", text)
        marker.write_text(week)


def _record_failure(study: Study, run: Run, error: PersontimeError, runner: Runner) -> None:
    failed = Run(run.run_id, run.started_at, run.as_of, run.study_text, run.code_version)
    failed.message, failed.input_checksums = str(error), run.input_checksums
    with suppress(PersontimeError, OSError):  # the warehouse itself may be what failed
        runner.announce(summary_text(study, failed, {}))
        # If the file could not be replaced, recording this would overwrite the finished copy.
        if not finished_copy(warehouse_path(study)).exists():
            record(study, failed)


def _report(study: Study, run: Run, past: Past, runner: Runner) -> Path:
    try:
        return runner.call("report", partial(write_report, study, run, past))
    except PersontimeError as error:
        cause = explained(error)
        raise PersontimeError(
            f"Run {run.run_id} is {run.status}, but has no report. {cause}"
        ) from None


def _summarise(study: Study, run: Run, past: Past, places: dict[str, Path | None]) -> Summary:
    text = summary_text(study, run, {"Warehouse": warehouse_path(study), **places})
    # An unchanged run computes nothing, so the last published run's alarms still stand.
    standing = past.published if run.status == "unchanged" and past.published else run
    return Summary(run.status, run.message is None, standing.anomaly_history.height, text)
