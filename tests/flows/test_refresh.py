"""Flows against a real Prefect server."""

import hashlib
import json
import socket
import sqlite3
import stat
import subprocess
import threading
import time

import polars as pl
import psutil
import pytest

from persontime.demo import PLANTED, write_demo
from tests.registry import STUDY, spells, sql, statuses
from tests.studies import COMMAND, run


def last_flow_run(study):
    from prefect import get_client
    from prefect.client.schemas.filters import FlowRunFilter
    from prefect.client.schemas.sorting import FlowRunSort

    with get_client(sync_client=True) as client:
        recent = client.read_flow_runs(sort=FlowRunSort.START_TIME_DESC, limit=20)
        flow_run = next(one for one in recent if one.parameters.get("study_file") == str(study))
        own = FlowRunFilter(id={"any_": [flow_run.id]})
        return (
            flow_run,
            client.read_task_runs(flow_run_filter=own),
            client.read_artifacts(flow_run_filter=own),
        )


def test_the_demo_needs_no_server_finds_what_was_planted_and_leaks_nothing(tmp_path, own_server):
    home, study = tmp_path / "home", write_demo(tmp_path / "demo")
    with (study.parent / "extracts" / "people.csv").open("a") as people:
        people.write("MARKERID,F,East,1950-01-02,MARKERDATE,,,\n")
    done = run(
        "demo",
        study.parent,
        env=own_server | {"PREFECT_HOME": str(home), "PREFECT_LOGGING_LEVEL": "DEBUG"},
    )
    assert (
        done.returncode == 0 and "Published run 1" in done.stdout and "person-years" in done.stdout
    )
    found = dict(sql(study.with_stem("registry"), "SELECT rule, rows FROM findings"))
    assert found == PLANTED | {"unreadable_value": PLANTED["unreadable_value"] + 1}
    flagged = sql(
        study.with_stem("registry"), "SELECT series, period_label FROM anomalies WHERE events > 15"
    )
    assert flagged == [('{"region":"North"}', f"2024-W{week}") for week in (49, 50, 51, 52)]

    holders = [
        path for path in tmp_path.rglob("*") if path.is_file() and b"MARKER" in path.read_bytes()
    ]
    assert {path.parent.name for path in holders} == {"extracts", "run-000001"}
    assert (
        b"MARKERID,F,East,1950-01-02,MARKERDATE"
        in (study.parent / "registry.quarantine/run-000001/follow_up.csv").read_bytes()
    )
    assert "MARKER" not in done.stdout + done.stderr
    tables = sql(
        study.with_stem("registry"), "SELECT schema_name || '.' || table_name FROM duckdb_tables()"
    )
    assert "MARKER" not in str(
        [sql(study.with_stem("registry"), f"FROM {table}") for (table,) in tables]
    )

    with sqlite3.connect(home / "persontime" / "prefect.db") as database:
        states = dict(database.execute("SELECT name, state_type FROM task_run"))
    assert {"ingest", "validate", "person-time", "rates", "monitors", "publish", "report"} <= set(
        states
    )
    assert set(states.values()) == {"COMPLETED"} and not list(home.glob("storage/*"))
    assert not [
        one
        for one in psutil.process_iter(["environ"])
        if (one.info["environ"] or {}).get("PREFECT_HOME") == str(home)
    ]


def test_a_run_is_traceable_and_an_unchanged_one_computes_nothing(studies, flow_cli):
    study = studies.write(STUDY, spells=spells())
    assert flow_cli("refresh", study)[0] == 0
    [(checksums, text, version)] = sql(
        study, "SELECT input_checksums, study_text, code_version FROM runs"
    )
    assert json.loads(checksums) == {
        "spells.csv": hashlib.sha256((studies.folder / "spells.csv").read_bytes()).hexdigest()
    }
    assert text == study.read_text() and version.startswith("0.")
    assert "200 events" in last_flow_run(study)[2][0].data

    assert "unchanged" in flow_cli("refresh", study)[1]
    assert "ingest" not in [task.name for task in last_flow_run(study)[1]]
    flow_cli("refresh", study, "--force")
    flow_cli("refresh", studies.write(STUDY, "[tables.total]"))
    assert statuses(study) == ["published", "unchanged", "published", "published"]
    assert sql(study, "SELECT count(*) FROM revisions") == [(0,)]


