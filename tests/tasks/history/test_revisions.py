from datetime import date

import polars as pl
import pytest

import persontime
from tests.registry import STUDY, publish, run_all_steps, spells, sql, tables_in
from tests.studies import cells

BY_AGE = """
    birth = "born"
    [tables.ages]
    by = ["year", "age"]
    [clocks.age]
    from = "birth"
"""
DELTAS = """
    [outcomes.c]
    path = "cases_*.csv"
    files = "deltas"
    key = ["report"]
    date = "onset"
    {}
    [tables.weekly]
    by = ["week"]
"""


@pytest.mark.long
def test_changed_age_bands_are_no_revisions(studies):
    def revised(breaks, outbreak):
        people = spells(outbreak).with_columns(born=pl.lit(date(1950, 1, 1)))
        run = publish(studies.write(STUDY + BY_AGE, f"breaks = {breaks}", spells=people))
        return cells(run.revisions.filter(table_name="ages"), "series", "period", "events_after")

    assert revised([0, 62, 65], 0) == revised([0, 63, 65], 0) == []
    assert revised([0, 61, 65], 1) == [('{"age":"65+"}', "2019", 21)]


@pytest.mark.long
def test_a_late_case_after_the_last_known_one_is_a_revision(studies):
    study = studies.write(DELTAS.format(""))
    studies.file("cases_2024-02-04.csv", "report,onset\n1,2024-01-02\n")
    publish(study)
    studies.file("cases_2024-02-11.csv", "report,onset\n2,2024-01-24\n3,2024-02-06\n")
    publish(study)
    revised = sql(study, "SELECT period, events_before, events_after FROM revisions")
    assert revised == [("2024-01-22", 0, 1)]


def test_a_delta_deletes_a_record(studies):
    study = studies.write(DELTAS.format("where = \"action IS DISTINCT FROM 'delete'\""))
    studies.file("cases_2024-02-04.csv", "report,onset,action\n1,2024-01-02,\n2,2024-01-02,\n")
    studies.file("cases_2024-02-11.csv", "report,onset,action\n1,,delete\n")
    results = run_all_steps(persontime.load_study(study))
    assert tables_in(results)["weekly"].rows["events"].to_list() == [1]
    accounted = cells(results.audit.row_counts, "rows_kept", "rows_superseded", "rows_excluded")
    assert accounted == [(1, 1, 1)] and [one.rule for one in results.findings] == ["superseded_row"]
