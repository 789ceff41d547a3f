"""A first study of an OMOP Common Data Model, which is a folder of tables or a database."""

import os
import re
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import polars as pl

from persontime.schemas.databases import Database
from persontime.schemas.errors import DataError, StudyError
from persontime.schemas.inputs import InputFile
from persontime.schemas.reading import Reading
from persontime.tasks.drafting.sections import toml
from persontime.tasks.drafting.tables import omop_tables
from persontime.tasks.read.databases.snapshot import snapshot, url_of
from persontime.tasks.read.sheets import open_cells

# Each table that the draft uses, and its column of concepts.
_TABLES = {
    "observation_period": None,
    "person": None,
    "death": None,
    "condition_occurrence": "condition_concept_id",
    "drug_era": "drug_concept_id",
    "drug_exposure": "drug_concept_id",
}
_SCHEMES = {".sqlite": "sqlite", ".sqlite3": "sqlite", ".db": "sqlite", ".duckdb": "duckdb"}
_BORN = (
    "make_date(year_of_birth::INT, coalesce(month_of_birth::INT, 7), "
    "coalesce(day_of_birth::INT, if(month_of_birth IS NULL, 1, 15)))"
)


@dataclass(frozen=True)
class _Table:
    place: str  # the keys that say where it is
    columns: list[str]
    commonest: str | None  # concept


def draft_omop(place: str, folder: Path) -> str | None:
    """None for files that are no CDM. The study will be saved in `folder`."""
    path, top = Path(place), []
    if "://" in place or (path.suffix.lower() in _SCHEMES and path.is_file()):
        url = place if "://" in place else _url_of_file(path, folder)
        tables = dict(_in_database(url, Path.cwd() if "://" in place else folder))
        without_password = re.sub(r"(://[^:@/]+):(?!\$\{).*@", r"\1:${DB_PASSWORD}@", url)
        top = ["\n[databases.cdm]", f"url = {toml(without_password)}"]
    else:
        tables = dict(_in_folder(path, folder)) if path.is_dir() else {}
    if {"observation_period", "person"} <= tables.keys():
        first = "# Drafted by `persontime init` from an OMOP CDM. Check every GUESS."
        return "\n".join([first, *top, *_sections(tables)]) + "\n"
    if top:
        raise DataError(
            "The database has no OMOP tables person and observation_period on its search path. "
            "Write the study by hand, with `database` and `table` on each source."
        )
    return None


def _relative(path: Path, folder: Path) -> str:
    return Path(os.path.relpath(path.absolute(), folder)).as_posix()


def _url_of_file(path: Path, folder: Path) -> str:
    return f"{_SCHEMES[path.suffix.lower()]}:///{_relative(path, folder)}"


def _first_rows(file: InputFile) -> pl.DataFrame:
    sheet = open_cells(file, Reading(), ["person_id"])
    names = {str(position): name.strip().lower() for position, name in enumerate(sheet.header)}
    rows = next(sheet.batches, pl.DataFrame(schema=list(names)))
    return rows.select(list(names)).rename(names).cast(pl.String)


def _in_folder(path: Path, folder: Path) -> Iterator[tuple[str, _Table]]:
    files = {file.name.partition(".")[0].lower(): file for file in sorted(path.iterdir())}
    for name in _TABLES if {"observation_period", "person"} <= files.keys() else []:
        if file := files.get(name):
            rows, concept = _first_rows(InputFile(file.name, file)), _TABLES[name]
            concepts = rows[concept].filter(rows[concept] != "0") if concept else pl.Series([])
            commonest = concepts.mode().sort()[0] if len(concepts) else None
            yield name, _Table(f"path = {toml(_relative(file, folder))}", rows.columns, commonest)


def _in_database(template: str, home: Path) -> Iterator[tuple[str, _Table]]:
    url = url_of("The database", Database(url=template), None)

    def fetch(query: str) -> pl.DataFrame:
        with tempfile.TemporaryDirectory() as scratch:
            asked = {"init": Reading(database="cdm", query=query)}
            return _first_rows(snapshot("The database", url, asked, home, Path(scratch))["init"])

    for name, concept in _TABLES.items():
        with suppress(StudyError):  # it has no such table
            columns, commonest = fetch(f"SELECT * FROM {name} WHERE 1 = 0").columns, None
            if concept:
                counts = fetch(
                    f"SELECT {concept}, count(*) AS n FROM {name} WHERE {concept} <> 0 "
                    f"GROUP BY {concept}"
                )
                commonest = counts.sort(-pl.col("n").cast(pl.Int64), concept)[concept].first()
            place = f'database = "cdm"\ntable = "{name}"'
            yield name, _Table(place, columns, str(commonest) if commonest else None)


def _sections(tables: dict[str, _Table]) -> Iterator[str]:
    yield "\n[time]\ncount_entry_day = true  # OHDSI counts a period's first and last day"
    yield f"""
[follow_up]
{tables["observation_period"].place}
person = "person_id"
entry = "observation_period_start_date"
exit = "observation_period_end_date"
prior_observation_days = 365  # GUESS: the look-back that shows an event to be new

[people]
{tables["person"].place}"""
    if {"month_of_birth", "day_of_birth"} <= set(tables["person"].columns):
        yield f'columns.born = "{_BORN}"\nbirth = "born"  # a year alone is placed on 1 July'
    else:
        yield 'birth = "year_of_birth"'
    if "death" in tables:
        yield f'\n[outcomes.death]\n{tables["death"].place}\ndate = "death_date"'
    if (conditions := tables.get("condition_occurrence")) and conditions.commonest:
        yield f"""
[outcomes.condition]
{conditions.place}
date = "condition_start_date"
status = "condition_concept_id"
codes = [{toml(conditions.commonest)}]  # GUESS: an example, the commonest concept"""
    drug = next((one for one in ("drug_era", "drug_exposure") if one in tables), "")
    is_exposed = bool(drug and tables[drug].commonest)
    if is_exposed:
        yield f"""
[exposures.drug]
{tables[drug].place}
start = "{drug}_start_date"
end = "{drug}_end_date"
status = "drug_concept_id"
codes = [{toml(tables[drug].commonest)}]  # GUESS: an example, the commonest concept"""
    yield from omop_tables(is_exposed)
