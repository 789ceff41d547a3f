"""Files of standard populations and reference rates, against arithmetic written out."""

import polars as pl
import pytest

import persontime
from tests.studies import BORN, DEATH, TOTAL, cells
from tests.tasks.results.tables.test_estimates import CELLS, estimate, row

BY_SEX = pl.DataFrame({"age": [0, 50, 0, 50], "Sex": list("ffmm"), "people": [1, 2, 3, 4]})


def standardised(table, standard=BY_SEX, rows=CELLS):
    return estimate({"standard": "s.csv"} | table, rows, **{"s.csv": standard})


def test_without_sex_in_by_the_rate_is_standardised_by_age_and_sex():
    rate = 0.1 * 4 / 1000 + 0.2 * 30 / 2000 + 0.3 * 12 / 1500 + 0.4 * 20 / 500
    assert standardised({"by": []}).tables["t"]["std_rate"][0] == pytest.approx(rate)


def test_with_sex_in_by_each_sex_has_its_own_weights():
    rates = [(4 / 1000 + 2 * 30 / 2000) / 3, (3 * 12 / 1500 + 4 * 20 / 500) / 7]
    assert standardised({}).tables["t"]["std_rate"].to_list() == pytest.approx(rates)


def test_by_age_the_rate_is_standardised_by_sex():
    rates = [(4 / 1000 + 3 * 12 / 1500) / 4, (2 * 30 / 2000 + 4 * 20 / 500) / 6]
    assert standardised({"by": ["age"]}).tables["t"]["std_rate"].to_list() == pytest.approx(rates)


def test_a_stratum_that_one_side_lacks_is_noted():
    table = standardised({"by": []}, rows=CELLS[:2]).tables["t"]
    assert table["std_rate"][0] is None and "a level of sex" in table["note"][0]
    rate, note = row(standardised({}, rows=[*CELLS, ("U", 0, 1, 9)]), "std_rate", "note", sex="U")
    assert rate is None and "has no weights" in note


def test_a_standard_in_other_codes_is_an_error():
    with pytest.raises(persontime.DataError, match=r"levels of 'sex' \(1, 2\)"):
        standardised({}, BY_SEX.with_columns(Sex=pl.Series([2, 2, 1, 1])))


def test_a_standard_takes_the_keys_of_a_source_and_one_set_of_weights_serves_all():
    keys = {"path": "s.csv", "where": "sex = 'm'", "age": "band", "weight": "people"}
    results = standardised({"standard": keys}, BY_SEX.rename({"age": "band"}))
    assert row(results, "std_rate", sex="F") == pytest.approx([(3 * 0.004 + 4 * 0.015) / 7])


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"standard": {"pth": "s.csv"}}, "unknown key 'tables.t.standard.pth'. Did you mean"),
        ({"standard": {"weight": "w"}}, "tables.t.standard.path is missing"),
        ({"standard": 5}, "tables.t.standard: Input should be a valid string"),
        ({"expected": {"path": "r", "rate": 5}}, "tables.t.expected.rate: Input should be"),
        ({"expected": {"path": "r", "rate": {"x": "r"}}}, "no outcome 'x'"),
        ({"expected": {"path": "r", "rate": {}}}, "no column for the outcome 'death'"),
    ],
)
def test_bad_keys_are_named(studies, keys, message):
    def toml(value):
        if not isinstance(value, dict):
            return repr(value)
        return "{" + ", ".join(f"{key} = {toml(one)}" for key, one in value.items()) + "}"

    path = studies.write(BORN, DEATH, f"[tables]\nt = {toml(keys)}")
    with pytest.raises(persontime.StudyError, match=message):
        persontime.load_study(path)


# 42 until 1 July 1975: 181 days, then 184 more in 1975, and 366 in 1976 of which 184 are at 44.
WORKER = "id,born,entry,exit,status\n1,1932-07-01,1974-12-31,1976-12-31,dead\n"


def expected(studies, rates, *sections, rate='"r"'):
    table = TOTAL + f'expected = {{ path = "rates.csv", rate = {rate}, per = 1 }}'
    return studies.compute(BORN, DEATH, *sections, table, spells=WORKER, rates=rates).tables[
        "total"
    ]


PERIODS = '[clocks.period]\nfrom = "calendar"\nbreaks = [1900-01-01]'


@pytest.mark.parametrize(
    ("column", "first", "second", "clock"),
    [
        ("year", "1971", "1976", ""),
        ("year", "1971-75", "1976-00", ""),
        ("year", "1971-1975", "1976+", ""),
        ("period", "1971-75", "1976-80", ""),
        ("period", "1971", "1976", PERIODS),
        ("period", "1971-01-01", "1976-01-01", PERIODS),
    ],
)
def test_the_files_own_bands_split_the_time(studies, column, first, second, clock):
    rates = f"{column},age,r\n{first},40-42,1\n{first},43+,2\n{second},40-43,4\n{second},44+,8\n"
    days = 181 + 2 * 184 + 4 * 182 + 8 * 184
    assert expected(studies, rates, clock)["expected"][0] == pytest.approx(days / 365.25)


@pytest.mark.parametrize(
    ("rates", "days"),
    [
        ("age,r\n0-39,1\n40-43,1\n", 184),
        ("year,r\n1966,1\n1971,1\n", 366),
        ("year,r\n1974,1\n1976,1\n1977,1\n", 365),
        ("age,r\n30,1\n35,1\n", 731),
    ],
)
def test_time_outside_the_bands_has_no_rate(studies, rates, days):
    note = f"{days / 365.25:.6g} person-years have no reference rate, so no SIR"
    assert cells(expected(studies, rates), "sir", "note") == [(None, note)]


def test_a_bound_that_two_labels_share_starts_the_later_band(studies):
    table = expected(studies, "age,r\n40-43,1\n43-50,2\n")
    assert table["expected"][0] == pytest.approx((181 + 2 * 550) / 365.25)


def test_each_outcome_has_its_own_column(studies):
    other = '[outcomes.other]\nstatus = "status"\ncodes = ["other"]'
    table = expected(studies, "a,b\n1,3\n", other, rate='{ death = "a", other = "b" }')
    assert table["expected"].to_list() == pytest.approx([731 / 365.25, 3 * 731 / 365.25])


@pytest.mark.parametrize(
    ("rates", "message"),
    [
        ("year,r\n71,1\n76,1\n", "column 'year' has 71. Write a year"),
        ("age,r\n0,1\n9999,1\n", "column 'age' has 9999"),
        ("year,r\n2011-03,1\n", "line 2: column 'year' is empty, negative or unreadable"),
        ("year,age,r\n1971-80,0-49,1\n1976-80,40-49,1\n", "bands of year and age overlap"),
    ],
)
def test_bad_bands_are_an_error(studies, rates, message):
    with pytest.raises(persontime.DataError, match=message):
        expected(studies, rates)


def test_a_population_coarser_than_the_rates_is_an_error_within_the_tables_ages():
    rates = pl.DataFrame({"age": [0, 20, 50], "r": [1, 2, 3]})
    table = {"expected": {"path": "rates", "rate": "r", "per": 1000}}
    with pytest.raises(persontime.DataError) as raised:
        estimate(table, rates=rates)
    assert "0-49 cannot be lined up with the column 'age' of tables.t.expected" in str(raised.value)
    assert "no finer" in str(raised.value) and "clock" not in str(raised.value)
    assert row(estimate(table | {"ages": "50+"}, rates=rates), "expected") == pytest.approx([1.5])
