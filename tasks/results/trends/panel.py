"""A trend in the report, as a line through its rates and in words, from its stored segments."""

from collections.abc import Iterable, Iterator, Sequence

import polars as pl

from persontime.schemas.panels import CAPTION, MOST_ITEMS, SERIES, Drawing, Item, Panel, Spec
from persontime.schemas.results import Result
from persontime.schemas.values import DAYS_IN
from persontime.tasks.groundwork.panels import charts
from persontime.tasks.groundwork.panels.rows import (
    naming_columns,
    numbered_periods,
    titled_rows,
    with_limits,
)
from persontime.tasks.groundwork.panels.titles import Titles, in_words
from persontime.tasks.results.over_time import OverTime
from persontime.tasks.results.trends.declared import Trend

_change = pl.col("annual_change")
_is_a_segment = (pl.col("segment") > 0) & _change.is_not_null()
_is_rising = pl.col("change_lower") > 0


def trend_panel(section: OverTime[Trend], result: Result, table: Result) -> Panel:
    titles, calendar = Titles(section.study), table.key(section.period)
    if "std_rate" in table.figures:
        rate, heading = "std_rate", "Standardised rate"
    else:
        rate, heading = "rate", "Crude rate"
    x, labels = numbered_periods(section.study, table.rows, calendar)
    segments = titled_rows(result, titles, result.keys)
    rates = titled_rows(table, titles, result.keys).with_columns(
        x, _label=table.rows[calendar.shown_as], _start=table.rows[calendar.name], _rate=rate
    )
    rows = _with_fitted_line(rates, segments)
    rows = rows.join(_sentences(segments), on=SERIES, how="left", maintain_order="left")
    surest_rise = pl.col("change_lower").drop_nulls().last().over(SERIES)
    rows = rows.sort(surest_rise, descending=True, nulls_last=True, maintain_order=True)

    chart = _chart(labels, in_words(section.rate_unit.words))
    fields = {"x": "x", "value": rate, "fitted": "fitted", "is_joinpoint": "is_joinpoint"}
    columns = naming_columns(table.keys) | {rate: heading, "fitted": "Fitted rate"}
    columns |= with_limits("annual_change", "change", "Change, % a year")
    reading = f"Points are the {heading.lower()}, and the line its trend. ◆ is where that turns."
    drawing = Drawing(heading, chart, fields)
    return Panel(titles.of_result(section), reading, rows, [drawing], columns, is_in_time=True)


def rising_rates(titles: Titles, results: Iterable[Result], part: str) -> Iterator[Item]:
    """By each series' latest segment. `part` is that of the report which says more."""
    latest = [_latest_segments(titles, result) for result in results]
    if not any(rows.height for rows in latest):
        return
    rising = pl.concat(latest).filter("is_rising").sort("annual_change", descending=True)
    for series, words in rising.head(MOST_ITEMS).select(SERIES, "words").rows():
        yield Item("watch", f"{series}: rising.", f"The rate {words}.", part)
    if (more := rising.height - MOST_ITEMS) > 0:
        lead = f"{more:,} more {'rate is' if more == 1 else 'rates are'} rising."
        yield Item("watch", lead, "", part)
    if rising.is_empty():
        yield Item("good", "No trend is clearly rising.", "", part)


def _latest_segments(titles: Titles, result: Result) -> pl.DataFrame:
    rows = titled_rows(result, titles, result.keys)
    latest = rows.filter(pl.col("segment") == pl.max("segment").over(SERIES))
    latest = latest.drop_nulls("annual_change")
    return latest.select(SERIES, "annual_change", is_rising=_is_rising, words=_change_in_words())


