"""A format-1 warehouse is read as it is, and migrated whole by the first writer."""

import os
import subprocess
from datetime import date
from pathlib import Path

import pytest
from polars.testing import assert_frame_equal

from persontime.schemas.columns import Column, Frame
from persontime.schemas.errors import WarehouseError
from persontime.warehouse import format_1, layout
from persontime.warehouse.publishing import sole_writer
from tests.registry import STUDY, digest, publish, published_run, spells, sql, write

pytestmark = pytest.mark.long

# A second published run, a rejected one, and an analyst's work.
LATER = """
INSERT INTO runs SELECT * REPLACE (2 AS run_id) FROM runs;
INSERT INTO runs SELECT * REPLACE (3 AS run_id, 'rejected' AS status) FROM runs WHERE run_id = 1;
INSERT INTO run_tables SELECT * REPLACE (2 AS run_id) FROM run_tables;
INSERT INTO history.yearly SELECT * REPLACE (2 AS run_id) FROM history.yearly;
INSERT INTO monitor_history.control SELECT * REPLACE (2 AS run_id) FROM monitor_history.control;
CREATE TABLE rates.mine AS SELECT 7 AS a;
CREATE VIEW my_view AS FROM run_tables;
COMMENT ON VIEW my_view IS 'Mine.';
CREATE TABLE gone (a INT);
CREATE VIEW broken AS FROM runs, gone;
DROP TABLE gone;
"""


@pytest.fixture
def study(studies):
    path = studies.write(STUDY, spells=spells(31))
    write(path, Path(__file__).with_name("format_1.sql").read_text() + LATER)
    return path


def migrate(study):
    with sole_writer(study.with_suffix(".duckdb")):
        pass


def test_readers_leave_the_file_as_it_is(study, cli):
    before = digest(study)
    assert cli("export", study, "--run", 1)[0] == cli("query", study, "FROM runs")[0] == 0
    assert cli("preview", study, "yearly")[0] == 0
    assert digest(study) == before


def test_every_row_survives_and_the_next_run_is_compared_with_the_last(study):
    write(study, "CREATE INDEX my_index ON run_tables (run_id)")
    tables = [name for name in format_1.TABLES if name != "warehouse_format"]
    tables += ["history.yearly", "monitor_history.control", "rates.yearly", "rates.mine"]
    queries = []
    for name in tables:
        columns = ", ".join(f'"{row[0]}"' for row in sql(study, f"DESCRIBE {name}"))
        queries.append(f"SELECT {columns} FROM {name}")
    before = [sql(study, query) for query in queries]
    migrate(study)
    assert [sql(study, query) for query in queries] == before
    assert sql(study, "FROM warehouse_format") == [(2,)]
    assert sql(study, "SELECT count(*) FROM my_view") == [(4,)]
    assert sql(study, "SELECT comment FROM duckdb_views() WHERE view_name = 'my_view'") == [
        ("Mine.",)
    ]
    publish(study)
    assert sql(study, "SELECT run_id, previous_run_id, events_after FROM revisions") == [(4, 2, 41)]


def test_the_migration_adds_whatever_is_declared(study, monkeypatch):
    added = {"added": Column("count", "A new column.")}
    counts = layout.TABLES["row_counts"]
    monkeypatch.setitem(layout.TABLES, "row_counts", Frame(counts.meaning, counts.columns | added))
    monkeypatch.setitem(layout.TABLES, "extra", Frame("A new table.", added))
    assert published_run(study, 1).row_counts["added"].to_list() == [None]
    write(study, "CREATE TABLE extra (a INT)")
    with pytest.raises(WarehouseError, match="table of their own called extra"):
        migrate(study)
    write(study, "DROP TABLE extra")
    migrate(study)
    commented = "SELECT table_name FROM duckdb_columns() WHERE comment = 'A new column.' ORDER BY 1"
    assert sql(study, commented) == [("extra",), ("row_counts",)]


def test_keys_types_and_roles_are_worked_out_as_they_were_made(studies):
    people = spells().with_columns(born=date(1950, 1, 1), began=date(2012, 1, 1))
    text = (
        STUDY
        + """
        birth = "born"
        [exposures.treated]
        start = "began"
        [tables.all]
        by = ["region", "treated", "era", "since"]
        people = true
        standard = "segi"
        compare = { column = "region", reference = "south", adjust = "age" }
        [clocks.era]
        from = "calendar"
        breaks = [2010-01-01, 2015-01-01]
        [clocks.since]
        from = "entry"
    """
    )
    runs = [
        publish(studies.write(text, f"breaks = {breaks}", spells=people))
        for breaks in ([0, 5], [0, 2.5])
    ]
    study = studies.folder / "study.toml"
    for column in ("column_types", "keys", "figures"):
        write(study, f"ALTER TABLE run_tables DROP {column}")
    for table in layout.TABLES.keys() - set(format_1.TABLES):
        write(study, f"DROP TABLE {table}")
    write(study, "UPDATE warehouse_format SET format_version = 1")
    for _ in ("as it is", "migrated"):
        for run in runs:
            made = run.counts["all"]
            stored = published_run(study, run.run_id).counts["all"]
            assert_frame_equal(stored.rows, made.rows)
            assert stored.keys == made.keys and disclosure(stored) == disclosure(made)
        migrate(study)


def disclosure(result):
    """Of the columns that format 1 could hold."""
    figures = [one for one in result.figures.items() if not one[0].startswith("std_ratio")]
    return {name: (one.role, one.strata, one.compared_with) for name, one in figures}


@pytest.mark.skipif(
    not os.environ.get("OLD_DUCKDB_PYTHON"), reason="`make test` provides DuckDB 1.1"
)
def test_duckdb_1_1_opens_a_migrated_file(study):
    write(study, "CREATE INDEX my_index ON history.yearly (run_id)")
    migrate(study)
    query = "SELECT count(keys), (SELECT count(*) FROM my_view) FROM run_tables"
    code = "import duckdb, sys; print(duckdb.connect(sys.argv[1]).execute(sys.argv[2]).fetchall())"
    command = [os.environ["OLD_DUCKDB_PYTHON"], "-c", code, study.with_suffix(".duckdb"), query]
    assert subprocess.check_output(command, text=True).strip() == "[(4, 4)]"


def test_an_analysts_index_blocks_no_publish(studies, study, caplog):
    write(
        study,
        """
        CREATE INDEX by_run ON history.yearly (run_id, rate);
        CREATE INDEX on_latest ON rates.yearly (year);
        CREATE INDEX on_alarms ON anomaly_history (first_run_id);
        CREATE UNIQUE INDEX too_strict ON rates.yearly (region, year);
        """,
    )
    by_status = STUDY.replace('"region", "year"', '"region", "year", "since"')
    clock = '[clocks.since]\nfrom = "entry"\nbreaks = [0, 2.5]'
    assert publish(studies.write(by_status, clock)).run_id == 4
    kept = sql(study, "SELECT index_name FROM duckdb_indexes() ORDER BY 1")
    assert kept == [("by_run",), ("on_alarms",), ("on_latest",)] and "too_strict" in caplog.text
