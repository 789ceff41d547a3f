"""Real series run above or below their season for weeks, and are noisier at some times than others.

Both are learnt from the baseline's residuals. Neither may learn an outbreak, so a period that is
far above the fit, or in a surge, counts as if it had been usual.
"""

import numpy as np
import scipy

from persontime.tasks.groundwork.statistics.intervals import Floats, Integers, Mask
from persontime.tasks.results.monitors.detectors.baselines import Baselines
from persontime.tasks.results.monitors.detectors.outliers import RobustFit, residuals

_WEEKS_IN_YEAR = 365.25 / 7
_HALF_LIFE_WEEKS = 1.5
_LARGEST_RESIDUAL = 2.5  # in standard deviations
_OUTBREAK_RESIDUAL = 3.5
_LARGEST_ERROR = 4.0
_SEASON_SHARPNESS = 6  # a period's weight halves a month from the same date
_RECENT_HALF_LIFE_WEEKS = 26
_TRUSTED = 0.8  # of what the level explained in the baseline that it was fitted to
_PRIOR_WEEKS = 20  # the whole baseline's scatter counts as so many more


def gap(per_year: float) -> int:
    """The latest week is left out, so that an outbreak's first cases do not hide its next."""
    return round(per_year / _WEEKS_IN_YEAR)


def corrected(
    rows: Baselines, lags: Integers, robust: RobustFit, per_year: float
) -> tuple[Floats, Floats]:
    """The forecast, and its variance as a share of the baseline's."""
    weeks = _WEEKS_IN_YEAR / per_year  # in a period
    dispersion, kept = robust.dispersion, robust.kept
    residual = residuals(rows, robust.fit, dispersion)
    is_usual = rows.usable & ~robust.surging & (residual < _OUTBREAK_RESIDUAL)

    # The level is a moving average, in which each period has `decay` times the next one's weight.
    decay = 0.5 ** (weeks / _HALF_LIFE_WEEKS)
    capped = is_usual * residual.clip(-_LARGEST_RESIDUAL, _LARGEST_RESIDUAL)
    level = _moving_average(capped, decay)
    known_before = np.zeros_like(level)  # for each period, the level that its forecast would use
    known_before[:, : -lags[0]] = level[:, lags[0] :]

    persistence = _slope(known_before, residual, kept)
    error = residual - persistence[:, None] * known_before
    explained = 1 - _sum(error**2, kept) / _sum(residual**2, kept)
    # With the latest periods missing, the level explains less.
    weight_in_level = (1 - decay) * decay ** np.arange(len(lags))
    level_known = rows.usable @ weight_in_level
    share = 1 - _TRUSTED * explained * level_known

    squares = np.minimum(error**2, _LARGEST_ERROR**2)
    nearness_in_year = np.cos(2 * np.pi * lags / per_year)  # 1 at the same date
    this_season = np.exp(_SEASON_SHARPNESS * (nearness_in_year - 1))
    lately = 0.5 ** (lags * weeks / _RECENT_HALF_LIFE_WEEKS)
    in_earlier_years = rows.usable & ~robust.surging
    noisier = _relative(squares, in_earlier_years, this_season * weeks)
    noisier *= _relative(squares, is_usual, lately * weeks)
    # Poisson's part of the variance is known, so only the rest can vary.
    share *= noisier ** (1 - 1 / dispersion)

    forecast = robust.fit.forecast()
    shift = persistence * level[:, 0] * np.sqrt(forecast * dispersion)
    return np.maximum(forecast + shift, forecast / 3), share


def _moving_average(values: Floats, decay: float) -> Floats:
    """Columns are lags, so the newest comes first, while the filter runs from the oldest."""
    oldest_first = np.flip(values, axis=1)
    averages = scipy.signal.lfilter([1 - decay], [1, -decay], oldest_first, axis=1)
    return np.asarray(np.flip(averages, axis=1))


def _sum(values: Floats, where: Mask) -> Floats:
    """Never 0, as it divides."""
    return np.asarray((values * where).sum(axis=1) + 1e-9)


def _slope(level: Floats, residual: Floats, kept: Mask) -> Floats:
    """How much of the level has lasted, from 0 to 1. It is shrunk by 1 - 1 / t², for its t test."""
    products = _sum(level * residual, kept)
    squares = _sum(level**2, kept)
    slope = products / squares
    residual_variance = _sum(residual**2, kept) / kept.sum(axis=1)
    t_squared = products**2 / squares / residual_variance
    shrinking = 1 - 1 / np.maximum(t_squared, 1)
    return np.asarray((slope * shrinking).clip(0, 1))


def _relative(squares: Floats, where: Mask, weights: Floats) -> Floats:
    """The weighted mean of the squares over their plain mean, shrunk towards 1."""
    plain = _sum(squares, where) / np.maximum(where.sum(axis=1), 1)
    weighted = (squares * where) @ weights / plain
    return np.asarray((weighted + _PRIOR_WEEKS) / (where @ weights + _PRIOR_WEEKS))
