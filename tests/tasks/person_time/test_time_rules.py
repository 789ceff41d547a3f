"""Each time rule on a cohort small enough to follow by hand."""

import polars as pl
import pytest

from tests.studies import BORN, DEATH, SPELLS, TOTAL, cells, fired, removed

ILLNESS = '[outcomes.illness]\npath = "cases.csv"\ndate = "onset"\n'
YEAR_2020 = "id,entry,exit,status\n1,2019-12-31,2020-12-31,\n"


def by(*keys):
    return f"[tables.t]\nby = {list(keys)}\n"


def counted(results, *keys):
    return cells(results.tables["t"], *keys, "events", "person_days")


def test_five_participants_give_81_person_months(studies):
    total = studies.compute(
        '[time]\nunit = "months"\n[follow_up]\npath = "people.csv"\nexit = "months"',
        '[outcomes.disease]\nstatus = "ill"\ncodes = [1]',
        '[tables.total]\nper = 100\nper_unit = "months"',
        people="months,ill\n20,1\n16,0\n24,0\n15,1\n6,0\n",
    ).tables["total"]
    assert cells(total, "events", "person_months", "person_years") == [(2, 81, 6.75)]
    assert total["rate"][0] == pytest.approx(200 / 81)


def test_one_person_through_age_and_year_cells(studies):
    results = studies.compute(
        BORN,
        DEATH,
        by("age", "year"),
        spells="id,born,entry,exit,status\n1,1960-03-10,2019-11-30,2021-01-01,dead\n",
    )
    assert counted(results, "age_label", "year") == [
        ("55-59", 2019, 0, 31),  # December
        ("55-59", 2020, 0, 31 + 29 + 9),  # until the eve of the birthday
        ("60-64", 2020, 0, 366 - 69),
        ("60-64", 2021, 1, 1),  # a death on 1 January belongs to the new year
    ]


def test_a_leap_day_birthday_falls_on_1_march(studies):
    results = studies.compute(
        BORN,
        DEATH,
        "[clocks.age]\nbreaks = [0, 21]",
        by("age"),
        spells="id,born,entry,exit,status\n1,2000-02-29,2021-02-26,2021-03-01,dead\n",
    )
    assert counted(results, "age") == [(0, 0, 2), (21, 1, 1)]


@pytest.mark.parametrize(("setting", "events", "days"), [("false", 0, 10), ("true", 1, 12)])
def test_an_event_on_the_entry_day(studies, setting, events, days):
    results = studies.compute(
        f"[time]\ncount_entry_day = {setting}",
        SPELLS,
        DEATH,
        by(),
        spells="id,entry,exit,status\n1,2020-01-01,2020-01-01,dead\n2,2020-01-01,2020-01-11,\n",
    )
    assert counted(results) == [(events, days)]
    assert removed(results, "death", "events").get("event_on_entry_day", 0) == 1 - events
    assert results.findings["message"].str.contains("count_entry_day").any() == (not events)


def test_a_first_event_before_entry_or_in_a_gap_stops_the_clock(studies):
    results = studies.compute(
        SPELLS,
        ILLNESS,
        by(),
        spells="id,entry,exit\n1,2020-01-01,2020-01-31\n2,2020-01-01,2020-01-11\n2,2020-03-01,2020-03-21\n",
        cases="id,onset\n1,2019-06-01\n1,2020-01-15\n2,2020-02-01\n",
    )
    assert counted(results) == [(0, 10)]
    assert removed(results, "illness", "days") == {"prevalent": 30, "after_first_event": 20}


def test_an_event_inside_a_washout_starts_a_new_one(studies):
    results = studies.compute(
        SPELLS,
        ILLNESS + "recurrent = true\nwashout_days = 10",
        by(),
        spells=YEAR_2020,
        cases="id,onset,code\n1,2020-01-10,a\n1,2020-01-10,b\n1,2020-01-20,a\n1,2020-01-31,a\n",
    )
    assert counted(results) == [(2, 366 - 20 - 10)]
    assert removed(results, "illness", "events") == {"repeated_event": 1, "washout": 1}


def test_look_back_restarts_after_a_gap_but_not_where_spells_touch(studies):
    spells = """
        id,entry,exit,status
        1,2020-01-01,2020-01-11,
        1,2020-01-11,2020-01-21,
        1,2020-02-01,2020-02-11,
    """
    results = studies.compute(SPELLS + "prior_observation_days = 4", DEATH, by(), spells=spells)
    assert counted(results) == [(0, 30 - 2 * 4)]
    assert fired(results) == {"codes_never_seen": 0}


