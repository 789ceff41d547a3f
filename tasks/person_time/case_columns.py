"""A case's own column in `by`, such as cancer site: it splits the events, but not the time.

Everybody is at risk of every site, so each level gets its cell's whole time:

    as counted                     as published
    sex  site   events  time       sex  site   events  time
    F                    900       F    colon       2   900
    M                    950       F    lung        0   900
    F    colon       2             M    colon       0   950
    M    lung        1             M    lung        1   950

One partition may have a level that another lacks, so the time is shared once they are added up.
"""

from collections.abc import Sequence
from dataclasses import replace

import polars as pl

from persontime.schemas.cells import MAX_CELLS, NO_POPULATION, TIME, Counts
from persontime.schemas.errors import StudyError
from persontime.schemas.fields import label_field
from persontime.schemas.study import Study, is_column
from persontime.tasks.groundwork.batches.tally import summed


def case_columns_among(keys: Sequence[str], study: Study, denominator: pl.DataFrame) -> list[str]:
    """The plan reads a case's own column from the case lists alone, so the denominator lacks it."""
    columns = (key for key in keys if is_column(study, key))
    return [column for column in columns if label_field(column) not in denominator.columns]


def levels_in(cases: pl.DataFrame, outcome: str, columns: Sequence[str]) -> pl.DataFrame:
    """The levels that one outcome's counted cases have, as `Counts.case_levels` holds them."""
    levels = cases.select(pl.col(label_field(column)).alias(column) for column in columns)
    return levels.unique().with_columns(outcome=pl.lit(outcome))


def with_time_shared(counts: Counts) -> Counts:
    """The whole study's counts, with each cell's time and people given to every level."""
    cells, people = dict(counts.cells), dict(counts.people)
    for table, levels in counts.case_levels.items():
        cells[table] = _cells_at_every_level(table, cells[table], levels)
        if table in people:
            people[table] = _at_every_level(table, people[table], levels)
    return replace(counts, cells=cells, people=people)


def _cells_at_every_level(table: str, cells: pl.DataFrame, levels: pl.DataFrame) -> pl.DataFrame:
    keys = [name for name in cells.columns if name not in ("events", TIME, NO_POPULATION)]
    time_keys = ["outcome", *(key for key in keys if key not in levels.columns)]
    time = summed([cells.select(*time_keys, TIME)], time_keys).filter(pl.col(TIME) != 0)
    events = cells.filter(pl.col("events") != 0).drop(TIME)
    return summed([events, _at_every_level(table, time, levels)], keys)


def _at_every_level(table: str, rows: pl.DataFrame, levels: pl.DataFrame) -> pl.DataFrame:
    """An outcome with no case has no level. Its rows stay, at the NULL one."""
    sizes = rows.group_by("outcome").len("rows").join(levels.group_by("outcome").len(), "outcome")
    if sum(cells * level_count for _, cells, level_count in sizes.rows()) > MAX_CELLS:
        columns = ", ".join(levels.drop("outcome").columns)
        raise StudyError(
            f"tables.{table} has more than the limit of {MAX_CELLS:,} cells, as every level of "
            f"{columns} has a row in every cell. Use fewer keys, or fewer levels with [groups]."
        )
    return rows.join(levels, on="outcome", how="left")
