"""The Early Aberration Reporting System's detector, for series with little history.

This is C1 of Hutwagner and others (2003), or C2 with `skip = 2`: a normal upper limit from the
mean and standard deviation of the latest periods.
"""

from typing import Annotated

import numpy as np
from pydantic import Field

from persontime.tasks.results.monitors.detectors.baselines import baselines
from persontime.tasks.results.monitors.detectors.detector import Detector, Limits, MonitorKeys
from persontime.tasks.results.monitors.detectors.distributions import (
    high_side_only,
    mean_and_deviation,
    normal_limits,
)
from persontime.tasks.results.monitors.detectors.series import Series
from persontime.tasks.results.monitors.detectors.settings import Skip

_DEFAULT_BASELINE = 7


class EarsSettings(Skip):
    baseline: Annotated[int, Field(ge=3, le=520)] | None = None
    """`ears`: periods in the baseline (7)."""
    min_sigma: Annotated[float, Field(ge=0)] | None = None
    """`ears`: the least standard deviation (0)."""


class Ears(Detector):
    settings = EarsSettings
    allows_for_period_length = False

    def methods(self, monitor: MonitorKeys) -> str:
        return (
            "the upper limit of the Early Aberration Reporting System (Hutwagner and others, 2003)"
        )

    def limits(self, series: Series, monitor: MonitorKeys) -> Limits:
        settings = EarsSettings.of(monitor)
        size = settings.baseline or _DEFAULT_BASELINE
        # Excluded periods are passed over, so look back far enough to pass over them all.
        furthest = size + series.is_excluded.sum(axis=1).max(initial=0)
        lags = (settings.skip or 0) + np.arange(1, furthest + 1)

        mean, deviation = series.unjudged(), series.unjudged()
        for batch in baselines(series, lags, series.judged_periods):
            rows = batch.where(batch.usable_periods >= size)
            among_latest = rows.usable.cumsum(axis=1) <= size
            mean[rows.judged], deviation[rows.judged] = mean_and_deviation(
                rows.events, rows.exposure * among_latest
            )
        deviation = np.maximum(deviation, settings.min_sigma or 0)
        return high_side_only(normal_limits(series.total_events(), mean, deviation, monitor.alpha))
