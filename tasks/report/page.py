"""A run's report: one HTML file that needs no network, and can be read without scripts."""

import base64
import hashlib
import re
from dataclasses import dataclass
from importlib import resources
from itertools import islice

import jinja2
import polars as pl
from markupsafe import Markup, escape

from persontime.schemas.runs import Past, Run
from persontime.schemas.study import Study, dated
from persontime.tasks.report import embedding, listings
from persontime.tasks.report.analyses import analysis_panels
from persontime.tasks.report.attention import attention, described_episodes
from persontime.tasks.report.files import chart_library
from persontime.tasks.report.methods import paragraphs
from persontime.tasks.report.monitor_panels import monitor_panels
from persontime.tasks.report.panel import Panel
from persontime.tasks.report.quality import RuleHistory
from persontime.tasks.report.rate_panels import rate_panels
from persontime.tasks.report.titles import Titles

_MOST_PANELS = 24  # in a section


@dataclass(frozen=True)
class Shown:
    """A panel as the template needs it."""

    number: int  # its position in the page's data
    panel: Panel
    pictures: list[embedding.Picture]
    table: listings.Listing


def render_page(study: Study, run: Run, past: Past, totals: pl.DataFrame) -> str:
    """If the study asks for disclosure control, `run` and `totals` have already been through it."""
    controlled, titles = study.disclosure.report, Titles(study)
    # A note is free text, which may well hold a small count.
    verdicts = past.verdicts.with_columns(note=None) if controlled else past.verdicts
    alarms = described_episodes(study, run, verdicts)
    rules = RuleHistory(study, run, Past() if controlled else past, titles)
    sections, panels, crowded = _sections(study, run, titles, rules)
    scripts = [*([chart_library(study)] if panels else []), _own_file("page.js")]

    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined)
    environment.filters |= {"figure": listings.figure, "prose": _prose}
    return environment.from_string(_own_file("page.html")).render(
        style=_own_file("page.css"),
        scripts=scripts,
        script_hashes=" ".join(map(_allowing, scripts)),
        data=embedding.as_json(panels),
        study=study,
        title=titles.study,
        run=run,
        controlled=controlled,
        previous=past.published,
        attention=attention(study, run, past, titles, alarms, rules),
        overview=listings.overview(study, totals, titles),
        alarms=listings.alarms(alarms, titles),
        sections=sections,
        crowded=crowded,
        changes=listings.changes(run, past, totals, controlled, titles),
        revisions=listings.revisions(run, titles),
        row_counts=listings.row_counts(run, titles),
        findings=listings.findings(run, titles),
        rule_history=rules.listing(),
        attrition=listings.attrition(run, titles),
        methods=[
            *paragraphs(dated(study, run.as_of), run.code_version),
            *_shared_time(run, titles),
        ],
        inputs=listings.inputs(run),
    )


def _sections(
    study: Study, run: Run, titles: Titles, rules: RuleHistory
) -> tuple[dict[str, list[Shown]], list[Panel], list[str]]:
    """Each section's panels, all of those in order, and the sections that had too many."""
    wanted = {
        "alarms": monitor_panels(study, run, titles),
        "nowcasts": analysis_panels(study, run, titles, "nowcasts"),
        "trends": analysis_panels(study, run, titles, "trends"),
        "rates": rate_panels(study, run, titles),
        "risks": analysis_panels(study, run, titles, "risks"),
        "models": analysis_panels(study, run, titles, "models"),
        "quality": rules.panels(),
    }
    placed = [(name, one) for name, own in wanted.items() for one in islice(own, _MOST_PANELS)]
    crowded = [name for name, rest in wanted.items() if next(rest, None)]
    placed = [(name, panel) for name, panel in placed if panel.rows.height]
    panels = embedding.within_budget([panel for _, panel in placed])
    sections: dict[str, list[Shown]] = {name: [] for name in wanted}
    for number, ((name, _), panel) in enumerate(zip(placed, panels, strict=True)):
        pictures, table = embedding.pictures(panel), embedding.first_rows(panel)
        sections[name].append(Shown(number, panel, pictures, table))
    return sections, panels, crowded


def _own_file(name: str) -> str:
    return resources.files(__package__).joinpath(name).read_text("utf-8")


def _allowing(script: str) -> str:
    """The page's policy lets only its own scripts run, whatever a user's text may smuggle in."""
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    return f"'sha256-{digest}'"


def _prose(text: str) -> Markup:
    """One of our messages, with what stands between backticks set as code."""
    return Markup(re.sub(r"`([^`]*)`", r"<code>\1</code>", str(escape(text))))


def _shared_time(run: Run, titles: Titles) -> list[str]:
    """The extracts decide which columns are the cases' own, so only the run can say."""
    return [
        f"In the table '{titles.of('tables', name)}', {' and '.join(table.case_columns)} came "
        "from the cases alone, so every level was given the whole person-time, which must not be "
        "summed across levels."
        for name, table in run.counts.items()
        if table.case_columns
    ]
