"""The check before any result is made: cells hold the days and events that attrition left."""

import polars as pl

from persontime.schemas.cells import Cells
from persontime.schemas.errors import InternalError
from persontime.schemas.measures import TIME, EventsAndTime
from persontime.schemas.requests import READ, Counts, Request


def check_conservation(counts: Counts, has_time: bool) -> None:
    """For each request and outcome: what was read = what was removed + what is in the cells.

    `has_time` is whether attrition accounts for time. It does not for a population's.
    """
    for request, cells in counts.cells.items():
        if request.measures != EventsAndTime():
            continue
        _check(request, counts.steps, "events", cells.summed_to([]), "events")
        if has_time:
            # Each level of a case's own column must hold all of the time by itself.
            _check(request, counts.steps, "ticks", cells.summed_to(cells.case_columns), TIME)


def _check(request: Request, steps: pl.DataFrame, what: str, totals: Cells, column: str) -> None:
    """`what` is the column of attrition's steps, and `column` that of the totals."""
    for outcome in request.outcomes:
        own = steps.filter(outcome=outcome)
        read = int(own.filter(reason=READ)[what].sum())
        removed = int(own.filter(pl.col("reason") != READ)[what].sum())
        for counted in totals.rows.filter(outcome=outcome)[column].to_list() or [0]:
            if read != removed + counted:
                raise InternalError(
                    f"{request.section} does not add up for {outcome}: of {read} {what} "
                    f"read, {counted} are counted and {removed} accounted for."
                )
