"""Counting lists of cases, where nobody is followed. Alone, this is the counts-only design."""

from collections.abc import Sequence
from datetime import date

import polars as pl

from persontime.schemas.cells import READ, TIME, CellKeys, Counts
from persontime.schemas.fields import SET_ASIDE_AS, WAYS_SET_ASIDE, label_field
from persontime.schemas.sections import Outcome
from persontime.schemas.sources import outcome_source, ways_set_aside
from persontime.schemas.study import Study, clock_of, is_calendar, key_named, outcomes_of
from persontime.tasks.groundwork.batches.partitions import Partition
from persontime.tasks.groundwork.batches.tally import summed
from persontime.tasks.groundwork.timeline.calendar import band_values, value_at
from persontime.tasks.groundwork.timeline.events import is_event
from persontime.tasks.groundwork.timeline.scale import Scale, day_number, scale_of
from persontime.tasks.person_time.attrition import Step, count_events, events_per_row, steps_frame
from persontime.tasks.person_time.bands import BAND, split
from persontime.tasks.person_time.piece_columns import key_column, strata
from persontime.tasks.person_time.reasons import (
    OUTSIDE_WINDOW,
    REPEATED_EVENT,
    first_that_holds,
    reason,
)
from persontime.tasks.person_time.recurrence import is_repeat, is_ruled_out, rule_after_event, time
from persontime.tasks.person_time.stated_ages import age_bands, case_tops

YEAR = "_year"  # cases meet their population year by year, whatever a table's keys


def count_cases_only(study: Study, cell_keys: CellKeys, partition: Partition) -> Counts:
    """Cells that have events and no time at risk."""
    cases = CaseLists(study, partition)
    counts = Counts(cases.steps, span=cases.span())
    for table, keys in cell_keys.items():
        counts.cells[table] = pl.concat(
            over_all_years(cases.by_year(name, keys).with_columns(**{TIME: 0.0}), name, keys)
            for name in outcomes_of(study, study.tables[table])
        )
        counts.unknown[table] = cases.unknown_cells(table)
    return counts


class CaseLists:
    """Each outcome's cases that count, and the attrition of the others."""

    def __init__(self, study: Study, partition: Partition) -> None:
        self.study = study
        self.scale = scale_of(study.time)
        self.counted: dict[str, pl.DataFrame] = {}  # by outcome: rows, with `time` and `events`
        self._uncounted: dict[str, pl.DataFrame] = {}  # the rows whose count is unknown
        steps = []
        for name, outcome in study.outcomes.items():
            source = outcome_source(study, name)
            kept = partition.kept(source).drop("id", strict=False)
            set_aside = partition.set_aside(source)
            self._uncounted[name] = _without_a_count(set_aside, outcome)
            if outcome.count:  # a correction that was set aside stands for no events
                set_aside = set_aside.with_columns(pl.col("count").clip(0))
            self.counted[name], own_steps = _select_cases(kept, set_aside, outcome, study)
            # An undivided source may have a step more, in the one partition that has its rows.
            is_elsewhere = partition.number > 0 and not (kept.height or set_aside.height)
            steps.append(steps_frame(name, [] if is_elsewhere else own_steps))
        self.steps = pl.concat(steps)

    def span(self) -> tuple[int, int] | None:
        """The ticks (lo, hi] from the first case to the last, if there are any."""
        edges: list[int] = []
        for name, cases in (*self.counted.items(), *self._uncounted.items()):
            if cases.is_empty():
                continue
            if self.study.outcomes[name].date:
                edges += cases.select(lo=time.min() - 1, hi=time.max()).row(0)
            else:
                edges += span_of_years(cases)
        return (min(edges), max(edges)) if edges else None

    def by_year(self, name: str, keys: Sequence[str]) -> pl.DataFrame:
        """One outcome's `events`, by YEAR and cell."""
        cells = self.with_keys(self.counted[name], name, keys).select(
            time.cast(pl.Date).dt.year().alias(YEAR),
            "events",
            *(pl.col(key_column(key)).alias(key) for key in keys),
        )
        return summed([cells], [YEAR, *keys])

    def unknown_cells(self, table: str) -> pl.DataFrame:
        study, by = self.study, self.study.tables[table].by
        keys = [key for key in by if is_calendar(study, key) or not clock_of(study, key)]
        cells = [
            self.with_keys(cases, name, keys).select(
                *(pl.col(key_column(key)).alias(key) for key in keys), outcome=pl.lit(name)
            )
            for name in outcomes_of(self.study, self.study.tables[table])
            if (cases := self._uncounted[name]).height
        ]
        return pl.concat(cells).unique() if cells else pl.DataFrame()

    def with_keys(self, cases: pl.DataFrame, name: str, keys: Sequence[str]) -> pl.DataFrame:
        """One outcome's cases, with a `key_column` for each key."""
        for key in keys:
            cases = self._with_key(cases, name, key)
        return cases

    def _with_key(self, cases: pl.DataFrame, name: str, key: str) -> pl.DataFrame:
        study, scale = self.study, self.scale
        outcome = study.outcomes[name]
        clock = clock_of(study, key)
        if is_calendar(study, key):
            values = value_at(key_named(study, key), cases["time"], scale)
        elif clock is None:
            values = cases[label_field(key)]
        elif outcome.birth:
            # As a piece one day long, a case gets its age by the same rules as a cohort's event.
            cases = split(cases.with_columns(lo=time - 1, hi=time), study, key, scale)
            values = band_values(clock.breaks).gather(cases[BAND])
        else:
            values = age_bands(cases, key, clock, f"outcomes.{name}", case_tops(cases, outcome))
        return cases.with_columns(values.alias(key_column(key)))


