"""The first of two passes over the rows, made batch by batch as a file is read.

It settles every value that has one possible reading. The others keep their text, because only
the whole file can say what 01/02/2020 or 1.234 means. `conventions.py` decides that, and
`second_pass.py` applies it.
"""

import zlib
from collections.abc import Collection, Iterator, Mapping

import polars as pl

from persontime.schemas.errors import DataError
from persontime.schemas.fields import CONTENT, IS_EXCLUDED, PLACE, WHERE, fault_of, folded, text_of
from persontime.schemas.places import place_at
from persontime.schemas.sheets import LINE, MALFORMED, PART, Sheet, position_of
from persontime.schemas.source_fields import Field, Source
from persontime.tasks.groundwork.coding.cells import as_text, without_no_value
from persontime.tasks.prepare.dates import FIRST_DAY, STILL_OPEN, TIME_OF_DAY

_INVISIBLE = " \t\n\x00\xa0\ufeff"
_NO_ID = ["", ".", "-", "?", "\\N", "#N/A", "<NA>", "NaN"] + [
    spelt
    for word in ("na", "n/a", "nan", "null", "none", "unknown", "missing")
    for spelt in (word, word.upper(), word.title())
]
_ISO_LENGTH = len("2020-12-31")


def is_date(field: Field, has_dates: bool) -> bool:
    return has_dates and field.kind in ("time", "birth")


def match_header(source: Source, sheet: Sheet) -> dict[str, str]:
    """Each field's column in the sheet's batches."""
    present = set(map(folded, sheet.header))
    return {
        name: str(position_of(field.column, sheet, field.asked_by))
        for name, field in source.fields.items()
        if not field.optional or folded(field.column) in present
    }


def first_pass(
    batch: pl.DataFrame, source: Source, sheet: Sheet, file_number: int, has_dates: bool
) -> pl.DataFrame:
    columns = match_header(source, sheet)
    place = place_at(file_number, pl.col(LINE))
    if PART in batch.columns:
        place += pl.col(PART)
    values = [place.alias(PLACE)]
    if "id" in columns or source.name == "population":  # elsewhere, equal rows are no copies
        identity = [columns[name] for name in ("id", "birth") if name in columns]
        values.append(_content(batch.schema, sheet.header, leave_out=identity))
    if MALFORMED in batch.columns:
        batch = _without_misplaced_values(batch, columns)
        values.append(pl.col(MALFORMED).is_not_null())
    values += _marks_from_shaping(batch, columns)

    texts = {}
    for name, field in source.fields.items():
        if name not in columns:  # only labels and cells are optional
            values.append(pl.lit(None, pl.Categorical).alias(name))
            continue
        cell, dtype = pl.col(columns[name]), batch.schema[columns[name]]
        if field.kind == "cell" and not _is_plain(dtype):  # the study does not need it
            cell, dtype = pl.lit(None, pl.String), pl.String()
        require_plain_type(dtype, field.column, sheet)
        if field.kind in ("id", "key"):
            values.append(_id(batch[columns[name]]).alias(name))
            continue
        value, text = _plain_value(cell, dtype, field, source, has_dates)
        values.append(value.alias(name))
        if text is not None:
            texts[name] = text
    rows = batch.lazy().select(values).collect(engine="in-memory")  # it is one batch already

    for name, text in texts.items():
        some_are_unsettled = rows[name].null_count() > batch[columns[name]].null_count()
        if some_are_unsettled:
            unsettled = batch.select(pl.when(rows[name].is_null()).then(text)).to_series()
            rows = _with_text(rows, name, unsettled, is_date(source.fields[name], has_dates))
    return rows


def _marks_from_shaping(batch: pl.DataFrame, columns: Mapping[str, str]) -> Iterator[pl.Expr]:
    if IS_EXCLUDED in batch.columns:
        yield pl.col(IS_EXCLUDED)
    for name, column in {**columns, WHERE: WHERE}.items():
        if fault_of(column) in batch.columns:
            yield pl.col(fault_of(column)).cast(pl.Categorical).alias(fault_of(name))


def _without_misplaced_values(batch: pl.DataFrame, columns: Mapping[str, str]) -> pl.DataFrame:
    """A malformed row's values may be in the wrong columns. Its id stays, for `explain`."""
    values = pl.exclude(LINE, PART, MALFORMED, columns.get("id", LINE))
    return batch.with_columns(pl.when(pl.col(MALFORMED).is_null()).then(values))


