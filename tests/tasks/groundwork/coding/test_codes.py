import json
import struct
from datetime import date

import polars as pl
import pytest

import persontime
from persontime import DataError, StudyError
from persontime.schemas.coding import Matching
from persontime.tasks.groundwork.coding.matching import matches
from persontime.tasks.pipeline.inputs import find_inputs
from persontime.tasks.report.methods import paragraphs
from tests.studies import TOTAL, cells, compute, fired

CASES = '[outcomes.c]\npath = "cases.csv"\ndate = "date"\n'
FROM_FILE = 'status = "icd"\ncodes = { path = "list.csv", code = "icd10" }'
PREFIX = {"match": "prefix"}
AS_FLOAT32 = str(struct.unpack("f", struct.pack("f", 250.1))[0])


def cases(*codes, **columns):
    return pl.DataFrame({"icd": codes, **columns}).with_columns(date=pl.lit("2020-03-04"))


def events(results):
    return results.tables["total"]["events"].sum()


@pytest.mark.parametrize(
    ("code", "how", "taken", "left"),
    [
        ("I21.9", {}, "I219 i21.9", "I21 I21.91"),
        ("I219", {}, "I21.9", "I21"),
        ("C50.*", {}, "C50 C509 C50.9", "C51"),
        ("C50??", {}, "C50.9 C5091", "C509"),
        ("*.9", {}, "C50.9", "C19 C509"),
        ("250.1", {}, "250.1", "2501 250.10"),
        ("C18-C20", {}, "C18 c18.7 C199 C20.9", "C17.9 C21 C2 D19 C18-C21"),
        ("C18 \u2013 20", {}, "C18 C209", "C21"),
        ("C00-D48", {}, "C7A.0 D48.9", "cancer D49"),
        ("C18.2-C18.4", {}, "C182 C18.49", "C18 C18.5"),
        ("E800-999", {}, "E850.1", "E85 E799"),
        ("390-459", PREFIX, "390 410.1 4599", "389.9 460 41 41.0"),
        ("390-459", {}, "390-459", "410"),
        ("40-44", PREFIX, "40-44 42", "40-49 45"),
        ("I2", PREFIX, "I2 I21.9", "I3 XI2"),
        (250, PREFIX, "250 250.1", "25"),
        (1, {}, "1 01 1.0 TRUE", "10"),
        (250.1, {}, f"250.1 {AS_FLOAT32}", "250.11"),
        ("G30..", {"case_sensitive": True}, "G30.. G30", "g30.. G301."),
        ("137..", PREFIX, "137.. 1371.", "138.."),
        (True, {"case_sensitive": True}, "TRUE true 1", "FALSE"),
    ],
)
def test_what_a_code_takes(code, how, taken, left):
    values = pl.Series([*taken.split(), *left.split()])
    assert set(matches(values, [code], Matching(**how))["value"]) == set(taken.split())


@pytest.mark.parametrize(
    ("keys", "values", "expected"),
    [
        ('codes = ["G30.."]\ncase_sensitive = true', ["g30..", "g30..", "G30.."], 1),
        ('codes = ["G30.."]', ["g30..", "g30..", "G30.."], 3),
        ('codes = ["250.0", "486"]', ["250.0", "250", "486.0"], 2),
        ('codes = ["X12-05"]', ["X12-05", "X12-06"], 1),
    ],
)
def test_spellings_are_merged_only_as_far_as_the_codes_allow(studies, keys, values, expected):
    results = studies.compute(CASES, 'status = "icd"', keys, TOTAL, cases=cases(*values))
    assert events(results) == expected


def test_any_of_several_columns_may_match(studies):
    rows = cases("I21", "J18", "I21", "J18", second=["I22", "I22", None, None])
    keys = 'status = ["icd", "second"]\ncodes = ["I21", "I22"]'
    results = studies.compute(CASES, keys, TOTAL, cases=rows)
    assert (events(results), fired(results)) == (3, {})


@pytest.mark.parametrize("code", ["C20-C18", "C18-2", "C18-", "C18-C20-C22", "459-390", "1-139"])
def test_a_bad_range_is_an_error(studies, code):
    keys = f'status = "icd"\nmatch = "prefix"\ncodes = ["{code}"]'
    with pytest.raises(StudyError, match=rf"outcomes.c.codes: '{code}' is not a range"):
        studies.compute(CASES, keys, TOTAL, cases=cases("C19"))


def test_a_list_in_a_file_is_an_input_and_gives_one_short_finding(studies):
    unused = "\n".join(f"Z{number:03}" for number in range(998))
    listed = f'icd10\n"I21, I22"\n{unused}\n'
    path = studies.write(CASES, FROM_FILE, TOTAL, cases=cases("I21", "I22", "J18"), list=listed)
    results, study = compute(path), persontime.load_study(path)
    [(rule, message)] = cells(results.findings, "rule", "message")
    assert (events(results), rule) == (2, "unused_codes")
    assert message.endswith("(outcomes.c, 998 of 1,000: Z000, Z001, Z002, Z003, Z004, ...)")
    assert "list.csv" in find_inputs(study).checksums()
    assert "(icd a code listed in list.csv)" in paragraphs(study, "1", date.today())[0]
    assert events(compute(path, {"list.csv": pl.DataFrame({"icd10": ["J18"]})})) == 1


@pytest.mark.parametrize(
    ("listed", "message"),
    [
        ("icd10,term\n", "list.csv has no codes"),
        ("code,term\nI21,a\n", "no column 'icd10', which outcomes.c.codes.code names"),
        ("icd10,term\nI20,a\nI21,I22,b\nI23,c\n", "list.csv line 3 has too few or too many"),
    ],
)
def test_a_bad_list_is_an_error(studies, listed, message):
    with pytest.raises(DataError, match=message):
        studies.compute(CASES, FROM_FILE, TOTAL, cases=cases("I21"), list=listed)


@pytest.mark.parametrize(
    ("codes", "message"),
    [
        ('{ path = "a.csv", code = "a", cod = "b" }', "'outcomes.c.codes.cod'. Did you mean"),
        ('{ path = "a.csv" }', "outcomes.c.codes.code is missing"),
        (json.dumps([["a"]]), "outcomes.c.codes: write one value"),
    ],
)
def test_bad_keys_are_named(studies, codes, message):
    with pytest.raises(StudyError, match=message):
        persontime.load_study(studies.write(CASES, f'status = "icd"\ncodes = {codes}', TOTAL))
