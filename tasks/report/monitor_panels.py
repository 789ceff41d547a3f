"""The panels of a run's monitors: a control chart for each series, the flagged ones first."""

from collections.abc import Iterator

import polars as pl

from persontime.schemas.results import Result
from persontime.schemas.runs import Run
from persontime.schemas.study import Study
from persontime.tasks.estimates.crude import rate_unit
from persontime.tasks.report import charts
from persontime.tasks.report.panel import (
    CAPTION,
    SERIES,
    Drawing,
    Panel,
    naming_columns,
    numbered_periods,
    titled_rows,
)
from persontime.tasks.report.titles import Titles, in_words

_MOST_PRINTED = 6
_STATUSES = {
    "in_control": "Within limits",
    "high": "High",
    "low": "Low",
    "insufficient_history": "Too little history",
    "no_data": "No data",
    "no_time_at_risk": "Nobody at risk",
}
_READING = (
    "The dashed line is what earlier periods led us to expect, and the band its limits. "
    "▲ is high, ▼ is low, and ○ may still change."
)
_is_flagged = pl.col("status").is_in(["high", "low"])


def monitor_panels(study: Study, run: Run, titles: Titles) -> Iterator[Panel]:
    for name, monitor in run.judged.items():
        if monitor.rows.is_empty():
            continue
        x, labels = numbered_periods(study, monitor.rows, monitor.period_key)
        rows = titled_rows(monitor, titles, monitor.series_keys)
        rows = _flagged_first(rows.with_columns(x, _is_new=_is_new(run, name, monitor)))
        flagged_series = rows.filter(_is_flagged)[SERIES].n_unique()
        rows = rows.with_columns(
            _caption().alias(CAPTION),
            pl.col("status").replace(_STATUSES),
            provisional=pl.when("provisional").then(pl.lit("Yes")).otherwise(pl.lit("No")),
        )
        same = ("x", "expected", "lower", "upper", "status", "provisional")
        fields = {"value": "events"} | {field: field for field in same}
        drawings = [Drawing("Count", charts.control_chart(labels, "Cases"), fields)]
        columns = naming_columns(monitor.keys) | {
            "events": "Cases",
            "expected": "Expected",
            "lower": "Lower limit",
            "upper": "Upper limit",
            "status": "Status",
            "provisional": "May change",
        }
        if rows["person_years"].count():
            table = study.tables[study.monitors[name].table]
            chart = charts.control_chart(labels, in_words(rate_unit(table).words))
            drawings.append(Drawing("Crude rate", chart, fields, rate_unit(table).years))
            columns["person_years"] = "Person-years"
        yield Panel(
            titles.of("monitors", name),
            _READING,
            rows,
            drawings,
            columns,
            stored_as=f"monitors.{name}",
            printed=min(max(flagged_series, 1), _MOST_PRINTED),
            is_in_time=True,
        )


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
