"""Partitions: some of the people, each with all of their rows from every source.

Duplicates, overlaps and washouts concern one person, so a partition finds them exactly, and
the partitions' cells add up. Inputs that fit in memory are one partition and touch no disk.
"""

import uuid
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np
import polars as pl

from persontime.schemas.errors import DataError
from persontime.schemas.fields import PLACE
from persontime.tasks.groundwork.batches.threads import each_in_order

BUCKETS = 256
_FIXED_BYTES = 0.8e9  # the interpreter, its libraries and the block being read
_SAMPLE_STEP = 10_007  # a prime, so that it keeps in step with no pattern in the rows
_WORKING_COPIES = 5.0  # peak memory while a partition is validated and counted, over its rows' size


@dataclass
class Partition:
    """Frames by name. With a `folder` they are files, and only their paths travel to a worker."""

    folder: Path | None = None
    number: int = 0
    files: dict[str, list[Path]] = field(default_factory=dict)
    frames: dict[str, pl.DataFrame] = field(default_factory=dict)

    def get(self, name: str, columns: Sequence[str] | None = None) -> pl.DataFrame:
        """The frame, or those of `columns` that it has."""
        chosen = pl.all() if columns is None else pl.selectors.by_name(columns, require_all=False)
        if self.folder is None:
            return self.frames[name].select(chosen)
        paths = self.files.get(name) or [self._path(name)]
        pieces = (pl.scan_ipc(path, glob=False).select(chosen) for path in paths)
        return _joined(each_in_order(pl.LazyFrame.collect, pieces))

    def take(self, name: str) -> pl.DataFrame:
        """Like `get`, but frees memory. Files stay, so that a task can run again."""
        return self.get(name) if self.folder else self.frames.pop(name)

    def put(self, name: str, rows: pl.DataFrame) -> None:
        if self.folder is None:
            self.frames[name] = rows
        else:
            _write(rows, self.folder).replace(self._path(name))

    def put_clashes(self, source: str, rule: str, clashes: pl.DataFrame) -> None:
        self.put(f"{source} {rule}", clashes)

    def clashes(self, source: str, rule: str) -> pl.DataFrame:
        """The source's rows that clash with other people's, as `Clash` in schemas/audit.py."""
        return self.get(f"{source} {rule}")

    def put_validated(self, source: str, kept: pl.DataFrame, set_aside: pl.DataFrame) -> None:
        self.put(f"{source} kept", kept)
        self.put(f"{source} set aside", set_aside)

    def first(self) -> "Partition":
        """The partition that has all the rows of each undivided source, once it is validated."""
        return self if self.number == 0 else Partition(self.folder, 0)

    def kept(self, source: str) -> pl.DataFrame:
        return self.get(f"{source} kept")

    def set_aside(self, source: str) -> pl.DataFrame:
        return self.get(f"{source} set aside")

    def _path(self, name: str) -> Path:
        assert self.folder is not None
        # A source's name is a user's text, so the file is named by a digest of it.
        return self.folder / f"{self.number}-{uuid.uuid5(uuid.NAMESPACE_OID, name)}.arrow"


@dataclass
class Spilled:
    """The rows that are on disk."""

    # By source and bucket.
    files: dict[tuple[str, int], list[Path]] = field(default_factory=lambda: defaultdict(list))
    bucket_bytes: Counter[int] = field(default_factory=Counter)
    sampled_rows: Counter[tuple[str, object]] = field(default_factory=Counter)  # by source and id


