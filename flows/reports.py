"""The current run's report, written again from the warehouse."""

import tomllib
from contextlib import suppress
from functools import partial

from persontime.schemas.errors import explained
from persontime.schemas.result_sections import kinds_of, kinds_of_counts
from persontime.schemas.runs import Past
from persontime.schemas.study import Study, warehouse_path
from persontime.tasks.groundwork.batches.progress import progress
from persontime.tasks.pipeline import study_model
from persontime.tasks.pipeline.reporting import write_report
from persontime.tasks.pipeline.runner import Runner
from persontime.tasks.report.files import report_path, update_latest
from persontime.warehouse.reading import read_past, read_published


def write_missing_report(study: Study, past: Past, runner: Runner) -> None:
    if past.published and not report_path(study, past.published.run_id).exists():
        runner.run("report, of the last run", partial(rewrite_report, study, past.published.run_id))
    with suppress(OSError):  # a killed run may have left it behind
        update_latest(study)


def rewrite_report(study: Study, run_id: int) -> None:
    """A fault here must not stop the command that asked for it."""
    path = warehouse_path(study)
    try:
        run = read_published(path, run_id, kinds_of(study))
        own_keys = {"name": study.name, "warehouse": str(path), "disclosure": study.disclosure}
        as_run = study_model.Study.model_validate(tomllib.loads(run.study_text) | own_keys)
        write_report(
            as_run, run, read_past(path, with_results_of=kinds_of_counts(study), before=run_id)
        )
    except Exception as error:
        progress.warning(f"The report of run {run_id} could not be written. {explained(error)}")
