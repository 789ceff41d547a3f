"""Reading the warehouse: earlier runs, and an analyst's query."""

import json
from datetime import date
from pathlib import Path

import duckdb
import polars as pl

from persontime.schemas.errors import StudyError, WarehouseError
from persontime.schemas.runs import ALARM_KEYS, LEDGERS, Frames, Past, Run
from persontime.warehouse.connection import Connection, fetch, opened, quoted
from persontime.warehouse.layout import HISTORY_OF, format_of

_READING_STATEMENTS = ("SELECT", "EXPLAIN", "PRAGMA", "SET", "CREATE", "TRANSACTION")
_RETYPED = {  # any other type is shown as text
    **{name: name for name in ("boolean", "date", "timestamp")},
    **dict.fromkeys(("float", "double", "decimal"), "DOUBLE"),
    **dict.fromkeys(("tinyint", "smallint", "integer", "bigint", "hugeint"), "BIGINT"),
    **dict.fromkeys(("utinyint", "usmallint", "uinteger", "ubigint"), "UBIGINT"),
}


def read_past(path: Path, until: date | None = None, with_tables: bool = False) -> Past:
    """With `until`, as it would be had no later snapshot been published."""
    if not path.exists():
        return Past()
    with opened(path) as connection:
        if format_of(connection, path) is None:
            return Past()
        runs = fetch(connection, "FROM runs ORDER BY run_id")
        earlier = f"run_id IN (SELECT run_id FROM runs WHERE as_of <= '{until or date.max}')"
        published = runs.filter(pl.col("as_of") <= (until or date.max), status="published")
        latest = _run(connection, published.tail(1)) if published.height else None
        if latest and with_tables:
            latest.tables = _results(connection, latest.run_id, "rates")
        last = f"row_number() OVER (PARTITION BY {', '.join(ALARM_KEYS)} ORDER BY run_id DESC) = 1"
        alarms = fetch(connection, f"FROM anomaly_history WHERE {earlier} QUALIFY {last}")
        findings = fetch(connection, "SELECT run_id, source, rule, rows FROM findings")
    return Past(runs, latest, alarms.drop("run_id"), findings)


def read_published(path: Path, run_id: int | None) -> Run:
    """A published run with its tables: the latest, unless one is named."""
    _require(path)
    with opened(path) as connection:
        recorded = format_of(connection, path) is not None
        held = "FROM runs WHERE run_id IN (SELECT run_id FROM run_tables) ORDER BY run_id"
        if not recorded or (runs := fetch(connection, held)).is_empty():
            raise WarehouseError(f"{path} has no published run. Run `persontime refresh` first.")
        if run_id is not None and run_id not in runs["run_id"]:
            known = ", ".join(map(str, runs["run_id"].tail(20)))
            raise StudyError(
                f"Run {run_id} was not published, or has been pruned. Choose from {known}."
            )
        run = _run(connection, runs.tail(1) if run_id is None else runs.filter(run_id=run_id))
        run.tables = _results(connection, run.run_id, "rates")
    return run


def _run(connection: Connection, row: pl.DataFrame) -> Run:
    facts = row.drop("finished_at").row(0, named=True)
    own = f"WHERE run_id = {facts['run_id']}"
    names = LEDGERS.keys() - {"run_tables", "revisions"}
    facts |= {name: fetch(connection, f"FROM {name} {own}").drop("run_id") for name in names}
    return Run(**facts)


def _results(connection: Connection, run_id: int, schema: str) -> Frames:
    own = f"WHERE run_id = {run_id}"
    held = fetch(connection, f"FROM run_tables {own} AND schema_name = '{schema}'")
    results = {}
    for name, columns in held.select("table_name", "columns").rows():
        chosen = ", ".join(
            f"{quoted(column)} AS {quoted(column)}" for column in json.loads(columns)
        )
        results[name] = fetch(
            connection, f"SELECT {chosen} FROM {HISTORY_OF[schema]}.{quoted(name)} {own}"
        )
    return results


def run_query(path: Path, sql: str) -> pl.DataFrame:
    _require(path)
    with opened(path) as connection:
        format_of(connection, path)
        try:
            kinds = [statement.type.name for statement in connection.extract_statements(sql)]
            # A read-only file is no bar to COPY, which could write over it.
            if not set(kinds) <= set(_READING_STATEMENTS):
                raise StudyError("`query` is read-only. To change the file, use a DuckDB client.")
            if not kinds or (result := connection.sql(sql)) is None:
                raise StudyError("The SQL gives no result. Try: SELECT * FROM runs")
            return _frame(connection, result)
        except duckdb.Error as error:
            raise StudyError(f"The query failed. {error}") from None


def _frame(connection: Connection, result: duckdb.DuckDBPyRelation) -> pl.DataFrame:
    """In types that Polars can hold and CSV can show."""
    connection.register("answer_view", result)
    connection.execute("CREATE TEMP TABLE answer AS FROM answer_view")
    stored = connection.table("answer")
    columns = [
        f"{quoted(name)}::{_RETYPED.get(kind.id, 'VARCHAR')} AS {quoted(name)}"
        for name, kind in zip(stored.columns, stored.types, strict=True)
    ]
    return fetch(connection, f"SELECT {', '.join(columns)} FROM answer")


def _require(path: Path) -> None:
    if not path.exists():
        raise WarehouseError(
            f"There is no warehouse at {path} yet. Run `persontime refresh` first."
        )
