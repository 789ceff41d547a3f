"""`columns`: the SQL dialect, and how its inputs are typed."""

from datetime import date

import polars as pl
import pytest

from persontime import DataError, StudyError
from tests.studies import DEATH, SPELLS, TOTAL, cells, compute, fired

CASES = '[outcomes.c]\npath = "cases.csv"\ndate = "date"\n'
BY_X = '[tables.t]\nby = ["x"]'
ROW = """
    date,start,end,born,n,m,code,sex,compact,empty,ok,date.of.test,gap
    2020-06-01,2020-01-10,31/01/2020,1957-03-15,30,2.5,007,f,20080917,,TRUE,2020-02-01,NA
"""


def derived(studies, sql, rows=ROW):
    return studies.compute(CASES, f"columns = {{ x = '''{sql} ''' }}", BY_X, cases=rows)


@pytest.mark.parametrize(
    ("sql", "value"),
    [
        ("least(start, end)", "2020-01-10"),
        ("greatest(start, empty)", "2020-01-10"),
        ("end - start", "21"),
        ("start + n", "2020-02-09"),
        ("start + m", "2020-01-12"),
        ("start + INTERVAL (n) MONTH", "2022-07-10"),
        ("year(born) // 10 * 10", "1950"),
        ("date_sub('month', born, start)", "753"),
        ("year(compact)", "2008"),
        ("compact // 10000", "2008"),
        ("date.of.test - start", "22"),
        ("make_date(2000, m, n - 1)", "2000-02-29"),
        ("n > m", "true"),
        ("least(n, 100)", "30"),
        ("n / 4", "7.5"),
        ("code", "007"),
        ("coalesce(gap, empty, code)", "007"),
        ("code + 1", "8"),
        ("code = 7 AND code = '007' AND code <> '7'", "true"),
        ("sex || '-' || (n + 1)", "f-31"),
        ("sex = 'F' AND sex IN ('M', 'F') AND sex LIKE 'F%'", "true"),
        ("sex = upper(sex)", "false"),
        ("CASE WHEN ok THEN end ELSE start END", "2020-01-31"),
        ("ok = 1 AND ok = true", "true"),
        ("coalesce(gap, 0) + 1", "1"),
        ("end >= '2020-01-31'", "true"),
        ("empty + 30 < start", None),
        ("2020", "2020"),
    ],
)
def test_values_are_typed_without_being_declared(studies, sql, value):
    results = derived(studies, sql)
    assert cells(results.tables["t"], "x", "events") == [(value, 1)]
    assert fired(results) == {}


@pytest.mark.parametrize(
    ("sql", "words"),
    [
        ("sex + 1", "'sex' holds text"),
        ("end > '05/01/2020'", "'end' holds dates"),
        ("start = n || 'x' + 1", "do not fit together"),
        ("age(start, born)", "subtract them"),
        ("nosuch(n)", "no function nosuch"),
        ("n +", "not a SQL expression"),
        ("sum(n)", "its own row"),
        ("random()", "its own row"),
        ("row_number() OVER ()", "its own row"),
        ("unnest([1, 2])", "its own row"),
        ("(SELECT content FROM read_text('study.toml'))", "its own row"),
        ("1) FROM read_text('study.toml') WHERE (true", "not a SQL expression"),
        ("1); SELECT (2", "not a SQL expression"),
    ],
)
def test_a_bad_expression_is_named_with_its_key(studies, sql, words):
    with pytest.raises(StudyError, match=words) as error:
        derived(studies, sql)
    assert "outcomes.c.columns.x" in str(error.value) and sql in str(error.value)


def test_a_mistyped_column_gets_a_suggestion(studies):
    with pytest.raises(DataError, match=r"no column 'strat'.*columns.x.*Did you mean 'start'"):
        derived(studies, "strat + 1")


