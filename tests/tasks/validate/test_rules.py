"""Each rule fires on its fault, and on nothing else."""

from datetime import date
from importlib import resources

import polars as pl
import pytest

import persontime
from persontime.demo import PLANTED, clean_registry, with_errors
from persontime.schemas.errors import InternalError
from persontime.tasks.validate.inspection import Inspection
from tests.studies import BORN, DEATH, SPELLS, TOTAL, cells, compute, fired

GOOD = "id,born,entry,exit,status,sex\n1,1970-02-03,2020-01-02,2020-06-02,dead,F\n"
FAULTS = {
    "negative_duration": "2,1971-02-03,2020-03-02,2020-01-02,,F",
    "zero_duration": "2,1971-02-03,2020-03-02,2020-03-02,,F",
    "missing_value": "2,1971-02-03,2020-03-02,,,F",
    "unreadable_value": "2,1971-02-03,2020-02-30,2020-06-02,,F",
    "entry_before_birth": "2,2021-02-03,2020-03-02,2020-06-02,,F",
    "missing_birth": "2,,2020-03-02,2020-06-02,,F",
    "duplicate_row": "1,1970-02-03,2020-01-02,2020-06-02,dead,F",
    "overlapping_interval": "1,1970-02-03,2020-02-02,2020-03-02,,F",
    "spell_after_death": "1,1970-02-03,2020-07-02,2020-08-02,,F",
    "same_record_two_ids": "2,1970-02-03,2020-01-02,2020-06-02,dead,F",
    "future_date": f"2,2015-02-03,2020-03-02,{date.today().year + 2}-06-02,,F",
    "implausible_age": "2,1870-02-03,2020-03-02,2020-06-02,,F",
    "unlisted_value": "2,1971-02-03,2020-03-02,2020-06-02,,Q",
    "merged_spelling": "2,1971-02-03,2020-03-02,2020-06-02,,f",
}
STUDY = BORN + DEATH + TOTAL + '[quality.allowed]\nsex = ["F", "M"]\n'
ILLNESS = '[outcomes.illness]\npath = "cases.csv"\ndate = "onset"\n'


@pytest.mark.parametrize("rule", FAULTS)
def test_a_fault_in_a_spell(studies, rule):
    assert fired(studies.compute(STUDY, spells=GOOD + FAULTS[rule])) == {rule: 1}


@pytest.mark.parametrize(
    ("case", "rules"),
    [
        ("01,2020-03-03", ["unknown_person"]),
        ("1,2020-01-02", ["event_on_entry_day"]),
        ("1,2019-01-02", ["event_outside_follow_up"]),
        ("1,2020-06-03", ["event_after_death", "event_outside_follow_up"]),
        ("1,2020-06-02", []),
    ],
)
def test_a_fault_in_a_case(studies, case, rules):
    results = studies.compute(STUDY, ILLNESS, spells=GOOD, cases=f"id,onset\n{case}\n")
    assert fired(results) == dict.fromkeys(rules, 1)


def test_conflicting_births_set_aside_all_of_the_persons_rows(studies):
    results = studies.compute(STUDY, spells=GOOD + "1,1971-02-03,2019-01-02,2019-06-02,,F")
    assert fired(results) == {"conflicting_person": 2} and results.tables["total"].is_empty()


def test_overlapping_exposure_periods_conflict_only_at_different_levels(studies):
    exposure = '[exposures.dose]\npath = "doses.csv"\nstart = "a"\nend = "b"\nvalue = "mg"'
    doses = (
        "id,a,b,mg\n1,2020-01-05,2020-02-05,5\n1,2020-01-25,2020-03-05,5\n"
        "1,2020-03-02,2020-04-05,9\n"
    )
    assert fired(studies.compute(STUDY, exposure, spells=GOOD, doses=doses)) == {
        "conflicting_exposure": 1
    }


def test_without_ids_identical_rows_are_different_people(studies):
    results = studies.compute(
        STUDY.replace('person = "id"', ""), spells=GOOD + FAULTS["duplicate_row"]
    )
    assert fired(results) == {} and results.tables["total"]["events"][0] == 2


def test_dates_heaped_on_the_first(studies):
    rows = "".join(f"{n},{1940 + n}-03-01,2020-01-02,2020-06-02,dead,F\n" for n in range(2, 42))
    assert list(fired(studies.compute(STUDY, spells=GOOD + rows))) == ["date_heaping"]


def test_a_study_changes_an_action_and_a_threshold(studies):
    rules = '[quality.rules.implausible_age]\naction = "quarantine"\nthreshold = 49.9'
    results = studies.compute(STUDY, rules, spells=GOOD + "2,1990-02-03,2020-03-02,2020-03-05,,F")
    assert cells(results.findings, "rule", "action", "rows") == [
        ("implausible_age", "quarantine", 1)
    ]
    assert results.tables["total"]["person_days"][0] == 3


