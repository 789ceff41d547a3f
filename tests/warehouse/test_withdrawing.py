import polars as pl
import pytest

from tests.registry import STUDY, publish, spells, sql, statuses

pytestmark = pytest.mark.long

LATEST = ["FROM rates.yearly", "FROM monitors.control", "FROM anomalies"]


def test_the_run_before_is_current_again_and_nothing_is_deleted(studies, published, cli):
    study = published
    first = [sql(study, query) for query in LATEST]
    publish(studies.write(STUDY, "[tables.extra]", spells=spells(0)))
    assert "Run 1 is current" in cli("withdraw", study, 2, "--reason", "Ann's mistake")[1]

    assert [sql(study, query) for query in LATEST] == first
    assert sql(study, "SELECT message FROM runs WHERE status = 'withdrawn'") == [("Ann's mistake",)]
    assert sql(study, "SELECT DISTINCT run_id FROM history.extra") == [(2,)]
    assert sql(study, "SELECT DISTINCT run_id FROM as_of('yearly', 2)") == [(1,)]
    assert "Exported run 1" in cli("export", study)[1]
    assert cli("export", study, "--run", 2)[0] == cli("withdraw", study, 2, "--reason", "a")[0] == 2
    assert publish(study).revisions["previous_run_id"].unique().to_list() == [1]


def test_the_only_run_can_be_withdrawn_but_not_back_to_a_pruned_one(studies, cli):
    study = studies.write(STUDY, "[history]\nkeep_runs = 1", spells=spells())
    publish(study)
    assert "No published run is left" in cli("withdraw", study, 1, "--reason", "wrong")[1]
    assert sql(study, "FROM duckdb_tables() WHERE schema_name = 'rates'") == []
    publish(study)
    publish(study)
    assert "has been pruned" in cli("withdraw", study, 3, "--reason", "wrong")[2]


def test_a_withdrawn_run_is_no_baseline_and_is_not_published_again(studies, flow_cli):
    study = studies.write(STUDY, spells=spells())
    flow_cli("refresh", study)
    studies.file("spells.csv", pl.concat([spells(), spells(regions=["wrong", "too"])]))
    flow_cli("refresh", study)
    flow_cli("withdraw", study, 2, "--reason", "another registry's rows")
    assert "run 2, which was withdrawn" in flow_cli("refresh", study)[2]
    studies.file("spells.csv", spells(1))
    assert flow_cli("refresh", study)[0] == 0
    assert statuses(study) == ["published", "withdrawn", "rejected", "published"]
