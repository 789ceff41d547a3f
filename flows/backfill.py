"""The backfill flow."""

from collections.abc import Sequence
from datetime import date
from pathlib import Path

import polars as pl
from prefect import flow

from persontime.flows.healing import marked_as_running
from persontime.flows.notices import Outbox
from persontime.flows.passwords import passwords_of
from persontime.flows.runner import PrefectRunner
from persontime.flows.runs import perform
from persontime.schemas.errors import DataError, reworded_errors
from persontime.schemas.study import Study, warehouse_path
from persontime.tasks.groundwork.batches.progress import progress
from persontime.tasks.history.provenance import begin_run, note_inputs
from persontime.tasks.pipeline.course import RunOptions
from persontime.tasks.pipeline.inputs import delivery_dates, find_inputs
from persontime.tasks.pipeline.study_file import load_study
from persontime.warehouse.publishing import sole_writer
from persontime.warehouse.reading import read_past


@flow(persist_result=False, retries=0)
def backfill(study_file: str | Path, since: date | None = None, accept_drift: bool = False) -> str:
    """Refresh once for each dated snapshot or delta, oldest first, as it would have gone then.

    It is a Prefect flow, and returns a line for each date.

    Example:
        print(persontime.backfill("snapshots.toml"))
    """
    study = load_study(study_file)
    runner, lines, faults = PrefectRunner(study), [], 0
    try:
        with (
            reworded_errors(),
            marked_as_running(study, Outbox(study)),
            sole_writer(warehouse_path(study)),
        ):
            dates = [day for day in delivery_dates(study) if day >= (since or date.min)]
            for day in _not_yet_replayed(study, dates, accept_drift):
                progress.info(f"replaying {day}")
                options = RunOptions(force=True, accept_drift=accept_drift, replay=day)
                passed, text = _replay(study, options, runner)
                lines.append(f"{day}: {text}")
                faults += not passed
    finally:
        runner.wait_until_recorded()
    text = "\n".join(
        [*lines, f"Replayed {len(lines)} of {len(dates)} dates. The others were recorded already."]
    )
    if faults:
        raise DataError(f"{faults} of the dates were not published.\n{text}")
    return text


def _replay(study: Study, options: RunOptions, runner: PrefectRunner) -> tuple[bool, str]:
    """One bad snapshot would not have stopped the next week's run."""
    try:
        summary = perform(study, options, runner, Outbox(study))
    except DataError as error:
        return False, str(error)
    return summary.passed, summary.text.splitlines()[0] if summary.passed else summary.text


def _not_yet_replayed(study: Study, dates: Sequence[date], accept_drift: bool) -> Sequence[date]:
    """All dates from the first whose run is missing or out of order, so the newest ends on top."""
    runs = read_past(warehouse_path(study)).runs
    settled = ["published"] if accept_drift else ["published", "rejected", "failed"]
    runs = runs.filter(pl.col("status").is_in([*settled, "withdrawn"]))
    for position, day in enumerate(dates):
        wanted = begin_run(study, 0)
        note_inputs(study, find_inputs(study, until=day, passwords=passwords_of(study)), wanted)
        same = runs.filter(
            as_of=day, input_checksums=wanted.input_checksums, study_text=wanted.study_text
        )
        if same.is_empty():
            return dates[position:]
        runs = runs.filter(pl.col("run_id") > same["run_id"][0])
    return []
