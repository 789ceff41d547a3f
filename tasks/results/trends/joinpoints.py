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

from persontime.tasks.groundwork.statistics.intervals import Floats, Integers

Places = tuple[int, ...]  # the joinpoints' positions among the points
_FROM_AN_END, _APART = 2, 3  # so that two points lie beyond or between them
_MOST_TRIED_AT_ONCE = 30_000
_MOST_PAIRS_TRIED = 3000  # they are tried again for each pair of joinpoints that is moved


@dataclass(frozen=True)
class Line:
    ends: Places  # the first point, the joinpoints, and the last point
    slopes: Floats
    variances: Floats
    degrees_of_freedom: int


def usual_most(points: int) -> int:
    """One joinpoint from 7 points, and one more for every 5, up to 5."""
    return min(max((points - 2) // 5, 0), 5)


def fit_line(x: Floats, y: Floats, weights: Floats, most: int) -> Line:
    """It needs three points."""
    fits = _Fits(x, y, weights)
    points = len(x)
    # The straight line costs two degrees of freedom, as does each joinpoint. Two must be left.
    affordable = (points - 4) // 2
    models: list[Places] = [()]
    for _ in range(min(most, affordable)):
        with_one_more = fits.best_after(models[-1])
        if not with_one_more:
            break
        models.append(with_one_more)
    places = min(models, key=fits.weighted_bic)

    freedom = points - 2 * len(places) - 2
    scatter = fits.squared_error(places) / freedom
    ends = (0, *places, points - 1)
    # The joinpoints were chosen to fit. So each slope's variance is that of a line of its own,
    # through the segment's other points.
    variances = []
    for first, last in pairwise(ends):
        own = [point for point in range(first, last + 1) if point not in places]
        centred = x[own] - np.average(x[own], weights=weights[own])
        variances.append(scatter / (weights[own] @ centred**2))
    slopes = np.cumsum(fits.coefficients(places))
    return Line(ends, slopes, np.array(variances), freedom)


class _Fits:
    """With a straight line taken out of y and of every possible bend, any set is a small solve.

    The bend at a point is 0 up to it, and rises with x after it.
    """

    def __init__(self, x: Floats, y: Floats, weights: Floats) -> None:
        # With each point's row times the root of its weight, plain least squares is weighted.
        self._mean_weight = weights.mean()
        roots = np.sqrt(weights / self._mean_weight)
        roots_by_row = roots[:, None]
        line = np.column_stack([np.ones(len(x)), x - x.mean()])
        bends = np.subtract.outer(x, x).clip(0)  # a column for each point
        self._line = line * roots_by_row
        self._bends = bends * roots_by_row
        self._y = y * roots

        bends_left = _less_line(self._line, self._bends)
        y_left = _less_line(self._line, self._y)
        self._bend_by_bend = bends_left.T @ bends_left
        self._bend_by_y = bends_left.T @ y_left
        self._error_of_line = y_left @ y_left

    def squared_error(self, places: Places) -> float:
        return float(self._squared_errors(np.array([places], int))[0])

    def _squared_errors(self, sets: Integers) -> Floats:
        """For each row of joinpoints, from its own normal equations."""
        rows, columns = sets[:, :, None], sets[:, None, :]
        bend_by_bend = self._bend_by_bend[rows, columns]
        bend_by_y = self._bend_by_y[rows]
        changes_of_slope = np.linalg.solve(bend_by_bend, bend_by_y)
        explained = (bend_by_y * changes_of_slope).sum(axis=(1, 2))
        errors = self._error_of_line - explained
        # A perfect fit's rounding errors must not choose a model.
        least = 1e-9 * self._error_of_line + 1e-18
        return np.asarray(errors.clip(least) * self._mean_weight)

    def coefficients(self, places: Places) -> Floats:
        """The first slope, and its change at each joinpoint."""
        terms = np.column_stack([self._line, self._bends[:, list(places)]])
        with_intercept, *_ = np.linalg.lstsq(terms, self._y)
        return np.asarray(with_intercept[1:])

    def best_after(self, fewer: Places) -> Places:
        """The best set with one joinpoint more. It is empty if there is no room for that."""
        positions = range(_FROM_AN_END, len(self._y) - _FROM_AN_END)
        size = len(fewer) + 1
        if math.comb(len(positions), size) <= _MOST_TRIED_AT_ONCE:
            return self._best_of(list(combinations(positions, size)))
        start = self._best_of([(*fewer, one) for one in positions])
        return self._improved(start, positions)

    def _improved(self, best: Places, positions: range) -> Places:
        """Where all sets are too many to try, joinpoints are moved until that gains nothing."""
        can_move_pairs = math.comb(len(positions), 2) <= _MOST_PAIRS_TRIED
        moved = 2 if can_move_pairs else 1
        destinations = list(combinations(positions, moved))
        before: Places = ()
        while best != before:
            before = best
            staying = combinations(best, len(best) - moved)
            candidates = [(*kept, *new) for kept in staying for new in destinations]
            best = self._best_of([best, *candidates])
        return best

    def _best_of(self, candidates: list[Places]) -> Places:
        if not candidates:
            return ()
        sets = np.sort(np.array(candidates), axis=1)
        are_apart = (np.diff(sets, axis=1) >= _APART).all(axis=1)
        sets = sets[are_apart]
        if not len(sets):
            return ()
        best = self._squared_errors(sets).argmin()
        return tuple(sets[best].tolist())

    def weighted_bic(self, places: Places) -> float:
        points = len(self._y)
        ends = (-1, *places, points - 1)
        r_squared = 0.0
        for before, place, after in zip(ends, ends[1:], ends[2:], strict=False):
            two_segments = slice(before + 1, after + 1)
            r_squared = max(r_squared, self._share_explained(place, two_segments))
        parameters = (2 + r_squared) * len(places) + 2
        penalty = parameters * math.log(points) / points
        return math.log(self.squared_error(places) / points) + penalty

    def _share_explained(self, place: int, points: slice) -> float:
        """By the bend at that place, of what a straight line through those points leaves."""
        line = self._line[points]
        y = _less_line(line, self._y[points])
        bend = _less_line(line, self._bends[points, place])
        squares = (y @ y) * (bend @ bend)
        return float((y @ bend) ** 2 / (squares + 1e-300))  # a perfect line leaves 0


def _less_line(line: Floats, values: Floats) -> Floats:
    coefficients, *_ = np.linalg.lstsq(line, values)
    return np.asarray(values - line @ coefficients)
