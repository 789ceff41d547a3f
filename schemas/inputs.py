"""The files that one run reads."""

import hashlib
from dataclasses import dataclass
from datetime import date
from functools import cache
from pathlib import Path

import polars as pl


@dataclass(frozen=True)
class Portion:
    """A stretch of one file, which a worker can read without the rest."""

    start: int  # in bytes for text, in rows for Parquet, and in batches for a database's copy
    stop: int
    lines_before: int
    is_last: bool


@dataclass(frozen=True)
class InputFile:
    name: str  # as messages show it
    content: Path | pl.DataFrame
    stamp: tuple[int, int] | None = None  # size and time of change, when it was found
    dated: date | None = None  # of a snapshot or a delta
    member: str | None = None  # in a zip archive
    sheet: str | None = None  # if it is one of several that are read
    digest: str | None = None  # of a database's rows, whose `content` is then a folder of batches
    portion: Portion | None = None  # if not the whole file is to be read


def checksum(path: Path) -> str:
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


@dataclass(frozen=True)
class Inputs:
    files: dict[str, list[InputFile]]  # by source
    as_of: date
    scratch: object = None  # the databases' rows stay on disk for as long as this is held

    def all_files(self) -> list[InputFile]:
        return [file for files in self.files.values() for file in files]

    def dates(self) -> dict[str, date]:
        """By source, the date of its newest file, if that has one."""
        return {name: day for name, files in self.files.items() if (day := files[-1].dated)}

    def checksums(self) -> dict[str, str]:
        paths = {file.name: file.content for file in self.all_files() if not file.digest}
        digests = {file.name: file.digest for file in self.all_files() if file.digest}
        once = cache(checksum)  # an archive or a workbook may be several inputs
        return digests | {name: once(one) for name, one in paths.items() if isinstance(one, Path)}
