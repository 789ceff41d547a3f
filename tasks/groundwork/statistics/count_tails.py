"""Tail chances and quantiles of a count, from its mean and its spread.

A count's dispersion is its variance over its mean. At 1 the count is Poisson, and above 1 it is
negative binomial.
"""

import numpy as np
import scipy

from persontime.tasks.groundwork.statistics.intervals import Floats

_POISSON_UP_TO = 1 + 1e-6  # nearer to 1, the negative binomial's formula divides by almost zero
_LARGEST_COUNT = 1e15  # a float holds every whole number up to here, so a bisection ends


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
