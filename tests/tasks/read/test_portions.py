"""Reading a source in portions gives what reading it in order does, line numbers included."""

import gzip
import sqlite3
from datetime import date, timedelta

import polars as pl
import pytest

from persontime import DataError, load_study
from persontime.schemas.inputs import InputFile
from persontime.schemas.reading import Reading
from persontime.tasks.pipeline.checking import flagged_rows
from persontime.tasks.pipeline.inputs import find_inputs
from persontime.tasks.pipeline.runner import Runner
from persontime.tasks.pipeline.steps import Scope, run_steps
from persontime.tasks.read.portions import portions_of
from tests.registry import tables_in
from tests.studies import BORN, DEATH

pytestmark = pytest.mark.long

TABLE = '[tables.t]\nby = ["region"]'
HEADER = "id,born,entry,exit,status,region,note"


class Sharing(Runner):
    """The workers' way, in this process."""

    has_workers = True

    def __init__(self):
        self.parts = {}

    def each(self, name, step, parts):
        self.parts[name] = len(parts)
        return super().each(name, step, parts)


@pytest.fixture(autouse=True)
def small_portions(monkeypatch):
    monkeypatch.setattr("persontime.tasks.read.portions.PORTION_BYTES", 30_000)
    monkeypatch.setattr("persontime.tasks.read.portions.PORTION_CELLS", 8000)
    monkeypatch.setattr("persontime.tasks.pipeline.ingest._FEWEST_PARTITIONS_FOR_WORKERS", 2)


def lines(note="", rows=5000, form="%Y-%m-%d"):
    """Every 700th spell runs backwards, and the last is a copy of the first."""
    for n in [*range(rows), 0]:
        entry = date(2020, 1, 1) + timedelta(n % 10)
        left = entry + timedelta(-1 if n % 700 == 699 else 1 + n % 2)
        days = (f"{day:{form}}" for day in (date(1950, 1, 1 + n % 9), entry, left))
        yield f"p{n},{','.join(days)},dead,{'Øst' if n % 3 else 'Vest'},{note or n}"


def text(*arguments, **options):
    return "\n".join([HEADER, *lines(*arguments, **options)]) + "\n"


def outcome(path, runner):
    study = load_study(path)
    inputs = find_inputs(study)
    computed = run_steps(study, inputs, runner, Scope())
    quarantine = flagged_rows(study, computed.audit, inputs)["follow_up"]
    assert quarantine.height > 5
    findings = sorted((one.rule, one.rows) for one in computed.findings)
    return (
        tables_in(computed)["t"].rows.rows(),
        findings,
        quarantine.rows(),
        computed.attrition.rows(),
    )


def portions_used(path):
    runner = Sharing()
    assert outcome(path, runner) == outcome(path, Runner())
    return runner.parts.get("reading follow_up", 1)


FILES = {
    "plain": text().encode(),
    "marked, with Windows line ends": text().replace("\n", "\r\n").encode("utf-8-sig"),
    "titles and notes": f"A title\n\n{text()}\nSource: the registry".encode(),
    "blank and short lines": text().replace("\np2500,", "\n\n\np1,2\np2500,").encode(),
    "a stray quote": text().replace(",1200\n", ',5"\n').encode(),
    # Only the last line shows that the day comes first.
    "day first": (text(form="%d/%m/%Y") + "q,13/01/1950,01/01/2020,02/01/2020,,Vest,").encode(),
}


@pytest.mark.parametrize("kind", FILES)
def test_text_is_shared_by_bytes(studies, kind):
    assert portions_used(studies.write(BORN, DEATH, TABLE, spells=FILES[kind])) > 2


def test_no_cut_falls_inside_a_quoted_value(studies):
    broken = "".join(f"q{line}\n" for line in lines(note='"a\nb\nc\nd"', rows=3000))
    assert portions_used(studies.write(BORN, DEATH, TABLE, spells=(text() + broken).encode())) > 2


@pytest.mark.parametrize(
    "content",
    [text().encode("cp1252"), text().encode("utf-16"), gzip.compress(text().encode())],
    ids=["cp1252", "utf-16", "gzip"],
)
def test_what_only_the_whole_file_can_say_is_not_cut(studies, content):
    assert portions_used(studies.write(BORN, DEATH, TABLE, spells=content)) == 1


def test_parquet_databases_and_several_files_are_shared(studies, monkeypatch):
    rows = pl.read_csv(text().encode())
    rows.cast({"region": pl.Categorical}).write_parquet(studies.folder / "spells.parquet")
    assert portions_used(studies.write(BORN.replace(".csv", ".parquet"), DEATH, TABLE)) > 2

    for number, part in enumerate(rows.iter_slices(2000)):
        studies.file(f"spells-{number}.csv.gz", gzip.compress(part.write_csv().encode()))
    assert portions_used(studies.write(BORN.replace(".csv", "-*.csv.gz"), DEATH, TABLE)) == 3

    with sqlite3.connect(studies.folder / "r.db") as database:
        database.execute(f"CREATE TABLE spells ({HEADER})")
        database.executemany("INSERT INTO spells VALUES (?, ?, ?, ?, ?, ?, ?)", rows.rows())
    monkeypatch.setattr("persontime.tasks.read.databases.session.BATCH_CELLS", 42_000)
    source = BORN.replace('path = "spells.csv"', 'database = "r"\n    table = "spells"')
    url = '[databases.r]\nurl = "sqlite:///r.db"'
    assert portions_used(studies.write(source, DEATH, TABLE, url)) > 2


@pytest.mark.parametrize(
    ("content", "where", "is_shared"),
    [
        (text(), "note > 10", True),
        (text().replace(",4990\n", ",04990\n"), "note <> 20", False),  # a code in one portion alone
        (FILES["day first"].decode(), "entry > DATE '2020-01-02'", False),
    ],
    ids=["numbers", "codes", "dates"],
)
def test_an_expression_is_shared_unless_portions_could_differ(
    studies, caplog, content, where, is_shared
):
    caplog.set_level("INFO", "persontime")
    portions_used(studies.write(BORN + f'    where = "{where}"', DEATH, TABLE, spells=content))
    assert ("could not divide" not in caplog.text) == is_shared


def test_a_fault_in_a_portion_is_reported_as_ever(studies):
    studies.file("spells-1.csv", text())
    studies.file("spells-2.csv", text().replace("entry", "start"))
    study = studies.write(BORN.replace(".csv", "-*.csv"), DEATH, TABLE)
    with pytest.raises(DataError, match=r"spells-2.csv: the header has no column 'entry'"):
        outcome(study, Sharing())


def test_a_cut_off_parquet_file_is_left_to_its_reader(studies):
    file = InputFile("spells.parquet", studies.file("spells.parquet", b"PAR1"))
    assert portions_of(file, Reading(path=file.name), Sharing().each) == [file]


def test_a_file_that_workers_cannot_see_is_read_here(studies):
    class Elsewhere(Sharing):
        def each(self, name, step, parts):
            (studies.folder / "spells.csv").rename(studies.folder / "hidden")
            try:
                return super().each(name, step, parts)
            finally:
                (studies.folder / "hidden").rename(studies.folder / "spells.csv")

    study = studies.write(BORN, DEATH, TABLE, spells=text())
    assert outcome(study, Elsewhere()) == outcome(study, Runner())
