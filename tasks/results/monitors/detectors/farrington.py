"""The improved Farrington detector (Noufaily and others, 2013).

A quasi-Poisson regression with a trend and a seasonal factor is fitted to earlier years. It is
fitted again with past outbreaks down-weighted. The limit is a negative binomial quantile.
"""

from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Annotated

import numpy as np
import scipy
from pydantic import Field

from persontime.schemas.values import Positive
from persontime.tasks.groundwork.statistics.intervals import Floats, Integers, Mask
from persontime.tasks.results.monitors.detectors.baselines import (
    Baselines,
    baselines,
    by_anniversaries,
)
from persontime.tasks.results.monitors.detectors.detector import Detector, Limits, MonitorKeys
from persontime.tasks.results.monitors.detectors.distributions import (
    count_limits,
    high_side_only,
    with_fewest_cases,
)
from persontime.tasks.results.monitors.detectors.regression import (
    Fit,
    TermMatrix,
    pearson_dispersion,
)
from persontime.tasks.results.monitors.detectors.series import Series
from persontime.tasks.results.monitors.detectors.settings import Skip, TrendSetting, Window, Years

_THIS_SEASON = 0  # the periods within `window` of an anniversary
_NO_SEASON = -1  # with `seasons = 1`, all other periods
_FEWEST_YEARS_FOR_TREND = 3  # the published rule
_MIN_CASES = (5, 4)  # R's limit54
_LEAST_WEIGHT = 1e-12  # an infinite residual must not give a weight of exactly 0


class FarringtonSettings(Years, TrendSetting, Window, Skip):
    seasons: Annotated[int, Field(ge=1, le=26)] | None = None
    """`farrington`: levels of the seasonal factor (`noPeriods`, 10)."""
    reweight_above: Positive | None = None
    """`farrington`: the residual past which a period is down-weighted (`weightsThreshold`)."""
    trend_p: Annotated[float, Field(gt=0, le=1)] | None = None
    """`farrington`: the trend stays if its p-value is under this (`pThresholdTrend`, 1)."""


@dataclass(frozen=True)
class _Parameters:
    """The settings, with the paper's value for each that the monitor leaves out."""

    window: int
    skip: int
    trend: bool = True
    years: int = 5
    seasons: int = 10
    reweight_above: float = 2.58
    trend_p: float = 1.0


class Farrington(Detector):
    settings = FarringtonSettings
    allows_for_period_length = False
    judges_days = False

    def methods(self, monitor: MonitorKeys) -> str:
        return "the upper limit of the improved Farrington algorithm (Noufaily and others, 2013)"

    def limits(self, series: Series, monitor: MonitorKeys) -> Limits:
        parameters = _parameters(FarringtonSettings.of(monitor), series.per_year)
        mean, dispersion = _forecast(series, parameters)
        events = series.total_events()
        limits = high_side_only(count_limits(events, mean, dispersion, monitor.alpha))
        return with_fewest_cases(limits, events, _MIN_CASES if monitor.min_cases is None else 0)


def _parameters(settings: FarringtonSettings, per_year: float) -> _Parameters:
    """The paper's values are for weeks. Longer periods get the nearest equivalents."""
    if per_year > 12:
        window = 3  # weeks
    elif per_year == 12:
        window = 1  # month
    else:
        window = 0
    half_a_year = int(per_year / 2)
    defaults = _Parameters(window=window, skip=half_a_year)
    return replace(defaults, **settings.model_dump(exclude_none=True))


def _forecast(series: Series, parameters: _Parameters) -> tuple[Floats, Floats]:
    """Each period's expected count and dispersion."""
    mean, dispersion = series.unjudged(), series.unjudged()
    for anniversaries, periods, chosen in by_anniversaries(series, parameters.years):
        lags, seasons = _lags_and_seasons(anniversaries, parameters)
        without_trend, with_trend = _matrices(lags, seasons)
        longest_lag = anniversaries[parameters.years - 1] + parameters.window
        with_every_year = [period for period in periods if period >= longest_lag]
        for batch in baselines(series, lags, with_every_year, chosen):
            rows = batch.where(_has_enough_history(batch, seasons, sum(lags <= longest_lag)))
            if rows:
                mean[rows.judged], dispersion[rows.judged] = _predict(
                    rows, without_trend, with_trend, parameters
                )
    return mean, dispersion


