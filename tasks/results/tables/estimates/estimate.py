"""What every estimate has. To add one, subclass `Estimate` and list it in catalogue.py."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import ClassVar, Self

import polars as pl

from persontime.schemas.cells import Cells
from persontime.schemas.columns import Column
from persontime.schemas.findings import Finding
from persontime.schemas.keys import Key
from persontime.schemas.planning import Planning
from persontime.schemas.reading import Reading
from persontime.schemas.requests import Request
from persontime.schemas.result_sections import Counted
from persontime.schemas.source_fields import Reference
from persontime.schemas.study import Study
from persontime.tasks.results.tables.declared import Table

CELLS = "cells"  # the label of a table's request for events and time


@dataclass(frozen=True)
class TableCounts:
    """What was counted and read for one table."""

    study: Study
    section: str  # `tables.NAME`, for messages
    cells: Cells  # by every key that an estimate needs: `events`, DAYS and AT_RISK
    counted: Counted  # with each estimate's own cells and file, under the estimate's `key`


@dataclass(frozen=True)
class OwnFile:
    """A file that an estimate reads."""

    reference: Reference
    rows: pl.DataFrame  # as `tidy_reference` gives them


@dataclass(frozen=True)
class Estimate(ABC):
    """One kind of figure, as one table asks for it. The methods are in the order of a run."""

    table: Table

    key: ClassVar[str]
    """The key of `[tables.NAME]` that asks for it."""
    settings: ClassVar[type[Table]]
    """A table with the keys that this estimate adds. Their docstrings are the manual's lines."""
    columns: ClassVar[dict[str, Column]]
    """Every column that it can give, with its role under disclosure control."""
    needs_denominator: ClassVar[bool] = False

    @classmethod
    @abstractmethod
    def of(cls, table: Table) -> Self | None:
        """The estimate, if the table asks for it."""

    def faults(self, study: Study, section: str) -> Iterable[str]:
        """What the study lacks for it, each with its cure. `section` is `tables.NAME`."""
        return ()

    def figures(self) -> dict[str, Column]:
        """The columns that it gives in this table."""
        return self.columns

    def summed_over(self) -> Sequence[str]:
        """The names beside `by` that time and events must be split by."""
        return ()

    def reference_file(self, section: str) -> Reading | None:
        """The file of its own that it reads, if any. It then overrides the next two methods."""
        return None

    def plan_reference(
        self, study: Study, name: str, reading: Reading, planning: Planning
    ) -> Reference:
        """Which columns to read from that file. `name` is the study key that names the file."""
        raise NotImplementedError

    def tidy_reference(
        self, study: Study, reference: Reference, rows: pl.DataFrame
    ) -> pl.DataFrame:
        """The file's rows, as `add_to` wants to find them in `Planned.references`."""
        raise NotImplementedError

    def internal_clocks(self, study: Study, section: str, rows: pl.DataFrame) -> dict[str, Key]:
        """For each column of that file that has bands of its own, a clock to split the cells by."""
        return {}

    def check_file(
        self, study: Study, by_row: Request, file: OwnFile, planning: Planning
    ) -> Iterable[Finding]:
        """Signs that the file does not fit the table. It may also refuse the file."""
        return ()

    def own_request(self, study: Study, by_row: Request, planning: Planning) -> Request | None:
        """For what cannot be summed from the cells. `by_row` has only the table's `by` as keys."""
        return None

    @abstractmethod
    def add_to(self, rows: pl.DataFrame, counts: TableCounts) -> pl.DataFrame:
        """The table's rows, in the same order, with its figures added and `note` added to.

        An undefined figure is NULL, and the note says why. Columns for its own use start with `_`.
        """

    def findings(self, rows: pl.DataFrame, counts: TableCounts) -> dict[str, int]:
        """For each of its rules, how many times it fired on the rows that `add_to` gave."""
        return {}

    def from_counts(self, rows: pl.DataFrame) -> list[pl.Series]:
        """Those of its figures that follow from a published row's `events` and open columns."""
        return []

    def methods(self, study: Study) -> Iterable[str]:
        """Its sentences in the methods text."""
        return ()

    @property
    def row_keys(self) -> list[str]:
        """The columns that identify a row of the table."""
        return ["outcome", *self.table.by]
