"""What every reader returns, and the limits that they all keep."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field

import polars as pl

from persontime.schemas.errors import DataError

MAX_LINE_BYTES = 1 << 20
MAX_COLUMNS = 10_000
MAX_WORKBOOK_CELLS = 200_000_000
MAX_EXPANSION = 200  # packed extracts grow 5 to 20 times
FREE_UNPACKED_BYTES = 64 << 20

LINE = "_line"
MALFORMED = "_malformed"  # the row's whole text, where it could not be split


@dataclass
class Sheet:
    """One file's table. A batch has `LINE`, perhaps `MALFORMED`, and the columns "0", "1", ..."""

    header: list[str]
    batches: Iterator[pl.DataFrame]
    separator: str | None = None  # of a text file
    remarks: Counter[str] = field(default_factory=Counter)  # rules that fired while reading


def check_width(file: str, columns: int) -> None:
    if columns > MAX_COLUMNS:
        raise DataError(
            f"{file} has more than the limit of {MAX_COLUMNS:,} columns. "
            "Export only the columns that the study needs."
        )


def check_expansion(file: str, packed: int, unpacked: int) -> None:
    if unpacked > max(FREE_UNPACKED_BYTES, MAX_EXPANSION * packed):
        raise DataError(
            f"{file} unpacks to more than the limit of {MAX_EXPANSION} times its size. "
            "If it is a real extract, unpack it or save it as CSV first."
        )
