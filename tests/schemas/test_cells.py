"""Every way in which cells add up, and those in which they refuse to."""

from dataclasses import replace

import polars as pl
import pytest

from persontime.schemas.ages import Ages
from persontime.schemas.cells import Cells, Measure, added
from persontime.schemas.errors import InternalError
from persontime.schemas.keys import Key
from tests.registry import STUDY, computed_run, spells, tables_in
from tests.studies import TOTAL

SEX, REGION = Key("sex", "column"), Key("region", "column")
SITE = Key("site", "column", shares_time=True)
EVENTS, DAYS = Measure("events"), Measure("days", goes_with_time=True)
PEOPLE = Measure("people", adds_across_cells=False)


def cells(keys, measures, *rows):
    columns = [*(key.name for key in keys), *(measure.column for measure in measures)]
    frame = pl.DataFrame(rows, schema=columns, orient="row").with_columns(outcome=pl.lit("death"))
    return Cells(frame, tuple(keys), tuple(measures))


def listed(summed):
    columns = [*summed.naming_columns[1:], *(measure.column for measure in summed.measures)]
    return summed.rows.select(columns).sort(pl.all()).rows()


def test_down_to_fewer_keys_an_unknown_level_is_a_level_like_any_other():
    table = cells(
        [SEX, REGION],
        [EVENTS, DAYS],
        ("F", "north", 1, 100),
        ("F", "south", 2, 200),
        (None, "north", 4, 400),
    )
    assert listed(table.summed_to(["sex"])) == [(None, 4, 400), ("F", 3, 300)]
    assert listed(table.summed_to([])) == [(7, 700)]


def test_time_that_levels_share_is_counted_once():
    table = cells(
        [SEX, SITE],
        [EVENTS, DAYS],
        ("F", "colon", 2, 900),
        ("F", "lung", 0, 900),
        ("M", "colon", 0, 950),
        ("M", "lung", 1, 950),
    )
    assert listed(table.summed_to(["sex"])) == [("F", 2, 900), ("M", 1, 950)]
    assert listed(table.summed_to(["site"])) == [("colon", 2, 1850), ("lung", 1, 1850)]
    assert listed(table.summed_to([])) == [(3, 1850)]


def test_a_sum_that_includes_a_hidden_value_is_hidden():
    table = cells([SEX], [EVENTS, DAYS], ("F", None, 100), ("M", 20, 200))
    assert listed(table.summed_to([])) == [(None, 300)]


def test_people_add_up_across_partitions_but_not_across_cells():
    first, second = cells([SEX], [PEOPLE], ("F", 3)), cells([SEX], [PEOPLE], ("F", 2), ("M", 1))
    both = added([first, second])
    assert listed(both) == listed(both.summed_to(["sex"])) == [("F", 5), ("M", 1)]
    with pytest.raises(InternalError, match="'people' does not add up across 'sex'"):
        both.summed_to([])


def test_levels_that_overlap_are_never_summed():
    keys = [SEX, Key("site", "column", overlaps=True)]
    table = cells(keys, [EVENTS], ("F", "colon", 2), ("F", "colorectal", 3), ("M", "colon", 4))
    assert listed(table.summed_to(["site"])) == [("colon", 6), ("colorectal", 3)]
    with pytest.raises(InternalError, match="The levels of 'site' overlap"):
        table.summed_to(["sex"])


def test_a_least_and_a_greatest_value_stay_so():
    measures = [Measure("least", "min"), Measure("greatest", "max")]
    parts = [cells([SEX], measures, ("F", 1.5, 2.0)), cells([SEX], measures, ("F", 1.0, 1.2))]
    assert listed(added(parts)) == [("F", 1.0, 2.0)]


def test_within_ages_leaves_out_the_younger_the_older_and_the_unknown():
    ages = Ages(35, 64)
    bands = [(0, 1), (35, 2), (65, 4), (None, 8)]
    table = cells([ages.key("tables.t")], [EVENTS], *bands)
    assert listed(table.within(ages)) == [(2,)]
    assert listed(table.of_unknown_age(ages)) == [(8,)]


def test_rows_of_totals_are_never_added_to_the_rows_that_they_total(studies):
    _, run, _ = computed_run(studies.write(STUDY, TOTAL, spells=spells()))
    yearly = tables_in(run)["yearly"]
    all_regions = yearly.cells().summed_to(["year"]).rows
    region, year = yearly.keys
    tables_in(run)["yearly"] = replace(
        yearly,
        rows=pl.concat([yearly.rows, all_regions], how="diagonal"),
        keys=(replace(region, overlaps=True), year),
    )
    assert tables_in(run)["yearly"].rows["events"].sum() == 400
    assert run.totals().rows["events"].to_list() == [200]
