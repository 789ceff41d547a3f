"""A cumulative sum (Page, 1954), for rises too slow to show in any one period.

Each count becomes a normal score against the `historical` forecast, and

    sum = max(0, the sum before + score - allowance)

where the allowance is half the shift to look for. A sum past the threshold is an alarm. The sum
then starts again, so one spike is one alarm.
"""

from dataclasses import replace
from typing import Annotated

import numpy as np
import scipy
from pydantic import Field

from persontime.tasks.groundwork.statistics.count_tails import at_least, upper_limit
from persontime.tasks.groundwork.statistics.intervals import Floats
from persontime.tasks.results.monitors.detectors.detector import Detector, Limits, MonitorKeys
from persontime.tasks.results.monitors.detectors.historical import HistoricalSettings, forecast
from persontime.tasks.results.monitors.detectors.series import Series
from persontime.tasks.results.monitors.detectors.settings import Skip, TrendSetting, Years

_DEFAULT_SHIFT = 1
_FEWEST_SKIPPED = 2
_OVERSHOOT = 1.166  # Siegmund's correction for a sum that moves in jumps
_LARGEST_SUM = 100  # far past any threshold, and small enough for exp()


class CusumSettings(Years, TrendSetting, Skip):
    shift: Annotated[float, Field(ge=0.1, le=4)] | None = None
    """`cusum`: the rise to look for, in standard deviations (1)."""


class Cusum(Detector):
    settings = CusumSettings
    allows_for_period_length = True
    finds_late_starts = True

    def methods(self, monitor: MonitorKeys) -> str:
        return "a forecast from earlier periods, by a cumulative sum (Page, 1954)"

    def limits(self, series: Series, monitor: MonitorKeys) -> Limits:
        """`upper` is the count that would take the sum past its threshold."""
        settings = CusumSettings.of(monitor)
        allowance = (settings.shift or _DEFAULT_SHIFT) / 2
        threshold = _threshold(allowance, monitor.alpha)
        mean, dispersion = _forecast(series, settings, monitor.alpha)

        events = series.total_events()
        tail = at_least(events, mean, dispersion)
        # The mid-p counts half the chance of the count itself, which centres the scores on 0.
        mid_p = (tail + at_least(events + 1, mean, dispersion)) / 2
        sum_before = _sums_before(-scipy.special.ndtri(mid_p), tail, allowance, threshold)

        alarming_tail = _alarming_tail(sum_before, allowance, threshold)
        # The p-value is the false alarm rate of a threshold that this sum would just reach.
        sum_reached = (sum_before - scipy.special.ndtri(tail) - allowance).clip(0, _LARGEST_SUM)
        return Limits(
            expected=mean,
            lower=series.unjudged(),
            upper=upper_limit(mean, dispersion, alarming_tail),
            p_low=series.unjudged(),
            p_high=1 / _run_length(allowance, sum_reached),
        )


def _forecast(series: Series, settings: CusumSettings, alpha: float) -> tuple[Floats, Floats]:
    skip = settings.skip
    if skip is None:  # half a year, or a slow rise would enter its own baseline
        skip = max(int(series.per_year / 2), _FEWEST_SKIPPED)
    from_the_start = replace(series, first=0)  # the sum must not depend on the monitor's `from`
    model = HistoricalSettings(years=settings.years, trend=settings.trend, skip=skip)
    return forecast(from_the_start, model, alpha, follows_drift=False)


def _sums_before(scores: Floats, tail: Floats, allowance: float, threshold: float) -> Floats:
    """Each series' sum as each period begins. A period with no forecast leaves it as it is."""
    sums = np.empty_like(scores)
    running = np.zeros(len(scores))
    for period in range(scores.shape[1]):
        sums[:, period] = running
        alarm = tail[:, period] <= _alarming_tail(running, allowance, threshold)
        added = np.nan_to_num(scores[:, period] - allowance, nan=0)
        running = np.where(alarm, 0, (running + added).clip(0, threshold))
    return sums


def _alarming_tail(sum_before: Floats, allowance: float, threshold: float) -> Floats:
    """The tail chance of the score that takes the sum to the threshold."""
    return np.asarray(scipy.special.ndtr(sum_before - allowance - threshold))


def _run_length(allowance: float, threshold: Floats) -> Floats:
    """Periods between false alarms, by Siegmund's (1985) approximation.

    run length = (exp(x) - 1 - x) / (2 * allowance²), where x = 2 * allowance * (threshold + 1.166)
    """
    exponent = 2 * allowance * (threshold + _OVERSHOOT)
    return np.asarray((np.expm1(exponent) - exponent) / (2 * allowance**2))


def _threshold(allowance: float, alpha: float) -> float:
    """The threshold with one false alarm in 1 / `alpha` periods, read off a fine grid."""
    thresholds = np.linspace(0, _LARGEST_SUM / allowance, 100_001, dtype=np.float64)
    return float(np.interp(1 / alpha, _run_length(allowance, thresholds), thresholds))
