"""A nowcast in the report: its latest periods, with the series that will grow most first."""

from collections.abc import Sequence

import polars as pl

from persontime.schemas.panels import SERIES, Drawing, Panel, Spec
from persontime.schemas.result_sections import ResultSection
from persontime.schemas.results import Result
from persontime.tasks.groundwork.panels import charts
from persontime.tasks.groundwork.panels.rows import (
    estimate_fields,
    naming_columns,
    numbered_periods,
    titled_rows,
    with_limits,
)
from persontime.tasks.groundwork.panels.titles import Titles
from persontime.tasks.results.nowcasts.declared import Nowcast

_PERIODS_SHOWN = 26


def nowcast_panel(section: ResultSection[Nowcast], result: Result) -> Panel:
    titles, calendar = Titles(section.study), result.period_key
    is_recent = pl.col(calendar.name).rank("dense", descending=True) <= _PERIODS_SHOWN
    result = result.with_rows(result.rows.filter(is_recent))
    x, labels = numbered_periods(section.study, result.rows, calendar)
    rows = titled_rows(result, titles, result.series_keys)
    rows = rows.with_columns(x, pl.col("reported_share") * 100)
    to_come = (pl.col("nowcast") - pl.col("events")).sum().over(SERIES)
    rows = rows.sort(to_come, descending=True, maintain_order=True)

    fields = {"x": "x", "so_far": "events"} | estimate_fields("nowcast", "nowcast")
    columns = naming_columns(result.keys) | {"events": "Reported so far"}
    columns |= with_limits("nowcast", "nowcast", "Nowcast")
    columns |= {"reported_share": "Usually in by now, %", "note": "Note"}
    reading = (
        "Bars are the cases reported so far. The line is what they are expected to become once "
        f"late reports are in, with a {100 * section.settings.confidence:g}% interval."
    )
    drawing = Drawing("Count", _chart(labels), fields)
    return Panel(titles.of_result(section), reading, rows, [drawing], columns)


def _chart(labels: Sequence[str]) -> Spec:
    """From x, so_far, value, lower and upper."""
    x, y = charts.period_axis(), charts.value_axis("Cases")
    at = {"x": x, "y": y}
    return charts.chart(
        charts.bars(x, y | {"field": "so_far"}, "#a9b4bf"),
        charts.layer("area", {"x": x, **charts.span()}, color=charts.BLUE, opacity=0.25),
        charts.layer("line", at, color=charts.BLUE, strokeWidth=1.8),
        charts.points(at),
        labels=labels,
    )
