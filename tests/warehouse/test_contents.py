import json
import os
import subprocess
from pathlib import Path

import numpy as np
import pytest

from persontime.schemas.errors import WarehouseError
from persontime.tasks.groundwork.statistics.intervals import poisson_limits
from persontime.warehouse import layout, migrations
from tests.registry import STUDY, digest, publish, spells, sql, write

FORMAT_1 = Path(__file__).with_name("format_1.sql")


@pytest.fixture
def study(published):
    return published


@pytest.mark.long
def test_every_table_and_column_has_a_comment(studies, study):
    publish(
        studies.write(
            STUDY.replace('"region", "year"', '"status", "year"').replace(
                "[monitors.control]\ntable", "#"
            )
        )
    )
    for catalogue in ("tables", "views", "columns"):
        assert sql(study, f"FROM duckdb_{catalogue}() WHERE NOT internal AND comment IS NULL") == []


def test_the_file_has_the_storage_format_of_duckdb_1(study):
    assert int.from_bytes(study.with_suffix(".duckdb").read_bytes()[12:20], "little") == 64


@pytest.mark.skipif(
    not os.environ.get("OLD_DUCKDB_PYTHON"), reason="`make test` provides DuckDB 1.1"
)
def test_duckdb_1_1_reads_tables_views_and_macros(study):
    query = """
        SELECT sum(events), rate(sum(events), sum(person_years), per := 1000),
            rate_upper(sum(events), sum(person_years), confidence := 0.9), rate_lower(3, 10),
            (SELECT count(*) FROM anomalies), (SELECT max(comment) FROM duckdb_columns())
        FROM as_of('yearly', 1)
    """
    code = """if True:
        import duckdb, json, sys
        with duckdb.connect(sys.argv[1]) as connection:
            print(duckdb.__version__, json.dumps(connection.sql(sys.argv[2]).fetchall()))
    """
    old = subprocess.check_output(
        [os.environ["OLD_DUCKDB_PYTHON"], "-c", code, study.with_suffix(".duckdb"), query],
        text=True,
    )
    version, answer = old.split(" ", 1)
    assert version.startswith("1.1.") and json.loads(answer)[0] == [
        pytest.approx(one) if isinstance(one, float) else one for one in sql(study, query)[0]
    ]


@pytest.mark.parametrize("confidence", [0.9, 0.95, 0.99])
def test_macros_agree_with_python(study, confidence):
    counts = [*range(130), 10**3, 10**6, 10**10]
    limits = ", ".join(
        f"rate_{side}(n, 2.5, per := 10, confidence := {confidence})" for side in ("lower", "upper")
    )
    found = sql(study, f"SELECT {limits} FROM unnest({counts}) AS t(n) ORDER BY n")
    assert (
        pytest.approx(4 * np.array(poisson_limits(np.array(counts, float), confidence)), rel=1e-8)
        == np.array(found).T
    )


def test_macros_give_null_where_a_rate_is_undefined(study):
    assert sql(
        study, "SELECT rate(3, 0), rate_lower(3, 0), rate_upper(NULL, 1), rate_upper(3, NULL)"
    ) == [(None,) * 4]


@pytest.mark.long
def test_history_survives_a_study_that_gains_and_loses_tables_and_columns(studies, study):
    write(
        study, "CREATE TABLE rates.mine AS SELECT 1 AS a; CREATE VIEW my_view AS FROM rates.yearly"
    )
    publish(
        studies.write(
            STUDY.replace('["region", "year"]', '["year"]\npeople = true'), "[tables.extra]"
        )
    )
    publish(
        studies.write(
            STUDY, "[clocks.year]\nfrom = 'calendar'\nbreaks = [2010-01-01]", spells=spells()
        )
    )
    assert sql(
        study,
        "SELECT run_id, count(region), count(people), sum(events) FROM history.yearly "
        "GROUP BY 1 ORDER BY 1",
    ) == [
        (1, 20, 0, 230),
        (2, 0, 10, 230),
        (3, 2, 0, 200),
    ]
    assert sql(study, "SELECT sum(events) FROM as_of('yearly', 1) WHERE year = '2019'") == [(50,)]
    assert sql(study, "SELECT run_id FROM history.extra") == [(2,)]
    assert sql(
        study, "SELECT table_name FROM duckdb_tables() WHERE schema_name = 'rates' ORDER BY 1"
    ) == [("mine",), ("yearly",)]
    assert sql(study, "SELECT sum(events) FROM my_view") == [(200,)]


def test_an_analysts_table_is_never_overwritten(studies, study):
    write(study, "CREATE TABLE rates.mine AS SELECT 1 AS a")
    with pytest.raises(WarehouseError, match="table of their own"):
        publish(studies.write(STUDY, "[tables.mine]"))
    assert sql(study, "FROM rates.mine") == [(1,)]


@pytest.mark.long
def test_as_of_takes_any_table_name(studies, study):
    publish(studies.write(STUDY, '[tables."All-cause deaths"]'))
    assert sql(study, "SELECT events FROM as_of('All-cause deaths', 2)") == [(230,)]


@pytest.mark.long
def test_history_can_be_pruned(studies, study):
    for _ in range(2):
        publish(studies.write(STUDY, "[history]\nkeep_runs = 2"))
    assert sql(study, "SELECT DISTINCT run_id FROM history.yearly ORDER BY 1") == [(2,), (3,)]
    assert sql(study, "SELECT count(*) FROM runs") == [(3,)] and sql(
        study, "SELECT first_run_id FROM anomalies"
    ) == [(1,)]


