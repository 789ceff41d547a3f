import stat
import subprocess
import sys
import time
from importlib import resources

import pytest
from polars.testing import assert_frame_equal

from persontime.demo import clean_registry, with_errors
from persontime.tasks.groundwork.files.private import spill_space
from tests.studies import compute

SPILLER = """
import pathlib, sys, time
from persontime.tasks.groundwork.files.private import spill_space
with spill_space(pathlib.Path(sys.argv[1])) as make_folder:
    (make_folder() / "rows.arrow").write_text("personal")
    print("spilt", flush=True)
    time.sleep(100)
"""


@pytest.mark.long
def test_a_registry_split_by_person_gives_the_same_results(studies):
    text = resources.files("persontime").joinpath("demo.toml").read_text()
    frames = dict(zip(("follow_up", "pneumonia"), with_errors(*clean_registry(4000)), strict=True))
    whole = compute(studies.write(text), frames)
    assert not (studies.folder / "spill").exists()
    split = compute(
        studies.write(text, '[resources]\nmemory_gb = 0.003\nspill_folder = "spill"'), frames
    )
    assert list((studies.folder / "spill").iterdir()) == []
    assert split.findings.equals(whole.findings) and split.attrition.equals(whole.attrition)
    for name, table in whole.tables.items():
        assert_frame_equal(split.tables[name], table, rel_tol=1e-12)


@pytest.mark.long
def test_spill_files_are_private_and_go_even_after_a_kill(tmp_path):
    with subprocess.Popen(
        [sys.executable, "-c", SPILLER, tmp_path], stdout=subprocess.PIPE
    ) as child:
        child.stdout.readline()
        [folder] = tmp_path.iterdir()
        assert stat.S_IMODE(folder.stat().st_mode) == 0o700
        with spill_space(tmp_path):
            assert folder.exists()  # its owner is alive
        child.kill()
    for _ in range(200):
        time.sleep(0.05 * folder.exists())
    assert not folder.exists()


def test_the_next_run_removes_what_a_power_cut_left(tmp_path):
    (tmp_path / "persontime-spill-old").mkdir()
    (tmp_path / "persontime-spill-old" / "rows.arrow").write_text("personal")
    with spill_space(tmp_path):
        assert list(tmp_path.iterdir()) == []
