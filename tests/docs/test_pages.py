"""The manual's commands, study files, queries and programs, run page by page beside the demo.

A block's first line says what it is for. `sh` is run, and `shell`, which would install or never
return, is only parsed. A block that prints is followed by `text output`: some of the lines that it
printed, in order, with `…` for any text that is left out.
"""

import io
import re
import shlex
import shutil
import subprocess
import sys
from contextlib import redirect_stdout
from pathlib import Path

import polars as pl
import pytest

import persontime
from docs.generate import PAGES, regenerated
from persontime.cli import app, main
from persontime.demo import clean_registry
from tests.docs.blocks import ROOT, blocks_in
from tests.studies import compute

MANUAL = [ROOT / "README.md", *PAGES]
DEMO = Path("persontime-demo")


@pytest.fixture(scope="module")
def demo(tmp_path_factory, prefect_home):
    """With the other files that the manual's studies name."""
    folder = tmp_path_factory.mktemp("manual")
    main(["demo", str(folder / DEMO)])
    people, diagnoses = clean_registry(3000)
    cases = diagnoses.join(people, on="id")
    cells = pl.select(age=pl.int_range(0, 90, 5)).join(people.select("sex").unique(), how="cross")
    years = pl.select(year=pl.int_range(2018, 2025))
    files = {
        "extracts/persons_1.csv": people.with_columns(
            pl.col("exit_reason").replace("moved", "lost"),
            statin_from="vaccinated_on",
            stroke_date=pl.when(exit_reason="dead").then("last_seen"),
        ),
        "extracts/people_2024-12-29.csv": people,
        "extracts/diagnoses.csv": diagnoses,
        "extracts/reports_2024-12-29.csv": diagnoses.with_row_index("report_id"),
        "national.csv": pl.DataFrame({"sex": ["F", "M"], "stroke": [200, 250]}),
        "population.csv": cells.join(years, how="cross").select(
            "year", "sex", age_band="age", people=900
        ),
        "cases.csv": cases.select("born", "sex", diagnosed="onset"),
        "weekly.csv": cases.group_by(state="region", week_of="onset").len("cases"),
    }
    (folder / "extracts").mkdir()
    for name, rows in files.items():
        rows.write_csv(folder / name)
    return folder


@pytest.mark.parametrize("page", MANUAL, ids=lambda page: page.name)
def test_every_block_works(page, demo, flow_cli, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(demo, tmp_path / "copy"))
    unchecked = []  # what each command, query or program of the last block printed
    for language, purpose, file, text in blocks_in(page):
        if purpose == "output":
            check_output(text, unchecked)
            unchecked = []
            continue
        assert not unchecked, f"Show some of this in a `text output` block:\n{''.join(unchecked)}"
        if file:
            with Path(file).open("a" if purpose == "append" else "w") as stream:
                stream.write(text)
        if language == "sh":
            unchecked = [run_line(flow_cli, line) for line in text.splitlines()]
        elif language == "shell":
            for line in text.splitlines():
                parse_line(line)
        elif purpose == "fragment":
            base = (DEMO / "study.toml").read_text().partition("[schedule]")[0]
            Path("fragment.toml").write_text(base + text)
            persontime.load_study("fragment.toml")
        elif purpose == "omop":  # test_databases.py runs these
            continue
        elif language == "toml":
            assert all(rows.height for rows in compute(file).tables.values())
        elif language == "sql":
            command = shlex.join(["persontime", "query", str(DEMO / "study.toml"), text])
            unchecked = [run_line(flow_cli, command)]
        elif language == "python":
            unchecked = [printed] if (printed := run_python(text)) else []
        else:
            assert language in ("csv", "text", "timeline", "yaml")
    assert not unchecked, f"Show some of this in a `text output` block:\n{''.join(unchecked)}"


def check_output(shown, outputs):
    """Each line shown was printed, in that order, and each output has a line that is shown."""
    printed = ((number, line) for number, text in enumerate(outputs) for line in text.splitlines())
    seen = set()
    for line in filter(None, shown.splitlines()):
        pattern = ".*".join(re.escape(" ".join(part.split())) for part in line.split("…"))
        later = (number for number, one in printed if re.fullmatch(pattern, " ".join(one.split())))
        number = next(later, None)
        assert number is not None, f"{line}\nis not, or not there, in\n{''.join(outputs)}"
        seen.add(number)
    assert outputs and seen == set(range(len(outputs)))


