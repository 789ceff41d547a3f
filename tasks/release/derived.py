"""Results that hold no cells of their own under disclosure control, by what they rest on."""

from collections.abc import Mapping, Sequence

import polars as pl

from persontime.schemas.disclosure import OwnCounts, TableCells, TableSeries
from persontime.schemas.operations import Disclosure
from persontime.schemas.results import Result
from persontime.tasks.groundwork.batches.joins import joined
from persontime.tasks.release.released import ALWAYS_SHOWN, Released, blanked, roles_of
from persontime.tasks.release.rounding import DIGITS_KEPT, rounded_count


def control_derived(
    result: Result,
    rests_on: OwnCounts | TableSeries,
    tables: Mapping[str, Released],
    rules: Disclosure,
) -> Released:
    """A row is hidden as a whole. A figure with no role is withheld in every row."""
    count_columns: Sequence[str] = ()
    if isinstance(rests_on, OwnCounts):
        within = ["outcome", *result.by, *rests_on.fits_differ_by]
        is_hidden = result.rows.select(any_small(rests_on.counts, within, rules)).to_series()
    else:
        count_columns = rests_on.count_columns
        series = [key.name for key in result.keys if key.kind != "calendar"]
        is_hidden = _series_hides_a_count(result, series, tables[rests_on.table])

    roles = {name: role for name, role in roles_of(result).items() if role not in ALWAYS_SHOWN}
    shown = [name for name, role in roles.items() if role]
    rows = result.rows.with_columns(_rounded(shown, count_columns, rules.round_to))
    rows = rows.with_columns(hidden=is_hidden)
    masks = pl.DataFrame({name: is_hidden | (name not in shown) for name in roles})
    return Released(blanked(result.with_rows(rows), masks), masks)


def any_small(counts: pl.Expr, within: Sequence[str], rules: Disclosure) -> pl.Expr:
    return counts.is_between(1, rules.hide_up_to).any().over(within)


def _series_hides_a_count(result: Result, series_keys: list[str], table: Released) -> pl.Series:
    """For each of the result's rows."""
    series = ["outcome", *series_keys]
    by_series = table.rows.group_by(series).agg(pl.any("hidden"))
    return joined(result.rows.select(series), by_series, series)["hidden"].fill_null(False)


def _rounded(figures: list[str], count_columns: Sequence[str], round_to: int) -> list[pl.Expr]:
    """All of a figure's digits would give away the counts that are withheld, or rounded."""
    is_exact = round_to == 1
    if count_columns and is_exact:  # it shows the very counts that it rests on
        return []
    digits = DIGITS_KEPT + 1 if is_exact else DIGITS_KEPT
    return [
        rounded_count(pl.col(name), round_to)
        if name in count_columns
        else pl.col(name).round_sig_figs(digits)
        for name in figures
    ]


def control_cells(result: Result, rests_on: TableCells, tables: Mapping[str, Released]) -> Result:
    """It shows the counts that its table shows, and no figure that would reveal the others."""
    table = tables[rests_on.table]
    cell = ["outcome", *result.by]
    in_table = table.rows.select(*cell, "events", "person_years", "hidden")
    in_table = joined(result.rows.select(cell), in_table, cell)
    series_keys = [key.name for key in result.series_keys]
    hides_a_count = _series_hides_a_count(result, series_keys, table)

    shown = {"person_years": pl.lit(in_table["person_years"])}
    for name, role in roles_of(result).items():
        if role == "events":  # the table has no row for an empty period
            is_empty = in_table["hidden"].is_null()
            shown[name] = pl.when(is_empty).then(0).otherwise(in_table["events"])
        elif role == "from_series":
            shown[name] = pl.when(~hides_a_count).then(name)
        elif role not in ALWAYS_SHOWN:
            shown[name] = pl.lit(None, result.rows[name].dtype)
    return result.with_rows(result.rows.with_columns(**shown))
