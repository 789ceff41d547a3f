"""A study may have a model or a risk, and no table."""

import polars as pl
import pytest

import persontime
from persontime.tasks.pipeline.reporting import render_report
from tests.registry import computed_run, refresh, spells, sql
from tests.studies import DEATH, SPELLS

COHORT = "[time]\nend = 2019-12-31\n" + DEATH + SPELLS
# By kind: its section, and words of its part of the report.
ALONE = {
    "models": ('[models.only]\nterms = ["region"]', "Adjusted comparisons"),
    "risks": ('[risks.only]\nat = [10]\nby = ["region"]', "Aalen-Johansen"),
}


@pytest.mark.long
@pytest.mark.parametrize("kind", ALONE)
def test_it_is_published_reported_exported_and_explained(studies, cli, kind):
    section, words = ALONE[kind]
    study = studies.write(COHORT, section, spells=spells(30))
    assert refresh(study).status == "published"
    assert sql(study, f"SELECT events FROM {kind}.only") == [(130,), (100,)]
    assert words in render_report(*computed_run(study))

    assert cli("export", study, "--output", studies.folder / "out")[0] == 0
    assert pl.read_csv(studies.folder / "out" / f"{kind}.only.csv").height == 2
    code, out, _ = cli("explain", study, "north0")
    assert code == 0 and "2010-03-02" in out


def test_a_study_that_asks_for_nothing_is_refused(studies):
    with pytest.raises(persontime.StudyError, match=r"\[tables"):
        studies.compute(COHORT, spells=spells())
