"""Nowcasts and the other analyses under disclosure control."""

from collections.abc import Mapping

import polars as pl

from persontime.schemas.operations import Disclosure
from persontime.schemas.results import Result
from persontime.schemas.study import Study
from persontime.tasks.estimates.crude import joined
from persontime.tasks.release.disclosure import Released, blanked, roles_of, rounded_count

_DIGITS_KEPT = 2


def controlled_analyses(
    study: Study,
    analyses: Mapping[str, Mapping[str, Result]],
    tables: Mapping[str, Released],
    rules: Disclosure,
) -> dict[str, dict[str, Released]]:
    return {
        kind: {
            name: _controlled(
                result, _hidden(study, kind, name, result, tables, rules), rules.round_to
            )
            for name, result in results.items()
        }
        for kind, results in analyses.items()
    }


def _hidden(
    study: Study,
    kind: str,
    name: str,
    result: Result,
    tables: Mapping[str, Released],
    rules: Disclosure,
) -> pl.Series:
    """A figure rests on its whole series, term or curve, so one small count hides them all."""
    if kind in ("models", "risks"):
        events, fit = pl.col("events"), ["outcome", *result.by]
        counts = events if kind == "models" else events.diff().fill_null(events)
        is_small = counts.is_between(1, rules.hide_up_to).any()
        return result.rows.select(is_small.over(*fit, *["term"] * (kind == "models"))).to_series()
    table = tables[getattr(study, kind)[name].table]
    series = ["outcome", *(key.name for key in result.keys if key.kind != "calendar")]
    series = [name for name in series if name in table.rows.columns]
    by_series = table.rows.group_by(series).agg(pl.any("hidden"))
    return joined(result.rows.select(series), by_series, series)["hidden"].fill_null(False)


def _controlled(result: Result, hidden: pl.Series, round_to: int) -> Released:
    roles = {name: role for name, role in roles_of(result).items() if role not in ("open", "note")}
    rows = result.rows.with_columns(hidden=hidden)
    if "nowcast" not in roles:  # all its digits would give away the counts that are withheld
        rows = rows.with_columns(
            pl.col(name).round_sig_figs(_DIGITS_KEPT + (round_to == 1))
            for name in roles
            if roles[name]
        )
    elif round_to > 1:
        rows = rows.with_columns(
            rounded_count(pl.col(name), round_to)
            if role == "events" or name.startswith("nowcast")  # which is often the count itself
            else pl.col(name).round_sig_figs(_DIGITS_KEPT)
            for name, role in roles.items()
        )
    masks = pl.DataFrame({name: hidden | (role is None) for name, role in roles.items()})
    return Released(blanked(result.with_rows(rows), masks), masks)
