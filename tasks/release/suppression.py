"""Choosing further cells to hide, so that no total that two tables share gives a small count away.

A small count is safe if the hidden cells could all shift, with it moving, while every shown cell
and shared total stays as it is. Until that is known, it is exposed. Linear programs find such
shifts, and the cheapest further cells to hide where there is none.

Cells of one table that are in all the same totals can stand in for one another. They are a class,
and the programs shift whole classes, which are far fewer than cells.
"""

import math
from collections.abc import Sequence
from itertools import combinations

import numpy as np
import polars as pl
from scipy import optimize, sparse

from persontime.schemas.errors import InternalError
from persontime.tasks.groundwork.statistics.intervals import Floats, Integers, Mask
from persontime.tasks.release.shared_totals import shared_totals

RISE, FALL = 1, -1
_EITHER_WAY = 0  # at random for each class
_NO_CELL = -1
_LEAST_SHIFT = 1e-6  # less is the solver's rounding
_REWARD_OVER_PRICE = 1000  # so that moving a target is worth any cells that it takes

# Exposed classes are protected a batch at a time. What one batch hides often protects the next for
# nothing, so many batches hide fewer cells. But each needs new programs, which take too long from
# about this many classes on.
_MANY_CLASSES = 2000
_BATCHES, _BATCHES_OF_MANY_CLASSES = 20, 2


def cells_to_hide(
    extents: Sequence[pl.DataFrame], counts: Sequence[pl.Series], up_to: int
) -> list[pl.Series]:
    """For each table, which rows to hide. Zeros are never hidden."""
    has_events = [own.fill_null(0) > 0 for own in counts]
    all_counts = pl.concat(map(pl.Series.filter, counts, has_events)).to_numpy()
    is_hidden = all_counts <= up_to
    if is_hidden.any():
        classes, totals = _classes(list(map(pl.DataFrame.filter, extents, has_events)))
        is_hidden = _Suppression(all_counts, classes, totals, up_to).run()

    # Back from one list of the cells with events to each table's rows.
    masks, start = [], 0
    for own in has_events:
        rows = own.arg_true()
        end = start + len(rows)
        masks.append(own.clone().scatter(rows, pl.Series(is_hidden[start:end])))
        start = end
    return masks


def _classes(extents: Sequence[pl.DataFrame]) -> tuple[Integers, sparse.csr_array]:
    """Each cell's class, and a matrix with a row for each shared total and a column for each class.

    A row has 1 for the one table's classes and -1 for the other's, so its sum must stay 0.
    """
    cells = _totals_of_each_cell(extents)
    cells = cells.with_columns(class_number=pl.struct(pl.all()).rank("dense") - 1)

    classes = cells.unique("class_number").drop("table")
    entries = classes.unpivot(index="class_number", variable_name="pair").drop_nulls()
    signed_total = pl.col("value").cast(pl.Int64)
    entries = entries.with_columns(
        sign=signed_total.sign(),
        row=pl.struct("pair", signed_total.abs()).rank("dense") - 1,
    )
    positions = entries["row"].to_numpy(), entries["class_number"].to_numpy()
    shape = max(entries["row"].n_unique(), 1), classes.height
    totals = sparse.csr_array((entries["sign"].to_numpy(), positions), shape=shape)
    return cells["class_number"].to_numpy().astype(np.int64), totals


def _totals_of_each_cell(extents: Sequence[pl.DataFrame]) -> pl.DataFrame:
    """Its `table`, and a column for each pair of tables: its total, negative in the second."""
    by_table = [
        pl.DataFrame({"table": np.full(own.height, number)}) for number, own in enumerate(extents)
    ]
    for pair, (first, second) in enumerate(combinations(range(len(extents)), 2)):
        in_first, in_second = shared_totals(extents[first], extents[second])
        by_table[first] = by_table[first].with_columns(in_first.alias(str(pair)))
        by_table[second] = by_table[second].with_columns((-in_second).alias(str(pair)))
    return pl.concat(by_table, how="diagonal")