def _cases_in(rows: pl.DataFrame, outcome: Outcome) -> pl.DataFrame:
    middle_of_year = pl.date("year", 7, 1).cast(pl.Int32)
    cases = rows.filter(is_event(rows, outcome))
    return cases.with_columns(time=pl.col("date") if outcome.date else middle_of_year)


def _without_a_count(set_aside: pl.DataFrame, outcome: Outcome) -> pl.DataFrame:
    if not outcome.count:
        return pl.DataFrame()
    is_unknown = (pl.col(SET_ASIDE_AS) == "quarantined") & (pl.col("count") < 0).fill_null(True)
    return _cases_in(set_aside.filter(is_unknown), outcome).drop_nulls("time")


def _select_cases(
    kept: pl.DataFrame, set_aside: pl.DataFrame, outcome: Outcome, study: Study
) -> tuple[pl.DataFrame, list[Step]]:
    """The cases that count, and the steps of attrition that lead to them."""
    cases = _cases_in(kept, outcome)
    if outcome.person:
        # Strata break ties, so the rows' order does not decide which cell a repeated case is in.
        cases = cases.sort("person", "time", strata(), maintain_order=True)
    exclusions = _exclusions(outcome, scale_of(study.time))
    cases = cases.with_columns(reason=first_that_holds(exclusions))

    steps = [_step(READ, outcome, kept, set_aside)]
    # Totals are left out too, in a study that has no `where`.
    shown = {*ways_set_aside(study), *set_aside[SET_ASIDE_AS].unique()}
    for way in filter(shown.__contains__, WAYS_SET_ASIDE):
        steps.append(_step(way, outcome, set_aside.filter(pl.col(SET_ASIDE_AS) == way)))
    for name in exclusions:
        steps.append(_step(name, outcome, cases.filter(reason == name)))
    return cases.filter(reason.is_null()).with_columns(events=events_per_row(outcome)), steps


def _exclusions(outcome: Outcome, scale: Scale) -> dict[str, pl.Expr]:
    """Each reason not to count a case, with its test, in the order in which they apply."""
    is_outside_window = scale.is_outside_window(time)
    if not outcome.person:
        return {OUTSIDE_WINDOW: is_outside_window}
    return {
        # Where only the year is known, two cases in one year need not be the same event.
        REPEATED_EVENT: is_repeat if outcome.date else pl.lit(False),
        OUTSIDE_WINDOW: is_outside_window,
        rule_after_event(outcome): is_ruled_out(outcome, scale),
    }


def _step(name: str, outcome: Outcome, *frames: pl.DataFrame) -> Step:
    """A step that takes the cases in these frames."""
    step = Step(name)
    for rows in frames:
        step.rows += rows.select(is_event(rows, outcome).sum()).item()
        step.events += count_events(rows, outcome)
    return step


def over_all_years(by_year: pl.DataFrame, outcome: str, keys: Sequence[str]) -> pl.DataFrame:
    """One outcome's cells, as `Cell` describes them."""
    cells = summed([by_year.drop(YEAR)], keys)
    cells = cells.filter((pl.col("events") > 0) | (pl.col(TIME) > 0))
    return cells.with_columns(outcome=pl.lit(outcome))


def span_of_years(rows: pl.DataFrame) -> tuple[int, int]:
    """The days (lo, hi] from the start of the rows' first `year` to the end of their last."""
    first, last = rows.select(first=pl.min("year"), last=pl.max("year")).row(0)
    return day_number(date(first, 1, 1)) - 1, day_number(date(last, 12, 31))


def reported_span(data_span: tuple[int, int] | None, scale: Scale) -> tuple[int, int] | None:
    """The time in which a case could have been reported: the window, or else the data's span."""
    if data_span is None:
        return None
    start = data_span[0] if scale.start is None else scale.start
    end = data_span[1] if scale.end is None else scale.end
    return (start, end) if start < end else None
