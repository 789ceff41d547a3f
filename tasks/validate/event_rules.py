"""Rules that set a person's events beside their spells and their death."""

from collections.abc import Mapping
from functools import partial

import polars as pl

from persontime.schemas.audit import CLASH
from persontime.schemas.counting import Counting
from persontime.schemas.designs import fatal_outcomes
from persontime.schemas.fields import HAS_OTHER_ROWS, PLACE, event_field
from persontime.schemas.sections import Outcome
from persontime.tasks.groundwork.batches.threads import each_in_order
from persontime.tasks.groundwork.timeline.events import events_in, on_entry
from persontime.tasks.groundwork.timeline.intervals import (
    among,
    bridged_end,
    covering,
    merged,
    person,
)
from persontime.tasks.validate.inspection import Check, Inspection


def after_death(counting: Counting, sources: Mapping[str, Inspection]) -> None:
    for name in fatal_outcomes(counting):
        source, outcome = counting.outcome_sources[name], counting.outcomes[name]
        deaths = events_in(sources[source].rows, outcome, PLACE).drop_nulls()
        for inspection in sources.values():
            _after_these_deaths(inspection, deaths, outcome, source)


def _after_these_deaths(
    inspection: Inspection, deaths: pl.DataFrame, fatal: Outcome, source_of_deaths: str
) -> None:
    outcomes = inspection.counting.outcomes_in(inspection.source.name).values()
    rule_for_field = {event_field(outcome): "event_after_death" for outcome in outcomes}
    if inspection.source.name == "follow_up":
        rule_for_field["exit"] = "spell_after_death"
    if not rule_for_field:
        return
    rows = inspection.rows.select(PLACE, HAS_OTHER_ROWS, person, *rule_for_field)
    rows = rows.drop_nulls("person")
    if event_field(fatal) == "exit" and list(rule_for_field) == ["exit"]:
        rows = rows.filter(HAS_OTHER_ROWS)  # only another spell can outlast a death at exit
    deaths = deaths.filter(among(deaths["person"], rows["person"]))
    earliest = deaths.sort("time", PLACE).unique("person", keep="first")
    view = rows.join(earliest.select(person, pl.col(PLACE).alias(CLASH), died="time"), on="person")
    if "exit" in rule_for_field:
        view = view.with_columns(pl.col("exit").fill_null(inspection.scale.far))
    checks = [
        Check(rule, pl.col(field) > pl.col("died"), field, pl.col(CLASH), source_of_deaths)
        for field, rule in rule_for_field.items()
    ]
    inspection.apply(checks, view)


def uncounted_events(inspection: Inspection, spells: pl.DataFrame) -> None:
    """Events that fall outside all of the person's spells."""
    outcomes = list(inspection.counting.outcomes_in(inspection.source.name).values())
    is_outside, is_on_entry_day = pl.col("is_outside"), pl.col("is_on_entry_day")
    all_rows = inspection.rows
    views = each_in_order(partial(_beside_spells, inspection, all_rows, spells), outcomes)
    for outcome, view in zip(outcomes, views, strict=True):
        field = event_field(outcome)
        checks = [Check("event_outside_follow_up", is_outside & ~is_on_entry_day, field)]
        if not inspection.counting.time.count_entry_day:
            checks.append(Check("event_on_entry_day", is_outside & is_on_entry_day, field))
        if inspection.rows.height < all_rows.height:  # an earlier outcome's rule set some aside
            view = view.join(inspection.rows.select(PLACE), on=PLACE, how="semi")
        inspection.apply(checks, view)


def _beside_spells(
    inspection: Inspection, rows: pl.DataFrame, spells: pl.DataFrame, outcome: Outcome
) -> pl.DataFrame:
    scale = inspection.scale
    if event_field(outcome) == "exit":  # such an event is inside its spell, unless that has no time
        rows = rows.filter(pl.col("exit") == pl.col("entry"))
    events = events_in(rows, outcome, PLACE).drop_nulls().sort(person)
    has_events = among(spells["person"], events["person"])
    their_spells = spells.select(person, "entry", "exit").filter(has_events)
    followed = their_spells.select(
        person, lo=pl.col("entry") - scale.entry_shift, hi=pl.col("exit").fill_null(scale.far)
    )
    followed = merged(followed, scale).with_columns(hi=bridged_end(_bridge(inspection)))
    return events.with_columns(
        is_outside=covering(followed, events, scale).is_null(),
        is_on_entry_day=on_entry(their_spells, events, scale),
    )


def _bridge(inspection: Inspection) -> int:
    follow_up = inspection.counting.follow_up
    return follow_up.bridge_days * inspection.scale.per_day if follow_up else 0
