"""The warehouse's fixed tables, their comments, and its format version."""

from collections.abc import Iterable, Mapping
from pathlib import Path

import polars as pl

from persontime.schemas.columns import Frame
from persontime.schemas.dtypes import schema_of
from persontime.schemas.errors import WarehouseError
from persontime.schemas.kinds import Kind
from persontime.schemas.ledgers import FORMAT, RUN_ID, RUNS, VERDICTS
from persontime.schemas.runs import LEDGERS
from persontime.warehouse.connection import Connection, columns_of, literal, quoted

FORMAT_VERSION = 2
TABLES = {
    "runs": RUNS,
    **{
        name: Frame(ledger.meaning, {"run_id": RUN_ID} | ledger.columns)
        for name, ledger in LEDGERS.items()
    },
    "verdicts": VERDICTS,
    "warehouse_format": FORMAT,
}
_SQL_TYPES = {
    pl.String: "VARCHAR",
    pl.Int64: "BIGINT",
    pl.Float64: "DOUBLE",
    pl.Boolean: "BOOLEAN",
    pl.Date: "DATE",
    pl.Datetime: "TIMESTAMP",
}
_LATEST_ANOMALIES = """
CREATE OR REPLACE VIEW anomalies AS FROM anomaly_history
WHERE run_id = (SELECT max(run_id) FROM runs WHERE status = 'published')
"""


def format_of(connection: Connection, path: Path) -> int | None:
    """None for a DuckDB file in which no run has been recorded."""
    if not columns_of(connection, "main", "warehouse_format"):
        return None
    [(version,)] = connection.execute("SELECT max(format_version) FROM warehouse_format").fetchall()
    if version > FORMAT_VERSION:
        raise WarehouseError(
            f"{path} has format {version}, which is newer than this release's {FORMAT_VERSION}. "
            "It was left untouched. Upgrade persontime."
        )
    return int(version)


def create_layout(connection: Connection) -> None:
    """Make an empty warehouse."""
    for name, frame in TABLES.items():
        create_table(connection, name, schema_of(frame))
    connection.execute(f"INSERT INTO warehouse_format VALUES ({FORMAT_VERSION})")
    _add_view_and_comments(connection)


def complete_layout(connection: Connection) -> None:
    """Add every declared table and column that an older file lacks. Its rows get NULL."""
    for name, frame in TABLES.items():
        present = columns_of(connection, "main", name)
        if not present:
            create_table(connection, name, schema_of(frame))
            continue
        for column, dtype in schema_of(frame).items():
            if column not in present:
                add_column(connection, name, column, sql_type(dtype))
    _add_view_and_comments(connection)


def create_schemas(connection: Connection, kinds: Iterable[Kind]) -> None:
    """Every run does this, so a new kind of result needs no new format."""
    for kind in kinds:
        for schema in (kind.schema, kind.history_schema):
            connection.execute(f"CREATE SCHEMA IF NOT EXISTS {schema}")


def _add_view_and_comments(connection: Connection) -> None:
    for name, frame in TABLES.items():
        comment(connection, f"TABLE {name}", frame.meaning, meanings(frame))
    connection.execute(_LATEST_ANOMALIES)
    latest = "Every flagged period of the latest published run, with the run that first raised it."
    comment(connection, "VIEW anomalies", latest, meanings(TABLES["anomaly_history"]))


def add_column(connection: Connection, table: str, column: str, column_type: str) -> None:
    connection.execute(f"ALTER TABLE {table} ADD COLUMN {quoted(column)} {column_type}")


def history_table(kind: Kind, name: str) -> str:
    """The SQL name of the table that holds every run's rows of a result."""
    return f"{kind.history_schema}.{quoted(name)}"


def sql_type(dtype: pl.DataType) -> str:
    return next(name for known, name in _SQL_TYPES.items() if dtype == known)


def create_table(connection: Connection, name: str, schema: Mapping[str, pl.DataType]) -> None:
    columns = ", ".join(f"{quoted(column)} {sql_type(dtype)}" for column, dtype in schema.items())
    connection.execute(f"CREATE TABLE {name} ({columns})")


def meanings(frame: Frame) -> dict[str, str]:
    return {name: column.meaning for name, column in frame.columns.items()}


def comment(connection: Connection, target: str, meaning: str, columns: Mapping[str, str]) -> None:
    """`target` is TABLE or VIEW, and its name."""
    name = target.partition(" ")[2]
    statements = [f"COMMENT ON {target} IS {literal(meaning)}"]
    statements += [
        f"COMMENT ON COLUMN {name}.{quoted(column)} IS {literal(text)}"
        for column, text in columns.items()
    ]
    connection.execute(";".join(statements))
