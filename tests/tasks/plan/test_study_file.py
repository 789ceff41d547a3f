import pickle

import polars as pl
import pytest

from persontime import StudyError, load_study
from persontime.schemas.contracts import enforce, result_contract
from persontime.schemas.errors import InternalError, explained
from persontime.tasks.results.tables.estimates.catalogue import RATES
from tests.studies import DEATH, SPELLS, TOTAL


@pytest.mark.parametrize(
    ("added", "message"),
    [
        ("confidense = 0.9", "unknown key 'tables.total.confidense'. Did you mean 'confidence'?"),
        ("[monitor.m]", "unknown key 'monitor'. Did you mean 'monitors'?"),
        ("confidence = 95", "tables.total.confidence: Input should be less than 1"),
        ('outcomes = ["deaths"]', "no outcome 'deaths'. Did you mean 'death'?"),
        ("weighted = true", "Add [censoring]"),
        ('standard = "segi"', "needs the clock 'age'"),
        ('[tables.t]\nby = ["id"]', "identifies people"),
        ('[tables.t]\nby = ["rate"]', "clashes with a result column"),
        ('[monitors.m]\ntable = "total"', "must hold one calendar clock"),
        (
            '[tables.t]\nby = ["week"]\n[monitors.m]\ntable = "t"\nbaseline = 7',
            "no setting of method 'historical'",
        ),
        ('[clocks.c]\nfrom = "entry"\nbreaks = [2, 1]', "rising order"),
        ("[time]\nstart = 2021-01-01\nend = 2020-01-01", "end is before time.start"),
        ('[schedule]\ntimezone = "Mars"', "unknown time zone"),
        ('[quality.rules.duplicate_rows]\naction = "warn"', "Did you mean 'duplicate_row'"),
        ("by = [", "not valid TOML"),
    ],
)
def test_a_wrong_study_file_says_what_to_change(studies, added, message):
    with pytest.raises(StudyError) as error:
        load_study(studies.write(SPELLS, DEATH, TOTAL, added))
    assert message in str(error.value) and "study.toml" in str(error.value)


@pytest.mark.parametrize(
    "rates", [[1.0, float("nan")], [1.0, float("inf")], [1.0, -1.0], [1.0, 1.0]]
)
def test_a_result_that_breaks_its_contract_is_stopped(rates):
    with pytest.raises(InternalError, match="broke its contract"):
        enforce(result_contract(RATES, ["rate"], ["rate"]), pl.DataFrame({"rate": rates}))


def test_an_unexpected_error_does_not_quote_a_value():
    with pytest.raises(pl.exceptions.PolarsError, match="Jane") as error:
        pl.Series(["Jane"]).cast(pl.Int64)
    assert "Jane" not in str(explained(error.value))


def test_a_study_keeps_every_key_when_it_is_sent_to_another_process(studies):
    added = """
        [tables.t]
        by = ["week", "sex"]
        compare = { column = "sex", reference = "F" }
        [monitors.m]
        table = "t"
        method = "ears"
        baseline = 9
    """
    study = load_study(studies.write(SPELLS, DEATH, added))
    copy = pickle.loads(pickle.dumps(study))
    assert copy == study
    assert (copy.tables["t"].compare.reference, copy.monitors["m"].baseline) == ("F", 9)
