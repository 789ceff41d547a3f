"""Counting a cohort: every table's cells, from the people's own time at risk.

Splitting time into cells is the costly part, so it is shared. Tables with the same keys use one
split. So do outcomes: the observed time is split once, and each outcome then splits only the time
that its events take away, and subtracts that.
"""

from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import polars as pl

from persontime.schemas.cells import TIME, CellKeys, Counts, Frames
from persontime.schemas.fields import PLACE, label_field
from persontime.schemas.sources import outcome_source
from persontime.schemas.study import Study, is_calendar, outcomes_of
from persontime.tasks.estimates.clustered import ClusteredLimits
from persontime.tasks.estimates.comparison import Comparison
from persontime.tasks.estimates.people import PeopleAtRisk
from persontime.tasks.estimates.weighting import WeightedRate
from persontime.tasks.groundwork.batches.partitions import Partition
from persontime.tasks.groundwork.batches.tally import summed
from persontime.tasks.groundwork.batches.threads import each_in_order
from persontime.tasks.groundwork.timeline.intervals import span_of
from persontime.tasks.person_time.case_columns import case_columns_among, levels_in
from persontime.tasks.person_time.cells import people_in_cells
from persontime.tasks.person_time.clusters import cluster_sums
from persontime.tasks.person_time.cohort import Cohort
from persontime.tasks.person_time.cohort_attrition import cohort_steps
from persontime.tasks.person_time.dropout import dropout_cells
from persontime.tasks.person_time.time_at_risk import TimeAtRisk, pieces_at_risk


@dataclass
class _Split:
    """Keys to split time by, and the tables whose cells are sums of the result."""

    keys: list[str]
    tables: list[str]


def count_cohort(study: Study, cell_keys: CellKeys, partition: Partition) -> Counts:
    cohort = Cohort(study, partition)
    pieces = cohort.observed.pieces
    case_columns, time_keys = {}, {}
    for name, keys in cell_keys.items():
        case_columns[name] = case_columns_among(keys, study, pieces)
        time_keys[name] = [key for key in keys if key not in case_columns[name]]
    splits = _shared_splits(study, time_keys)

    # Observed time does not depend on events, so a second thread splits it while they are judged.
    with ThreadPoolExecutor(1) as thread:
        observed_times = [thread.submit(cohort.time_by, split.keys, pieces) for split in splits]
        by_name = dict(
            zip(study.outcomes, each_in_order(cohort.time_at_risk, study.outcomes), strict=True)
        )
        steps = pl.concat(
            each_in_order(lambda one: cohort_steps(cohort, one, by_name[one]), by_name)
        )

    counts = Counts(steps, span=span_of(pieces))
    for split, observed_time in zip(splits, observed_times, strict=True):
        counts.cells |= _cells_by_table(cohort, split, observed_time.result(), by_name, time_keys)

    for name in cell_keys:
        table = study.tables[name]
        outcomes = outcomes_of(study, table)
        if columns := case_columns[name]:
            cases = {one: _counted_cases(cohort, one, by_name[one], columns) for one in outcomes}
            counts.cells[name] = _by_level(cohort, counts.cells[name], cell_keys[name], cases)
            counts.case_levels[name] = pl.concat(
                levels_in(own, outcome, columns) for outcome, own in cases.items()
            )
        if PeopleAtRisk.of(table):
            by = [key for key in table.by if key not in columns]
            counts.people[name] = pl.concat(
                _people(cohort, by, outcome, by_name[outcome]) for outcome in outcomes
            )
        if ClusteredLimits.of(table):
            comparison = Comparison.of(table)
            reference = comparison.reference if comparison else None
            counts.clusters[name] = pl.concat(
                cluster_sums(cohort, table.by, by_name[one], reference).with_columns(
                    outcome=pl.lit(one)
                )
                for one in outcomes
            )
        for outcome in outcomes:
            if WeightedRate.of(table) and outcome not in counts.dropout:
                counts.dropout[outcome] = dropout_cells(cohort, by_name[outcome])
    return counts


