"""A cohort's events and time in cells, for many requests at once.

Splitting time into cells is the costly part, so it is shared. Requests with the same keys use one
split. So do outcomes: the observed time is split once, and each outcome then splits only the time
that its events take away, and subtracts that.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import partial

import polars as pl

from persontime.schemas.cells import Cells
from persontime.schemas.keys import Key, names_of
from persontime.schemas.measures import TIME
from persontime.schemas.requests import Request
from persontime.tasks.groundwork.batches.tally import summed
from persontime.tasks.groundwork.batches.threads import each_in_order
from persontime.tasks.person_time.cohort import Cohort


@dataclass
class Split:
    """Keys to split time by, and the requests whose cells are sums of the result."""

    keys: list[Key]
    requests: list[Request]

    def can_serve(self, keys: Sequence[Key]) -> bool:
        """Whether it has all the keys, or differs only in calendars, which cut no pieces."""
        if set(keys) <= set(self.keys):
            return True
        differences = set(keys) ^ set(self.keys)
        return all(key.kind == "calendar" for key in differences)


def shared_splits(requests: Iterable[Request]) -> list[Split]:
    """Group the requests that one split can serve. Those with the most keys are placed first."""
    splits: list[Split] = []
    for request in sorted(requests, key=lambda one: len(one.time_keys), reverse=True):
        keys = request.time_keys
        for split in splits:
            if split.can_serve(keys):
                split.keys += [key for key in keys if key not in split.keys]
                split.requests.append(request)
                break
        else:
            splits.append(Split(list(keys), [request]))
    return splits


def events_and_time(
    cohort: Cohort, split: Split, observed_time: pl.DataFrame
) -> dict[Request, pl.DataFrame]:
    """The rows for each of the split's requests. `observed_time` is by the split's keys."""
    outcomes = dict.fromkeys(name for request in split.requests for name in request.outcomes)
    count = partial(_of_one_outcome, cohort, split, observed_time)
    by_outcome = dict(zip(outcomes, each_in_order(count, outcomes), strict=True))

    rows = {}
    for request in split.requests:
        finer = pl.concat((by_outcome[name] for name in request.outcomes), how="vertical_relaxed")
        cells = Cells(finer, tuple(split.keys), request.cells(finer).measures)
        rows[request] = cells.summed_to(names_of(request.time_keys)).rows
        if request.case_keys:
            rows[request] = _with_events_by_level(cohort, request, rows[request])
    return rows


def _of_one_outcome(
    cohort: Cohort, split: Split, observed_time: pl.DataFrame, outcome: str
) -> pl.DataFrame:
    ticks = pl.col(TIME)
    removed = cohort.time_by(split.keys, cohort.time_at_risk(outcome).removed)
    # Polars cannot negate a 128-bit integer, but it can subtract one.
    less_removed = removed.with_columns((0 - ticks).alias(TIME))
    events = _events(cohort, split.keys, cohort.counted_events(outcome))
    cells = summed([observed_time, less_removed, events], names_of(split.keys))
    cells = cells.filter((ticks != 0) | (pl.col("events") != 0))
    return cells.with_columns(outcome=pl.lit(outcome))


def _events(cohort: Cohort, keys: Sequence[Key], counted: pl.DataFrame) -> pl.DataFrame:
    """Each event is a piece one tick long, so a cell's ticks are its events."""
    ticks = cohort.time_by(keys, counted)
    return ticks.select(*names_of(keys), events=pl.col(TIME).cast(pl.Int64))


def _with_events_by_level(cohort: Cohort, request: Request, rows: pl.DataFrame) -> pl.DataFrame:
    """The time as it is, and the events split by the cases' own columns too."""
    keys = request.counted_keys

    def count(outcome: str) -> pl.DataFrame:
        return _events(cohort, keys, cohort.counted_events(outcome, request.case_keys))

    return summed([request.rows_by(count), rows.drop("events")], ["outcome", *names_of(keys)])
