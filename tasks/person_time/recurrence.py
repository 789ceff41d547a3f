"""What an event means for the same person's later events and time, in every design.

With x an event that counts, o one that does not, and = time at risk:

    first event only        ====x     o         o
    washout of 4 days       ====x  o    ====x    ====

An event inside a washout does not count, but it starts a washout of its own.
Everything here takes events that are sorted by `person` and `time`.
"""

import polars as pl

from persontime.schemas.sections import Outcome
from persontime.tasks.groundwork.timeline.intervals import merged, person
from persontime.tasks.groundwork.timeline.scale import Scale
from persontime.tasks.person_time.reasons import AFTER_FIRST_EVENT, WASHOUT

time = pl.col("time")

# Null for a person's first event.
_since_previous = pl.when(person == person.shift()).then(time - time.shift())

# Two records of one person at one time are one event.
is_repeat = _since_previous == 0


def rule_after_event(outcome: Outcome) -> str:
    """The reason for which a person is not at risk after an event."""
    return WASHOUT if outcome.recurrent else AFTER_FIRST_EVENT


def is_ruled_out(outcome: Outcome, scale: Scale) -> pl.Expr:
    """Whether an earlier event had taken the person out of risk when this one happened."""
    if outcome.recurrent:
        return _since_previous.is_between(1, _washout_ticks(outcome, scale))
    return _since_previous.is_not_null()


def periods_not_at_risk(events: pl.DataFrame, outcome: Outcome, scale: Scale) -> pl.DataFrame:
    """The time that the events take away, as sorted periods that do not overlap."""
    if outcome.recurrent:
        washouts = events.select(person, lo=time, hi=time + _washout_ticks(outcome, scale))
        return merged(washouts, scale)
    first_events = events.select(person, time).filter(_since_previous.is_null())
    return first_events.select(person, lo=time, hi=scale.lit(scale.far))


def _washout_ticks(outcome: Outcome, scale: Scale) -> int:
    return outcome.washout_days * scale.per_day
