"""Whatever the bytes: a result, or an error that persontime can explain.

A product that refused everything would pass that, so some of each test's inputs must get through.
"""

import copy
import io
import tomllib
from importlib import resources

import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import persontime
from persontime.demo import clean_registry
from persontime.tasks.drafting.draft import draft_study
from tests.studies import Studies, compute
from tests.tasks.read.test_forms import CLEAN, STUDY, TEXT

pytestmark = pytest.mark.long

EXPLAINED = persontime.DataError, persontime.StudyError
LEAST_SHARE = 0.05
SCRAPS = [
    b'"',
    b",",
    b"\n",
    b"\r",
    b"\x00",
    b"\xff",
    b";",
    b"-",
    b"9" * 12,
    b"1e999",
    b" ",
    b"/",
    b"\xe2\x80\xa8",
]
edits = st.lists(
    st.tuples(
        st.integers(0, 10_000), st.integers(0, 12), st.sampled_from(SCRAPS) | st.binary(max_size=4)
    ),
    min_size=1,
    max_size=4,
)
words = [
    "age",
    "year",
    "week",
    "id",
    "sex",
    "born",
    "entry",
    "latest",
    "%Y",
    "*",
    "",
    "days",
    "events",
    "vaccinated",
]
values = st.sampled_from([*words, 0, -1, 1, 3, 0.5, 10**12, True, False, CLEAN["entry"][0]])


def edited(content, changes):
    for position, cut, added in changes:
        position %= len(content) + 1
        content = content[:position] + added + content[position + cut :]
    return content


def as_bytes(write):
    stream = io.BytesIO()
    write(CLEAN, stream)
    return stream.getvalue()


def check_some_get_through(attempt, *strategies, times=1):
    """Calls `attempt` on generated arguments. It may raise only an error that is explained."""
    got_through = []

    @settings(max_examples=times * settings().max_examples)
    @given(st.tuples(*strategies))
    def try_one(arguments):
        try:
            attempt(*arguments)
        except EXPLAINED:
            got_through.append(False)
        else:
            got_through.append(True)

    try_one()
    assert sum(got_through) >= LEAST_SHARE * len(got_through), got_through


def check_accounts(results):
    left = results.attrition.group_by("outcome").agg(pl.col("events_left").last())
    for table in results.tables.values():
        assert set(table.group_by("outcome").agg(pl.sum("events")).rows()) <= set(left.rows())


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return Studies(tmp_path_factory.mktemp("fuzz"))


FILES = {
    "csv": TEXT.encode(),
    "parquet": as_bytes(pl.DataFrame.write_parquet),
    "xlsx": as_bytes(pl.DataFrame.write_excel),
}


def test_damaged_extracts(folder):
    def attempt(suffix, changes):
        folder.file(f"spells.{suffix}", edited(FILES[suffix], changes))
        check_accounts(folder.compute(STUDY.replace(".csv", f".{suffix}")))

    check_some_get_through(attempt, st.sampled_from(["csv", "csv", "csv", *FILES]), edits, times=2)


def test_a_draft_of_a_damaged_extract_is_a_valid_study(folder):
    drafts = []

    def attempt(changes):
        extract = folder.file("odd.csv", edited(FILES["csv"], changes))
        drafts.append(draft_study([extract], folder.folder))

    check_some_get_through(attempt, edits)
    for text in drafts:
        assert "total" in persontime.load_study(folder.file("draft.toml", text.encode())).tables


def test_damaged_study_files(folder):
    """Few changes of bytes leave valid TOML, so whole lines are lost and moved too."""
    text = STUDY.encode()
    lines = st.sampled_from(text.splitlines(keepends=True))
    one_lost = lines.map(lambda line: text.replace(line, b"", 1))
    one_moved = lines.map(lambda line: text.replace(line, b"", 1) + line)
    bytes_changed = edits.map(lambda changes: edited(text, changes))

    def attempt(content):
        check_accounts(compute(folder.file("damaged.toml", content)))

    folder.file("spells.csv", TEXT)
    check_some_get_through(attempt, one_lost | one_moved | bytes_changed, times=2)


def places(section, path=()):
    for key, value in section.items():
        yield (*path, key)
        yield from places(value, (*path, key)) if isinstance(value, dict) else ()


DEMO = tomllib.loads(resources.files("persontime").joinpath("demo.toml").read_text())
FRAMES = dict(zip(("follow_up", "extracts/diagnoses.csv"), clean_registry(600), strict=True))


def test_any_value_under_any_key(folder):
    def attempt(place, value):
        keys = section = copy.deepcopy(DEMO)
        for key in place[:-1]:
            section = section[key]
        if value is None:
            del section[place[-1]]
        else:
            section[place[-1]] = value
        text = "\n".join(f"{key} = {toml(one)}" for key, one in keys.items())
        check_accounts(compute(folder.file("odd.toml", text), FRAMES))

    any_value = st.none() | values | st.lists(values, max_size=3)
    check_some_get_through(attempt, st.sampled_from(list(places(DEMO))), any_value)


def test_refusing_every_input_fails():
    def refuse(_):
        raise persontime.DataError("No.")

    with pytest.raises(AssertionError):
        check_some_get_through(refuse, edits)


def toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key} = {toml(one)}" for key, one in value.items()) + "}"
    if isinstance(value, list):
        return f"[{', '.join(map(toml, value))}]"
    return f'"{value}"' if isinstance(value, str) else str(value).lower()
