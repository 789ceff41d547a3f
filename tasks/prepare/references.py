"""Reference rates and standard populations: small files in which every row must be right."""

from collections.abc import Iterator
from dataclasses import replace

import polars as pl

from persontime.schemas.errors import DataError
from persontime.schemas.fields import IS_EXCLUDED, PLACE, fault_of, folded
from persontime.schemas.sheets import MALFORMED, OpenSheets, Sheet
from persontime.schemas.source_fields import Reference, Source
from persontime.tasks.groundwork.coding.labels import level_key
from persontime.tasks.groundwork.timeline.scale import Scale
from persontime.tasks.prepare.extracts import read_whole

_DATES = Scale("date", 0, None, None)
_SHORT_PERIOD = r"^\s*([0-9]{4})\s*[-\u2013\u2014]\s*([0-9]{2})\s*$"  # 1971-75
_LONGEST_PERIOD_YEARS = 50  # 2011-03 is a month, and not the years to 2103


def read_reference(reference: Reference, open_sheets: OpenSheets) -> pl.DataFrame:
    """The file's fields. Labels are reduced to the form in which they are compared."""
    source = reference.source
    sheets = (_with_periods_in_full(source, sheet) for sheet in open_sheets(source))
    rows, extract = read_whole(source, sheets, _DATES)
    if rows.is_empty():
        raise DataError(f"{extract.files[0]} has no rows. {source.name} needs them.")
    if IS_EXCLUDED in rows.columns:
        rows = rows.filter(~pl.col(IS_EXCLUDED).fill_null(False))
    if rows.is_empty():
        raise DataError(f"{source.name}.where keeps no row of {extract.files[0]}. Correct it.")
    rows = rows.with_columns(level_key(pl.col(name)) for name in source.of_kind("label"))
    for fault, fails in _faults(reference, rows):
        faulty = rows.filter(fails)
        if faulty.height:
            place = extract.where_is(faulty[PLACE][0])
            raise DataError(f"{place}: {fault}. Correct or remove the row.")
    return rows


def _with_periods_in_full(source: Source, sheet: Sheet) -> Sheet:
    """1971-75 becomes 1971-1975, which is read like any band."""
    banded = {folded(source.fields[name].column) for name in source.of_kind("age")}
    positions = [str(at) for at, name in enumerate(sheet.header) if folded(name) in banded]

    def in_full(batch: pl.DataFrame) -> pl.DataFrame:
        texts = [at for at in positions if batch.schema[at] in (pl.String, pl.Categorical, pl.Enum)]
        return batch.with_columns(_in_full(pl.col(at).cast(pl.String)).alias(at) for at in texts)

    return replace(sheet, batches=map(in_full, sheet.batches))


def _in_full(text: pl.Expr) -> pl.Expr:
    first = text.str.extract(_SHORT_PERIOD, 1).cast(pl.Int32)
    last_digits = text.str.extract(_SHORT_PERIOD, 2).cast(pl.Int32)
    later_years = (last_digits - first) % 100  # 1996-00 ends in 2000
    period = pl.format("{}-{}", first, first + later_years)
    return pl.when(later_years < _LONGEST_PERIOD_YEARS).then(period).otherwise(text)


def _faults(reference: Reference, rows: pl.DataFrame) -> Iterator[tuple[str, pl.Expr]]:
    fields = reference.source.fields
    if MALFORMED in rows.columns:
        yield "has too few or too many fields", pl.col(MALFORMED)
    for name in rows.select(pl.selectors.starts_with(fault_of(""))).columns:
        for column in rows[name].drop_nulls().head(1):
            yield f"column '{column}' is unreadable", pl.col(name).is_not_null()
    for name, field in fields.items():
        if field.kind == "label":
            continue
        is_unusable = pl.col(name).is_null()
        if field.kind != "time":  # days before 1970 are negative
            is_unusable |= pl.col(name) < 0
        yield f"column '{field.column}' is empty, negative or unreadable", is_unusable
    if reference.keys:
        named = ", ".join(fields[name].column for name in reference.keys)
        is_repeat = ~pl.struct(*reference.keys).is_first_distinct()
    else:
        named = "no column names a clock or stratum"
        is_repeat = pl.int_range(pl.len()) > 0
    yield f"repeats an earlier row's keys ({named})", is_repeat
