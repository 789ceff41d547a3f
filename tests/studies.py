"""Writing a small study in a test: a TOML text and a few CSV texts in, frames out."""

import subprocess
import sys
import textwrap
import warnings
from datetime import date
from itertools import count

import polars as pl

import persontime

COMMAND = [sys.executable, "-m", "persontime"]
SPELLS = """
    [follow_up]
    path = "spells.csv"
    person = "id"
    entry = "entry"
    exit = "exit"
"""
BORN = SPELLS + '    birth = "born"\n'
DEATH = """
    [outcomes.death]
    status = "status"
    codes = ["dead"]
"""
TOTAL = """
    [tables.total]
    by = []
"""


class Studies:
    def __init__(self, folder):
        self.folder = folder
        self._numbers = count()

    def write(self, *sections, **files):
        """Each keyword is a CSV file: text, bytes or a frame. Returns the study file's path."""
        for name, content in files.items():
            self.file(f"{name}.csv", content)
        return self.file("study.toml", "\n".join(textwrap.dedent(part) for part in sections))

    def file(self, name, content):
        path = self.folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        if isinstance(content, pl.DataFrame):
            content.write_csv(path)
        else:
            text = isinstance(content, str)
            path.write_bytes(textwrap.dedent(content).lstrip("\n").encode() if text else content)
        return path

    def compute(self, *sections, **files):
        return compute(self.write(*sections, **files))


def compute(study, frames=None):
    """Small examples with a bad row fail the gate, which is not what their tests are about."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The quality gate")
        return persontime.compute(study, frames)


def cells(table, *columns):
    """Rows as tuples, with dates as text."""
    return table.select(columns).with_columns(pl.col(pl.Date).cast(pl.String)).rows()


def fired(results):
    return dict(results.findings.group_by("rule").agg(pl.sum("rows")).rows())


def removed(results, outcome, measure):
    steps = results.attrition.filter(pl.col(f"{measure}_removed") > 0, outcome=outcome)
    return dict(steps.select("reason", f"{measure}_removed").rows())


def run(*arguments, **options):
    """The real command, in a process of its own."""
    options = {"capture_output": True, "text": True, "timeout": 300} | options
    done = subprocess.run([*COMMAND, *map(str, arguments)], **options)
    assert "Traceback" not in done.stdout + done.stderr, done.stderr
    return done


def weekly_cases(counts, first=date(2015, 1, 5), **levels):
    weeks = pl.select(week=pl.lit(first) + pl.duration(weeks=pl.int_range(len(counts))))
    return weeks.with_columns(
        pl.Series("cases", counts), **{k: pl.lit(v) for k, v in levels.items()}
    )