class _Suppression:
    """Arrays named `is_` or `may_` have a value for each cell."""

    def __init__(
        self, counts: Integers, classes: Integers, totals: sparse.csr_array, up_to: int
    ) -> None:
        self._counts = counts
        self._class_of = classes
        self._totals = totals
        self._class_count = totals.shape[1]
        self._is_hidden = counts <= up_to
        is_in_a_total = np.isin(classes, totals.indices)
        self._is_exposed = self._is_hidden & is_in_a_total
        # A reader knows that a hidden count is not 0, and may guess which are the small ones.
        may_rise = (counts != up_to) | (up_to == 1)
        self._may_move: dict[int, Mask] = {RISE: may_rise, FALL: counts > 1}
        self._random = np.random.default_rng(0)

    def run(self) -> Mask:
        self._clear_the_protected()
        while self._is_exposed.any():
            self._protect(self._next_batch())
            self._clear_the_protected()
        return self._is_hidden

    def _next_batch(self) -> Integers:
        waiting = self._random.permutation(np.unique(self._class_of[self._is_exposed]))
        batches = _BATCHES if self._class_count < _MANY_CLASSES else _BATCHES_OF_MANY_CLASSES
        batch_size = math.ceil(len(waiting) / batches)
        return waiting[:batch_size]

    def _protect(self, classes: Integers) -> None:
        """Hide more, for the sake of these classes."""
        # One more cell of its own class protects a count, and spares the totals.
        spare_cells = self._smallest_shown()[classes]
        spare_cells = spare_cells[spare_cells != _NO_CELL]
        if len(spare_cells):
            self._is_hidden[spare_cells] = True
            return
        if any(self._shift(classes, way, may_hide=True) for way in (RISE, FALL)):
            return
        if self._may_move[RISE].all():
            raise InternalError("No choice of hidden cells protects every small count.")
        # If a count may rise past the small ones, some shift is always possible.
        self._may_move[RISE] = np.ones(len(self._counts), dtype=bool)

    def _clear_the_protected(self) -> None:
        """Find the exposed counts that the cells hidden so far protect already."""
        self._clear_swaps_within_a_class()
        while self._is_exposed.any():
            exposed_classes = self._class_of[self._is_exposed]
            ways = RISE, FALL, _EITHER_WAY, _EITHER_WAY
            if not any(self._shift(exposed_classes, way, may_hide=False) for way in ways):
                return

    def _clear_swaps_within_a_class(self) -> None:
        """A count can move one way if another hidden one of its class can move the other."""
        for way in (RISE, FALL):
            can_give_way = self._can_move(-way)
            others_that_can = self._count_by_class(can_give_way)[self._class_of] - can_give_way
            self._is_exposed &= ~(self._can_move(way) & (others_that_can > 0))

    def _shift(self, classes: Integers, way: int, may_hide: bool) -> bool:
        """Move as many of these classes as can go that way. True if any count became safe."""
        if way == _EITHER_WAY:
            ways = self._random.choice([RISE, FALL], self._class_count)
        else:
            ways = np.full(self._class_count, way)
        is_to_rise = ways[self._class_of] == RISE
        may_go_its_way = np.where(is_to_rise, self._may_move[RISE], self._may_move[FALL])
        targets = np.intersect1d(classes, self._class_of[self._is_exposed & may_go_its_way])
        if not len(targets):
            return False

        exposed_before = self._is_exposed.sum()
        self._accept(self._cheapest_shift(targets, ways[targets], may_hide))
        return bool(self._is_exposed.sum() < exposed_before)

    def _accept(self, shift_by_class: Floats) -> None:
        """Hide a cell in each class that needs one for this shift. Counts that move are safe."""
        for way in (RISE, FALL):
            has_moved = way * shift_by_class > _LEAST_SHIFT
            needs_a_cell = has_moved & ~self._class_can_move(way)
            self._is_hidden[self._smallest_shown()[needs_a_cell]] = True
            self._is_exposed &= ~(self._may_move[way] & has_moved[self._class_of])

    def _cheapest_shift(self, targets: Integers, ways: Integers, may_hide: bool) -> Floats:
        """Each class's net shift, such that every shared total stays as it is.

        The unknowns are each target's step of up to 1, which is rewarded, and then the rises and
        the falls of any classes, which have a price.
        """
        prices = {way: self._prices(way, may_hide) for way in (RISE, FALL)}
        for way in (RISE, FALL):  # or a target could cancel its own step
            prices[-way][targets[ways == way]] = np.inf
        rising = np.flatnonzero(np.isfinite(prices[RISE]))
        falling = np.flatnonzero(np.isfinite(prices[FALL]))

        classes = np.concatenate([targets, rising, falling])
        directions = np.concatenate([ways, np.ones(len(rising)), -np.ones(len(falling))])
        rewards = np.full(len(targets), _REWARD_OVER_PRICE * np.sqrt(self._counts.max()))
        costs = np.concatenate([-rewards, prices[RISE][rising], prices[FALL][falling]])
        most = np.full(len(classes), np.inf)
        most[: len(targets)] = 1

        change_in_totals = self._totals[:, classes].multiply(directions)
        solution = optimize.milp(
            costs,
            constraints=optimize.LinearConstraint(change_in_totals, 0, 0),
            bounds=optimize.Bounds(0, most),
        )
        if solution.x is None:
            raise InternalError("The search for cells to hide found no solution.")
        shifts = np.bincount(classes, directions * solution.x, self._class_count)
        return np.asarray(shifts, dtype=float)

    def _prices(self, way: int, may_hide: bool) -> Floats:
        """By class: nothing if a hidden cell can move that way, or else that of hiding one.

        The square root makes one large cell cheaper than several middling ones.
        """
        spare_cells = self._smallest_shown()
        can_be_hidden = may_hide & (spare_cells != _NO_CELL)
        of_hiding = np.where(can_be_hidden, np.sqrt(self._counts[spare_cells]), np.inf)
        return np.where(self._class_can_move(way), 0, of_hiding)

    def _can_move(self, way: int) -> Mask:
        return self._is_hidden & self._may_move[way]

    def _class_can_move(self, way: int) -> Mask:
        return self._count_by_class(self._can_move(way)) > 0

    def _count_by_class(self, is_counted: Mask) -> Integers:
        return np.bincount(self._class_of[is_counted], minlength=self._class_count)

    def _smallest_shown(self) -> Integers:
        """By class: the shown cell with the smallest count, if any is shown."""
        shown = np.flatnonzero(~self._is_hidden)
        by_class_then_count = shown[np.lexsort((self._counts[shown], self._class_of[shown]))]
        classes, first_of_each = np.unique(self._class_of[by_class_then_count], return_index=True)
        smallest = np.full(self._class_count, _NO_CELL)
        smallest[classes] = by_class_then_count[first_of_each]
        return smallest
