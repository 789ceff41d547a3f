"""Writing released tables as CSV, Parquet or Excel."""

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
from persontime.tasks.release.disclosure import Released

MARK = "hidden"


def write_release(tables: Mapping[str, Released], form: str, folder: Path, name: str) -> list[Path]:
    """In CSV and Excel a hidden figure reads `hidden`. Parquet's typed columns hold NULL."""
    folder.mkdir(parents=True, exist_ok=True)
    if form == "xlsx":
        return [_workbook(tables, folder / f"{file_stem(name)}.xlsx")]
    paths = [folder / f"{file_stem(table)}.{form}" for table in tables]
    for path, released in zip(paths, tables.values(), strict=True):
        if form == "parquet":
            released.rows.write_parquet(path)
        else:
            marked = (
                pl.coalesce(pl.col(mark.name).cast(pl.String), mark) for mark in _marks(released)
            )
            write_csv(released.rows.with_columns(marked), path)
    return paths


def _workbook(tables: Mapping[str, Released], path: Path) -> Path:
    for name, released in tables.items():
        if released.rows.height > EXCEL_ROWS:
            raise StudyError(
                f"The table {name} is too long for Excel. Export it as CSV or Parquet."
            )
    marks = {name: _marks(one) for name, one in tables.items()}
    write_workbook({name: one.rows for name, one in tables.items()}, path, marks)
    return path


def _marks(released: Released) -> pl.DataFrame:
    return released.hidden.select(pl.when(pl.all()).then(pl.lit(MARK)).name.keep())
