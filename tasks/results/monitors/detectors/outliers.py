"""A fit that leaves out past outbreaks, gaps in the feed, and a surge that is still going on."""

from dataclasses import dataclass

import numpy as np
import scipy

from persontime.tasks.groundwork.statistics.count_tails import at_least
from persontime.tasks.groundwork.statistics.intervals import Floats, Mask
from persontime.tasks.results.monitors.detectors.baselines import Baselines
from persontime.tasks.results.monitors.detectors.regression import (
    LEAST_MEAN,
    Fit,
    TermMatrix,
    pearson_dispersion,
)

OUTLIER_CHANCE = 0.0005
_FEWEST_YEARS = 3
_TIMES_THE_USUAL = 4
_ROUNDS = 3
_TOLERANCE = 1e-3
_SURGE_RESIDUAL = 2.5  # in standard deviations, on average over `_SURGE_MONTHS`
_SURGE_MONTHS = 2


@dataclass(frozen=True)
class RobustFit:
    fit: Fit
    kept: Mask  # the periods that it rests on
    surging: Mask
    scatter: Floats  # their variance over their mean

    @property
    def dispersion(self) -> Floats:
        return np.maximum(self.scatter, 1)


def robust_fit(
    rows: Baselines, is_fitted: Mask, matrix: TermMatrix, precisions: Floats, per_year: float
) -> RobustFit:
    """Fit, leave out what is unusual, and fit again."""
    usable = rows.usable & is_fitted
    # Half an event, spread evenly, keeps a baseline of zeros from expecting exactly none.
    exposure = rows.exposure * usable
    padded = rows.events + 0.5 * exposure / exposure.sum(axis=1, keepdims=True)

    # The last nine months are first judged by the years before, or a surge would raise its own fit.
    is_recent = np.arange(usable.shape[1]) < 0.75 * per_year
    has_earlier_years = (usable & ~is_recent).sum(axis=1, keepdims=True) >= 2 * per_year
    may_surge = is_recent & has_earlier_years & (per_year >= 12)
    kept = usable & ~may_surge & ~_unlike_other_years(rows, per_year)

    surging, dispersion, fit = np.zeros_like(kept), np.ones(len(rows)), None
    for round_number in range(_ROUNDS + 1):
        weights = kept.astype(float)
        penalty = dispersion[:, None] * precisions  # noisier counts yield more to the priors
        fit = matrix.fit(padded, rows.exposure, weights, penalty, fit, _TOLERANCE)
        degrees_of_freedom = np.maximum((weights - fit.leverage).sum(axis=1), 1)
        scatter = pearson_dispersion(rows.events, fit, weights, degrees_of_freedom)
        dispersion = np.maximum(scatter, 1)
        if round_number < _ROUNDS:
            surging = may_surge & _is_surging(residuals(rows, fit, dispersion), per_year)
            kept = usable & ~surging & ~_outliers(rows, kept, fit, dispersion, degrees_of_freedom)
    assert fit is not None
    return RobustFit(fit, kept, surging, scatter)


def residuals(rows: Baselines, fit: Fit, dispersion: Floats) -> Floats:
    """In standard deviations. 0 for a period that cannot be used."""
    deviation = np.sqrt(np.maximum(fit.means, LEAST_MEAN) * dispersion[:, None])
    return np.where(rows.usable, (rows.events - fit.means) / deviation, 0)


def _is_surging(residual: Floats, per_year: float) -> Mask:
    """Residuals are capped, so that one spike makes no surge of its neighbours."""
    length = max(round(_SURGE_MONTHS * per_year / 12), 3)
    capped = residual.clip(max=2 * _SURGE_RESIDUAL)
    return np.asarray(scipy.ndimage.uniform_filter1d(capped, length, axis=1) > _SURGE_RESIDUAL)


def _unlike_other_years(rows: Baselines, per_year: float) -> Mask:
    """Seasons with several times the cases that they have in most years.

    A fit would take one long outbreak for the season, so the first fit leaves these out.
    """
    year = round(per_year)
    years = rows.events.shape[1] // year
    unusual = np.zeros_like(rows.usable)
    if year < 12 or years < _FEWEST_YEARS:
        return unusual
    whole_years = np.s_[:, : years * year]
    usable = rows.usable[whole_years]
    scaled = rows.events[whole_years] / rows.exposure[whole_years]
    scaled = np.where(usable, scaled, 0)

    # The most that a period and its neighbours had, as a season may come early or late.
    month = year // 12
    nearby = scipy.ndimage.maximum_filter1d(scaled, 2 * month + 1, axis=1)
    by_year = np.where(usable, nearby, np.inf).reshape(len(rows), years, year)
    usual = np.tile(_median_of_years(by_year), years)
    unusual[whole_years] = scaled > _TIMES_THE_USUAL * usual + 1.5
    return unusual


def _median_of_years(by_year: Floats) -> Floats:
    """Of the finite values along axis 1. It is infinite where those are too few."""
    last_year = by_year.shape[1] - 1
    known_years = np.isfinite(by_year).sum(axis=1, keepdims=True)
    middle = (known_years // 2).clip(max=last_year)
    median = np.take_along_axis(np.sort(by_year, axis=1), middle, axis=1)
    return np.where(known_years >= _FEWEST_YEARS, median, np.inf).squeeze(axis=1)


def _outliers(
    rows: Baselines, kept: Mask, fit: Fit, dispersion: Floats, degrees_of_freedom: Floats
) -> Mask:
    """Past outbreaks and gaps in the feed: periods that the others make very unlikely.

    Each is judged by the scatter of the others, or it would hide itself in a short baseline.
    Three tests follow. Each is dearer than the last, and sees only the periods that failed it.
    """
    events, means = rows.events, np.maximum(fit.means, LEAST_MEAN)
    deviance = 2 * (scipy.special.xlogy(events, events / means) - events + means)
    total = (deviance * kept).sum(axis=1) + 1e-9  # never 0, as it divides
    scatter = total / degrees_of_freedom

    # 1. Its deviance is over twice the usual.
    row, lag = np.nonzero(deviance > 2 * np.maximum(scatter, 1)[:, None])

    # 2. Its studentised residual is extreme. `share` is the scatter without it over that with it.
    own = deviance[row, lag] / (1 - fit.leverage[row, lag]).clip(0.05)
    freedom_of_others = np.maximum(degrees_of_freedom - 1, 1)
    share = (1 - own / total[row]).clip(0) * (degrees_of_freedom / freedom_of_others)[row]
    share = np.where(kept[row, lag], share, 1)  # a period already left out added no scatter
    cutoff = scipy.special.stdtrit(freedom_of_others, OUTLIER_CHANCE) ** 2
    extreme = own > cutoff[row] * np.maximum(scatter[row] * share, 1)
    row, lag, share = row[extreme], lag[extreme], share[extreme]

    # 3. Its count is in the far tail of the negative binomial.
    count, mean = events[row, lag], means[row, lag]
    is_low = count < mean
    upper_tail = at_least(count + is_low, mean, np.maximum(dispersion[row] * share, 1))
    tail = np.where(is_low, 1 - upper_tail, upper_tail)

    outlying = np.zeros_like(kept)
    outlying[row, lag] = tail < OUTLIER_CHANCE
    return outlying
