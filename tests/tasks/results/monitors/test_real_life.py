"""What real series do, and what the people who watch them ask for."""

from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest
from dateutil.easter import easter

import persontime
from tests.studies import cells, compute, fired, weekly_cases

FIRST = date(2015, 1, 5)
CASES = {"c": {"path": "c", "date": "week", "count": "cases"}}


def week(number):
    return FIRST + timedelta(weeks=number)


def noise(mean, weeks=330, seed=0):
    return np.random.default_rng(seed).poisson(mean, weeks)


def watch(cases, by=("week",), clocks=None, **monitor):
    study = persontime.Study(
        outcomes=CASES,
        clocks=clocks or {},
        tables={"t": {"by": list(by)}},
        monitors={"m": {"table": "t", **monitor}},
    )
    rows = cases if isinstance(cases, pl.DataFrame) else weekly_cases(cases)
    return compute(study, {"c": rows}).monitors["m"]


def flagged(rows, *sides):
    return rows["status"].is_in(sides or ["high", "low"]).sum()


def two_labs(first, second):
    return pl.concat([weekly_cases(first, lab="A"), weekly_cases(second, lab="B")])


def test_a_drifting_series_gets_a_nearer_forecast():
    shocks = np.random.default_rng(1).normal(0, 0.02, 420)
    level = np.convolve(shocks, 0.9 ** np.arange(60))[:420]
    counts = np.random.default_rng(2).poisson(5000 * np.exp(level))

    def error(**monitor):
        rows = watch(counts, **monitor).tail(150)
        return (rows["events"] - rows["expected"]).abs().mean()

    assert error() < 0.8 * error(skip=26)


def test_a_wave_that_lasts_for_months_keeps_alarming():
    counts = noise(np.where(np.arange(330) < 300, 100, 160))
    assert flagged(watch(counts).tail(30), "high") == 30


