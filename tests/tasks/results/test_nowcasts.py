from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest

from tests.registry import publish, sql
from tests.studies import SPELLS, compute

FIRST, WEEKS = date(2020, 1, 6), 130
SHARES = [0.05, 0.35, 0.4, 0.2]
TODAY = FIRST + timedelta(weeks=WEEKS, days=-1)
NOWCAST = f"""
    time.end = {TODAY}
    tables.t.by = ["lab", "week"]
    nowcasts.n = {{ table = "t", max_delay = 3 }}
"""
CASES = '[outcomes.c]\npath = "cases.csv"\ndate = "onset"\nreported = "told"\n'


def cases(means, lab="A", seed=0):
    """One row for each, whether it has been reported yet or not."""
    random = np.random.default_rng(seed)
    weeks = np.repeat(np.arange(WEEKS), random.poisson(means, WEEKS))
    told = weeks + random.choice(4, len(weeks), p=SHARES)
    onset, told = (np.datetime64(FIRST) + 7 * numbers for numbers in (weeks, told))
    return pl.DataFrame({"onset": onset, "told": told, "lab": lab})


def known(rows, day=TODAY):
    return rows.filter(pl.col("told") <= day)


def test_the_nowcast_covers_what_arrives_and_is_withheld_when_little_has(studies):
    rows = pl.concat([cases(400), cases(3, "sparse")])
    result = studies.compute(NOWCAST, CASES, cases=known(rows)).nowcasts["n"]
    large, sparse = (part.tail(4) for part in result.partition_by("lab"))
    truth = rows.filter(lab="A").group_by("onset").len().sort("onset")["len"].tail(4)
    assert large["reported_share"].to_list() == pytest.approx([1, 0.8, 0.4, 0.05], abs=0.02)
    assert sparse["reported_share"].to_list() == pytest.approx([1, 0.8, 0.4, 0.05], abs=0.05)
    assert (large["nowcast_lower"] <= truth).sum() == (truth <= large["nowcast_upper"]).sum() == 3
    assert large["nowcast_upper"][2] < 1.3 * truth[2]
    assert large.row(3, named=True)["note"] == "too little has been reported yet"


@pytest.mark.long
def test_snapshots_give_the_delays_without_a_column(studies):
    rows = cases(200)
    for back in range(12):
        day = TODAY - timedelta(weeks=back)
        studies.file(f"cases_{day}.csv", known(rows, day).drop("told"))
    snapshots = '[outcomes.c]\npath = "cases_*.csv"\nfiles = "snapshots"\ndate = "onset"'
    result = studies.compute(NOWCAST, snapshots).nowcasts["n"].tail(4)
    assert result["reported_share"].to_list() == pytest.approx([1, 0.8, 0.4, 0.05], abs=0.04)


@pytest.mark.long
def test_a_cohorts_counted_events_are_nowcast_in_any_number_of_partitions(studies):
    rows = known(cases(30)).with_row_index("id")
    spells = rows.select("id", "lab", entry=date(2019, 12, 31), exit=TODAY)
    files = {"cases": rows.drop("lab"), "spells": spells}
    whole = studies.compute(NOWCAST, SPELLS, CASES, **files).nowcasts["n"]
    split = studies.compute(NOWCAST, SPELLS, CASES, "[resources]\nmemory_gb = 0.001").nowcasts["n"]
    assert whole.equals(split) and whole["reported_share"][-2] == pytest.approx(0.4, abs=0.06)


def test_a_monitor_with_a_nowcast_alarms_sooner_and_raises_no_low_alarm(studies):
    means = np.full(WEEKS, 200)
    means[-2] = 400
    monitors = 'monitors.plain.table = "t"\nmonitors.early = { table = "t", nowcast = "n" }'
    results = studies.compute(NOWCAST, monitors, CASES, cases=known(cases(means)))
    plain, early = (
        results.monitors[name]["status"].tail(3).to_list() for name in ("plain", "early")
    )
    assert plain[1] != "high" and early == ["in_control", "high", "in_control"]


@pytest.mark.long
def test_it_is_stored_shown_and_released(studies, cli):
    study = studies.write(NOWCAST, CASES, cases=known(pl.concat([cases(90), cases(3, "small")])))
    publish(study)
    publish(study)
    rows = compute(study).nowcasts["n"]
    assert sql(study, "FROM nowcasts.n") == rows.rows()
    assert sql(study, "SELECT count(*) FROM nowcast_history.n") == [(2 * rows.height,)]
    assert "nowcast_upper" in cli("preview", study, "n")[1]
    cli("export", study, "--format", "parquet", "--output", studies.folder / "out")
    released = pl.read_parquet(studies.folder / "out" / "nowcasts.n.parquet")
    assert dict(released.group_by("lab").agg(pl.count("nowcast")).rows()) == {"A": 129, "small": 0}


@pytest.mark.long
def test_a_level_that_earlier_snapshots_lack_is_nowcast_too(studies):
    late_lab = cases(100, "0 late", seed=1).filter(pl.col("onset") > TODAY - timedelta(weeks=6))
    rows = pl.concat([cases(200), late_lab])
    for back in range(12):
        day = TODAY - timedelta(weeks=back)
        studies.file(f"cases_{day}.csv", known(rows, day).drop("told"))
    snapshots = '[outcomes.c]\npath = "cases_*.csv"\nfiles = "snapshots"\ndate = "onset"'
    result = studies.compute(NOWCAST, snapshots).nowcasts["n"]
    for lab in ("A", "0 late"):
        shares = result.filter(lab=lab)["reported_share"].tail(4).to_list()
        assert shares == pytest.approx([1, 0.8, 0.4, 0.05], abs=0.06)
