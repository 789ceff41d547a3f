"""The two rules that compare different people's rows, and so must see across partitions.

Each reads a few narrow columns from every partition, one range of hashes at a time, and leaves
the rows that it finds in their own partition.
"""

from collections.abc import Callable, Mapping, Sequence

import polars as pl
import scipy

from persontime.schemas.audit import CLASH, Clash
from persontime.schemas.extracts import Extract
from persontime.schemas.fields import CONTENT, PLACE, text_of
from persontime.schemas.findings import action_of
from persontime.schemas.frames import conforming
from persontime.schemas.places import file_of
from persontime.schemas.plan import Checking
from persontime.tasks.groundwork.batches.partitions import Partition
from persontime.tasks.groundwork.batches.regrouping import regrouped
from persontime.tasks.groundwork.batches.tally import repeats_in
from persontime.tasks.groundwork.batches.threads import Each, meanwhile

# Gives some of a source's fields their types, as the prepare step does.
Typed = Callable[[pl.DataFrame, Extract], pl.DataFrame]

ACROSS_PEOPLE = ("superseded_row", "same_record_two_ids")
_NO_CLASHES = pl.DataFrame(schema={PLACE: pl.UInt64, CLASH: pl.UInt64, "partition": pl.UInt32})
_STEP = "compare people"
_SAMPLE_ROWS = 500_000
_YEAR_SHIFTS = (1, 2, 3, 4)
_SIGNIFICANCE = 0.01
_LEAST_EXCESS = 1.2  # in a huge file, even a trifling excess is significant
place, fingerprint = pl.col(PLACE), pl.col("fingerprint")


def compare_people(
    checking: Checking,
    extracts: Mapping[str, Extract],
    partitions: Sequence[Partition],
    typed: Typed,
    each: Each,
) -> None:
    for name, extract in extracts.items():
        clashes = dict.fromkeys(ACROSS_PEOPLE, _NO_CLASHES)
        if extract.source.reading.key:
            clashes["superseded_row"] = _superseded(extract, partitions, each)
        has_births = {"id", "birth"} <= extract.source.fields.keys() and checking.counting.has_dates
        if has_births and action_of(checking.quality, "same_record_two_ids") != "off":
            clashes["same_record_two_ids"] = _same_record_two_ids(extract, partitions, typed, each)
        for rule, rows in clashes.items():
            conforming(Clash, rows)
            for partition in partitions:
                own = rows.filter(partition=partition.number).drop("partition")
                partition.put_clashes(name, rule, own)


def _with_partition(rows: pl.DataFrame, partition: Partition) -> pl.DataFrame:
    return rows.with_columns(partition=pl.lit(partition.number, pl.UInt32))


def _superseded(extract: Extract, partitions: Sequence[Partition], each: Each) -> pl.DataFrame:
    """Rows whose key comes again in a later delta."""
    source, keys = extract.source.name, extract.source.of_kind("key")

    def read(partition: Partition) -> list[pl.DataFrame]:
        rows = partition.get(source, [PLACE, *keys]).drop_nulls()
        return [_with_partition(rows, partition)]

    def in_an_older_file(rows: pl.DataFrame) -> pl.DataFrame:
        rows = rows.with_columns(place.max().over(keys).alias(CLASH))
        return rows.filter(file_of(place) < file_of(pl.col(CLASH))).select(_NO_CLASHES.columns)

    hashed = pl.struct(keys).hash()
    return pl.concat(regrouped(_STEP, partitions, read, hashed, in_an_older_file, each))


def _same_record_two_ids(
    extract: Extract, partitions: Sequence[Partition], typed: Typed, each: Each
) -> pl.DataFrame:
    """Different ids on rows that are otherwise equal, unless chance gives as many.

    In a large file of few columns, strangers do match. Near misses, which match but for the year
    of birth, show how often. They are counted for one row in `sample_every`.
    """
    sample_every = max(-(-extract.rows_read // _SAMPLE_ROWS), 1)

    def read(partition: Partition, *more: str) -> pl.DataFrame:
        columns = [PLACE, CONTENT, "birth", text_of("birth"), *more]
        rows = typed(partition.get(extract.source.name, columns), extract).drop_nulls("birth")
        return rows.with_columns(_fingerprint(pl.col("birth")))

    def read_with_probes(partition: Partition) -> list[pl.DataFrame]:
        rows = read(partition)
        return [rows.select(fingerprint), _probes(rows, sample_every)]

    found = regrouped(_STEP, partitions, read_with_probes, fingerprint, _repeats_and_misses, each)
    repeated = pl.concat(repeats for repeats, _ in found)
    near_misses = sum(misses for _, misses in found)
    # This counts one person's copies too, so it can only be too many. Most files stop here,
    # before any id has been read.
    if not _is_beyond_chance(len(repeated), near_misses, sample_every):
        return _NO_CLASHES

    def read_alike(partition: Partition) -> pl.DataFrame:
        rows = _with_partition(read(partition, "id"), partition)
        rows = rows.filter(fingerprint.is_in(repeated.implode()), pl.col("id").is_not_null())
        return rows.select(PLACE, "id", fingerprint, "partition")

    alike: pl.DataFrame = pl.concat(each(_STEP, read_alike, partitions))
    one_per_id = alike.sort(PLACE).unique(["fingerprint", "id"], keep="first", maintain_order=True)
    matches = one_per_id.with_columns(place.first().over(fingerprint).alias(CLASH))
    matches = matches.filter(place != pl.col(CLASH))
    if not _is_beyond_chance(matches.height, near_misses, sample_every):
        return _NO_CLASHES
    return matches.select(_NO_CLASHES.columns)


def _fingerprint(birth: pl.Expr) -> pl.Expr:
    return pl.col(CONTENT).xor(birth.hash()).alias("fingerprint")


def _probes(rows: pl.DataFrame, sample_every: int) -> pl.DataFrame:
    """The fingerprints that a sample of the rows would have if born in other years."""
    sample = rows.select(CONTENT, "birth").filter(rows["fingerprint"] % sample_every == 0)
    birth = pl.col("birth").cast(pl.Date)
    later = (birth.dt.offset_by(f"{years}y").cast(pl.Int32) for years in _YEAR_SHIFTS)
    return pl.concat(sample.lazy().select(_fingerprint(born)) for born in later).collect()


def _repeats_and_misses(real: pl.DataFrame, probes: pl.DataFrame) -> tuple[pl.Series, int]:
    """The fingerprints that come again, and how many distinct probes are among the real ones."""
    ordered, wanted = real["fingerprint"].sort(), probes["fingerprint"].sort()
    if ordered.is_empty():
        return ordered, 0
    repeats = meanwhile(repeats_in, ordered)
    # A search needs no hash table.
    nearest = ordered.gather(ordered.search_sorted(wanted).clip(upper_bound=len(ordered) - 1))
    return repeats.result(), wanted.filter(nearest == wanted).n_unique()


def _is_beyond_chance(matches: int, near_misses: int, sample_every: int) -> bool:
    """Both counts have Poisson errors, so this is the binomial test, conditional on their sum."""
    if not (matches and near_misses):
        return matches > 0
    # A pair of strangers can match in one way, but miss by each shift in two: either is the older.
    misses_per_match = 2 * len(_YEAR_SHIFTS) / sample_every
    p_value = scipy.special.betainc(matches, near_misses + 1, 1 / (1 + misses_per_match))
    expected_matches = near_misses / misses_per_match
    return bool(p_value < _SIGNIFICANCE and matches > _LEAST_EXCESS * expected_matches)
