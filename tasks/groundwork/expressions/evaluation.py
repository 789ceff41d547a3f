"""Working a query out for a batch of rows."""

from collections.abc import Mapping
from dataclasses import dataclass

import polars as pl

from persontime.schemas.queries import Query
from persontime.tasks.groundwork.expressions import engine
from persontime.tasks.groundwork.expressions.engine import SqlError


@dataclass(frozen=True)
class Evaluated:
    values: pl.Series
    has_failed: pl.Series  # as make_date(2020, 2, 30) does. The value is then null.


def evaluate(query: Query, inputs: Mapping[str, pl.Series], rows: int) -> Evaluated:
    """`inputs` are by the query's names for them. One bad row does not stop the others."""
    no_row = pl.repeat(False, rows, eager=True)
    frame = pl.DataFrame({**inputs, "unused": no_row})  # a constant needs a row count too
    try:
        return Evaluated(engine.select(query.sql, frame).to_series(), no_row)
    except SqlError:
        # TRY gives NULL for a failure. Inside a list, a plain NULL is told apart from that.
        wrapped = engine.select(f"TRY([{query.sql}])", frame).to_series()
        return Evaluated(wrapped.list.first(), wrapped.is_null())
