"""A case's own column in `by` splits the events, and every level gets the whole denominator."""

import polars as pl
import pytest
from polars.testing import assert_frame_equal

from persontime import DataError, StudyError
from persontime.schemas.errors import InternalError
from persontime.schemas.measures import TIME
from persontime.tasks.person_time import counts
from persontime.tasks.pipeline.reporting import render_report
from persontime.tasks.report.summary import summary_text
from tests.registry import computed_run, publish, published_run, sql
from tests.studies import SPELLS, cells, fired
from tests.tasks.report.pages import embedded

CENSUS = """
    [population]
    path = "population.csv"
    count = "n"
    year = "year"
    age = "age"
    [outcomes.cancer]
    path = "cases.csv"
    date = "day"
    age = "age"
    [clocks.age]
    breaks = [0, 40]
"""
POPULATION = "year,sex,age,n\n2020,F,0-39,600\n2020,F,40+,300\n2020,M,0-39,800\n2020,M,40+,200\n"
CASES = """day,sex,age,site
2020-02-03,F,30,colon
2020-03-03,F,50,colon
2020-04-03,M,50,lung
2020-05-03,M,20,
"""
FILES = {"population": POPULATION, "cases": CASES}
BY_SITE = '[tables.t]\nby = ["site"]\n'
LEXIS = '[tables.t]\nby = ["site", "age", "year"]\n'

COHORT = SPELLS + '[outcomes.cancer]\npath = "cases.csv"\ndate = "day"\n'
PEOPLE = {
    "spells": """
        id,entry,exit,sex,treated
        1,2020-01-01,2020-01-11,F,2020-01-03
        2,2020-01-01,2020-01-21,F,
        3,2020-01-01,2020-01-31,M,
    """,
    "cases": "id,day,site\n1,2020-01-09,skin\n3,2020-01-08,lung\n1,2020-01-06,colon\n",
}


def test_every_level_has_a_row_in_every_cell_with_the_whole_population(studies):
    results = studies.compute(CENSUS, '[tables.t]\nby = ["site", "sex"]', **FILES)
    assert cells(results.tables["t"], "site", "sex", "events", "person_years") == [
        (None, "F", 0, 900),
        (None, "M", 1, 1000),
        ("colon", "F", 2, 900),
        ("colon", "M", 0, 1000),
        ("lung", "F", 0, 900),
        ("lung", "M", 1, 1000),
    ]
    assert set(results.tables["t"]["note"]) == {"every level of site has the whole person-time"}
    assert fired(results) == {}


def test_a_case_without_a_population_is_reported_once(studies):
    cases = CASES + "2021-01-05,F,30,lung\n"
    results = studies.compute(CENSUS, BY_SITE, population=POPULATION, cases=cases)
    assert fired(results) == {"no_population": 1}


def test_a_level_has_the_estimates_of_an_outcome_with_its_code(studies):
    estimates = 'standard = "standard.csv"\nexpected = { path = "rates.csv", rate = "r" }\n'
    estimates += 'compare = { column = "sex", reference = "F", adjust = ["age"] }'
    files = {
        "population": POPULATION,
        "cases": CASES + "2020-06-03,M,60,colon\n",
        "standard": "age,weight\n0,3\n40,1\n",
    }
    by_site = studies.compute(
        CENSUS,
        '[tables.t]\nby = ["site", "sex"]\n' + estimates,
        rates="site,age,r\ncolon,0,100\ncolon,40,500\nlung,0,1\nlung,40,7\n",
        **files,
    ).tables["t"]
    alone = studies.compute(
        CENSUS.replace('date = "day"', 'date = "day"\n    status = "site"\n    codes = ["colon"]'),
        '[tables.t]\nby = ["sex"]\n' + estimates,
        rates="age,r\n0,100\n40,500\n",
        **files,
    ).tables["t"]
    assert alone["expected"].to_list() == pytest.approx([2.1, 1.8])
    assert_frame_equal(by_site.filter(site="colon").drop("site", "note"), alone.drop("note"))


