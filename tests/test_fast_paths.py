"""Each shortcut gives what the plain way does."""

import io

import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from persontime.schemas.fields import HAS_OTHER_ROWS
from persontime.tasks.groundwork.batches import tally
from persontime.tasks.groundwork.coding.matching import levels_taken, matches
from persontime.tasks.prepare import first_pass, people
from persontime.tasks.read import delimited, text
from persontime.tasks.read.layout import is_blank

ids = st.lists(st.none() | st.sampled_from("abcdefg"), max_size=12)
texts = st.lists(
    st.none() | st.text(" \t\xa0\u3000\ufeff7.0aé~!", max_size=3), min_size=1, max_size=4
)


def strings(values, name="id"):
    return pl.Series(name, values, pl.String)


@pytest.mark.parametrize("hashes_collide", [False, True])
@given(spell_ids=ids, case_ids=ids)
def test_linking_by_hash_is_linking_by_id(hashes_collide, spell_ids, case_ids):
    spells = people.numbered(strings(spell_ids).to_frame())
    with pytest.MonkeyPatch.context() as patch:
        if hashes_collide:
            patch.setattr(people, "_hashed", lambda column: column.hash() % 2)
        cases = people.linked(strings(case_ids).to_frame(), spells)
    expected = [spell_ids.index(one) if one and one in spell_ids else None for one in case_ids]
    assert cases["person"].to_list() == expected
    for one, is_marked in zip(case_ids, cases[HAS_OTHER_ROWS], strict=True):
        repeats = one is not None and case_ids.count(one) > 1
        assert is_marked == repeats or (is_marked and hashes_collide)


@given(texts)
def test_ids_that_are_not_stripped_had_nothing_to_strip(values):
    rows = strings(values).to_frame()
    quick = rows.select(first_pass._id(rows["id"]))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(first_pass, "_has_nothing_to_strip", lambda _: False)
        assert quick.equals(rows.select(first_pass._id(rows["id"])))


@given(texts)
def test_a_column_that_is_surely_filled_has_no_blank(values):
    rows = strings(values).to_frame()
    has_blank = rows.select(is_blank(["id"]).any()).item()
    assert not (has_blank and delimited._is_surely_filled(rows["id"]))


@given(st.lists(st.integers(0, 9)))
def test_repeats_by_sorting(numbers):
    column = pl.Series(numbers, dtype=pl.UInt64)
    assert tally.may_repeat(column).to_list() == column.is_duplicated().to_list()


@given(st.lists(st.none() | st.integers(-3, 3), max_size=40))
def test_a_tally_in_slices(numbers):
    column = pl.Series(numbers, dtype=pl.Int32)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(tally, "_ROWS_AT_ONCE", 1)
        assert tally.tally(column).rows() == sorted(column.drop_nulls().value_counts().rows())


def test_remembered_codes_tell_apart_what_python_takes_for_equal():
    levels = pl.Enum(["1", "01", "true", "C18.0"])
    for codes in ([1], ["1"], [True], ["01"], ["C180"], [1]):
        expected = matches(levels.categories, codes)["value"]
        assert sorted(levels_taken(levels, codes)) == sorted(expected)
    assert levels_taken(levels, ["01"]) == ["01"] and "01" in levels_taken(levels, [1])


@given(st.text("ab\r\n", max_size=60), st.integers(1, 9))
def test_chunks_that_run_on_to_a_line_end_lose_no_byte(content, size):
    stream, chunks = io.BytesIO(content.encode()), []
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(text, "BLOCK_BYTES", size)
        while chunk := text._next_chunk(stream, is_plain=True):
            chunks.append(chunk)
    assert b"".join(chunks) == content.encode()
    assert all(chunk.endswith(b"\n") for chunk in chunks[:-1])
