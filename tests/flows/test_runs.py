"""The course of a run, which needs no Prefect."""

import subprocess
import sys

import polars as pl
import pytest

from tests.docs.blocks import ROOT
from tests.registry import STUDY, refresh, spells, sql, statuses


def test_a_run_is_published_unchanged_audited_or_rejected(studies):
    study = studies.write(STUDY, spells=spells())
    refresh(study)
    refresh(study)
    refresh(study, audit_only=True)
    studies.file("spells.csv", spells().with_columns(entry=pl.lit("soon")))
    assert not refresh(study).passed
    assert statuses(study) == ["published", "unchanged", "audited", "rejected"]
    assert sql(study, "SELECT sum(events) FROM rates.yearly") == [(200,)]


@pytest.mark.long
def test_a_whole_run_imports_no_prefect(studies):
    program = (
        "import sys, pathlib; from tests.registry import refresh; "
        "print(refresh(pathlib.Path(sys.argv[1])).status, 'prefect' in sys.modules)"
    )
    command = [sys.executable, "-c", program, studies.write(STUDY, spells=spells())]
    assert subprocess.check_output(command, cwd=ROOT, text=True).split() == ["published", "False"]
