"""A cohort's attrition: the spells, people, time and events that each step removes."""

from collections import Counter

import polars as pl

from persontime.schemas.fields import SET_ASIDE_AS
from persontime.schemas.requests import READ
from persontime.schemas.sections import Outcome
from persontime.tasks.groundwork.timeline.intervals import among, hi, lo, person
from persontime.tasks.groundwork.timeline.scale import Scale
from persontime.tasks.person_time import reasons
from persontime.tasks.person_time.attrition import Step, count_events, steps_frame
from persontime.tasks.person_time.cohort import Cohort
from persontime.tasks.person_time.observation import count_people, spell_edges
from persontime.tasks.person_time.piece_columns import PIECE
from persontime.tasks.person_time.recurrence import rule_after_event
from persontime.tasks.person_time.time_at_risk import TimeAtRisk


def cohort_steps(cohort: Cohort, name: str) -> pl.DataFrame:
    """One outcome's steps, in the order in which they apply."""
    outcome = cohort.counting.outcomes[name]
    at_risk = cohort.time_at_risk(name)
    kept_cases = cohort.rows_of(name)
    counting_steps = [
        *_observation_steps(cohort, reasons.ZERO_DURATION, reasons.OVERLAPPING_INTERVAL),
        *_bridging_steps(cohort),
        Step(reasons.REPEATED_EVENT),
        Step(reasons.EVENT_ON_ENTRY_DAY),
        Step(reasons.EVENT_OUTSIDE_FOLLOW_UP),
        *_observation_steps(cohort, reasons.OUTSIDE_WINDOW, reasons.LOOK_BACK, reasons.AFTER_DEATH),
        *_steps_after_events(cohort, outcome, at_risk),
    ]

    events_by_reason = Counter(dict(at_risk.events.group_by("reason").len().iter_rows()))
    without_spells = kept_cases.filter(person.is_null())
    events_by_reason[reasons.EVENT_OUTSIDE_FOLLOW_UP] += count_events(without_spells, outcome)
    for step in counting_steps:
        step.events = events_by_reason[step.reason]

    validation_steps = _validation_steps(cohort, outcome, cohort.set_aside_of(name))
    read = _read_step(cohort, count_events(kept_cases, outcome), validation_steps)
    return steps_frame(name, [read, *validation_steps, *counting_steps])


def _read_step(cohort: Cohort, kept_events: int, validation_steps: list[Step]) -> Step:
    """What was read is what validation kept, and what it set aside."""
    spells = cohort.observed.spells
    kept_ticks = _ticks(spells.select(spell_edges(cohort.scale)), cohort.scale)
    return Step(
        READ,
        rows=spells.height + sum(step.rows for step in validation_steps),
        people=count_people(spells) + sum(step.people for step in validation_steps),
        ticks=kept_ticks + sum(step.ticks for step in validation_steps),
        events=kept_events + sum(step.events for step in validation_steps),
    )


def _validation_steps(
    cohort: Cohort, outcome: Outcome, set_aside_cases: pl.DataFrame
) -> list[Step]:
    """A step for each way in which validation sets rows aside."""
    set_aside = cohort.set_aside("follow_up")
    set_aside = set_aside.select(person, SET_ASIDE_AS, *spell_edges(cohort.scale))
    has_kept_spell = among(set_aside["person"], cohort.observed.spells["person"])
    # A person with no kept spell leaves at the last step that takes one of their rows.
    people_gone = set_aside.filter(~has_kept_spell).group_by(person).agg(pl.max(SET_ASIDE_AS))

    steps = []
    for way in cohort.counting.ways_set_aside:
        is_this_way = pl.col(SET_ASIDE_AS) == way
        spells = set_aside.filter(is_this_way)
        step = Step(
            way,
            rows=spells.height,
            people=people_gone.filter(is_this_way).height,
            ticks=_ticks(spells.filter(lo < hi), cohort.scale),  # a faulty spell may run backwards
            events=count_events(set_aside_cases.filter(is_this_way), outcome),
        )
        steps.append(step)
    return steps


def _observation_steps(cohort: Cohort, *names: str) -> list[Step]:
    """A rule that the study does not have gets no step."""
    steps = []
    for name in names:
        if removal := cohort.observed.left_out.get(name):
            ticks = _ticks(removal.time, cohort.scale)
            steps.append(Step(name, rows=removal.spells, people=removal.people, ticks=ticks))
    return steps


def _bridging_steps(cohort: Cohort) -> list[Step]:
    """Closing gaps adds time, so this step removes less than nothing."""
    assert cohort.counting.follow_up is not None
    if not cohort.counting.follow_up.bridge_days:
        return []
    return [Step(reasons.BRIDGED_GAP, ticks=-_ticks(cohort.observed.bridged, cohort.scale))]


def _steps_after_events(cohort: Cohort, outcome: Outcome, at_risk: TimeAtRisk) -> list[Step]:
    """The observed time that is not at risk. A spell goes only when all that is left of it does."""
    names = [rule_after_event(outcome)]
    if not outcome.recurrent:
        names.insert(0, reasons.PREVALENT)

    pieces = cohort.observed.pieces
    remaining = pieces.select(person).with_row_index(PIECE)
    people = count_people(remaining)
    steps = []
    for name in names:
        removed = at_risk.removed.select(PIECE, lo, hi, "reason").filter(reason=name)
        from_its_start = lo == pieces["lo"].gather(removed[PIECE])
        to_its_end = hi == pieces["hi"].gather(removed[PIECE])
        whole_pieces = removed.filter(from_its_start, to_its_end)[PIECE]

        remaining = remaining.filter(~among(remaining[PIECE], whole_pieces))
        people_before, people = people, count_people(remaining)
        ticks = _ticks(removed, cohort.scale)
        steps.append(Step(name, rows=len(whole_pieces), people=people_before - people, ticks=ticks))
    return steps


def _ticks(pieces: pl.DataFrame, scale: Scale) -> int:
    return int(pieces.select(scale.length().sum()).item())
