"""An exposure's periods, as its rows state them."""

import polars as pl

from persontime.schemas.fields import label_field, period_fields
from persontime.schemas.sections import Exposure
from persontime.tasks.groundwork.coding.status import has_status
from persontime.tasks.groundwork.timeline.intervals import hi, lo, person
from persontime.tasks.groundwork.timeline.scale import Scale

level = pl.col("level")


def stated_periods(
    rows: pl.DataFrame, exposure: Exposure, scale: Scale, *keep: str
) -> pl.DataFrame:
    """The periods as the rows give them, overlaps and all. One with no end lasts for ever.

    They are sorted by person and start. Of two that start together, the longer comes first.
    """
    start, end = period_fields(exposure)
    if exposure.codes:
        rows = rows.filter(has_status(rows, exposure))
    periods = rows.select(
        person,
        *keep,
        lo=pl.col(start),
        hi=pl.col(end).fill_null(scale.far) if exposure.end else scale.lit(scale.far),
        level=label_field(exposure.value) if exposure.value else pl.lit(True),
    )
    periods = periods.drop_nulls(["person", "lo"])
    return periods.sort(person, lo, hi, level, descending=[False, False, True, False])