@pytest.mark.parametrize("shown", ["a 1\nb 3", "b 2\na 1", "a 1", "a …2\nb 2"])
def test_output_that_is_wrong_out_of_order_or_missing_is_noticed(shown):
    outputs = ["a   1\nand more\n", "b 2\n"]
    check_output("a …\nb 2", outputs)
    with pytest.raises(AssertionError):
        check_output(shown, outputs)


def run_python(text):
    with redirect_stdout(io.StringIO()) as printed:
        exec(text, {"persontime": persontime})
    return printed.getvalue()


def run_line(cli, line):
    program, *arguments = shlex.split(line, comments=True)
    code, out, err = cli(*arguments)
    assert (program, code) == ("persontime", int(line.endswith("# exits with 1"))), err
    return out + err


def parse_line(line):
    program, *arguments = shlex.split(line, comments=True)
    if program == "persontime":
        app.parse_args(arguments, exit_on_error=False)
    elif program == "make":
        subprocess.run(["make", "--dry-run", *arguments], cwd=ROOT, check=True, capture_output=True)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_generated_parts_are_up_to_date(page):
    text = page.read_text("utf-8")
    assert text == regenerated(text), "run `make docs`"


@pytest.mark.parametrize("page", MANUAL, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\(([^)#\s]*)#?([^)\s]*)\)", page.read_text("utf-8")):
        if file.startswith("https://"):
            continue
        target = page.parent / (file or page.name)
        assert target.exists()
        if anchor:
            titles = re.findall(r"^#+ (.*)", target.read_text("utf-8").lower(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w-]", "", title.replace(" ", "-")) for title in titles]


# What each docstring's example prints, as a pattern. Those of errors are given a fault to catch.
PRINTS = {
    "DataError": "people.csv.* no column 'id'",
    "PersontimeError": "people.csv.* no column 'id'",
    "StudyError": "Cannot read .*study.toml",
    "Results": "severity.*reason",
    "Study": "^$",
    "audit": "^Audited registry as run 1.*follow_up: 300 read, 300 kept",
    "backfill": "2024-12-31",
    "compute": r"shape: \(14, 4\).*death.*pneumonia",
    "lexis_diagram": "^$",
    "load_study": r"^\['yearly', 'lexis', ",
    "refresh": "^Published run 1 of registry.*follow_up: 300 read, 300 kept",
}


@pytest.mark.parametrize("name", persontime.__all__)
def test_every_exported_name_has_an_example_that_works(name, demo, flow_cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copy(demo / DEMO / "study.toml", "study.toml")
    shutil.copy(demo / DEMO / "study.toml", "small.toml")
    text = Path("study.toml").read_text()
    Path("snapshots.toml").write_text(text.replace('people.csv"', 'people_*"\nfiles = "snapshots"'))
    Path("extracts").mkdir()
    people, diagnoses = clean_registry(300)
    if name == "StudyError":
        Path("study.toml").unlink()
    elif name.endswith("Error"):
        people = people.drop("id")
    people.write_csv("extracts/people.csv")
    people.write_csv("extracts/people_2024-12-31.csv")
    diagnoses.write_csv("extracts/diagnoses.csv")

    _, example = getattr(persontime, name).__doc__.split("Example:")
    printed = run_python(f"if True:{example}")
    assert re.search(PRINTS[name], printed, re.DOTALL), printed
    if name == "lexis_diagram":
        assert Path("lexis.svg").read_text().startswith("<svg")


@pytest.mark.long
@pytest.mark.parametrize(
    "name", ["immortal_time", "informative_dropout", "unequal_follow_up", "cases_over_people"]
)
def test_in_each_example_the_right_answer_beats_the_naive_one(name):
    printed = subprocess.check_output([sys.executable, ROOT / "examples" / f"{name}.py"], text=True)
    naive, right, truth = map(float, re.findall(r": +([\d.]+)", printed))
    assert right == pytest.approx(truth, rel=0.05) and naive != pytest.approx(truth, rel=0.15)
