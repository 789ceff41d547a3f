"""Writing released results as CSV, Parquet or Excel."""

from collections.abc import Mapping
from pathlib import Path

import polars as pl

from persontime.schemas.errors import StudyError
from persontime.tasks.groundwork.files.spreadsheets import (
    EXCEL_ROWS,
    file_stem,
    write_csv,
    write_workbook,
)
from persontime.tasks.release.released import Released

MARK = "hidden"


def write_release(
    results: Mapping[str, Released], form: str, folder: Path, study_name: str
) -> list[Path]:
    """In CSV and Excel a hidden figure reads `hidden`. Parquet's typed columns hold NULL."""
    folder.mkdir(parents=True, exist_ok=True)
    if form == "xlsx":
        path = folder / f"{file_stem(study_name)}.xlsx"
        _write_sheets(results, path)
        return [path]

    paths = []
    for name, released in results.items():
        path = folder / f"{file_stem(name)}.{form}"
        if form == "parquet":
            released.rows.write_parquet(path)
        else:
            write_csv(_with_marks(released), path)
        paths.append(path)
    return paths


def _write_sheets(results: Mapping[str, Released], path: Path) -> None:
    for name, released in results.items():
        if released.rows.height > EXCEL_ROWS:
            raise StudyError(
                f"The table {name} is too long for Excel. Export it as CSV or Parquet."
            )
    sheets = {name: released.rows for name, released in results.items()}
    marks = {name: _marks(released) for name, released in results.items()}
    write_workbook(sheets, path, marks)


def _marks(released: Released) -> pl.DataFrame:
    """For each figure that can be hidden: MARK where it is, and else NULL."""
    return released.hidden.select(pl.when(pl.all()).then(pl.lit(MARK)).name.keep())


def _with_marks(released: Released) -> pl.DataFrame:
    as_text = [pl.coalesce(pl.col(marks.name).cast(pl.String), marks) for marks in _marks(released)]
    return released.rows.with_columns(as_text)
