import json

import pytest

import persontime
from persontime.flows.notices import Outbox
from tests.registry import STUDY, write

SCHEDULE = """
    [notify]
    urls = ["${UNSET}"]
    [schedule]
    cron = "0 6 * * 1"
    timezone = "Europe/Copenhagen"
    stale_after_days = 10
"""


@pytest.fixture
def study(studies, published):
    return studies.write(STUDY, SCHEDULE)


def status(cli, *files):
    code, out, _ = cli("status", *files, "--format", "json")
    return code, json.loads(out)


def test_a_sound_study_exits_with_0_though_it_has_an_alarm(study, cli):
    code, [row] = status(cli, study)
    assert (code, row["data_age_days"], row["open_alarms"], row["problems"]) == (0, 0, 1, None)


@pytest.mark.parametrize(
    ("change", "problem"),
    [
        ("UPDATE runs SET data_date = as_of - 11", "11 days ago"),
        ("UPDATE runs SET finished_at = finished_at - INTERVAL 8 DAYS", "has not run"),
        ("INSERT INTO runs SELECT * REPLACE (2 AS run_id, 'failed' AS status) FROM runs", "failed"),
        ("UPDATE runs SET status = 'withdrawn'", "Nothing is published"),
    ],
)
def test_anything_overdue_exits_with_1(study, cli, change, problem):
    write(study, change)
    code, [row] = status(cli, study)
    assert code == 1 and problem in row["problems"]


def test_undelivered_notices_and_a_missing_study_are_both_shown(study, cli):
    Outbox(persontime.load_study(study)).add("subject", "body")
    code, [missing, waiting] = status(cli, study.with_name("gone.toml"), study)
    assert code == 1 and "Cannot read" in missing["problems"]
    assert waiting["undelivered_notices"] == 1 and "undelivered" in waiting["problems"]
