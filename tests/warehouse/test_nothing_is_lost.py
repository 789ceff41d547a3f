"""Real processes that hold the file, crash, are killed, or run out of disk."""

import multiprocessing
import random
import resource
import signal
import subprocess
import sys
import time
from contextlib import contextmanager

import pytest

from persontime.schemas.errors import WarehouseError
from persontime.schemas.study import warehouse_path
from persontime.warehouse.publishing import sole_writer
from persontime.warehouse.reading import read_past
from persontime.warehouse.recording import record
from tests.registry import STUDY, computed_run, publish, spells, sql, statuses

pytestmark = pytest.mark.long

ANALYST = """
import duckdb, sys
connection = duckdb.connect(sys.argv[1], read_only=sys.argv[2] == "read")
for line in sys.stdin:
    print(connection.execute(line).fetchall(), flush=True)
"""
LEFTOVERS = ("*.building*", "*.wal", "*.finished")


@pytest.fixture
def study(studies):
    path = studies.write(STUDY, spells=spells())
    publish(path)
    studies.file("spells.csv", spells(30))
    return path


@contextmanager
def analyst(study, mode):
    command = [sys.executable, "-c", ANALYST, study.with_suffix(".duckdb"), mode]
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
    ) as process:

        def ask(query):
            print(query, file=process.stdin, flush=True)
            return process.stdout.readline().strip()

        ask("SELECT 1")
        yield ask, process


def leftovers(study):
    return [path.name for pattern in LEFTOVERS for path in study.parent.glob(pattern)]


def test_a_reader_keeps_working_through_a_refresh(study, flow_cli):
    with analyst(study, "read") as (ask, _):
        assert flow_cli("refresh", study)[0] == 0
        assert ask("SELECT sum(events) FROM rates.yearly") == "[(200,)]"
    assert sql(study, "SELECT sum(events) FROM rates.yearly") == [(230,)]


def test_a_writer_is_named_and_loses_nothing(study, flow_cli):
    with analyst(study, "write") as (ask, process):
        ask("CREATE TABLE mine AS SELECT 7")
        code, _, err = flow_cli("refresh", study)
        assert code == 1 and f"PID {process.pid}" in err and "Close it" in err
    assert flow_cli("refresh", study)[0] == 0
    assert sql(study, "FROM mine") == [(7,)]


def test_a_crashed_writers_log_goes_into_the_old_file_not_the_new(study, flow_cli):
    with analyst(study, "write") as (ask, process):
        ask("CREATE TABLE mine AS SELECT 7; DELETE FROM rates.yearly")
        process.kill()
    assert leftovers(study) == ["study.duckdb.wal"]
    assert flow_cli("refresh", study)[0] == 0 and leftovers(study) == []
    assert sql(study, "FROM mine") == [(7,)] and sql(
        study, "SELECT sum(events) FROM rates.yearly"
    ) == [(230,)]


def test_a_log_without_its_warehouse_is_not_replayed(study):
    with analyst(study, "write") as (ask, process):
        ask("DELETE FROM rates.yearly")
        process.kill()
    study.with_suffix(".duckdb").unlink()
    publish(study)
    assert sql(study, "SELECT sum(events) FROM rates.yearly") == [(230,)]


def keep_publishing(study, run, started):
    path = warehouse_path(study)
    while True:
        with sole_writer(path):
            run.run_id = read_past(path).next_run_id
            started.send(run.run_id)
            record(study, run)


def test_fifty_kills_while_publishing_leave_whole_runs(study):
    processes = multiprocessing.get_context("forkserver")
    processes.set_forkserver_preload(["tests.registry", "pytest"])
    loaded, run, _ = computed_run(study)
    moments, begun = random.Random(1), time.monotonic()
    record(loaded, run)
    one_publish, interrupted = time.monotonic() - begun, 0
    for _ in range(50):
        ours, theirs = processes.Pipe()
        child = processes.Process(target=keep_publishing, args=(loaded, run, theirs))
        child.start()
        theirs.close()
        attempted = ours.recv()
        time.sleep(moments.uniform(0, 2 * one_publish))
        child.kill()
        child.join()
        interrupted += bool(leftovers(study))
        runs = len(statuses(study))
        assert runs >= attempted - 1
        whole = (
            "SELECT count(*), max(run_id), (SELECT sum(events) FROM rates.yearly) FROM "
            "history.yearly"
        )
        assert sql(study, whole) == [(20 * runs, runs, 230)]
    publish(study)
    assert interrupted >= 10 and leftovers(study) == []


@pytest.mark.parametrize("room", [0.01, 0.9, 1.001])
def test_a_full_disk_leaves_the_old_run(study, room):
    """The system's limit on a file's size fails a write just as a full disk does."""
    before, (loaded, run, _) = study.with_suffix(".duckdb").read_bytes(), computed_run(study)
    limits, handler = (
        resource.getrlimit(resource.RLIMIT_FSIZE),
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN),
    )
    resource.setrlimit(resource.RLIMIT_FSIZE, (int(room * len(before)), limits[1]))
    try:
        with pytest.raises(WarehouseError, match="disk"):
            record(loaded, run)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        signal.signal(signal.SIGXFSZ, handler)
    assert study.with_suffix(".duckdb").read_bytes() == before and leftovers(study) == []
    assert publish(study).run_id == 2


def test_a_refused_rename_keeps_the_finished_file(study, monkeypatch):
    replace = type(study).replace

    def as_on_windows(source, target):
        if target.suffix == ".duckdb":
            raise PermissionError
        return replace(source, target)

    monkeypatch.setattr(type(study), "replace", as_on_windows)
    with pytest.raises(WarehouseError, match="Close every program"):
        publish(study)
    assert leftovers(study) == ["study.duckdb.finished"] and statuses(study) == ["published"]
