"""Real data with answers from R, if a folder of them is at hand.

It is never part of the project.
"""

import io
import os
from pathlib import Path

import polars as pl
import pytest
from polars.testing import assert_frame_equal

from tests.studies import compute

FOLDER = Path(os.environ.get("KNOWN_ANSWERS", Path(__file__).parents[2] / "shared" / "reference"))
ANSWERS = sorted(FOLDER.glob("*/*.expected.csv"))
pytestmark = pytest.mark.skipif(
    not ANSWERS, reason="set KNOWN_ANSWERS to a folder of reference cases"
)


def agrees(want, got):
    if isinstance(typed(want), float):
        return typed(got) == pytest.approx(typed(want), rel=1e-6, abs=1e-6)
    return want in (got, "*")


def typed(text):
    try:
        return float(text)
    except (TypeError, ValueError):
        return text


@pytest.mark.long
@pytest.mark.parametrize("answer", ANSWERS, ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_preview_prints_the_known_answer(cli, answer):
    study, name = answer.name.split(".")[:2]
    wanted = pl.read_csv(answer, infer_schema=False)
    out = cli("preview", answer.with_name(f"{study}.toml"), name, "--format", "csv")[1]
    found = pl.read_csv(io.StringIO(out), infer_schema=False).select(wanted.columns)
    width = next(n for n, column in enumerate(wanted.columns) if column in ("events", "rows"))
    by_key = {tuple(map(typed, row[:width])): row for row in found.rows()}
    assert name == "findings" or len(by_key) == wanted.height
    wrong = [
        row
        for row in wanted.rows()
        for want, got in zip(row, by_key[tuple(map(typed, row[:width]))], strict=True)
        if not agrees(want, got)
    ]
    assert len(set(wrong)) <= (0.03 * wanted.height if name == "farrington" else 0)


def test_the_default_monitor_flags_the_salmonella_outbreak_of_november_2011(studies):
    text = (
        FOLDER / "salmonella-newport" / "study.toml"
    ).read_text() + '[monitors.default]\ntable = "weekly"'
    weekly = pl.read_csv(FOLDER / "salmonella-newport" / "weekly.csv")
    rows = compute(studies.write(text), {"salmonella": weekly}).monitors["default"]
    assert {"2011-W45", "2011-W46"} <= set(rows.filter(status="high")["week_label"])


def test_a_refresh_of_the_thorotrast_study_publishes_the_known_answer(studies, flow_cli):
    case = FOLDER / "thorotrast"
    study = studies.write(
        (case / "study.toml")
        .read_text()
        .replace("patients.csv", (case / "patients.csv").as_posix())
    )
    assert flow_cli("refresh", study)[0] == 0
    wanted = pl.read_csv(case / "study.yearly.expected.csv")
    found = pl.read_csv(
        io.StringIO(flow_cli("query", study, "FROM rates.yearly", "--format", "csv")[1])
    )
    assert_frame_equal(
        found.select(wanted.columns),
        wanted.sort("outcome", "year"),
        check_dtypes=False,
        rel_tol=1e-6,
    )
