"""A table's `ages`, against days counted by hand and against the same data cut beforehand."""

import json
from datetime import date, datetime

import polars as pl
import pytest

import persontime
from persontime.schemas.operations import Disclosure
from persontime.schemas.runs import Run
from persontime.tasks.release.controlled_run import controlled_run
from persontime.tasks.release.disclosure import control
from persontime.tasks.report.methods import paragraphs
from tests.registry import run_all_steps, tables_in
from tests.studies import BORN, DEATH, TOTAL, cells, compute, fired
from tests.tasks.results.tables.test_estimates import estimate, row

PEOPLE = """
    id,born,entry,exit,status
    1,1985-07-01,2020-01-01,2020-07-10,dead
    2,1955-03-01,2020-01-31,2020-12-31,dead
    3,2000-01-01,2020-01-01,2020-12-31,
    4,,2020-01-01,2020-02-01,dead
"""
BANDS = [("M", 0, 1, 900), ("M", 35, 2, 100), ("M", 50, 9, 300), ("M", 65, 40, 200)]


def test_a_cohort_is_cut_at_birthdays_for_every_estimate(studies):
    results = studies.compute(
        BORN,
        DEATH,
        '[censoring]\nstatus = "status"\ncodes = ["lost"]\n[clocks.age]\nbreaks = [0, 50]',
        TOTAL + "ages = [35, 64]\npeople = true\nweighted = true",
        spells=PEOPLE,
    )
    table = results.tables["total"]
    # The first person has 1 to 10 July, and the second has February.
    assert cells(table, "events", "person_days", "people") == [(1, 10 + 29, 2)]
    assert table["ipcw_rate"][0] == pytest.approx(table["rate"][0])
    assert cells(table, "ages_from", "ages_to") == [(35, 64)]
    assert "leaves out unknown ages" in table["note"][0]
    assert fired(results)["unknown_age_left_out"] == 1
    assert not [name for name in table.columns if name.startswith("_")]


def test_a_band_that_is_cut_says_so():
    table = estimate({"ages": "35+", "by": ["age"]}, BANDS).tables["t"]
    assert cells(table, "age", "events", "note") == [
        (0, 2, "holds only the part of its band within ages 35 and over"),
        (50, 49, None),
    ]


@pytest.mark.parametrize("breaks", [(0, 50), (0, 35, 50, 65), (50,)])
def test_the_standard_is_cut_to_match(breaks):
    results = estimate({"ages": [35, 64], "standard": "segi"}, BANDS, breaks)
    # Segi's weights are 6, 6 and 6 from age 35, and 5, 4 and 4 from 50.
    assert row(results, "std_rate") == pytest.approx([(18 * 2 / 100 + 13 * 9 / 300) / 31])


def test_a_band_of_the_standard_that_a_limit_divides_keeps_its_share():
    bands = [("M", 0, 1, 900), ("M", 18, 2, 100), ("M", 20, 9, 300), ("M", 25, 40, 200)]
    results = estimate({"ages": [18, 24], "standard": "segi"}, bands, (0, 20))
    young = 9 * 2 / 5
    assert row(results, "std_rate") == pytest.approx([(young * 0.02 + 8 * 0.03) / (young + 8)])


def test_a_stated_band_that_straddles_a_limit_is_an_error():
    with pytest.raises(persontime.DataError) as raised:
        estimate({"ages": [40, 64]}, BANDS)
    assert "35-49 cannot be lined up with tables.t.ages (40 to 64)" in str(raised.value)
    assert "Move the limits" in str(raised.value) and "clock" not in str(raised.value)


def cases_study(tables, **sections):
    outcome = {"path": "c", "date": "day", "age": "age", "count": "n"}
    return persontime.Study(outcomes={"o": outcome}, tables=tables, **sections)


def cases(*ages_and_counts):
    rows = pl.DataFrame(ages_and_counts, schema=["age", "n"], orient="row")
    return {"o": rows.with_columns(day=date(2020, 1, 8))}


def test_counts_only_and_their_monitor():
    study = cases_study({"t": {"by": ["week"], "ages": [0, 17]}}, monitors={"m": {"table": "t"}})
    results = compute(study, cases((17, 3), (18, 50), (None, 7)))
    assert results.tables["t"]["events"].to_list() == [3]
    assert results.monitors["m"]["events"].to_list() == [3]


@pytest.mark.parametrize("ages", [[64, 35], [35], [0.5, 4], "35-64", [-1, 4], [True, 4], 35])
def test_bad_limits_are_refused(studies, ages):
    path = studies.write(BORN, DEATH, f"[tables.t]\nages = {json.dumps(ages)}")
    with pytest.raises(persontime.StudyError, match=r"tables.t.ages: .* is no range of ages"):
        persontime.load_study(path)


def test_limits_need_ages():
    with pytest.raises(persontime.StudyError, match="ages needs people's ages"):
        persontime.Study(outcomes={"o": {"path": "c", "date": "d"}}, tables={"t": {"ages": "5+"}})


def test_the_methods_name_the_limits():
    study = persontime.Study(
        follow_up={"path": "f", "entry": "a", "exit": "b", "birth": "c"},
        outcomes={"o": {"date": "d"}},
        tables={"t": {"ages": [35, 64], "standard": "segi"}},
    )
    text = " ".join(paragraphs(study, "1", date.today()))
    assert "'t' was limited to ages 35 to 64" in text and "truncated" in text


def hidden(tables, *counts):
    study = cases_study(tables, clocks={"age": {"breaks": [0, 35, 50, 65]}})
    released = control(study, tables_in(run_all_steps(study, cases(*counts))), Disclosure())
    return {name: one.rows["hidden"].to_list() for name, one in released.items()}


def test_a_limited_table_is_the_sum_of_its_own_ages_only():
    tables = {"part": {"ages": [35, 64]}, "by_age": {"by": ["age"]}}
    # Hiding the 6 would not protect the 2, which is the part's 32 less the 30.
    assert hidden(tables, (20, 6), (40, 2), (55, 30), (70, 90)) in (
        {"part": [False], "by_age": [False, True, True, False]},
        {"part": [True], "by_age": [False, True, False, False]},
    )


def test_a_limited_table_is_not_taken_for_the_whole():
    tables = {"part": {"ages": [35, 64]}, "whole": {}}
    assert hidden(tables, (20, 60), (40, 2)) == {"part": [True], "whole": [False]}


def test_tables_whose_ages_meet_are_not_released():
    tables = {"young": {"ages": [0, 34]}, "old": {"ages": "35+"}, "whole": {}}
    with pytest.raises(persontime.StudyError, match="their sum could reveal"):
        hidden(tables, (20, 2), (40, 60))
    with pytest.raises(persontime.StudyError, match="their sum could reveal"):
        cases_study(tables, disclosure={"report": True})


@pytest.mark.parametrize(("others", "totals"), [({"whole": {}}, [80]), ({}, [])])
def test_the_totals_never_come_from_a_limited_table(others, totals):
    study = cases_study({"part": {"ages": [35, 64]}} | others)
    results = run_all_steps(study, cases((20, 60), (40, 20))).results
    run = Run(1, datetime(2020, 2, 1), date(2020, 2, 1), "", "1", results=results)
    assert run.totals().rows["events"].to_list() == totals
    assert controlled_run(study, run)[1]["events"].to_list() == totals
