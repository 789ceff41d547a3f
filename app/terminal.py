"""What the commands print: results on standard output, everything else on standard error."""

import logging
import re
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Literal

if TYPE_CHECKING:
    import polars as pl

Format = Literal["table", "csv", "json"]
_MOST_ROWS_SHOWN = 2000
_QUIET_SECONDS = 2.0


def say(text: str) -> None:
    print(_printable(text), file=sys.stderr, flush=True)


def _printable(text: str) -> str:
    """Control characters from an extract must not steer the terminal."""
    return re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", "\ufffd", text)


def show(rows: "pl.DataFrame", form: Format) -> None:
    if form == "table":
        print(_printable(_aligned(rows)))
        if rows.height > _MOST_ROWS_SHOWN:
            say(f"{_MOST_ROWS_SHOWN:,} of {rows.height:,} rows are shown. --format csv gives all.")
        return
    sys.stdout.flush()
    text = rows.write_csv() if form == "csv" else rows.write_json() + "\n"
    sys.stdout.buffer.write(text.encode())


def _aligned(rows: "pl.DataFrame") -> str:
    """Every column whole: a wide table is better scrolled than cut."""
    columns = []
    for column in rows.head(_MOST_ROWS_SHOWN):
        cells = [column.name, *map(_cell, column)]
        width = max(map(len, cells))
        pad = str.rjust if column.dtype.is_numeric() else str.ljust
        columns.append([pad(cell, width) for cell in [cells[0], "-" * width, *cells[1:]]])
    return "\n".join("  ".join(line).rstrip() for line in zip(*columns, strict=True))


def _cell(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.4g}" if abs(value) < 1 else f"{value:.2f}".removesuffix(".00")
    if isinstance(value, bool):
        return str(value).lower()
    return "" if value is None else " ".join(str(value).splitlines())


@contextmanager
def progress(quiet_at_first: bool = False) -> Iterator[None]:
    """Show each step as it starts: on one line in a terminal, else line by line as for a log."""
    from rich.console import Console
    from rich.text import Text

    console, started = Console(stderr=True), time.monotonic()
    status = console.status("")

    class Steps(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            seconds, text = time.monotonic() - started, record.getMessage()
            if record.levelno >= logging.WARNING:
                say(f"Warning: {text}")
            elif console.is_terminal:
                status.update(Text(_printable(text)))
            elif seconds > _QUIET_SECONDS or not quiet_at_first:
                say(f"[{seconds:5.1f} s] {text}")

    logger, handler = logging.getLogger("persontime"), Steps()
    logger.addHandler(handler)
    logger.setLevel(logging.INFO)
    logger.propagate = False
    try:
        if console.is_terminal:
            status.start()
        yield
    finally:
        status.stop()
        logger.removeHandler(handler)
