"""Which files a study reads, and the date that they speak for."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from pathlib import Path

import polars as pl

from persontime.schemas.errors import DataError, StudyError, nearest
from persontime.schemas.sections import Outcome, Reading
from persontime.schemas.study import Study
from persontime.tasks.ingest.files import InputFile, checksum, find_files, matching_files

BUILT_IN_STANDARDS = ("esp2013", "who2000", "us2000", "segi")
_NOT_ABOUT_THE_FILE = {"status", "codes", "recurrent", "washout_days", "fatal"}


@dataclass(frozen=True)
class Inputs:
    files: dict[str, list[InputFile]]  # by source
    as_of: date

    def all_files(self) -> list[InputFile]:
        return [file for files in self.files.values() for file in files]

    def checksums(self) -> dict[str, str]:
        paths = {file.name: file.content for file in self.all_files()}
        return {name: checksum(path) for name, path in paths.items() if isinstance(path, Path)}


def find_inputs(
    study: Study, frames: Mapping[str, pl.DataFrame] | None = None, until: date | None = None
) -> Inputs:
    readings = extract_readings(study) | reference_readings(study)
    given = {_source_named(study, readings, name): rows for name, rows in (frames or {}).items()}
    by_path = {readings[name].path: rows for name, rows in given.items() if readings[name].path}
    files = {}
    for name, reading in readings.items():
        rows = given.get(name, by_path.get(reading.path))
        in_memory = rows is not None and [InputFile(f"the frame for {name}", rows)]
        files[name] = in_memory or find_files(study, name, reading, until)
    dates = [file.dated for found in files.values() for file in found if file.dated]
    return Inputs(files, max(dates, default=date.today()))


def delivery_dates(study: Study) -> list[date]:
    """The dates in the names of the snapshots and deltas, from when every source has a file."""
    readings = {name: one for name, one in extract_readings(study).items() if one.files != "all"}
    if not readings:
        raise StudyError(
            'backfill replays dated files. Set files = "snapshots" or "deltas" on a source.'
        )
    sources = [matching_files(study, name, reading) for name, reading in readings.items()]
    for file in (file for files in sources for file in files if not file.dated):
        raise DataError(f"{file.name} has no date in its name. Add one, such as 2025-01-31.")
    dates = [{file.dated for file in files if file.dated} for files in sources]
    return sorted(day for day in set[date]().union(*dates) if day >= max(map(min, dates)))


def extract_readings(study: Study) -> dict[str, Reading]:
    """The sections that name extracts, by source.

    Outcomes that share a case list share a source.
    """
    main = {"follow_up": study.follow_up, "people": study.people, "population": study.population}
    readings: dict[str, Reading] = {name: one for name, one in main.items() if one}
    for name, outcome in study.outcomes.items():
        readings.setdefault(outcome_source(study, name), outcome)
    return readings | {f"exposures.{n}": one for n, one in study.exposures.items() if one.path}


def reference_readings(study: Study) -> dict[str, Reading]:
    readings: dict[str, Reading] = {}
    for name, table in study.tables.items():
        if table.expected:
            readings[f"tables.{name}.expected"] = table.expected
        if table.standard and table.standard.lower() not in BUILT_IN_STANDARDS:
            if "." not in table.standard:
                hint = nearest(table.standard, BUILT_IN_STANDARDS)
                raise StudyError(f"tables.{name}.standard: no standard '{table.standard}'. {hint}")
            readings[f"tables.{name}.standard"] = Reading(path=table.standard)
    return readings


def outcome_source(study: Study, name: str) -> str:
    def about_the_file(outcome: Outcome) -> dict[str, object]:
        return outcome.model_dump(exclude=_NOT_ABOUT_THE_FILE)

    if study.outcomes[name].path is None:
        return "follow_up"
    mine = about_the_file(study.outcomes[name])
    return next(f"outcomes.{n}" for n, one in study.outcomes.items() if about_the_file(one) == mine)


def exposure_source(study: Study, name: str) -> str:
    return f"exposures.{name}" if study.exposures[name].path else "follow_up"


def source_aliases(study: Study) -> dict[str, str]:
    """Every name by which a user may mean a source."""
    aliases = {name: name for name in extract_readings(study)}
    for name in (name for name, outcome in study.outcomes.items() if outcome.path):
        aliases[f"outcomes.{name}"] = outcome_source(study, name)
    return {alias.partition(".")[2]: s for alias, s in aliases.items() if "." in alias} | aliases


def _source_named(study: Study, readings: Mapping[str, Reading], name: str) -> str:
    aliases = {one.path: source for source, one in readings.items() if one.path}
    aliases |= {source: source for source in readings} | source_aliases(study)
    if name not in aliases:
        raise StudyError(f"frames: the study has no source '{name}'. {nearest(name, aliases)}")
    return aliases[name]
