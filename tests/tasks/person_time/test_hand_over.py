"""What the step takes from its rows, and what it promises of its frames."""

from datetime import date

import polars as pl
import pytest

import persontime
from persontime.schemas.errors import InternalError
from persontime.schemas.fields import PLACE, SET_ASIDE_AS, time_field
from persontime.schemas.measures import TIME
from persontime.schemas.requests import Request
from persontime.tasks.groundwork.batches.partitions import Partition
from persontime.tasks.person_time.cohort import Cohort
from persontime.tasks.person_time.counts import check_counts, count
from persontime.tasks.plan.parts import counting_of

STUDY = {
    "follow_up": {"path": "spells.csv", "person": "id", "entry": "in", "exit": "out"},
    "outcomes": {"flu": {"date": "ill"}},
    "tables": {"t": {"by": []}},
}


@pytest.fixture
def counting():
    return counting_of(persontime.Study(**STUDY), date.today())


@pytest.fixture
def partition():
    """One person falls ill on day 4, and again in a second spell. Another never does."""
    spells = pl.DataFrame(
        [(2, "a", 0, 0, 10, 4), (3, "a", 0, 20, 30, 25), (4, "b", 1, 0, 10, None)],
        schema={
            PLACE: pl.UInt64,
            "id": pl.String,
            "person": pl.UInt32,
            "entry": pl.Int32,
            "exit": pl.Int32,
            time_field("ill"): pl.Int32,
        },
        orient="row",
    )
    partition = Partition()
    set_aside = spells.with_columns(pl.lit("quarantined").alias(SET_ASIDE_AS)).clear()
    partition.put_validated("follow_up", spells, set_aside)
    return partition


def test_events_keep_their_place_and_pieces_carry_neither_it_nor_the_id(counting, partition):
    cohort = Cohort(counting, partition)
    at_risk = cohort.time_at_risk("flu")
    assert at_risk.events.select(PLACE, "reason").rows() == [(2, None), (3, "after_first_event")]
    assert at_risk.counted.select(PLACE, "hi").rows() == [(2, 4)]
    assert {"id", PLACE}.isdisjoint(cohort.observed.pieces.columns)


@pytest.mark.parametrize(
    "spoil",
    [
        lambda cells: cells.drop(TIME),
        lambda cells: cells.cast({TIME: pl.Int32}),
        lambda cells: cells.with_columns(events=pl.lit(None, pl.Int64)),
    ],
    ids=["no time", "time that could overflow", "unknown events"],
)
def test_cells_that_break_their_model_are_refused(counting, partition, spoil):
    request = Request("tables.t", ("flu",), keys=())
    counts = count(counting, [request], partition)
    cells = counts.cells[request]
    assert cells.rows.select("events", TIME).rows() == [(1, 14)]
    counts.cells[request] = cells.with_rows(spoil(cells.rows))
    with pytest.raises(InternalError, match="Cell broke its contract"):
        check_counts(counts)
