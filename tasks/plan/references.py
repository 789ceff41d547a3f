"""Which columns to read from the files of a table's estimates, such as reference rates."""

from collections.abc import Iterator

import polars as pl

from persontime.schemas.fields import IS_EXCLUDED, folded
from persontime.schemas.plan import Reference, Source
from persontime.schemas.sheets import OpenSheets, Sheet
from persontime.schemas.study import Study
from persontime.tasks.estimates.catalogue import estimates_with_files
from persontime.tasks.estimates.estimate import Headings
from persontime.tasks.groundwork.coding.cells import as_text
from persontime.tasks.plan.headers import Headers


def plan_references(
    study: Study, table: str, headers: Headers, open_sheets: OpenSheets
) -> dict[str, Reference]:
    """By the study key that names each file."""

    def header_of(source: Source) -> list[str]:
        return next(open_sheets(source)).header

    def values_of(source: Source, column: str) -> pl.Series:
        texts = [one for sheet in open_sheets(source) for one in _texts(sheet, column)]
        return pl.concat([pl.Series(dtype=pl.String), *texts]).str.strip_chars().unique()

    headings = Headings(header_of, headers.has, values_of)
    return {
        name: estimate.plan_reference(study, name, reading, headings)
        for name, estimate, reading in estimates_with_files(study, table)
    }


def _texts(sheet: Sheet, column: str) -> Iterator[pl.Series]:
    """The column's cells in the rows that `where` keeps."""
    header = list(map(folded, sheet.header))
    if folded(column) not in header:  # reading it will say so
        return
    position = str(header.index(folded(column)))
    for batch in sheet.batches:
        kept = batch.filter(~pl.col(IS_EXCLUDED)) if IS_EXCLUDED in batch.columns else batch
        yield kept.select(as_text(pl.col(position), kept.schema[position])).to_series()
