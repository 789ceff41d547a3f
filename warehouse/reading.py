"""Reading the warehouse: earlier runs, and an analyst's query."""

import re
from collections.abc import Sequence
from datetime import date
from pathlib import Path

import duckdb
import polars as pl

from persontime.schemas.dtypes import empty
from persontime.schemas.errors import StudyError, WarehouseError
from persontime.schemas.kinds import Kind
from persontime.schemas.results import Result
from persontime.schemas.runs import LEDGERS, ByKind, Past, Run
from persontime.warehouse import format_1
from persontime.warehouse.connection import Connection, as_frame, columns_of, fetch, opened, quoted
from persontime.warehouse.descriptions import Description, from_row
from persontime.warehouse.layout import TABLES, format_of, history_table

# The type in which a query's column is shown, by DuckDB's name for its own. Any other is text.
_RETYPED = {
    **{name: name for name in ("boolean", "date", "timestamp")},
    **dict.fromkeys(("float", "double", "decimal"), "DOUBLE"),
    **dict.fromkeys(("tinyint", "smallint", "integer", "bigint", "hugeint"), "BIGINT"),
    **dict.fromkeys(("utinyint", "usmallint", "uinteger", "ubigint"), "UBIGINT"),
}

# Settings for profiles, logs and secrets write files, even on a read-only connection.
_WRITE_NOTHING = """
SET allowed_configs = [
    'TimeZone', 'Calendar', 'threads', 'memory_limit', 'max_memory', 'search_path', 'schema',
    'default_order', 'default_null_order', 'default_collation', 'integer_division',
    'explain_output', 'pivot_limit', 'file_search_path', 'preserve_insertion_order'
];
SET allow_persistent_secrets = false;
SET temp_directory = '';
SET lock_configuration = true;
"""


def read_past(
    path: Path,
    until: date | None = None,
    with_results_of: Sequence[Kind] = (),
    before: int | None = None,
) -> Past:
    """With `until`, as it would be had no later snapshot been published. `before` is a run."""
    if not path.exists():
        return Past()
    until = until or date.max
    with opened(path) as connection:
        version = format_of(connection, path)
        if version is None:
            return Past()
        runs = _declared(connection, "runs", "ORDER BY run_id")
        if before:
            runs = runs.filter(pl.col("run_id") < before)
        published = runs.filter(pl.col("as_of") <= until, status="published")
        latest = None
        if published.height:
            latest = _run(connection, published.tail(1))
            latest.results = _results(connection, version, latest.run_id, with_results_of)
        findings = fetch(connection, "SELECT run_id, source, rule, rows FROM findings")
        verdicts = _declared(connection, "verdicts", "ORDER BY closed_at")
        groups, counts = (
            _declared(connection, one, "") for one in ("finding_groups", "row_counts")
        )
    return Past(runs, latest, findings, verdicts, groups, counts)


def read_published(path: Path, run_id: int | None, kinds: Sequence[Kind]) -> Run:
    """A published run with its results: the latest, unless one is named."""
    _require(path)
    none_published = WarehouseError(f"{path} has no published run. Run `persontime refresh` first.")
    with opened(path) as connection:
        version = format_of(connection, path)
        if version is None:
            raise none_published
        not_pruned = "WHERE run_id IN (SELECT run_id FROM run_tables) ORDER BY run_id"
        runs = _declared(connection, "runs", not_pruned).filter(status="published")
        if runs.is_empty():
            raise none_published
        if run_id is None:
            run_id = runs["run_id"][-1]
        if run_id not in runs["run_id"]:
            known = ", ".join(map(str, runs["run_id"].tail(20)))
            raise StudyError(
                f"Run {run_id} was not published, or was withdrawn or pruned. Choose from {known}."
            )
        run = _run(connection, runs.filter(run_id=run_id))
        run.results = _results(connection, version, run.run_id, kinds)
        revisions = _declared(connection, "revisions", f"WHERE run_id = {run.run_id}")
        run.revisions = revisions.drop("run_id")
    return run


def _declared(connection: Connection, table: str, clauses: str) -> pl.DataFrame:
    """A fixed table in this release's columns. What an older format lacks is NULL, or empty."""
    no_rows = empty(TABLES[table])
    if not columns_of(connection, "main", table):
        return no_rows
    stored = fetch(connection, f"FROM {table} {clauses}")
    return pl.concat([no_rows, stored], how="diagonal_relaxed").select(no_rows.columns)


def _run(connection: Connection, row: pl.DataFrame) -> Run:
    """The run that a row of `runs` records, without its results and revisions."""
    run = Run(**row.drop("finished_at").row(0, named=True))
    for name in LEDGERS.keys() - {"run_tables", "revisions"}:
        rows = _declared(connection, name, f"WHERE run_id = {run.run_id}")
        setattr(run, name, rows.drop("run_id"))
    return run


def _results(connection: Connection, version: int, run_id: int, kinds: Sequence[Kind]) -> ByKind:
    if not kinds:
        return {}
    if version == 1:  # only a writer migrates the file
        descriptions = format_1.describe_run(connection, run_id)
    else:
        rows = fetch(connection, f"FROM run_tables WHERE run_id = {run_id}")
        descriptions = [from_row(row) for row in rows.iter_rows(named=True)]
    return {
        kind: {
            one.name: _result(connection, kind, one, run_id)
            for one in descriptions
            if one.schema == kind.schema
        }
        for kind in kinds
    }


def _result(connection: Connection, kind: Kind, description: Description, run_id: int) -> Result:
    """History may hold a column in a wider type, or in another run's letter case."""
    columns = ", ".join(
        f"{quoted(name)}::{column_type} AS {quoted(name)}"
        for name, column_type in description.types.items()
    )
    history = history_table(kind, description.name)
    rows = fetch(connection, f"SELECT {columns} FROM {history} WHERE run_id = {run_id}")
    return Result(rows, description.keys, description.figures)


def run_query(path: Path, sql: str) -> pl.DataFrame:
    _require(path)
    with opened(path) as connection:
        format_of(connection, path)
        connection.execute(_WRITE_NOTHING)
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