def _with_fitted_line(rates: pl.DataFrame, segments: pl.DataFrame) -> pl.DataFrame:
    """Adds `fitted`, `is_joinpoint` and the segment's change, to rows in the order of `x`.

    The slopes give the line's shape. Its height is that at which its log misses the rates by
    nothing on average, with each period weighted by its events.
    """
    periods = rates.select(SERIES, "_label", "x").unique([SERIES, "_label"])
    segments = segments.filter(_is_a_segment).select(
        SERIES, "segment", "first", "last", _change, "change_lower", "change_upper"
    )
    for end in ("first", "last"):
        segments = segments.join(periods.rename({"_label": end, "x": f"_{end}"}), on=[SERIES, end])
    x = pl.col("x")
    # A joinpoint is the earlier segment's, so each row has the slope that leads up to it.
    is_first = x == pl.col("_first")
    starts_the_line = is_first & (pl.col("segment") == 1)
    is_within = (x > pl.col("_first")) | starts_the_line
    own = rates.select(SERIES, x).join(segments, on=SERIES).filter(is_within, x <= pl.col("_last"))
    rows = rates.join(own, on=[SERIES, "x"], how="left", maintain_order="left")

    start = pl.col("_start")
    years = start.cast(pl.Int32) / DAYS_IN["years"] if rows.schema["_start"] == pl.Date else start
    step = pl.when(is_first).then(0).otherwise(years.diff() * (_change / 100).log1p())
    rows = rows.with_columns(_shape=step.cum_sum().over(SERIES))
    is_usable = (pl.col("_rate") > 0) & pl.col("_shape").is_not_null()
    weight = pl.col("events").filter(is_usable)
    misses = (pl.col("_rate").log() - pl.col("_shape")).filter(is_usable)
    height = ((weight * misses).sum() / weight.sum()).over(SERIES)
    is_last_segment = pl.col("segment") == pl.max("segment").over(SERIES)
    return rows.with_columns(
        fitted=(pl.col("_shape") + height).exp().fill_nan(None),
        is_joinpoint=((x == pl.col("_last")) & ~is_last_segment).fill_null(False),
    )


def _change_in_words() -> pl.Expr:
    """Such as "rose by 3.1% a year (1.0 to 5.2) from 2018 to 2024"."""
    lower, upper = (pl.col(name).round(1) for name in ("change_lower", "change_upper"))
    span = pl.format("from {} to {}", "first", "last")
    size = _change.abs().round(1)
    return (
        pl.when(_is_rising)
        .then(pl.format("rose by {}% a year ({} to {}) {}", size, lower, upper, span))
        .when(pl.col("change_upper") < 0)
        .then(pl.format("fell by {}% a year ({} to {}) {}", size, -upper, -lower, span))
        .otherwise(pl.format("showed no clear change {} ({}% to {}% a year)", span, lower, upper))
    )


def _sentences(segments: pl.DataFrame) -> pl.DataFrame:
    """Each SERIES with its CAPTION."""
    changes = _change_in_words().filter(_is_a_segment).str.join(", then ")
    why_not = pl.format("No trend is shown: {}.", pl.first("note").fill_null("it is hidden"))
    sentence = pl.when(_is_a_segment.any()).then(pl.format("The rate {}.", changes))
    return segments.group_by(SERIES).agg(sentence.otherwise(why_not).alias(CAPTION))


def _chart(labels: Sequence[str], unit: str) -> Spec:
    """From x, value, fitted and is_joinpoint."""
    x, y = charts.period_axis(), charts.value_axis(unit)
    at, fitted = {"x": x, "y": y}, {"x": x, "y": charts.number("fitted")}
    turn = {"shape": "diamond", "color": charts.ALARM, "filled": True, "size": 130, "opacity": 1}
    return charts.chart(
        charts.layer(
            "point", at, color=charts.GREY, filled=True, size=28 if len(labels) < 100 else 8
        ),
        charts.layer("line", fitted, color=charts.BLUE, strokeWidth=2),
        charts.layer("point", fitted, "datum.is_joinpoint", **turn),
        charts.points(at),
        labels=labels,
    )
