"""A detector's limits for a count, from its mean and its spread."""

from dataclasses import replace

import numpy as np
import scipy

from persontime.tasks.groundwork.statistics.count_tails import at_least, upper_limit
from persontime.tasks.groundwork.statistics.intervals import Floats
from persontime.tasks.results.monitors.detectors.detector import Limits


def count_limits(events: Floats, mean: Floats, dispersion: Floats, alpha: float) -> Limits:
    """Exact quantiles of the count, each passed with a chance of at most `alpha`."""
    return Limits(
        expected=mean,
        lower=upper_limit(mean, dispersion, 1 - alpha),
        upper=upper_limit(mean, dispersion, alpha),
        p_low=1 - at_least(events + 1, mean, dispersion),
        p_high=at_least(events, mean, dispersion),
    )


def normal_limits(events: Floats, mean: Floats, deviation: Floats, alpha: float) -> Limits:
    """mean ± z * deviation, where a standard normal passes z with the chance `alpha`."""
    margin = -scipy.special.ndtri(alpha) * deviation
    # A constant baseline has no deviation, and a count equal to it would score 0 / 0.
    score = np.where(events == mean, 0, (events - mean) / deviation)
    return Limits(
        expected=mean,
        lower=(mean - margin).clip(0),
        upper=mean + margin,
        p_low=scipy.special.ndtr(score),
        p_high=scipy.special.ndtr(-score),
    )


def high_side_only(limits: Limits) -> Limits:
    unjudged = np.full(limits.expected.shape, np.nan)
    return replace(limits, lower=unjudged, p_low=unjudged)


def with_fewest_cases(limits: Limits, events: Floats, fewest: int | tuple[int, int]) -> Limits:
    """A number raises the upper limit. A pair removes it while the latest periods have too few."""
    if isinstance(fewest, int):
        return replace(limits, upper=np.maximum(limits.upper, fewest - 1))
    cases, periods = fewest
    cumulative = events.cumsum(axis=1)
    recent = cumulative.copy()
    recent[:, periods:] -= cumulative[:, :-periods]
    return replace(limits, upper=np.where(recent < cases, np.nan, limits.upper))


def mean_and_deviation(events: Floats, exposure: Floats) -> tuple[Floats, Floats]:
    """Of each baseline's usable counts, scaled to the judged period's time at risk."""
    scaled = np.where(exposure > 0, events / exposure, np.nan)
    return np.nanmean(scaled, axis=1), np.nanstd(scaled, axis=1, ddof=1)
