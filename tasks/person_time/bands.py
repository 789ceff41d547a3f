"""Clocks that run from a person's own origin, such as age, and splitting time at their breaks.

Bands are numbered from 1. Band 0 is the time before the first break, or with no known origin.

    breaks          0        40        60
    band         0  |    1    |    2    |    3
    piece               (=================]
    split               (====](========](=]
"""

from functools import cache

import numpy as np
import polars as pl

from persontime.schemas.counting import Counting
from persontime.schemas.sections import Clock
from persontime.tasks.groundwork.timeline.calendar import numeric_breaks
from persontime.tasks.groundwork.timeline.intervals import hi, lo
from persontime.tasks.groundwork.timeline.scale import DAYS_IN_GREGORIAN_YEAR, Scale
from persontime.tasks.person_time.piece_columns import origin_column

BAND = "_band"
_IS_LAST_BAND = "_is_last_band"  # of those that one piece passes through

_UNKNOWN_BIRTH = 3_000_000  # a day after every date, so that all time is before it
_LEAP_SLACK_DAYS = 3  # a birthday is never further than this from 365.25 days a year
_MARCH_OF_YEAR_0 = -719_468  # the day number of 1 March
_YEARS_LISTED = 11_500  # enough for the unknown birth, and any age after it


def split(pieces: pl.DataFrame, counting: Counting, clock: Clock, scale: Scale) -> pl.DataFrame:
    """One row for each piece and band that it passes through, with the band's number in BAND."""
    if clock.measure == "cumulative":  # exposure_clocks.py has cut the pieces already
        return pieces.with_columns(pl.col(origin_column(counting, clock)).alias(BAND))
    offsets = band_offsets(clock, scale)
    knows_birthdays = scale.dates and not (counting.follow_up and counting.follow_up.age)
    if clock.origin == "birth" and knows_birthdays and clock.unit != "days":
        return _split_at_birthdays(pieces, clock, offsets, scale)
    return split_from(pieces, _origin(counting, clock, scale), offsets, scale)


def band_offsets(clock: Clock, scale: Scale) -> pl.Series:
    """The ticks from the clock's origin to the start of each band."""
    breaks = numeric_breaks(clock.breaks)
    return pl.Series([scale.span(value, clock.unit) for value in breaks], dtype=scale.dtype)


def split_from(
    pieces: pl.DataFrame, start: pl.Expr, offsets: pl.Series, scale: Scale
) -> pl.DataFrame:
    """Split on a clock that reads 0 just after `start`."""
    origin = pl.col("_origin")
    pieces = pieces.with_columns(_origin=start)
    pieces = _repeated_for_each_band(pieces, offsets, origin, scale)
    starts = pl.Series([-2 * scale.far, *offsets], dtype=scale.dtype)  # band 0 has no start
    band_start = origin + pl.lit(starts).gather(BAND)
    return _clipped_to_bands(pieces, band_start, spent=["_origin"])