def _is_plain(dtype: pl.DataType) -> bool:
    return not (dtype.is_nested() or dtype in (pl.Binary, pl.Object, pl.Duration))


def require_plain_type(dtype: pl.DataType, column: str, sheet: Sheet) -> None:
    if not _is_plain(dtype):
        raise DataError(
            f"{sheet.file}: column '{column}' has the type {dtype.base_type()}. "
            "Export it as text, numbers or dates."
        )


def _id(cells: pl.Series) -> pl.Expr:
    text = as_text(pl.col(cells.name), cells.dtype)
    if not _has_nothing_to_strip(cells):
        # A column of ids that once had an empty cell often comes back from pandas as 7.0.
        text = text.str.strip_chars(_INVISIBLE).str.strip_suffix(".0")
    return pl.when(~text.is_in(_NO_ID)).then(text)


def _has_nothing_to_strip(cells: pl.Series) -> bool:
    """One search of all the ids end to end costs a fifth as much as stripping each."""
    if cells.dtype != pl.String:
        return cells.dtype.is_integer()
    all_ids = cells.str.join("").item()
    return not any(character in all_ids for character in f"{_INVISIBLE}.")


def _plain_value(
    cell: pl.Expr, dtype: pl.DataType, field: Field, source: Source, has_dates: bool
) -> tuple[pl.Expr, pl.Expr | None]:
    """The value where it has one reading, and the text to fall back on where it may not."""
    text = as_text(cell, dtype)
    if field.kind in ("label", "cell"):
        return text.cast(pl.Categorical), None
    if is_date(field, has_dates):
        return _plain_day(cell, dtype, source.reading.date_format or "")
    if dtype.is_numeric() and field.kind != "age":
        return cell.cast(pl.Float64).fill_nan(None), None
    # Digits alone mean the same whatever the decimal mark.
    whole = text.cast(pl.Int64, strict=False).cast(pl.Float64)
    return pl.when(whole >= 0).then(whole), text


def _plain_day(cell: pl.Expr, dtype: pl.DataType, date_format: str) -> tuple[pl.Expr, pl.Expr]:
    text = as_text(cell, dtype)
    if dtype in (pl.Date, pl.Datetime):
        day = cell.dt.date().cast(pl.Int32)
        # A day out of range may have no text of its own, so it is given one that means the same.
        text = pl.when(day >= STILL_OPEN).then(pl.lit("9999-12-31")).when(day < 0).then(pl.lit("?"))
    elif date_format.startswith("%Y-%d"):  # looks like ISO, and is not
        day = pl.when(text.is_null()).then(pl.lit(None, pl.Int32))
    else:
        iso = text.str.to_date("%Y-%m-%d", strict=False, cache=False).cast(pl.Int32)
        day = pl.when(text.str.len_bytes() == _ISO_LENGTH).then(iso)
    return pl.when(day.is_between(FIRST_DAY, STILL_OPEN, closed="left")).then(day), text


def _with_text(rows: pl.DataFrame, name: str, unsettled: pl.Series, dated: bool) -> pl.DataFrame:
    """Adds the field's unsettled texts, unless they all mean that there is no value."""
    texts = unsettled.str.strip_chars()
    texts = texts.str.replace(TIME_OF_DAY, "") if dated else texts.str.normalize("NFKC")
    texts = pl.select(without_no_value(pl.lit(texts))).to_series()
    if texts.null_count() == len(texts):
        return rows
    return rows.with_columns(texts.alias(text_of(name)))


def _content(
    schema: Mapping[str, pl.DataType], header: list[str], leave_out: Collection[str]
) -> pl.Expr:
    """A sum of hashes, each seeded by its column's name, so that column order does not matter."""
    content = pl.col(LINE) * 0  # one zero for each row
    for position, name in enumerate(header):
        column = str(position)
        if name and column not in leave_out and schema[column] != pl.Object:
            seed = zlib.crc32(folded(name).encode())
            # The second hash mixes the bits, so that swapped values do not sum to the same.
            content += _as_hashed(column, schema[column]).hash(seed).hash()
    return content.alias(CONTENT)


def _as_hashed(column: str, dtype: pl.DataType) -> pl.Expr:
    """A category's number differs from process to process, and its text does not."""
    return pl.col(column).cast(pl.String) if dtype in (pl.Categorical, pl.Enum) else pl.col(column)