def test_a_row_that_cannot_be_worked_out_is_quarantined_under_the_column_to_blame(studies, cli):
    study = studies.write(
        CASES.replace('"date"', '"day"'),
        'columns = { month = "m + 0", day = "make_date(2021, month, d)" }',
        TOTAL,
        cases="m,d\n1,31\n1O,1\n2,30\n2,28\n",
    )
    results = compute(study)
    assert results.tables["total"]["events"].to_list() == [2]
    assert fired(results) == {"unreadable_value": 2}
    assert results.findings["message"][0].endswith("(day; m)")
    assert "cases.csv line 3, column 'm'" in cli("preview", study, "total")[2]


def test_a_fault_in_a_column_that_nothing_uses_costs_no_row(studies):
    rows = "date,n\n2020-01-01,1\n2020-01-02,2\n2020-01-03,x\n"
    results = studies.compute(CASES, 'columns = { spare = "n + 1" }', TOTAL, cases=rows)
    assert results.tables["total"]["events"].to_list() == [3] and fired(results) == {}


def test_the_whole_file_settles_its_dates_and_decimals_whatever_the_batches(studies, monkeypatch):
    monkeypatch.setattr("persontime.tasks.read.text.BLOCK_BYTES", 64)
    early = "".join(f"{n};02/01/2020;;1,500;alive\n" for n in range(9))
    rows = f"id;entry;died;years;status\n{early}9;02/13/2020;02/14/2020;0,5;dead\n"
    shaping = 'columns = { exit = "coalesce(died, entry + years * 100)" }'
    results = studies.compute(SPELLS, shaping, DEATH, '[tables.t]\nby = ["month"]', spells=rows)
    assert results.tables["t"]["person_days"].sum() == 9 * 150 + 1
    assert results.tables["t"]["month"][0] == date(2020, 2, 1)


@pytest.mark.long
def test_a_derived_id_links_the_sources_in_any_number_of_partitions(studies):
    key = """columns = { id = "site || '-' || number" }"""
    spells = "site,number,entry,exit\n" + "".join(
        f"{site},{n},2020-01-01,2020-01-11\n" for site in "AB" for n in range(50)
    )
    cases = "site,number,date\nA,7,2020-01-05\n"
    for memory in (4, 1e-6):
        resources = f"[resources]\nmemory_gb = {memory}"
        results = studies.compute(
            SPELLS, key, CASES, key, TOTAL, resources, spells=spells, cases=cases
        )
        assert cells(results.tables["total"], "events", "person_days") == [(1, 99 * 10 + 4)]


def test_rows_that_differ_only_in_a_replaced_column_are_no_copies(studies):
    shaping = 'person = "id"\nrecurrent = true\ncolumns = { x = "x > 5" }'
    results = studies.compute(
        CASES, shaping, BY_X, cases="id,date,x\n1,2020-01-01,6\n1,2020-01-01,7\n"
    )
    assert "duplicate_row" not in fired(results)
    assert cells(results.tables["t"], "x", "events") == [("true", 1)]


def test_a_frames_own_types_are_used(studies):
    frame = pl.DataFrame({"start": [date(2019, 12, 30)], "days": [3]})
    study = studies.write(CASES, 'columns = { date = "start + days" }', '[tables.t]\nby = ["year"]')
    assert cells(compute(study, {"c": frame}).tables["t"], "year", "events") == [(2020, 1)]


def test_a_guessed_century_is_reported_for_a_column_that_only_an_expression_reads(studies):
    results = derived(studies, "year(seen)", "date,seen\n2020-01-01,15-Mar-19\n")
    assert cells(results.tables["t"], "x") == [("2019",)]
    assert fired(results) == {"century_assumed": 1}


def test_explain_shows_the_derived_values(studies, cli):
    study = studies.write(
        SPELLS,
        'columns = { weeks = "days / 7", exit = "entry + days" }',
        DEATH,
        TOTAL,
        spells="id,entry,days,status\n1,2020-01-01,7,dead\n2,2020-01-01,14,dead\n",
    )
    _, out, err = cli("explain", study, "2")
    assert "spells.csv line 3: weeks = 2, exit = 2020-01-15" in out + err
    assert "line 2" not in out + err
