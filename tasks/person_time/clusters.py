"""Sums over people, from which limits that are clustered by person follow."""

from collections.abc import Sequence

import polars as pl

from persontime.schemas.cells import CLUSTER_SUMS
from persontime.schemas.columns import ReferenceLevel
from persontime.tasks.estimates.comparison import at_level
from persontime.tasks.groundwork.batches.tally import summed
from persontime.tasks.groundwork.timeline.intervals import hi, lo
from persontime.tasks.person_time.cells import split_into_cells
from persontime.tasks.person_time.cohort import Cohort
from persontime.tasks.person_time.piece_columns import key_column
from persontime.tasks.person_time.time_at_risk import TimeAtRisk, pieces_at_risk


def cluster_sums(
    cohort: Cohort, by: Sequence[str], at_risk: TimeAtRisk, reference: ReferenceLevel | None
) -> pl.DataFrame:
    study, scale = cohort.study, cohort.scale

    def by_person(pieces: pl.DataFrame, **measure: pl.Expr) -> pl.DataFrame:
        pieces = cohort.cut_by_exposures(pieces, by)
        cells = split_into_cells(pieces, study, by, scale, keep=["person"])
        keys = [pl.col(key_column(key)).alias(key) for key in by]
        return cells.select(*keys, _person="person", **measure)

    times = by_person(pieces_at_risk(cohort.observed, at_risk, scale), _t=scale.days(hi - lo))
    events = by_person(at_risk.counted, _d=(hi - lo).cast(pl.Float64))
    people = summed([times, events], ["_person", *by])
    if reference is None:
        people = people.with_columns(_D=0.0, _T=0.0)
    else:
        # Somebody who is exposed for a time is in both of the cells that are compared.
        same = ["_person", *(key for key in by if key != reference.key)]
        own = people.filter(at_level(people, reference)).select(*same, _D="_d", _T="_t")
        people = people.join(own, on=same, how="left", nulls_equal=True)
    products = {name: pl.col(f"_{name[1]}") * pl.col(f"_{name[2]}") for name in CLUSTER_SUMS}
    return summed(
        [people.select(*by, **products).with_columns(pl.col(CLUSTER_SUMS).fill_null(0))], by
    )
