"""Files of SAS, Stata and SPSS. Each keeps dates as numbers, and a format says what they count."""

import io
import re
from collections.abc import Iterator, Mapping
from datetime import date
from itertools import count
from pathlib import Path
from typing import Any

import polars as pl

from persontime.schemas.errors import DataError, StudyError
from persontime.schemas.reading import Reading
from persontime.tasks.groundwork.batches.progress import progress
from persontime.tasks.groundwork.coding.cells import as_text
from persontime.tasks.groundwork.timeline.scale import day_number
from persontime.tasks.read.archives import Stored

FUNCTIONS = {
    ".sas7bdat": "read_sas7bdat",
    ".xpt": "read_xport",
    ".dta": "read_dta",
    ".sav": "read_sav",
    ".zsav": "read_sav",
}
_CELLS_AT_ONCE = 12_000_000
_DTYPES = {"string": pl.String, "float": pl.Float64, "double": pl.Float64}  # the rest are whole
_DAY_SECONDS = 86_400
_YEAR_1960 = day_number(date(1960, 1, 1))  # from which SAS and Stata count
_YEAR_1582 = day_number(date(1582, 10, 14))  # and SPSS

# SAS formats, without their widths. The second set shows a date and time, or the date of one.
_SAS_DATES = re.compile(
    r"DATE|DAY|DOWNAME|WEEK(DATE|DATX|DAY|[UVW])|WORDDAT[EX]|JULIAN|JULDAY|QTRR?|YEAR|MONNAME|MONTH"
    r"|MONYY|YYMON|(DDMMYY|MMDDYY|YYMMDD|MMYY|YYMM|YYQR?)[BCDNPS]?|YYWEEK[UVW]|[BE]8601DA|IS8601DA"
    r"|NLDATE[A-Z]*|[A-Z]{3}DF(DD|DE|DN|DWN|MN|MY|WDX|WKX)|MINGUO|NENGO|HDATE|HEBDATE|PDJUL[GI]"
)
_SAS_DATETIMES = re.compile(
    r"DATETIME|DATEAMPM|DT(DATE|MONYY|WKDATX|YEAR|YYQC)|MDYAMPM|([BE]|IS)8601(D[TZNX]|LX)"
    r"|NLDATM[A-Z]*|[A-Z]{3}DFDT"
)
_SPSS_DATES = re.compile(r"[AEJS]?DATE|DATETIME|YMDHMS|QYR|MOYR|WKYR")


def read_in_batches(path: Stored, name: str, reading: Reading) -> Iterator[pl.DataFrame]:
    """The first batch has only the header.

    pyreadstat holds each cell as a Python object, so the file is read in stretches. It may have to
    pass over the earlier rows again for each, which is why they are long.
    """
    try:
        import pyreadstat
    except ImportError:
        raise StudyError(f"To read {name}, install persontime's `statfiles` extra.") from None
    suffix = path.suffix.lower()
    content = None if isinstance(path, Path) else path.read_bytes()
    # pyreadstat knows only a few of the date formats, so it is asked to leave them all.
    options = {"output_format": "dict", "disable_datetime_conversion": True}
    options |= {"encoding": reading.encoding} if reading.encoding else {}

    def read(first: int, rows: int) -> pl.DataFrame:
        file = str(path) if content is None else io.BytesIO(content)
        try:
            function = getattr(pyreadstat, FUNCTIONS[suffix])
            cells, about = function(file, row_offset=first, row_limit=rows, **options)
        except (pyreadstat.ReadstatError, pyreadstat.PyreadstatError, UnicodeError):
            raise DataError(f"{name} is damaged, or needs `encoding`. Export it again.") from None
        return _typed(cells, about, reading, suffix)

    header = read(0, 1)
    yield header.clear()
    at_once = max(_CELLS_AT_ONCE // max(header.width, 1), 1)
    for first in count(0, at_once):
        rows = read(first, at_once)
        if rows.height:
            yield rows
        if rows.height < at_once:
            return
        progress.info(f"reading {name}: {first + at_once:,} rows so far")


def _typed(cells: Mapping[str, Any], about: Any, reading: Reading, suffix: str) -> pl.DataFrame:
    """The types are the file's own, so that they are the same in every batch."""
    stored = {column: about.readstat_variable_types[column] for column in cells}
    rows = pl.DataFrame(
        pl.Series(column, values, _DTYPES.get(stored[column], pl.Int64), strict=False)
        for column, values in cells.items()
    )
    columns = []
    for column, dtype in rows.schema.items():
        cell = pl.col(column)
        if stored[column] == "float":  # or 250.1 is 250.100006
            cell = cell.cast(pl.Float32).cast(pl.String).cast(pl.Float64)
        if reading.value_labels and (labels := about.variable_value_labels.get(column)):
            cell = _labelled(cell, dtype, labels)
        elif dtype.is_numeric() and not reading.keeps_numbers:
            cell = _as_formatted(cell, about.original_variable_types.get(column) or "", suffix)
        columns.append(cell.alias(column))
    return rows.select(columns)


def _labelled(cell: pl.Expr, dtype: pl.DataType, labels: dict[float | str, str]) -> pl.Expr:
    """A value that has no label stays as it is."""
    codes = {str(code).removesuffix(".0"): label for code, label in labels.items()}
    return as_text(cell, dtype).replace(codes)


def _as_formatted(number: pl.Expr, display_format: str, suffix: str) -> pl.Expr:
    if suffix == ".dta":
        return _stata(number, display_format.replace("-", "", 1))
    name = display_format.upper().rstrip("0123456789.")
    if suffix in (".sav", ".zsav"):
        return _date(number / _DAY_SECONDS, _YEAR_1582) if _SPSS_DATES.fullmatch(name) else number
    if _SAS_DATETIMES.fullmatch(name):
        return _date(number / _DAY_SECONDS, _YEAR_1960)
    return _date(number, _YEAR_1960) if _SAS_DATES.fullmatch(name) else number


def _stata(number: pl.Expr, display_format: str) -> pl.Expr:
    """A month, quarter or half-year becomes text, so that it is known for a partial date."""
    if display_format.startswith(("%td", "%d")):
        return _date(number, _YEAR_1960)
    if display_format.startswith(("%tc", "%tC")):  # in milliseconds
        return _date(number / (1000 * _DAY_SECONDS), _YEAR_1960)
    count = number.cast(pl.Int64, strict=False)
    if display_format.startswith("%tw"):  # Stata has 52 weeks to a year, from 1 January
        new_year = pl.format("{}-01-01", 1960 + count // 52).str.to_date("%Y-%m-%d", strict=False)
        return new_year + pl.duration(weeks=count % 52)
    for prefix, per_year, template in (
        ("%tm", 12, "{}M{}"),
        ("%tq", 4, "{}Q{}"),
        ("%th", 2, "{}H{}"),
    ):
        if display_format.startswith(prefix):
            return pl.format(template, 1960 + count // per_year, count % per_year + 1)
    return number


def _date(days: pl.Expr, epoch: int) -> pl.Expr:
    far = 3_000_000  # days; past the year 9999 either way, and still a date to Polars
    return (
        (days.cast(pl.Float64).fill_nan(None).floor() + epoch)
        .clip(-far, far)
        .cast(pl.Int32)
        .cast(pl.Date)
    )
