"""Column names: matching those of the study with those of a file, and naming parsed fields."""

import unicodedata
from collections.abc import Sequence

from persontime.schemas.errors import DataError, nearest


def folded(name: str) -> str:
    """The name without its letter case and stray spaces."""
    return " ".join(unicodedata.normalize("NFKC", name).replace("\ufeff", "").casefold().split())


def label_field(column: str) -> str:
    return f"label:{folded(column)}"


def time_field(column: str) -> str:
    return f"time:{folded(column)}"


def number_field(column: str) -> str:
    return f"number:{folded(column)}"


def position_of(column: str, header: Sequence[str], file: str, key: str) -> int:
    exact = [index for index, name in enumerate(header) if name == column]
    found = exact or [index for index, name in enumerate(header) if folded(name) == folded(column)]
    if len(found) > 1:
        raise DataError(f"{file}: the header has column '{column}' twice. Rename or remove one.")
    if not found:
        raise DataError(
            f"{file}: the header has no column '{column}', which {key} names. "
            f"{_offer(column, header)} Correct the study file or the extract."
        )
    return found[0]


def is_name(text: str) -> bool:
    """Whether a cell reads like a column's name, and not like a date or a number."""
    return text.strip()[:1].isalpha() or text.strip().startswith("_")


def _offer(column: str, header: Sequence[str]) -> str:
    names = [name.strip() for name in header if name.strip()]
    if names and all(map(is_name, names)):
        return nearest(column, names)
    # The supposed header may be somebody's row, which must not be quoted.
    close = nearest(column, filter(is_name, names))
    return close if close.startswith("Did you") else "Is the header row missing?"
