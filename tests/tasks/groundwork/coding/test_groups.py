from datetime import date

import polars as pl
import pytest

import persontime
from persontime import DataError, StudyError
from persontime.tasks.report.methods import paragraphs
from tests.studies import DEATH, SPELLS, cells, fired

CASES = '[outcomes.c]\npath = "cases.csv"\ndate = "date"\n'
POPULATION = '[population]\npath = "people.csv"\nyear = "year"\ncount = "people"\n'
BY_G = '[tables.t]\nby = ["g"]\n'
BANDS = '[groups.g]\nfrom = "x"\nbreaks = [10, 25, 100]\n'
FROM_FILE = '[groups.g]\nfrom = "x"\npath = "levels.csv"\ncode = "code"\nlevel = "name"\n'
COHORT = """
    id,entry,exit,status,x
    p1,2020-12-31,2021-12-31,dead,24.5
    p2,2020-12-31,2021-12-31,dead,30
    p3,2020-12-31,2021-12-31,alive,31
"""


def cases(*values):
    return pl.DataFrame({"x": values}).with_columns(date=pl.lit("2020-03-04"))


def counts(results, *keys):
    return cells(results.tables["t"], *(keys or ["g"]), "events")


def test_the_first_match_wins_and_an_empty_value_is_not_other(studies):
    group = """
        [groups.g]
        from = "x"
        levels = { Rectum = ["C20"], Bowel = ["C18-C21", "C260"] }
        match = "prefix"
        other = "Other"
    """
    path = studies.write(CASES, group, BY_G, cases=cases("C20.9", "c187", "C21", "C50", None))
    results = persontime.compute(path)
    assert counts(results) == [(None, 1), ("Bowel", 2), ("Other", 1), ("Rectum", 1)]
    assert results.findings["message"].item().endswith("(groups.g, 1 of 3: C260)")
    methods = paragraphs(persontime.load_study(path), "1", date.today())[0]
    assert "Rectum: starting with C20; Bowel: starting with C18-C21, C260" in methods


def test_a_file_is_tried_row_by_row(studies):
    levels = 'code,name\nC501,A\n"C50,C51",B\nC,A\nD,unused\n'
    rows = cases("C501", "C509", "C51", "C60")
    results = studies.compute(CASES, FROM_FILE, 'match = "prefix"', BY_G, cases=rows, levels=levels)
    assert (counts(results), fired(results)) == ([("A", 2), ("B", 2)], {})


def test_cases_by_district_go_over_a_population_by_region(studies):
    """The regions' numbers are also districts' numbers, and must not be grouped again."""
    group = '[groups.g]\nfrom = "x"\nlevels = { 1 = [2, 3], 2 = [1] }'
    people = "year,g,people\n2020,1,1000\n2020,2,50\n"
    results = studies.compute(POPULATION, CASES, group, BY_G, cases=cases(1, 2, 3), people=people)
    assert counts(results) == [("1", 2), ("2", 1)]
    assert results.tables["t"]["person_years"].to_list() == pytest.approx([1000, 50], rel=0.01)


def test_a_group_replaces_its_column_and_feeds_a_later_one(studies):
    groups = """
        [groups.x]
        levels = { M = ["Miehet", "M"], F = ["F"] }
        [groups.g]
        from = "x"
        levels = { men = ["M"] }
        [tables.t]
        by = ["x", "g"]
    """
    results = studies.compute(CASES, groups, cases=cases("Miehet", "m", "F"))
    assert counts(results, "x", "g") == [("F", None, 1), ("M", "men", 2)]
    assert fired(studies.compute(CASES, groups, cases=cases("Miehet", "F"))) == {}


def test_breaks_give_numbers_with_labels(studies):
    values = ["9", "10", "24,9", "25", "30-34", "100", "", "NA", "heavy", "20-29"]
    results = studies.compute(CASES, BANDS, BY_G, cases=cases(*values))
    expected = [(None, None, 5), (10, "10-24", 2), (25, "25-99", 2), (100, "100+", 1)]
    assert counts(results, "g", "g_label") == expected
    assert fired(results) == {"ungrouped_value": 2}


def test_a_derived_number_is_not_read_with_the_files_decimal_comma(studies):
    derived = 'decimal = ","\ncolumns = { x = "x / 8" }'
    results = studies.compute(CASES, derived, BANDS, BY_G, cases=cases("97,0", "200,5"))
    assert counts(results) == [(10, 1), (25, 1)]


def test_a_group_serves_as_status_in_rules_and_in_reference_rates(studies):
    keys = """
        [groups.size]
        from = "g"
        levels = { large = [25, 100] }
        [outcomes.heavy]
        status = "size"
        codes = ["large"]
        [quality.rules.light]
        fails_if = "g = 10 AND g < 9 + 2"
        [tables.t]
        by = []
        expected = { path = "rates.csv", rate = "rate", per = 1 }
    """
    rates = "g,rate\n10-24,1\n25,10\n"
    results = studies.compute(SPELLS, BANDS, keys, spells=COHORT, rates=rates)
    assert cells(results.tables["t"], "events", "expected") == [(2, pytest.approx(21, rel=0.01))]
    assert fired(results) == {"light": 1, "unused_codes": 0}


def test_a_group_of_ids_names_none(studies):
    group = '[groups.g]\nfrom = "id"\nlevels = { a = ["p1", "p9"], b = ["p2", "p3"] }'
    path = studies.write(SPELLS, DEATH, group, BY_G, spells=COHORT)
    results = persontime.compute(path)
    assert counts(results) == [("a", 1), ("b", 1)]
    assert results.findings["message"].item().endswith("(groups.g, 1 of 4)")
    assert "p1" not in paragraphs(persontime.load_study(path), "1", date.today())[0]


@pytest.mark.parametrize(
    ("group", "message"),
    [
        ("[groups.g]", "groups.g: give just one of"),
        ('[groups.g]\npath = "a.csv"', "give code and level"),
        ('[groups.g]\nbreaks = [1]\nother = "x"', "not for breaks"),
        ("[groups.g]\nbreaks = [2, 1]", "rising"),
        ("[groups.year]\nbreaks = [1]", "a clock or an exposure has that name"),
        ('[groups.g]\nfrom = "id"\npath = "a.csv"\ncode = "n"\nlevel = "n"', "identifies people"),
    ],
)
def test_a_bad_group_is_an_error(studies, group, message):
    with pytest.raises(StudyError, match=message):
        persontime.load_study(studies.write(SPELLS, DEATH, group, BY_G))


def test_a_missing_column_or_level_is_an_error(studies):
    with pytest.raises(DataError, match=r"no column 'x', which groups\.g\.from names"):
        studies.compute(CASES, BANDS, BY_G, cases=cases(1).rename({"x": "y"}))
    with pytest.raises(DataError, match=r"levels\.csv line 3 has a code, but no 'name'"):
        studies.compute(CASES, FROM_FILE, BY_G, cases=cases("a"), levels="code,name\na,A\nb,\n")
