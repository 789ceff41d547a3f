"""The quarantine: flagged rows as they were typed, to send back to the data provider."""

import shutil
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import polars as pl

from persontime.schemas.audit import CLASH, Audit
from persontime.schemas.extracts import Extract
from persontime.schemas.fields import PLACE
from persontime.schemas.findings import advice
from persontime.schemas.operations import Quality
from persontime.schemas.places import file_of, line_of, part_of, place_at
from persontime.schemas.sheets import LINE, MALFORMED, Sheet
from persontime.tasks.groundwork.files.private import private_file, private_folder
from persontime.tasks.groundwork.files.spreadsheets import file_stem, write_csv, write_workbook

WORKBOOK_ROWS = 5_000  # a longer list is slow to write as Excel, and nobody mends it by hand
_OWN_COLUMNS = ("file", "line", "rule", "action", "column", "clashes_with", "problem", "whole_line")


def flagged_files(audit: Audit, source: str) -> list[int]:
    """The positions of the source's files that have a flagged row."""
    return file_of(audit.flags[source][PLACE]).unique().sort().to_list()


def listing(
    quality: Quality, audit: Audit, source: str, sheets: Iterable[tuple[int, Sheet]]
) -> pl.DataFrame:
    """Each flag beside its row. `sheets` are the flagged files, opened again, by position.

    Reading twice spares every run from carrying each row's text along.
    """
    flags = audit.flags[source].cast({pl.Categorical: pl.String}).sort(PLACE, "rule")
    places = flags[PLACE].unique().sort()
    typed = pl.concat(
        (rows for number, sheet in sheets for rows in _as_typed(sheet, number, places)),
        how="diagonal",
    )
    problems = {rule: advice(quality, rule) for rule in flags["rule"].unique()}
    described = flags.select(
        pl.col(PLACE) - part_of(pl.col(PLACE)),  # all the rows made from one line show that line
        _file(pl.col(PLACE), audit.extracts[source]).alias("file"),
        line_of(pl.col(PLACE)).alias("line"),
        "rule",
        "action",
        _column_as_typed(audit.extracts[source]).alias("column"),
        clashes_with=_other_row(audit),
        problem=pl.col("rule").replace_strict(problems),
    )
    return described.join(typed, on=PLACE, how="left", maintain_order="left").drop(PLACE)


def write_quarantine(
    root: Path, run_id: int, listings: dict[str, pl.DataFrame], runs_kept: int
) -> Path | None:
    folder = root / f"run-{run_id:06}"
    shutil.rmtree(folder, ignore_errors=True)  # left by a run that was killed
    if not listings:
        return None
    private_folder(root)
    private_folder(folder)
    for source, rows in listings.items():
        _write_source(rows, folder, file_stem(source))
    for old in sorted(root.glob("run-*"))[:-runs_kept]:
        shutil.rmtree(old, ignore_errors=True)
    return folder


def _write_source(rows: pl.DataFrame, folder: Path, stem: str) -> None:
    warnings = rows.filter(action="warn")
    to_mend = rows.filter(pl.col("action") != "warn")
    if warnings.height:
        write_csv(warnings, private_file(folder / f"{stem}.warnings.csv"), for_excel=True)
    if to_mend.height:
        write_csv(to_mend, private_file(folder / f"{stem}.csv"), for_excel=True)
    if 0 < to_mend.height <= WORKBOOK_ROWS:
        write_workbook({"rows": to_mend}, private_file(folder / f"{stem}.xlsx"))


def _column_as_typed(extract: Extract) -> pl.Expr:
    """`Extract.column_as_typed`, for many rows at once."""
    wide = extract.source.reading.wide
    if wide is None:
        return pl.col("column")
    place = pl.col(PLACE)
    by_file = pl.lit(pl.Series(extract.wide_columns, dtype=pl.List(pl.String)))
    in_header = by_file.gather(file_of(place)).list.get(part_of(place), null_on_oob=True)
    made = [name.lower() for name in (*wide.names, wide.value)]
    is_made_by_wide = pl.col("column").str.to_lowercase().is_in(made)
    return pl.when(is_made_by_wide).then(in_header).otherwise("column")


def _other_row(audit: Audit) -> pl.Expr:
    """The file and line of the row that a flagged one clashes with, in whichever source."""
    place = pl.col(CLASH)
    return pl.coalesce(
        pl.when(clash_source=source).then(
            pl.format("{} line {}", _file(place, extract), line_of(place))
        )
        for source, extract in audit.extracts.items()
    )


def _file(place: pl.Expr, extract: Extract) -> pl.Expr:
    names = dict(enumerate(extract.files))
    return file_of(place).replace_strict(names, default=None, return_dtype=pl.String)


def _as_typed(sheet: Sheet, file_number: int, places: pl.Series) -> Iterator[pl.DataFrame]:
    lines = line_of(places.filter(file_of(places) == file_number))
    line = pl.col(LINE)
    names = _distinct_names(sheet.header)
    for batch in sheet.batches:
        in_this_batch = lines.filter(lines.is_between(batch[LINE][0], batch[LINE][-1]))
        rows = batch.filter(line.is_in(in_this_batch.implode()))
        cells = [_text(rows[str(position)]).alias(name) for position, name in enumerate(names)]
        if MALFORMED in rows.columns:
            cells.append(rows[MALFORMED].alias("whole_line"))
        yield rows.select(place_at(file_number, line).alias(PLACE), *cells)


def _text(cells: pl.Series) -> pl.Series:
    if cells.dtype.is_nested() or cells.dtype in (pl.Binary, pl.Object, pl.Duration):
        return pl.Series(list(map(str, cells)), dtype=pl.String)  # Polars has no text for these
    return cells.cast(pl.String)


def _distinct_names(header: Sequence[str]) -> list[str]:
    """The extract's own names, marked with their position where one is empty or taken."""
    names: list[str] = []
    for position, name in enumerate(header, 1):
        if not name or name in (*names, *_OWN_COLUMNS, PLACE):
            name = f"{name} (column {position})".strip()
        names.append(name)
    return names
