"""Dips that recur: fewer people see a doctor, and fewer reports are made, around holidays."""

from datetime import date

import numpy as np
import polars as pl
from dateutil.easter import easter  # type: ignore[import-untyped]

from persontime.tasks.groundwork.statistics.intervals import Floats, Integers, Mask
from persontime.tasks.results.monitors.detectors.baselines import Baselines
from persontime.tasks.results.monitors.detectors.regression import LEAST_MEAN, Fit
from persontime.tasks.results.monitors.detectors.series import Series

_DAYS_AFTER_EASTER = (-2, 1, 39, 50)  # Good Friday, Easter Monday, Ascension Day and Whit Monday
_FIXED_HOLIDAYS = ((1, 1), (12, 25))
_FEWEST_ERRORS = 2.5  # by how many standard errors a dip must show
_FEWEST_ERRORS_AT_A_HOLIDAY = 1.0
_FEWEST_YEARS = 3  # that show a dip away from the holidays
_MOST_DIP = 0.95


def kinds_of_period(series: Series) -> Integers:
    """Periods of one kind recur each year: a holiday's, which is negative, or a week's or day's."""
    if series.per_year < 50 or series.starts.dtype != pl.Date or series.starts.is_empty():
        return np.arange(len(series.starts))
    starts = series.starts
    if series.is_daily:
        length = 1
        month_and_day = starts.dt.month().cast(pl.Int64) * 100 + starts.dt.day()
        numbers = month_and_day.to_numpy().copy()
    else:
        length = 7
        middle_days = (starts.cast(pl.Int32) + 3).cast(pl.Date)
        numbers = middle_days.dt.week().cast(pl.Int64).to_numpy().copy()
    first_days = starts.to_numpy()
    for year in range(starts[0].year, starts[-1].year + 2):
        moving = [np.datetime64(easter(year)) + days for days in _DAYS_AFTER_EASTER]
        fixed = [np.datetime64(date(year, *day)) for day in _FIXED_HOLIDAYS]
        for number, day in enumerate([*moving, *fixed], 1):
            holds_the_day = (first_days <= day) & (day < first_days + length)
            numbers[holds_the_day] = -number
    return numbers


def dip(
    rows: Baselines, lags: Integers, fit: Fit, dispersion: Floats, kinds: Integers
) -> tuple[Floats, Floats]:
    """The share of the forecast that periods of this kind have had, and that share's variance.

    The share is 1 unless it is clearly lower.
    """
    own_kind = kinds[rows.period]
    is_holiday = own_kind < 0
    earlier_periods = np.subtract.outer(rows.period, lags).clip(0)
    is_alike = rows.usable & (kinds[earlier_periods] == own_kind[:, None])

    observed = (is_alike * rows.events).sum(axis=1)
    expected = np.maximum((is_alike * fit.means).sum(axis=1), LEAST_MEAN)
    shortfall = 1 - observed / expected
    errors = shortfall / np.sqrt(dispersion / expected)
    needed = np.where(is_holiday, _FEWEST_ERRORS_AT_A_HOLIDAY, _FEWEST_ERRORS)
    is_clear = _recurs(is_alike, rows.events < fit.means, is_holiday) & (errors > needed)

    # A dip that only just shows is taken at half its depth.
    trusted = 1 - (needed / errors) ** 2 / 2
    depth = np.where(is_clear, shortfall * trusted, 0).clip(0, _MOST_DIP)
    # A holiday falls on other weekdays each year, so its dip varies by about half its depth.
    deviation = depth * (1 - depth) / 2
    return 1 - depth, deviation**2


def _recurs(is_alike: Mask, is_short: Mask, is_holiday: Mask) -> Mask:
    """One gap in the feed is no dip. A holiday must be short in most years, and others in all."""
    years = is_alike.sum(axis=1)
    years_short = (is_alike & is_short).sum(axis=1)
    in_most_years = years_short > years / 2
    in_all_years = (years_short == years) & (years >= _FEWEST_YEARS)
    return np.asarray(np.where(is_holiday, in_most_years, in_all_years))