def test_an_overlap_counts_once_and_keeps_its_event(studies):
    spells = (
        "id,entry,exit,status,site\n1,2020-01-01,2020-01-21,,a\n1,2020-01-06,2020-01-16,dead,b\n"
    )
    assert counted(studies.compute(SPELLS, DEATH, by("site"), spells=spells), "site") == [
        ("a", 1, 15)
    ]


def test_waiting_time_counts_as_unexposed(studies):
    results = studies.compute(
        SPELLS,
        DEATH,
        '[exposures.transplanted]\nstart = "operated"',
        by("transplanted"),
        spells="id,entry,exit,status,operated\n1,2020-01-01,2020-03-01,dead,2020-01-21\n",
    )
    assert counted(results, "transplanted") == [(False, 0, 20), (True, 1, 40)]


def test_levels_without_an_end_last_until_the_next(studies):
    results = studies.compute(
        SPELLS,
        DEATH,
        '[exposures.dose]\npath = "doses.csv"\nstart = "since"\nvalue = "mg"',
        by("dose"),
        spells=YEAR_2020,
        doses="id,since,mg\n1,2020-01-10,20\n1,2020-01-31,5\n",
    )
    assert counted(results, "dose") == [("5", 0, 335), ("20", 0, 21), ("unexposed", 0, 10)]


def test_week_labels_across_new_year(studies):
    spells = "id,entry,exit,status\n1,2020-12-30,2021-01-03,\n2,2024-12-29,2024-12-30,\n"
    results = studies.compute(SPELLS, DEATH, by("week", "mmwr_week"), spells=spells)
    assert counted(results, "week", "week_label", "mmwr_week_label") == [
        ("2020-12-28", "2020-W53", "2020-W53", 0, 3),
        ("2020-12-28", "2020-W53", "2021-W01", 0, 1),
        ("2024-12-30", "2025-W01", "2025-W01", 0, 1),
    ]


def test_a_clock_from_a_column_has_a_null_band_before_and_without_its_origin(studies):
    results = studies.compute(
        SPELLS,
        DEATH,
        '[clocks.since]\nfrom = "diagnosed"\nbreaks = [0, 5]\nunit = "days"',
        by("since"),
        spells="id,entry,exit,status,diagnosed\n1,2020-01-01,2020-01-21,,2020-01-11\n2,2020-01-01,2020-01-02,,\n",
    )
    assert counted(results, "since") == [(None, 0, 11), (0, 0, 5), (5, 0, 5)]


def test_births_and_strata_can_come_from_a_people_file(studies):
    results = studies.compute(
        SPELLS,
        '[people]\npath = "people.csv"\nbirth = "born"',
        DEATH,
        by("sex", "age"),
        spells=YEAR_2020 + "2,2020-01-01,2020-01-02,\n",
        people="id,born,sex\n1,1978-06-01,F\n3,1980-01-01,M\n",
    )
    assert counted(results, "sex", "age") == [(None, None, 0, 1), ("F", 40, 0, 366)]
    assert fired(results)["unknown_person"] == 1


def test_codes_match_patterns_in_any_case(studies):
    results = studies.compute(
        SPELLS,
        ILLNESS + 'recurrent = true\nstatus = "icd"\ncodes = ["J12*", "J13"]',
        by(),
        spells=YEAR_2020,
        cases=(
            "id,onset,icd\n1,2020-01-02, j12.8\n1,2020-01-03,J13\n1,2020-01-04,J130\n"
            "1,2020-01-05,XJ12\n"
        ),
    )
    assert counted(results) == [(2, 366)]


def test_numeric_event_on_a_break_counts_in_the_earlier_band_without_slivers(studies):
    results = studies.compute(
        '[time]\nunit = "years"',
        SPELLS,
        DEATH,
        '[clocks.since]\nfrom = "entry"\nbreaks = [0, 0.3]',
        by("since"),
        spells="id,entry,exit,status\n1,1950.1,1950.4,dead\n",
    )
    assert counted(results, "since") == [(0, 1, pytest.approx(0.3 * 365.25))]


def test_sums_of_days_do_not_wrap_at_32_bits(studies):
    spells = pl.select(
        id=pl.int_range(70_000), entry=pl.lit("1920-01-01"), exit=pl.lit("2020-01-01"), status=0
    )
    total = studies.compute(SPELLS, DEATH, TOTAL, spells=spells).tables["total"]
    assert total["person_days"][0] == 70_000 * 36_525 > 2**31
