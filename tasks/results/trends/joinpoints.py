"""A line that bends at joinpoints, by weighted least squares and the weighted BIC.

The rule is that of the National Cancer Institute's Joinpoint program (Kim and others, 2023):

    WBIC(k) = ln(SSE / n) + ((2 + R²) k + 2) ln(n) / n

for k joinpoints among n points. R² is the largest share of what a straight line leaves over two
neighbouring segments that their bend explains.
"""

import math
from dataclasses import dataclass
from itertools import combinations, pairwise

import numpy as np
from numpy.typing import NDArray

from persontime.tasks.groundwork.statistics.intervals import Floats

Places = tuple[int, ...]  # the joinpoints' positions among the points
_FROM_AN_END, _APART = 2, 3  # so that two points lie beyond or between them
_MOST_TRIED_AT_ONCE = 30_000


@dataclass(frozen=True)
class Line:
    ends: Places  # the first point, the joinpoints, and the last point
    slopes: Floats
    variances: Floats
    degrees_of_freedom: int


def usual_most(points: int) -> int:
    return min(max((points - 2) // 5, 0), 5)


def fit_line(x: Floats, y: Floats, weights: Floats, most: int) -> Line:
    """It needs three points."""
    fits, points = _Fits(x, y, weights), len(x)
    models: list[Places] = [()]
    # Each joinpoint costs two degrees of freedom, and some must be left.
    while len(models) <= min(most, (points - 4) // 2) and (more := fits.best_after(models[-1])):
        models.append(more)
    places = min(models, key=fits.weighted_bic)

    freedom = points - 2 * len(places) - 2
    scatter = fits.squared_errors(np.array([places], int))[0] / freedom
    ends = (0, *places, points - 1)
    # The joinpoints were chosen to fit. So each slope's variance is that of a line of its own,
    # through the segment's other points.
    variances = []
    for first, last in pairwise(ends):
        own = [point for point in range(first, last + 1) if point not in places]
        centred = x[own] - np.average(x[own], weights=weights[own])
        variances.append(scatter / (weights[own] @ centred**2))
    return Line(ends, np.cumsum(fits.coefficients(places)), np.array(variances), freedom)


class _Fits:
    """With a straight line taken out of y and of every possible bend, any set is a small solve."""

    def __init__(self, x: Floats, y: Floats, weights: Floats) -> None:
        self._root = np.sqrt(weights / weights.mean())
        self._scale = weights.mean()
        self._line = np.column_stack([np.ones(len(x)), x - x.mean()]) * self._root[:, None]
        self._bends = (x[:, None] - x).clip(0) * self._root[:, None]  # a column for each point
        self._y = y * self._root
        bends, left = _less_line(self._line, self._bends), _less_line(self._line, self._y)
        self._products, self._with_y, self._total = bends.T @ bends, bends.T @ left, left @ left

    def squared_errors(self, sets: NDArray[np.int64]) -> Floats:
        """For each row of joinpoints. A perfect fit's rounding errors must not choose a model."""
        with_y = self._with_y[sets]
        solved = np.linalg.solve(
            self._products[sets[:, :, None], sets[:, None, :]], with_y[..., None]
        )
        errors = self._total - (with_y * solved[..., 0]).sum(axis=1)
        return np.asarray(errors.clip(1e-9 * self._total + 1e-18) * self._scale)

    def coefficients(self, places: Places) -> Floats:
        """The first slope, and its change at each joinpoint."""
        terms = np.column_stack([self._line, self._bends[:, list(places)]])
        return np.asarray(np.linalg.lstsq(terms, self._y)[0][1:])

    def best_after(self, fewer: Places) -> Places:
        """With one joinpoint more. Where all sets are too many, they are moved two at a time."""
        grid, size = range(_FROM_AN_END, len(self._y) - _FROM_AN_END), len(fewer) + 1
        if math.comb(len(grid), size) <= _MOST_TRIED_AT_ONCE:
            return self._best_of(list(combinations(grid, size)))
        moved = 2 if math.comb(len(grid), 2) <= _MOST_TRIED_AT_ONCE // 10 else 1
        best, before = self._best_of([(*fewer, one) for one in grid]), fewer
        while best and best != before:
            before = best
            kept, new = combinations(best, size - moved), list(combinations(grid, moved))
            best = self._best_of([best, *((*some, *others) for some in kept for others in new)])
        return best

    def _best_of(self, candidates: list[Places]) -> Places:
        if not candidates:
            return ()
        sets = np.sort(np.array(candidates), axis=1)
        sets = sets[(np.diff(sets, axis=1) >= _APART).all(axis=1)]
        return tuple(sets[self.squared_errors(sets).argmin()].tolist()) if len(sets) else ()

    def weighted_bic(self, places: Places) -> float:
        points, ends = len(self._y), (-1, *places, len(self._y) - 1)
        shares = [0.0]
        for before, place, after in zip(ends, ends[1:], ends[2:], strict=False):
            own = slice(before + 1, after + 1)
            y, bend = (
                _less_line(self._line[own], one[own]) for one in (self._y, self._bends[:, place])
            )
            shares.append(float((y @ bend) ** 2 / ((y @ y) * (bend @ bend) + 1e-300)))
        error = self.squared_errors(np.array([places], int))[0]
        terms = (2 + max(shares)) * len(places) + 2
        return math.log(error / points) + terms * math.log(points) / points


def _less_line(line: Floats, values: Floats) -> Floats:
    return np.asarray(values - line @ np.linalg.lstsq(line, values)[0])
