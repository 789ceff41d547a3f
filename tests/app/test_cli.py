import json
import subprocess
import sys

import polars as pl
import pytest

import persontime
from tests.studies import BORN, DEATH, SPELLS, TOTAL, run

ROWS = """
    id,born,entry,exit,status,drug
    1,1960-03-10,2019-12-01,2020-04-01,dead,2020-01-10
    1,1960-03-10,2020-01-01,2020-01-05,,
    2,1970-01-20,2020-02-01,2020-01-01,,
    3,1980-01-20,2020-02-01,2020-03-01,,
"""
BY_DRUG = '[exposures.drug]\nstart = "drug"\n[tables.t]\nby = ["drug", "month"]'


def loaded_by(*arguments):
    code = (
        "import sys; from persontime.cli import main; main(sys.argv[1:]); "
        "print(*sys.modules, file=sys.stderr)"
    )
    return subprocess.run(
        [sys.executable, "-c", code, *map(str, arguments)],
        capture_output=True,
        text=True,
        check=True,
    ).stderr.split()


def test_help_loads_no_heavy_library():
    assert not {"polars", "prefect", "pandera", "duckdb", "scipy", "numpy", "pydantic"} & set(
        loaded_by("--help")
    )


@pytest.mark.long
def test_preview_starts_no_prefect_and_stores_nothing(studies):
    loaded = loaded_by("preview", studies.write(BORN, DEATH, TOTAL, spells=ROWS), "total")
    assert "polars" in loaded and not {"prefect", "duckdb", "altair", "pandas"} & set(loaded)
    assert {path.name for path in studies.folder.iterdir()} == {"study.toml", "spells.csv"}


def test_version():
    from importlib.metadata import version

    assert run("--version").stdout.strip() == version("persontime") == persontime.__version__


def test_formats(studies, cli):
    study = studies.write(BORN, DEATH, BY_DRUG, spells=ROWS)
    code, out, err = cli("preview", study, "t", "--format", "csv")
    assert (
        code == 0
        and "would stop at the quality gate" in err
        and "spells.csv line 4, column 'exit'" in err
    )
    assert out.splitlines()[1].startswith(f"death,false,2019-12-01,2019-12,0,30.0,{30 / 365.25!r},")
    assert out.splitlines()[1].endswith(",years,")
    assert json.loads(cli("preview", study, "t", "--format", "json")[1])[0]["month"] == "2019-12-01"
    assert cli("preview", study, "t")[1].splitlines()[2].split()[:3] == [
        "death",
        "false",
        "2019-12-01",
    ]


@pytest.mark.parametrize(
    ("arguments", "code", "text"),
    [
        (["preview", "study.toml", "totl"], 2, "Did you mean 'total'"),
        (["preview", "study.toml", "total", "--format", "xml"], 2, "csv"),
        (["preview", "study.toml"], 2, "NAME"),
        (["refresh", "absent.toml"], 2, "Cannot read the study file"),
        (["serve", "study.toml"], 2, "has no schedule"),
        (["previw"], 2, "preview"),
        (["preview", "study.toml", "total"], 1, "No file matches follow_up.path"),
        (["query", "study.toml", "FROM runs"], 1, "Run `persontime refresh` first"),
        (["export", "study.toml"], 1, "Run `persontime refresh` first"),
    ],
)
def test_exit_codes(studies, cli, monkeypatch, arguments, code, text):
    monkeypatch.chdir(studies.write(SPELLS, DEATH, TOTAL).parent)
    found, out, err = cli(*arguments)
    assert (found, out) == (code, "") and text in err


def test_explain_shows_each_stretch_and_what_was_left_out(studies, cli):
    study = studies.write(
        "[time]\nstart = 2020-01-01", BORN, DEATH, BY_DRUG.replace("month", "age"), spells=ROWS
    )
    _, out, err = cli("explain", study, "1", "--format", "csv")
    assert pl.read_csv(out.encode()).drop("outcome", "counted").rows() == [
        ("time", "2019-12-02", "2019-12-31", 30, None, "outside_window"),
        ("time", "2020-01-01", "2020-01-10", 10, "drug false, age 55-59", None),
        ("time", "2020-01-02", "2020-01-05", 4, None, "overlapping_interval"),
        ("time", "2020-01-11", "2020-03-09", 59, "drug true, age 55-59", None),
        ("time", "2020-03-10", "2020-04-01", 23, "drug true, age 60-64", None),
        ("event", "2020-04-01", "2020-04-01", None, "drug true, age 60-64", None),
    ]
    assert "spells.csv line 3" in err
    assert "quarantined" in cli("explain", study, "2")[1]
    assert cli("explain", study, "01")[0] == 2


def test_explain_takes_a_line_number_where_there_are_no_ids(studies, cli):
    study = studies.write(SPELLS.replace('person = "id"', ""), DEATH, TOTAL, spells=ROWS)
    assert json.loads(cli("explain", study, "5", "--format", "json")[1])[0]["days"] == 29


@pytest.mark.long
def test_a_lexis_diagram_has_a_line_for_each_life(studies):
    chart = persontime.lexis_diagram(studies.write(BORN, DEATH, TOTAL, spells=ROWS))
    chart.save(studies.folder / "lexis.svg")
    drawn = (studies.folder / "lexis.svg").read_text()
    assert (
        drawn.count('aria-roledescription="rule mark"') == 2
        and drawn.count('aria-roledescription="point"') == 1
    )
