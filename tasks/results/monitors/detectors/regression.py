"""Many log-linear Poisson regressions at once, which share one matrix of terms.

    mean = exposure * exp(terms @ coefficients)

Each row of `events`, `exposure` and `weights` is one regression, and each column one lag.
"""

from dataclasses import dataclass

import numpy as np

from persontime.tasks.groundwork.statistics.intervals import Floats, Integers

LEAST_MEAN = 1e-300  # keeps a period with no time at risk from giving 0 / 0
_MOST_STEPS = 40  # a season with no events has no finite estimate, and would go on for ever
_LONGEST_STEP = 2.0  # on the log scale; a full step from a poor start can overshoot
_LEAST_EVENTS = 1e-9  # gives a baseline of zeros a finite log rate to start from
_RIDGE = 1e-12  # keeps a matrix invertible when no period informs one of its terms


@dataclass(frozen=True)
class Fit:
    coefficients: Floats
    covariance: Floats  # before scaling by the dispersion
    means: Floats
    leverage: Floats

    def forecast(self) -> Floats:
        """The judged period's mean. There the exposure is 1, and only the intercept is not 0."""
        return np.exp(self.coefficients[:, 0])


class TermMatrix:
    """Its first column is the intercept, and the others are 0 in the period judged."""

    def __init__(self, terms: Floats) -> None:
        self.terms = terms
        self.size = terms.shape[1]
        # With every product of two terms at hand, one matrix product serves all the regressions.
        self._products = (terms[:, :, None] * terms[:, None, :]).reshape(len(terms), -1)

    def fit(
        self,
        events: Floats,
        exposure: Floats,
        weights: Floats,
        penalty: Floats,
        start: Fit | None = None,
        tolerance: float = 1e-7,
    ) -> Fit:
        """Maximise the weighted log-likelihood, less penalty * coefficient² / 2 for each term."""
        observed = (weights * events) @ self.terms
        weighted_exposure = weights * exposure
        if start is None:  # from each baseline's overall rate
            coefficients: Floats = np.zeros((len(events), self.size))
            rate = (observed[:, 0] + _LEAST_EVENTS) / weighted_exposure.sum(axis=1)
            coefficients[:, 0] = np.log(rate)
        else:
            coefficients = start.coefficients.copy()
        self._improve(coefficients, observed, weighted_exposure, penalty, tolerance)

        means = exposure * np.exp(coefficients @ self.terms.T)
        covariance = np.linalg.inv(self._information(weights * means, penalty))
        log_mean_variance = covariance.reshape(len(events), -1) @ self._products.T
        return Fit(coefficients, covariance, means, leverage=weights * means * log_mean_variance)

    def _improve(
        self,
        coefficients: Floats,
        observed: Floats,
        exposure: Floats,
        penalty: Floats,
        tolerance: float,
    ) -> None:
        """Newton's method, in place: each step solves information @ step = score."""
        unsettled = np.arange(len(coefficients))
        for _ in range(_MOST_STEPS):
            current = coefficients[unsettled]
            means: Floats = exposure[unsettled] * np.exp(current @ self.terms.T)
            score = observed[unsettled] - means @ self.terms - penalty[unsettled] * current
            information = self._information(means, penalty[unsettled])
            step = np.linalg.solve(information, score[:, :, None])[:, :, 0]

            longest = np.abs(step).max(axis=1, keepdims=True)
            shortening = _LONGEST_STEP / np.maximum(longest, _LONGEST_STEP)
            coefficients[unsettled] += step * shortening

            fall_in_deviance = (step * score).sum(axis=1)
            unsettled = unsettled[fall_in_deviance > tolerance]
            if not len(unsettled):
                break

    def _information(self, means: Floats, penalty: Floats) -> Floats:
        """Each regression's information matrix: terms.T @ diag(means) @ terms + diag(penalty)."""
        flattened = means @ self._products
        diagonal = flattened[:, :: self.size + 1]  # a view, so adding to it changes the matrices
        diagonal += penalty + _RIDGE * (1 + diagonal)
        return flattened.reshape(-1, self.size, self.size)


def pearson_dispersion(
    events: Floats, fit: Fit, weights: Floats, degrees_of_freedom: Floats | Integers
) -> Floats:
    """The sum of weight * (events - mean)² / mean, over the degrees of freedom."""
    squares = (events - fit.means) ** 2 / np.maximum(fit.means, LEAST_MEAN)
    return np.asarray((weights * squares).sum(axis=1) / degrees_of_freedom)
