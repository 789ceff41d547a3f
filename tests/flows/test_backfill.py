import polars as pl

from tests.registry import STUDY, spells, sql, statuses

SNAPSHOTS = (
    STUDY.replace("spells.csv", "spells_*.csv").replace("2019-12-31", '"latest"')
    + 'files = "snapshots"'
)
HISTORY = (
    "SELECT as_of::TEXT, max(year) FROM history.yearly JOIN runs USING (run_id) GROUP BY "
    "run_id, as_of ORDER BY run_id"
)


def deliver(studies):
    for year in (2017, 2018, 2019):
        known = pl.when(pl.col("exit").dt.year() <= year).then(pl.col("exit", "status"))
        studies.file(f"spells_{year}-12-31.csv", spells(30).with_columns(known))
    return studies.write(SNAPSHOTS)


def test_backfill_replays_history_once(studies, flow_cli):
    study = deliver(studies)
    assert flow_cli("backfill", study)[0] == 0
    assert sql(study, HISTORY) == [("2017-12-31", 2017), ("2018-12-31", 2018), ("2019-12-31", 2019)]
    assert sql(study, "SELECT period, first_run_id FROM anomalies") == [("2019", 3)]
    assert sql(study, "SELECT count(*) FROM revisions") == [(0,)]
    assert "Replayed 0 of 3" in flow_cli("backfill", study)[1]
    flow_cli("refresh", study)
    assert statuses(study) == ["published"] * 3 + ["unchanged"]


def test_after_a_refresh_and_past_a_bad_snapshot_the_newest_ends_on_top(studies, flow_cli):
    study = deliver(studies)
    flow_cli("refresh", study)
    studies.file("spells_2018-12-31.csv", spells().clear())
    code, _, err = flow_cli("backfill", study)
    assert code == 1 and "empty_extract" in err
    assert sql(study, "SELECT max(year) FROM rates.yearly") == [(2019,)]
    flow_cli("backfill", study)
    assert statuses(study) == ["published", "published", "rejected", "published"]


def test_backfill_needs_dated_files(studies, flow_cli):
    code, _, err = flow_cli("backfill", studies.write(STUDY, spells=spells()))
    assert code == 2 and "snapshots" in err
