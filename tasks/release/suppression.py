"""Choosing further cells to hide, so that no shared total gives a small count away.

A small count is safe if the hidden cells could all shift, with it moving, while every shown
cell and shared total stays as it is. Linear programs find such shifts, and the cheapest further
cells to hide where there is none. Cells of one table that share all their totals can stand in
for one another, so the programs work on those classes.
"""

from collections.abc import Sequence
from itertools import combinations

import numpy as np
import polars as pl
from numpy.typing import NDArray
from scipy import optimize, sparse

from persontime.schemas.errors import InternalError
from persontime.tasks.groundwork.statistics.intervals import Floats
from persontime.tasks.release.margins import shared_totals

Flags = NDArray[np.bool_]
_MOVED = 1e-6


def cells_to_hide(
    places: Sequence[pl.DataFrame], counts: Sequence[pl.Series], up_to: int
) -> list[pl.Series]:
    """For each table, which rows to hide. Zeros are never hidden."""
    filled = [one.fill_null(0) > 0 for one in counts]
    values = pl.concat(
        one.filter(some) for one, some in zip(counts, filled, strict=True)
    ).to_numpy()
    hidden = values <= up_to
    if hidden.any():
        classes, totals = _classes(
            [one.filter(some) for one, some in zip(places, filled, strict=True)]
        )
        hidden = _Search(values, classes, totals, up_to).run()
    parts = np.split(hidden, np.cumsum([some.sum() for some in filled])[:-1])
    return [
        some.clone().scatter(some.arg_true(), pl.Series(part))
        for some, part in zip(filled, parts, strict=True)
    ]


def _classes(places: Sequence[pl.DataFrame]) -> tuple[NDArray[np.int64], sparse.csr_array]:
    """Each cell's class, and a row of 1 and -1 over the classes for each shared total."""
    memberships = [pl.DataFrame({"table": np.full(one.height, n)}) for n, one in enumerate(places)]
    for pair, tables in enumerate(combinations(range(len(places)), 2)):
        groups = shared_totals(*(places[table] for table in tables))
        for table, group, sign in zip(tables, groups, (1, -1), strict=True):
            memberships[table] = memberships[table].with_columns((sign * group).alias(str(pair)))
    cells = pl.concat(memberships, how="diagonal").with_columns(
        column=pl.struct(pl.all()).rank("dense") - 1
    )
    terms = cells.unique("column").drop("table").unpivot(index="column").drop_nulls()
    value = pl.col("value").cast(pl.Int64)
    terms = terms.select(
        "column", sign=value.sign(), row=pl.struct("variable", value.abs()).rank("dense") - 1
    )
    shape = max(terms["row"].n_unique(), 1), cells["column"].n_unique()
    entries = terms["sign"].to_numpy(), (terms["row"].to_numpy(), terms["column"].to_numpy())
    return cells["column"].to_numpy().astype(np.int64), sparse.csr_array(entries, shape=shape)


class _Search:
    def __init__(
        self,
        values: NDArray[np.int64],
        classes: NDArray[np.int64],
        totals: sparse.csr_array,
        up_to: int,
    ) -> None:
        self.values, self.classes, self.totals, self.size = values, classes, totals, totals.shape[1]
        self.hidden = values <= up_to
        self.exposed = self.hidden.copy()
        # A reader knows that a hidden count is not 0, and may guess which are the small ones.
        self.may_move = {1: (values != up_to) | (up_to == 1), -1: values > 1}
        self.random = np.random.default_rng(0)

    def run(self) -> Flags:
        self.exposed &= np.isin(self.classes, self.totals.indices)
        while self._shift_freely():
            waiting = self.random.permutation(np.unique(self.classes[self.exposed]))
            some = waiting[: -(-len(waiting) // (20 if self.size < 2000 else 2))]
            spare = self._smallest_shown()[some]
            if (
                spare >= 0
            ).any():  # one more cell of its own class protects it, and spares the totals
                self.hidden[spare[spare >= 0]] = True
            elif not any(self._shift(some, sign, paid=True) for sign in (1, -1)):
                if self.may_move[1].all():
                    raise InternalError("No choice of hidden cells protects every small count.")
                self.may_move[1] = np.ones(
                    len(self.values), dtype=bool
                )  # a rise is then always possible
        return self.hidden

    def _shift_freely(self) -> bool:
        """Clear what the cells hidden so far protect. True if some stay exposed."""
        movable = {sign: self.hidden & may for sign, may in self.may_move.items()}
        for sign in (1, -1):
            others = (
                np.bincount(self.classes, movable[-sign], self.size)[self.classes] - movable[-sign]
            )
            self.exposed &= ~(movable[sign] & (others > 0))
        while self.exposed.any() and any(
            self._shift(self.classes[self.exposed], s, paid=False) for s in (1, -1, 0, 0)
        ):
            continue
        return bool(self.exposed.any())

    def _shift(self, targets: NDArray[np.int64], sign: int, paid: bool) -> bool:
        """Move as many target classes as can go that way (with 0, either at random)."""
        signs = np.full(self.size, sign) if sign else self.random.choice([1, -1], self.size)
        chosen = self.exposed & np.where(
            signs[self.classes] > 0, self.may_move[1], self.may_move[-1]
        )
        targets = np.intersect1d(targets, self.classes[chosen])
        if not len(targets):
            return False
        before, shift = self.exposed.sum(), self._solve(targets, signs[targets], paid)
        for direction in (1, -1):
            moved = direction * shift > _MOVED
            self.hidden[self._smallest_shown()[moved & ~self._able(direction)]] = True
            self.exposed &= ~(self.may_move[direction] & moved[self.classes])
        return bool(self.exposed.sum() < before)

    def _solve(self, targets: NDArray[np.int64], signs: NDArray[np.int64], paid: bool) -> Floats:
        """Each class's net shift.

        Its parts are a rise, a fall, and for a target a rewarded step.
        """
        spare = self._smallest_shown()
        price = np.where(paid & (spare >= 0), np.sqrt(self.values[spare]), np.inf)
        costs = {sign: np.where(self._able(sign), 0, price) for sign in (1, -1)}
        for sign in (1, -1):  # or a target could cancel its own step
            costs[-sign][targets[signs == sign]] = np.inf
        rising, falling = (np.nonzero(np.isfinite(costs[sign]))[0] for sign in (1, -1))
        columns = np.concatenate([targets, rising, falling])
        directions = np.concatenate([signs, np.ones(len(rising)), -np.ones(len(falling))])
        reward = 1000 * np.sqrt(self.values.max())  # worth more than any cells that it takes
        solution = optimize.milp(
            np.concatenate([np.full(len(targets), -reward), costs[1][rising], costs[-1][falling]]),
            constraints=optimize.LinearConstraint(
                self.totals[:, columns].multiply(directions), 0, 0
            ),
            bounds=optimize.Bounds(0, np.where(np.arange(len(columns)) < len(targets), 1, np.inf)),
        )
        if solution.x is None:
            raise InternalError("The search for cells to hide found no solution.")
        return np.asarray(np.bincount(columns, directions * solution.x, self.size), dtype=float)

    def _able(self, sign: int) -> Flags:
        return np.bincount(self.classes, self.hidden & self.may_move[sign], self.size) > 0

    def _smallest_shown(self) -> NDArray[np.int64]:
        """By class, a cell's position, or -1 if all are hidden."""
        shown = np.nonzero(~self.hidden)[0]
        order = shown[np.lexsort((self.values[shown], self.classes[shown]))]
        found, first = np.unique(self.classes[order], return_index=True)
        smallest = np.full(self.size, -1)
        smallest[found] = order[first]
        return smallest
