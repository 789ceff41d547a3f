"""Reading the warehouse: earlier runs, and an analyst's query."""

import json
import re
from datetime import date
from pathlib import Path

import duckdb
import polars as pl

from persontime.schemas.errors import StudyError, WarehouseError
from persontime.schemas.runs import ALARM_KEYS, LEDGERS, Frames, Past, Run
from persontime.warehouse.connection import Connection, as_frame, fetch, opened, quoted
from persontime.warehouse.layout import HISTORY_OF, format_of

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
            statements = connection.extract_statements(sql)
            if not all(map(_only_reads, statements)):
                raise StudyError("`query` is read-only. To change the file, use a DuckDB client.")
            if not statements or (result := connection.sql(sql)) is None:
                raise StudyError("The SQL gives no result. Try: SELECT * FROM runs")
            return _frame(result)
        except (duckdb.Error, pl.exceptions.ComputeError) as error:  # Polars reads the stream
            raise StudyError(f"The query failed. {error}") from None


def _only_reads(statement: duckdb.Statement) -> bool:
    """A read-only file is no bar to COPY, which could write over it. A PIVOT is a MULTI."""
    if statement.type.name in ("EXPLAIN", "MULTI"):
        return not re.search(r"(?i)\b(copy|export)\b", statement.query)
    return statement.type.name in ("SELECT", "PRAGMA", "SET", "CREATE", "TRANSACTION")


def _frame(result: duckdb.DuckDBPyRelation) -> pl.DataFrame:
    """In types that Polars can hold and CSV can show. A repeated name gains its position."""
    columns = []
    for position, (name, kind) in enumerate(zip(result.columns, result.types, strict=True), 1):
        unique = f"{name}_{position}" if name in result.columns[: position - 1] else name
        columns.append(f"#{position}::{_RETYPED.get(kind.id, 'VARCHAR')} AS {quoted(unique)}")
    return as_frame(result.project(", ".join(columns)))


def _require(path: Path) -> None:
    if not path.exists():
        raise WarehouseError(
            f"There is no warehouse at {path} yet. Run `persontime refresh` first."
        )
