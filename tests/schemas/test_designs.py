"""What the three designs say of themselves."""

from datetime import date

import pytest

import persontime
from persontime.schemas.designs import design_of
from persontime.tasks.report.methods import paragraphs

COHORT = {"follow_up": {"path": "spells.csv", "person": "id", "entry": "entry", "exit": "exit"}}
POPULATION = {"path": "population.csv", "count": "people", "year": "year"}
CENSUS = {"population": POPULATION}
COUNTS_ONLY = {}
WASHOUT = {"recurrent": True, "washout_days": 30}


def study_of(design, **outcome):
    cases = {"path": "cases.csv", "person": "id", "date": "onset", **outcome}
    return persontime.Study(**design, outcomes={"flu": cases}, tables={"total": {}})


def counting_methods(design, **outcome):
    return paragraphs(study_of(design, **outcome), "1.0", date.today())[0]


def test_in_a_cohort_an_event_takes_time_at_risk_away():
    assert counting_methods(COHORT).endswith("was counted, and it ended their time at risk.")
    assert counting_methods(COHORT, **WASHOUT).endswith("after an event, which were not at risk.")


@pytest.mark.parametrize("design", [CENSUS, COUNTS_ONLY])
def test_without_follow_up_the_methods_do_not_say_that_a_case_took_time_away(design):
    assert counting_methods(design).endswith("Only a person's first event of flu was counted.")
    assert counting_methods(design, **WASHOUT).endswith("except in the 30 days after an event.")


@pytest.mark.parametrize(
    ("design", "outcome", "has_ages"),
    [
        (COHORT, {}, False),
        (COHORT | {"people": {"path": "people.csv", "birth": "born"}}, {}, True),
        (CENSUS, {"age": "age"}, False),
        ({"population": POPULATION | {"age": "age"}}, {}, False),
        ({"population": POPULATION | {"age": "age"}}, {"age": "age"}, True),
        (COUNTS_ONLY, {"birth": "born"}, True),
    ],
)
def test_ages_need_both_the_cases_and_the_denominator(design, outcome, has_ages):
    assert design_of(study_of(design, **outcome)).has_ages == has_ages
