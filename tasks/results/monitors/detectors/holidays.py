"""Dips that recur: fewer people see a doctor, and fewer reports are made, around holidays."""

from datetime import date

import numpy as np
import polars as pl
from dateutil.easter import easter  # type: ignore[import-untyped]

from persontime.tasks.groundwork.statistics.intervals import Floats, Integers
from persontime.tasks.results.monitors.detectors.baselines import Baselines
from persontime.tasks.results.monitors.detectors.regression import LEAST_MEAN, Fit
from persontime.tasks.results.monitors.detectors.series import Series

_DAYS_AFTER_EASTER = (-2, 1, 39, 50)  # Good Friday, Easter Monday, Ascension Day and Whit Monday
_FIXED_HOLIDAYS = ((1, 1), (12, 25))
_FEWEST_ERRORS = 2.5  # by how many standard errors a dip must show
_FEWEST_ERRORS_AT_A_HOLIDAY = 1.0
_MOST_DIP = 0.95


def kinds_of_period(series: Series) -> Integers:
    """Periods of one kind recur each year: a holiday's, which is negative, or a week's or day's."""
    if series.per_year < 50 or series.starts.dtype != pl.Date or series.starts.is_empty():
        return np.arange(len(series.starts))
    starts, length = series.starts, 1 if series.is_daily else 7
    if series.is_daily:
        kinds = starts.dt.month().cast(pl.Int64) * 100 + starts.dt.day()
    else:
        kinds = (starts.cast(pl.Int32) + 3).cast(pl.Date).dt.week().cast(pl.Int64)
    numbers, first_days = kinds.to_numpy().copy(), starts.to_numpy()
    for year in range(starts[0].year, starts[-1].year + 2):
        moving = [np.datetime64(easter(year)) + days for days in _DAYS_AFTER_EASTER]
        fixed = [np.datetime64(date(year, *day)) for day in _FIXED_HOLIDAYS]
        for number, day in enumerate([*moving, *fixed], 1):
            numbers[(first_days <= day) & (day < first_days + length)] = -number
    return numbers


def dip(
    rows: Baselines, lags: Integers, fit: Fit, dispersion: Floats, kinds: Integers
) -> tuple[Floats, Floats]:
    """The share of the forecast that periods of this kind have had, and that share's variance.

    The share is 1 unless it is clearly lower.
    """
    own = kinds[rows.period]
    alike = rows.usable & (kinds[(rows.period[:, None] - lags).clip(0)] == own[:, None])
    expected = np.maximum((alike * fit.means).sum(axis=1), LEAST_MEAN)
    shortfall = 1 - (alike * rows.events).sum(axis=1) / expected
    errors = shortfall / np.sqrt(dispersion / expected)
    years = alike.sum(axis=1)
    # One gap in the feed is no holiday.
    years_short = (alike & (rows.events < fit.means)).sum(axis=1)
    recurs = np.where(own < 0, years_short > years / 2, (years_short == years) & (years >= 3))
    needed = np.where(own < 0, _FEWEST_ERRORS_AT_A_HOLIDAY, _FEWEST_ERRORS)
    depth = np.where(recurs & (errors > needed), shortfall * (1 - (needed / errors) ** 2 / 2), 0)
    depth = depth.clip(0, _MOST_DIP)
    # A holiday falls on other weekdays each year, so its dip varies by about half its depth.
    return 1 - depth, (depth * (1 - depth) / 2) ** 2
