"""The default detector: a robust quasi-Poisson forecast with trend and season.

Its limits are negative binomial prediction limits, in the family of Farrington and others (1996).
Season is a sum of harmonics. Weak normal priors on them and on the trend keep a sparse series from
fitting noise, and leave a large one free. `drift.py` and `holidays.py` then correct the forecast.
"""

import math
from dataclasses import dataclass

import numpy as np
import scipy

from persontime.tasks.groundwork.statistics.intervals import Floats, Integers, Mask
from persontime.tasks.results.monitors.detectors import drift, holidays
from persontime.tasks.results.monitors.detectors.baselines import Baselines, baselines, by_reach
from persontime.tasks.results.monitors.detectors.detector import Detector, Limits, MonitorKeys
from persontime.tasks.results.monitors.detectors.distributions import count_limits
from persontime.tasks.results.monitors.detectors.outliers import robust_fit
from persontime.tasks.results.monitors.detectors.regression import TermMatrix
from persontime.tasks.results.monitors.detectors.series import Series
from persontime.tasks.results.monitors.detectors.settings import Skip, TrendSetting, Years

MOST_HARMONICS = 6
SEASON_PRIOR = 0.7  # the first harmonic's standard deviation; the k-th's is k² times less
TREND_PRIOR = 0.12  # that of the log rate's change in a year
WEEKDAY_PRIOR = 3.0  # that of one weekday's log rate over another's
_HIDDEN_DRIFT = 40  # found by trial on real series in their second year

_DEFAULT_YEARS = 5
_DEFAULT_YEARS_IF_YEARLY = 10  # five counts alone say little about their scatter
_FEWEST_SEASONAL_PERIODS = 8  # one year of quarters cannot tell season from scatter
_FEWEST_YEARLY_PERIODS = 5  # with no season to fit, fewer will do
_FEWEST_DAYS = 56  # eight of each weekday
_FEWEST_PERIODS = 3  # a level, a trend and one more for the scatter


class HistoricalSettings(Years, TrendSetting, Skip):
    """`historical` has only keys that it shares."""


class Historical(Detector):
    settings = HistoricalSettings
    judges_low = True
    allows_for_period_length = True
    finds_late_starts = True

    def methods(self, monitor: MonitorKeys) -> str:
        return (
            "negative binomial prediction limits from a quasi-Poisson model of earlier "
            "periods, with past outbreaks left out and allowance for recent drift and holidays"
        )

    def limits(self, series: Series, monitor: MonitorKeys) -> Limits:
        mean, dispersion = forecast(series, HistoricalSettings.of(monitor), monitor.alpha)
        return count_limits(series.total_events(), mean, dispersion, monitor.alpha)


@dataclass(frozen=True)
class _Model:
    lags: Integers
    is_fitted: Mask  # by lag. The latest periods only show how far the series has drifted.
    matrix: TermMatrix
    precisions: Floats
    follows_drift: bool


def forecast(
    series: Series, settings: HistoricalSettings, alpha: float, follows_drift: bool = True
) -> tuple[Floats, Floats]:
    """Each period's expected count, and its variance as a multiple of that."""
    years = settings.years or (_DEFAULT_YEARS_IF_YEARLY if series.is_yearly else _DEFAULT_YEARS)
    needed = _periods_needed(series, round(years * series.per_year))
    days = holidays.kinds_of_period(series)

    mean, dispersion = series.unjudged(), series.unjudged()
    for reach, chosen in by_reach(series, years):
        model = _model(series, settings, reach, follows_drift and series.per_year > 24)
        for batch in baselines(series, model.lags, series.judged_periods, chosen):
            if rows := batch.where((batch.usable & model.is_fitted).sum(axis=1) >= needed):
                predicted = _predict(rows, model, series.per_year, days, alpha)
                mean[rows.judged], dispersion[rows.judged] = predicted
    return mean, dispersion


