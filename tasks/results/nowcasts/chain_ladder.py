"""How many cases are still to be reported: a chain ladder, steadied by the period before.

`known[s, t, d]` is series s's count for period t, as it stood d periods later. It is NaN where that
time has not come, or lies before the first extract. `now` is the period in which it is today.

The ladder gives the share p that has been reported at each delay. Alone it would say count / p,
which is wild while p is small. So that is blended with the period before, by credibility. The whole
is repeated as of earlier periods, and its errors then give the intervals.
"""

from dataclasses import dataclass

import numpy as np
import scipy

from persontime.tasks.groundwork.statistics.intervals import Floats, Integers

_HALF_LIFE = 16  # periods, of a delay's weight in the ladder
_SHARED_CASES = 100  # all series' delays count as so many cases in each one's
_CHANGE = 0.2  # by what share a count is taken to change from one period to the next
_SHARE_NOISE = 1.0  # the standard deviation of the log odds of having been reported
_ORIGINS = 40  # earlier nowcasts whose errors are measured
_ERROR_HALF_LIFE = 15
_LEAST_PRIOR = 0.1  # cases, so that a period after one with none can still be expected to have some
_TINY = 1e-12  # keeps a divisor from being 0


@dataclass(frozen=True)
class Estimates:
    """Each by series and delay, for the period that has had that long."""

    share: Floats  # reported so far
    remaining: Floats  # still to be reported
    variance: Floats  # of that


@dataclass(frozen=True)
class _Ladder:
    """As of one period. Each by series and delay."""

    share: Floats
    so_far: Floats
    total: Floats  # expected in the end


def estimate(known: Floats, now: int) -> Estimates:
    steps = _steps(known)
    ladder = _as_of(known, steps, now)
    remaining = ladder.total * (1 - ladder.share)

    # The variance is Poisson's, and a part of the total squared, which past errors measure.
    beyond_poisson, squares = _past_errors(known, steps, now)
    measured_part = beyond_poisson.clip(0) / squares
    assumed_part = (_SHARE_NOISE * (1 - ladder.share)) ** 2
    part = np.where(squares > 0, measured_part, assumed_part)
    variance = np.abs(remaining) + part * ladder.total**2
    return Estimates(ladder.share, remaining, variance)


def _past_errors(known: Floats, steps: Floats, now: int) -> tuple[Floats, Floats]:
    """By delay, over earlier nowcasts: squared errors beyond Poisson's, and totals squared."""
    delays = np.arange(known.shape[2])
    longest = delays[-1]
    beyond_poisson = np.zeros(len(delays))
    squares = np.zeros(len(delays))
    for back in range(1, _ORIGINS + 1):
        then = _as_of(known, steps, now - back)
        delays_today = np.minimum(delays + back, longest)
        share_since = then.share[:, delays_today] - then.share
        predicted = then.total * share_since
        arrived = _diagonal(known, now - back, delays_today) - then.so_far
        error = arrived - predicted

        # Of a period that is still open, only this part of the error has shown.
        shown = np.nan_to_num(share_since / (1 - then.share)).clip(0, 1)
        shown = np.where(delays_today == longest, 1, shown)

        recency = 0.5 ** (back / _ERROR_HALF_LIFE)
        # Dividing by the total's size keeps an epidemic's peak from deciding everything.
        size = (np.abs(then.total) + 10) ** 1.5
        weight = recency / size

        is_scored = np.isfinite(error)
        own_excess = weight * (error**2 - np.abs(predicted))
        own_square = weight * (shown * then.total) ** 2
        beyond_poisson += np.where(is_scored, own_excess, 0).sum(axis=0)
        squares += np.where(is_scored, own_square, 0).sum(axis=0)
    return beyond_poisson, squares


def _steps(known: Floats) -> Floats:
    """By series, period and delay d: the count at d over that at d + 1, in periods up to that."""
    at_delay = known[:, :, :-1]
    at_next_delay = known[:, :, 1:]
    is_paired = np.isfinite(at_delay + at_next_delay)
    before = _fading_sum(np.where(is_paired, at_delay, 0))
    after = _fading_sum(np.where(is_paired, at_next_delay, 0))

    of_all_series = before.sum(axis=0) / after.sum(axis=0)
    steps: Floats = (before + _SHARED_CASES * of_all_series) / (after + _SHARED_CASES)
    # With nothing to go by, the late steps are taken to add nothing. The first must be known.
    late = np.s_[:, :, 1:]
    steps[late] = np.nan_to_num(steps[late], nan=1)
    return steps


def _fading_sum(counts: Floats) -> Floats:
    """A running sum over the periods, in which the older count for less."""
    decay = 0.5 ** (1 / _HALF_LIFE)
    return np.asarray(scipy.signal.lfilter([1], [1, -decay], counts, axis=1))


def _diagonal(known: Floats, now: int, delays: Integers) -> Floats:
    """For the period `now` and each one before it, the count as it stood at that one's delay."""
    last_period = known.shape[1] - 1
    periods = now - np.arange(len(delays))
    exists = (periods >= 0) & (periods <= last_period)
    counts = known[:, periods.clip(0, last_period), delays]
    return np.where(exists, counts, np.nan)


def _as_of(known: Floats, steps: Floats, now: int) -> _Ladder:
    delays = np.arange(known.shape[2])
    share = _shares(steps, now)
    so_far = _diagonal(known, now, delays)
    total = so_far.copy()
    for delay in reversed(delays[:-1]):  # from the oldest period that is still open
        period_before = total[:, delay + 1]
        total[:, delay] = _blended(so_far[:, delay], share[:, delay], period_before)
    return _Ladder(share, so_far, total)


def _shares(steps: Floats, now: int) -> Floats:
    """By series and delay, the share reported: the product of the steps that are still to come."""
    series_count, period_count, longest = steps.shape
    delays = np.arange(longest)
    # The step from delay d is last seen in the period that has had d + 1.
    last_seen = np.minimum(now - 1 - delays, period_count - 1)
    latest_steps = steps[:, last_seen.clip(0), delays]
    latest_steps = np.where(last_seen >= 0, latest_steps, np.nan)

    from_the_last = np.cumprod(np.flip(latest_steps, axis=1), axis=1)
    complete = np.ones((series_count, 1))
    return np.hstack([np.flip(from_the_last, axis=1), complete])


def _blended(count: Floats, share: Floats, period_before: Floats) -> Floats:
    """The total of the period before, moved towards count / share as far as that can be trusted."""
    prior = period_before.clip(0) + _LEAST_PRIOR
    prior_variance = (_CHANGE * prior) ** 2 + prior

    # The count varies by which cases happen to be reported, and by the share itself varying.
    by_chance = share * np.abs(1 - share) * prior
    by_share = (_SHARE_NOISE * share * (1 - share) * prior) ** 2
    noise = by_chance + by_share

    count_variance = share**2 * prior_variance + noise
    credibility = share * prior_variance / (count_variance + _TINY)
    surprise = count - share * prior
    return np.where(np.isnan(prior), count / share, prior + credibility * surprise)
