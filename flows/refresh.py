"""The refresh flow."""

from pathlib import Path

from prefect import flow

from persontime.flows.broken_studies import send_failure
from persontime.flows.healing import marked_as_running
from persontime.flows.notices import Outbox
from persontime.flows.runner import PrefectRunner
from persontime.flows.runs import Summary, perform
from persontime.schemas.errors import DataError, PersontimeError, StudyError, reworded_errors
from persontime.schemas.study import warehouse_path
from persontime.tasks.pipeline.course import RunOptions
from persontime.tasks.pipeline.study_file import load_study
from persontime.warehouse.publishing import sole_writer


# A profile's default retries would record one rejected extract several times.
@flow(persist_result=False, retries=0)
def refresh(study_file: str | Path, force: bool = False, accept_drift: bool = False) -> Summary:
    """Ingest, validate, person-time, rates, monitors, publish, report, notify.

    It is a Prefect flow. It raises `DataError` if the quality gate is shut, and otherwise returns
    the run's `status`, its number of `alarms`, and a `text` that sums it up.

    Example:
        print(persontime.refresh("study.toml").text)
    """
    try:
        study = load_study(study_file)
    except StudyError as error:
        send_failure(Path(study_file), error, with_blocks=True)
        raise
    runner, outbox = PrefectRunner(study), Outbox(study)
    options = RunOptions(force=force, accept_drift=accept_drift)
    try:
        with (
            reworded_errors(),
            marked_as_running(study, outbox),
            sole_writer(warehouse_path(study)),
        ):
            summary = perform(study, options, runner, outbox)
    except PersontimeError as error:
        outbox.add_failure(error)
        raise
    finally:
        if outbox.destinations:
            runner.call("notify", outbox.deliver)
        runner.wait_until_recorded()
    if not summary.passed:
        raise DataError(summary.text)
    return summary