def test_users_text_stays_text(studies):
    odd = "o'r\"e; DROP TABLE runs"
    study = studies.write(
        STUDY.replace('"region"', '"o\'r\\"e; DROP TABLE runs"'),
        spells=spells(30, [odd]).rename({"region": odd}),
    )
    publish(study)
    assert sql(study, "FROM rates.yearly")[0][:2] == ("death", odd)


def test_a_newer_format_is_refused_untouched(study, flow_cli):
    write(study, "UPDATE warehouse_format SET format_version = 99")
    before = digest(study)
    for command in (["refresh", study], ["query", study, "FROM runs"], ["export", study]):
        code, _, err = flow_cli(*command)
        assert code == 1 and "format 99" in err
    assert digest(study) == before


@pytest.mark.long
def test_migrations_run_on_a_copy(study, monkeypatch):
    monkeypatch.setattr(layout, "FORMAT_VERSION", 3)
    monkeypatch.setitem(
        migrations.MIGRATIONS,
        2,
        lambda connection: connection.execute("DELETE FROM runs; FROM nothing"),
    )
    before = digest(study)
    with pytest.raises(WarehouseError):
        publish(study)
    assert digest(study) == before
    monkeypatch.setitem(
        migrations.MIGRATIONS,
        2,
        lambda connection: connection.execute("CREATE TABLE added (a INT)"),
    )
    publish(study)
    assert sql(
        study,
        "SELECT *, (SELECT count(*) FROM added), (SELECT count(*) FROM runs) FROM warehouse_format",
    ) == [(3, 0, 2)]


def test_a_format_1_warehouse_opens_whole_and_takes_a_new_run(studies, flow_cli):
    study = studies.write(STUDY, spells=spells(31))
    write(study, FORMAT_1.read_text())
    assert flow_cli("export", study)[0] == flow_cli("refresh", study)[0] == 0
    assert sql(study, "SELECT run_id, sum(events) FROM history.yearly GROUP BY 1 ORDER BY 1") == [
        (1, 230),
        (2, 231),
    ]
    assert sql(study, "SELECT run_id, first_run_id FROM anomalies") == [(2, 1)]
    assert sql(study, "SELECT events_before, events_after FROM revisions") == [(40, 41)]


@pytest.mark.parametrize(
    "statement",
    [
        "DELETE FROM runs",
        "CREATE TABLE t (a INT)",
        "COPY runs TO 'x.csv'",
        "SELEC 1",
        "",
        "EXPLAIN ANALYZE COPY runs TO 'x.csv'",
        "COPY (PIVOT runs ON status) TO 'x.csv'",
        "SELECT if(i > 3e6, error('late'), i) FROM range(4000000) AS t(i)",
    ],
)
def test_query_is_read_only(study, cli, statement, monkeypatch):
    monkeypatch.chdir(study.parent)
    before = digest(study)
    assert cli("query", study, statement)[:2] == (2, "")
    assert digest(study) == before and not Path("x.csv").exists()


def test_query_prints_any_type(study, cli):
    query = (
        "SELECT sum(events) AS n, 1.5 AS d, [1] AS l, INTERVAL 1 DAY AS i, NULL AS x, true "
        "AS b FROM rates.yearly"
    )
    assert (
        cli("query", study, query, "--format", "csv")[1] == "n,d,l,i,x,b\n230,1.5,[1],1 day,,true\n"
    )
    assert "run_id" in cli("query", study.with_suffix(".duckdb"), "DESCRIBE runs")[1]
    assert "north" in cli("query", study, "PIVOT rates.yearly ON region USING sum(events)")[1]
    databases = "SELECT DISTINCT database FROM (SHOW ALL TABLES)"
    assert cli("query", study, databases, "--format", "csv")[1] == "database\nwarehouse\n"
    assert cli("query", study, "SELECT 1 AS a, 2 AS a", "--format", "csv")[1] == "a,a_2\n1,2\n"


@pytest.mark.long
def test_export_writes_any_published_run(studies, study, cli):
    publish(studies.write(STUDY, spells=spells(31)))
    assert cli("export", study, "--run", 1, "--output", studies.folder / "out")[0] == 0
    assert "death,north,2019,2019,40," in (studies.folder / "out" / "yearly.csv").read_text()
    assert cli("export", study, "--run", 7)[0] == cli("export", study, "--table", "nope")[0] == 2


@pytest.mark.parametrize(
    "setting",
    [
        "SET enable_profiling = 'json'; SET profiling_output = 'kept.json'",
        "PRAGMA enable_profiling = 'json'; PRAGMA profile_output = 'kept.json'",
        "SET log_query_path = 'kept.json'",
        "EXPLAIN ANALYZE SET log_query_path = 'kept.json'",
        "FROM enable_profiling(format = 'json', save_location = 'kept.json')",
        "FROM enable_logging(storage = 'file', storage_path = 'logs')",
        "SET secret_directory = 'secrets'; CREATE PERSISTENT SECRET (TYPE http)",
        "SET lock_configuration = false",
    ],
)
def test_no_setting_lets_a_query_write_a_file(study, cli, setting, monkeypatch):
    monkeypatch.chdir(study.parent)
    Path("kept.json").write_text('{"a": 7}')
    before = set(Path().rglob("*"))
    assert cli("query", study, f"{setting}; SELECT 1")[0] == 2
    assert set(Path().rglob("*")) == before
    reading = "SET TimeZone = 'UTC'; FROM 'kept.json'"
    assert cli("query", study, reading, "--format", "csv")[1] == "a\n7\n"
