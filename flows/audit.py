"""The audit flow."""

from pathlib import Path

from prefect import flow

from persontime.flows.healing import marked_as_running
from persontime.flows.notices import Outbox
from persontime.flows.runner import PrefectRunner
from persontime.flows.runs import Summary, perform
from persontime.schemas.errors import DataError, reworded_errors
from persontime.schemas.study import warehouse_path
from persontime.tasks.pipeline.course import RunOptions
from persontime.tasks.pipeline.study_file import load_study
from persontime.warehouse.publishing import sole_writer


@flow(persist_result=False, retries=0)
def audit(study_file: str | Path) -> Summary:
    """Ingest and validate, and record the findings and the quarantined rows. Publishes nothing.

    It is a Prefect flow, and ends as `refresh` does.

    Example:
        print(persontime.audit("study.toml").text)
    """
    study = load_study(study_file)
    runner, outbox = PrefectRunner(study), Outbox(study)
    try:
        with (
            reworded_errors(),
            marked_as_running(study, outbox),
            sole_writer(warehouse_path(study)),
        ):
            summary = perform(study, RunOptions(audit_only=True), runner, outbox)
    finally:
        runner.wait_until_recorded()
    if not summary.passed:
        raise DataError(summary.text)
    return summary