def _shared_splits(study: Study, cell_keys: CellKeys) -> list[_Split]:
    """Group the tables that one split can serve. Those with the most keys are placed first."""
    splits: list[_Split] = []
    for table in sorted(cell_keys, key=lambda table: len(cell_keys[table]), reverse=True):
        keys = cell_keys[table]
        for split in splits:
            if _can_serve(study, split, keys):
                split.keys += [key for key in keys if key not in split.keys]
                split.tables.append(table)
                break
        else:
            splits.append(_Split(list(keys), [table]))
    return splits


def _can_serve(study: Study, split: _Split, keys: Sequence[str]) -> bool:
    """Whether the split has all the keys, or differs only in calendars, which cut no pieces."""
    if set(keys) <= set(split.keys):
        return True
    differences = set(keys) ^ set(split.keys)
    return all(is_calendar(study, key) for key in differences)


def _cells_by_table(
    cohort: Cohort,
    split: _Split,
    observed_time: pl.DataFrame,
    by_name: Mapping[str, TimeAtRisk],
    cell_keys: CellKeys,
) -> Frames:
    """Each of the split's tables, summed over the keys that it does not have."""
    study = cohort.study
    outcomes_in = {table: outcomes_of(study, study.tables[table]) for table in split.tables}
    wanted = dict.fromkeys(name for outcomes in outcomes_in.values() for name in outcomes)

    def cells_of(outcome: str) -> pl.DataFrame:
        cells = _cells(cohort, split.keys, observed_time, by_name[outcome])
        return cells.with_columns(outcome=pl.lit(outcome))

    by_outcome = dict(zip(wanted, each_in_order(cells_of, wanted), strict=True))
    by_table: Frames = {}
    for table, outcomes in outcomes_in.items():
        keys = ["outcome", *cell_keys[table]]
        own = [by_outcome[name].select(*keys, "events", TIME) for name in dict.fromkeys(outcomes)]
        by_table[table] = summed(own, keys)
    return by_table


def _cells(
    cohort: Cohort, keys: Sequence[str], observed_time: pl.DataFrame, at_risk: TimeAtRisk
) -> pl.DataFrame:
    """One outcome's events and time at risk."""
    ticks = pl.col(TIME)
    # Polars cannot negate a 128-bit integer, but it can subtract one.
    less_removed = cohort.time_by(keys, at_risk.removed).with_columns((0 - ticks).alias(TIME))
    events = _events(cohort, keys, at_risk.counted)
    cells = summed([observed_time, less_removed, events], keys)
    return cells.filter((ticks != 0) | (pl.col("events") != 0))


def _events(cohort: Cohort, keys: Sequence[str], counted: pl.DataFrame) -> pl.DataFrame:
    """Each event is a piece one tick long, so a cell's ticks are its events."""
    return cohort.time_by(keys, counted).select(*keys, events=pl.col(TIME).cast(pl.Int64))


def _counted_cases(
    cohort: Cohort, outcome: str, at_risk: TimeAtRisk, columns: Sequence[str]
) -> pl.DataFrame:
    """The counted events, each with these columns from its row of the case list."""
    rows = cohort.kept(outcome_source(cohort.study, outcome))
    levels = rows.select(PLACE, *map(label_field, columns))
    return at_risk.counted.join(levels, on=PLACE, how="left", maintain_order="left")


def _by_level(
    cohort: Cohort, cells: pl.DataFrame, keys: Sequence[str], cases: Frames
) -> pl.DataFrame:
    """The cells' time as it is, and each outcome's events split by the cases' own columns too."""
    events = [
        _events(cohort, keys, own).with_columns(outcome=pl.lit(outcome))
        for outcome, own in cases.items()
    ]
    return summed([*events, cells.drop("events")], ["outcome", *keys])


def _people(cohort: Cohort, by: Sequence[str], outcome: str, at_risk: TimeAtRisk) -> pl.DataFrame:
    """People cannot be subtracted or summed over keys, so each table and outcome counts its own."""
    pieces = cohort.cut_by_exposures(pieces_at_risk(cohort.observed, at_risk, cohort.scale), by)
    people = people_in_cells(pieces, cohort.study, by, cohort.scale)
    return people.with_columns(outcome=pl.lit(outcome))