def _origin(counting: Counting, clock: Clock, scale: Scale) -> pl.Expr:
    """The `lo` of a band that starts at 0 on the clock."""
    if clock.origin == "entry" or clock.origin in counting.exposures:
        shift = 0  # these origins are the `lo` of a spell or a period already
    elif clock.origin == "birth":
        shift = int(scale.dates)  # the day of birth is always day 0
    else:
        shift = scale.entry_shift  # a time column is read like an entry
    origin = pl.col(origin_column(counting, clock)) - shift
    # An unknown origin is put after all time, which leaves all time in band 0.
    return origin.fill_null(scale.far // 2)


def _split_at_birthdays(
    pieces: pl.DataFrame, clock: Clock, offsets: pl.Series, scale: Scale
) -> pl.DataFrame:
    """Split at true birthdays, by looking them up, which is faster than date arithmetic.

    Years are counted from 1 March. The leap day then comes last, so a birthday is the same day of
    every such year. 29 February is day 365, which in other years is the next 1 March.
    """
    birth = pl.col("birth").fill_null(_UNKNOWN_BIRTH)
    birth_year = pl.col("_birth_year")
    march = pl.lit(_first_of_march())

    # Dividing by the mean year, with 2 days to spare, gives the right year or the one after.
    guess = ((birth - _MARCH_OF_YEAR_0 + 2) / DAYS_IN_GREGORIAN_YEAR).cast(pl.UInt32)
    pieces = pieces.with_columns(_birth_year=guess)
    is_one_over = march.gather(birth_year) > birth
    pieces = pieces.with_columns(_birth_year=birth_year - is_one_over.cast(pl.UInt32))
    # A band includes the birthday, so its `lo` is the day before.
    pieces = pieces.with_columns(_march_to_eve=birth - march.gather(birth_year) - 1)

    pieces = _repeated_for_each_band(pieces, offsets, birth, scale, slack=_LEAP_SLACK_DAYS)
    whole_years, extra_days = _ages_at_band_starts(clock, scale)
    year = birth_year + pl.lit(whole_years).gather(BAND)
    eve_of_birthday = march.gather(year) + pl.col("_march_to_eve")
    band_start = eve_of_birthday + pl.lit(extra_days).gather(BAND)
    return _clipped_to_bands(pieces, band_start, spent=["_birth_year", "_march_to_eve"])


def _ages_at_band_starts(clock: Clock, scale: Scale) -> tuple[pl.Series, pl.Series]:
    """By band: the birthday that it starts from, and the days after that birthday."""
    units_in_year = 12 if clock.unit == "months" else 1
    whole_years, extra_days = [0], [-scale.far]  # band 0 has no start
    for age in numeric_breaks(clock.breaks):
        years, fraction = divmod(age / units_in_year, 1)
        whole_years.append(int(years))
        extra_days.append(scale.span(fraction, "years"))
    return pl.Series(whole_years, dtype=pl.UInt32), pl.Series(extra_days, dtype=pl.Int32)


@cache
def _first_of_march() -> pl.Series:
    """The day number of 1 March, for each year from 0."""
    year = pl.int_range(_YEARS_LISTED, dtype=pl.Int32, eager=True)
    leap_days = year // 4 - year // 100 + year // 400
    return _MARCH_OF_YEAR_0 + 365 * year + leap_days


def _repeated_for_each_band(
    pieces: pl.DataFrame, offsets: pl.Series, origin: pl.Expr, scale: Scale, slack: int = 0
) -> pl.DataFrame:
    """A copy of each piece for every band that it comes within `slack` ticks of."""
    first_band, last_band = pieces.select(
        first=cuts_before(offsets, lo + 1 - origin - slack, scale),
        last=cuts_before(offsets, hi - origin + slack, scale),
    )
    copies = last_band + 1 - first_band
    pieces = pieces.with_columns(_last_band=last_band, _last_row=copies.cum_sum() - 1)

    # NumPy repeats rows twice as fast as ranges and `explode` do.
    originals = np.repeat(np.arange(pieces.height, dtype=np.uint32), copies.to_numpy())
    rows = pieces[pl.Series(originals)]

    copies_to_come = pl.col("_last_row") - pl.int_range(pl.len(), dtype=pl.UInt32)
    rows = rows.with_columns(
        (pl.col("_last_band") - copies_to_come).alias(BAND),
        (copies_to_come == 0).alias(_IS_LAST_BAND),
    )
    return rows.drop("_last_band", "_last_row")


def _clipped_to_bands(copies: pl.DataFrame, band_start: pl.Expr, spent: list[str]) -> pl.DataFrame:
    """Cut each copy down to its band. The `spent` columns go first, so as not to be copied."""
    copies = copies.with_columns(_band_start=band_start)
    # A band ends where the next row's starts, which spares working out a second date.
    band_end = pl.when(_IS_LAST_BAND).then(hi).otherwise(pl.col("_band_start").shift(-1))
    copies = copies.with_columns(
        lo=pl.max_horizontal(lo, "_band_start"),
        hi=pl.min_horizontal(hi, band_end),
    )
    return copies.drop("_band_start", _IS_LAST_BAND, *spent).filter(lo < hi)


def cuts_before(cuts: pl.Series, ticks: pl.Expr, scale: Scale) -> pl.Expr:
    """How many of the sorted cuts lie before each tick."""
    if not scale.dates:
        return pl.lit(cuts).search_sorted(ticks, side="left")

    # Days are few enough to list the answer for each, and a look-up is faster than a search.
    # For cuts at 10 and 13, the days 10 to 14 have the answers 0, 1, 1, 1, 2.
    first_day, last_day = cuts[0], cuts[-1] + 1
    days_with_each_answer = np.diff([first_day - 1, *cuts, last_day])
    answers = np.repeat(np.arange(len(cuts) + 1, dtype=np.uint32), days_with_each_answer)
    day = pl.min_horizontal(pl.max_horizontal(ticks, first_day), last_day)  # faster than `clip`
    row = (day - first_day).cast(pl.UInt32, wrap_numerical=True)  # never negative, so unchecked
    return pl.lit(pl.Series(answers)).gather(row)
