"""`timezone`: a time that has a zone or an offset is dated by the registry's own calendar."""

from collections.abc import Collection
from dataclasses import replace

import polars as pl

from persontime.schemas.fields import folded
from persontime.schemas.sheets import Sheet
from persontime.schemas.source_fields import Source

# 2020-12-31, 23:30, the seconds, and Z or +01:00
_ZONED = r"(?i)^\s*(\d{4}-\d\d-\d\d)[T ](\d\d:\d\d)[\d:.,]* ?(Z|UTC|GMT|[+-]\d\d(?::?\d\d)?)\s*$"
_UTC = ("UTC", "Etc/UTC", "GMT", "Etc/GMT", "+00:00")
_CELLS_SAMPLED = 100


def in_local_time(sheet: Sheet, source: Source, columns: Collection[str]) -> Sheet:
    """Without `timezone`, a time's own offset is taken for the local one. UTC's seldom is."""
    names = set(map(folded, columns))
    positions = [str(at) for at, name in enumerate(sheet.header) if folded(name) in names]
    zone = source.reading.timezone

    def localised(batch: pl.DataFrame) -> pl.DataFrame:
        in_doubt = pl.repeat(False, batch.height, eager=True)
        for cells in filter(_has_zones, batch.select(positions)):
            if zone:
                batch = batch.with_columns(_local_days(cells, zone))
            else:
                in_doubt |= _is_a_time_in_utc(cells).fill_null(False)
        sheet.remarks["utc_timestamp"] += int(in_doubt.sum())
        return batch

    return replace(sheet, batches=map(localised, sheet.batches))


def _has_zones(cells: pl.Series) -> bool:
    if isinstance(cells.dtype, pl.Datetime):
        return cells.dtype.time_zone is not None
    if cells.dtype != pl.String:
        return False
    # A text's length is known without reading it, so plain dates and codes cost next to nothing.
    return (
        cells.filter(cells.str.len_bytes() > len("2020-12-31 23:30"))
        .head(_CELLS_SAMPLED)
        .str.contains(_ZONED)
        .any()
    )


def _local_days(cells: pl.Series, zone: str) -> pl.Series:
    if cells.dtype != pl.String:
        return cells.dt.convert_time_zone(zone).dt.date()
    text = cells.str.to_uppercase().str.replace(r"(Z|UTC|GMT)\s*$", "+00:00")
    moments = text.str.replace(_ZONED, "$1 $2 $3").str.to_datetime("%F %R %#z", strict=False)
    days = moments.dt.convert_time_zone(zone).dt.date().cast(pl.String)
    return days.fill_null(cells)


def _is_a_time_in_utc(cells: pl.Series) -> pl.Series:
    """Midnight in UTC is how many programs store a plain date."""
    if isinstance(cells.dtype, pl.Datetime):
        return (cells.dt.truncate("1d") != cells) & (cells.dtype.time_zone in _UTC)
    in_utc = cells.str.extract(_ZONED, 3).str.contains(r"(?i)^(Z|UTC|GMT|[+-]00:?(00)?)$")
    return in_utc & (cells.str.extract(_ZONED, 2) != "00:00")
