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

import polars as pl

from persontime.schemas.cells import MAX_CELLS, Cells
from persontime.schemas.errors import StudyError
from persontime.schemas.fields import label_field
from persontime.schemas.keys import Key, names_of
from persontime.schemas.measures import TIME, CaseLevels
from persontime.schemas.requests import Request
from persontime.tasks.groundwork.batches.tally import summed


def levels_request(request: Request) -> Request:
    """For the levels that the request's cases have, at any age and even with a count of 0."""
    return Request(request.section, request.outcomes, request.case_keys, measures=CaseLevels())


def levels_in(cases: pl.DataFrame, keys: Sequence[Key]) -> pl.DataFrame:
    return cases.select(pl.col(label_field(name)).alias(name) for name in names_of(keys)).unique()


def with_time_shared(request: Request, cells: Cells, levels: Cells) -> Cells:
    """The whole study's cells, with each one's time given to every level."""
    time = cells.with_measures(**{TIME: pl.col(TIME)}).summed_to(names_of(request.time_keys))
    time_rows = time.rows.filter(pl.col(TIME) != 0)
    _check_size(request, time_rows, levels.rows)
    # An outcome with no case has no level. Its rows stay, at the NULL one.
    at_every_level = time_rows.join(levels.rows, on="outcome", how="left")
    events = cells.rows.filter(pl.col("events") != 0).drop(TIME)
    return cells.with_rows(summed([events, at_every_level], cells.naming_columns))


def _check_size(request: Request, time: pl.DataFrame, levels: pl.DataFrame) -> None:
    sizes = time.group_by("outcome").len("cells").join(levels.group_by("outcome").len(), "outcome")
    if sum(cells * level_count for _, cells, level_count in sizes.rows()) > MAX_CELLS:
        columns = ", ".join(names_of(request.case_keys))
        raise StudyError(
            f"{request.section} has more than the limit of {MAX_CELLS:,} cells, as every level of "
            f"{columns} has a row in every cell. Use fewer keys, or fewer levels with [groups]."
        )
