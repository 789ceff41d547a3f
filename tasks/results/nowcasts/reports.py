"""When each of a table's events became known: from a column, or else from the dated extracts."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date

import polars as pl

from persontime.schemas.cells import Cells, added
from persontime.schemas.measures import REPORTED
from persontime.schemas.planning import Planning
from persontime.schemas.values import DAYS_IN
from persontime.tasks.groundwork.timeline.calendar import CALENDARS
from persontime.tasks.groundwork.timeline.scale import day_number

_PERIODS_TO_LEARN_FROM = 16  # beyond `max_delay`


@dataclass(frozen=True)
class Reports:
    """A table's events, by the day on which they became known."""

    rows: pl.DataFrame  # outcome, the table's `by`, REPORTED and events, which may be negative
    first_day: int | None  # of the first extract, where the days come from dated extracts
    last_day: int


def from_column(cells: Cells, as_of: date) -> Reports:
    latest = cells.rows.select(pl.max(REPORTED).fill_null(0)).item()
    return Reports(cells.rows, None, min(latest, day_number(as_of)))


def extracts_to_learn_from(planning: Planning, calendar: str, max_delay: int) -> list[date]:
    """The dates of earlier extracts. The last of each period back from today is enough."""
    days_in_period = DAYS_IN["years"] / CALENDARS[calendar].per_year
    reach = (max_delay + _PERIODS_TO_LEARN_FROM) * days_in_period
    by_periods_back = {}
    for day in planning.delivery_dates():
        days_back = (planning.as_of - day).days
        if 0 <= days_back <= reach:
            by_periods_back[days_back // days_in_period] = day
    return [day for day in by_periods_back.values() if day < planning.as_of]


def from_extracts(extracts: Mapping[date, Cells]) -> Reports:
    """What each extract added to the one before. That needs no ids, and allows for deletions."""
    days = sorted(extracts)
    events = pl.col("events")
    changes = []
    less_the_last: list[Cells] = []
    for day in days:
        now = _with_levels_as_text(extracts[day].with_measures(events=events))
        change = added([now, *less_the_last]).rows
        changes.append(change.with_columns(pl.lit(day_number(day), pl.Int32).alias(REPORTED)))
        less_the_last = [now.with_measures(events=-events)]
    return Reports(pl.concat(changes), day_number(days[0]), day_number(days[-1]))


def _with_levels_as_text(cells: Cells) -> Cells:
    """Each extract numbers the levels that it has in its own way."""
    return cells.with_rows(cells.rows.with_columns(pl.selectors.enum().cast(pl.String)))
