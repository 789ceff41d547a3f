"""What holds of every whole study, wherever two features meet."""

import os

import polars as pl
import pytest
from polars.testing import assert_frame_equal

import persontime
from persontime.tasks.results.catalogue import KINDS
from tests.joints.expectations import CHECKS, days_of
from tests.joints.generator import DESIGNS, generate
from tests.studies import compute

KEYS = [one.kind.key for one in KINDS]
# By design. Cohorts have the most rules.
SEEDS = {"cohort": 16, "census": 6, "counts": 4}


def cases():
    for design in DESIGNS:
        for seed in range(int(os.environ.get("EXAMPLES", SEEDS[design]))):
            marks = [pytest.mark.long] if seed > 0 else []
            yield pytest.param((design, seed), id=f"{design} {seed}", marks=marks)


@pytest.fixture(params=list(cases()), scope="module")
def generated(request):
    return generate(*request.param)


@pytest.fixture(scope="module")
def results(generated):
    return results_of(generated.study, generated.frames)


def results_of(study, frames):
    named = {path: rows for path, rows in frames.items() if repr(path) in repr(study)}
    return compute(persontime.Study(**study), named)


def sections_in(study):
    return [(kind, name) for kind in KEYS for name in study.get(kind, {})]


def assert_same(first, second, sections):
    for kind, name in sections:
        assert_frame_equal(getattr(first, kind)[name], getattr(second, kind)[name], rel_tol=1e-7)


def assert_all_the_same(first, second, study):
    assert_same(first, second, sections_in(study))
    assert_frame_equal(first.attrition, second.attrition)
    assert_frame_equal(first.findings, second.findings)


def test_every_kind_is_generated_and_has_its_check():
    assert {kind for kind, _ in sections_in(generate("cohort", 0).study)} == set(CHECKS) == {*KEYS}


def test_each_result_equals_the_day_by_day_counters(generated, results):
    days = days_of(generated)
    assert sum(day.events for day in days) > 0
    for kind, name in sections_in(generated.study):
        CHECKS[kind](generated.study, days, name, results)


@pytest.mark.long
def test_nothing_depends_on_memory(generated, results, monkeypatch):
    monkeypatch.setattr("persontime.tasks.groundwork.batches.partitions.BUCKETS", 4)
    study = generated.study | {"resources": {"memory_gb": 1e-9}}
    assert_all_the_same(results, results_of(study, generated.frames), study)


def test_nothing_depends_on_the_order_of_rows(generated, results):
    frames = {
        path: rows.sample(fraction=1, shuffle=True, seed=1)
        for path, rows in generated.frames.items()
    }
    assert_all_the_same(results, results_of(generated.study, frames), generated.study)


@pytest.mark.long
def test_no_result_depends_on_which_others_the_study_has(generated, results):
    for section in sections_in(generated.study):
        alone = results_of(with_only(generated.study, *section), generated.frames)
        assert_same(results, alone, [section])


def with_only(study, kind, name):
    """The study with that result, and those that it names."""
    settings = study[kind][name]
    kept = {kind: name, "tables": settings.get("table", name if kind == "tables" else None)}
    if "nowcast" in settings:
        kept["nowcasts"] = settings["nowcast"]
    others = {key: value for key, value in study.items() if key not in KEYS}
    return others | {key: {own: study[key][own]} for key, own in kept.items() if own}


def test_a_model_a_risk_and_a_table_agree_on_an_outcomes_events(generated):
    study = {key: value for key, value in generated.study.items() if key not in KEYS}
    study["tables"] = {"t": {"by": ["year"]}}
    study["monitors"] = {"t": {"table": "t"}}
    if generated.design != "counts":
        study["models"] = {"t": {"terms": ["year"]}}
    if generated.design == "cohort":
        first_events = generated.study["risks"]["by_then"]["outcomes"]
        study["risks"] = {"t": {"at": [10], "outcomes": first_events}}
    results = results_of(study, generated.frames)

    def events(kind):
        rows = getattr(results, kind)["t"]
        return dict(rows.group_by("outcome").agg(pl.sum("events")).rows())

    in_the_table = events("tables")
    for kind, _ in sections_in(study):
        outcomes = study[kind]["t"].get("outcomes", in_the_table)
        assert events(kind) == {name: in_the_table[name] for name in outcomes}, kind
