import os
import subprocess

import pytest

from persontime.tasks.groundwork.batches.progress import report_share
from persontime.terminal import progress
from tests.studies import COMMAND, DEATH, SPELLS, TOTAL

ROWS = "id,entry,exit,status\n1,2020-01-01,2020-03-01,dead\n"


@pytest.mark.parametrize(("seconds", "lines"), [(0, ["25%", "100%"]), (60, [])])
def test_a_log_gets_a_plain_line_now_and_then(capfd, monkeypatch, seconds, lines):
    monkeypatch.setattr("persontime.terminal._SECONDS_BETWEEN_SHARES", seconds)
    with progress():
        report_share("reading a.csv", 1, 4)
        report_share("reading a.csv", 5, 4)
    printed = capfd.readouterr().err.splitlines()
    assert [line.partition("] reading a.csv: ")[2] for line in printed] == lines


@pytest.mark.long
@pytest.mark.skipif(not hasattr(os, "openpty"), reason="needs a terminal")
def test_a_terminal_gets_a_bar(studies):
    study = studies.write(SPELLS, DEATH, TOTAL, spells=ROWS)
    ours, its = os.openpty()
    options = {"stdout": subprocess.DEVNULL, "stderr": its, "env": os.environ | {"TERM": "xterm"}}
    shown = b""
    with subprocess.Popen([*COMMAND, "preview", study, "total"], **options) as command:
        os.close(its)
        try:
            while chunk := os.read(ours, 10_000):
                shown += chunk
        except OSError:  # the command has closed the terminal
            os.close(ours)
    assert command.returncode == 0
    assert "reading spells.csv" in shown.decode() and "━" in shown.decode() and b"100%" in shown
