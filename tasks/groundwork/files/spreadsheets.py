"""Files that people open in a spreadsheet, where text must never run as a formula."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING

import polars as pl

if TYPE_CHECKING:
    from xlsxwriter.worksheet import Worksheet

EXCEL_ROWS = 1_048_575  # below the header
_LONGEST_SHEET_NAME = 31  # Excel's limit
_LONGEST_TEXT = 32_767  # and its limit for a cell
_CUT = " [cut here]"
_COLUMN_WIDTH = 14
_FORMULA = r"^(\s*[=+\-@]|[\t\r])"  # how a formula can begin: =A1, +A1, -A1, @SUM(A1), or a tab
_NUMBER = r"^[+-]?[0-9]*[.,]?[0-9]+([eE][+-]?[0-9]+)?$"  # -1.5 begins so too, but is harmless
_UNSAFE_IN_FILE_NAME = re.compile(r"[^\w. -]")


def file_stem(name: str) -> str:
    """A name that is safe for a file: a/b becomes a%2Fb."""
    return _UNSAFE_IN_FILE_NAME.sub(lambda unsafe: f"%{ord(unsafe[0]):02X}", name)


def write_csv(rows: pl.DataFrame, path: Path, for_excel: bool = False) -> None:
    """CSV has no types, so text that looks like a formula gets a leading apostrophe."""
    text = pl.col(pl.String)
    risky = text.str.contains(_FORMULA) & ~text.str.contains(_NUMBER)
    rows = rows.with_columns(pl.when(risky).then("'" + text).otherwise(text).name.keep())
    rows.columns = [f"'{name}" if re.match(_FORMULA, name) else name for name in rows.columns]
    rows.write_csv(path, include_bom=for_excel)  # by that mark, Excel knows UTF-8


def write_workbook(
    sheets: Mapping[str, pl.DataFrame], path: Path, blank: Mapping[str, pl.DataFrame] | None = None
) -> None:
    """`blank` gives, cell by cell, the text to show where a sheet has no value."""
    import xlsxwriter

    options = {"in_memory": True, "default_date_format": "yyyy-mm-dd"}  # no temporary files
    with path.open("wb") as stream, xlsxwriter.Workbook(stream, options) as book:
        bold = book.add_format({"bold": True})
        for number, (name, rows) in enumerate(sheets.items(), 1):
            sheet = book.add_worksheet(_sheet_name(name, number))
            # Left alone, XlsxWriter turns text that begins with = or http into a formula or link.
            sheet.add_write_handler(str, _write_text)
            sheet.write_row(0, 0, rows.columns, bold)
            sheet.freeze_panes(1, 0)
            sheet.set_column(0, rows.width, _COLUMN_WIDTH)
            for position, column in enumerate(rows):
                sheet.write_column(1, position, column.to_list())
                if blank and name in blank and column.name in blank[name].columns:
                    _fill_blanks(sheet, position, blank[name][column.name])


def _write_text(sheet: "Worksheet", row: int, column: int, text: str, *style: object) -> int:
    """XlsxWriter gives up on the rest of a column at a text that is too long for a cell."""
    if len(text) > _LONGEST_TEXT:
        text = text[: _LONGEST_TEXT - len(_CUT)] + _CUT
    return int(sheet.write_string(row, column, text, *style))


def _sheet_name(name: str, number: int) -> str:
    """A name that is too long is cut, and gets the sheet's number to keep it distinct."""
    if len(name) <= _LONGEST_SHEET_NAME:
        return name
    room = _LONGEST_SHEET_NAME - len(" 9999")
    return f"{name[:room]} {number}"


def _fill_blanks(sheet: "Worksheet", position: int, texts: pl.Series) -> None:
    for row in texts.is_not_null().arg_true():
        _write_text(sheet, row + 1, position, texts[row])  # row 0 is the header
