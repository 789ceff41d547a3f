"""A run's report: one HTML file that needs no network, and can be read without scripts."""

import base64
import hashlib
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from importlib import resources
from itertools import chain, islice

import jinja2
import polars as pl
from markupsafe import Markup, escape

from persontime.schemas.kinds import Kind
from persontime.schemas.panels import Panel
from persontime.schemas.result_sections import AnySection, section_types, sections_of
from persontime.schemas.runs import Past, Run
from persontime.schemas.study import Study
from persontime.tasks.groundwork.panels.titles import Titles
from persontime.tasks.report import embedding, listings
from persontime.tasks.report.attention import attention, described_episodes
from persontime.tasks.report.files import chart_library
from persontime.tasks.report.methods import paragraphs
from persontime.tasks.report.quality import RuleHistory

_MOST_PANELS = 24  # in a part of the page
_ALARMS = "alarms"  # the part that all kinds which raise them share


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
    parts, panels, crowded = _parts(study, run, rules)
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
        headings=_headings(study),
        parts=parts,
        crowded=crowded,
        changes=listings.changes(run, past, totals, controlled, titles),
        revisions=listings.revisions(run, titles),
        row_counts=listings.row_counts(run, titles),
        findings=listings.findings(run, titles),
        rule_history=rules.listing(),
        attrition=listings.attrition(run, titles),
        methods=[*paragraphs(study, run.code_version, run.as_of), *_cautions(study, run)],
        inputs=listings.inputs(run),
    )


def _in_order(study: Study) -> list[type[AnySection]]:
    return sorted(section_types(study), key=lambda one: one.kind.place_in_report)


def _part_of(kind: Kind) -> str:
    """The id of the kind's part of the page."""
    return _ALARMS if kind.raises_alarms else kind.schema


def _headings(study: Study) -> dict[str, str]:
    """By part, for those that hold nothing but panels."""
    plain = [one for one in _in_order(study) if not one.kind.raises_alarms]
    return {_part_of(one.kind): one.heading(study) for one in plain}


def _panels(study: Study, run: Run, section_type: type[AnySection]) -> Iterator[Panel]:
    sections = section_type.all_in(study).values()
    for section in sorted(sections, key=lambda one: one.place_in_its_part):
        result = section.result_in(run)
        if result and result.rows.height:
            stored_as = f"{section.kind.schema}.{section.name}"
            yield from (replace(one, stored_as=stored_as) for one in section.panels(result, run))


def _parts(
    study: Study, run: Run, rules: RuleHistory
) -> tuple[dict[str, list[Shown]], list[Panel], list[str]]:
    """Each part's panels, all of those in order, and the parts that had too many."""
    wanted: dict[str, Iterator[Panel]] = {}
    for section_type in _in_order(study):
        part = _part_of(section_type.kind)
        wanted[part] = chain(wanted.get(part, ()), _panels(study, run, section_type))
    wanted["quality"] = rules.panels()
    placed = [(name, one) for name, own in wanted.items() for one in islice(own, _MOST_PANELS)]
    crowded = [name for name, rest in wanted.items() if next(rest, None)]
    placed = [(name, panel) for name, panel in placed if panel.rows.height]
    panels = embedding.within_budget([panel for _, panel in placed])
    parts: dict[str, list[Shown]] = {name: [] for name in wanted}
    for number, ((name, _), panel) in enumerate(zip(placed, panels, strict=True)):
        pictures, table = embedding.pictures(panel), embedding.first_rows(panel)
        parts[name].append(Shown(number, panel, pictures, table))
    return parts, panels, crowded


def _own_file(name: str) -> str:
    return resources.files(__package__).joinpath(name).read_text("utf-8")


def _allowing(script: str) -> str:
    """The page's policy lets only its own scripts run, whatever a user's text may smuggle in."""
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    return f"'sha256-{digest}'"


def _prose(text: str) -> Markup:
    """One of our messages, with what stands between backticks set as code."""
    return Markup(re.sub(r"`([^`]*)`", r"<code>\1</code>", str(escape(text))))


def _cautions(study: Study, run: Run) -> Iterator[str]:
    for section in sections_of(study):
        if result := section.result_in(run):
            yield from section.cautions(result)
