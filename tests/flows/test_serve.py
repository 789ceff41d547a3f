import re
import subprocess
import time
import urllib.request
from contextlib import contextmanager

import psutil
import pytest

from tests.flows.test_notices import NOTIFY
from tests.registry import STUDY, publish, spells, sql, statuses, write
from tests.studies import COMMAND, Studies, run


def wait_for(condition, seconds=150):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.2)


@contextmanager
def serving(study, environment=None):
    """Yields a function that waits for a text in the log, and returns the log."""
    log = study.with_name("serve.log")

    def logged(text):
        wait_for(lambda: text in log.read_text() or process.poll() is not None)
        assert text in log.read_text()
        return log.read_text()

    command = [*COMMAND, "serve", study, "--port", "0"]
    with (
        log.open("w") as stream,
        subprocess.Popen(command, env=environment, stdout=stream, stderr=stream) as process,
    ):
        try:
            yield logged
            children = psutil.Process(process.pid).children(recursive=True)
        finally:
            process.terminate()
    assert not psutil.wait_procs(children, timeout=60)[1]


@pytest.mark.slow
def test_a_scheduled_run_fires_and_a_later_typo_is_sent(studies, hook, own_server):
    schedule = 'cron = "* * * * *"\ntimezone = "Europe/Copenhagen"'
    study = studies.write(STUDY, NOTIFY, schedule, spells=spells())
    publish(study)
    write(study, "UPDATE runs SET finished_at = finished_at - INTERVAL 1 DAY")
    studies.file("spells.csv", spells(outbreak=1))  # one more death, so the run has work to do
    environment = own_server | {"PREFECT_HOME": str(studies.folder / "home")}
    with serving(study, environment) as logged:
        logged("was missed, so one starts now")
        log = logged("Published run 2")
        study.write_text("not even [notify] is left")
        address = re.search(r"Prefect UI: (http://127\.0\.0\.1:\d+)", log)[1]
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        assert b"<html" in direct.open(address).read() and "Traceback" not in log
        wait_for(hook.titles)
    assert statuses(study)[1] == "published" and hook.titles()[0] == "study: the refresh failed"


@pytest.mark.slow
def test_two_folders_studies_of_one_name_each_have_a_deployment(tmp_path, prefect_home):
    from prefect import get_client

    def served_files():
        with get_client(sync_client=True) as client:
            return {one.parameters.get("study_file") for one in client.read_deployments()}

    schedule = '[schedule]\ncron = "0 6 1 1 *"'
    first, second = (Studies(tmp_path / name).write(STUDY, schedule) for name in "ab")
    with serving(first), serving(second):  # which start at the same moment
        wait_for(lambda: served_files() >= {str(first), str(second)}, seconds=120)


@pytest.mark.parametrize("line", ["weekly", "0 0 6 * * 1"])
def test_a_wrong_cron_line_is_a_study_error(studies, prefect_home, line):
    done = run("serve", studies.write(STUDY, f'[schedule]\ncron = "{line}"'))
    assert done.returncode == 2 and "schedule.cron" in done.stderr


@pytest.mark.slow
def test_a_served_study_picks_up_a_new_row_in_postgresql(studies, postgres, prefect_home):
    postgres.sql("CREATE TABLE cases AS SELECT date '2020-01-05' AS onset")
    study = studies.write(
        f"""
        databases.registry.url = "{postgres.url}"
        outcomes.c = {{ database = "registry", table = "cases", date = "onset" }}
        tables.total.by = []
        schedule.cron = "* * * * *"
        """
    )
    publish(study)
    write(study, "UPDATE runs SET finished_at = finished_at - INTERVAL 1 DAY")
    postgres.sql("INSERT INTO cases VALUES ('2020-01-06')")
    with serving(study) as logged:
        logged("c: 2 events")
    assert sql(study, "SELECT events FROM rates.total") == [(2,)]
