"""The historical limits method of the US Centers for Disease Control (Stroup and others, 1989).

The baseline is the same period and its two neighbours, in five earlier years. The limits are normal
ones, from the baseline's mean and standard deviation.
"""

import numpy as np

from persontime.tasks.groundwork.statistics.intervals import Integers
from persontime.tasks.results.monitors.detectors.baselines import baselines, by_anniversaries
from persontime.tasks.results.monitors.detectors.detector import Detector, Limits, MonitorKeys
from persontime.tasks.results.monitors.detectors.distributions import (
    mean_and_deviation,
    normal_limits,
)
from persontime.tasks.results.monitors.detectors.series import Series
from persontime.tasks.results.monitors.detectors.settings import Window, Years

_DEFAULT_YEARS = 5
_FEWEST_PERIODS = 3  # fewer say too little about a standard deviation


class CdcSettings(Years, Window):
    """`cdc` has only keys that it shares."""


class Cdc(Detector):
    settings = CdcSettings
    judges_low = True
    allows_for_period_length = False
    judges_days = False

    def methods(self, monitor: MonitorKeys) -> str:
        return "historical limits from the same time of earlier years (Stroup and others, 1989)"

    def limits(self, series: Series, monitor: MonitorKeys) -> Limits:
        settings = CdcSettings.of(monitor)
        years = settings.years or _DEFAULT_YEARS
        window = _window(series, settings)

        mean, deviation = series.unjudged(), series.unjudged()
        for anniversaries, periods, chosen in by_anniversaries(series, years):
            lags = _lags_around(anniversaries, window)
            needed = max(len(_lags_around(anniversaries[:years], window)) / 2, _FEWEST_PERIODS)
            with_every_year = [period for period in periods if period >= anniversaries[years - 1]]
            for batch in baselines(series, lags, with_every_year, chosen):
                rows = batch.where(batch.usable_periods >= needed)
                mean[rows.judged], deviation[rows.judged] = mean_and_deviation(
                    rows.events, rows.exposure
                )
        return normal_limits(series.total_events(), mean, deviation, monitor.alpha)


def _window(series: Series, settings: CdcSettings) -> int:
    if settings.window is not None:
        return settings.window
    if series.is_yearly:
        return 0  # a year's neighbours are other years
    return 1


def _lags_around(anniversaries: tuple[int, ...], window: int) -> Integers:
    """Each earlier period within `window` of an anniversary, once."""
    offsets = np.arange(-window, window + 1)
    lags: Integers = np.unique(np.add.outer(anniversaries, offsets))
    return lags[lags > 0]
