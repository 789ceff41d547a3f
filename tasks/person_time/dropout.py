"""Loss to follow-up: who is lost and when, and the cells that the drop-out model is fitted to."""

import polars as pl

from persontime.schemas.keys import names_of
from persontime.schemas.measures import LOSSES, TIME
from persontime.schemas.requests import Request
from persontime.tasks.groundwork.batches.tally import summed
from persontime.tasks.groundwork.coding.status import has_status
from persontime.tasks.groundwork.timeline.intervals import covering, hi, lo, overlay, packed, person
from persontime.tasks.person_time.cohort import Cohort
from persontime.tasks.person_time.piece_columns import PIECE
from persontime.tasks.person_time.reasons import WASHOUT, reason
from persontime.tasks.person_time.recurrence import time
from persontime.tasks.person_time.time_at_risk import TimeAtRisk, as_pieces


def losses_and_time(cohort: Cohort, request: Request, outcome: str) -> pl.DataFrame:
    pieces, lost = followed_until_lost(cohort, cohort.time_at_risk(outcome))
    time_by_cell = cohort.time_by(request.keys, pieces)
    losses_by_cell = cohort.time_by(request.keys, lost).rename({TIME: LOSSES})
    return summed([time_by_cell, losses_by_cell], names_of(request.keys))


def followed_until_lost(cohort: Cohort, at_risk: TimeAtRisk) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The time in which a person could be lost, and each loss as a piece one tick long.

    A washout is among that time, with its `reason`: the person is not at risk, but can be lost.
    Follow-up after a loss is left out: the weights make others stand for that person.
    """
    pieces = overlay(cohort.observed.pieces, at_risk.not_at_risk, cohort.scale)
    pieces = pieces.filter(reason.is_null() | (reason == WASHOUT)).sort(packed(lo, cohort.scale))
    first_losses = _first_losses(cohort, at_risk, pieces)

    lost_at = pieces.select(person).join(
        first_losses, on="person", how="left", maintain_order="left"
    )
    is_before_any_loss = (hi <= lost_at["time"]).fill_null(True)
    return pieces.filter(is_before_any_loss), as_pieces(first_losses, pieces)


def _first_losses(cohort: Cohort, at_risk: TimeAtRisk, pieces: pl.DataFrame) -> pl.DataFrame:
    """The `time` of each person's first loss, and the PIECE that it ends."""
    censoring, scale = cohort.counting.censoring, cohort.scale
    assert censoring is not None
    spells = cohort.observed.spells
    has_loss_code = has_status(spells, censoring)
    exits = spells.filter(has_loss_code).select(person, time="exit").drop_nulls()

    # An exit is no loss if another spell carries on, or if the risk had ended anyway.
    just_after = exits.with_columns(time + 1)
    risk_ended = at_risk.not_at_risk.filter(reason != WASHOUT)
    is_still_followed = covering(cohort.observed.followed, just_after, scale).is_not_null()
    has_had_outcome = covering(risk_ended, just_after, scale).is_not_null()
    is_dead = covering(cohort.observed.dead, just_after, scale).is_not_null()

    exits = exits.with_columns(covering(pieces, exits, scale).alias(PIECE))
    first_losses = exits.filter(~is_still_followed & ~has_had_outcome & ~is_dead).drop_nulls(PIECE)
    return first_losses.sort(packed(time, scale)).unique(
        "person", keep="first", maintain_order=True
    )
