"""Entries, exits and events by the exact time since an origin. They add up across partitions."""

from collections.abc import Sequence

import polars as pl

from persontime.schemas.fields import label_field
from persontime.schemas.keys import names_of
from persontime.schemas.measures import CHANGE, COMPETING, ELAPSED, EntriesAndExits
from persontime.schemas.requests import Request
from persontime.tasks.groundwork.batches.tally import summed
from persontime.tasks.groundwork.timeline.intervals import hi, lo, person
from persontime.tasks.person_time.cohort import Cohort
from persontime.tasks.person_time.piece_columns import FIRST_ENTRY

_ended = pl.col("_ended")  # when the person had their first competing event


def entries_and_exits(cohort: Cohort, request: Request, outcome: str) -> pl.DataFrame:
    """From the same time at risk and events as every other count, cut at a competing event."""
    assert isinstance(request.measures, EntriesAndExits)
    rivals = _first_competing_events(cohort, outcome, request.measures.competing)
    ends = rivals.select(person, _ended=hi)

    pieces = cohort.pieces_at_risk(outcome).join(ends, on="person", how="left")
    pieces = pieces.with_columns(hi=pl.min_horizontal(hi, _ended)).filter(lo < hi)

    # On a day that has both, the outcome wins.
    events = cohort.counted_events(outcome).join(ends, on="person", how="left")
    events = events.filter(_ended.is_null() | (hi <= _ended))
    competing = rivals.join(events, on="person", how="anti")
    competing = competing.join(pieces.select(person, hi), on=["person", "hi"], how="semi")

    # An event at the moment of entry has no time before it, but its person was at risk of it.
    timeless = events.join(pieces, on=["person", "hi"], how="anti")

    tallies = [
        _tally(request, pieces, lo, CHANGE),
        _tally(request, pieces, hi, CHANGE, sign=-1),
        _tally(request, timeless, lo, CHANGE),
        _tally(request, timeless, hi, CHANGE, sign=-1),
        _tally(request, events, hi, "events"),
        _tally(request, competing, hi, COMPETING),
    ]
    return summed(tallies, [*names_of(request.keys), ELAPSED])


def _first_competing_events(cohort: Cohort, outcome: str, competing: Sequence[str]) -> pl.DataFrame:
    no_events = cohort.counted_events(outcome).clear()
    events = [cohort.counted_events(other) for other in competing if other != outcome]
    in_order = pl.concat([no_events, *events], how="diagonal").sort(hi)
    return in_order.unique("person", keep="first")


def _tally(
    request: Request, rows: pl.DataFrame, moment: pl.Expr, measure: str, sign: int = 1
) -> pl.DataFrame:
    """How many of the rows have that moment at each time since the origin."""
    assert isinstance(request.measures, EntriesAndExits)
    origin = pl.col("birth" if request.measures.origin == "birth" else FIRST_ENTRY)
    elapsed = (moment.cast(pl.Int64) - origin).alias(ELAPSED)
    levels = [pl.col(label_field(name)).alias(name) for name in names_of(request.keys)]
    moments = rows.select(*levels, elapsed).drop_nulls(ELAPSED)
    counted = moments.group_by(pl.all()).len(measure)
    return counted.with_columns(pl.col(measure).cast(pl.Int64) * sign)
