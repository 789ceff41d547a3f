"""The counted events one by one, each in its cell. The tables' own code decides both."""

from collections.abc import Iterator, Sequence

import polars as pl

from persontime.schemas.designs import design_of
from persontime.schemas.fields import PLACE, label_field
from persontime.schemas.sources import outcome_source
from persontime.schemas.study import Study
from persontime.tasks.groundwork.batches.partitions import Partition
from persontime.tasks.person_time.case_columns import case_columns_among
from persontime.tasks.person_time.case_lists import CaseLists
from persontime.tasks.person_time.cells import split_into_cells
from persontime.tasks.person_time.cohort import Cohort
from persontime.tasks.person_time.piece_columns import key_column


def counted_events(
    study: Study,
    partition: Partition,
    outcomes: Sequence[str],
    keys: Sequence[str],
    fields: Sequence[str],
) -> Iterator[tuple[str, pl.DataFrame]]:
    """For each outcome: PLACE, `_time`, `events`, the keys, and `fields` under a leading `_`."""
    listed = _of_a_cohort if design_of(study).follows_people else _of_case_lists
    for outcome, events in listed(study, partition, outcomes, keys):
        rows = partition.kept(outcome_source(study, outcome))
        own = [pl.col(name).alias(f"_{name}") for name in fields if name in rows.columns]
        levels = [pl.col(key_column(key)).alias(key) for key in keys]
        events = events.select(PLACE, "events", *levels, _time="time")
        yield outcome, events.join(rows.select(PLACE, *own), on=PLACE, how="left")


def _of_case_lists(
    study: Study, partition: Partition, outcomes: Sequence[str], keys: Sequence[str]
) -> Iterator[tuple[str, pl.DataFrame]]:
    cases = CaseLists(study, partition)
    for outcome in outcomes:
        yield outcome, cases.with_keys(cases.counted[outcome], outcome, keys)


def _of_a_cohort(
    study: Study, partition: Partition, outcomes: Sequence[str], keys: Sequence[str]
) -> Iterator[tuple[str, pl.DataFrame]]:
    cohort = Cohort(study, partition)
    case_columns = case_columns_among(keys, study, cohort.observed.pieces)
    for outcome in outcomes:
        at_risk, rows = cohort.time_at_risk(outcome), cohort.kept(outcome_source(study, outcome))
        levels = rows.select(PLACE, *map(label_field, case_columns))
        ticks = at_risk.counted.join(levels, on=PLACE, how="left", maintain_order="left")
        ticks = cohort.cut_by_exposures(ticks, keys)
        events = split_into_cells(ticks, study, keys, cohort.scale, keep=[PLACE])
        times = at_risk.events.filter(pl.col("reason").is_null()).select(PLACE, "time")
        yield outcome, events.join(times, on=PLACE).with_columns(events=pl.lit(1, pl.Int64))
