import polars as pl
import pytest
from polars.testing import assert_frame_equal

from persontime import DataError
from tests.studies import cells, fired, removed

POPULATION = '[population]\npath = "population.csv"\ncount = "n"\nyear = "year"\nage = "age"\n'
CASES = '[outcomes.cases]\npath = "cases.csv"\ndate = "day"\nage = "age"\n'
PEOPLE = "year,age,n\n2020,0-39,732\n2020,40+,366\n"
BANDS = "[clocks.age]\nbreaks = [0, 40]"


def test_a_year_holds_its_population_and_a_month_its_share(studies):
    tables = studies.compute(
        POPULATION,
        CASES,
        BANDS,
        '[tables.y]\nby = ["age"]\n[tables.m]\nby = ["month"]',
        population=PEOPLE,
        cases="day,age\n2020-02-03,39\n2020-02-03,39\n2020-12-31,40\n",
    ).tables
    assert cells(tables["y"], "age", "events", "person_years") == [(0, 2, 732), (40, 1, 366)]
    assert cells(tables["m"], "month", "events", "person_years")[1] == (
        "2020-02-01",
        2,
        pytest.approx(3 * 29),
    )


def test_cases_without_a_population_are_kept_and_reported(studies):
    results = studies.compute(
        POPULATION,
        CASES,
        BANDS,
        '[tables.t]\nby = ["year"]',
        population=PEOPLE,
        cases="day,age\n2021-05-01,3\n",
    )
    assert cells(results.tables["t"], "year", "events", "rate") == [(2020, 0, 0), (2021, 1, None)]
    assert fired(results) == {"no_population": 1}


def test_bands_that_cannot_be_lined_up_are_named(studies):
    with pytest.raises(DataError, match=r"age bands 0-39 cannot be lined up .* at 18"):
        studies.compute(
            POPULATION,
            CASES,
            '[clocks.age]\nbreaks = [0, 18, 40]\n[tables.t]\nby = ["age"]',
            population=PEOPLE,
            cases="day,age\n2020-05-01,3\n",
        )


def test_counts_without_a_denominator_have_no_rate_and_say_why(studies):
    results = studies.compute(
        '[time]\nend = 2020-12-31\n[outcomes.flu]\npath = "cases.csv"\ndate = "day"\n'
        'count = "n"\n[tables.t]',
        cases="day,n\n2020-01-06,4\n2020-01-06,4\n2021-01-04,9\n",
    )
    assert cells(results.tables["t"], "events", "person_years", "rate", "note") == [
        (8, None, None, "no denominator, so counts only")
    ]
    assert removed(results, "flu", "events") == {"outside_window": 9}


@pytest.mark.long
def test_case_lists_split_over_partitions_give_the_same_results(studies):
    cases = pl.select(n=pl.int_range(3000)).select(
        id=pl.col("n") % 2500,
        day=pl.date(2019, 12, 1) + pl.duration(days=pl.col("n") * 7 % 450),
        age=pl.col("n") % 90,
        site=pl.col("n") % 3,
    )
    sections = [
        POPULATION,
        CASES + 'person = "id"',
        '[outcomes.rare]\npath = "cases.csv"\ndate = "day"\nage = "age"\nperson = "id"',
        'status = "site"\ncodes = ["none"]',
        '[outcomes.counted]\npath = "counts.csv"\ndate = "day"\nage = "age"\ncount = "n"',
        BANDS,
        '[tables.t]\nby = ["age", "month"]\n[monitors.m]\ntable = "t"\nmethod = "ears"',
        '[tables.sites]\nby = ["site"]\noutcomes = ["cases"]',
    ]
    files = {
        "population": PEOPLE + "2020,Total,1098\n2022,0-39,5\n2022,40+,5\n2022,Total,10\n",
        "cases": pl.concat([cases, cases.head(3)]),
        "counts": "day,age,n\n2020-03-01,0-39,4\n2020-03-01,40+,7\n2020-03-01,Total,11\n"
        "2020-05-01,0-39,\n",
    }
    whole = studies.compute(*sections, **files)
    resources = '[resources]\nmemory_gb = 0.001\nspill_folder = "spill"'
    split = studies.compute(*sections, resources, **files)
    assert (studies.folder / "spill").exists() and fired(whole)["no_population"]
    assert split.findings.equals(whole.findings) and split.attrition.equals(whole.attrition)
    assert_frame_equal(split.monitors["m"], whole.monitors["m"])
    for name, table in whole.tables.items():
        assert_frame_equal(split.tables[name], table)
