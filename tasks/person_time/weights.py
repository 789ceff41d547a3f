"""Censoring weights, person by person, and the sums that a weighted rate is made from.

A person's weight is 1 over their chance of not having been lost so far, which is exp(H) for a
cumulative hazard of loss H. Within one piece the hazard h is constant, so the weight at s ticks
into it is exp(H + h s), until it meets `max_weight`.
"""

import math
from collections.abc import Mapping, Sequence
from functools import partial

import polars as pl

from persontime.schemas import measures
from persontime.schemas.cells import Cells
from persontime.schemas.counting import Counting
from persontime.schemas.frames import conforming
from persontime.schemas.keys import names_of
from persontime.schemas.requests import Request
from persontime.tasks.groundwork.batches.partitions import Partition
from persontime.tasks.groundwork.timeline.intervals import covering, hi, lo, packed, person
from persontime.tasks.person_time.cohort import Cohort
from persontime.tasks.person_time.dropout import followed_until_lost
from persontime.tasks.person_time.dropout_model import HAZARD
from persontime.tasks.person_time.piece_columns import PIECE, key_column, key_values
from persontime.tasks.person_time.reasons import reason
from persontime.tasks.person_time.time_at_risk import TimeAtRisk

_LARGEST_WEIGHT = math.exp(50)  # without `max_weight`, this keeps the sums of squares finite

_hazard = pl.col(HAZARD)
_hazard_so_far = pl.col("_hazard_so_far")  # H at the piece's start
_length = pl.col("_length")


def weighted_sums(
    counting: Counting,
    requests: Sequence[Request],
    hazards: Mapping[str, pl.DataFrame],
    partition: Partition,
) -> dict[Request, Cells]:
    """`hazards` are by outcome, as `fit_dropout` gives them."""
    cohort = Cohort(counting, partition)
    sums = {}
    for request in requests:
        terms = request.rows_by(partial(_terms_by_person, cohort, request, hazards))
        sums[request] = request.cells(terms).combined()
        conforming(request.measures.model, sums[request].rows)
    return sums


def _weighted_people(
    cohort: Cohort, request: Request, at_risk: TimeAtRisk, hazards: pl.DataFrame
) -> pl.DataFrame:
    """By person and cell: their plain and weighted time, weighted events and range of weights."""
    assert cohort.counting.censoring is not None
    log_cap = math.log(cohort.counting.censoring.max_weight or _LARGEST_WEIGHT)
    pieces = _pieces_with_hazards(cohort, request, at_risk, hazards)
    keys = [key_column(key.name) for key in request.counted_keys]

    # A washout adds to the hazard so far, but it is no time at risk.
    times = pieces.filter(reason.is_null()).select(
        person,
        *keys,
        _length,
        _weighted_length(log_cap).alias(measures.WEIGHTED_TIME),
        _weight_at(0, log_cap).alias(measures.LEAST_WEIGHT),
        _weight_at(_length, log_cap).alias(measures.GREATEST_WEIGHT),
    )

    # An event after the person's loss is in none of the pieces, and has no weight.
    events = at_risk.counted.select(person, time=hi)
    events = events.with_columns(covering(pieces, events, cohort.scale).alias(PIECE)).drop_nulls()
    weight_at_event = _weight_at(events["time"] - lo, log_cap).alias(measures.WEIGHTED_EVENTS)
    weighted_events = pieces[events[PIECE]].select(person, *keys, weight_at_event)

    both = pl.concat([times, weighted_events], how="diagonal")
    return both.group_by(person, *keys).agg(
        _length.sum(),
        pl.sum(measures.WEIGHTED_TIME, measures.WEIGHTED_EVENTS),
        pl.min(measures.LEAST_WEIGHT),
        pl.max(measures.GREATEST_WEIGHT),
    )


def _weight_at(ticks_in: pl.Expr | int, log_cap: float) -> pl.Expr:
    return (_hazard_so_far + _hazard * ticks_in).clip(upper_bound=log_cap).exp()


def _weighted_length(log_cap: float) -> pl.Expr:
    """The integral of the weight over a piece: while it grows, and then while it stays level."""
    grows = _hazard > 0
    ticks_to_cap = (log_cap - _hazard_so_far) / _hazard
    growing_ticks = pl.when(grows).then(ticks_to_cap.clip(0, _length)).otherwise(0)

    # Over g ticks the integral is exp(H) (exp(h g) - 1) / h. That subtraction loses its digits when
    # h g is tiny, and Polars has no `expm1`, so exp(x) - 1 is written as 2 sinh(x/2) exp(x/2).
    half = _hazard * growing_ticks / 2
    integral = _weight_at(0, log_cap) * 2 * half.sinh() * half.exp() / _hazard
    while_growing = pl.when(grows).then(integral).otherwise(0)

    while_level = _weight_at(_length, log_cap) * (_length - growing_ticks)
    return while_growing + while_level


def _terms_by_person(
    cohort: Cohort, request: Request, hazards: Mapping[str, pl.DataFrame], outcome: str
) -> pl.DataFrame:
    """What each person adds to each of their cells' measures."""
    people = _weighted_people(cohort, request, cohort.time_at_risk(outcome), hazards[outcome])
    events, time = pl.col(measures.WEIGHTED_EVENTS), pl.col(measures.WEIGHTED_TIME)
    mean_weight = time / _length
    return people.select(
        *key_values(request.counted_keys),
        events,
        time,
        (events * events).alias(measures.EVENTS_SQUARED),
        (events * time).alias(measures.EVENTS_BY_TIME),
        (time * time).alias(measures.TIME_SQUARED),
        mean_weight.alias(measures.MEAN_WEIGHT),
        (mean_weight**2).alias(measures.MEAN_WEIGHT_SQUARED),
        measures.LEAST_WEIGHT,
        measures.GREATEST_WEIGHT,
    )


def _pieces_with_hazards(
    cohort: Cohort, request: Request, at_risk: TimeAtRisk, hazards: pl.DataFrame
) -> pl.DataFrame:
    """Sorted pieces that each lie in one cell of the request, and have one hazard of loss."""
    assert isinstance(request.measures, measures.WeightedSums)
    covariates = request.measures.covariates
    keys = list(dict.fromkeys([*request.counted_keys, *covariates]))
    pieces, _ = followed_until_lost(cohort, at_risk)
    pieces = cohort.split_by(keys, pieces, keep=["person", "reason"])

    if covariates:
        columns = {name: key_column(name) for name in names_of(covariates)}
        pieces = pieces.join(
            hazards.rename(columns), on=list(columns.values()), how="left", nulls_equal=True
        )
    else:  # one hazard for everybody, or none if nobody was followed
        pieces = pieces.with_columns(pl.lit(hazards[HAZARD].sum(), pl.Float64).alias(HAZARD))

    pieces = pieces.sort(packed(lo, cohort.scale)).with_columns(_length=(hi - lo).cast(pl.Float64))
    in_piece = _hazard * _length
    before_piece = in_piece.cum_sum().over(person) - in_piece
    # Rounding in that subtraction must not give a weight under 1.
    return pieces.with_columns(_hazard_so_far=before_piece.clip(lower_bound=0))