def test_alarms_keep_their_first_run_and_late_reports_are_revisions(studies, flow_cli):
    study = studies.write(STUDY, spells=spells())
    assert flow_cli("refresh", study, "--fail-on-alarm")[0] == 0
    for outbreak in (30, 31, 31):
        studies.file("spells.csv", spells(outbreak))
        assert flow_cli("refresh", study, "--fail-on-alarm")[0] == 3
    assert sql(study, "SELECT run_id, first_run_id, period, events, status FROM anomalies") == [
        (3, 2, "2019", 41, "high")
    ]
    assert sql(
        study,
        "SELECT run_id, series, period, events_before, events_after FROM revisions ORDER BY 1",
    ) == [
        (2, '{"region":"north"}', "2019", 10, 40),
        (3, '{"region":"north"}', "2019", 40, 41),
    ]
    assert "Death: +1 cases" in (studies.folder / "study.reports/run-000003.html").read_text()


@pytest.mark.parametrize(
    ("extract", "rule"),
    [
        (
            spells().with_columns(pl.when(pl.int_range(pl.len()) > 59).then("entry")),
            "missing_value",
        ),
        (spells().clear(), "empty_extract"),
    ],
)
def test_a_bad_extract_is_recorded_and_nothing_is_published(studies, flow_cli, extract, rule):
    study = studies.write(STUDY, spells=spells())
    flow_cli("refresh", study)
    studies.file("spells.csv", extract)
    code, out, err = flow_cli("refresh", study)
    assert (code, out) == (1, "") and rule in err and "spells.csv" in err
    assert (
        statuses(study) == ["published", "rejected"] and last_flow_run(study)[0].state.is_failed()
    )
    assert (rule,) in sql(study, "SELECT rule FROM findings WHERE run_id = 2")
    assert sql(study, "SELECT sum(events) FROM rates.yearly") == [(200,)]
    assert "Not published" in (studies.folder / "study.reports/run-000002.html").read_text()


@pytest.mark.parametrize(
    ("extract", "rule"),
    [(spells(regions=["north", "west"]), "level_lost"), (spells().gather_every(2), "rows_lost")],
)
def test_drift_blocks_until_it_is_accepted(studies, flow_cli, extract, rule):
    study = studies.write(STUDY, spells=spells())
    flow_cli("refresh", study)
    studies.file("spells.csv", extract)
    assert rule in flow_cli("preview", study, "yearly")[2]
    code, _, err = flow_cli("refresh", study)
    assert code == 1 and rule in err and "--accept-drift" in err
    assert flow_cli("refresh", study, "--accept-drift")[0] == 0
    assert (rule, "warn") in sql(study, "SELECT rule, action FROM findings WHERE run_id = 3")


def test_milder_drift_warns(studies, flow_cli):
    study = studies.write(STUDY, spells=spells())
    flow_cli("refresh", study)
    number = pl.int_range(pl.len())
    drifted = spells(regions=["north", "south", "east", "west"]).with_columns(
        pl.when(number % 5 > 0).then("region")
    )
    studies.file("spells.csv", pl.concat([drifted, drifted.head(100)]))
    assert flow_cli("refresh", study)[0] == 0
    rules = {rule for (rule,) in sql(study, "SELECT rule FROM findings")}
    assert rules == {
        "rows_gained",
        "levels_changed",
        "missing_share_rose",
        "rule_rate_rose",
        "duplicate_row",
    }


