"""Format 1, which records a result's column names but not its keys, types or roles.

They can be worked out, because that format's results all have one shape: `outcome`, the keys,
a `<key>_label` for each clock, and then the figures, starting with `events`. No key could be
named as another's label. The names below are that format's, and must never change.
"""

import json
import tomllib
from dataclasses import replace
from typing import Any

import polars as pl

from persontime.schemas.columns import Column, ColumnKind, ReferenceLevel, Role
from persontime.schemas.keys import Key, KeyKind
from persontime.warehouse.connection import Connection, columns_of, fetch, literal, quoted
from persontime.warehouse.descriptions import Description
from persontime.warehouse.layout import sql_type

Toml = dict[str, Any]  # a study file, or one of its sections, as parsed

TABLES = (
    *("runs", "findings", "finding_groups", "row_counts", "attrition", "profiles"),
    *("anomaly_history", "revisions", "run_tables", "warehouse_format"),
)
_HISTORY_OF = {"rates": "history", "monitors": "monitor_history"}
_CALENDAR_CLOCKS = ("year", "quarter", "month", "week", "mmwr_week")
_STANDARDISED = ("std_rate", "std_lower", "std_upper")
_DIFFERENCES = ("rate_difference", "difference_lower", "difference_upper")
_COMPARED = ("rate_ratio", "ratio_lower", "ratio_upper", *_DIFFERENCES)
_FIGURES_BY_ROLE: dict[str, dict[Role, tuple[str, ...]]] = {
    "rates": {
        "events": ("events",),
        "people": ("people",),
        "from_events": (
            *("rate", "rate_lower", "rate_upper"),
            *("sir", "sir_lower", "sir_upper"),
            *("ipcw_rate", "ipcw_lower", "ipcw_upper"),
            *_STANDARDISED,
            *_COMPARED,
        ),
        "from_people": ("effective_people",),
        "open": (
            *("person_days", "person_months", "person_years", "per", "per_unit"),
            *("expected", "weight_min", "weight_max"),
        ),
        "note": ("note",),
    },
    "monitors": {
        "events": ("events",),
        "from_series": ("expected", "lower", "upper"),
        "open": ("status", "provisional", "person_years"),
        "note": ("note",),
    },
}
_KINDS: dict[str, ColumnKind] = {  # every other figure is an amount
    "events": "count",
    "people": "count",
    "per_unit": "text",
    "status": "text",
    "note": "text",
    "provisional": "flag",
    **dict.fromkeys(_DIFFERENCES, "number"),
}
_TYPES = {"count": "BIGINT", "text": "VARCHAR", "flag": "BOOLEAN"}  # and otherwise DOUBLE


def describe_run(connection: Connection, run_id: int) -> list[Description]:
    """The results of one published run. This only reads."""
    [(text,)] = connection.execute(
        f"SELECT study_text FROM runs WHERE run_id = {run_id}"
    ).fetchall()
    try:
        study = tomllib.loads(text)
    except tomllib.TOMLDecodeError:  # masking a notification URL can break the text
        study = {}
    results = connection.execute(
        f"SELECT schema_name, table_name, columns FROM run_tables WHERE run_id = {run_id}"
    ).fetchall()
    return [
        _describe(connection, run_id, study, schema, name, json.loads(columns))
        for schema, name, columns in results
    ]


def _describe(
    connection: Connection, run_id: int, study: Toml, schema: str, name: str, columns: list[str]
) -> Description:
    first_figure = columns.index("events")
    keys = _keys(study, columns[1:first_figure])
    table = study.get("tables", {}).get(name, {}) if schema == "rates" else {}
    comments = _comments(connection, schema, name)
    figures = {
        column: _figure(schema, column, comments.get(column, ""), table)
        for column in columns[first_figure:]
    }

    types = dict.fromkeys(columns, "VARCHAR")
    for column, figure in figures.items():
        types[column] = _TYPES.get(figure.kind, "DOUBLE")
    if columns_of(connection, _HISTORY_OF[schema], name):  # an analyst may have dropped it
        history = f"{_HISTORY_OF[schema]}.{quoted(name)}"
        for key in keys:
            types[key.name] = _key_type(connection, run_id, study, history, key)
    return Description(schema, name, types, keys, figures)


def _keys(study: Toml, keys_and_labels: list[str]) -> tuple[Key, ...]:
    clocks = [name for name in keys_and_labels if f"{name}_label" in keys_and_labels]
    labels = [f"{clock}_label" for clock in clocks]
    names = [name for name in keys_and_labels if name not in labels]
    return tuple(Key(name, _key_kind(study, name, name in clocks)) for name in names)


def _key_kind(study: Toml, name: str, is_clock: bool) -> KeyKind:
    if not is_clock:
        return "exposure" if name in study.get("exposures", {}) else "column"
    if declared := study.get("clocks", {}).get(name):
        return "calendar" if declared.get("from") == "calendar" else "clock"
    return "calendar" if name in _CALENDAR_CLOCKS else "clock"


def _key_type(connection: Connection, run_id: int, study: Toml, history: str, key: Key) -> str:
    """History keeps a key whose type differed between runs in a wider type. This undoes that."""
    if key.kind == "column" or study.get("exposures", {}).get(key.name, {}).get("value"):
        return "VARCHAR"
    if key.kind == "exposure":
        return "BOOLEAN"
    stored = fetch(connection, f"SELECT {quoted(key.name)} FROM {history} WHERE run_id = {run_id}")
    bounds = stored.to_series().drop_nulls()
    if bounds.dtype in (pl.Int64, pl.Date):  # nothing is ever widened to these
        return sql_type(bounds.dtype)
    numbers = bounds.cast(pl.Float64, strict=False)
    if numbers.has_nulls():
        return "DATE"
    breaks = study.get("clocks", {}).get(key.name, {}).get("breaks", [])
    has_fractions = any(
        isinstance(one, float) and not one.is_integer() for one in [*breaks, *numbers]
    )
    return "DOUBLE" if has_fractions else "BIGINT"


def _figure(schema: str, name: str, meaning: str, table: Toml) -> Column:
    roles = _FIGURES_BY_ROLE[schema]
    role = next((role for role, names in roles.items() if name in names), None)
    figure = Column(_KINDS.get(name, "amount"), meaning, role=role)
    if name in _STANDARDISED:
        return replace(figure, strata=("age",))
    if name not in _COMPARED:
        return figure
    if "compare" not in table:  # it is unknown what the figure could reveal, so it is withheld
        return replace(figure, role=None)
    compare = table["compare"]
    adjust = compare.get("adjust", [])
    strata = (adjust,) if isinstance(adjust, str) else tuple(adjust)
    reference = ReferenceLevel(compare["column"], compare["reference"])
    return replace(figure, strata=strata, compared_with=reference)


def _comments(connection: Connection, schema: str, name: str) -> dict[str, str]:
    found = connection.execute(
        "SELECT column_name, comment FROM duckdb_columns() WHERE comment IS NOT NULL "
        f"AND schema_name = '{_HISTORY_OF[schema]}' AND table_name = {literal(name)}"
    )
    return dict(found.fetchall())
