"""Analysts' indexes, which are set aside while a working copy is changed.

DuckDB alters no table that has an index, and a unique one could refuse a run's rows.
"""

import logging
from pathlib import Path

import duckdb

from persontime.warehouse.connection import Connection, literal, opened, quoted

progress = logging.getLogger("persontime")
Indexes = dict[str, str]  # for each name, the SQL that makes it again


def drop_indexes(connection: Connection) -> Indexes:
    found = connection.execute(
        "SELECT schema_name, index_name, sql, comment FROM duckdb_indexes() "
        "WHERE database_name = 'warehouse' AND sql IS NOT NULL"
    ).fetchall()
    indexes = {}
    for schema, index, sql, comment in found:
        name = f"{quoted(schema)}.{quoted(index)}"
        connection.execute(f"DROP INDEX {name}")
        indexes[name] = f"{sql}; COMMENT ON INDEX {name} IS {literal(comment)}" if comment else sql
    return indexes


def restore_indexes(draft: Path, path: Path, indexes: Indexes) -> None:
    """An index remembers the database's name, and DuckDB 1.1 opens the file only under that."""
    if not indexes:
        return
    with opened(draft) as connection:
        schemas = connection.execute("SELECT schema_name FROM duckdb_schemas()").fetchall()
    taken = {"", "memory", "system", "temp", *(schema.lower() for (schema,) in schemas)}
    stem = path.name.partition(".")[0]
    name = "warehouse" if stem.lower() in taken else stem
    with opened(draft, write=True, name=name) as connection:
        for index, sql in indexes.items():
            try:
                connection.execute(sql)
            except (duckdb.ConstraintException, duckdb.CatalogException, duckdb.BinderException):
                progress.warning(
                    f"The index {index} no longer fits, and was dropped. It was: {sql}"
                )
        connection.execute(f"CHECKPOINT {quoted(name)}")
