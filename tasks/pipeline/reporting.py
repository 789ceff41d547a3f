"""A run's report: disclosure control if the study asks for it, and then the page."""

from pathlib import Path

from persontime.schemas.runs import Past, Run
from persontime.schemas.study import Study
from persontime.tasks.release.controlled_run import controlled_run
from persontime.tasks.report.files import write_page
from persontime.tasks.report.page import render_page


def write_report(study: Study, run: Run, past: Past) -> Path:
    return write_page(study, run, past, render_report(study, run, past))


def render_report(study: Study, run: Run, past: Past) -> str:
    if study.disclosure.report:
        run, totals = controlled_run(study, run)
    else:
        totals = run.totals().rows
    return render_page(study, run, past, totals)
