"""Turning each section that asks for a result into its requests for cells."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from datetime import date

import polars as pl

from persontime.schemas.checks import case_column_fact, denominator_in_words
from persontime.schemas.counting import Counting
from persontime.schemas.errors import StudyError
from persontime.schemas.fields import IS_EXCLUDED, folded
from persontime.schemas.keys import Key
from persontime.schemas.planning import Planned
from persontime.schemas.result_sections import sections_of
from persontime.schemas.sheets import OpenSheets, Sheet
from persontime.schemas.source_fields import Reference, Source
from persontime.schemas.study import Study, key_named
from persontime.tasks.groundwork.coding.cells import as_text
from persontime.tasks.plan.headers import Headers
from persontime.tasks.plan.label_fields import with_labels_settled
from persontime.tasks.plan.strata_needs import is_a_case_column


@dataclass(frozen=True)
class Planner:
    """Answers the sections' questions. `Planning` in schemas/planning.py says what each means."""

    study: Study
    counting: Counting
    as_of: date
    headers: Headers
    day_is_a_column: bool
    open_sheets: OpenSheets
    read_reference: Callable[[Reference], pl.DataFrame]
    list_deliveries: Callable[[], list[date]]
    _sections: dict[str, Planned] = field(default_factory=dict)

    def plan_sections(self) -> dict[str, Planned]:
        for section in sections_of(self.study):
            self._sections[section.key] = section.plan(self)
        return self._sections

    def planned(self, section: str) -> Planned:
        return self._sections[section]

    def key(self, name: str) -> Key:
        key = key_named(self.study, name)
        if name == "day" and key.kind == "calendar" and self.day_is_a_column:
            return Key(name, "column")
        return key

    def keys(
        self, section: str, outcomes: Sequence[str], by: Sequence[str], adjust: Sequence[str] = ()
    ) -> tuple[Key, ...]:
        keys = []
        for key in map(self.key, [*by, *adjust]):
            if is_a_case_column(self.study, key, outcomes, self.headers):
                self._check_case_column(section, key, outcomes, is_adjusted_for=key.name not in by)
                key = replace(key, shares_time=True)
            keys.append(key)
        return tuple(keys)

    def _check_case_column(
        self, section: str, key: Key, outcomes: Sequence[str], is_adjusted_for: bool
    ) -> None:
        """Refuse what would need the time at risk, or a spell's own event, to be split by it."""
        fact = case_column_fact(self.study, key)
        if is_adjusted_for:
            raise StudyError(
                f"{section}: {fact}, so no time at risk can be adjusted for it. "
                f"Remove it from `adjust`, or add the column to {denominator_in_words(self.study)}."
            )
        for outcome in outcomes:
            if not self.study.outcomes[outcome].path:
                raise StudyError(
                    f"{section}.by: {fact}, but the outcome '{outcome}' has no case list. "
                    f"List only the other outcomes in {section}.outcomes."
                )

    def delivery_dates(self) -> list[date]:
        return self.list_deliveries()

    def has_column(self, source: str, column: str) -> bool:
        return self.headers.has(source, column)

    def header_of(self, file: Source) -> list[str]:
        return next(self.open_sheets(file)).header

    def values_of(self, file: Source, column: str) -> pl.Series:
        texts = [pl.Series(dtype=pl.String)]
        for sheet in self.open_sheets(file):
            texts += _texts(sheet, column)
        return pl.concat(texts).str.strip_chars().unique()

    def read(self, reference: Reference) -> tuple[Reference, pl.DataFrame]:
        source = with_labels_settled(
            self.counting, reference.source, self.open_sheets, is_reference=True
        )
        settled = replace(reference, source=source)
        return settled, self.read_reference(settled)


def _texts(sheet: Sheet, column: str) -> Iterator[pl.Series]:
    """The column's cells in the rows that `where` keeps."""
    header = list(map(folded, sheet.header))
    if folded(column) not in header:  # reading it will say so
        return
    position = str(header.index(folded(column)))
    for batch in sheet.batches:
        kept = batch.filter(~pl.col(IS_EXCLUDED)) if IS_EXCLUDED in batch.columns else batch
        yield kept.select(as_text(pl.col(position), kept.schema[position])).to_series()
