"""What people call the bands of a clock or a group."""

from collections.abc import Mapping, Sequence
from datetime import date, timedelta
from itertools import pairwise

import polars as pl

from persontime.schemas.keys import Key, names_of
from persontime.tasks.groundwork.timeline.calendar import CALENDARS, numeric_breaks


def band_label(key: Key) -> pl.Expr:
    """`40-59`, `80+` or `2025-W01`, from the key's column, which holds the lower bound."""
    lower_bound, clock = pl.col(key.name), key.clock
    if key.is_banded:
        return _group_label(key.name, numeric_breaks(key.group_breaks))
    if clock is None:
        return CALENDARS[key.name].label(lower_bound)
    if days := [value for value in clock.breaks if isinstance(value, date)]:
        return lower_bound.replace_strict(days, _date_labels(days), default=None)
    numbers = numeric_breaks(clock.breaks)
    return lower_bound.replace_strict(numbers, _number_labels(numbers), default=None)


def _group_label(name: str, breaks: Sequence[float]) -> pl.Expr:
    return _lower_bound(name, breaks).replace_strict(breaks, _number_labels(breaks), default=None)


def _lower_bound(name: str, breaks: Sequence[float]) -> pl.Expr:
    """A group's levels are counted as text, like any column's."""
    number = pl.col(name).cast(pl.String).cast(pl.Float64)
    return number.cast(pl.Int64) if isinstance(breaks[0], int) else number


def _date_labels(breaks: Sequence[date]) -> list[str]:
    if all((day.month, day.day) == (1, 1) for day in breaks):
        return _number_labels([day.year for day in breaks])
    closed = [f"{first} to {after - timedelta(days=1)}" for first, after in pairwise(breaks)]
    return [*closed, f"{breaks[-1]}+"]


def _number_labels(breaks: Sequence[float]) -> list[str]:
    closed = [_number_label(lower, upper) for lower, upper in pairwise(breaks)]
    last = str(breaks[-1]).removesuffix(".0")
    return [*closed, f"{last}+"]


def _number_label(lower: float, upper: float) -> str:
    """Whole breaks give completed units, such as `40-59`. Others give `0.5-<1`."""
    if not isinstance(lower, int):
        return f"{lower:.10g}-<{upper:.10g}"
    if upper == lower + 1:
        return str(lower)
    return f"{lower}-{upper - 1}"


def presented(rows: pl.DataFrame, keys: Sequence[Key], columns: Sequence[str]) -> pl.DataFrame:
    """Sorted by its keys, with each band's label beside it, and then these columns."""
    labels = [band_label(key).cast(pl.String).alias(key.label) for key in keys if key.label]
    for key in keys:
        if key.is_banded:
            rows = rows.with_columns(_lower_bound(key.name, numeric_breaks(key.group_breaks)))
    by = names_of(keys)
    rows = rows.sort("outcome", *by).select("outcome", *by, *labels, *columns)
    return rows.with_columns(pl.selectors.enum().cast(pl.String))


def has_levels(rows: pl.DataFrame, levels: Mapping[str, object]) -> pl.Expr:
    """For presented rows. A band goes by its lower bound or its label, and NULL by no text."""
    matches = [pl.repeat(True, pl.len())]
    for key, level in levels.items():
        columns = [name for name in (key, f"{key}_label") if name in rows.columns]
        texts = pl.col(columns).cast(pl.String).fill_null("").str.to_lowercase()
        matches.append(pl.any_horizontal(texts == str(level).strip().lower()))
    return pl.all_horizontal(matches)
