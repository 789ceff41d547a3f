"""Writing one run into the warehouse."""

from collections.abc import Iterator, Sequence
from datetime import UTC, datetime

import polars as pl

from persontime.schemas.columns import OUTCOME
from persontime.schemas.contracts import enforce, result_contract
from persontime.schemas.dtypes import schema_of
from persontime.schemas.errors import WarehouseError
from persontime.schemas.kinds import Kind
from persontime.schemas.ledgers import RUN_ID, RUNS
from persontime.schemas.result_sections import kinds_of, sections_of
from persontime.schemas.results import Result
from persontime.schemas.runs import LEDGERS, Run
from persontime.schemas.study import Study, warehouse_path
from persontime.warehouse.connection import Connection, columns_of, insert, quoted
from persontime.warehouse.descriptions import as_rows, describe
from persontime.warehouse.layout import (
    add_column,
    comment,
    create_schemas,
    create_table,
    history_table,
    sql_type,
)
from persontime.warehouse.macros import create_macros
from persontime.warehouse.publishing import working_copy

_SHARED_BY_LEVELS = {"person_days", "person_months", "person_years", "people"}
_LATEST_TABLES = """
SELECT schema_name, table_name FROM run_tables
WHERE run_id = (SELECT max(run_id) FROM runs WHERE status = 'published')
"""


def record(study: Study, run: Run) -> None:
    """Every run is accounted for. Only a published one replaces the results."""
    is_published = run.status == "published"
    with working_copy(warehouse_path(study)) as connection:
        create_schemas(connection, kinds_of(study))
        if is_published:
            _publish(connection, study, run)
        _add_to_ledgers(connection, run)
        _add_to_runs(connection, run)
        if is_published and study.history.keep_runs:
            _prune(connection, kinds_of(study), study.history.keep_runs)


def record_verdict(study: Study, rows: pl.DataFrame) -> None:
    with working_copy(warehouse_path(study)) as connection:
        insert(connection, "verdicts", rows)


def _results(run: Run) -> Iterator[tuple[Kind, str, Result]]:
    """Each result, after its kind and its name."""
    for kind, results in run.results.items():
        for name, result in results.items():
            yield kind, name, result


def _add_to_ledgers(connection: Connection, run: Run) -> None:
    for name, ledger in LEDGERS.items():
        if name == "run_tables":
            rows = as_rows(describe(*result) for result in _results(run))
        else:
            rows = getattr(run, name)
        enforce(result_contract(ledger, rows.columns, []), rows)
        insert(connection, name, _with_run_id(rows, run.run_id))


def _add_to_runs(connection: Connection, run: Run) -> None:
    facts = vars(run) | {"finished_at": datetime.now(UTC).replace(tzinfo=None)}
    row = [facts[name] for name in RUNS.columns]
    insert(connection, "runs", pl.DataFrame([row], schema=schema_of(RUNS), orient="row"))


def _with_run_id(rows: pl.DataFrame, run_id: int) -> pl.DataFrame:
    return rows.select(pl.lit(run_id, pl.Int64).alias("run_id"), pl.all())


def _publish(connection: Connection, study: Study, run: Run) -> None:
    replace_latest(connection, run)
    for kind, name, result in _results(run):
        _add_to_history(connection, kind, name, result, run.run_id)
    levels = [section.confidence for section in sections_of(study)]
    create_macros(connection, filter(None, levels), kinds_of(study))


def replace_latest(connection: Connection, run: Run | None) -> None:
    """Only what the last run published is dropped: an analyst's own tables stay."""
    for schema, name in connection.execute(_LATEST_TABLES).fetchall():
        connection.execute(f"DROP TABLE IF EXISTS {schema}.{quoted(name)}")
    for kind, name, result in _results(run) if run else []:
        _write_latest(connection, kind, name, result)


def _write_latest(connection: Connection, kind: Kind, name: str, result: Result) -> None:
    if columns_of(connection, kind.schema, name):
        raise WarehouseError(
            f"Somebody made a table of their own called {kind.schema}.{name}. "
            "Rename one of the two."
        )
    table = f"{kind.schema}.{quoted(name)}"
    create_table(connection, table, result.rows.schema)
    insert(connection, table, result.rows)
    meaning = f"The latest published run. {kind.frame.meaning}"
    comment(connection, f"TABLE {table}", meaning, _column_meanings(result))


def _add_to_history(
    connection: Connection, kind: Kind, name: str, result: Result, run_id: int
) -> None:
    table = history_table(kind, name)
    rows = _with_run_id(result.rows, run_id)
    if stored_types := columns_of(connection, kind.history_schema, name):
        _make_room(connection, table, stored_types, rows.schema)
    else:
        create_table(connection, table, rows.schema)
    insert(connection, table, rows)
    meaning = f"Every published run. {kind.frame.meaning}"
    columns = {"run_id": RUN_ID.meaning} | _column_meanings(result)
    comment(connection, f"TABLE {table}", meaning, columns)


def _make_room(
    connection: Connection, table: str, stored_types: dict[str, str], incoming: pl.Schema
) -> None:
    """A history table has every column that any run had, in a type that holds all their values."""
    # SQL ignores the letter case of a name.
    stored_types = {column.lower(): stored for column, stored in stored_types.items()}
    for column, dtype in incoming.items():
        stored, needed = stored_types.get(column.lower()), sql_type(dtype)
        if stored is None:
            add_column(connection, table, column, needed)
        elif (wider := _type_for_both(stored, needed)) != stored:
            connection.execute(f"ALTER TABLE {table} ALTER {quoted(column)} TYPE {wider}")


def _type_for_both(first: str, second: str) -> str:
    if first == second:
        return first
    if {first, second} == {"BIGINT", "DOUBLE"}:
        return "DOUBLE"
    return "VARCHAR"


def _column_meanings(result: Result) -> dict[str, str]:
    meanings = {"outcome": OUTCOME.meaning}
    for key in result.keys:
        name = key.name
        if key.label:
            meanings[name] = f"The lower bound of the band of `{name}`. NULL is outside every band."
            meanings[key.label] = f"The band of `{name}` as people write it."
        elif key.kind == "exposure":
            meanings[name] = f"The level of the exposure `{name}` during this time."
        else:
            meanings[name] = f"The value of the extract's column `{name}`. NULL where it is empty."
    meanings |= {name: figure.meaning for name, figure in result.figures.items()}
    for name in result.case_columns:
        meanings[name] += " It is the cases' own, so every level has the whole person-time."
        for shared in meanings.keys() & _SHARED_BY_LEVELS:
            meanings[shared] += f" Never sum it across levels of `{name}`: each has all of it."
    return meanings


def _prune(connection: Connection, kinds: Sequence[Kind], keep: int) -> None:
    """Remove the results and revisions of all but the last `keep` published runs."""
    kept = f"SELECT run_id FROM runs WHERE status = 'published' ORDER BY run_id DESC LIMIT {keep}"
    [(oldest_kept,)] = connection.execute(f"SELECT min(run_id) FROM ({kept})").fetchall()
    results = connection.execute(
        f"SELECT DISTINCT schema_name, table_name FROM run_tables WHERE run_id < {oldest_kept}"
    ).fetchall()
    histories = [
        history_table(kind, name)
        for schema, name in results
        for kind in kinds
        if kind.schema == schema
    ]
    for table in (*histories, "revisions", "run_tables"):
        connection.execute(f"DELETE FROM {table} WHERE run_id < {oldest_kept}")
