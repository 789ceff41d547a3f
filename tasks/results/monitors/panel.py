"""A monitor in the report: a control chart for each series, the flagged ones first."""

from collections.abc import Sequence

import polars as pl

from persontime.schemas.panels import CAPTION, SERIES, Drawing, Panel, Spec
from persontime.schemas.results import Result
from persontime.schemas.runs import Run
from persontime.tasks.groundwork.panels import charts
from persontime.tasks.groundwork.panels.rows import naming_columns, numbered_periods, titled_rows
from persontime.tasks.groundwork.panels.titles import Titles, in_words
from persontime.tasks.results.monitors.declared import Monitor
from persontime.tasks.results.over_time import OverTime

_MOST_PRINTED = 6
_STATUSES = {
    "in_control": "Within limits",
    "high": "High",
    "low": "Low",
    "insufficient_history": "Too little history",
    "no_data": "No data",
    "no_time_at_risk": "Nobody at risk",
}
_HEADINGS = {
    "events": "Cases",
    "expected": "Expected",
    "lower": "Lower limit",
    "upper": "Upper limit",
    "status": "Status",
    "provisional": "May change",
}
_FIELDS = {"value": "events"} | {
    name: name for name in ("x", "expected", "lower", "upper", "status", "provisional")
}
_READING = (
    "The dashed line is what earlier periods led us to expect, and the band its limits. "
    "▲ is high, ▼ is low, and ○ may still change."
)
_is_flagged = pl.col("status").is_in(["high", "low"])


def monitor_panel(section: OverTime[Monitor], result: Result, run: Run) -> Panel:
    titles = Titles(section.study)
    x, labels = numbered_periods(section.study, result.rows, result.period_key)
    rows = titled_rows(result, titles, result.series_keys)
    rows = _flagged_first(rows.with_columns(x, _is_new=_is_new(run, section.short_name, result)))
    flagged_series = rows.filter(_is_flagged)[SERIES].n_unique()
    rows = rows.with_columns(
        _caption().alias(CAPTION),
        pl.col("status").replace(_STATUSES),
        provisional=pl.when("provisional").then(pl.lit("Yes")).otherwise(pl.lit("No")),
    )

    drawings = [Drawing("Count", _chart(labels, "Cases"), _FIELDS)]
    columns = naming_columns(result.keys) | _HEADINGS
    if rows["person_years"].count():
        unit = section.rate_unit
        chart = _chart(labels, in_words(unit.words))
        drawings.append(Drawing("Crude rate", chart, _FIELDS, unit.years))
        columns["person_years"] = "Person-years"
    printed = min(max(flagged_series, 1), _MOST_PRINTED)
    title = titles.of_result(section)
    return Panel(title, _READING, rows, drawings, columns, printed=printed, is_in_time=True)


def _is_new(run: Run, name: str, monitor: Result) -> pl.Series:
    cells = monitor.rows.select("outcome", *monitor.cell_names())
    new = run.new_alarms().filter(monitor=name).select(cells.columns).with_columns(new=True)
    return cells.join(new, on=cells.columns, how="left", maintain_order="left")["new"]


def _flagged_first(rows: pl.DataFrame) -> pl.DataFrame:
    """Series with a new alarm, and then those that went furthest out."""
    # In Poisson standard deviations. The 1 keeps it finite when nothing was expected.
    excess = (pl.col("events") - pl.col("expected")).abs() / (pl.col("expected") + 1).sqrt()
    furthest = pl.when(_is_flagged).then(excess.fill_null(0)).max().over(SERIES)
    has_news = pl.col("_is_new").any().over(SERIES)
    return rows.sort(has_news, furthest, descending=True, nulls_last=True, maintain_order=True)


def _caption() -> pl.Expr:
    flagged = _is_flagged.sum().over(SERIES)
    return (
        pl.when(flagged == 0)
        .then(pl.lit("No period is flagged."))
        .when(flagged == 1)
        .then(pl.lit("1 period is flagged."))
        .otherwise(pl.format("{} periods are flagged.", flagged))
    )


def _chart(labels: Sequence[str], unit: str) -> Spec:
    """From x, value, expected, lower, upper, status and provisional."""
    x, y = charts.period_axis(), charts.value_axis(unit)
    at = {"x": x, "y": y}
    floor = {"calculate": "isValid(datum.upper) ? datum.lower || 0 : null", "as": "floor"}
    band = charts.layer(
        "area", {"x": x, **charts.span("floor")}, color=charts.PALE, interpolate="step"
    )
    alarm = {"color": charts.ALARM, "filled": True, "size": 90, "opacity": 1}
    return charts.chart(
        band | {"transform": [floor]},
        charts.layer(
            "line",
            {"x": x, "y": charts.number("expected")},
            color=charts.BLUE,
            strokeDash=[4, 2],
            size=1.2,
        ),
        charts.layer("line", at, color=charts.INK, strokeWidth=1, point=len(labels) == 1),
        charts.layer(
            "point", at, "datum.provisional === 'Yes'", color=charts.INK, fill="white", opacity=1
        ),
        charts.layer("point", at, "datum.status === 'High'", shape="triangle-up", **alarm),
        charts.layer("point", at, "datum.status === 'Low'", shape="triangle-down", **alarm),
        charts.points(at),
        labels=labels,
    )
