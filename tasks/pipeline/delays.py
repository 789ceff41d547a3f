"""When each of a table's events became known: from a column, or else from the dated extracts."""

from collections.abc import Callable, Sequence
from datetime import date
from functools import partial

import polars as pl

from persontime.schemas.analyses import Nowcast
from persontime.schemas.cells import REPORTED, Reports
from persontime.schemas.fields import time_field
from persontime.schemas.study import Study, outcomes_of, period_clock
from persontime.tasks.estimates.ages import within_ages
from persontime.tasks.groundwork.batches.partitions import Partition
from persontime.tasks.groundwork.batches.tally import summed
from persontime.tasks.groundwork.timeline.calendar import CALENDARS
from persontime.tasks.groundwork.timeline.scale import day_number
from persontime.tasks.person_time.listing import counted_events
from persontime.tasks.pipeline.inputs import delivery_dates
from persontime.tasks.pipeline.runner import Runner
from persontime.tasks.pipeline.splitting import Splitting

CountAsOf = Callable[[str, date], pl.DataFrame]  # a table's cells, from the files up to a date
_PERIODS_TO_LEARN_FROM = 16  # beyond `max_delay`


def reports_for(
    splitting: Splitting,
    nowcast: Nowcast,
    partitions: Sequence[Partition],
    runner: Runner,
    as_of: date,
    count_as_of: CountAsOf,
) -> Reports:
    study, table = splitting.study, splitting.study.tables[nowcast.table]
    if not all(study.outcomes[name].reported for name in outcomes_of(study, table)):
        return _from_extracts(study, nowcast, as_of, count_as_of)
    parts = runner.each("delays", partial(_from_column, splitting, nowcast.table), partitions)
    cells = summed(parts, ["outcome", *table.by, REPORTED])
    latest = cells.select(pl.max(REPORTED).fill_null(0)).item()
    return Reports(cells, None, min(latest, day_number(as_of)))


def _from_column(splitting: Splitting, name: str, partition: Partition) -> pl.DataFrame:
    study, table = splitting.study, splitting.study.tables[name]
    outcomes, keys = outcomes_of(study, table), splitting.study_to_count.tables[name].by
    fields = {outcome: time_field(study.outcomes[outcome].reported or "") for outcome in outcomes}
    parts = []
    for outcome, events in counted_events(study, partition, outcomes, keys, [*{*fields.values()}]):
        reported = pl.col(f"_{fields[outcome]}").alias(REPORTED)
        events = events.select(*keys, "events", reported, outcome=pl.lit(outcome))
        parts.append(within_ages(table, events).select("outcome", *table.by, REPORTED, "events"))
    return summed(parts, ["outcome", *table.by, REPORTED])


def _from_extracts(study: Study, nowcast: Nowcast, as_of: date, count_as_of: CountAsOf) -> Reports:
    """What each extract added to the one before. That needs no ids, and allows for deletions."""
    table = study.tables[nowcast.table]
    days_in_period = 365.25 / CALENDARS[period_clock(study, table) or ""].per_year
    reach = (nowcast.max_delay + _PERIODS_TO_LEARN_FROM) * days_in_period
    # The last extract of each period back from today is enough.
    periods_back = {
        (as_of - day).days // days_in_period: day
        for day in delivery_dates(study)
        if 0 <= (as_of - day).days <= reach
    }
    days, keys = sorted({*periods_back.values(), as_of}), ["outcome", *table.by]
    changes, before = [], None
    for day in days:
        now = within_ages(table, count_as_of(nowcast.table, day)).select(*keys, "events")
        added = summed([now] if before is None else [now, before], keys)
        changes.append(added.with_columns(pl.lit(day_number(day), pl.Int32).alias(REPORTED)))
        before = now.with_columns(-pl.col("events"))
    return Reports(pl.concat(changes), day_number(days[0]), day_number(as_of))
