"""A reader with a linear program must not be able to work out any hidden small count."""

import itertools
from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize

import persontime
from persontime.schemas.columns import Column
from persontime.schemas.operations import Disclosure
from persontime.tasks.release.disclosure import control
from persontime.tasks.release.files import write_release
from tests.registry import run_all_steps, tables_in

DAYS = [date(2020, 1, 1) + timedelta(days) for days in (0, 40, 370)]
ATOMS = list(itertools.product("ab", "xyz", DAYS))
GROUPINGS = [
    [],
    ["sex"],
    ["site"],
    ["year"],
    ["month"],
    ["sex", "site"],
    ["site", "year"],
    ["sex", "month"],
    ["sex", "site", "month"],
]


def released(cases, tables, round_to=1, **sections):
    study = persontime.Study(
        outcomes={"o": {"path": "c", "date": "day", "count": "n"}}, tables=tables, **sections
    )
    results = run_all_steps(study, {"o": cases, **({"population": POPULATION} if sections else {})})
    truths = {name: table.rows for name, table in tables_in(results).items()}
    return truths, control(study, tables_in(results), Disclosure(round_to=round_to))


def atom_matches(row):
    def values(sex, site, day):
        return {"sex": sex, "site": site, "year": day.year, "month": day.replace(day=1)}

    return [
        all(row.get(key, value) == value for key, value in values(*atom).items()) for atom in ATOMS
    ]


@settings(max_examples=settings().max_examples // 2)
@given(
    st.lists(
        st.sampled_from([0, 0, 1, 1, 2, 4, 5, 9, 30]), min_size=len(ATOMS), max_size=len(ATOMS)
    ).filter(any),
    st.lists(st.sampled_from(GROUPINGS), min_size=1, max_size=4, unique_by=tuple),
)
def test_no_total_gives_a_small_count_away(counts, groupings):
    cases = pl.DataFrame(ATOMS, schema=["sex", "site", "day"], orient="row").with_columns(
        n=pl.Series(counts)
    )
    truths, tables = released(cases, {f"t{n}": {"by": by} for n, by in enumerate(groupings)})
    rows = [row for one in tables.values() for row in one.rows.to_dicts()]
    truth = np.concatenate([one["events"] for one in truths.values()])
    sums, hidden = (
        np.array([atom_matches(row) for row in rows], float),
        np.array([row["hidden"] for row in rows]),
    )
    assert hidden[truth <= 4].all() and all(
        (row["events"] is None) == row["hidden"] for row in rows
    )
    known = optimize.LinearConstraint(
        sums, np.where(hidden, 1, truth), np.where(hidden, np.inf, truth)
    )
    listed = [[atom_matches(row) for row in one.to_dicts()] for one in truths.values()]
    bounds = optimize.Bounds(0, 1000 * np.all([np.any(one, axis=0) for one in listed], axis=0))
    for cell in sums[truth <= 4]:
        least, most = (
            sign * optimize.milp(sign * cell, constraints=known, bounds=bounds, integrality=1).fun
            for sign in (1, -1)
        )
        assert most - least > 0.9


SITES = pl.DataFrame({"site": ["=1+1", "b", "c", "d"], "n": [2, 7, 20, 0], "day": DAYS[0]})
POPULATION = SITES.select("site", year=2020, n=1000)
CENSUS = {"population": {"path": "p", "count": "n", "year": "year"}}


def test_only_what_is_needed_is_hidden():
    alone = released(SITES, {"t": {"by": ["site"]}}, **CENSUS)[1]["t"].rows
    assert alone["events"].to_list() == [None, 7, 20, 0]
    assert alone.select("rate", "rate_lower", "rate_upper", "note").row(0) == (
        None,
        None,
        None,
        "hidden",
    )
    with_total = released(SITES, {"t": {"by": ["site"]}, "all": {}}, **CENSUS)[1]
    assert with_total["t"].rows["events"].to_list() == [None, None, 20, 0]
    assert with_total["all"].rows["events"].to_list() == [29]


def test_ratios_against_a_hidden_reference_are_hidden():
    table = {"by": ["site"], "compare": {"column": "site", "reference": "=1+1"}}
    rows = released(SITES, {"t": table}, **CENSUS)[1]["t"].rows
    assert rows["rate_ratio"].null_count() == rows["rate_difference"].null_count() == 4


def test_a_standardised_rate_over_hidden_ages_is_hidden():
    both = pl.DataFrame(
        {"age": [0, 30, 60], "n": [1, 3, 30], "people": [500, 700, 900], "year": 2020}
    )
    study = persontime.Study(
        population={"path": "b", "count": "people", "year": "year", "age": "age"},
        outcomes={"o": {"path": "b", "year": "year", "age": "age", "count": "n"}},
        clocks={"age": {"breaks": [0, 30, 60]}},
        tables={"ages": {"by": ["age"]}, "all": {"standard": "segi"}},
    )
    rows = control(study, tables_in(run_all_steps(study, {"b": both})), Disclosure())["all"].rows
    assert rows.select("events", "std_rate").row(0) == (34, None)


def test_rounding_recomputes_the_rate():
    rows = released(SITES, {"t": {"by": ["site"]}}, round_to=5, **CENSUS)[1]["t"].rows
    assert rows.select("events", "rate").rows() == [
        (None, None),
        (5, pytest.approx(500)),
        (20, pytest.approx(2000)),
        (0, 0),
    ]


def test_hidden_is_marked_and_a_formula_stays_text(tmp_path):
    tables = released(SITES, {"t": {"by": ["site"]}}, **CENSUS)[1]
    [csv], [parquet], [book] = (
        write_release(tables, form, tmp_path, "s") for form in ("csv", "parquet", "xlsx")
    )
    assert pl.read_csv(csv).select("site", "events", "hidden").row(0) == ("'=1+1", "hidden", True)
    assert pl.read_parquet(parquet).select("site", "events", "hidden").row(0) == (
        "=1+1",
        None,
        True,
    )
    assert pl.read_excel(book).select("site", "events", "hidden").row(0) == ("=1+1", "hidden", True)


@pytest.mark.parametrize("declared", [{}, {"new": Column("amount", "An estimate with no role.")}])
def test_a_column_with_no_role_is_withheld(declared, tmp_path):
    study = persontime.Study(
        outcomes={"o": {"path": "c", "date": "day", "count": "n"}}, tables={"t": {"by": ["site"]}}
    )
    table = tables_in(run_all_steps(study, {"o": SITES}))["t"]
    rows = table.rows.with_columns(new=pl.col("events") / 2)
    table = replace(table, rows=rows, figures=table.figures | declared)
    [csv] = write_release(control(study, {"t": table}, Disclosure()), "csv", tmp_path, "s")
    assert pl.read_csv(csv).select("events", "new").rows() == [
        ("hidden", "hidden"),
        ("7", "hidden"),
        ("20", "hidden"),
    ]
