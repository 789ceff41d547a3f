import re
import subprocess
import time
import urllib.request

import psutil

from tests.registry import STUDY, spells, statuses
from tests.studies import COMMAND, run


def wait_for(condition, seconds=240):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.2)


def test_a_scheduled_run_fires_and_publishes(studies, own_server):
    schedule = '[schedule]\ncron = "* * * * * */20"\ntimezone = "Europe/Copenhagen"'
    study, log = studies.write(STUDY, schedule, spells=spells()), studies.folder / "serve.log"
    environment = own_server | {"PREFECT_HOME": str(studies.folder / "home")}
    with (
        log.open("w") as stream,
        subprocess.Popen(
            [*COMMAND, "serve", study, "--port", "0"], env=environment, stdout=stream, stderr=stream
        ) as serving,
    ):
        try:
            wait_for(lambda: "Published run 1" in log.read_text() or serving.poll() is not None)
            address = re.search(r"Prefect UI: (http://127\.0\.0\.1:\d+)", log.read_text())[1]
            assert (
                b"<html"
                in urllib.request.build_opener(urllib.request.ProxyHandler({})).open(address).read()
            )
            children = psutil.Process(serving.pid).children(recursive=True)
        finally:
            serving.terminate()
    assert statuses(study)[0] == "published" and "Traceback" not in log.read_text()
    assert not psutil.wait_procs(children, timeout=60)[1]


def test_a_wrong_cron_line_is_a_study_error(studies, prefect_home):
    done = run("serve", studies.write(STUDY, '[schedule]\ncron = "weekly"'))
    assert done.returncode == 2 and "schedule.cron" in done.stderr