def test_an_audit_quarantines_rows_as_typed_and_publishes_nothing(studies, flow_cli):
    extra = "=cmd(),2009-12-31,31/02/2015 ,dead,north\nnorth0,2009-12-31,2010-03-02,dead,north\n"
    study = studies.write(STUDY, spells=spells().write_csv() + extra)
    assert flow_cli("audit", study)[0] == 0
    assert statuses(study) == ["audited"] and last_flow_run(study)[0].state.is_completed()
    assert sql(study, "SELECT count(*) FROM duckdb_tables() WHERE schema_name = 'rates'") == [(0,)]
    folder = studies.folder / "study.quarantine" / "run-000001"
    assert {
        stat.S_IMODE(path.stat().st_mode) for path in (folder.parent, folder, *folder.iterdir())
    } == {0o700, 0o600}
    columns = ("file", "line", "rule", "column", "clashes_with", "id", "exit")
    assert pl.read_csv(folder / "follow_up.csv").select(columns).rows() == [
        ("spells.csv", 602, "unreadable_value", "exit", None, "'=cmd()", "31/02/2015 "),
        ("spells.csv", 603, "duplicate_row", None, "spells.csv line 2", "north0", "2010-03-02"),
    ]
    assert pl.read_excel(folder / "follow_up.xlsx")["id"][0] == "=cmd()"
    assert "Audit only" in (studies.folder / "study.reports/run-000001.html").read_text()


RETRIES = "[schedule]\nretries = 30\nretry_seconds = 0.3"


def test_a_late_file_is_retried_and_a_bad_one_is_not(studies, flow_cli):
    study = studies.write(STUDY, RETRIES)
    draft = studies.file("draft", spells())
    arrival = threading.Timer(2, draft.rename, [studies.folder / "spells.csv"])
    arrival.start()
    code, _, err = flow_cli("refresh", study)
    assert code == 0 and "Trying again" in err
    studies.file("spells.csv", spells().drop("entry"))
    code, _, err = flow_cli("refresh", study)
    assert code == 1 and "no column 'entry'" in err and "Trying again" not in err
    assert statuses(study) == ["published", "failed"]


def test_a_file_that_is_still_being_written_is_waited_for(studies, cli, prefect_home, monkeypatch):
    monkeypatch.setattr("persontime.tasks.read.files._SETTLE_SECONDS", 2)
    study, lines = studies.write(STUDY, RETRIES, spells=""), spells().write_csv().splitlines(True)

    def trickle():
        for start in range(0, len(lines), 50):
            with (studies.folder / "spells.csv").open("a") as stream:
                stream.writelines(lines[start : start + 50])
            time.sleep(0.3)

    threading.Thread(target=trickle).start()
    assert cli("refresh", study)[0] == 0
    assert sql(study, "SELECT rows_read FROM row_counts") == [(600,)]


def test_a_crash_quotes_no_value_to_prefect_or_the_warehouse(studies, prefect_home, monkeypatch):
    from persontime.flows.refresh import refresh
    from persontime.schemas.errors import InternalError

    value = "CANARY".lower()
    monkeypatch.setattr(
        "persontime.tasks.results.tables.section.table_result",
        lambda *_: pl.Series([value]).cast(pl.Int64),
    )
    study = studies.write(STUDY, spells=spells())
    with pytest.raises(InternalError, match="withheld"):
        refresh(str(study))
    from prefect.logging.handlers import APILogWorker

    APILogWorker.drain_all()
    assert statuses(study) == ["failed"] and value not in str(sql(study, "FROM runs"))
    stored = b"".join(path.read_bytes() for path in prefect_home.rglob("prefect.db*"))
    assert b"withheld" in stored and value.encode() not in stored


def test_two_refreshes_at_once_lose_no_run(studies, prefect_home):
    study = studies.write(STUDY, spells=spells())
    both = [subprocess.Popen([*COMMAND, "refresh", study, "--force"]) for _ in range(2)]
    assert [one.wait(300) for one in both] == [0, 0]
    assert sql(study, "SELECT run_id, count(*) FROM history.yearly GROUP BY 1 ORDER BY 1") == [
        (1, 20),
        (2, 20),
    ]


def test_a_server_that_does_not_answer_is_named(studies, own_server):
    with socket.socket() as unheard:
        unheard.bind(("127.0.0.1", 0))
        address = f"http://127.0.0.1:{unheard.getsockname()[1]}/api"
        done = run("refresh", studies.write(STUDY), env=own_server | {"PREFECT_API_URL": address})
    assert done.returncode == 1 and "No Prefect server answers" in done.stderr
