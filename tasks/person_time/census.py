"""Counting lists of cases over a census: yearly counts of the population give the time at risk.

Each person counted in a year stands for one person-year. A part of the year, such as a month or
what the window leaves, gets its share by days: February 2020 has 29/366 of the year's time.
"""

from collections.abc import Sequence

import polars as pl

from persontime.schemas.cells import NO_POPULATION, TIME, CellKeys, Counts
from persontime.schemas.fields import label_field
from persontime.schemas.keys import Key
from persontime.schemas.study import Study, clock_of, is_calendar, keys_named, outcomes_of
from persontime.schemas.values import DAYS_IN
from persontime.tasks.groundwork.batches.partitions import Partition
from persontime.tasks.groundwork.batches.tally import summed
from persontime.tasks.groundwork.timeline.calendar import periods
from persontime.tasks.groundwork.timeline.scale import Scale
from persontime.tasks.person_time.case_columns import case_columns_among, levels_in
from persontime.tasks.person_time.case_lists import (
    YEAR,
    CaseLists,
    over_all_years,
    span_of_years,
)
from persontime.tasks.person_time.population_years import year_by_year
from persontime.tasks.person_time.stated_ages import age_bands, ages_covered, population_tops


def count_census(study: Study, cell_keys: CellKeys, partition: Partition) -> Counts:
    cases = CaseLists(study, partition)
    assert study.population is not None
    population = year_by_year(partition.first().kept("population"), study.population)
    counts = Counts(cases.steps, span=_data_span(cases, population))
    counts.span_without_cases = span_of_years(population) if population.height else None
    counts.population_ages = ages_covered(population)
    for table, keys in cell_keys.items():
        outcomes = outcomes_of(study, study.tables[table])
        case_columns = case_columns_among(keys, study, population)
        time_keys = [key for key in keys if key not in case_columns]
        time_at_risk = _time_by_year(study, population, time_keys, cases.scale)
        counts.cells[table] = pl.concat(
            _cells(cases, name, time_at_risk, keys, adds_time=partition.number == 0)
            for name in outcomes
        )
        counts.unknown[table] = cases.unknown_cells(table)
        if case_columns:
            counts.case_levels[table] = pl.concat(
                levels_in(cases.counted[name], name, case_columns) for name in outcomes
            )
    return counts


def _data_span(cases: CaseLists, population: pl.DataFrame) -> tuple[int, int] | None:
    """From the first case or census year to the last case.

    A population may run on past the cases. That is no sign that those years had none.
    """
    case_span = cases.span()
    if population.is_empty() or case_span is None:
        return case_span
    edges = [*case_span, span_of_years(population)[0]]
    return min(edges), max(edges)


def _cells(
    cases: CaseLists, outcome: str, time_at_risk: pl.DataFrame, keys: Sequence[str], adds_time: bool
) -> pl.DataFrame:
    """Every partition sets its cases beside the population, but only one may add its time."""
    by_year = summed([cases.by_year(outcome, keys), time_at_risk], [YEAR, *keys])
    # This is judged by year, because in a sum another year's population would hide the gap.
    time_in_cell = pl.sum(TIME).over(time_at_risk.drop(TIME).columns)
    without_population = pl.when(time_in_cell == 0).then("events").otherwise(0)
    by_year = by_year.with_columns(without_population.alias(NO_POPULATION))
    if not adds_time:
        by_year = by_year.with_columns(pl.lit(0.0).alias(TIME))
    return over_all_years(by_year, outcome, keys)


def _time_by_year(
    study: Study, population: pl.DataFrame, keys: Sequence[str], scale: Scale
) -> pl.DataFrame:
    """The TIME at risk, by YEAR and cell."""
    calendars = [key for key in keys if is_calendar(study, key)]
    others = [key for key in keys if key not in calendars]
    people = population.select(
        *(_key_values(study, population, key).alias(key) for key in others),
        pl.col("year").alias(YEAR),
        _people="count",
    )
    people = summed([people], [*others, YEAR])

    start, end = span_of_years(population) if population.height else (0, 1)
    shares = _shares_of_years(study, calendars, start, end, scale)
    person_days = pl.col("_people") * pl.col("_share") * DAYS_IN["years"]
    return people.join(shares, on=YEAR).select(YEAR, *keys, person_days.alias(TIME))


def _key_values(study: Study, population: pl.DataFrame, key: str) -> pl.Series:
    """Each row's age band or stratum."""
    if clock := clock_of(study, key):
        return age_bands(population, key, clock, "population", population_tops(population))
    return population[label_field(key)]


def _shares_of_years(
    study: Study, calendars: Sequence[str], start: int, end: int, scale: Scale
) -> pl.DataFrame:
    """For each period and YEAR: the `_share` of that year that is in the period and the window."""
    # The study may have a clock of its own named `year`. These must be the calendar's years.
    years = periods([Key("year", "calendar")], start, end, scale)
    years = years.select(pl.col("year").cast(pl.Int32).alias(YEAR), _year_lo="_lo", _year_hi="_hi")
    year_start, year_end = pl.col("_year_lo"), pl.col("_year_hi")
    period_start, period_end = pl.col("_lo"), pl.col("_hi")

    # A week may lie in two years, and then takes a share of each.
    pairs = periods(keys_named(study, calendars), start, end, scale).join_where(
        years, period_start < year_end, period_end > year_start
    )
    shared_start = pl.max_horizontal(period_start, year_start, scale.lit(scale.start))
    shared_end = pl.min_horizontal(period_end, year_end, scale.lit(scale.end))
    pairs = pairs.with_columns(_share=(shared_end - shared_start) / (year_end - year_start))
    return pairs.filter(pl.col("_share") > 0)
