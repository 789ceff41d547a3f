"""Attrition: what each step removes, measured on what it removed.

What is left follows by subtraction from what was read. The tables are summed another way, so
their totals check these.
"""

from dataclasses import asdict, dataclass

import polars as pl

from persontime.schemas.dtypes import shaped
from persontime.schemas.ledgers import ATTRITION
from persontime.schemas.requests import READ
from persontime.schemas.sections import Outcome
from persontime.tasks.groundwork.timeline.events import is_event
from persontime.tasks.groundwork.timeline.scale import Scale

_MEASURES = {"rows": pl.Int64, "people": pl.Int64, "ticks": pl.Int128, "events": pl.Int64}


@dataclass
class Step:
    """One row of `AttritionStep`, which says what each measure means."""

    reason: str
    rows: int = 0
    people: int = 0
    ticks: int = 0
    events: int = 0


def steps_frame(outcome: str, steps: list[Step]) -> pl.DataFrame:
    rows = pl.DataFrame(map(asdict, steps), schema={"reason": pl.String, **_MEASURES})
    return rows.with_row_index("step").with_columns(outcome=pl.lit(outcome))


def events_per_row(outcome: Outcome) -> pl.Expr:
    """How many events a row that reports one stands for."""
    return pl.col("count") if outcome.count else pl.lit(1, pl.Int64)


def count_events(rows: pl.DataFrame, outcome: Outcome) -> int:
    events = is_event(rows, outcome)
    if outcome.count:
        events = events.cast(pl.Int64) * events_per_row(outcome)
    return int(rows.select(events.sum()).item())


def attrition_table(steps: pl.DataFrame, scale: Scale, follows_people: bool) -> pl.DataFrame:
    """The published table, from the partitions' summed steps."""
    columns: dict[str, pl.Expr] = {}
    for measure in _MEASURES:
        was_read = pl.col(measure).first()
        removed = pl.when(pl.col("reason") == READ).then(0).otherwise(measure)
        columns[f"{measure}_removed"] = removed
        columns[f"{measure}_left"] = (was_read - removed.cum_sum()).over("outcome")

    for side in ("removed", "left"):
        columns[f"days_{side}"] = scale.days(columns.pop(f"ticks_{side}"))
        if not follows_people:  # these are unknown, which is not the same as 0
            columns[f"people_{side}"] = pl.lit(None)
            columns[f"days_{side}"] = pl.lit(None)
    return shaped(steps.sort("outcome", "step").with_columns(**columns), ATTRITION)
