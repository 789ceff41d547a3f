"""A fixed limit, which needs no history."""

from collections.abc import Iterator
from typing import Annotated

from pydantic import Field

from persontime.tasks.results.monitors.detectors.detector import Detector, Limits, MonitorKeys
from persontime.tasks.results.monitors.detectors.series import Series
from persontime.tasks.results.monitors.detectors.settings import MethodSettings

Limit = Annotated[float, Field(ge=0, le=1e15)]


class ThresholdSettings(MethodSettings):
    limit: Limit | None = None
    """`threshold`: more events than this are high. With 0, one case is an alarm."""
    limit_rate: Limit | None = None
    """`threshold`: the same as a rate, in the table's unit."""


class Threshold(Detector):
    settings = ThresholdSettings
    allows_for_period_length = False

    def faults(self, key: str, monitor: MonitorKeys, has_denominator: bool) -> Iterator[str]:
        settings = ThresholdSettings.of(monitor)
        if (settings.limit is None) == (settings.limit_rate is None):
            yield f"{key}: a threshold needs either `limit` or `limit_rate`."
        if settings.limit_rate is not None and not has_denominator:
            yield f"{key}.limit_rate needs a denominator. Add [follow_up] or [population]."
        if monitor.fdr:
            yield f"{key}.fdr: a threshold has no p-values. Remove it."

    def methods(self, monitor: MonitorKeys) -> str:
        settings = ThresholdSettings.of(monitor)
        if settings.limit is None:
            return f"a fixed rate of {settings.limit_rate:g}"
        return f"a fixed limit of {settings.limit:g}"

    def limits(self, series: Series, monitor: MonitorKeys) -> Limits:
        settings, upper = ThresholdSettings.of(monitor), series.unjudged()
        if settings.limit_rate is None:
            upper[:] = settings.limit
        else:
            upper = settings.limit_rate * series.exposure.sum(axis=2) / series.years_per_rate
        unjudged = series.unjudged()
        return Limits(unjudged, unjudged, upper, unjudged, unjudged)
