"""A result's row in `run_tables`: all that is needed to read it back as its run made it."""

import json
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass

import polars as pl

from persontime.schemas.columns import Column, ReferenceLevel
from persontime.schemas.dtypes import schema_of
from persontime.schemas.keys import Key
from persontime.schemas.kinds import Kind
from persontime.schemas.ledgers import RUN_TABLES
from persontime.schemas.results import Result
from persontime.warehouse.layout import sql_type


@dataclass(frozen=True)
class Description:
    schema: str  # that of its kind's latest results
    name: str
    types: Mapping[str, str]  # each column's SQL type, in the result's order
    keys: tuple[Key, ...]
    figures: Mapping[str, Column]


def describe(kind: Kind, name: str, result: Result) -> Description:
    types = {column: sql_type(dtype) for column, dtype in result.rows.schema.items()}
    return Description(kind.schema, name, types, result.keys, result.figures)


def as_rows(descriptions: Iterable[Description]) -> pl.DataFrame:
    return pl.DataFrame([_as_row(one) for one in descriptions], schema=schema_of(RUN_TABLES))


def _as_row(description: Description) -> dict[str, str]:
    figures = {name: asdict(column) for name, column in description.figures.items()}
    return {
        "schema_name": description.schema,
        "table_name": description.name,
        "columns": json.dumps(list(description.types)),
        "column_types": json.dumps(list(description.types.values())),
        "keys": json.dumps([_stored(key) for key in description.keys]),
        # A reference level may be a date. Levels are matched by their text.
        "figures": json.dumps(figures, default=str),
    }


def _stored(key: Key) -> dict[str, object]:
    fields: dict[str, object] = {
        "name": key.name,
        "kind": key.kind,
        "is_banded": key.is_banded,
        "shares_time": key.shares_time,
    }
    if key.overlaps:  # release 0.2 reads this format too, and knows only the fields above
        fields["overlaps"] = True
    return fields


def from_row(row: Mapping[str, str]) -> Description:
    types = dict(zip(json.loads(row["columns"]), json.loads(row["column_types"]), strict=True))
    keys = tuple(Key(**key) for key in json.loads(row["keys"]))
    figures = {}
    for name, fields in json.loads(row["figures"]).items():
        fields["strata"] = tuple(fields["strata"])
        if fields["compared_with"]:
            fields["compared_with"] = ReferenceLevel(**fields["compared_with"])
        figures[name] = Column(**fields)
    return Description(row["schema_name"], row["table_name"], types, keys, figures)
