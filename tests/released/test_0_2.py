"""The names, flags, keys and columns of release 0.2."""

import json

import duckdb
import pytest

import persontime
from tests.released import surface
from tests.released.registry import DEATHS, NAMES_0_2, STUDY_0_2, write_registry
from tests.released.test_commands import RUN_ID, succeed
from tests.released.test_study_keys import COHORT, SPELLS, compute

COLUMNS = NAMES_0_2["columns"]
# By kind of result: the study's one, and the schema that holds every run's.
RESULTS = {
    "models": ("adjusted", "model_history"),
    "trends": ("change", "trend_history"),
    "risks": ("dying", "risk_history"),
    "nowcasts": ("recent", "nowcast_history"),
}


def test_the_exports_take_their_arguments_in_the_same_order(prefect_home):
    """Three of them import Prefect, which must find the tests' own server when it does."""
    today = surface.exports()
    for name, arguments in NAMES_0_2["exports"].items():
        assert today[name][: len(arguments)] == arguments, name


@pytest.mark.parametrize("command", NAMES_0_2["commands"])
def test_a_command_keeps_its_flags(cli, command):
    text = succeed(cli, command, "--help")
    assert f"persontime {command}" in text
    assert set(surface.flags_in(text)) >= set(NAMES_0_2["commands"][command])


def test_every_key_keeps_its_default_and_its_words():
    sources = NAMES_0_2["sources"]
    released = dict(NAMES_0_2["keys"])
    for section in sources["sections"]:
        released |= {f"{section}.{key}": values for key, values in sources["keys"].items()}
    today = surface.study_keys()
    for key, (default, *words) in released.items():
        assert default in ("required", today[key][0]), key
        assert set(words) <= set(today[key][1:]), key


@pytest.mark.parametrize("choice", range(3))
def test_every_rule_takes_each_of_its_actions(choice):
    rules = {
        name: {"action": actions[choice % len(actions)]}
        for name, actions in NAMES_0_2["rules"].items()
    }
    for name, threshold in NAMES_0_2["thresholds"].items():
        rules[name]["threshold"] = threshold
    results = compute(SPELLS, **COHORT, quality={"rules": rules})
    assert results.tables["total"]["events"].to_list() == [DEATHS]


@pytest.mark.long
@pytest.mark.parametrize("kind", RESULTS)
def test_a_kind_of_result_is_computed_and_previewed(tmp_path, cli, kind):
    study, (name, _) = write_registry(tmp_path, STUDY_0_2), RESULTS[kind]
    rows = getattr(persontime.compute(study), kind)[name]
    assert set(rows.columns) >= set(COLUMNS[kind])
    for spelling in (name, f"{kind}.{name}"):
        printed = json.loads(succeed(cli, "preview", study, spelling, "--format", "json"))
        assert [row["events"] for row in printed] == rows["events"].to_list()


def test_from_a_refresh_to_a_withdrawal(tmp_path, flow_cli):
    study = write_registry(tmp_path, STUDY_0_2)
    summary = persontime.refresh(study_file=study, force=False, accept_drift=False)
    assert (summary.status, summary.passed) == ("published", True)
    assert summary.alarms and "Published run 1" in summary.text

    alarm = json.loads(succeed(flow_cli, "alarms", study, "--format", "json"))[-1]
    assert alarm["open"]
    behind = json.loads(succeed(flow_cli, "cases", study, "--alarm", alarm["id"], "--format=json"))
    assert len(behind) == alarm["events"]
    succeed(flow_cli, "alarms", study, "--close", alarm["id"], "--as", "outbreak", "--note", "Flu")
    succeed(flow_cli, "export", study, "--table", "risks.dying", "--output", tmp_path / "out")
    assert [path.name for path in (tmp_path / "out").iterdir()] == ["risks.dying.csv"]
    assert "registry" in succeed(flow_cli, "status", study, "--format", "csv")

    with duckdb.connect(tmp_path / "store.duckdb", read_only=True) as connection:
        check_columns(connection)
        for kind, (name, _) in RESULTS.items():
            assert connection.sql(f"FROM as_of('{kind}.{name}', 1)").fetchall()
    assert "Withdrew run 1" in succeed(flow_cli, "withdraw", study, 1, "--reason", "A wrong file")


def check_columns(connection):
    def types_of(relation):
        return dict(row[:2] for row in connection.sql(f"DESCRIBE {relation}").fetchall())

    for name, released in COLUMNS.items():
        if name == "rates":
            found = types_of("rates.everything") | types_of("rates.older")
        elif name in RESULTS:
            result, history = RESULTS[name]
            found = types_of(f"{name}.{result}")
            assert types_of(f"{history}.{result}") == RUN_ID | found
        else:
            found = types_of(name)
        assert {column: found.get(column) for column in released} == released, name
