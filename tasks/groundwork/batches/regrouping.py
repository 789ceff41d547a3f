"""Bringing together rows that are in different partitions, by ranges of a hash."""

from collections.abc import Callable, Sequence
from typing import TypeVar

import polars as pl

from persontime.tasks.groundwork.batches.partitions import Partition
from persontime.tasks.groundwork.batches.threads import Each

T = TypeVar("T")
_PARTITIONS_PER_RANGE = 4  # the columns that are read are about a quarter of a partition's size


def regrouped(
    step: str,
    partitions: Sequence[Partition],
    read: Callable[[Partition], list[pl.DataFrame]],
    hashed: pl.Expr,
    judge: Callable[..., T],
    each: Each,
) -> list[T]:
    """What `judge` finds in each range. Rows with equal hashes are in the same range.

    `read` gives a partition's narrow frames, and `judge` takes the same frames for one range.
    """
    ranges = -(-len(partitions) // _PARTITIONS_PER_RANGE)  # rounded up
    if ranges == 1:
        return [judge(*map(pl.concat, zip(*map(read, partitions), strict=True)))]

    def share_out(partition: Partition) -> int:
        frames = read(partition)
        for which, rows in enumerate(frames):
            rows = rows.with_columns(range=(hashed % ranges).cast(pl.UInt8))
            by_range = rows.partition_by("range", as_dict=True)
            for number in range(ranges):
                in_range = by_range.get((number,), rows.clear()).drop("range")
                partition.put(f"frame {which} in range {number}", in_range)
        return len(frames)

    frames_read = each(step, share_out, partitions)[0]
    # A worker needs only each partition's folder, and not its long list of files.
    holders = [Partition(one.folder, one.number) for one in partitions]

    def judge_range(number: int) -> T:
        names = (f"frame {which} in range {number}" for which in range(frames_read))
        return judge(*(pl.concat(one.get(name) for one in holders) for name in names))

    return each(step, judge_range, range(ranges))
