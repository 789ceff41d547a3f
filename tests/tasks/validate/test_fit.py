"""Values that stand for missing, and files that do not mean what the study takes them to."""

import polars as pl
import pytest

from persontime import DataError
from tests.studies import DEATH, SPELLS, TOTAL, cells, fired

EVENTS = '[outcomes.c]\npath = "cases.csv"\nperson = "id"\ndate = "on"\n'
AGES = """
    [population]
    path = "ages.csv"
    year = "year"
    age = "age"
    count = "people"
    {0}
    [outcomes.c]
    path = "ages.csv"
    year = "year"
    age = "age"
    count = "cases"
    {0}
"""


def spells(ids, **columns):
    usual = {"entry": "2020-01-02", "exit": "2020-01-12", "status": "dead"}
    return pl.DataFrame({"id": ids, **usual, **columns})


@pytest.mark.parametrize("no_id", ["NA", "NULL", ".", "n/a", "Unknown", "nan"])
def test_a_missing_id_joins_no_rows_into_one_person(studies, no_id):
    results = studies.compute(SPELLS, DEATH, TOTAL, spells=spells(["1", no_id, no_id]))
    assert fired(results) == {"missing_value": 2}
    assert results.tables["total"]["person_days"][0] == 10


def test_a_placeholder_id_on_several_rows_is_found(studies):
    rows = spells(
        ["1", "999999", "999999"], status="", exit=["2020-01-12", "2020-01-13", "2020-01-14"]
    )
    assert fired(studies.compute(SPELLS, DEATH, TOTAL, spells=rows))["looks_missing"] == 2


def test_an_id_that_passed_through_a_float_still_matches(studies):
    cases = "id,on\n7.0,2020-01-05\n"
    results = studies.compute(SPELLS, EVENTS, TOTAL, spells=spells(["7"]), cases=cases)
    assert cells(results.tables["total"], "events", "person_days") == [(1, 3)]


@pytest.mark.parametrize("level", ["NULL", "#N/A", ".", "NaN"])
def test_a_level_that_looks_missing_is_found_until_it_is_listed(studies, level):
    table = '[tables.t]\nby = ["region"]'
    rows = spells(["1", "2"], region=["North", level])
    assert fired(studies.compute(DEATH, table, SPELLS, spells=rows)) == {"looks_missing": 1}
    cured = studies.compute(DEATH, table, SPELLS, f'missing.region = ["{level}"]')
    assert fired(cured) == {}
    assert set(cured.tables["t"]["region"]) == {"North", None}


def test_a_thousand_with_a_comma_is_not_the_code_one(studies):
    outcome = '[outcomes.c]\nstatus = "status"\ncodes = [1]'
    rows = spells(["1", "2", "3", "4"], status=["1,000", "1,0", "01", "1.0"])
    assert studies.compute(SPELLS, outcome, TOTAL, spells=rows).tables["total"]["events"][0] == 3


def by_age(ages):
    return pl.DataFrame({"year": 2020, "age": ages, "people": 1000, "cases": 1})


def test_the_numbers_of_age_groups_are_not_taken_for_years_in_silence(studies):
    table, rows = '[tables.t]\nby = ["age"]\n', by_age(range(1, 19))
    assert "numbered_age_groups" in fired(studies.compute(AGES.format(""), table, ages=rows))
    cure = 'columns = { age = "(age - 1) * 5" }'
    standardised = studies.compute(AGES.format(""), table, 'standard = "segi"')
    assert cure in standardised.findings.filter(rule="numbered_age_groups")["message"][0]
    cured = studies.compute(AGES.format(cure), table, 'standard = "segi"')
    assert fired(cured) == {} and cured.tables["t"].height == 18


def test_bare_ages_that_stop_short_of_old_age(studies):
    table = '[tables.t]\nby = []\nstandard = "segi"'
    clock = "[clocks.age]\nfrom = 'birth'\nbreaks = [0, 20, 40]"
    results = studies.compute(AGES.format(""), table, clock, ages=by_age([0, 20, 40]))
    assert "last_band_taken_as_open" in fired(results)


def test_one_column_of_rates_for_two_outcomes_is_found(studies):
    other = '[outcomes.other]\nstatus = "status"\ncodes = ["ill"]'
    table = '[tables.t]\nby = []\nexpected = { path = "rates.csv", rate = "rate" }\n'
    files = {"spells": spells(["1", "2"], status=["dead", "ill"]), "rates": "year,rate\n2020,9\n"}
    assert "shared_reference_rate" in fired(studies.compute(SPELLS, DEATH, other, table, **files))
    assert fired(studies.compute(SPELLS, DEATH, other, table, 'outcomes = ["death"]')) == {}


def test_an_age_that_never_grows_is_found_until_it_is_named(studies):
    table = '[tables.t]\nby = []\nexpected = { path = "rates.csv", rate = "rate", per = 1 }\n'
    rows = spells(["1"], age=[40], entry="2000-01-02", exit="2020-01-02", status="dead")
    files = {"spells": rows, "rates": "age,rate\n40,0.01\n50+,0.03\n"}
    cured = studies.compute(DEATH, table, SPELLS, 'age = "age"', **files)
    assert cured.tables["t"]["expected"][0] == pytest.approx(0.4, abs=0.011)
    assert "clock_that_stands_still" in fired(studies.compute(DEATH, table, SPELLS))


@pytest.mark.long
def test_a_million_rows_of_one_id_are_refused(studies):
    rows = spells(pl.repeat("1", 1_100_000, eager=True))
    rows.write_parquet(studies.folder / "spells.parquet")
    study = [SPELLS.replace(".csv", ".parquet"), DEATH, TOTAL, "[resources]\nmemory_gb = 1"]
    with pytest.raises(DataError, match="one id has over 1,000,000 rows"):
        studies.compute(*study)


def test_more_faulty_rows_than_can_be_listed_are_refused(studies, monkeypatch):
    monkeypatch.setattr("persontime.tasks.validate.inspection._FAULTY_ROWS_PER_GB", 1)
    with pytest.raises(DataError, match="column 'id': at least 5 rows fail missing_value"):
        studies.compute(SPELLS, DEATH, TOTAL, spells=spells(["1", *[None] * 5]))
