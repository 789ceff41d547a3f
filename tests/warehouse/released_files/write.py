"""Writes the warehouse of a release, with that release's own command, for test_released_files.py.

    python -m tests.warehouse.released_files.write FORMAT PATH_TO_ITS_PERSONTIME

A file that is in git is what its release wrote, so never write it again.
"""

import lzma
import subprocess
import sys
import tempfile
from pathlib import Path

from tests.released.registry import STUDY, STUDY_0_2, write_registry

STUDIES = {1: STUDY, 2: STUDY_0_2}  # by format


def file_of(version):
    return Path(__file__).with_name(f"format_{version}.xz")


def add_a_late_case(folder):
    with (folder / "flu.csv").open("a") as cases:
        cases.write("p6,2015-06-07,J10\n")


def write(version, program, folder):
    """Runs 1 and 3 are published, with a revision between them. Run 2 is an audit."""

    def run(command, *arguments):
        call = [program, command, "study.toml", *arguments]
        return subprocess.run(call, cwd=folder, check=True, capture_output=True, text=True).stdout

    write_registry(folder, STUDIES[version])
    run("refresh")
    run("audit")
    add_a_late_case(folder)
    run("refresh")
    if version >= 2:
        last_alarm = run("alarms", "--format", "csv").splitlines()[-1].partition(",")[0]
        run("alarms", "--close", last_alarm, "--as", "expected", "--note", "A known outbreak")
    file_of(version).write_bytes(lzma.compress((folder / "store.duckdb").read_bytes()))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        write(int(sys.argv[1]), sys.argv[2], Path(scratch))