class Partitioner:
    """Holds batches in memory until they outgrow the budget, then spills them by person.

    How many partitions are needed is known only at the end. So rows are spilled into many small
    buckets, by a hash of the id, and the buckets are packed into partitions afterwards.
    """

    def __init__(
        self,
        memory_gb: float,
        make_folder: Callable[[], Path],
        fewest_partitions: int = 1,
        undivided: Collection[str] = (),
    ) -> None:
        """`undivided` sources stay whole, outside the budget, and go to the first partition."""
        self._memory_gb, self._buckets = memory_gb, BUCKETS
        memory = memory_gb * 1e9
        for_rows = max(memory - _FIXED_BYTES, memory / 4)  # a tiny budget still gets a share
        self._budget = for_rows / _WORKING_COPIES
        self._make_folder = make_folder
        self._fewest_partitions = fewest_partitions
        self._folder: Path | None = None
        self._undivided: dict[str, list[pl.DataFrame]] = {source: [] for source in undivided}
        self._held: dict[str, list[pl.DataFrame]] = defaultdict(list)
        self._held_bytes = 0.0
        self._no_rows: dict[str, pl.DataFrame] = {}  # so that every partition has every source
        self._spilled = Spilled()
        self._most_rows_of_one = int(max(memory_gb, 1) * 1_000_000)

    def add(self, source: str, rows: pl.DataFrame) -> None:
        if "id" in rows.columns:
            self._sample_ids(source, rows["id"])
            self._refuse_a_giant()
        self._no_rows.setdefault(source, rows.clear())
        if source in self._undivided:
            self._undivided[source].append(rows)
            return
        self._held[source].append(rows)
        self._held_bytes += _bytes(rows)
        if self._held_bytes > self._budget:
            self._spill()

    def for_a_worker(self) -> "Partitioner":
        """One that spills to the same folder and buckets. `absorb` takes what it has `spilled`."""
        folder = self._folder = self._folder or self._make_folder()
        helper = Partitioner(self._memory_gb, partial(Path, folder))
        helper._buckets = self._buckets
        return helper

    def spilled(self) -> Spilled:
        self._spill()
        return self._spilled

    def absorb(self, more: Spilled) -> None:
        for key, paths in more.files.items():
            self._spilled.files[key] += paths
        self._spilled.bucket_bytes += more.bucket_bytes
        self._spilled.sampled_rows += more.sampled_rows
        self._refuse_a_giant()

    def finish(self) -> list[Partition]:
        if self._folder is None and self._fewest_partitions == 1:
            everything = self._held | self._undivided
            frames = {source: _joined(_drained(held)) for source, held in everything.items()}
            return [Partition(frames=frames)]
        folder = self._spill()
        empty_files = {source: _write(rows, folder) for source, rows in self._no_rows.items()}
        partitions = []
        for number, buckets in enumerate(self._packed_buckets()):
            files = {source: [path] for source, path in empty_files.items()}
            for source, bucket in product(files, buckets):
                files[source] += self._spilled.files[source, bucket]
            partitions.append(Partition(folder, number, files))
        for source, batches in self._undivided.items():
            partitions[0].files[source].append(_write_joined(batches, folder)[0])
        return partitions

    def _spill(self) -> Path:
        self._folder = self._folder or self._make_folder()
        for source, batches in self._held.items():
            by_bucket: dict[int, list[pl.DataFrame]] = defaultdict(list)
            for split in each_in_order(partial(_by_bucket, self._buckets), _drained(batches)):
                for bucket, rows in split.items():
                    by_bucket[bucket].append(rows)
            written = each_in_order(partial(_write_joined, folder=self._folder), by_bucket.values())
            for bucket, (path, size) in zip(by_bucket, written, strict=True):
                self._spilled.files[source, bucket].append(path)
                self._spilled.bucket_bytes[bucket] += size
        self._held_bytes = 0
        return self._folder

    def _sample_ids(self, source: str, ids: pl.Series) -> None:
        """One person's rows cannot be divided. A sample is enough to see a million of them."""
        sample = ids.gather_every(_SAMPLE_STEP).drop_nulls().alias("id").value_counts()
        repeated = sample.filter(pl.col("count") > 1)
        self._spilled.sampled_rows.update({(source, one): rows for one, rows in repeated.rows()})

    def _refuse_a_giant(self) -> None:
        for (source, _), rows in self._spilled.sampled_rows.most_common(1):
            if _SAMPLE_STEP * rows <= self._most_rows_of_one:
                return
            raise DataError(
                f"{source}: one id has over {self._most_rows_of_one:,} rows, which is more than "
                "memory_gb allows. Check that `person` names the column of ids. If the id stands "
                "for 'unknown', list it under `missing`. Or raise memory_gb under [resources]."
            )

    def _packed_buckets(self) -> list[list[int]]:
        """Each partition's buckets. It takes them in turn until one more would not fit."""
        even_share = self._spilled.bucket_bytes.total() / self._fewest_partitions
        limit = min(self._budget / 2, even_share)
        packs: list[list[int]] = [[]]
        size = 0
        for bucket, added in sorted(self._spilled.bucket_bytes.items()):
            if packs[-1] and size + added > limit:
                packs.append([])
                size = 0
            packs[-1].append(bucket)
            size += added
        return packs


def _drained(batches: list[pl.DataFrame]) -> Iterator[pl.DataFrame]:
    """Empties the list as it goes, so that each batch is freed once it has been used."""
    while batches:
        yield batches.pop(0)


def _joined(batches: Iterable[pl.DataFrame]) -> pl.DataFrame:
    return pl.concat(batches, how="diagonal").rechunk()  # `concat` leaves a lone frame as it is


def _by_bucket(bucket_count: int, rows: pl.DataFrame) -> dict[int, pl.DataFrame]:
    """One radix sort and its slices cost less than `partition_by`."""
    hashes = pl.col(PLACE).hash(1)  # a row with no id may go anywhere
    if "id" in rows.columns:
        hashes = pl.when(pl.col("id").is_null()).then(hashes).otherwise(pl.col("id").hash(1))
    buckets = rows.select((hashes % bucket_count).cast(pl.UInt16)).to_series().to_numpy()
    in_order = rows[np.argsort(buckets, kind="stable")]
    by_bucket, start = {}, 0
    for bucket, size in enumerate(np.bincount(buckets).tolist()):
        if size:
            by_bucket[bucket] = in_order.slice(start, size)
        start += size
    return by_bucket


def _write_joined(batches: list[pl.DataFrame], folder: Path) -> tuple[Path, int]:
    rows = _joined(_drained(batches))
    return _write(rows, folder), _bytes(rows)


def _bytes(rows: pl.DataFrame) -> int:
    """Polars' own estimate leaves out the 16 bytes by which it refers to each text."""
    return int(rows.estimated_size()) + 8 * rows.height * rows.dtypes.count(pl.String())


def _write(rows: pl.DataFrame, folder: Path) -> Path:
    path = folder / f"{uuid.uuid4().hex}.arrow"
    rows.write_ipc(path)
    return path
