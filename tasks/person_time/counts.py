"""The person-time step: one partition's cells for every table. They add up across partitions."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import polars as pl

from persontime.schemas import designs
from persontime.schemas.cells import (
    CLUSTER_SUMS,
    LOSSES,
    NO_POPULATION,
    TIME,
    AttritionStep,
    Cell,
    CellKeys,
    Counts,
    DropoutCell,
    Frames,
    PeopleInCell,
)
from persontime.schemas.frames import conforming
from persontime.schemas.study import Study
from persontime.tasks.groundwork.batches.partitions import Partition
from persontime.tasks.groundwork.batches.tally import summed
from persontime.tasks.groundwork.timeline.scale import scale_of
from persontime.tasks.person_time.case_columns import with_time_shared
from persontime.tasks.person_time.case_lists import count_cases_only, reported_span
from persontime.tasks.person_time.census import count_census
from persontime.tasks.person_time.cohort_counts import count_cohort

Counter = Callable[[Study, CellKeys, Partition], Counts]

_COUNTERS: dict[type[designs.Design], Counter] = {
    designs.CohortDesign: count_cohort,
    designs.CensusDesign: count_census,
    designs.CountsOnlyDesign: count_cases_only,
}


def count(study: Study, cell_keys: CellKeys, partition: Partition) -> Counts:
    """The partition's cells for each table in `cell_keys`, counted as the study's design asks."""
    counter = _COUNTERS[type(designs.design_of(study))]
    counts = counter(study, cell_keys, partition)
    check_counts(counts)
    return counts


def check_counts(counts: Counts) -> None:
    """Hold each frame to its model. That costs little, as cells are far fewer than rows."""
    conforming(AttritionStep, counts.steps)
    for cells in counts.cells.values():
        conforming(Cell, cells)
    for people in counts.people.values():
        conforming(PeopleInCell, people)
    for dropout in counts.dropout.values():
        conforming(DropoutCell, dropout)


def add_counts(study: Study, parts: Sequence[Counts]) -> Counts:
    """The whole study's counts. Nobody is in two partitions, so even the people add up."""
    total = parts[0] if len(parts) == 1 else _sum_of(parts)
    if not designs.design_of(study).follows_people:
        total.span = reported_span(total.span or total.span_without_cases, scale_of(study.time))
    return with_time_shared(total)


def _sum_of(parts: Sequence[Counts]) -> Counts:
    total = replace(
        parts[0],  # for what is known of the population
        steps=summed([part.steps for part in parts], ["outcome", "step", "reason"]),
        cells=_added([part.cells for part in parts], ["events", TIME, NO_POPULATION]),
        people=_added([part.people for part in parts], ["people"]),
        clusters=_added([part.clusters for part in parts], CLUSTER_SUMS),
        dropout=_added([part.dropout for part in parts], [LOSSES, TIME]),
        case_levels=_united([part.case_levels for part in parts]),
        unknown=_united([part.unknown for part in parts]),
    )
    if spans := [part.span for part in parts if part.span]:
        total.span = min(start for start, _ in spans), max(end for _, end in spans)
    return total


def _united(parts: Sequence[Frames]) -> Frames:
    return {
        name: pl.concat((part[name] for part in parts), how="diagonal").unique()
        for name in parts[0]
    }


def _added(parts: Sequence[Frames], measures: Sequence[str]) -> Frames:
    """Add up the frames of each name. Every column but the measures is a key."""
    totals = {}
    for name, first in parts[0].items():
        keys = [column for column in first.columns if column not in measures]
        totals[name] = summed([part[name] for part in parts], keys)
    return totals