def _model(series: Series, settings: HistoricalSettings, years: int, follows_drift: bool) -> _Model:
    skip = gap = settings.skip or 0
    if settings.skip is None:  # the latest month, where an outbreak may have begun
        skip = int(series.per_year / 12)
        gap = drift.gap(series.per_year) if follows_drift else skip
    lags = np.arange(gap + 1, skip + round(years * series.per_year) + 1)
    matrix, precisions = _matrix(lags, series.per_year, trend=settings.trend is not False)
    return _Model(lags, lags > skip, matrix, precisions, follows_drift)


def _periods_needed(series: Series, baseline_length: int) -> int:
    """The fewest usable periods from which to forecast."""
    if series.is_yearly:
        needed = _FEWEST_YEARLY_PERIODS
    elif series.is_daily:
        needed = _FEWEST_DAYS
    else:
        every_season_once = round(series.per_year)
        needed = max(every_season_once, _FEWEST_SEASONAL_PERIODS)
    needed = min(needed, baseline_length)  # `years` may ask for a shorter baseline
    return max(needed, _FEWEST_PERIODS)


def _matrix(lags: Integers, per_year: float, trend: bool) -> tuple[TermMatrix, Floats]:
    """The model's terms, and the precision (1 / variance) of each one's prior."""
    years_back = lags / per_year
    terms: list[Floats] = [np.ones(len(lags))]
    deviations = [math.inf]  # the level has no prior
    if trend:
        terms.append(-years_back)
        deviations.append(TREND_PRIOR)
    harmonics = min(MOST_HARMONICS, int(per_year / 2))  # a wave needs two periods
    for k in range(1, harmonics + 1):
        angle = 2 * np.pi * k * years_back
        terms += [np.cos(angle) - 1, np.sin(angle)]  # both are 0 in the period judged
        deviations += [SEASON_PRIOR / k**2] * 2
    if per_year > 300:
        terms += [(lags % 7 == days_back).astype(float) for days_back in range(1, 7)]
        deviations += [WEEKDAY_PRIOR] * 6
    return TermMatrix(np.column_stack(terms)), 1 / np.array(deviations) ** 2


def _predict(
    rows: Baselines, model: _Model, per_year: float, kinds: Integers, alpha: float
) -> tuple[Floats, Floats]:
    robust = robust_fit(rows, model.is_fitted, model.matrix, model.precisions, per_year)
    fit, kept, dispersion, scatter = robust.fit, robust.kept, robust.dispersion, robust.scatter
    periods, terms = kept.sum(axis=1), fit.leverage.sum(axis=1)
    typical_mean = (kept * fit.means).sum(axis=1) / periods
    degrees_of_freedom = np.maximum(periods - terms, 1)
    for_dispersion_error = _student_factor(degrees_of_freedom, typical_mean, dispersion, alpha)
    mean = fit.forecast()
    forecast_error = mean * fit.covariance[:, 0, 0]

    if model.follows_drift:
        # In a short baseline the season's terms take up the drift, and so hide how large it is.
        forecast_error *= 1 + _HIDDEN_DRIFT * (1 - 1 / dispersion) * terms / periods
        mean, share = drift.corrected(rows, model.lags, robust, per_year)
        left, its_variance = holidays.dip(rows, model.lags, fit, dispersion, kinds)
        scatter = scatter * share + its_variance * mean / left
        mean = mean * left
    return mean, np.maximum(scatter * for_dispersion_error, 1) * (1 + forecast_error)


def _student_factor(
    degrees_of_freedom: Floats, mean: Floats, dispersion: Floats, alpha: float
) -> Floats:
    """(Student's quantile / the normal one)², which widens for the dispersion's own error.

    Skewed counts tell less of the dispersion, so they count as fewer (Satterthwaite, 1946).
    """
    excess_kurtosis = (6 * dispersion * (dispersion - 1) + 1) / (dispersion * mean)
    effective = 2 * degrees_of_freedom / (2 + excess_kurtosis)
    # A very sparse series would get almost none, and so a limit that nothing could pass.
    effective = np.maximum(effective, np.minimum(degrees_of_freedom, 8))
    return np.asarray((scipy.special.stdtrit(effective, alpha) / scipy.special.ndtri(alpha)) ** 2)
