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
from numpy.typing import NDArray

from persontime.tasks.groundwork.statistics.intervals import Floats

_HALF_LIFE = 16  # periods, of a delay's weight in the ladder
_SHARED_CASES = 100  # all series' delays count as so many cases in each one's
_CHANGE = 0.2  # by what share a count is taken to change from one period to the next
_SHARE_NOISE = 1.0  # the standard deviation of the log odds of having been reported
_ORIGINS = 40  # earlier nowcasts whose errors are measured
_ERROR_HALF_LIFE = 15


@dataclass(frozen=True)
class Estimates:
    """Each by series and delay, for the period that has had that long."""

    share: Floats  # reported so far
    remaining: Floats  # still to be reported
    variance: Floats  # of that


def estimate(known: Floats, now: int) -> Estimates:
    longest = known.shape[2] - 1
    steps = _steps(known)
    share, _, total = _as_of(known, steps, now)

    # variance = what Poisson gives + a share of the total², which the past errors measure.
    excess, squares = np.zeros(longest + 1), np.zeros(longest + 1)
    delays = np.arange(longest + 1)
    for back in range(1, _ORIGINS + 1):
        then_share, then_so_far, then_total = _as_of(known, steps, now - back)
        reached = np.minimum(delays + back, longest)
        arrived = _diagonal(known, now - back, reached) - then_so_far
        predicted = then_total * (then_share[:, reached] - then_share)
        # Of a period that is still open, only this part of the error has shown.
        shown = (then_share[:, reached] - then_share) / (1 - then_share)
        shown = np.where(reached == longest, 1, np.nan_to_num(shown).clip(0, 1))
        is_scored = np.isfinite(arrived - predicted)
        # Dividing by the total's size keeps an epidemic's peak from deciding everything.
        weight = 0.5 ** (back / _ERROR_HALF_LIFE) / (np.abs(then_total) + 10) ** 1.5
        error = (arrived - predicted) ** 2 - np.abs(predicted)
        excess += np.where(is_scored, weight * error, 0).sum(axis=0)
        squares += np.where(is_scored, weight * (shown * then_total) ** 2, 0).sum(axis=0)
    unmeasured = (_SHARE_NOISE * (1 - share)) ** 2
    relative = np.where(squares > 0, excess.clip(0) / squares, unmeasured)
    remaining = total * (1 - share)
    return Estimates(share, remaining, np.abs(remaining) + relative * total**2)


def _steps(known: Floats) -> Floats:
    """By series, period and delay d: the count at d - 1 over that at d, in periods up to that."""
    is_paired = np.isfinite(known[:, :, :-1] + known[:, :, 1:])
    decay = 0.5 ** (1 / _HALF_LIFE)
    before, after = (
        scipy.signal.lfilter([1], [1, -decay], np.where(is_paired, counts, 0), axis=1)
        for counts in (known[:, :, :-1], known[:, :, 1:])
    )
    shared = before.sum(axis=0) / after.sum(axis=0)
    steps = (before + _SHARED_CASES * shared) / (after + _SHARED_CASES)
    # With nothing to go by, the late steps are taken to add nothing. The first must be known.
    return np.asarray(np.concatenate([steps[:, :, :1], np.nan_to_num(steps[:, :, 1:], nan=1)], 2))


def _diagonal(values: Floats, now: int, columns: NDArray[np.int64]) -> Floats:
    """For each delay, a column of the period that lies so far before `now`."""
    periods = now - np.arange(len(columns))
    is_inside = (periods >= 0) & (periods < values.shape[1])
    return np.where(is_inside, values[:, periods.clip(0, values.shape[1] - 1), columns], np.nan)


def _as_of(known: Floats, steps: Floats, now: int) -> tuple[Floats, Floats, Floats]:
    """By series and delay: the share reported, the count so far, and the expected total."""
    longest = known.shape[2] - 1
    delays = np.arange(longest + 1)
    # The step from delay d is last seen in the period that has had d + 1.
    last_seen = (now - 1 - delays[:-1]).clip(max=known.shape[1] - 1)
    latest = np.where(last_seen >= 0, steps[:, last_seen.clip(0), delays[:-1]], np.nan)
    share = np.ones((len(known), longest + 1))
    share[:, :-1] = np.cumprod(latest[:, ::-1], axis=1)[:, ::-1]

    so_far = _diagonal(known, now, delays)
    total = so_far.copy()
    for delay in range(longest - 1, -1, -1):
        p, count = share[:, delay], so_far[:, delay]
        prior = total[:, delay + 1].clip(0) + 0.1
        prior_variance = (_CHANGE * prior) ** 2 + prior
        noise = p * np.abs(1 - p) * prior + (_SHARE_NOISE * p * (1 - p) * prior) ** 2
        gain = p * prior_variance / (p**2 * prior_variance + noise + 1e-12)
        total[:, delay] = np.where(np.isnan(prior), count / p, prior + gain * (count - p * prior))
    return share, so_far, total
