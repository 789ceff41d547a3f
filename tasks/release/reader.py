"""A reader of the release, who tries to work out its hidden counts.

A hidden count is safe if there is another table of whole numbers, in which that count differs, that
would give the same release. HiGHS looks for one. It may also change shown cells, at a price, and
those are then hidden too.
"""

from collections.abc import Sequence

import numpy as np
import polars as pl
from scipy import optimize, sparse

from persontime.tasks.groundwork.statistics.intervals import Floats, Integers, Mask
from persontime.tasks.release.finest_cells import Margins, TooLargeError
from persontime.tasks.release.nested_outcomes import ZERO, Relation
from persontime.tasks.release.suppression import FALL, RISE

_MOST_UNKNOWNS = 300_000
_MOST_TARGETS = 200  # in one search
_MOST_SEARCHES = 200
_MOST_LEEWAY = 4  # how far a target that is not moved the wanted way may go the other

# In turn: the way to move the targets, and whether further cells may be hidden for it.
_TRIES = ((RISE, False), (FALL, False), (RISE, True))


class Reader:
    """Knows the shown counts, that no hidden one is 0, and how cells and outcomes add up.

    That knowledge is one equation for each total, and then one for each row of each relation:

        0 <= on_cells @ released cells + on_finest @ finest cells <= slack
    """

    def __init__(
        self,
        cells: Integers,
        all_counts: Integers,
        margins: Sequence[Margins],
        related: Sequence[Relation],
    ) -> None:
        """`cells` are the numbers, in `all_counts`, of one family's cells. `margins` by outcome."""
        self._truth = all_counts[cells]
        # Each cell's position among this family's. One more at the end serves the number ZERO.
        position = np.full(len(all_counts) + 1, ZERO)
        position[cells] = np.arange(len(cells))

        self._totals = sparse.vstack(
            [_released_sums(one, position, len(cells)) for one in margins]
        ).tocsr()
        remainders = [_remainders(position[one.cells], len(cells)) for one in related]
        self._on_cells = sparse.vstack([self._totals, *remainders]).tocsc()

        finest_sums = sparse.block_diag([_finest_sums(one) for one in margins])
        total_count, finest_count = finest_sums.shape
        relation_rows = self._on_cells.shape[0] - total_count
        no_finest = sparse.csr_array((relation_rows, finest_count))
        self._on_finest = sparse.vstack([-finest_sums, no_finest])

        # Where a part is the whole, the reader may know that it must be, as in a table by code.
        may_change = [(remainder @ self._truth) > 0 for remainder in remainders]
        has_slack = np.concatenate([np.zeros(total_count, bool), *may_change])
        self._slack = np.where(has_slack, np.inf, 0)
        self._is_in_a_relation = abs(self._on_cells[total_count:]).sum(axis=0) > 0

    def protect(self, is_hidden: Mask) -> None:
        """Add to `is_hidden` until every hidden count could be another."""
        is_in_doubt = is_hidden & ~self._can_swap(is_hidden)
        for _ in range(_MOST_SEARCHES):
            if not is_in_doubt.any():
                return
            targets = np.flatnonzero(is_in_doubt)[:_MOST_TARGETS]
            has_moved = self._move_some(targets, is_hidden)
            is_hidden |= has_moved
            is_in_doubt &= ~has_moved
        raise TooLargeError

    def _can_swap(self, is_hidden: Mask) -> Mask:
        """Two hidden cells of one total can pass an event between them, if one has it to spare."""
        is_free = is_hidden & ~self._is_in_a_relation
        can_spare_one = is_free & (self._truth > 1)
        has_several = self._totals @ is_free.astype(int) > 1
        has_one_to_spare = self._totals @ can_spare_one.astype(int) > 0
        allows_a_swap = has_several & has_one_to_spare
        is_in_such_a_total = self._totals.T @ allows_a_swap.astype(int) > 0
        return np.asarray(is_free & is_in_such_a_total)

    def _move_some(self, targets: Integers, is_hidden: Mask) -> Mask:
        """The cells that differ in another table, among which is at least one target."""
        for way, may_hide in _TRIES:
            has_moved = self._other_table(targets, way, is_hidden, may_hide) != self._truth
            if has_moved[targets].any():
                return np.asarray(has_moved)
        raise TooLargeError

    def _other_table(
        self, targets: Integers, way: int, is_hidden: Mask, may_hide: bool
    ) -> Integers:
        """Counts in which as many targets as can be have moved that way from the truth.

        The unknowns come in four runs: each free cell's rise, each one's fall, whether each target
        has moved, and the finest cells' counts.
        """
        free = np.flatnonzero(is_hidden | may_hide)
        finest_count = self._on_finest.shape[1]
        if 2 * len(free) + finest_count > _MOST_UNKNOWNS:
            raise TooLargeError

        most_rise = np.full(len(free), np.inf)
        most_fall = self._truth[free] - 1  # no hidden count is 0
        most = [most_rise, most_fall, np.ones(len(targets)), np.full(finest_count, np.inf)]
        solution = optimize.milp(
            self._costs(free, is_hidden, len(targets)),
            constraints=[self._adds_up(free, len(targets)), self._has_moved(free, targets, way)],
            bounds=optimize.Bounds(0, np.concatenate(most)),
            integrality=[1],
            options={
                # Where nothing more is hidden, any answer that moves many targets will do.
                "mip_rel_gap": 1e-7 if may_hide else 0.3,
                "node_limit": 50,  # nodes, unlike seconds, stop it at the same point every time
                "time_limit": 120,
            },
        )
        counts = self._truth.copy()
        if solution.x is not None:
            changes = np.rint(solution.x[: 2 * len(free)]).astype(np.int64)
            rises, falls = np.split(changes, 2)
            counts[free] += rises - falls
        return counts

    def _costs(self, free: Integers, is_hidden: Mask, target_count: int) -> Floats:
        """Changing a shown cell has a price. Moving a target has a reward that outweighs any."""
        prices = np.where(is_hidden[free], 0, np.sqrt(self._truth[free]))
        equation_count = self._on_cells.shape[0]
        reward = 1 + equation_count**0.5 * 100 * prices.max()
        of_finest = np.zeros(self._on_finest.shape[1])
        return np.concatenate([prices, prices, np.full(target_count, -reward), of_finest])

    def _adds_up(self, free: Integers, target_count: int) -> optimize.LinearConstraint:
        """All that the reader knows holds in the other table too."""
        on_free = self._on_cells[:, free]
        on_targets = sparse.csr_array((on_free.shape[0], target_count))
        matrix = sparse.hstack([on_free, -on_free, on_targets, self._on_finest])
        at_truth = self._on_cells @ self._truth
        return optimize.LinearConstraint(matrix, -at_truth, self._slack - at_truth)

    def _has_moved(self, free: Integers, targets: Integers, way: int) -> optimize.LinearConstraint:
        """A target counts as moved only if its net change is at least 1, the wanted way.

        With m for whether it has moved, that is: way * (rise - fall) >= (1 + leeway) * m - leeway.
        """
        leeway = np.full(len(targets), _MOST_LEEWAY)
        if way == RISE:  # it cannot fall below 1
            leeway = np.minimum(self._truth[targets] - 1, leeway)
        picks_targets = sparse.eye_array(len(free), format="csr")[np.searchsorted(free, targets)]
        on_moved = sparse.diags_array(-1.0 - leeway)
        on_finest = sparse.csr_array((len(targets), self._on_finest.shape[1]))
        matrix = sparse.hstack([way * picks_targets, -way * picks_targets, on_moved, on_finest])
        return optimize.LinearConstraint(matrix, -leeway)


def _released_sums(margins: Margins, position: Integers, cell_count: int) -> sparse.csr_array:
    members = position[margins.released["cell"]]
    return _sums(margins, margins.released["total"], members, cell_count)


def _finest_sums(margins: Margins) -> sparse.csr_array:
    members = margins.finest["cell"]
    return _sums(margins, margins.finest["total"], members.to_numpy(), members.n_unique())


def _sums(margins: Margins, totals: pl.Series, members: Integers, width: int) -> sparse.csr_array:
    """A row for each total, with a 1 for each of its members."""
    rows = totals.to_numpy() - 1
    shape = margins.released["total"].n_unique(), width
    return sparse.csr_array((np.ones(len(members), int), (rows, members)), shape=shape)


def _remainders(cells: Integers, width: int) -> sparse.csr_array:
    """A row for each row of a relation: the whole, which comes first, less its parts."""
    rows, outcomes = np.nonzero(cells != ZERO)
    signs = np.where(outcomes == 0, 1, -1)
    return sparse.csr_array((signs, (rows, cells[rows, outcomes])), shape=(len(cells), width))
