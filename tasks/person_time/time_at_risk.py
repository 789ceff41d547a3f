"""One outcome's time at risk: which events count, and which observed time they take away."""

from dataclasses import dataclass

import polars as pl

from persontime.schemas.fields import PLACE
from persontime.schemas.sections import Outcome
from persontime.tasks.groundwork.timeline.events import on_entry
from persontime.tasks.groundwork.timeline.intervals import (
    among,
    covering,
    is_first_of_person,
    lo,
    overlap,
    overlay,
    packed,
    person,
)
from persontime.tasks.groundwork.timeline.scale import Scale
from persontime.tasks.person_time.observation import Observation
from persontime.tasks.person_time.piece_columns import PIECE
from persontime.tasks.person_time.reasons import (
    AFTER_DEATH,
    EVENT_ON_ENTRY_DAY,
    EVENT_OUTSIDE_FOLLOW_UP,
    LOOK_BACK,
    OUTSIDE_WINDOW,
    PREVALENT,
    REPEATED_EVENT,
    because,
    first_that_holds,
    reason,
)
from persontime.tasks.person_time.recurrence import (
    is_repeat,
    is_ruled_out,
    periods_not_at_risk,
    rule_after_event,
    time,
)

_ENTRY = "_entry"
_is_at_entry = pl.col(_ENTRY).is_not_null()
_is_observed = pl.col(PIECE).is_not_null() | _is_at_entry


@dataclass(frozen=True)
class TimeAtRisk:
    """What one outcome's events do to the observed time."""

    events: pl.DataFrame  # person, time, PLACE, and the `reason` if it is not counted
    counted: pl.DataFrame  # each counted event as a piece one tick long, with its PLACE
    not_at_risk: pl.DataFrame  # the periods after events, observed or not, with their `reason`
    removed: pl.DataFrame  # the observed time within those periods, with its `reason` and PIECE


def assess(
    observed: Observation, events: pl.DataFrame, outcome: Outcome, scale: Scale
) -> TimeAtRisk:
    """Events outside the observed time do not count, but they still take later time away."""
    # The sort is stable, so that of two records of one event it is always the same that counts.
    events = events.drop_nulls("person").sort(packed(time, scale), maintain_order=True)
    events = events.with_columns(covering(observed.pieces, events, scale).alias(PIECE))
    events = events.with_columns(_entry_at_risk(observed, events, scale).alias(_ENTRY))

    not_at_risk = periods_not_at_risk(events, outcome, scale)
    prevalent_people = _prevalent_people(observed, events.filter(~_is_at_entry), outcome, scale)
    not_at_risk = not_at_risk.with_columns(
        reason=_why_not_at_risk(not_at_risk["person"], prevalent_people, outcome)
    )
    removed = overlap(observed.pieces.with_row_index(PIECE), not_at_risk, scale)

    events = events.with_columns(
        reason=pl.when(is_repeat)
        .then(because(REPEATED_EVENT))
        .when(_is_observed & is_ruled_out(outcome, scale))
        .then(_why_not_at_risk(events["person"], prevalent_people, outcome))
    )
    events = _with_reasons_for_unobserved(observed, events, scale)
    counted = as_pieces(events.filter(reason.is_null(), ~_is_at_entry), observed.pieces)
    if observed.entries.height:
        # Such an event goes in the cell in which the spell begins.
        at_entry = events.filter(reason.is_null(), _is_at_entry)
        at_entry = at_entry.with_columns(time + 1, pl.col(_ENTRY).alias(PIECE))
        counted = pl.concat([counted, as_pieces(at_entry, observed.entries)]).sort(person, lo)
    return TimeAtRisk(events.drop(PIECE, _ENTRY), counted, not_at_risk, removed)


def _entry_at_risk(observed: Observation, events: pl.DataFrame, scale: Scale) -> pl.Expr:
    """For an event that is in no piece, the row of `observed.entries` at which it happened."""
    if observed.entries.is_empty():
        return pl.lit(None, pl.UInt32)
    is_alive = covering(observed.dead, events, scale).is_null()
    entry = covering(observed.entries, events, scale)
    return pl.when(pl.col(PIECE).is_null() & is_alive).then(entry)


def without_time_removed(observed: Observation, at_risk: TimeAtRisk, scale: Scale) -> pl.DataFrame:
    """The observed pieces, less the time that the events take away."""
    pieces = overlay(observed.pieces, at_risk.not_at_risk, scale)
    return pieces.filter(reason.is_null()).drop("reason")


def as_pieces(events: pl.DataFrame, pieces: pl.DataFrame) -> pl.DataFrame:
    """Each event as the tick (time - 1, time] of the piece that holds it.

    The code that sums time then counts events too, so an event and its time always share a cell.
    """
    ticks = pieces[events[PIECE]].with_columns(lo=events["time"] - 1, hi=events["time"])
    return ticks.hstack(events.select(pl.selectors.by_name(PLACE, require_all=False)))


def _prevalent_people(
    observed: Observation, events: pl.DataFrame, outcome: Outcome, scale: Scale
) -> pl.Series:
    """Those who had an outcome that cannot recur before they were first observed."""
    if outcome.recurrent:
        return events["person"].clear()
    first_pieces = observed.pieces.select(person, lo).filter(is_first_of_person)
    before_observation = first_pieces.select(person, lo=scale.lit(-scale.far), hi=lo)
    is_before = covering(before_observation, events, scale).is_not_null()
    return events["person"].filter(is_before)


def _why_not_at_risk(people: pl.Series, prevalent_people: pl.Series, outcome: Outcome) -> pl.Expr:
    is_prevalent = among(people, prevalent_people)
    return (
        pl.when(is_prevalent).then(because(PREVALENT)).otherwise(because(rule_after_event(outcome)))
    )


def _with_reasons_for_unobserved(
    observed: Observation, events: pl.DataFrame, scale: Scale
) -> pl.DataFrame:
    """Say why each event outside the pieces was missed. They are few: only they are looked up."""
    needs_a_reason = ~_is_observed & reason.is_null()
    rows = events.select(needs_a_reason).to_series().arg_true()
    if rows.is_empty():
        return events

    missed = events[rows]
    is_followed = pl.lit(covering(observed.followed, missed, scale).is_not_null())
    tests = {
        EVENT_ON_ENTRY_DAY: ~is_followed & on_entry(observed.spells, missed, scale),
        OUTSIDE_WINDOW: scale.is_outside_window(time),
        EVENT_OUTSIDE_FOLLOW_UP: ~is_followed,
        AFTER_DEATH: pl.lit(covering(observed.dead, missed, scale).is_not_null()),
        LOOK_BACK: is_followed,  # nothing else hides followed time inside the window
    }
    reasons = missed.select(first_that_holds(tests)).to_series()
    return events.with_columns(events["reason"].scatter(rows, reasons))
