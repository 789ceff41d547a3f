"""A table in the report: over time, side by side, as ratios, in a funnel and on a map."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import polars as pl

from persontime.schemas.cells import Cells
from persontime.schemas.keys import Key, names_of
from persontime.schemas.panels import IS_SUM, SERIES, Drawing, Panel, Spec
from persontime.schemas.result_sections import ResultSection
from persontime.schemas.results import Result
from persontime.schemas.study import clock_of
from persontime.tasks.groundwork.batches.joins import joined
from persontime.tasks.groundwork.panels import charts
from persontime.tasks.groundwork.panels.rows import (
    column_of,
    estimate_fields,
    naming_columns,
    numbered_periods,
    titled_rows,
    with_limits,
)
from persontime.tasks.groundwork.panels.titles import Titles, in_words, key_in_words, listed
from persontime.tasks.groundwork.statistics.intervals import normal_quantile
from persontime.tasks.results.tables.charts import counts_chart, funnel_chart, heat_map
from persontime.tasks.results.tables.declared import Table
from persontime.tasks.results.tables.estimates.comparison import Comparison
from persontime.tasks.results.tables.estimates.crude import AT_RISK, rate_unit, with_rates

# By column: the stem of its limits' names, and its heading. The last that a table has is drawn.
_RATES = {
    "rate": ("rate", "Crude rate"),
    "ipcw_rate": ("ipcw", "Weighted rate"),
    "sir": ("sir", "SIR"),
    "std_rate": ("std", "Standardised rate"),
}
_RATIOS = {"rate_ratio": ("ratio", "Rate ratio"), "std_ratio": ("std_ratio", "Standardised ratio")}
_FUNNEL_FROM, _MOST_BARS = 12, 40  # levels
_FUNNEL_LEVELS = {"": 0.95, "far_": 0.998}
_MOST_MAP_COLUMNS, _MOST_MAP_ROWS = 80, 120


class TablePanels:
    def __init__(self, section: ResultSection[Table], result: Result) -> None:
        self._study, self._table, self._result = section.study, section.settings, result
        self._titles = Titles(section.study)
        self._has_rates = result.rows["person_years"].count() > 0
        self._rates = {c: one for c, one in _RATES.items() if self._has(c)}
        self._interval = f"{100 * self._table.confidence:g}% confidence intervals"
        figure = "Rates" if self._has_rates else "Cases"
        keys = listed([key_in_words(key) for key in result.by])
        self._title = section.settings.title or (
            f"{figure} by {keys}" if keys else f"{figure} in all"
        )

    def panels(self) -> Iterator[Panel]:
        result = self._result
        if result.calendar_keys:
            yield self._over_time()
            ages = [key for key in result.keys if self._is_age(key)]
            if ages:
                yield self._map(result.period_key, ages[0])
        else:
            axis = max(result.keys, key=self._levels_in, default=None)
            levels = self._levels_in(axis) if axis else 1
            places = axis and axis.kind == "column" and not (axis.is_banded or axis.shares_time)
            has_funnel = bool(places and self._has_rates and levels >= _FUNNEL_FROM)
            if axis and has_funnel:
                yield self._funnel(axis)
            if levels <= _MOST_BARS or not has_funnel:
                yield self._side_by_side(axis)
        if (comparison := Comparison.of(self._table)) and self._has("rate_ratio"):
            yield self._ratios(comparison)

    def _over_time(self) -> Panel:
        result, clock = self._result, self._result.period_key
        x, labels = numbered_periods(self._study, result.rows, clock)
        rows = titled_rows(result, self._titles, result.series_keys).with_columns(x)
        if result.series_keys:
            sums = self._summed([clock])
            together = titled_rows(sums, self._titles, []).with_columns(
                numbered_periods(self._study, sums.rows, clock)[0],
                pl.col(SERIES) + ", all together",
                pl.lit(True).alias(IS_SUM),
            )
            # Only the crude rate can be summed, so it does not go before a better one.
            parts = [together, rows] if len(self._rates) <= 1 else [rows, together]
            rows = pl.concat(parts, how="diagonal_relaxed")
        count = Drawing("Count", counts_chart(labels), {"x": "x", "value": "events"})
        drawings = [count, *self._drawings(lambda unit: charts.rates_chart(labels, unit), x="x")]
        reading = f"Rates have {self._interval}."
        if len(labels) >= charts.SMOOTHED_FROM:
            reading = f"A rate's bold line is its mean over {charts.SMOOTHED_OVER} periods."
        return replace(self._panel(reading, rows, drawings), is_in_time=True)

    def _side_by_side(self, axis: Key | None) -> Panel:
        others = [key for key in self._result.keys if key != axis]
        rows = titled_rows(self._result, self._titles, others)
        label = column_of(axis) if axis else "outcome"
        if axis is None:
            rows = rows.with_columns(pl.lit("All outcomes").alias(SERIES))
        count = Drawing(
            "Count", charts.interval_chart("Cases"), {"label": label, "value": "events"}
        )
        drawings = [count, *self._drawings(charts.interval_chart, label=label)]
        rows = _in_pages(rows)
        return self._panel(f"Lines are {self._interval}.", rows, drawings)

    def _ratios(self, comparison: Comparison) -> Panel:
        compare, result = comparison.compare, self._result
        axis = next(key for key in result.keys if key.name == compare.column)
        rows = titled_rows(result, self._titles, [key for key in result.keys if key != axis])
        chart = charts.interval_chart("Ratio (log scale)", is_ratio=True)
        label = {"label": column_of(axis)}
        ratios = {column: one for column, one in _RATIOS.items() if self._has(column)}
        drawings = [
            Drawing(heading, chart, label | estimate_fields(column, stem))
            for column, (stem, heading) in ratios.items()
        ]
        columns = naming_columns(result.keys) | {"events": "Cases"}
        for column, (stem, heading) in ratios.items():
            columns |= with_limits(column, stem, heading)
        adjusted = listed([key_in_words(key) for key in compare.adjust])
        reading = (
            f"Compared with: {self._titles.phrase(axis.name, compare.reference)}. "
            + (f"Adjusted for {adjusted}. " if adjusted else "")
            + "A line that crosses 1 is compatible with no difference."
        )
        return Panel(f"{self._title}, as ratios", reading, _in_pages(rows), drawings, columns)

    def _funnel(self, axis: Key) -> Panel:
        """The square root of a Poisson count has a standard deviation of about a half."""
        others = [key for key in self._result.keys if key != axis]
        rows = titled_rows(self._result, self._titles, others)
        if self._has("sir"):
            value, size, per, unit = "sir", "expected", 1.0, "SIR"
        else:
            value, size, per = "rate", "person_years", rate_unit(self._table).years
            unit = in_words(rate_unit(self._table).words)
        rows = rows.with_columns(overall=per * self._overall(value, size, others))
        usual_count = pl.col("overall") / per * pl.col(size)
        limits = {}
        for prefix, level in _FUNNEL_LEVELS.items():
            reach = normal_quantile(level) / 2
            for side, sign in (("lower", -1), ("upper", 1)):
                count = (usual_count.sqrt() + sign * reach).clip(0) ** 2
                limits[prefix + side] = per * count / pl.col(size)
        chart = funnel_chart("Expected cases" if value == "sir" else "Person-years", unit)
        fields = {"x": size, "value": value} | {name: name for name in ("overall", *limits)}
        reading = (
            f"Each point is one {key_in_words(axis.name)}. By chance alone, 95% would lie in the "
            "darker band and 99.8% in the paler. Diamonds lie outside both."
            + (" The rates are crude, so age may explain a difference." if value == "rate" else "")
        )
        rows = rows.with_columns(**limits).sort(size, maintain_order=True)
        rows = rows.sort(SERIES, maintain_order=True)
        drawings = [Drawing(_RATES[value][1], chart, fields)]
        return replace(self._panel(reading, rows, drawings), title=f"{self._title}, by size")

    def _overall(self, value: str, size: str, keys: Sequence[Key]) -> pl.Series:
        """For each row: the events over `size`, in all the drawn rows that share these keys."""
        result = self._result
        drawn = Cells(result.rows.drop_nulls([value, "events"]), result.keys, measures=())
        sums = drawn.with_measures(_events=pl.col("events"), _size=pl.col(size))
        sums = sums.summed_to(names_of(keys))
        beside_each_row = joined(result.rows, sums.rows, sums.naming_columns)
        return beside_each_row["_events"] / beside_each_row["_size"]

    def _map(self, period: Key, age: Key) -> Panel:
        sums = self._summed([period, age])
        sums = sums.with_rows(
            sums.rows.filter(
                pl.col(period.name).rank("dense", descending=True) <= _MOST_MAP_COLUMNS,
                pl.col(age.name).rank("dense") <= _MOST_MAP_ROWS,
            )
        )
        periods, bands = (
            [self._titles.level(key.name, level) for level in _in_order(sums.rows, key)]
            for key in (period, age)
        )
        chart = heat_map(periods, bands)
        place = {"label": column_of(period), "group": column_of(age)}
        drawings = [Drawing("Count", chart, place | {"value": "events"})]
        columns = naming_columns(sums.keys) | {"events": "Cases"}
        reading = "Darker is higher. A birth cohort runs up and to the right."
        if self._has_rates:
            drawings.append(Drawing("Crude rate", chart, place | {"value": "rate"}))
            columns |= {"person_years": "Person-years", "rate": "Crude rate"}
            reading += f" Rates are {rate_unit(self._table).words}."
        rows = titled_rows(sums, self._titles, [])
        title = f"{self._title}, as a map"
        return Panel(title, reading, rows, drawings, columns, default=len(drawings) - 1)

    def _panel(self, reading: str, rows: pl.DataFrame, drawings: Sequence[Drawing]) -> Panel:
        columns = naming_columns(self._result.keys) | {"events": "Cases"}
        if self._has_rates:
            columns["person_years"] = "Person-years"
        for column, (stem, heading) in self._rates.items():
            columns |= with_limits(column, stem, heading)
        if self._has("note"):
            columns["note"] = "Note"
        reading = (
            reading if self._has_rates else "The study has no denominator, so these are counts."
        )
        return Panel(self._title, reading, rows, drawings, columns, default=len(drawings) - 1)

    def _drawings(self, chart: Callable[[str], Spec], **place: str) -> Iterator[Drawing]:
        for column, (stem, heading) in self._rates.items():
            unit = (
                "Observed over expected"
                if column == "sir"
                else in_words(rate_unit(self._table).words)
            )
            yield Drawing(heading, chart(unit), place | estimate_fields(column, stem))

    def _summed(self, keys: Sequence[Key]) -> Result:
        """A sum that would include a hidden count, or hidden time, is hidden too."""
        names = names_of(keys)
        sums = self._result.cells().summed_to(names).rows.drop_nulls(names).sort("outcome", *names)
        at_risk = pl.col("person_years") / rate_unit(self._table).years
        sums = sums.with_columns(at_risk.alias(AT_RISK), note=pl.lit(None, pl.String))
        figures = ("events", "person_years", "rate", "rate_lower", "rate_upper")
        own = {name: self._result.figures[name] for name in figures}
        return Result(with_rates(sums, self._table), tuple(keys), own)

    def _has(self, column: str) -> bool:
        return column in self._result.figures and self._result.rows[column].count() > 0

    def _levels_in(self, key: Key) -> int:
        return self._result.rows[key.name].n_unique()

    def _is_age(self, key: Key) -> bool:
        clock = clock_of(self._study, key.name)
        return clock is not None and clock.origin == "birth"


def _in_order(rows: pl.DataFrame, key: Key) -> pl.Series:
    return rows.sort(key.name)[key.shown_as].unique(maintain_order=True)


def _in_pages(rows: pl.DataFrame) -> pl.DataFrame:
    """A series with more rows than a chart has room for becomes several."""
    page = pl.int_range(pl.len()).over(SERIES) // _MOST_BARS + 1
    is_long = pl.len().over(SERIES) > _MOST_BARS
    paged = pl.when(is_long).then(pl.format("{}, part {}", SERIES, page)).otherwise(SERIES)
    return rows.with_columns(paged.alias(SERIES))
