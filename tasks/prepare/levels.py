"""Deciding what each text of a label means, once every source has been read."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import polars as pl

from persontime.schemas.errors import DataError
from persontime.schemas.frames import conforming
from persontime.schemas.rows import LevelSpelling
from persontime.schemas.source_fields import Source
from persontime.tasks.groundwork.coding.labels import spellings
from persontime.tasks.prepare.grouping import grouped

LABEL_COUNTS = pl.Schema(
    {"field": pl.String(), "text": pl.String(), "rows": pl.Int64(), "mark": pl.String()}
)


@dataclass(frozen=True)
class Labels:
    """One source's label texts."""

    source: Source
    counts: pl.DataFrame  # as LABEL_COUNTS. `mark` is the decimal mark of the text's file.

    def stages(self, field: str) -> Iterator[pl.DataFrame]:
        """The field's texts, with their `value` as read and then after each of its groups."""
        rows = self.counts.filter(field=field).with_columns(value="text", is_unreadable=False)
        yield rows
        for name in self.source.fields[field].groups:
            group = self.source.groups[name]
            with_point = grouped(rows["value"], group, ".")
            with_comma = grouped(rows["value"], group, ",") if group.breaks else with_point
            is_comma = pl.col("mark") == ","
            rows = rows.with_columns(
                pl.when(is_comma).then(with_comma[column]).otherwise(with_point[column]).alias(name)
                for name, column in {"value": "level", "is_unreadable": "is_unreadable"}.items()
            ).with_columns(mark=pl.lit("."))
            yield rows

    def values(self, field: str) -> pl.DataFrame:
        """Each distinct `text`, with its `rows` and the `value` that its groups give it."""
        *_, rows = self.stages(field)
        values = rows.group_by("text", "value").agg(pl.sum("rows"))
        if values["text"].is_duplicated().any():
            raise DataError(
                f"{self.source.name}: some files have decimal commas and some points, so the "
                f"column '{self.source.fields[field].column}' cannot be grouped. Export them alike."
            )
        return values


def shared_spellings(labels: Sequence[Labels]) -> dict[str, dict[str, pl.DataFrame]]:
    """By source and field. A column's levels are spelt one way in every source that has it."""
    spelt: dict[str, dict[str, pl.DataFrame]] = {one.source.name: {} for one in labels}
    for field in {name for one in labels for name in one.source.of_kind("label")}:
        holders = {one.source.name: one for one in labels if field in one.source.fields}
        for source, table in _spellings_of(field, holders).items():
            spelt[source][field] = conforming(LevelSpelling, table)
    return spelt


def _spellings_of(field: str, holders: Mapping[str, Labels]) -> dict[str, pl.DataFrame]:
    fields = {source: one.source.fields[field] for source, one in holders.items()}
    values = {source: one.values(field) for source, one in holders.items()}
    all_rows = sum(int(one["rows"].sum()) for one in values.values())
    counts = []
    for source, one in values.items():
        head_start = all_rows if fields[source].groups else 0  # the study's own spelling wins
        counts.append(one.select(text="value", rows=pl.col("rows") + head_start).drop_nulls())
    shared = spellings(
        pl.concat(counts),
        keeps_case=any(one.keeps_case for one in fields.values()),
        keeps_zeros=any(one.keeps_zeros for one in fields.values()),
    )
    tables = dict.fromkeys(holders, shared)
    for source in (source for source in holders if fields[source].groups):
        levels = values[source].join(shared, left_on="value", right_on="text", how="left")
        tables[source] = levels.select("text", "level", merged=False)
    return tables
