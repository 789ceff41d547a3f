"""The past cells that a run revised."""

import tomllib
from datetime import date
from typing import Any

import polars as pl

from persontime.schemas.ages import OLDEST, YOUNGEST
from persontime.schemas.designs import design_of
from persontime.schemas.dtypes import empty, shaped
from persontime.schemas.ledgers import REVISIONS
from persontime.schemas.results import Result
from persontime.schemas.runs import Run
from persontime.schemas.sections import settled_time
from persontime.schemas.study import Study, has_dates, key_named
from persontime.tasks.groundwork.timeline.calendar import value_at
from persontime.tasks.groundwork.timeline.scale import Scale, day_number, scale_of

_ROUNDING_ERROR = 1e-12  # the same person-time, summed in another order, can differ by this share


def revisions(study: Study, run: Run, previous: Run | None) -> pl.DataFrame:
    """The cells of past periods that differ from the previous published run's."""
    if previous is None:
        return empty(REVISIONS)
    scale = scale_of(settled_time(study.time, run.as_of))
    found = [empty(REVISIONS)]
    texts = tomllib.loads(previous.study_text), tomllib.loads(run.study_text)
    for name, new in run.counts.items():
        old = previous.counts.get(name)
        # A table without a calendar clock has no past periods.
        if old is None or not new.calendar_keys or not _have_the_same_keys(old, new):
            continue
        if _definition(texts[0], old) != _definition(texts[1], new) or _have_other_ages(old, new):
            continue
        for key in new.keys:
            if key.label and _breaks(texts[0], key.name) != _breaks(texts[1], key.name):
                old, new = _within_shared_bands(old, new, key.name, key.label)
        if old.rows.is_empty():
            continue
        revised = _revised_cells(study, scale, old, new, previous.complete_through)
        revised = revised.with_columns(table_name=pl.lit(name), previous_run_id=previous.run_id)
        found.append(shaped(revised, REVISIONS))
    return pl.concat(found)


def _have_the_same_keys(old: Result, new: Result) -> bool:
    """A key that keeps its name but changes its kind or type cuts other cells."""
    if set(old.keys) != set(new.keys):
        return False
    return all(old.rows[name].dtype == new.rows[name].dtype for name in new.by)


def _section(study: dict[str, Any], key: str) -> dict[str, Any]:
    """The keys of the clock, group or exposure, as the study's text has them."""
    kinds = (study.get(kind, {}) for kind in ("clocks", "groups", "exposures"))
    return next((sections[key] for sections in kinds if key in sections), {})


def _breaks(study: dict[str, Any], key: str) -> object:
    return _section(study, key).get("breaks")


def _definition(study: dict[str, Any], table: Result) -> object:
    """What, besides breaks, decides which cell a day belongs to."""
    sections = {key: _section(study, key) for key in table.by}
    usual = {"from": "birth", "unit": "years"}  # of the clock `age`, which need not be declared
    deciding = ("from", "unit", "measure", "levels", "other", "lag_days", "bridge_days")
    return {key: [one.get(k, usual.get(k)) for k in deciding] for key, one in sections.items()}


def _have_other_ages(old: Result, new: Result) -> bool:
    """Every row states the limits, so a result with no rows has none to differ in."""
    before, after = (
        one.rows.select(name for name in (YOUNGEST, OLDEST) if name in one.figures).head(1).rows()
        for one in (old, new)
    )
    return before != after and not new.rows.is_empty()


def _within_shared_bands(old: Result, new: Result, key: str, label: str) -> tuple[Result, Result]:
    """A band that was cut or pooled is another cell, and not a revised one."""
    shared = old.rows.select(key, label).join(new.rows, on=[key, label], how="semi")
    return (
        old.with_rows(old.rows.join(shared, on=[key, label], how="semi")),
        new.with_rows(new.rows.join(shared, on=[key, label], how="semi")),
    )


def _revised_cells(
    study: Study, scale: Scale, old: Result, new: Result, complete_through: date | None
) -> pl.DataFrame:
    names = new.naming_columns
    both = _measures(old, "before").join(
        _measures(new, "after"), on=names, how="full", coalesce=True, nulls_equal=True
    )
    if new.case_columns:
        # A level that one run lacks had no events, but it had the time that the others share.
        both = both.with_columns(pl.col("_years_before", "_years_after").max().over(new.time_keys))
    # A cell that one run lacks had no events and no time in it.
    events_before = pl.col("_events_before").fill_null(0)
    events_after = pl.col("_events_after").fill_null(0)
    years_before, years_after = pl.col("_years_before"), pl.col("_years_after")
    time_change = (years_before.fill_null(0) - years_after.fill_null(0)).abs()
    time_differs = time_change > _ROUNDING_ERROR * years_before.fill_null(0)
    if design_of(study).has_denominator:
        years_before, years_after = years_before.fill_null(0), years_after.fill_null(0)

    outcomes_in_both = set(old.rows["outcome"]) & set(new.rows["outcome"])
    revised = both.filter(
        _was_past(study, scale, old, new.period_key.name, complete_through),
        (events_before != events_after) | time_differs,
        pl.col("outcome").is_in(list(outcomes_in_both)),
    )
    return revised.sort(names).with_columns(
        *new.cell_names(),
        events_before=events_before,
        events_after=events_after,
        person_years_before=years_before,
        person_years_after=years_after,
    )


def _measures(table: Result, when: str) -> pl.DataFrame:
    """No key's name starts with an underscore, so these names cannot clash with one."""
    return table.rows.select(
        *table.naming_columns,
        pl.col("events").alias(f"_events_{when}"),
        pl.col("person_years").alias(f"_years_{when}"),
    )


def _was_past(
    study: Study, scale: Scale, old: Result, clock: str, complete_through: date | None
) -> pl.Expr:
    """Whether the earlier run had reached the period, and seen it end."""
    reached = pl.col(clock) <= pl.lit(old.rows[clock]).max()
    if complete_through is None or not has_dates(study):
        return reached
    next_day = pl.Series([day_number(complete_through) + 1])
    first_unfinished = value_at(key_named(study, clock), next_day, scale)
    had_ended = pl.col(clock) < pl.lit(first_unfinished).first()
    # With no denominator a table stops at its last case, though later periods were known empty.
    return reached & had_ended if design_of(study).has_denominator else had_ended