@pytest.mark.parametrize(
    "sql", ["sex = 'F' AND icd LIKE 'C61%'", "weight < 5", "entry > DATE '2020-02-01'"]
)
def test_a_rule_of_the_studys_own(studies, sql):
    spells = (
        "id,born,entry,exit,status,sex,icd,weight\n"
        "1,1970-02-03,2020-01-02,2020-01-04,dead,M,C61,80\n"
    )
    spells += "2,1971-02-03,2020-03-02,2020-06-02,,F,C61.9,4.5\n"
    results = studies.compute(
        STUDY, f'[quality.rules.mine]\nfails_if = "{sql}"\naction = "quarantine"', spells=spells
    )
    assert fired(results) == {"mine": 1} and results.tables["total"]["person_days"][0] == 2


@pytest.mark.parametrize("people", ["", '[people]\npath = "people.csv"'])
@pytest.mark.parametrize(
    "sql", ["icd LIKE 'C61%' AND sex = 'F'", "onset > exit - INTERVAL '2 days'"]
)
def test_a_rule_on_a_case_list_may_use_the_persons_columns(studies, people, sql):
    spells = (
        "id,born,entry,exit,status,sex\n1,,2020-01-01,2020-02-01,,M\n2,,2020-01-01,2020-01-10,,F\n"
    )
    rule = f'[quality.rules.mine]\nsource = "illness"\nfails_if = "{sql}"\naction = "quarantine"'
    results = studies.compute(
        SPELLS,
        ILLNESS,
        TOTAL,
        people,
        rule,
        spells=spells.replace("sex", "other") if people else spells,
        people="id,sex\n2,F\n1,M\n",
        cases="id,onset,icd\n1,2020-01-05,C61\n2,2020-01-09,C61.9\n",
    )
    assert fired(results) == {"mine": 1}
    assert results.tables["total"].select("events", "person_days").row(0) == (1, 4 + 9)


@pytest.mark.long
@pytest.mark.parametrize("seed", [1, 2])
def test_a_generated_registry_shows_its_planted_errors_and_no_others(studies, seed):
    study = studies.write(resources.files("persontime").joinpath("demo.toml").read_text())
    clean = clean_registry(4000, seed)
    for frames, expected in ((clean, {}), (with_errors(*clean), PLANTED)):
        assert (
            fired(compute(study, dict(zip(("follow_up", "pneumonia"), frames, strict=True))))
            == expected
        )


def test_findings_by_site_and_row_counts(studies, cli):
    spells = GOOD + "\n".join(
        [FAULTS["duplicate_row"], FAULTS["negative_duration"].replace("F", "M")]
    )
    study = studies.write(BORN, DEATH, TOTAL, '[quality]\nby = "sex"', spells=spells)
    assert cli("preview", study, "finding_groups", "--format", "csv")[1].splitlines()[1:] == [
        "follow_up,duplicate_row,F,1,2",
        "follow_up,negative_duration,M,1,1",
    ]
    assert (
        cli("preview", study, "row_counts", "--format", "csv")[1].splitlines()[1]
        == "follow_up,3,1,1,0,1,0"
    )


def test_the_environment_cannot_switch_validation_off(studies):
    from pandera.config import config_context

    with config_context(validation_enabled=False):
        assert "negative_duration" in fired(
            studies.compute(STUDY, spells=GOOD + FAULTS["negative_duration"])
        )


def test_the_api_warns_where_a_refresh_would_stop(studies):
    with pytest.warns(UserWarning, match=r"1 of 2 rows .* max_rejected"):
        persontime.compute(studies.write(STUDY, spells=GOOD + FAULTS["negative_duration"]))


def test_a_row_that_goes_missing_stops_the_run(studies, monkeypatch):
    def lose(inspection, leaving):
        inspection.rows = inspection.rows.join(leaving, on="_place", how="anti")

    monkeypatch.setattr(Inspection, "_remove", lose)
    with pytest.raises(InternalError, match="2 rows were read, but 1"):
        studies.compute(STUDY, spells=GOOD + FAULTS["negative_duration"])


@pytest.mark.long
def test_heaping_is_judged_on_the_whole_source_in_any_number_of_partitions(studies):
    """Each partition's commonest day is a heap day here, and only the whole source's is spared."""
    firsts = [date(2020, 1 + n % 3, 1) for n in range(90)]
    cases = pl.DataFrame({"id": range(90), "onset": firsts})
    sections = 'outcomes.c = { path = "cases.csv", date = "onset", person = "id" }', TOTAL
    assert fired(studies.compute(*sections, cases=cases)) == {"date_heaping": 60}
    assert fired(studies.compute(*sections, "[resources]\nmemory_gb = 1e-9")) == {
        "date_heaping": 60
    }
