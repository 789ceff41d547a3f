"""The two rules that compare different people's rows, and so must see across partitions.

Each reads a few narrow columns from every partition, one range of hashes at a time, and leaves
the rows that it finds in their own partition.
"""

from collections.abc import Callable, Iterator, Sequence

import polars as pl
from scipy import special

from persontime.schemas.study import Study
from persontime.tasks.ingest.extracts import Extract, Ingested
from persontime.tasks.ingest.first_pass import AT, CONTENT, LINES_PER_FILE
from persontime.tasks.ingest.second_pass import second_pass
from persontime.tasks.partitions import Partition
from persontime.tasks.scale import Scale, scale_of
from persontime.tasks.validate.findings import action_of
from persontime.tasks.validate.person_rules import repeated

ACROSS_PEOPLE = ("superseded_row", "same_record_two_ids")
_NO_CLASHES = pl.DataFrame(schema={AT: pl.UInt64, "_clash": pl.UInt64, "_partition": pl.UInt32})
_PARTITIONS_PER_RANGE = 4  # these columns are about a quarter of a partition's size
_SAMPLE_ROWS = 500_000
_YEAR_SHIFTS = (1, 2, 3, 4)
_CHANCE = 0.01
at, fingerprint = pl.col(AT), pl.col("_fingerprint")


def compare_people(study: Study, ingested: Ingested) -> None:
    scale, partitions = scale_of(study), ingested.partitions
    for name, extract in ingested.extracts.items():
        wanted = {"id", "birth"} <= extract.source.fields.keys() and scale.dates
        wanted &= action_of(study, "same_record_two_ids") != "off"
        clashes = {
            "superseded_row": _superseded(extract, partitions)
            if extract.source.reading.key
            else _NO_CLASHES,
            "same_record_two_ids": _twins(extract, partitions, scale) if wanted else _NO_CLASHES,
        }
        for rule, rows in clashes.items():
            for partition in partitions:
                partition.put(
                    f"{name} {rule}", rows.filter(_partition=partition.number).drop("_partition")
                )


def _by_ranges(
    partitions: Sequence[Partition], read: Callable[[Partition], pl.DataFrame], hashed: pl.Expr
) -> Iterator[pl.DataFrame]:
    ranges = -(-len(partitions) // _PARTITIONS_PER_RANGE)
    if ranges == 1:
        yield pl.concat(
            read(one).with_columns(_partition=pl.lit(one.number, pl.UInt32)) for one in partitions
        )
        return
    for one in partitions:
        rows = read(one).with_columns(
            _partition=pl.lit(one.number, pl.UInt32), _range=hashed % ranges
        )
        shares = rows.partition_by("_range", as_dict=True)
        for number in range(ranges):
            one.put(f"range {number}", shares.get((number,), rows.clear()).drop("_range"))
    for number in range(ranges):
        yield pl.concat(one.get(f"range {number}") for one in partitions)


def _superseded(extract: Extract, partitions: Sequence[Partition]) -> pl.DataFrame:
    keys = [field for field in extract.source.fields if field.startswith("key:")]
    file, found = at // LINES_PER_FILE, [_NO_CLASHES]

    def read(partition: Partition) -> pl.DataFrame:
        return partition.get(extract.source.name, [AT, *keys]).drop_nulls()

    for rows in _by_ranges(partitions, read, pl.struct(keys).hash()):
        rows = rows.with_columns(_clash=at.max().over(keys))
        found.append(
            rows.filter(file < pl.col("_clash") // LINES_PER_FILE).select(_NO_CLASHES.columns)
        )
    return pl.concat(found)


def _twins(extract: Extract, partitions: Sequence[Partition], scale: Scale) -> pl.DataFrame:
    """Different ids on rows that are otherwise equal, unless chance gives as many.

    In a large file of few columns, strangers do match. Rows that match but for the year of birth
    show how often.
    """

    def read(partition: Partition) -> pl.DataFrame:
        rows = partition.get(extract.source.name, [AT, "id", CONTENT, "birth", "text:birth"])
        rows = second_pass(rows, extract.source, extract.conventions, scale).drop_nulls(
            ["id", "birth"]
        )
        return rows.select(AT, CONTENT, "birth", _id=pl.col("id").hash())

    found, by_chance = [_NO_CLASHES], 0.0
    for rows in _by_ranges(partitions, read, pl.col(CONTENT)):
        rows = rows.with_columns(_fingerprint=_fingerprint(pl.col("birth")))
        alike = rows.filter(fingerprint.is_in(repeated(rows["_fingerprint"]).implode())).sort(AT)
        alike = alike.unique(["_fingerprint", "_id"], keep="first", maintain_order=True)
        alike = alike.with_columns(_clash=at.first().over(fingerprint)).filter(
            at != pl.col("_clash")
        )
        found.append(alike.select(_NO_CLASHES.columns))
        by_chance += _chance_matches(rows) if alike.height else 0
    twins = pl.concat(found)
    # The estimate of chance has a Poisson error of its own, so the test is conditional on both.
    placebo, share = by_chance * len(_YEAR_SHIFTS), 1 / (1 + len(_YEAR_SHIFTS))
    beyond_chance = not placebo or special.betainc(twins.height, placebo + 1, share) < _CHANCE
    return twins if beyond_chance and twins.height > 1.2 * by_chance else _NO_CLASHES


def _fingerprint(birth: pl.Expr) -> pl.Expr:
    return pl.col(CONTENT).xor(birth.hash())


def _chance_matches(rows: pl.DataFrame) -> float:
    step = -(-rows.height // _SAMPLE_ROWS)
    sample = rows.filter(fingerprint.hash() % step == 0).unique("_fingerprint")
    born = pl.col("birth").cast(pl.Date).dt
    shifted = [_fingerprint(born.offset_by(f"{years}y").cast(pl.Int32)) for years in _YEAR_SHIFTS]
    probes = pl.concat(sample.select(one).to_series() for one in shifted)
    matched = rows["_fingerprint"].filter(rows["_fingerprint"].is_in(probes.implode())).n_unique()
    return matched * step / len(_YEAR_SHIFTS) / 2  # a pair of twins is one finding, not two