def test_a_cohorts_event_has_the_level_of_the_row_that_counted(studies):
    table = studies.compute(
        COHORT,
        '[exposures.drug]\nstart = "treated"',
        '[tables.t]\nby = ["site", "drug"]\npeople = true',
        **PEOPLE,
    ).tables["t"]
    # Person 1 is at risk for 5 days, of which 3 are exposed. The others have 20 and 7 days.
    assert cells(table, "site", "drug", "events", "person_days", "people") == [
        ("colon", False, 0, 29, 3),
        ("colon", True, 1, 3, 1),
        ("lung", False, 1, 29, 3),
        ("lung", True, 0, 3, 1),
    ]


def test_deaths_by_a_grouped_cause_at_some_ages(studies):
    table = studies.compute(
        COHORT.replace('exit = "exit"', 'exit = "exit"\n    birth = "born"') + "fatal = true",
        '[groups.organ]\nfrom = "site"\nlevels = { gut = ["colon"] }',
        '[tables.t]\nby = ["organ"]\nages = "40+"\npeople = true',
        spells="id,born,entry,exit\n1,1950-01-01,2020-01-01,2020-01-11\n"
        "3,2000-01-01,2020-01-01,2020-01-31\n",
        cases="id,day,site\n1,2020-01-06,colon\n3,2020-01-08,lung\n",
    ).tables["t"]
    assert cells(table, "organ", "events", "person_days", "people") == [
        (None, 0, 5, 1),
        ("gut", 1, 5, 1),
    ]


def test_an_outcome_with_no_case_keeps_its_time(studies):
    table = studies.compute(COHORT, BY_SITE, **PEOPLE | {"cases": "id,day,site\n"}).tables["t"]
    assert cells(table, "site", "events", "person_days") == [(None, 0, 60)]


@pytest.mark.long
def test_a_level_that_one_partition_has_gets_the_time_of_all(studies):
    spells = pl.DataFrame({"id": range(3000), "entry": "2020-01-01", "exit": "2020-01-11"})
    table = studies.compute(
        COHORT,
        BY_SITE + "people = true",
        '[resources]\nmemory_gb = 0.001\nspill_folder = "spill"',
        spells=spells,
        cases=PEOPLE["cases"],
    ).tables["t"]
    assert (studies.folder / "spill").exists()
    assert cells(table, "site", "events", "person_days", "people") == [
        ("colon", 1, 29992, 3000),
        ("lung", 1, 29992, 3000),
    ]


@pytest.mark.parametrize("measure", [TIME, "events"])
def test_attrition_catches_a_fault_in_one_level(studies, monkeypatch, measure):
    share = counts.with_time_shared

    def with_a_fault(*arguments):
        shared = share(*arguments)
        one_more = pl.col(measure) + (pl.col("site") == "lung").cast(pl.Int64)
        return shared.with_rows(shared.rows.with_columns(one_more))

    monkeypatch.setattr(counts, "with_time_shared", with_a_fault)
    with pytest.raises(InternalError, match="does not add up"):
        studies.compute(COHORT, BY_SITE, **PEOPLE)


@pytest.mark.parametrize(("study", "files"), [(CENSUS, FILES), (COHORT, PEOPLE)])
@pytest.mark.parametrize(("typed", "meant"), [("sitte", "site"), ("sexx", "sex")])
def test_a_mistyped_name_is_offered_the_right_one(studies, study, files, typed, meant):
    with pytest.raises(DataError, match=f"Did you mean '{meant}'"):
        studies.compute(study, f'[tables.t]\nby = ["{typed}"]', **files)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (
            '[tables.t]\nby = ["sex"]\n'
            'compare = { column = "sex", reference = "F", adjust = ["site"] }',
            "Remove it from `adjust`",
        ),
        (
            '[tables.t]\nby = ["year"]\n[monitors.m]\ntable = "t"\nadjust = ["site"]',
            "Remove it from `adjust`",
        ),
        (BY_SITE + 'expected = { path = "rates.csv", rate = "r" }', "Add a column 'site'"),
        (BY_SITE + '[outcomes.treated]\ndate = "treated"', "'treated' has no case list"),
        (BY_SITE + 'weighted = true\n[censoring]\nstatus = "sex"\ncodes = "M"', "`weighted`"),
    ],
)
def test_what_needs_time_by_level_is_refused(studies, table, message):
    with pytest.raises(StudyError, match=f"'site' is a column of the cases.*{message}"):
        studies.compute(COHORT, table, rates="sex,r\nF,1\nM,2\n", **PEOPLE)


