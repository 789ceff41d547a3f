"""Estimates against scipy.stats and against arithmetic written out beside them."""

import math

import numpy as np
import polars as pl
import pytest
from scipy import stats

import persontime
from persontime.schemas.errors import InternalError
from persontime.tasks.person_time import cohort
from tests.studies import DEATH, SPELLS, TOTAL, cells, compute, fired

Z = stats.norm.ppf(0.975)
# sex, age, events, person-years
CELLS = [("F", 0, 4, 1000), ("F", 50, 30, 2000), ("M", 0, 12, 1500), ("M", 50, 20, 500)]


def estimate(table, rows=CELLS, breaks=(0, 50), **files):
    both = pl.DataFrame(rows, schema=["sex", "age", "cases", "n"], orient="row").with_columns(
        year=2020
    )
    study = persontime.Study(
        population={"path": "both", "count": "n", "year": "year", "age": "age"},
        outcomes={"o": {"path": "both", "year": "year", "age": "age", "count": "cases"}},
        clocks={"age": {"breaks": list(breaks)}},
        tables={"t": {"by": ["sex"], "per": 1} | table},
    )
    return compute(study, {"both": both, **files})


def row(results, *columns, sex="M"):
    return results.tables["t"].filter(sex=sex).select(columns).row(0)


def test_exact_poisson_limits():
    limits = stats.chi2.ppf([0.05, 0.95], [64, 66]) / 2 / 2000
    assert row(estimate({"confidence": 0.9}), "rate", "rate_lower", "rate_upper") == pytest.approx(
        [32 / 2000, *limits]
    )


def test_no_events_give_a_rate_of_zero_with_an_upper_limit():
    results = estimate({}, [("M", 0, 0, 100)])
    assert row(results, "rate", "rate_lower", "rate_upper") == pytest.approx(
        [0, 0, -math.log(0.025) / 100]
    )


def test_crude_ratio_is_exact_conditional_and_its_difference_wald():
    results = estimate({"compare": {"column": "sex", "reference": "F"}})
    odds = [p / (1 - p) * 3000 / 2000 for p in stats.binomtest(32, 66).proportion_ci()]
    assert row(results, "rate_ratio", "ratio_lower", "ratio_upper") == pytest.approx(
        [(32 / 2000) / (34 / 3000), *odds]
    )
    difference, error = 32 / 2000 - 34 / 3000, math.sqrt(32 / 2000**2 + 34 / 3000**2)
    assert row(results, "rate_difference", "difference_upper") == pytest.approx(
        [difference, difference + Z * error]
    )


def test_mantel_haenszel_ratio_and_difference():
    results = estimate({"compare": {"column": "sex", "reference": "F", "adjust": ["age"]}})
    r, s = (12 * 1000 + 20 * 2000) / 2500, (4 * 1500 + 30 * 500) / 2500
    error = math.sqrt((16 * 1500 * 1000 + 50 * 500 * 2000) / 2500**2 / (r * s))
    assert row(results, "rate_ratio", "ratio_upper") == pytest.approx(
        [r / s, r / s * math.exp(Z * error)]
    )
    assert row(results, "rate_difference") == pytest.approx([(r - s) / (600 + 400)])


def test_a_reference_without_events_gives_null_and_a_note():
    results = estimate(
        {"compare": {"column": "sex", "reference": "F"}}, [("F", 0, 0, 10), ("M", 0, 3, 10)]
    )
    assert row(results, "rate_ratio", "note") == (
        None,
        "no events at the reference level, so no ratio",
    )


def test_an_unknown_reference_level_is_an_error():
    with pytest.raises(persontime.StudyError, match="no level 'W'"):
        estimate({"compare": {"column": "sex", "reference": "W"}})


def test_a_standard_is_joined_by_band_whatever_its_order():
    standard = pl.DataFrame({"age": [50, 0], "weight": [1, 3]})
    results = estimate({"standard": "own.csv"}, **{"own.csv": standard})
    weights, events = np.array([0.75 / 1500, 0.25 / 500]), np.array([12, 20])
    rate, variance = weights @ events, weights**2 @ events
    lower = stats.gamma.ppf(0.025, rate**2 / variance, scale=variance / rate)
    assert row(results, "std_rate", "std_lower") == pytest.approx([rate, lower])


@pytest.mark.parametrize(
    ("name", "young"), [("esp2013", 0.61), ("segi", 0.8), ("who2000", 0.781), ("us2000", 0.724)]
)
def test_a_built_in_standard_is_pooled_to_the_clock(name, young):
    expected = young * 12 / 1500 + (1 - young) * 20 / 500
    assert row(estimate({"standard": name}), "std_rate") == pytest.approx([expected], rel=2e-3)


def test_a_band_without_time_at_risk_nulls_only_its_own_row():
    results = estimate({"standard": "segi"}, CELLS[:3])
    assert row(results, "std_rate") == (None,) and "no time at risk" in row(results, "note")[0]
    assert row(results, "std_rate", sex="F")[0] > 0


def test_sir_and_time_without_a_reference_rate():
    national = pl.DataFrame({"age": [0, 50, 0], "sex": ["M", "M", "F"], "r": [4.0, 20.0, 1.0]})
    results = estimate(
        {"expected": {"path": "national", "rate": "r", "per": 1000}}, national=national
    )
    assert row(results, "expected", "sir", "sir_lower") == pytest.approx(
        [16, 2, stats.chi2.ppf(0.025, 64) / 32]
    )
    sir, note = row(results, "sir", "note", sex="F")
    assert sir is None and note.startswith("2000") and fired(results)["no_reference_rate"] == 1


def test_without_losses_the_weighted_rate_is_the_plain_one(studies):
    table = studies.compute(
        SPELLS,
        DEATH,
        '[censoring]\nstatus = "status"\ncodes = ["lost"]',
        TOTAL + "weighted = true",
        spells="id,entry,exit,status\n1,2020-01-01,2020-03-01,dead\n2,2020-01-01,2020-09-01,\n",
    ).tables["total"]
    assert cells(table, "ipcw_rate", "weight_max", "effective_people") == [
        pytest.approx((table["rate"][0], 1, 2))
    ]


def test_a_day_that_goes_missing_stops_the_run(studies, monkeypatch):
    whole = cohort.time_in_cells
    monkeypatch.setattr(
        cohort, "time_in_cells", lambda pieces, *rest: whole(pieces.slice(1), *rest)
    )
    with pytest.raises(InternalError, match="does not add up"):
        studies.compute(
            SPELLS, DEATH, TOTAL, spells="id,entry,exit,status\n1,2020-01-01,2020-01-02,\n"
        )
