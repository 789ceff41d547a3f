"""Counting a column's values, and adding up counts."""

from collections.abc import Sequence

import numpy as np
import polars as pl

_ROWS_AT_ONCE = 100_000


def tally(column: pl.Series) -> pl.DataFrame:
    """Each `value` but null, with its `rows`, for a column of days or labels.

    Both are stored as whole numbers in a narrow range, so an array with a slot for each number
    counts them faster than a hash table does.
    """
    numbers = column.drop_nulls().to_physical().to_numpy()
    offset = int(numbers.min(initial=0))  # days before 1970 are negative, and slots start at 0
    counts = np.zeros(int(numbers.max(initial=0)) - offset + 1, np.int64)
    # `bincount` copies its input as 64-bit numbers, and a slice's copy stays in the cache.
    at_once = max(_ROWS_AT_ONCE, len(counts))
    for start in range(0, len(numbers), at_once):
        counts += np.bincount(numbers[start : start + at_once] - offset, minlength=len(counts))
    used_slots = np.flatnonzero(counts)
    values = pl.Series(used_slots + offset).cast(column.to_physical().dtype)
    if column.dtype in (pl.Categorical, pl.Enum):
        values = pl.select(pl.lit(values).cat.to(column.dtype)).to_series()
    return pl.DataFrame({"value": values, "rows": pl.Series(counts[used_slots], dtype=pl.Int64)})


def summed(frames: Sequence[pl.DataFrame], keys: Sequence[str]) -> pl.DataFrame:
    """Add up frames cell by cell. A column that a frame lacks counts as 0 there."""
    rows = pl.concat(frames, how="diagonal_relaxed")
    sums = [pl.col(name).sum() for name in rows.columns if name not in keys]
    if not keys:
        return rows.select(sums)
    return rows.group_by(keys).agg(sums)


def may_repeat(hashes: pl.Series) -> pl.Series:
    """Whether each hash comes more than once. Only those rows can have an equal among the others.

    Sorting hashes is far cheaper than grouping the values that they were made from.
    """
    return hashes.is_in(repeats_in(hashes.sort()).unique().implode())


def repeats_in(ordered: pl.Series) -> pl.Series:
    """Each value of a sorted series that equals the one before it."""
    later = ordered.slice(1)
    return later.filter(later == ordered.head(len(later)))