def test_a_dip_at_each_christmas_and_easter_is_learnt():
    days = [day for year in range(2015, 2022) for day in (date(year, 12, 25), easter(year))]
    holidays = [(day - FIRST).days // 7 for day in days if day < week(330)]
    means = np.full(330, 1000)
    means[holidays] = 600
    means[325] = 600  # Easter 2021
    means[320] = 600  # no holiday
    rows = watch(noise(means))
    assert flagged(rows[holidays[-4:]]) == 0 and rows["status"][320] == "low"


def test_an_old_outbreak_is_not_taken_for_the_season():
    outbreak = [0] * 10 + [2, 6, 15, 30, 40, 35, 30, 22, 15, 9, 6, 4, 3] + [0] * 29
    quiet, again = (watch([1, *[0] * 259, *outbreak, *year, 1]) for year in ([0] * 52, outbreak))
    assert flagged(quiet[312:364]) == 0 and flagged(again[312:364], "high") >= 12


def test_a_laboratory_that_joins_unannounced():
    joined = noise(np.r_[np.zeros(220), np.full(109, 200), 400], seed=3)
    rows = watch(two_labs(noise(50), joined), by=["lab", "week"]).filter(lab="B")
    assert flagged(rows[220:228], "high") >= 4 and flagged(rows[228:329]) <= 2
    assert rows["status"][-1] == "high" and "taken for no data" in rows["note"][-1]


def test_starts_and_exclude_apply_to_the_series_named():
    spoilt = noise(np.r_[np.full(200, 50), np.full(60, 60), np.full(70, 50)])
    rows = watch(
        two_labs(spoilt, spoilt),
        by=["lab", "week"],
        starts=[{"lab": "B", "from": week(20)}],
        exclude=[{"lab": "b", "from": week(200), "to": week(259)}],
    )
    first, second = rows.partition_by("lab")
    assert cells(rows.filter(status="no_data"), "lab") == [("B",)] * 20
    assert second["expected"][259] < 53 < first["expected"][259]


@pytest.mark.parametrize("method", ["historical", "farrington", "cdc"])
def test_a_baseline_reaches_back_past_an_excluded_stretch(method):
    counts = noise(np.r_[np.full(270, 100), np.full(208, 900), np.full(20, 100)], weeks=498)
    rows = watch(counts, method=method, exclude=[(week(270), week(477))]).tail(20)
    assert rows["expected"].is_between(85, 115).sum() == 20


def test_sides_and_min_cases():
    counts = [*noise(0.02, 200), 2]
    assert watch([1, *counts])["status"][-1] == "high"
    for fewest in (3, (3, 2)):
        assert watch([1, *counts], min_cases=fewest)["status"][-1] == "in_control"
    assert watch([1, *counts], min_cases=2)["status"][-1] == "high"
    dip = [*noise(100, 200), 20, 100]
    assert [watch(dip, sides=one)["status"][-2] for one in ("both", "high")] == [
        "low",
        "in_control",
    ]


def test_fixed_thresholds(studies):
    rows = watch([1, 0, 0, 2], method="threshold", limit=0)
    assert rows["status"].to_list() == ["high", "in_control", "in_control", "high"]
    study = """
        population = { path = "p.csv", year = "year", count = "people" }
        outcomes.c = { path = "p.csv", year = "year", count = "cases" }
        tables.t = { by = ["year"], per = 1000 }
        monitors.m = { table = "t", method = "threshold", limit_rate = 2 }
    """
    rows = studies.compute(study, p="year,people,cases\n2019,1000,3\n2020,2000,3\n").monitors["m"]
    assert cells(rows, "upper", "status") == [(2, "high"), (4, "in_control")]


def test_days_have_a_weekday_effect():
    means = np.tile([300, 200, 200, 200, 200, 40, 20], 30)
    means[-1] = 70  # a Sunday that would be quiet for any other day
    days = pl.date_range(FIRST, FIRST + timedelta(209), eager=True)
    rows = watch(pl.DataFrame({"week": days, "cases": noise(means, 210)}), by=["day"]).tail(140)
    assert rows["status"][-1] == "high" and flagged(rows) <= 6


def test_a_column_called_day_is_still_a_stratum():
    rows = weekly_cases([3, 4], day="weekend")
    study = persontime.Study(outcomes=CASES, tables={"t": {"by": ["day"]}})
    assert cells(compute(study, {"c": rows}).tables["t"], "day", "events") == [("weekend", 7)]
    assert watch(rows, by=["day", "week"])["day"].to_list() == ["weekend"] * 2


def test_a_clock_with_monthly_breaks_has_seasons():
    months = pl.date_range(date(2015, 1, 1), date(2020, 12, 1), "1mo", eager=True)
    means = 500 + 400 * np.cos(np.arange(72) * np.pi / 6)
    cases = pl.DataFrame({"week": months, "cases": noise(means, 72)})
    own = watch(cases, ["own"], {"own": {"from": "calendar", "breaks": months.to_list()}})
    assert own["expected"][40:71].to_list() == pytest.approx(
        watch(cases, ["month"])["expected"][40:71].to_list()
    )


def test_a_blank_count_is_no_data_and_stays_out_of_baselines():
    counts = [str(count) for count in noise(50, 80)]
    counts[70], counts[71], counts[79] = "", "many", ""
    rows = watch(two_labs(counts, ["50"] * 80), by=["lab", "week"], method="ears")
    assert rows["status"].eq("no_data").arg_true().to_list() == [70, 71, 79]
    assert rows["expected"][73] > 45


def test_a_correction_is_subtracted_unless_it_overdraws_its_week():
    days = [week(0), week(0) + timedelta(2), week(1), week(1)]
    study = persontime.Study(outcomes=CASES, tables={"t": {"by": ["week"]}})
    results = compute(study, {"c": pl.DataFrame({"week": days, "cases": [80, -30, 5, -99]})})
    assert results.tables["t"]["events"].to_list() == [50, 5]
    assert fired(results) == {"negative_count": 1}


@pytest.mark.parametrize(
    ("monitor", "cure"),
    [
        ({"method": "threshold"}, "either `limit` or `limit_rate`"),
        ({"method": "threshold", "limit_rate": 1}, "needs a denominator"),
        ({"method": "ears", "sides": "both"}, "high side only"),
        ({"starts": [{"labb": "B", "from": FIRST}]}, "no series has 'labb'"),
        ({"exclude": [{"from": FIRST}]}, "give each entry from and to"),
        ({"nowcast": "n"}, "name a section under"),
    ],
)
def test_wrong_settings_are_refused(monitor, cure):
    with pytest.raises(persontime.StudyError, match=cure):
        watch([1], **monitor)
