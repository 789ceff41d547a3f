"""A run's report: one HTML file that needs no network and no script."""

from importlib import resources
from pathlib import Path

import jinja2
import polars as pl

from persontime.schemas.runs import Past, Run
from persontime.schemas.study import Study, dated, side_folder
from persontime.tasks.release.controlled_run import controlled_run
from persontime.tasks.report import figures, listings
from persontime.tasks.report.methods import paragraphs
from persontime.tasks.report.summary import outcome_totals


def write_report(study: Study, run: Run, past: Past) -> Path:
    folder = side_folder(study, "reports")
    folder.mkdir(parents=True, exist_ok=True)
    path, draft = folder / f"run-{run.run_id:06}.html", folder / "building.tmp"
    try:
        draft.write_text(render(study, run, past), encoding="utf-8")
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
    _prune(folder, study, run, past)
    return path


def render(study: Study, run: Run, past: Past) -> str:
    controlled, totals = study.disclosure.report, outcome_totals(run)
    if controlled:
        run, totals = controlled_run(study, run, totals)
    control_charts, series = figures.control_charts(study, run)
    files = resources.files(__package__)
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined)
    return environment.from_string(files.joinpath("page.html").read_text("utf-8")).render(
        style=files.joinpath("page.css").read_text("utf-8"),
        study=study,
        run=run,
        controlled=controlled,
        previous=past.published,
        overview=listings.overview(study, totals),
        new_alarms=listings.alarms(run.new_alarms()),
        old_alarms=listings.alarms(
            run.anomaly_history.filter(pl.col("first_run_id") != run.run_id)
        ),
        changes=listings.changes(run, past, totals, controlled),
        revisions=listings.revisions(run),
        control_charts=control_charts,
        series=series,
        rate_charts=figures.rate_charts(study, run),
        rate_tables=listings.rate_tables(study, run),
        heat_maps=figures.heat_maps(study, run),
        forest_plots=figures.forest_plots(study, run),
        row_counts=listings.row_counts(run),
        findings=listings.findings(run, past, controlled),
        finding_groups=listings.finding_groups(study, run),
        attrition=listings.attrition(run),
        methods=paragraphs(dated(study, run.as_of), run.code_version),
        inputs=listings.inputs(run),
    )


def _prune(folder: Path, study: Study, run: Run, past: Past) -> None:
    if run.status == "published" and (keep := study.history.keep_runs):
        published = [*past.runs.filter(status="published")["run_id"], run.run_id]
        for path in folder.glob("run-*.html"):
            if path.name < f"run-{published[-keep:][0]:06}.html":
                path.unlink()
