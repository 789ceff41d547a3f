"""Entries, exits and events by time on a risk's clock. They add up across partitions."""

import polars as pl

from persontime.schemas import analyses
from persontime.schemas.cells import TIME, RiskStep
from persontime.schemas.designs import fatal_outcomes
from persontime.schemas.errors import StudyError
from persontime.schemas.fields import label_field
from persontime.schemas.frames import conforming
from persontime.schemas.study import Study, risk_outcomes
from persontime.tasks.groundwork.batches.partitions import Partition
from persontime.tasks.groundwork.batches.tally import summed
from persontime.tasks.groundwork.timeline.intervals import hi, lo, person
from persontime.tasks.person_time.case_columns import case_columns_among
from persontime.tasks.person_time.cohort import Cohort
from persontime.tasks.person_time.piece_columns import FIRST_ENTRY
from persontime.tasks.person_time.time_at_risk import pieces_at_risk

_ended = pl.col("_ended")  # when the person had their first competing event


def risk_steps(study: Study, name: str, partition: Partition) -> pl.DataFrame:
    section, cohort = study.risks[name], Cohort(study, partition)
    if columns := case_columns_among(section.by, study, cohort.observed.pieces):
        raise StudyError(
            f"risks.{name}.by: '{columns[0]}' is a column of the cases alone. Make each level an "
            "outcome of its own, with `status` and `codes`."
        )
    parts = [
        _steps(cohort, section, outcome).with_columns(outcome=pl.lit(outcome))
        for outcome in risk_outcomes(study, section)
    ]
    return conforming(RiskStep, pl.concat(parts))


def _steps(cohort: Cohort, section: analyses.Risk, outcome: str) -> pl.DataFrame:
    names = fatal_outcomes(cohort.study) if section.competing is None else section.competing
    at_risk = cohort.time_at_risk(outcome)
    rivals = [
        at_risk.counted.clear(),
        *(cohort.time_at_risk(one).counted for one in names if one != outcome),
    ]
    first_rival = pl.concat(rivals, how="diagonal").sort(hi).unique("person", keep="first")
    ends = first_rival.select(person, _ended=hi)

    pieces = pieces_at_risk(cohort.observed, at_risk, cohort.scale).join(
        ends, on="person", how="left"
    )
    pieces = pieces.with_columns(hi=pl.min_horizontal(hi, _ended)).filter(lo < hi)
    events = at_risk.counted.join(ends, on="person", how="left").filter(
        (hi <= _ended).fill_null(True)
    )
    # On a day that has both, the outcome wins.
    competing = first_rival.join(events, on="person", how="anti")
    competing = competing.join(pieces.select(person, hi), on=["person", "hi"], how="semi")
    # An event at the moment of entry has no time before it, but its person was at risk of it.
    timeless = events.join(pieces, on=["person", "hi"], how="anti")

    origin = pl.col("birth" if section.clock == "birth" else FIRST_ENTRY)
    keys = [pl.col(label_field(key)).alias(key) for key in section.by]

    def tally(rows: pl.DataFrame, moment: pl.Expr, measure: str, sign: int = 1) -> pl.DataFrame:
        time = (moment.cast(pl.Int64) - origin).alias(TIME)
        counted = rows.select(*keys, time).drop_nulls(TIME).group_by(pl.all()).len(measure)
        return counted.with_columns(pl.col(measure).cast(pl.Int64) * sign)

    tallies = [
        *(tally(rows, lo, "_change") for rows in (pieces, timeless)),
        *(tally(rows, hi, "_change", -1) for rows in (pieces, timeless)),
        tally(events, hi, "events"),
        tally(competing, hi, "_competing"),
    ]
    return summed(tallies, [*section.by, TIME])
