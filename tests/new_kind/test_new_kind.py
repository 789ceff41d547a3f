"""Adds a kind to a copy of the product, by the steps in docs/architecture.md and no others."""

import json
import os
import shutil
import subprocess
import sys
from datetime import date
from pathlib import Path

import polars as pl
import pytest

import persontime
from tests.registry import spells, sql
from tests.studies import DEATH, SPELLS, run

EXCESS = "[excess.e]\nacross = 'region'\nusual_rate = 0.04\n"
STUDY = "[time]\nend = 2019-12-31\n" + EXCESS + DEATH + SPELLS


def insert(file, line, before):
    text = file.read_text("utf-8")
    assert text.count(before) == 1
    file.write_text(text.replace(before, line + before), "utf-8")


@pytest.fixture
def with_the_kind(tmp_path, monkeypatch):
    copy = shutil.copytree(Path(persontime.__file__).parent, tmp_path / "product" / "persontime")
    results = copy / "tasks" / "results"
    shutil.copytree(Path(__file__).with_name("excess"), results / "excess")
    its_import = "from persontime.tasks.results.excess.section import ExcessSection\n"
    insert(results / "catalogue.py", its_import, before="from persontime.tasks.results.models")
    insert(results / "catalogue.py", "    ExcessSection,\n", before="    MonitorSection,\n")
    its_field = "    excess: dict[str, pl.DataFrame] = field(default_factory=dict)\n"
    insert(copy / "api.py", its_field, before="\n\ndef compute(")
    monkeypatch.setenv("PYTHONPATH", str(copy.parent), prepend=os.pathsep)


def printed(*arguments):
    done = run(*arguments)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_a_new_kind_gets_all_that_the_others_have(with_the_kind, studies, prefect_home):
    study = studies.write(STUDY, "[resources]\nmemory_gb = 0.002", spells=spells(30))
    north, south = json.loads(printed("preview", study, "e", "--format", "json"))
    assert (north["events"], south["events"]) == (130, 100)
    south_rows = spells(regions=["south"])
    days = (south_rows["exit"].fill_null(date(2019, 12, 31)) - south_rows["entry"]).sum().days
    assert south["excess"] == pytest.approx(100 - 0.04 * days / 365.25)

    program = f"import persontime; print(persontime.compute({str(study)!r}).excess['e'].height)"
    assert subprocess.check_output([sys.executable, "-c", program], text=True) == "2\n"

    printed("refresh", study)
    report = (studies.folder / "study.reports" / "run-000001.html").read_text("utf-8")
    assert "Excess by level" in report and "came from a usual rate" in report

    two_in_the_east = spells(regions=["east"]).head(2)
    printed("refresh", studies.write(STUDY, spells=pl.concat([spells(30), two_in_the_east])))
    assert sql(study, "SELECT sum(events) FROM excess.e") == [(232,)]
    assert sql(study, "SELECT sum(events) FROM as_of('excess.e', 1)") == [(230,)]
    assert sql(study, "SELECT count(DISTINCT run_id) FROM excess_history.e") == [(2,)]
    assert sql(study, "FROM duckdb_columns() WHERE NOT internal AND comment IS NULL") == []

    for run_id, shown in ((1, [130, 100]), (2, [None, 130, 100])):
        printed("export", study, "--run", run_id, "--format", "parquet", "--output", studies.folder)
        assert pl.read_parquet(studies.folder / "excess.e.parquet")["events"].to_list() == shown
