"""Rules that compare one person's rows with each other."""

import polars as pl

from persontime.schemas.audit import CLASH
from persontime.schemas.fields import CONTENT, HAS_OTHER_ROWS, IS_IN_PEOPLE, PLACE, label_field
from persontime.schemas.spells import (
    EARLIER_END,
    FIRST_COPY,
    duplicates_an_earlier_row,
    overlaps_an_earlier_spell,
)
from persontime.tasks.groundwork.batches.tally import may_repeat
from persontime.tasks.groundwork.timeline.events import is_event
from persontime.tasks.groundwork.timeline.exposure_periods import level, stated_periods
from persontime.tasks.groundwork.timeline.intervals import earlier_end, hi, lo, person
from persontime.tasks.groundwork.timeline.scale import Scale
from persontime.tasks.validate.inspection import Check, Inspection

place = pl.col(PLACE)


def duplicate_rows(inspection: Inspection) -> None:
    """Where a source has no person column, identical rows are different people."""
    if inspection.has("id"):
        rule, same = "duplicate_row", ["id", CONTENT, *inspection.source.of_kind("birth")]
        view = _of_people_with_several_rows(inspection, *same)
    elif inspection.source.name == "population":
        rule, same = "repeated_population_row", [CONTENT]
        view = inspection.rows
    else:
        return
    view = view.filter(may_repeat(view.select(same).hash_rows()))
    view = view.with_columns(place.min().over(same).alias(FIRST_COPY))
    inspection.apply([Check(rule, duplicates_an_earlier_row, clash=pl.col(FIRST_COPY))], view)


def conflicting_people(inspection: Inspection) -> None:
    """Nothing says which row is right, so all of the person's rows are set aside.

    An empty value is no conflict. It is repaired with the value in the person's other rows.
    """
    fields = _personal_fields(inspection)
    if not fields:
        return
    view = _of_people_with_several_rows(inspection, "id", *fields).sort(PLACE)
    checks = []
    for field in fields:
        clash = f"{CLASH} in {field}"
        view = view.with_columns(_row_that_disagrees(pl.col(field)).over("id").alias(clash))
        checks.append(
            Check("conflicting_person", pl.col(clash).is_not_null(), field, pl.col(clash))
        )
    inspection.apply(checks, view)
    if view.select(pl.any_horizontal(pl.col(fields).has_nulls())).item():
        filled = pl.col(fields).forward_fill().backward_fill().over("id")
        inspection.rows = inspection.rows.with_columns(filled)


def _personal_fields(inspection: Inspection) -> list[str]:
    """The fields in which one person can have only one value."""
    source = inspection.source
    if not inspection.has("id"):
        return []
    if source.name == "people":
        return [name for name in source.fields if name not in source.of_kind("id", "key")]
    return source.of_kind("birth")


def _row_that_disagrees(value: pl.Expr) -> pl.Expr:
    """Within one person: for each row, the place of another that has a different value."""
    differs_from_the_first = value != value.drop_nulls().first()
    first_with_a_value = place.filter(value.is_not_null()).first()
    first_that_differs = place.filter(differs_from_the_first).first()
    return pl.when(differs_from_the_first).then(first_with_a_value).otherwise(first_that_differs)


def _of_people_with_several_rows(inspection: Inspection, *columns: str) -> pl.DataFrame:
    return inspection.rows.select(PLACE, HAS_OTHER_ROWS, *columns).filter(HAS_OTHER_ROWS)


def unknown_people(inspection: Inspection) -> None:
    """A list of everybody may have people who are not followed, unless they had the event."""
    is_unknown = person.is_null()
    for outcome in inspection.counting.outcomes_in(inspection.source.name).values():
        if outcome.lists_everybody and not outcome.codes:
            is_unknown &= is_event(inspection.rows, outcome)
    inspection.apply([Check("unknown_person", is_unknown, "id")])


def spells_not_in_people(spells: Inspection) -> None:
    """The spell's time is real, so by default it is kept, with its personal columns empty."""
    if spells.has(IS_IN_PEOPLE):
        is_absent = pl.col(IS_IN_PEOPLE).is_null()
        spells.apply([Check("unknown_person", is_absent, "id", action="warn")])


def overlapping_spells(spells: Inspection) -> None:
    scale = spells.scale
    view = _of_people_with_several_rows(spells, "person", "entry", "exit")
    view = view.with_columns(lo="entry", hi=pl.col("exit").fill_null(scale.far))
    has_time = lo < hi + scale.entry_shift
    view = _beside_earlier_rows(view.filter(has_time), scale)
    check = Check("overlapping_interval", overlaps_an_earlier_spell, "entry", pl.col(CLASH))
    spells.apply([check], view)


def conflicting_exposures(inspection: Inspection) -> None:
    for exposure in inspection.counting.exposures_in(inspection.source.name):
        if not exposure.value:  # periods of a yes-or-no exposure simply merge
            continue
        periods = stated_periods(inspection.rows, exposure, inspection.scale, PLACE)
        if not exposure.end:  # each row is a change of level, so two clash only on one day
            periods = periods.with_columns(hi=lo + 1)
        periods = _beside_earlier_rows(periods.filter(lo < hi), inspection.scale)
        # As a number, so that an empty level can be carried down like any other.
        code = level.to_physical().cast(pl.Int64).fill_null(-1)
        periods = periods.with_columns(differs=code != _in_the_row_that_ends_last(code))
        fails = (lo < pl.col(EARLIER_END)) & pl.col("differs")
        check = Check("conflicting_exposure", fails, label_field(exposure.value), pl.col(CLASH))
        inspection.apply([check], periods)


def _beside_earlier_rows(periods: pl.DataFrame, scale: Scale) -> pl.DataFrame:
    """Adds the latest end among the person's earlier rows, and the place of the row that has it."""
    periods = periods.with_columns(earlier_end(scale).alias(EARLIER_END))
    return periods.with_columns(_in_the_row_that_ends_last(place).alias(CLASH))


def _in_the_row_that_ends_last(value: pl.Expr) -> pl.Expr:
    """The value in whichever of the earlier rows ends last."""
    ends_last_so_far = hi > pl.col(EARLIER_END)
    return pl.when(ends_last_so_far).then(value).forward_fill().shift()
