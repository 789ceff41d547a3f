"""Working through batches on several cores. Polars lets go of the interpreter while it works."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, TypeVar

import polars as pl

Batch = TypeVar("Batch")
Result = TypeVar("Result")
# Does a named step for each item, here or on other machines, as `Runner.each` does.
Each = Callable[[str, Callable[[Any], Any], Sequence[Any]], list[Any]]
_MOST_THREADS = 8  # each holds a batch in memory


def each_in_order(work: Callable[[Batch], Result], batches: Iterable[Batch]) -> Iterator[Result]:
    """Like `map`, but a few batches ahead. Unlike an executor's, it never holds them all."""
    threads = min(pl.thread_pool_size(), _MOST_THREADS)
    pending: deque[Future[Result]] = deque()
    with ThreadPoolExecutor(threads) as pool:
        for batch in batches:
            pending.append(pool.submit(work, batch))
            if len(pending) > threads:  # every thread has work, so wait for the oldest batch
                yield pending.popleft().result()
        for future in pending:
            yield future.result()


def meanwhile(work: Callable[[Batch], Result], batch: Batch) -> Future[Result]:
    """Starts the work on a thread of its own, for a step that would leave a core idle."""
    pool = ThreadPoolExecutor(1)
    future = pool.submit(work, batch)
    pool.shutdown(wait=False)
    return future
