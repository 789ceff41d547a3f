"""Limits and tail chances for a count, from its mean and its spread.

A count's dispersion is its variance over its mean. At 1 the count is Poisson, and above 1 it is
negative binomial.
"""

from dataclasses import replace

import numpy as np
import scipy

from persontime.tasks.detectors.detector import Limits
from persontime.tasks.groundwork.statistics.intervals import Floats

_POISSON_UP_TO = 1 + 1e-6  # nearer to 1, the negative binomial's formula divides by almost zero
_LARGEST_COUNT = 1e15  # a float holds every whole number up to here, so a bisection ends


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


def at_least(events: Floats, mean: Floats, dispersion: Floats) -> Floats:
    """The chance of so many events or more.

    Poisson: the regularised incomplete gamma function P(events, mean).
    Negative binomial: the regularised incomplete beta function I_x(events, size), where
    excess = dispersion - 1, size = mean / excess and x = excess / dispersion.
    """
    chance = np.where(np.isnan(mean), np.nan, 1.0)  # zero events or more is certain

    poisson = (events > 0) & (dispersion <= _POISSON_UP_TO)
    chance[poisson] = scipy.special.gammainc(events[poisson], mean[poisson])

    overdispersed = (events > 0) & (dispersion > _POISSON_UP_TO)
    excess = dispersion[overdispersed] - 1
    size = mean[overdispersed] / excess
    chance[overdispersed] = scipy.special.betainc(
        events[overdispersed], size, excess / dispersion[overdispersed]
    )
    return chance


def upper_limit(mean: Floats, dispersion: Floats, chance: float | Floats) -> Floats:
    """The least count that is exceeded with no more than this chance."""
    chances = np.broadcast_to(chance, mean.shape)
    known = np.isfinite(mean * dispersion * chances)
    limit = np.full(mean.shape, np.nan)
    limit[known] = _bisect(mean[known], dispersion[known], chances[known])
    return limit


def _bisect(mean: Floats, dispersion: Floats, chance: Floats) -> Floats:
    """Halve the gap between a count that is too low and one that is high enough, until it is 1.

    Cantelli's inequality gives the first two: any distribution lies k standard deviations or more
    to one side of its mean with a chance of at most 1 / (1 + k²).
    """
    deviation = np.sqrt(mean * dispersion)
    too_low = np.floor(mean - deviation * np.sqrt(chance / (1 - chance)) - 1).clip(-1)
    high_enough: Floats = np.ceil(mean + deviation * np.sqrt(1 / chance)).clip(max=_LARGEST_COUNT)
    while True:
        unsettled = np.flatnonzero(high_enough - too_low > 1)
        if not unsettled.size:
            return high_enough
        middle = (high_enough[unsettled] + too_low[unsettled]) // 2
        exceeded = at_least(middle + 1, mean[unsettled], dispersion[unsettled])
        is_enough = exceeded <= chance[unsettled]
        high_enough[unsettled[is_enough]] = middle[is_enough]
        too_low[unsettled[~is_enough]] = middle[~is_enough]


def mean_and_deviation(events: Floats, exposure: Floats) -> tuple[Floats, Floats]:
    """Of each baseline's usable counts, scaled to the judged period's time at risk."""
    scaled = np.where(exposure > 0, events / exposure, np.nan)
    return np.nanmean(scaled, axis=1), np.nanstd(scaled, axis=1, ddof=1)
