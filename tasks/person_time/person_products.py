"""Sums of products within each person, from which limits that are clustered by person follow."""

from collections.abc import Sequence

import polars as pl

from persontime.schemas import measures
from persontime.schemas.columns import ReferenceLevel
from persontime.schemas.keys import Key, names_of
from persontime.schemas.requests import Request
from persontime.tasks.groundwork.batches.tally import summed
from persontime.tasks.groundwork.coding.labels import at_level
from persontime.tasks.groundwork.timeline.intervals import hi, lo
from persontime.tasks.person_time.cohort import Cohort
from persontime.tasks.person_time.piece_columns import key_values

# One person's own, in one cell. No key's name starts with an underscore.
events, days = pl.col("_events"), pl.col("_days")
reference_events, reference_days = pl.col("_reference_events"), pl.col("_reference_days")

_PRODUCTS = {
    measures.EVENTS_SQUARED: events * events,
    measures.EVENTS_BY_TIME: events * days,
    measures.TIME_SQUARED: days * days,
    measures.EVENTS_BY_REFERENCE_EVENTS: events * reference_events,
    measures.EVENTS_BY_REFERENCE_TIME: events * reference_days,
    measures.TIME_BY_REFERENCE_EVENTS: days * reference_events,
    measures.TIME_BY_REFERENCE_TIME: days * reference_days,
}


def person_products(cohort: Cohort, request: Request, outcome: str) -> pl.DataFrame:
    assert isinstance(request.measures, measures.PersonProducts)
    by = names_of(request.counted_keys)
    people = _events_and_days(cohort, request.counted_keys, outcome)
    people = _with_reference_level(people, by, request.measures.reference)
    return summed([people.select(*by, **_PRODUCTS)], by)


def _events_and_days(cohort: Cohort, keys: Sequence[Key], outcome: str) -> pl.DataFrame:
    """By `_person` and cell."""
    time = cohort.split_by(keys, cohort.pieces_at_risk(outcome), keep=["person"])
    time = time.select(*key_values(keys), _person="person", _days=cohort.scale.days(hi - lo))
    counted = cohort.split_by(keys, cohort.counted_events(outcome), keep=["person"])
    counted = counted.select(*key_values(keys), _person="person", _events=pl.lit(1.0))
    return summed([time, counted], ["_person", *names_of(keys)])


def _with_reference_level(
    people: pl.DataFrame, by: Sequence[str], reference: ReferenceLevel | None
) -> pl.DataFrame:
    """Somebody who is exposed for a time is in both of the cells that are compared."""
    if reference is None:
        return people.with_columns(_reference_events=0.0, _reference_days=0.0)
    same = ["_person", *(name for name in by if name != reference.key)]
    at_reference = people.filter(at_level(people, reference))
    at_reference = at_reference.select(*same, _reference_events=events, _reference_days=days)
    people = people.join(at_reference, on=same, how="left", nulls_equal=True)
    return people.with_columns(reference_events.fill_null(0), reference_days.fill_null(0))
