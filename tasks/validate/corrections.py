"""A negative count is a correction. It is subtracted, unless it would leave a cell below 0."""

import polars as pl

from persontime.schemas.fields import PLACE
from persontime.schemas.keys import Key
from persontime.tasks.groundwork.timeline.calendar import value_at
from persontime.tasks.validate.inspection import Check, Inspection


def negative_counts(inspection: Inspection) -> None:
    rows, scale = inspection.rows, inspection.scale
    if not inspection.has("count") or not (rows["count"] < 0).any():
        return
    cell = [pl.col(name) for name in inspection.source.of_kind("label", "age", "birth", "year")]
    if inspection.has("date"):
        calendars = set[Key]().union(*inspection.checking.calendars.values())
        if inspection.counting.population:  # cases meet their population year by year
            calendars.add(Key("year", "calendar"))
        cell += [pl.lit(value_at(calendar, rows["date"], scale)) for calendar in calendars]
        cell.append(scale.is_outside_window(pl.col("date")))
    cells = pl.struct(part.alias(str(number)) for number, part in enumerate(cell))
    view = rows.with_columns(cell=cells).select(PLACE, "count", left=pl.sum("count").over("cell"))
    overdrawn = (pl.col("count") < 0) & (pl.col("left") < 0)
    inspection.apply([Check("negative_count", overdrawn, "count")], view)
