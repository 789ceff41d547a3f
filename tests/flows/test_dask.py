"""A real scheduler and two worker processes on loopback."""

import re
import threading
import time

import polars as pl
import psutil
import pytest
from polars.testing import assert_frame_equal

from examples.informative_dropout import simulate, study_text
from persontime.warehouse.reading import run_query
from tests.registry import STUDY, spells, sql
from tests.studies import BORN, DEATH, SPELLS, compute, fired
from tests.tasks.read.test_portions import TABLE, lines, text
from tests.tasks.results.test_analyses import ALL_THREE

distributed = pytest.importorskip("distributed", reason="needs the dask extra")


@pytest.fixture(scope="module")
def cluster(prefect_home):
    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": None,
    }
    with distributed.LocalCluster(
        **options, scheduler_kwargs={"dashboard_address": "127.0.0.1:0"}
    ) as running:
        yield running


@pytest.mark.parametrize("kill", [False, True])
def test_tables_equal_the_single_process_ones(studies, flow_cli, cluster, kill):
    resources = (
        f'[resources]\ndask_scheduler = "{cluster.scheduler_address}"\nspill_folder = "shared"'
    )
    study = studies.write(study_text("people.csv"), resources, people=simulate(4000, seed=3))
    killed = []

    def kill_a_busy_worker():
        while not (
            busy := [one for one in list(cluster.scheduler.workers.values()) if one.processing]
        ):
            time.sleep(0.01)
        time.sleep(0.2)
        killed.append(busy[0].pid)
        psutil.Process(busy[0].pid).kill()

    if kill:
        threading.Thread(target=kill_a_busy_worker, daemon=True).start()
    code, _, err = flow_cli("refresh", study)
    assert code == 0 and len(killed) == kill
    assert int(re.search(r"weights on Dask, in (\d+) parts", err)[1]) >= 8
    published = run_query(study.with_suffix(".duckdb"), "FROM rates.total")
    assert_frame_equal(published, compute(study).tables["total"], rel_tol=1e-9)
    assert published.select(pl.col("ipcw_rate") > pl.col("rate")).item()
    assert list((studies.folder / "shared").iterdir()) == []


@pytest.mark.slow
def test_shaping_groups_and_own_rules_give_the_same_on_workers(studies, flow_cli, cluster):
    people = pl.select(id=pl.int_range(400)).with_columns(
        entry=pl.lit("13/01/2020"), days=pl.col("id") % 50 + 1, status=pl.lit("dead")
    )
    study = studies.write(
        SPELLS,
        'columns = { exit = "entry + days" }\nwhere = "days > 10"',
        DEATH,
        '[groups.stay]\nfrom = "days"\nbreaks = [0, 31]\n[tables.t]\nby = ["stay"]',
        '[quality.rules.long]\nfails_if = "exit - entry = 50"\naction = "quarantine"',
        f'[resources]\ndask_scheduler = "{cluster.scheduler_address}"\nspill_folder = "shared"',
        spells=people,
    )
    code, _, err = flow_cli("refresh", study)
    assert code == 0 and "validate on Dask" in err
    warehouse = study.with_suffix(".duckdb")
    assert run_query(warehouse, "SELECT stay, person_days FROM rates.t").rows() == [
        (0, 8 * sum(range(11, 31))),
        (31, 8 * sum(range(31, 50))),
    ]
    counts = run_query(warehouse, "SELECT rows_excluded, rows_quarantined FROM row_counts")
    assert counts.rows() == [(80, 8)]


def test_models_trends_risks_and_clusters_run_on_dask(studies, flow_cli, cluster):
    resources = f'[resources]\ndask_scheduler = "{cluster.scheduler_address}"'
    clustered = '[tables.c]\nby = ["region"]\nclustered = true'
    study = studies.write(STUDY, ALL_THREE, clustered, resources, spells=spells(30))
    assert "person-time on Dask" in flow_cli("refresh", study)[2]
    here = compute(study)
    results = {"models.m": here.models["m"], "trends.t": here.trends["t"]}
    for name, rows in (results | {"risks.r": here.risks["r"], "rates.c": here.tables["c"]}).items():
        assert sql(study, f"FROM {name}") == [pytest.approx(row) for row in rows.rows()]


def test_workers_read_a_file_and_compare_its_people(studies, flow_cli, cluster, monkeypatch):
    monkeypatch.setattr("persontime.tasks.read.portions.PORTION_BYTES", 100_000)
    twins = "".join(f"twin{n},{line.partition(',')[2]}\n" for n, line in enumerate(lines(rows=20)))
    resources = f'[resources]\ndask_scheduler = "{cluster.scheduler_address}"'
    study = studies.write(BORN, DEATH, TABLE, resources, spells=text() + twins)
    code, _, err = flow_cli("refresh", study)
    assert code == 0 and "could not divide" not in err
    assert "reading follow_up on Dask" in err and "compare people on Dask" in err
    here = compute(study)
    assert sql(study, "FROM rates.t") == here.tables["t"].rows()
    assert dict(sql(study, "SELECT rule, rows FROM findings")) == fired(here)
    assert {"same_record_two_ids", "duplicate_row", "negative_duration"} <= fired(here).keys()
