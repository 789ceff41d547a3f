"""Adding up the sums over people that a weighted rate is made from."""

from collections.abc import Sequence

import polars as pl

from persontime.schemas.cells import (
    EVENTS_BY_TIME,
    EVENTS_SQUARED,
    GREATEST_WEIGHT,
    LEAST_WEIGHT,
    MEAN_WEIGHT,
    MEAN_WEIGHT_SQUARED,
    TIME_SQUARED,
    WEIGHTED_EVENTS,
    WEIGHTED_TIME,
)


def add_weighted(frames: Sequence[pl.DataFrame], keys: Sequence[str]) -> pl.DataFrame:
    """Combine frames of `WeightedSums` cell by cell. No person may be in two rows of one cell."""
    totals = [
        pl.sum(WEIGHTED_EVENTS, WEIGHTED_TIME),
        pl.sum(EVENTS_SQUARED, EVENTS_BY_TIME, TIME_SQUARED),
        pl.sum(MEAN_WEIGHT, MEAN_WEIGHT_SQUARED),
        pl.min(LEAST_WEIGHT),
        pl.max(GREATEST_WEIGHT),
    ]
    rows = pl.concat(frames)
    if not keys:
        return rows.select(totals)
    return rows.group_by(keys).agg(totals)
