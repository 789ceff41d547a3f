"""A result's keys come from the study, never from what its columns are called."""

from datetime import date

import polars as pl
import pytest
from polars.testing import assert_frame_equal

from persontime.tasks.pipeline.reporting import render_report
from tests.registry import STUDY, computed_run, publish, published_run, spells, sql

pytestmark = pytest.mark.long


@pytest.mark.parametrize("name", ["region_label", "events_after", "period", "people", "sir"])
def test_a_key_may_be_named_like_a_label_or_a_figure(studies, cli, name):
    text = STUDY.replace('"region", "year"', f'"region", "{name}", "year"')

    def write(outbreak):
        people = spells(outbreak).with_columns(pl.lit("x").alias(name))
        return studies.write(text, "[disclosure]\nreport = true", spells=people)

    publish(write(30))
    study = write(31)
    assert f"region north, {name.replace('_', ' ')} x" in render_report(*computed_run(study))
    publish(study)
    [(series,)] = sql(study, "SELECT series FROM anomalies")
    assert '"region":"north"' in series and f'"{name}":"x"' in series
    revised = sql(study, "SELECT series, period, events_before, events_after FROM revisions")
    assert revised == [(series, "2019", 40, 41)]
    assert cli("export", study, "--run", 1, "--output", studies.folder)[0] == 0
    assert "death,north,x,2019,2019,40," in (studies.folder / "yearly.csv").read_text()


def test_a_key_may_change_its_kind_and_type_between_runs(studies):
    in_the_north = pl.col("region") == "north"
    people = spells().with_columns(
        treated=pl.when(in_the_north).then(pl.lit("yes")).otherwise(pl.lit("no")),
        began=pl.when(in_the_north).then(date(2012, 1, 1)),
    )
    text = STUDY.replace('"region", "year"', '"treated", "year"')
    meanings_of_treated = [
        "",
        "[exposures.treated]\nstart = 'began'",
        "[clocks.treated]\nfrom = 'entry'\nbreaks = [0, 5]",
        "[clocks.treated]\nfrom = 'entry'\nbreaks = [0, 2.5]",
        "",
    ]
    runs = [publish(studies.write(text, one, spells=people)) for one in meanings_of_treated]
    study = studies.folder / "study.toml"
    assert sql(study, "FROM revisions") == []
    for run in runs:
        made = run.counts["yearly"]
        stored = published_run(study, run.run_id).counts["yearly"]
        assert (stored.keys, stored.figures) == (made.keys, made.figures)
        assert_frame_equal(stored.rows, made.rows)
