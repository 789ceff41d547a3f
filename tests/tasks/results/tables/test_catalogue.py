"""What must hold for every listed estimate, so that a new one needs no edit elsewhere."""

import subprocess
import sys

import pytest

import persontime
from persontime.tasks.results.tables.estimates.catalogue import ESTIMATES
from persontime.tasks.results.tables.section import TableSettings as Table

CASES = {"flu": {"path": "cases.csv", "date": "onset", "age": "age"}}


@pytest.mark.parametrize("estimate", ESTIMATES)
def test_a_table_takes_the_keys_of_every_estimate_and_the_manual_has_their_lines(estimate):
    assert estimate.key in estimate.settings.model_fields
    assert all(Table.model_fields[key].description for key in estimate.settings.model_fields)


def test_no_two_estimates_give_the_same_column():
    names = [name for estimate in ESTIMATES for name in estimate.columns]
    assert len(names) == len(set(names))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"standard": "segi"}, "tables.t.standard needs a denominator"),
        ({"expected": {"rate": "r"}}, "tables.t.expected.path is missing"),
        ({"compare": {"column": "sex", "reference": "F"}}, "add 'sex' to `by`"),
        ({"people": True}, "tables.t.people needs .follow_up."),
    ],
)
def test_an_estimate_says_what_the_study_lacks_for_it(keys, message):
    with pytest.raises(persontime.StudyError, match=message):
        persontime.Study(outcomes=CASES, tables={"t": keys})


@pytest.mark.long
def test_loading_a_study_imports_no_slow_statistical_library():
    program = "import sys; from persontime import load_study; print(*sys.modules)"
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, check=True)
    assert not {"scipy.special", "scipy.stats", "statsmodels"} & set(done.stdout.decode().split())
