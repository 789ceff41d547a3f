"""The counted events one by one, each in its cell. The code that counts cells decides both."""

from collections.abc import Iterator, Sequence

import polars as pl

from persontime.schemas.counting import Counting
from persontime.schemas.fields import PLACE, time_field
from persontime.schemas.keys import Key, names_of
from persontime.schemas.measures import REPORTED
from persontime.schemas.requests import Request
from persontime.tasks.groundwork.batches.partitions import Partition
from persontime.tasks.groundwork.batches.tally import summed
from persontime.tasks.person_time.case_lists import CaseLists
from persontime.tasks.person_time.cohort import Cohort
from persontime.tasks.person_time.piece_columns import key_values
from persontime.tasks.person_time.reasons import reason


def listed_events(
    counting: Counting, request: Request, partition: Partition
) -> Iterator[tuple[str, pl.DataFrame]]:
    """For each outcome: PLACE, `_time`, `events`, the counted keys, and `_id` if there are ids."""
    follows_people = counting.design.follows_people
    cases = Cohort(counting, partition) if follows_people else CaseLists(counting, partition)
    for outcome in request.outcomes:
        rows = partition.kept(counting.outcome_sources[outcome])
        ids = rows.select(PLACE, _id="id" if "id" in rows else pl.lit(None, pl.String))
        events = _one_by_one(cases, request.counted_keys, outcome)
        yield outcome, events.join(ids, on=PLACE, how="left")


def events_by_report(cases: Cohort | CaseLists, request: Request, outcome: str) -> pl.DataFrame:
    column = cases.counting.outcomes[outcome].reported
    assert column is not None
    days = cases.rows_of(outcome).select(PLACE, pl.col(time_field(column)).alias(REPORTED))
    events = _one_by_one(cases, request.counted_keys, outcome).join(days, on=PLACE, how="left")
    by = [*names_of(request.counted_keys), REPORTED]
    return summed([events.select(*by, "events")], by)


def _one_by_one(cases: Cohort | CaseLists, keys: Sequence[Key], outcome: str) -> pl.DataFrame:
    if isinstance(cases, CaseLists):
        events = cases.with_keys(cases.counted[outcome], outcome, keys)
    else:
        events = _of_a_cohort(cases, keys, outcome)
    return events.select(PLACE, "events", *key_values(keys), _time="time")


def _of_a_cohort(cohort: Cohort, keys: Sequence[Key], outcome: str) -> pl.DataFrame:
    counted = cohort.counted_events(outcome, [key for key in keys if key.shares_time])
    events = cohort.split_by(keys, counted, keep=[PLACE])
    times = cohort.time_at_risk(outcome).events.filter(reason.is_null()).select(PLACE, "time")
    return events.join(times, on=PLACE).with_columns(events=pl.lit(1, pl.Int64))
