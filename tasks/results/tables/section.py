"""A table: its checks, and the cells that its estimates ask for."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

from persontime.schemas.ages import Ages
from persontime.schemas.checks import denominator_faults, key_faults, split_year_faults
from persontime.schemas.designs import Faults, design_of
from persontime.schemas.disclosure import OwnCells
from persontime.schemas.errors import nearest
from persontime.schemas.findings import Finding
from persontime.schemas.keys import Key
from persontime.schemas.kinds import Kind
from persontime.schemas.panels import Panel
from persontime.schemas.planning import Planned, Planning
from persontime.schemas.rate_units import RateUnit
from persontime.schemas.reading import Reading
from persontime.schemas.requests import Request
from persontime.schemas.result_sections import Counted, ResultSection
from persontime.schemas.results import Result
from persontime.schemas.runs import Run
from persontime.schemas.study import Study, outcomes_of
from persontime.tasks.groundwork.panels.titles import Titles
from persontime.tasks.results.tables.declared import Table
from persontime.tasks.results.tables.estimates.ages import ages_of
from persontime.tasks.results.tables.estimates.catalogue import (
    ESTIMATES,
    RATES,
    estimates_of,
    figures_of,
    recomputed_from_counts,
)
from persontime.tasks.results.tables.estimates.crude import rate_unit
from persontime.tasks.results.tables.estimates.estimate import CELLS, Estimate, OwnFile
from persontime.tasks.results.tables.estimates.standardisation import StandardisedRate
from persontime.tasks.results.tables.panels import TablePanels
from persontime.tasks.results.tables.rows import table_result


# Pydantic lists the keys of the last base class first, so the list is reversed.
class TableSettings(*[estimate.settings for estimate in reversed(ESTIMATES)]):  # type: ignore[misc]
    """`[tables.NAME]`, with the keys of every estimate."""


class TableSection(ResultSection[Table]):
    kind = Kind(
        key="tables",
        frame=RATES,
        schema="rates",
        history_schema="history",
        place_in_report=40,
        holds_counts=True,
        has_bare_names=True,
    )
    settings_type = TableSettings

    @property
    def estimates(self) -> list[Estimate]:
        return estimates_of(self.settings)

    @property
    def outcomes(self) -> tuple[str, ...]:
        return outcomes_of(self.study, self.settings.outcomes)

    @property
    def by(self) -> Sequence[str]:
        return self.settings.by

    @property
    def summed_over(self) -> Sequence[str]:
        names = (name for estimate in self.estimates for name in estimate.summed_over())
        return [name for name in dict.fromkeys(names) if name not in self.by]

    @property
    def ages(self) -> Ages | None:
        return ages_of(self.settings)

    @property
    def rate_unit(self) -> RateUnit:
        return rate_unit(self.settings)

    @property
    def is_standardised(self) -> bool:
        return StandardisedRate.of(self.settings) is not None

    @property
    def can_have_findings(self) -> bool:
        return True

    @property
    def confidence(self) -> float:
        return self.settings.confidence

    def faults(self) -> Faults:
        study = self.study
        for name in self.outcomes:
            if name not in study.outcomes:
                yield f"{self.key}.outcomes: no outcome '{name}'. {nearest(name, study.outcomes)}"
                return
        names = [*self.by, *self.summed_over]
        yield from key_faults(study, self.key, names, figures_of(self.settings))
        for estimate in self.estimates:
            yield from estimate.faults(study, self.key)
            if estimate.needs_denominator:
                yield from denominator_faults(study, f"{self.key}.{estimate.key}")
        yield from split_year_faults(study, self.key, self.outcomes, names)
        if study.disclosure.report:
            yield from self.release_faults()

    def own_files(self) -> dict[str, Reading]:
        files = {one.key: one.reference_file(self.key) for one in self.estimates}
        return {f"{self.key}.{key}": reading for key, reading in files.items() if reading}

    def plan(self, planning: Planning) -> Planned:
        files = self._read_own_files(planning)
        keys = self._cell_keys(planning, files)
        requests = {CELLS: Request(self.key, self.outcomes, keys, self.ages)}

        # What cannot be summed from those cells is counted for the table's own rows.
        by_row = replace(requests[CELLS], keys=keys[: len(self.by)])
        findings: list[Finding] = []
        for estimate in self.estimates:
            if request := estimate.own_request(self.study, by_row, planning):
                requests[estimate.key] = request
            if file := files.get(estimate.key):
                findings += estimate.check_file(self.study, by_row, file, planning)
        return Planned(requests, {key: file.rows for key, file in files.items()}, findings)

    def _read_own_files(self, planning: Planning) -> dict[str, OwnFile]:
        """By the key of the estimate that reads each."""
        files = {}
        for estimate in self.estimates:
            if reading := estimate.reference_file(self.key):
                name = f"{self.key}.{estimate.key}"
                wanted = estimate.plan_reference(self.study, name, reading, planning)
                reference, rows = planning.read(wanted)
                tidy_rows = estimate.tidy_reference(self.study, reference, rows)
                files[estimate.key] = OwnFile(reference, tidy_rows)
        return files

    def _cell_keys(self, planning: Planning, files: dict[str, OwnFile]) -> tuple[Key, ...]:
        """The table's `by` comes first."""
        clocks: dict[str, Key] = {}  # each in place of a column of a file
        joined_on: list[str] = []
        for estimate in self.estimates:
            if file := files.get(estimate.key):
                own_clocks = estimate.internal_clocks(self.study, self.key, file.rows)
                joined_on += [name for name in file.reference.cell_keys if name not in own_clocks]
                clocks |= own_clocks
        others = dict.fromkeys([*self.summed_over, *joined_on])
        adjust = [name for name in others if name not in self.by]
        return (*planning.keys(self.key, self.outcomes, self.by, adjust), *clocks.values())

    def compute(self, counted: Counted) -> Result:
        return table_result(self.study, self.key, self.settings, counted)

    def rests_on(self) -> OwnCells:
        return OwnCells(partial(recomputed_from_counts, table=self.settings))

    def release_faults(self) -> Faults:
        """Two tables whose ages meet add up to a third, and cells are hidden pair by pair."""
        if self.ages is None:
            return
        for older in self.all_in(self.study).values():
            shares_outcomes = set(self.outcomes) & set(older.outcomes)
            if older.ages and shares_outcomes and self.ages.top == older.ages.youngest:
                yield (
                    f"{self.key}.ages ({self.ages.label}) and {older.key}.ages "
                    f"({older.ages.label}) meet, so their sum could reveal a hidden count. To "
                    "release them, make them one table, by a clock from birth that has a break at "
                    f"{older.ages.youngest}."
                )

    @classmethod
    def heading(cls, study: Study) -> str:
        return "Rates" if design_of(study).has_denominator else "Counts"

    def panels(self, result: Result, run: Run) -> Iterator[Panel]:
        return TablePanels(self, result).panels()

    @property
    def place_in_its_part(self) -> int:
        """Coarse tables come first."""
        return len(self.by)

    def methods(self) -> Iterator[str]:
        if design_of(self.study).has_denominator:  # counts alone have no rates to describe
            for estimate in self.estimates:
                yield from estimate.methods(self.study)
        if self.ages:
            yield (
                f"The table '{self.name}' was limited to ages {self.ages.label}, in completed "
                "years; unknown ages were left out."
            )

    def cautions(self, result: Result) -> Iterator[str]:
        """The extracts decide which columns are the cases' own."""
        if result.case_columns:
            yield (
                f"In the table '{Titles(self.study).of_result(self)}', "
                f"{' and '.join(result.case_columns)} came from the cases alone, so every level "
                "was given the whole person-time, which must not be summed across levels."
            )
