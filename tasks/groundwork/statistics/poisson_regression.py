"""Poisson regression by statsmodels, for those coefficients that the data can decide."""

import warnings
from dataclasses import dataclass

import numpy as np
import scipy
from numpy.typing import NDArray

from persontime.tasks.groundwork.statistics.intervals import Floats

_NEGLIGIBLE = 1e-10
_ENDLESS_ERROR = 30  # the standard error of a log ratio that is running off to infinity


@dataclass(frozen=True)
class Regression:
    """Each array has one value for each term. What is not decided is NaN."""

    coefficients: Floats
    errors: Floats
    is_aliased: NDArray[np.bool_]
    dispersion: float  # Pearson's. NaN for a model with a term for each cell.
    degrees_of_freedom: int


def regress(terms: Floats, events: Floats, time: Floats) -> Regression:
    from statsmodels.genmod.families import Poisson
    from statsmodels.genmod.generalized_linear_model import GLM

    # Terms of one size keep the matrix's rank from depending on their units.
    sizes = np.abs(terms).max(axis=0).clip(_NEGLIGIBLE)
    scaled = terms / sizes
    # A term is aliased if some mix of terms that includes it is 0 in every cell.
    values, vectors = np.linalg.eigh(scaled.T @ scaled)
    is_empty_mix = values < _NEGLIGIBLE * values.max()
    is_aliased = (np.abs(vectors[:, is_empty_mix]) > 1e-6).any(axis=1)
    basis = vectors[:, ~is_empty_mix]

    freedom = len(events) - basis.shape[1]
    unknown = np.full(terms.shape[1], np.nan)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of perfect fits and separation, which are judged below
        try:
            fit = GLM(events, scaled @ basis, Poisson(), exposure=time).fit(tol=1e-10, scale=1.0)
        except (ValueError, np.linalg.LinAlgError):
            return Regression(unknown, unknown, is_aliased, np.nan, freedom)
        errors = np.sqrt(np.diag(basis @ fit.cov_params() @ basis.T))
        dispersion = fit.pearson_chi2 / freedom if freedom else np.nan
    is_decided = ~is_aliased & (errors < _ENDLESS_ERROR) & bool(fit.converged)
    coefficients, errors = (
        np.where(is_decided, one / sizes, np.nan) for one in (basis @ fit.params, errors)
    )
    return Regression(coefficients, errors, is_aliased, dispersion, freedom)


def is_overdispersed(fit: Regression) -> bool:
    """By half as much again, and beyond chance."""
    chance = scipy.special.chdtrc(fit.degrees_of_freedom, fit.dispersion * fit.degrees_of_freedom)
    return bool(fit.dispersion > 1.5 and chance < 0.01)
