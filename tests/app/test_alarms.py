"""After the alarm: its episode, its cases, and a verdict."""

import io

import numpy as np
import polars as pl
import pytest

from tests.registry import STUDY, publish, spells, sql
from tests.studies import compute, weekly_cases

pytestmark = pytest.mark.long

WEEKLY = """
    outcomes.c = { path = "cases.csv", date = "week", count = "cases" }
    tables.t.by = ["week"]
    monitors.m = { table = "t", method = "ears", alpha = 1e-6, skip = 3 }
"""
QUIET = [10, 12, 9, 11, 10, 12, 9, 11, 10, 12, 9, 11]


def table(cli, *arguments):
    code, out, err = cli(*arguments, "--format", "csv")
    assert code == 0, err
    return pl.read_csv(io.StringIO(out), infer_schema=False)


def published(studies, *counts):
    return publish(studies.write(WEEKLY, cases=weekly_cases([*QUIET, *counts, 0])))


def test_consecutive_weeks_are_one_episode_whose_id_lasts(studies, cli):
    news = [
        published(studies, *counts).new_alarms().height for counts in ([40], [40, 45], [40, 45, 80])
    ]
    assert news == [1, 0, 1]
    study = studies.folder / "study.toml"
    [alarm] = table(cli, "alarms", study).to_dicts()
    assert (alarm["periods"], alarm["events"]) == ("2015-W14 to 2015-W16", "165")
    assert sql(study, "SELECT DISTINCT alarm_id FROM anomaly_history") == [(alarm["id"],)]
    assert table(cli, "cases", study, "--alarm", alarm["id"])["line"].to_list() == [
        "14",
        "15",
        "16",
    ]


@pytest.mark.parametrize(("verdict", "alarms"), [("artefact", 2), ("expected", 1)])
def test_a_verdict_is_shown_and_decides_the_baseline(studies, cli, verdict, alarms):
    published(studies, 40)
    study = studies.folder / "study.toml"
    [alarm_id] = table(cli, "alarms", study)["id"]
    assert (
        cli("alarms", study, "--close", alarm_id, "--as", verdict, "--note", "A <b>lab's</b>")[0]
        == 0
    )
    assert table(cli, "alarms", study).select("open", "verdict").row(0) == ("false", verdict)
    assert table(cli, "status", study)["open_alarms"][0] == "0"
    report = (studies.folder / "study.reports" / "run-000001.html").read_text()
    assert f"{verdict}: A &lt;b&gt;lab" in report
    assert published(studies, 40, 10, 11, 9, 10, 30).anomaly_history.height == alarms


def test_wrong_calls_are_refused(studies, cli):
    published(studies, 40)
    study = studies.folder / "study.toml"
    for call in (
        ["alarms", study, "--close", "nope", "--as", "outbreak"],
        ["alarms", study, "--close", "nope"],
        ["cases", study],
        ["cases", study, "t", "--cell", "region=north"],
    ):
        assert cli(*call)[0] == 2


def test_cases_are_the_tables_events_with_their_rows(studies, cli):
    rows = spells(30).with_columns(born=np.datetime64("1950-06-30") + np.arange(600) * 9)
    more = """
        birth = "born"
        [tables.old]
        by = ["age", "region"]
        ages = "60+"
        [resources]
        memory_gb = 0.0005
    """
    study = studies.write(STUDY, more, spells=rows)
    publish(study)
    listed = table(cli, "cases", study, "old").group_by("age_label", "region").len("events")
    counted = compute(study).tables["old"].filter(pl.col("events") > 0)
    assert set(listed.rows()) == set(counted.select(listed.columns).rows())

    cell = ["cases", study, "yearly", "--cell", "region=North", "--cell", "year=2019"]
    found = table(cli, *cell)
    assert found.height == 40 and set(found["file"]) == {"spells.csv"}
    assert rows["id"].gather(found["line"].cast(int) - 2).to_list() == found["id"].to_list()
    assert "changed" not in cli(*cell)[2]
    studies.file("spells.csv", rows.head(500))
    assert "The extracts have changed since run 1" in cli(*cell)[2]
