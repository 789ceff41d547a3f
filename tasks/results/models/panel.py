"""A model in the report: a forest plot of its ratios."""

import polars as pl

from persontime.schemas.panels import Drawing, Panel
from persontime.schemas.result_sections import ResultSection
from persontime.schemas.results import Result
from persontime.schemas.study import clock_of
from persontime.tasks.groundwork.panels import charts
from persontime.tasks.groundwork.panels.rows import (
    estimate_fields,
    naming_columns,
    titled_rows,
    with_limits,
)
from persontime.tasks.groundwork.panels.titles import Titles, capitalised, key_in_words
from persontime.tasks.results.models.declared import Model

_READING = (
    "Each ratio is adjusted for the other terms, and set against the level that stands at 1. "
    "A line that crosses 1 is compatible with no difference."
)


def model_panel(section: ResultSection[Model], result: Result) -> Panel:
    titles = Titles(section.study)
    terms = [
        capitalised(_in_words(section, titles, term, level))
        for term, level in result.rows.select("term", "level").rows()
    ]
    rows = titled_rows(result, titles, result.keys).with_columns(_term=pl.Series(terms))

    chart = charts.interval_chart("Rate ratio (log scale)", is_ratio=True)
    fields = {"label": "_term"} | estimate_fields("rate_ratio", "ratio")
    columns = naming_columns(result.keys) | {"_term": "Term"}
    columns |= with_limits("rate_ratio", "ratio", "Rate ratio") | {"p_value": "P", "note": "Note"}
    drawing = Drawing("Rate ratio", chart, fields)
    return Panel(titles.of_result(section), _READING, rows, [drawing], columns)


def _in_words(section: ResultSection[Model], titles: Titles, term: str, level: str | None) -> str:
    if term in section.settings.linear:
        return f"{key_in_words(term)}, for each unit"
    if level is not None and clock_of(section.study, term):
        return f"{key_in_words(term)} from {level}"
    return titles.phrase(term, level)
