"""Taking sources in: their sheets go through the first pass, and their conventions are settled."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from datetime import date

import polars as pl

from persontime.schemas.extracts import Extract
from persontime.schemas.fields import IS_EXCLUDED, text_of
from persontime.schemas.plan import Plan
from persontime.schemas.sections import latest_year
from persontime.schemas.sheets import LINE, Sheet
from persontime.schemas.source_fields import Source
from persontime.tasks.groundwork.batches.threads import each_in_order
from persontime.tasks.groundwork.timeline.scale import Scale
from persontime.tasks.prepare.code_use import code_uses
from persontime.tasks.prepare.conventions import FileEvidence, label_counts, settle_conventions
from persontime.tasks.prepare.first_pass import first_pass, match_header
from persontime.tasks.prepare.grouping import banded_text
from persontime.tasks.prepare.levels import Labels, shared_spellings
from persontime.tasks.prepare.second_pass import second_pass


def extracts_of(plan: Plan, intakes: list["Intake"]) -> dict[str, Extract]:
    year = latest_year(plan.counting.time, plan.as_of)
    extracts, labels = _settled(intakes, year)
    uses = list(code_uses(plan.counting, labels))
    for name, extract in extracts.items():
        own = tuple(use for source, use in uses if source == name)
        extracts[name] = replace(extract, source=replace(extract.source, code_uses=own))
    return extracts


def _settled(
    intakes: Sequence["Intake"], last_year: int
) -> tuple[dict[str, Extract], dict[str, Labels]]:
    """Both by source."""
    extracts, labels = {}, {}
    for intake in intakes:
        name = intake.source.name
        extracts[name] = intake.extract({}, last_year)  # labels wait for all the sources
        labels[name] = Labels(intake.source, label_counts(intake.files, extracts[name].conventions))
    for name, spelt in shared_spellings(list(labels.values())).items():
        conventions = replace(extracts[name].conventions, spellings=spelt)
        extracts[name] = replace(extracts[name], conventions=conventions)
    return extracts, labels


def read_whole(
    source: Source, sheets: Iterable[Sheet], scale: Scale
) -> tuple[pl.DataFrame, Extract]:
    """Both passes at once, for a small source."""
    intake = Intake(source, scale.dates)
    rows = pl.concat(intake.batches(sheets), how="diagonal")
    extracts, _ = _settled([intake], date.today().year)
    extract = extracts[source.name]
    return second_pass(rows, source, extract.conventions, scale), extract


class Intake:
    """One source while it is being read."""

    def __init__(self, source: Source, has_dates: bool) -> None:
        self.source = source
        self.files: list[FileEvidence] = []
        self._has_dates = has_dates

    def batches(self, sheets: Iterable[Sheet]) -> Iterator[pl.DataFrame]:
        yield self.no_rows()
        for number, sheet in enumerate(sheets):
            yield from self.batches_of(sheet, number)

    def extract(self, spelt: dict[str, pl.DataFrame], last_year: int) -> Extract:
        conventions = settle_conventions(self.source, self.files, spelt, self._has_dates, last_year)
        names = [file.name for file in self.files]
        wide_columns = [file.wide_columns for file in self.files]
        rows_read = sum(file.rows_read for file in self.files)
        return Extract(self.source, names, rows_read, self._remarks(), conventions, wide_columns)

    def _remarks(self) -> Counter[str]:
        remarks: Counter[str] = Counter()
        for number, file in enumerate(self.files):
            remarks += file.remarks
            # A later delta with only a header is a week in which nothing changed.
            may_be_empty = self.source.reading.files == "deltas" and number > 0 and file.has_header
            if not (file.rows_read or may_be_empty):
                remarks["empty_extract"] += 1
        rows_read = sum(file.rows_read for file in self.files)
        if 0 < rows_read == sum(file.rows_excluded for file in self.files):
            remarks["nothing_kept"] = rows_read
        return remarks

    def no_rows(self) -> pl.DataFrame:
        """So that an empty source has its columns too."""
        sheet = Sheet(self.source.columns, iter(()))
        cells = {str(position): pl.String for position in range(len(sheet.header))}
        batch = pl.DataFrame(schema={LINE: pl.UInt64} | cells)
        return self._first_pass(batch, sheet, 0)

    def _first_pass(self, batch: pl.DataFrame, sheet: Sheet, file_number: int) -> pl.DataFrame:
        """A column that is grouped by `breaks` is read as numbers, and then made a label."""
        source, present = self.source, match_header(self.source, sheet)
        first_groups = {n: source.groups[f.groups[0]] for n, f in source.fields.items() if f.groups}
        banded = {n: group for n, group in first_groups.items() if group.breaks and n in present}
        numbers = {name: replace(source.fields[name], kind="number") for name in banded}
        as_numbers = replace(source, fields={**source.fields, **numbers})
        rows = first_pass(batch, as_numbers, sheet, file_number, self._has_dates)
        for name, group in banded.items():
            text = banded_text(pl.col(name), group)
            if text_of(name) in rows.columns:
                text = pl.coalesce(text, text_of(name))
            rows = rows.with_columns(text.cast(pl.Categorical).alias(name))
        return rows

    def batches_of(self, sheet: Sheet, number: int) -> Iterator[pl.DataFrame]:
        """`number` is the file's position in the source."""
        evidence = FileEvidence(sheet.file, sheet.separator, sheet.parts)
        evidence.has_header = bool(sheet.header)
        self.files.append(evidence)
        if sheet.header:  # a missing column is a fault even in a file with no rows
            match_header(self.source, sheet)

        def settle(batch: pl.DataFrame) -> pl.DataFrame:
            rows = self._first_pass(batch, sheet, number)
            evidence.add(rows, self.source, self._has_dates)
            return rows

        for rows in each_in_order(settle, sheet.batches):
            evidence.compact()
            evidence.rows_read += rows.height
            if IS_EXCLUDED in rows.columns:
                evidence.rows_excluded += int(rows[IS_EXCLUDED].sum())
            yield rows
        evidence.remarks += sheet.remarks
