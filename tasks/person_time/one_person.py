"""One person's timeline: every stretch of their time and every event, counted or not."""

from collections.abc import Iterator, Sequence

import polars as pl

from persontime.schemas.fields import SET_ASIDE_AS
from persontime.schemas.keys import Key
from persontime.tasks.groundwork.timeline.band_labels import band_label
from persontime.tasks.groundwork.timeline.events import events_in
from persontime.tasks.groundwork.timeline.intervals import hi, lo, person
from persontime.tasks.groundwork.timeline.scale import Scale
from persontime.tasks.person_time.cohort import Cohort
from persontime.tasks.person_time.observation import spell_edges
from persontime.tasks.person_time.piece_columns import key_values
from persontime.tasks.person_time.reasons import EVENT_OUTSIDE_FOLLOW_UP, reason
from persontime.tasks.person_time.recurrence import time
from persontime.tasks.person_time.time_at_risk import TimeAtRisk

_no_text = pl.lit(None, pl.String)


def timeline(cohort: Cohort, outcome: str, keys: Sequence[Key]) -> pl.DataFrame:
    """For a cohort of one: what counts has its `cell`, and all the rest has its `reason`."""
    scale = cohort.scale
    at_risk = cohort.time_at_risk(outcome)
    # Time has no level of a case's own column: it counts at every one.
    keys = [key for key in keys if not key.shares_time]
    parts = [
        _counted("time", cohort.pieces_at_risk(outcome), cohort, keys),
        *(_not_counted("time", pieces, scale) for pieces in _time_left_out(cohort, at_risk)),
        _counted("event", at_risk.counted, cohort, keys),
        *(
            _not_counted("event", events.with_columns(lo=time, hi=time), scale)
            for events in _events_left_out(cohort, outcome, at_risk)
        ),
    ]

    is_time = pl.col("what") == "time"
    if scale.dates:  # the interval (lo, hi] is shown by its first and last day
        start, days = lo + 1, hi - lo
    else:
        start, days = lo, scale.days(hi - lo)
    first = pl.when(is_time).then(start).otherwise(hi)
    rows = pl.concat(parts).sort(first, ~is_time, hi, nulls_last=True)
    return rows.select(
        pl.lit(outcome).alias("outcome"),
        "what",
        scale.moment(first).alias("from"),
        scale.moment(hi).alias("to"),
        pl.when(is_time).then(days).alias("days"),
        "counted",
        "cell",
        "reason",
    )


def _time_left_out(cohort: Cohort, at_risk: TimeAtRisk) -> Iterator[pl.DataFrame]:
    yield at_risk.removed
    for name, removal in cohort.observed.left_out.items():
        yield removal.time.with_columns(reason=pl.lit(name))
    set_aside = cohort.set_aside("follow_up")
    spells = set_aside.select(*spell_edges(cohort.scale), reason=SET_ASIDE_AS)
    yield spells.with_columns(hi=pl.when(lo <= hi).then(hi))  # no end is shown before its start


def _events_left_out(cohort: Cohort, name: str, at_risk: TimeAtRisk) -> Iterator[pl.DataFrame]:
    outcome = cohort.counting.outcomes[name]
    yield at_risk.events.drop_nulls("reason")
    set_aside = events_in(cohort.set_aside_of(name), outcome, SET_ASIDE_AS)
    yield set_aside.rename({SET_ASIDE_AS: "reason"})
    without_spells = cohort.events(name).filter(person.is_null())
    yield without_spells.with_columns(reason=pl.lit(EVENT_OUTSIDE_FOLLOW_UP))


def _counted(what: str, pieces: pl.DataFrame, cohort: Cohort, keys: Sequence[Key]) -> pl.DataFrame:
    pieces = cohort.split_by(keys, pieces)
    return pieces.select(
        pl.col("lo", "hi").cast(cohort.scale.dtype),
        what=pl.lit(what),
        counted=pl.lit(True),
        cell=_cell_names(pieces, keys),
        reason=_no_text,
    )


def _not_counted(what: str, rows: pl.DataFrame, scale: Scale) -> pl.DataFrame:
    return rows.select(
        pl.col("lo", "hi").cast(scale.dtype),
        what=pl.lit(what),
        counted=pl.lit(False),
        cell=_no_text,
        reason=reason.cast(pl.String),
    )


def _cell_names(pieces: pl.DataFrame, keys: Sequence[Key]) -> pl.Expr:
    """Such as `sex F, age 40-59`."""
    if not keys:
        return pl.lit("total")
    names = []
    for key in keys:
        level = band_label(key) if key.label else pl.col(key.name)
        names.append(f"{key.name} " + level.cast(pl.String).fill_null("(empty)"))
    values = pieces.select(key_values(keys))
    return pl.lit(values.select(pl.concat_str(names, separator=", ")).to_series())
