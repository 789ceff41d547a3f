"""Which files a study reads, and the date that they speak for."""

import weakref
from collections.abc import Mapping
from contextlib import ExitStack
from datetime import date
from pathlib import Path

import polars as pl

from persontime.schemas.errors import DataError, StudyError, nearest
from persontime.schemas.inputs import InputFile, Inputs
from persontime.schemas.reading import Reading
from persontime.schemas.result_sections import sections_of
from persontime.schemas.sources import (
    extract_readings,
    source_aliases,
)
from persontime.schemas.study import Study, code_readings, path_in
from persontime.tasks.groundwork.batches.progress import progress
from persontime.tasks.groundwork.files.private import spill_space
from persontime.tasks.read.databases.snapshot import snapshot, url_of
from persontime.tasks.read.files import find_files, matching_files


def find_inputs(
    study: Study,
    frames: Mapping[str, pl.DataFrame] | None = None,
    until: date | None = None,
    passwords: Mapping[str, str] | None = None,
) -> Inputs:
    readings = extract_readings(study)
    for section in sections_of(study):
        readings |= section.own_files()
    readings |= code_readings(study)
    given = {_source_named(study, readings, name): rows for name, rows in (frames or {}).items()}
    by_path = {readings[name].path: rows for name, rows in given.items() if readings[name].path}
    folder = path_in(study, "")
    files, in_databases = {}, {}
    for name, reading in readings.items():
        rows = given.get(name, by_path.get(reading.path))  # one frame serves all who share its path
        if rows is None and reading.database:
            in_databases[name] = reading
        elif rows is None:
            files[name] = find_files(folder, name, reading, until)
        else:
            files[name] = [InputFile(f"the frame for {name}", rows)]
    dates = [file.dated for found in files.values() for file in found if file.dated]
    scratch = _Scratch(study) if in_databases else None
    if scratch:
        copies = _from_databases(study, in_databases, passwords or {}, scratch.folder)
        files |= {name: [copy] for name, copy in copies.items()}
    return Inputs(files, max(dates, default=date.today()), scratch)


class _Scratch:
    """A private folder, which is removed as soon as nothing holds this."""

    def __init__(self, study: Study) -> None:
        stack, parent = ExitStack(), study.resources.spill_folder
        weakref.finalize(self, stack.close)
        self.folder = stack.enter_context(spill_space(path_in(study, parent) if parent else None))()


def _from_databases(
    study: Study, readings: Mapping[str, Reading], passwords: Mapping[str, str], scratch: Path
) -> dict[str, InputFile]:
    for source, reading in readings.items():
        if reading.database not in study.databases:
            hint = nearest(reading.database or "", study.databases)
            raise StudyError(f"{source}.database: no such name is under [databases]. {hint}")
    copies: dict[str, InputFile] = {}
    for name, database in study.databases.items():
        key = f"databases.{name}"
        if own := {source: one for source, one in readings.items() if one.database == name}:
            progress.info(f"reading {key}")
            url = url_of(key, database, passwords.get(name))
            copies |= snapshot(key, url, own, path_in(study, ""), scratch)
    return copies


def delivery_dates(study: Study) -> list[date]:
    """The dates in the names of the snapshots and deltas, from when every source has a file."""
    readings = {name: one for name, one in extract_readings(study).items() if one.files != "all"}
    if not readings:
        raise StudyError(
            'backfill replays dated files. Set files = "snapshots" or "deltas" on a source.'
        )
    folder = path_in(study, "")
    dates = [_dates_in(matching_files(folder, name, reading)) for name, reading in readings.items()]
    all_have_begun = max(map(min, dates))
    return sorted({day for days in dates for day in days if day >= all_have_begun})


def _dates_in(files: list[InputFile]) -> list[date]:
    for file in files:
        if not file.dated:
            raise DataError(f"{file.name} has no date in its name. Add one, such as 2025-01-31.")
    return [file.dated for file in files if file.dated]


def _source_named(study: Study, readings: Mapping[str, Reading], name: str) -> str:
    aliases = {one.path: source for source, one in readings.items() if one.path}
    aliases |= {source: source for source in readings} | source_aliases(study)
    if name not in aliases:
        raise StudyError(f"frames: the study has no source '{name}'. {nearest(name, aliases)}")
    return aliases[name]
