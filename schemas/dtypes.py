"""The Polars types of the result columns."""

from dataclasses import field
from typing import Any

import polars as pl

from persontime.schemas.columns import ColumnKind, Frame

DTYPES: dict[ColumnKind, pl.DataType] = {
    "text": pl.String(),
    "count": pl.Int64(),
    "amount": pl.Float64(),
    "number": pl.Float64(),
    "flag": pl.Boolean(),
    "date": pl.Date(),
    "time": pl.Datetime("us"),
}


def schema_of(frame: Frame) -> pl.Schema:
    return pl.Schema({name: DTYPES[column.kind] for name, column in frame.columns.items()})


def empty(frame: Frame) -> pl.DataFrame:
    return pl.DataFrame(schema=schema_of(frame))


def empty_by_default(frame: Frame) -> Any:
    """For a dataclass's field."""
    return field(default_factory=lambda: empty(frame))


def shaped(rows: pl.DataFrame, frame: Frame) -> pl.DataFrame:
    """The rows in the frame's columns, order and types."""
    return rows.select(pl.col(name).cast(dtype) for name, dtype in schema_of(frame).items())
