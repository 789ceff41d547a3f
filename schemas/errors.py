"""The errors that users see. Their text names places and cures, never a person's values."""

import difflib
import traceback
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path


class PersontimeError(Exception):
    """Any fault that persontime can explain.

    Example:
        try:
            results = persontime.compute("study.toml")
        except persontime.PersontimeError as error:
            print(error)
    """


class StudyError(PersontimeError):
    """The study file or the call is wrong. The command line exits with 2.

    Example:
        try:
            study = persontime.load_study("study.toml")
        except persontime.StudyError as error:
            print(error)
    """


class DataError(PersontimeError):
    """An extract cannot be read, or failed the quality gate. The command line exits with 1.

    Example:
        try:
            results = persontime.compute("study.toml")
        except persontime.DataError as error:
            print(error)
    """


class LateFileError(DataError):
    """A file is absent or still being written, so another try may succeed."""


class AmbiguousFileError(DataError):
    """A file has more than one reading. `suggestion` is a study key that would settle it."""

    def __init__(self, text: str, **suggestion: str) -> None:
        super().__init__(text)
        self.suggestion = suggestion


class WarehouseError(PersontimeError):
    """The warehouse cannot be read or replaced."""


class InternalError(PersontimeError):
    """A fault in persontime itself."""


def explained(error: BaseException) -> PersontimeError:
    """The error in words that are safe to log: Polars and Pandera quote cell values in theirs."""
    if isinstance(error, PersontimeError):
        return type(error)(str(error))
    if isinstance(error, OSError) and error.strerror:
        place = f"{error.filename}: " if error.filename else ""
        return DataError(f"{place}{error.strerror}. Check the path, its permissions and the disk.")
    frames = traceback.extract_tb(error.__traceback__)
    own = [frame for frame in frames if "persontime" in Path(frame.filename).parts] or frames
    place = f" at {Path(own[-1].filename).name}:{own[-1].lineno}" if own else ""
    return InternalError(
        f"Unexpected {type(error).__name__}{place}. Its text is withheld, as it may quote personal "
        "data. To see it, run the same study with PERSONTIME_DEBUG=1 and `persontime preview`."
    )


@contextmanager
def reworded_errors() -> Iterator[None]:
    """Lets out only errors that are safe to store, with no trace of the original."""
    try:
        yield
    except BaseException as error:
        if not isinstance(error, Exception) and type(error).__name__ != "PanicException":
            raise
        safe = explained(error)
        try:
            raise safe from None
        finally:
            safe.__context__ = None


def nearest(name: str, known: Iterable[str]) -> str:
    """A sentence that offers the known names closest to a mistyped one, or else lists them."""
    spellings = {other.casefold(): other for other in known}
    close = difflib.get_close_matches(name.casefold(), spellings, n=3, cutoff=0.6)
    if close:
        return "Did you mean " + " or ".join(f"'{spellings[other]}'" for other in close) + "?"
    listed = ", ".join(f"'{other}'" for other in list(spellings.values())[:30])
    return f"Known names: {listed or 'none'}."
