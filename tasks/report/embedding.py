"""Putting panels into the page: cut to a size that can be sent, as JSON and as pictures."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import polars as pl

from persontime.schemas.panels import CAPTION, IS_SUM, SERIES, Panel
from persontime.tasks.groundwork.panels import charts
from persontime.tasks.report.listings import Listing, listing

MOST_VALUES = 1_100_000  # in the whole page. Each takes about 5 bytes.
_MOST_PERIODS, _FEWEST_PERIODS = 520, 26
_SERIES_KEPT_LONG = 20  # the first ones, which are the flagged ones
_SERIES_WEIGHT = 25  # a series' own title and levels take about as much room as so many values
_ROWS_PRINTED = 30
_DIGITS = 5


@dataclass(frozen=True)
class Picture:
    title: str
    caption: str
    svg: str


def within_budget(panels: Sequence[Panel]) -> list[Panel]:
    """Small panels take what they need, and the large ones share the rest evenly."""
    panels = [_by_series(panel) for panel in panels]
    left, fitted = MOST_VALUES, {}
    smallest_first = sorted(range(len(panels)), key=lambda number: _size(panels[number]))
    for done, number in enumerate(smallest_first):
        fitted[number] = _cut(panels[number], left // (len(panels) - done))
        left -= _size(fitted[number])
    return [fitted[number] for number in range(len(panels))]


def _by_series(panel: Panel) -> Panel:
    """Only the columns in use, with each series' rows together and NaN as null."""
    fields = [column for drawing in panel.drawings for column in drawing.fields.values()]
    levels = [column for column in panel.rows.columns if column.startswith("level:")]
    extras = [column for column in (CAPTION, IS_SUM) if column in panel.rows.columns]
    rows = panel.rows.select(
        list(dict.fromkeys([SERIES, *extras, *panel.columns, *levels, *fields]))
    )
    number = pl.selectors.float()
    rows = rows.with_columns(pl.when(number.is_finite()).then(number))
    first_row = pl.int_range(pl.len())
    rows = rows.with_columns(_first=first_row).with_columns(pl.min("_first").over(SERIES))
    return replace(panel, rows=rows.sort("_first", maintain_order=True).drop("_first"))


def _constant_columns(rows: pl.DataFrame) -> list[str]:
    """Texts that are the same all through each series, and so are stored once for it."""
    texts = [name for name, dtype in rows.schema.items() if not dtype.is_numeric()]
    starts = rows[SERIES].ne_missing(rows[SERIES].shift())
    changes = {name: rows[name].ne_missing(rows[name].shift()) for name in texts}
    return [name for name in texts if not (changes[name] & ~starts).any()]


def _size(panel: Panel) -> int:
    rows = panel.rows
    width = rows.width - len(_constant_columns(rows))
    return rows.height * width + _SERIES_WEIGHT * rows[SERIES].n_unique()


def _cut(panel: Panel, most_values: int) -> Panel:
    """The oldest periods go first, and then the last series."""
    rows, omitted = panel.rows, []
    number = pl.col(SERIES).rle_id()
    series, width = rows[SERIES].n_unique(), max(rows.width - len(_constant_columns(rows)), 1)
    if panel.is_in_time and series:
        for_rows = most_values // width - _SERIES_KEPT_LONG * _MOST_PERIODS
        each = min(
            max(for_rows // series - _SERIES_WEIGHT // width - 1, _FEWEST_PERIODS), _MOST_PERIODS
        )
        most = pl.when(number < _SERIES_KEPT_LONG).then(_MOST_PERIODS).otherwise(each)
        rows = rows.filter(pl.int_range(pl.len(), 0, -1).over(SERIES) <= most)
        if rows.height < panel.rows.height:
            omitted.append(f"Some series show only their latest {each:,} periods.")
    so_far = (pl.int_range(pl.len()) + 1) * width + (number + 1) * _SERIES_WEIGHT
    rows = rows.with_columns(_so_far=so_far, _number=number)
    fits = (pl.max("_so_far").over(SERIES) <= most_values) | (pl.col("_number") == 0)
    rows = rows.filter(fits).drop("_so_far", "_number")
    if (kept := rows[SERIES].n_unique()) < series:
        omitted.append(f"{kept:,} of {series:,} series are included.")
    return replace(panel, rows=rows, omitted=omitted)


def pictures(panel: Panel) -> list[Picture]:
    drawing, drawn = panel.drawings[panel.default], []
    first_series = panel.rows.filter(pl.col(SERIES).rle_id() < panel.printed)
    for rows in first_series.partition_by(SERIES, maintain_order=True):
        points = rows.select(**drawing.fields)
        caption = rows[CAPTION][0] if CAPTION in rows.columns else None
        drawn.append(Picture(rows[SERIES][0], caption or "", charts.svg(drawing.chart, points)))
    return drawn


def first_rows(panel: Panel) -> Listing:
    """The panel's table, for readers without scripts."""
    rows = panel.rows.filter(pl.col(IS_SUM).is_null()) if IS_SUM in panel.rows else panel.rows
    shown = rows.select(list(panel.columns))
    if panel.is_in_time and rows.height > _ROWS_PRINTED:
        shown = shown.filter(rows[SERIES].rle_id() == 0).tail(_ROWS_PRINTED)
    lines = [
        ["hidden" if name == "events" and value is None else value for name, value in row.items()]
        for row in shown.head(_ROWS_PRINTED).iter_rows(named=True)
    ]
    words = next((n for n, dtype in enumerate(shown.dtypes) if dtype.is_numeric()), shown.width)
    return listing(list(panel.columns.values()), lines, words, rows.height)


def as_json(panels: Sequence[Panel]) -> str:
    """For page.js. With `<` escaped, no text can end the element that holds it."""
    text = json.dumps([_described(one) for one in panels], separators=(",", ":"), allow_nan=False)
    return text.replace("<", "\\u003c")


def _described(panel: Panel) -> dict[str, Any]:
    rows, constant = panel.rows, _constant_columns(panel.rows)
    series = rows.group_by(SERIES, maintain_order=True).agg(
        *(pl.first(name) for name in constant if name != SERIES), _rows=pl.len()
    )
    return {
        "title": panel.title,
        "measures": [vars(drawing) for drawing in panel.drawings],
        "default": panel.default,
        "filters": [name for name in rows.columns if name.startswith(("outcome", "level:"))],
        "headings": list(panel.columns.items()),
        "series": series.to_dicts(),
        "columns": {column.name: _column(column) for column in rows.drop(constant)},
    }


def _column(column: pl.Series) -> dict[str, Any]:
    """Texts repeat, so each is listed once and the rows refer to it by number."""
    if column.dtype == pl.String:
        texts = column.drop_nulls().unique(maintain_order=True)
        numbers = column.cast(pl.Enum(texts)).to_physical()
        return {"texts": texts.to_list(), "values": numbers.to_list()}
    if column.dtype.is_float():
        whole = column.round()
        if (column == whole).all() and (column.abs() < 2**53).all():
            return {"values": whole.cast(pl.Int64).to_list()}
        column = whole.zip_with(column.abs() >= 10**_DIGITS, column.round_sig_figs(_DIGITS))
    return {"values": column.to_list()}
