"""A reader who knows how levels and outcomes nest tries to recover each hidden count."""

import itertools
from datetime import date

import numpy as np
import polars as pl
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from scipy import optimize

import persontime
from persontime.schemas.operations import Disclosure
from persontime.tasks.release.disclosure import audit_warnings, control
from tests.registry import STUDY, publish, run_all_steps, spells, tables_in

REGION_OF = {"n1": "north", "n2": "north", "s1": "south", "s2": "south"}
ATOMS = [
    {"sex": sex, "district": district, "region": REGION_OF[district], "kind": kind}
    for sex, district, kind in itertools.product("FM", REGION_OF, "abc")
]
KEYS = [[], ["region"], ["district"], ["sex", "district"], ["sex", "kind"], ["district", "kind"]]
KEYS += [["sex", "region"], ["region", "kind"]]
OUTCOMES = [{"all": "abc"}, {"all": "abc", "a": "a", "rest": "bc"}, {"all": "abc", "ab": "ab"}]


def release(counts, groupings, outcomes):
    cases = pl.DataFrame(ATOMS).with_columns(n=pl.Series(counts), day=date(2020, 1, 1))
    source = {"path": "c", "date": "day", "count": "n", "status": "kind"}
    study = persontime.Study(
        outcomes={name: source | {"codes": list(kinds)} for name, kinds in outcomes.items()},
        tables={f"t{n}": {"by": by} for n, by in enumerate(groupings)},
    )
    computed = run_all_steps(study, {"c": cases})
    return control(study, tables_in(computed), Disclosure(), computed.audit.nestings)


def recovered(tables, groupings, outcomes):
    """The hidden rows that only one count fits. A cell with no row is 0."""
    sums, shown = [], []
    for table, by in zip(tables.values(), groupings, strict=True):
        rows = {row[:-1]: row[-1] for row in table.rows.select("outcome", *by, "events").rows()}
        for outcome, levels in itertools.product(outcomes, {tuple(map(a.get, by)) for a in ATOMS}):
            inside = [tuple(map(atom.get, by)) == levels for atom in ATOMS]
            sums.append(np.logical_and(inside, [a["kind"] in outcomes[outcome] for a in ATOMS]))
            shown.append(rows.get((outcome, *levels), 0))
    sums, shown = np.array(sums, float), np.array(shown, float)
    hidden = np.isnan(shown)
    known = optimize.LinearConstraint(
        sums, np.where(hidden, 1, shown), np.where(hidden, 999, shown)
    )

    def extreme(cell):
        return optimize.milp(cell, constraints=known, bounds=(0, 999), integrality=1).fun

    return [cell for cell in sums[hidden] if -extreme(-cell) - extreme(cell) < 0.5]


def only(**counts):
    return [counts.get(f"{one['sex']}_{one['district']}_{one['kind']}", 0) for one in ATOMS]


@settings(max_examples=settings().max_examples // 2)
@given(
    st.lists(st.sampled_from([0, 0, 0, 0, 1, 2, 4, 6, 25]), min_size=24, max_size=24).filter(any),
    st.lists(st.sampled_from(KEYS), min_size=1, max_size=3, unique_by=tuple),
    st.sampled_from(OUTCOMES),
)
@example(only(F_n1_a=3, F_n2_a=20, F_s1_a=2, F_s2_a=50), KEYS[1:3], OUTCOMES[0])
@example(only(F_n1_a=2, F_n1_b=20, F_s1_a=9, F_s1_c=50), KEYS[1:2], OUTCOMES[1])
@example(only(F_n1_a=8, F_n1_b=7, F_n2_a=30, M_s1_a=2, M_n1_a=20, M_n2_c=3), KEYS[3:6], OUTCOMES[0])
def test_no_hidden_count_can_be_recovered(counts, groupings, outcomes):
    tables = release(counts, groupings, outcomes)
    assert audit_warnings(tables) == [] and recovered(tables, groupings, outcomes) == []


def test_a_release_that_is_too_large_to_audit_says_so_and_the_reader_can_tell(monkeypatch):
    monkeypatch.setattr("persontime.tasks.release.finest_cells._MOST_CELLS", 1)
    tables = release(only(F_n1_a=3, F_n2_a=20, F_s1_a=2, F_s2_a=50), KEYS[1:3], OUTCOMES[0])
    assert "The tables t0, t1 are too large to audit for all" in audit_warnings(tables)[0]
    assert len(recovered(tables, KEYS[1:3], OUTCOMES[0])) == 2


def test_a_washout_does_not_give_counts_away_through_person_time():
    people = pl.DataFrame(
        {"id": range(3000), "entry": date(2019, 12, 31), "exit": date(2020, 12, 31)}
    )
    counts = [3, 9, 1, 12, 2, 0, 4, 8, 1, 2, 30, 3]
    days = [date(2020, month, 2) for month, n in enumerate(counts, 1) for _ in range(n)]
    cases = pl.DataFrame({"id": range(len(days)), "on": days})
    illness = {"path": "c", "date": "on", "recurrent": True}
    study = persontime.Study(
        follow_up={"path": "p", "person": "id", "entry": "entry", "exit": "exit"},
        outcomes={"flu": illness | {"washout_days": 20}, "visit": illness},
        tables={"t": {"by": ["month"]}},
    )
    tables = tables_in(run_all_steps(study, {"p": people, "c": cases}))
    exact, shown = tables["t"].rows, control(study, tables, Disclosure())["t"].rows
    flu, visit = (shown.filter(outcome=name) for name in ("flu", "visit"))
    assert ((visit["person_days"] - exact["person_days"][:12]) / 20).to_list() == counts
    assert flu.filter("hidden")["person_days"].count() == 0
    kept = flu.filter(~pl.col("hidden"))
    assert kept.height and (kept["person_days"] % 200 == 0).all()
    assert kept["rate"].to_list() == pytest.approx(kept["events"] / kept["person_years"] * 1e5)
    assert kept["note"].str.contains("rounded to 200 days").all()


@pytest.mark.long
@pytest.mark.parametrize(
    ("more", "rules", "is_warned"), [(2, "", True), (9, "", False), (2, "round_to = 5", False)]
)
def test_a_small_difference_from_an_earlier_export_is_named(studies, cli, more, rules, is_warned):
    study = studies.write(STUDY, "[disclosure]", rules, spells=spells())
    publish(study)
    assert "round_to" not in cli("export", study)[2] + cli("export", study)[2]
    publish(studies.write(STUDY, "[disclosure]", rules, spells=spells(more)))
    assert ("export of run 1" in (said := cli("export", study)[2])) == is_warned
    assert ("round_to" in said) == is_warned
