import polars as pl
import pytest

from benchmarks.weights import run
from examples.informative_dropout import simulate, study_text
from tests.studies import fired


@pytest.mark.long
def test_weights_remove_the_bias_of_informative_drop_out():
    plain, weighted = run(people=10_000, repeats=20, first_seed=1).to_dicts()
    assert plain["bias_percent"] < -15 and plain["coverage_percent"] == 0
    assert abs(weighted["bias_percent"]) < 3 and weighted["coverage_percent"] >= 85


def test_extreme_weights_warn_and_can_be_truncated(studies):
    text, warn = study_text("people.csv"), "[quality.rules.extreme_weights]\nthreshold = 5"
    free = studies.compute(text, warn, people=simulate(3000, seed=1))
    capped = studies.compute(text.replace("[censoring]", "[censoring]\nmax_weight = 2"), warn)
    assert "extreme_weights" in fired(free) and "extreme_weights" not in fired(capped)
    [free], [capped] = (one.tables["total"].to_dicts() for one in (free, capped))
    assert (capped["weight_min"], capped["weight_max"]) == pytest.approx((1, 2))
    assert capped["rate"] < capped["ipcw_rate"] < free["ipcw_rate"]
    assert free["effective_people"] < capped["effective_people"] < 3000


def test_the_model_takes_clocks_columns_and_exposures_together(studies):
    people = simulate(5000, seed=2).with_columns(site=pl.int_range(pl.len()) % 3)
    plain = studies.compute(study_text("people.csv"), people=people).tables["total"]
    text = study_text("people.csv").replace('["coughing"]', '["coughing", "site", "since"]')
    full = studies.compute(text, '[clocks.since]\nfrom = "entry"\nbreaks = [0, 1, 3]').tables[
        "total"
    ]
    assert full["ipcw_rate"][0] != plain["ipcw_rate"][0]
    assert full["ipcw_rate"][0] == pytest.approx(plain["ipcw_rate"][0], rel=0.03)
