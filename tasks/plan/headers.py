"""Asking which columns a source has. A file is opened only if the plan depends on the answer."""

from collections.abc import Iterator, Mapping
from functools import partial
from itertools import islice

import polars as pl

from persontime.schemas.fields import IS_EXCLUDED, folded
from persontime.schemas.groups import derivation
from persontime.schemas.sheets import OpenSheets
from persontime.schemas.source_fields import Source


class Headers:
    def __init__(self, sources: Mapping[str, Source], open_sheets: OpenSheets) -> None:
        self._sources = sources
        self._open_sheets = open_sheets
        self._first_values: dict[tuple[str, str], pl.Series] = {}
        self._unopened = {name: open_sheets(source) for name, source in sources.items()}
        self._opened: dict[str, list[list[str]]] = {name: [] for name in sources}

    def has(self, source: str, column: str) -> bool:
        """Whether the source's first file has the column, or can make it as a group."""
        return any(self._gives(source, column, one) for one in islice(self._headers(source), 1))

    def any_file_has(self, source: str, column: str) -> bool:
        return any(self._gives(source, column, header) for header in self._headers(source))

    def names(self, source: str) -> list[str]:
        """The header of the source's first file."""
        return next(self._headers(source), [])

    def is_blank(self, source: str) -> bool:
        """Whether none of the source's files has even a header."""
        return not any(self._headers(source))

    def first_values(self, source: str, column: str) -> pl.Series:
        """The column's cells in the first batch in which it has any, to show what it holds."""
        if (source, column) not in self._first_values:
            found = (cells for cells in self._cells(source, column) if cells.count())
            self._first_values[source, column] = next(found, pl.Series(dtype=pl.String))
        return self._first_values[source, column]

    def _gives(self, source: str, column: str, header: list[str]) -> bool:
        is_in_header = partial(_is_among, header=header)
        origin, _ = derivation(self._sources[source].groups, column, is_in_header)
        return is_in_header(origin)

    def _cells(self, source: str, column: str) -> Iterator[pl.Series]:
        for sheet in self._open_sheets(self._sources[source]):
            if not _is_among(column, sheet.header):  # reading it will say so
                continue
            position = list(map(folded, sheet.header)).index(folded(column))
            for batch in sheet.batches:
                cells = batch[str(position)]
                yield cells.filter(~batch[IS_EXCLUDED]) if IS_EXCLUDED in batch.columns else cells

    def _headers(self, source: str) -> Iterator[list[str]]:
        if source not in self._opened:
            return
        yield from list(self._opened[source])
        for sheet in self._unopened[source]:
            self._opened[source].append(sheet.header)
            yield sheet.header


def _is_among(column: str, header: list[str]) -> bool:
    return folded(column) in map(folded, header)
