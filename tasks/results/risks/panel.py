"""A risk in the report: a curve for each level."""

import polars as pl

from persontime.schemas.panels import Drawing, Panel, Spec
from persontime.schemas.result_sections import ResultSection
from persontime.schemas.results import Result
from persontime.tasks.groundwork.panels import charts
from persontime.tasks.groundwork.panels.rows import (
    column_of,
    estimate_fields,
    naming_columns,
    titled_rows,
    with_limits,
)
from persontime.tasks.groundwork.panels.titles import Titles
from persontime.tasks.results.risks.declared import Risk


def risk_panel(section: ResultSection[Risk], result: Result) -> Panel:
    """The levels of the last key share a chart, if each can have a colour of its own."""
    titles, risk, keys = Titles(section.study), section.settings, result.keys
    if keys and result.rows[keys[-1].name].n_unique() <= len(charts.COLOURS):
        series_keys, curve = keys[:-1], column_of(keys[-1])
    else:
        series_keys, curve = keys, "outcome"
    rows = titled_rows(result, titles, series_keys)
    rows = rows.with_columns(pl.col("risk", "risk_lower", "risk_upper") * 100)

    if risk.clock == "birth":
        time = f"Age in {risk.unit}"
    else:
        time = f"{risk.unit.capitalize()} since {risk.clock}"
    fields = {"x": "at", "group": curve} | estimate_fields("risk", "risk")
    columns = naming_columns(keys) | {"at": time, "events": "Cases", "at_risk": "Still at risk"}
    columns |= with_limits("risk", "risk", "Risk, %") | {"note": "Note"}
    reading = (
        "The share of people who have had the outcome by each time, allowing for those who no "
        f"longer could. Bands are {100 * risk.confidence:g}% confidence intervals."
    )
    drawing = Drawing("Risk", _chart(time), fields)
    return Panel(titles.of_result(section), reading, rows, [drawing], columns)


def _chart(time: str) -> Spec:
    """From x, group, value, lower and upper."""
    x, y = charts.number("x", title=time, axis={"tickCount": 6}), charts.value_axis("Risk, %")
    legend = {"orient": "top", "columns": 3, "symbolOpacity": 1}
    colour = {"field": "group", "sort": None, "scale": {"range": charts.COLOURS}, "legend": legend}
    return charts.chart(
        charts.layer("area", {"x": x, **charts.span(), "color": colour}, opacity=0.15),
        charts.layer("line", {"x": x, "y": y, "color": colour}, point=True, strokeWidth=1.8),
        charts.points({"x": x, "y": y}),
    )
