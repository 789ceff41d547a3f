"""The panels of nowcasts, trends, risks and models."""

from collections.abc import Iterator
from dataclasses import replace

import polars as pl

from persontime.schemas.results import Result
from persontime.schemas.runs import Run
from persontime.schemas.study import Study, clock_of, period_clock
from persontime.tasks.estimates.crude import rate_unit
from persontime.tasks.report import charts
from persontime.tasks.report.panel import (
    SERIES,
    Drawing,
    Panel,
    column_of,
    estimate_fields,
    naming_columns,
    numbered_periods,
    titled_rows,
    with_limits,
)
from persontime.tasks.report.titles import Titles, capitalised, in_words, key_in_words
from persontime.tasks.report.trends import segment_sentences, with_fitted_line

_NOWCAST_PERIODS = 26


def analysis_panels(study: Study, run: Run, titles: Titles, kind: str) -> Iterator[Panel]:
    for name, result in run.analyses.get(kind, {}).items():
        if result.rows.height:
            panel = _PANELS[kind](study, run, titles, name, result)
            yield replace(panel, title=titles.of(kind, name), stored_as=f"{kind}.{name}")


def _nowcast(study: Study, run: Run, titles: Titles, name: str, result: Result) -> Panel:
    clock = result.period_key
    is_recent = pl.col(clock.name).rank("dense", descending=True) <= _NOWCAST_PERIODS
    result = result.with_rows(result.rows.filter(is_recent))
    x, labels = numbered_periods(study, result.rows, clock)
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
        f"late reports are in, with a {100 * study.nowcasts[name].confidence:g}% interval."
    )
    return Panel(
        "", reading, rows, [Drawing("Count", charts.nowcast_chart(labels), fields)], columns
    )


def _trend(study: Study, run: Run, titles: Titles, name: str, result: Result) -> Panel:
    settings = study.tables[study.trends[name].table]
    table = run.counts[study.trends[name].table]
    clock = next(key for key in table.keys if key.name == period_clock(study, settings))
    rate = "std_rate" if "std_rate" in table.figures else "rate"
    x, labels = numbered_periods(study, table.rows, clock)
    segments = titled_rows(result, titles, result.keys)
    rates = titled_rows(table, titles, result.keys).with_columns(
        x, _label=table.rows[clock.shown_as], _start=table.rows[clock.name], _rate=pl.col(rate)
    )
    rows = with_fitted_line(rates, segments)
    rows = rows.join(segment_sentences(segments), on=SERIES, how="left", maintain_order="left")
    surest_rise = pl.col("change_lower").drop_nulls().last().over(SERIES)
    rows = rows.sort(surest_rise, descending=True, nulls_last=True, maintain_order=True)
    heading = "Standardised rate" if rate == "std_rate" else "Crude rate"
    chart = charts.trend_chart(labels, in_words(rate_unit(settings).words))
    fields = {"x": "x", "value": rate, "fitted": "fitted", "is_joinpoint": "is_joinpoint"}
    columns = naming_columns(table.keys) | {rate: heading, "fitted": "Fitted rate"}
    columns |= with_limits("annual_change", "change", "Change, % a year")
    reading = f"Points are the {heading.lower()}, and the line its trend. ◆ is where that turns."
    return Panel("", reading, rows, [Drawing(heading, chart, fields)], columns, is_in_time=True)


def _risk(study: Study, run: Run, titles: Titles, name: str, result: Result) -> Panel:
    """The levels of the last key share a chart, if they are few."""
    risk, keys = study.risks[name], list(result.keys)
    shares_a_chart = keys and result.rows[keys[-1].name].n_unique() <= charts.MOST_CURVES
    rows = titled_rows(result, titles, keys[:-1] if shares_a_chart else keys)
    group = column_of(keys[-1]) if shares_a_chart else "outcome"
    rows = rows.with_columns(pl.col("risk", "risk_lower", "risk_upper") * 100)
    time = f"{risk.unit.capitalize()} since {risk.clock}"
    time = f"Age in {risk.unit}" if risk.clock == "birth" else time
    fields = {"x": "at", "group": group} | estimate_fields("risk", "risk")
    columns = naming_columns(keys) | {"at": time, "events": "Cases", "at_risk": "Still at risk"}
    columns |= with_limits("risk", "risk", "Risk, %") | {"note": "Note"}
    reading = (
        "The share of people who have had the outcome by each time, allowing for those who no "
        f"longer could. Bands are {100 * risk.confidence:g}% confidence intervals."
    )
    return Panel("", reading, rows, [Drawing("Risk", charts.risk_chart(time), fields)], columns)


def _model(study: Study, run: Run, titles: Titles, name: str, result: Result) -> Panel:
    terms = [
        capitalised(_term(study, name, titles, term, level))
        for term, level in result.rows.select("term", "level").rows()
    ]
    rows = titled_rows(result, titles, result.keys).with_columns(_term=pl.Series(terms))
    chart = charts.interval_chart("Rate ratio (log scale)", is_ratio=True)
    fields = {"label": "_term"} | estimate_fields("rate_ratio", "ratio")
    columns = naming_columns(result.keys) | {"_term": "Term"}
    columns |= with_limits("rate_ratio", "ratio", "Rate ratio") | {"p_value": "P", "note": "Note"}
    reading = (
        "Each ratio is adjusted for the other terms, and set against the level that stands at 1. "
        "A line that crosses 1 is compatible with no difference."
    )
    return Panel("", reading, rows, [Drawing("Rate ratio", chart, fields)], columns)


def _term(study: Study, model: str, titles: Titles, term: str, level: str | None) -> str:
    if term in study.models[model].linear:
        return f"{key_in_words(term)}, for each unit"
    is_a_band = level is not None and clock_of(study, term) is not None
    return f"{key_in_words(term)} from {level}" if is_a_band else titles.phrase(term, level)


_PANELS = {"nowcasts": _nowcast, "trends": _trend, "risks": _risk, "models": _model}
