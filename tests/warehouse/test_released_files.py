"""Warehouses that releases 0.1 and 0.2 really wrote open whole, and take further runs."""

import lzma

import duckdb
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from tests.registry import publish
from tests.released.registry import write_registry
from tests.warehouse.released_files.write import STUDIES, add_a_late_case, file_of


@pytest.fixture(params=STUDIES, ids=lambda version: f"format {version}")
def study(request, tmp_path):
    """Beside its extracts as the last run read them, and its warehouse."""
    study = write_registry(tmp_path, STUDIES[request.param])
    add_a_late_case(tmp_path)
    warehouse_of(study).write_bytes(lzma.decompress(file_of(request.param).read_bytes()))
    return study


def warehouse_of(study):
    return study.with_name("store.duckdb")


def contents(study):
    """Every table's rows, by its full name."""
    with duckdb.connect(warehouse_of(study), read_only=True) as connection:
        names = connection.sql("SELECT schema_name || '.' || table_name FROM duckdb_tables()")
        return {name: pl.DataFrame(connection.sql(f"FROM {name}")) for (name,) in names.fetchall()}


def test_readers_leave_the_file_as_it_is(study, cli):
    before = warehouse_of(study).read_bytes()
    for run in (1, 3):
        assert cli("export", study, "--run", run)[0] == 0
    assert "watch" in cli("alarms", study, "--format", "csv")[1]
    flu = "SELECT sum(events) FROM as_of('yearly', {}) WHERE outcome = 'flu' AND year = 2015"
    counts = [cli("query", study, flu.format(run), "--format", "csv")[1].split() for run in (1, 3)]
    assert [count for _, count in counts] == ["1", "2"]
    assert warehouse_of(study).read_bytes() == before


@pytest.mark.long
def test_the_next_run_keeps_every_row_and_publishes_the_same_results(study):
    before = contents(study)
    run = publish(study)
    after = contents(study)
    assert (run.run_id, run.revisions.height, run.new_alarms().height) == (4, 0, 0)
    assert after.pop("main.warehouse_format").item() == 2

    del before["main.warehouse_format"]
    for name, rows in before.items():
        kept = after[name].select(rows.columns)
        if "run_id" in rows.columns:
            assert_frame_equal(kept.filter(pl.col("run_id") < 4), rows, check_row_order=False)
        elif name == "monitors.watch":  # 0.2 improved the default detector's limits
            assert_frame_equal(kept["year", "events"], rows["year", "events"])
        else:
            assert_frame_equal(kept, rows)


@pytest.mark.long
def test_withdrawing_makes_an_old_run_current_again(study, cli):
    first_run = contents(study)["history.yearly"].filter(run_id=1).drop("run_id")
    assert cli("withdraw", study, 3, "--reason", "A wrong file")[0] == 0
    assert_frame_equal(contents(study)["rates.yearly"], first_run)
