"""The bands of age and calendar time that a file of reference rates has.

A row's band on a clock runs from its start up to its end. A label such as `40-44` states the end.
For a bare number, the end follows from the other rows. Bounds are numbers in the clock's unit, and
dates are day numbers.
"""

import math
from bisect import bisect_right
from datetime import date, timedelta
from itertools import pairwise

import polars as pl

from persontime.schemas.errors import DataError
from persontime.schemas.sections import Clock
from persontime.schemas.study import Study, clock_of, has_dates
from persontime.schemas.values import DAYS_IN, LONGEST_DAYS
from persontime.tasks.groundwork.timeline.scale import EPOCH, day_number

_START, _END = "_start:", "_end:"
_FIRST_YEAR, _LAST_YEAR = 1000, 8999


def banded_keys(rates: pl.DataFrame) -> list[str]:
    """The keys for which `band_edges` gave these rows their bands."""
    return [name.removeprefix(_START) for name in rates.columns if name.startswith(_START)]


def band_edges(
    study: Study, source: str, key: str, bands: pl.DataFrame, are_dates: bool
) -> pl.DataFrame:
    """Each row's start and end. An open band ends at infinity.

    `bands` has `start`, `end` where a label states one, and the other keys as `stratum`.
    """
    clock = clock_of(study, key)
    is_calendar = clock is None or clock.origin == "calendar"
    has_years = is_calendar and has_dates(study) and not are_dates
    _check_bounds(source, key, bands.select("start", "end"), clock, has_years)

    # In labels such as 0-5 and 5-10, the 5 belongs to the second.
    next_start = pl.col("start").shift(-1).over("stratum", order_by="start")
    stated_end = pl.when(pl.col("end") > next_start).then(next_start).otherwise("end")
    edges = bands.select("start", end=stated_end)

    starts = edges["start"].unique().sort().to_list()
    ends = _ends_by_spacing(starts, evenly=has_years or clock is None)
    bare = pl.DataFrame({"start": starts, "end": ends}, schema=edges.schema)
    if has_years:
        edges, bare = _years_as_days(edges), _years_as_days(bare)
    if clock:
        bare = _lengthened_to_the_clocks_bands(bare, clock)
    bare_end = pl.col("start").replace_strict(bare["start"], bare["end"])
    return edges.select(
        pl.col("start").alias(_START + key), pl.coalesce("end", bare_end).alias(_END + key)
    )


def _check_bounds(
    source: str, key: str, edges: pl.DataFrame, clock: Clock | None, has_years: bool
) -> None:
    bounds = pl.concat(edges.get_columns()).drop_nulls()
    bounds = bounds.filter(bounds.is_finite())
    if has_years:
        is_right = (bounds == bounds.round()) & bounds.is_between(_FIRST_YEAR, _LAST_YEAR)
        cure = "Write a year such as 1971, or a period such as 1971-75."
    elif clock and clock.origin != "calendar":
        is_right = bounds * DAYS_IN[clock.unit] <= LONGEST_DAYS
        cure = f"That is past 999 years. Leave the row out with {source}.where."
    else:
        return
    for bound in bounds.filter(~is_right).head(1):
        raise DataError(f"{source}: the file's column '{key}' has {bound:g}. {cure}")


def _ends_by_spacing(starts: list[float], evenly: bool) -> list[float]:
    """A bare band lasts up to the next, and the last is as long as the one before.

    Years go `evenly`, by their shortest step, so that a year missing from the file has no rate.
    """
    steps = [later - earlier for earlier, later in pairwise(starts)] or [1]
    if evenly:
        shortest = min(steps)
        return [start + shortest for start in starts]
    return [*starts[1:], starts[-1] + steps[-1]]


def _years_as_days(edges: pl.DataFrame) -> pl.DataFrame:
    def first_day(year: float) -> float:
        return year if year == math.inf else day_number(date(min(int(year), 9998), 1, 1))

    years = pl.concat(edges.get_columns()).drop_nulls().unique()
    days = [float(first_day(year)) for year in years]
    return edges.select(pl.all().replace_strict(years, days, default=None, return_dtype=pl.Float64))


def _lengthened_to_the_clocks_bands(bare: pl.DataFrame, clock: Clock) -> pl.DataFrame:
    """A bare bound that is one of the study's breaks stands for at least that break's band.

    The oldest age is open, too, unless the clock has a later break.
    """
    breaks = [day_number(one) if isinstance(one, date) else one for one in clock.breaks]
    starts = bare["start"].to_list()
    ends = []
    for (start, end), next_start in zip(bare.rows(), [*starts[1:], math.inf], strict=True):
        next_break = [*breaks, math.inf][bisect_right(breaks, start)]
        is_past_the_breaks = clock.origin != "calendar" and next_break == math.inf
        reach = next_break if start in breaks or is_past_the_breaks else end
        ends.append(min(max(end, reach), next_start))
    return bare.with_columns(end=pl.Series(ends, dtype=pl.Float64))


def bounds_of(rates: pl.DataFrame, key: str) -> list[float]:
    """Every start and end of the file's bands, rising."""
    bounds = pl.concat([rates[_START + key], rates[_END + key]])
    return bounds.filter(bounds.is_finite()).unique().sort().to_list()


def clock_at(study: Study, key: str, bounds: list[float]) -> Clock:
    """The key's clock, with these bounds for its breaks."""
    clock = clock_of(study, key) or Clock.model_validate({"from": "calendar", "breaks": [0]})
    if clock.origin == "calendar" and has_dates(study):
        return clock.model_copy(update={"breaks": [EPOCH + timedelta(day) for day in bounds]})
    return clock.model_copy(update={"breaks": bounds})


def by_band(rates: pl.DataFrame, key: str, name: str) -> pl.DataFrame:
    """A copy of each row for every band between two of the file's bounds that it covers.

    The column `name` has that band's start. One period's 85+ may so be another's 85-89 and 90+.
    """
    bounds = pl.lit(pl.Series(bounds_of(rates, key), dtype=pl.Float64))
    covered = pl.int_ranges(
        bounds.search_sorted(pl.col(_START + key)), bounds.search_sorted(pl.col(_END + key))
    )
    rates = rates.with_columns(covered.alias(name)).explode(name, empty_as_null=False)
    return rates.with_columns(bounds.gather(pl.col(name)).alias(name)).drop(
        _START + key, _END + key
    )