def _lags_and_seasons(
    anniversaries: tuple[int, ...], parameters: _Parameters
) -> tuple[Integers, Integers]:
    """The baseline's lags, and the season of each.

    The periods between two anniversaries' windows are shared evenly among the other seasons.
    """
    window, other_seasons = parameters.window, parameters.seasons - 1
    season_by_lag = np.full(anniversaries[-1] + window + 1, _THIS_SEASON, dtype=np.int64)
    for later, earlier in pairwise((0, *anniversaries)):
        between = np.arange(earlier - window - 1, later + window, -1)  # oldest first
        season_by_lag[between] = _NO_SEASON
        if other_seasons:
            for season, block in enumerate(np.array_split(between, other_seasons), start=1):
                season_by_lag[block] = season
    lags = np.flatnonzero(season_by_lag != _NO_SEASON)
    lags = lags[lags > parameters.skip]
    return lags, season_by_lag[lags]


def _matrices(lags: Integers, seasons: Integers) -> tuple[TermMatrix, TermMatrix]:
    """Without the trend, and with it as the last term. This season is the reference level."""
    intercept = np.ones(len(lags))
    in_other_season = seasons[:, None] == np.unique(seasons[seasons != _THIS_SEASON])
    terms = np.column_stack([intercept, in_other_season])
    time = -lags / lags.max(initial=1)  # from -1 to 0, on the scale of the other terms
    return TermMatrix(terms), TermMatrix(np.column_stack([terms, time]))


def _has_enough_history(rows: Baselines, seasons: Integers, length: int) -> Mask:
    """Half the baseline, with a period in this season, and more periods than the model's terms."""
    terms = len(set(seasons)) + 1  # one for each season, and the trend
    needed = max(length / 2, terms + 1)
    has_this_season = rows.usable[:, seasons == _THIS_SEASON].any(axis=1)
    return np.asarray((rows.usable_periods >= needed) & has_this_season)


def _predict(
    rows: Baselines, without_trend: TermMatrix, with_trend: TermMatrix, parameters: _Parameters
) -> tuple[Floats, Floats]:
    """The trend stays if it is significant and forecasts no more than was ever seen."""
    mean: Floats = np.zeros(len(rows))
    dispersion: Floats = np.zeros(len(rows))
    keeps_trend = np.zeros(len(rows), dtype=bool)

    if parameters.trend and parameters.years >= _FEWEST_YEARS_FOR_TREND:
        fit, dispersion = _reweighted_fit(rows, with_trend, parameters.reweight_above)
        mean = fit.forecast()
        p_value = _trend_p_value(fit, dispersion, rows.usable_periods - with_trend.size)
        highest_seen = np.where(rows.usable, rows.events / rows.exposure, 0).max(axis=1)
        keeps_trend = (p_value < parameters.trend_p) & (mean <= highest_seen)

    refitted = ~keeps_trend
    if refitted.any():
        fit, dispersion[refitted] = _reweighted_fit(
            rows.where(refitted), without_trend, parameters.reweight_above
        )
        mean[refitted] = fit.forecast()
    return mean, np.maximum(dispersion, 1)


def _trend_p_value(fit: Fit, dispersion: Floats, degrees_of_freedom: Integers) -> Floats:
    """The two-sided t test of the last coefficient."""
    standard_error = np.sqrt(dispersion * fit.covariance[:, -1, -1])
    t = fit.coefficients[:, -1] / standard_error
    return np.asarray(2 * scipy.special.stdtr(degrees_of_freedom, -np.abs(t)))


def _reweighted_fit(
    rows: Baselines, matrix: TermMatrix, reweight_above: float
) -> tuple[Fit, Floats]:
    """The second fit and its dispersion. A high residual r in the first gets the weight 1 / r²."""
    periods = rows.usable_periods
    degrees_of_freedom = periods - matrix.size
    no_penalty = np.zeros((len(rows), matrix.size))

    weights: Floats = rows.usable.astype(float)
    first = matrix.fit(rows.events, rows.exposure, weights, no_penalty)
    dispersion = pearson_dispersion(rows.events, first, weights, degrees_of_freedom)
    residuals = _anscombe_residuals(rows.events, first, np.maximum(dispersion, 1))

    down_weights = np.where(residuals > reweight_above, 1 / residuals**2, 1)
    weights = weights * down_weights.clip(_LEAST_WEIGHT)
    weights *= periods[:, None] / weights.sum(axis=1, keepdims=True)  # so that they average 1
    second = matrix.fit(rows.events, rows.exposure, weights, no_penalty, start=first)
    return second, pearson_dispersion(rows.events, second, weights, degrees_of_freedom)


def _anscombe_residuals(events: Floats, fit: Fit, dispersion: Floats) -> Floats:
    """1.5 * (events^(2/3) / mean^(1/6) - mean^(1/2)) / sqrt(dispersion * (1 - leverage))"""
    root_mean = np.sqrt(fit.means)
    unscaled = 1.5 * (np.cbrt(events**2 / root_mean) - root_mean)
    return np.asarray(unscaled / np.sqrt(dispersion[:, None] * (1 - fit.leverage)))