def test_age_is_never_a_cases_own_column(studies):
    study = CENSUS.replace('age = "age"', "", 1).partition("[clocks")[0]
    with pytest.raises(DataError, match=r"population\.csv: the header has no column 'age'"):
        studies.compute(
            study, '[tables.t]\nby = ["age"]', population="year,n\n2020,9\n", cases=CASES
        )


def test_a_monitor_watches_each_level_over_the_whole_population(studies):
    monitor = studies.compute(
        CENSUS, '[tables.t]\nby = ["site", "year"]\n[monitors.m]\ntable = "t"', **FILES
    ).monitors["m"]
    assert cells(monitor, "site", "events", "person_years") == [
        (None, 1, 1900),
        ("colon", 2, 1900),
        ("lung", 1, 1900),
    ]


@pytest.mark.long
def test_the_report_and_the_summary_count_the_time_once(studies):
    study, run, past = computed_run(studies.write(CENSUS, LEXIS, **FILES))
    page = render_report(study, run, past)
    assert "site came from the cases alone" in page
    over_time, lexis = embedded(page).values()
    assert "cancer: 4 events in 1,900 person-years" in summary_text(study, run, {})
    per = study.tables["t"].per
    assert over_time.filter("_is_sum")["rate"].to_list() == pytest.approx([per * 4 / 1900], 1e-4)
    assert lexis["rate"].to_list() == pytest.approx([per * 2 / 1400, per * 2 / 500], 1e-4)


@pytest.mark.long
def test_the_warehouse_warns_and_a_new_level_revises_only_its_own_cell(studies):
    publish(studies.write(CENSUS, LEXIS, **FILES))
    study = studies.write(CENSUS, LEXIS, cases=CASES + "2020-06-03,F,70,skin\n")
    publish(study)
    measures = "events_before, events_after, person_years_before, person_years_after"
    assert sql(study, f"SELECT {measures} FROM revisions") == [(0, 1, 500, 500)]
    warned = "SELECT schema_name, column_name FROM duckdb_columns() WHERE contains(comment, '{}')"
    assert set(sql(study, warned.format("Never sum it across levels of `site`"))) == {
        (schema, column)
        for schema in ("rates", "history")
        for column in ("person_days", "person_years")
    }
    [(advice,)] = sql(study, "SELECT comment FROM duckdb_functions() WHERE function_name = 'rate'")
    assert "never to sum across" in advice
    stored = published_run(study, 1)
    assert stored.totals().rows.rows() == [("cancer", 4, 1900)]


@pytest.mark.long
def test_a_small_level_cannot_be_worked_out_from_the_total(studies, cli):
    sites = ["colon"] * 40 + ["lung"] * 20 + ["skin"] * 2
    cases = pl.DataFrame({"day": "2020-02-03", "age": 50, "site": sites})
    control = "[tables.all]\n[disclosure]\nreport = true\nround_to = 1"
    study = studies.write(CENSUS, BY_SITE, control, population=POPULATION, cases=cases)
    publish(study)
    assert cli("export", study, "--output", studies.folder / "out")[0] == 0
    released = pl.read_csv(studies.folder / "out" / "t.csv", null_values="hidden")
    assert cells(released, "site", "events", "person_years") == [
        ("colon", 40, 1900),
        ("lung", None, 1900),
        ("skin", None, 1900),
    ]
    page = render_report(*computed_run(study))
    assert "1,900" in page and "5,700" not in page


def test_explain_shows_the_cells_that_the_time_is_in(studies, cli):
    study = studies.write(COHORT, '[tables.t]\nby = ["site", "sex"]', **PEOPLE)
    code, out, _ = cli("explain", study, "1", "--format", "csv")
    assert code == 0 and "cancer,time,2020-01-02,2020-01-06,5,true,sex F," in out
