"""`withdraw`: a bad run is taken back, with its report and its unsent notices."""

from persontime.flows.notices import Outbox
from persontime.schemas.errors import StudyError
from persontime.schemas.result_sections import kinds_of
from persontime.schemas.study import Study, warehouse_path
from persontime.tasks.report.files import report_path, update_latest
from persontime.warehouse.publishing import sole_writer
from persontime.warehouse.withdrawing import withdraw_run


def withdraw(study: Study, run_id: int, reason: str) -> str:
    if not reason.strip():
        raise StudyError("--reason is empty. Say why the run is withdrawn.")
    with sole_writer(warehouse_path(study)):
        current = withdraw_run(warehouse_path(study), run_id, reason, kinds_of(study))
        Outbox(study).forget(run_id)
        report = report_path(study, run_id)
        if report.exists():
            report.replace(report.with_suffix(".withdrawn.html"))
        update_latest(study)
    now = f"Run {current} is current." if current else "No published run is left."
    return f"Withdrew run {run_id} of {study.name}. {now}"
