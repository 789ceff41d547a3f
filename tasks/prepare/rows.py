"""Preparing one partition: every source's rows typed, linked to people, and sorted."""

from collections.abc import Mapping

import polars as pl

from persontime.schemas.extracts import Extract
from persontime.schemas.frames import conforming
from persontime.schemas.plan import Plan
from persontime.schemas.rows import Case, PopulationCount, Row
from persontime.schemas.spells import Spell
from persontime.tasks.groundwork.batches.partitions import Partition
from persontime.tasks.groundwork.timeline.scale import Scale, scale_of
from persontime.tasks.prepare.people import (
    in_counting_order,
    linked,
    numbered,
    with_birth_from_age,
    with_people_joined,
)
from persontime.tasks.prepare.second_pass import second_pass

Rows = dict[str, pl.DataFrame]  # by source
_MODELS: dict[str, type[Row]] = {
    "follow_up": Spell,
    "population": PopulationCount,
    "outcomes": Case,
}


def prepared_rows(plan: Plan, extracts: Mapping[str, Extract], partition: Partition) -> Rows:
    scale = scale_of(plan.counting.time)
    rows = {
        name: second_pass(partition.take(name), extract.source, extract.conventions, scale)
        for name, extract in extracts.items()
    }
    if "follow_up" in rows:
        _link_to_spells(rows, plan, scale)
    else:
        rows = {name: numbered(typed) for name, typed in rows.items()}
    return {name: conforming(_model_of(name), frame) for name, frame in rows.items()}


def with_personal_details(plan: Plan, rows: Rows) -> Rows:
    """The spells gain their person's columns. It waits until [people]'s bad rows are set aside."""
    if "follow_up" not in rows:
        return rows
    spells, scale = rows["follow_up"], scale_of(plan.counting.time)
    if "people" in rows:
        spells = with_people_joined(spells, rows["people"], plan.sources["people"], scale)
    if "age" in spells.columns:
        spells = with_birth_from_age(spells, scale)
    return rows | {"follow_up": spells}


def _link_to_spells(rows: Rows, plan: Plan, scale: Scale) -> None:
    """In place, so that each frame is freed as soon as it is replaced."""
    rows["follow_up"] = numbered(_with_both_ends(rows["follow_up"], scale))
    for name in rows.keys() - {"follow_up"}:
        rows[name] = linked(rows[name], rows["follow_up"])
    rows["follow_up"] = in_counting_order(rows["follow_up"], plan.sources["follow_up"], scale)


def _with_both_ends(spells: pl.DataFrame, scale: Scale) -> pl.DataFrame:
    """With no column for it, entry is at time 0, and the spell is open."""
    if "entry" not in spells.columns:
        spells = spells.with_columns(entry=scale.lit(0))
    if "exit" not in spells.columns:
        spells = spells.with_columns(exit=scale.lit(None))
    return spells


def _model_of(source: str) -> type[Row]:
    section = source.partition(".")[0]
    return _MODELS.get(section, Row)
