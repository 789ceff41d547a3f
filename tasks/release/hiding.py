"""Which figures of a table to hide, by each one's role. A figure with no role is withheld."""

from collections.abc import Mapping, Sequence

import polars as pl

from persontime.schemas.columns import Column, ReferenceLevel, Role
from persontime.schemas.results import Result
from persontime.schemas.study import Study, key_named
from persontime.tasks.groundwork.coding.labels import at_level
from persontime.tasks.release import washouts
from persontime.tasks.release.audit import audited
from persontime.tasks.release.extents import dimension, extents_of
from persontime.tasks.release.released import ALWAYS_SHOWN, figures_with, roles_of
from persontime.tasks.release.shared_totals import shared_totals
from persontime.tasks.release.suppression import cells_to_hide


class Hiding:
    """What to hide in tables that are released together, and so share totals."""

    def __init__(
        self, study: Study, tables: Mapping[str, Result], up_to: int, nestings: pl.DataFrame
    ) -> None:
        self._study = study
        self._tables = tables
        self._up_to = up_to
        self._extents = {name: extents_of(study, table) for name, table in tables.items()}

        # By table, the rows whose count of events is hidden, and those whose count of people is.
        self.events: dict[str, pl.Series] = {}
        self.unaudited: list[str] = []  # outcomes
        if events := self._counts("events"):
            hidden = self._suppressed(events)
            self.events, self.unaudited = audited(study, self._extents, events, hidden, nestings)
        # People get no audit. One can be in several cells, so they are no margins of one table.
        people = self._counts("people")
        self._people = self._suppressed(people) if people else {}

        self._time_units = washouts.time_units(study, self._outcomes_that_hide_a_count(), up_to)

    def _counts(self, role: Role) -> dict[str, pl.Series]:
        """Each table's first count that has the role."""
        counts = {}
        for name, table in self._tables.items():
            if columns := figures_with(table, role):
                counts[name] = table.rows[columns[0]]
        return counts

    def _suppressed(self, counts: Mapping[str, pl.Series]) -> dict[str, pl.Series]:
        extents = [self._extents[name] for name in counts]
        masks = cells_to_hide(extents, list(counts.values()), self._up_to)
        return dict(zip(counts, masks, strict=True))

    def _outcomes_that_hide_a_count(self) -> set[str]:
        outcomes: set[str] = set()
        for name, is_hidden in self.events.items():
            outcomes.update(self._tables[name].rows["outcome"].filter(is_hidden).unique())
        return outcomes

    def time_unit(self, name: str) -> pl.Series:
        """For each row, the days that its person-time is rounded to. Null if it is exact."""
        outcomes = self._tables[name].rows["outcome"]
        return outcomes.replace_strict(self._time_units, default=None, return_dtype=pl.Float64)

    def figures(self, name: str) -> pl.DataFrame:
        """For each of a table's figures that is not always shown, the rows that hide it."""
        table = self._tables[name]
        masks = {
            column: self._is_hidden(name, column, role)
            for column, role in roles_of(table).items()
            if role not in ALWAYS_SHOWN
        }
        unit = self.time_unit(name)
        if unit.count():
            is_beside_a_hidden_count = self.events[name] & unit.is_not_null()
            hides_time = washouts.is_too_little_to_round(table.rows, unit)
            hides_time |= is_beside_a_hidden_count
            for column in (*washouts.TIME_FIGURES, *figures_with(table, "from_events")):
                if column in table.rows:
                    masks[column] = hides_time | masks.get(column, False)
        return pl.DataFrame(masks)

    def _is_hidden(self, name: str, column: str, role: Role | None) -> pl.Series:
        table = self._tables[name]
        # Only a table's first count of each role is protected, so a second is withheld.
        if role == "events" and column == figures_with(table, role)[0]:
            return self.events[name]
        if role == "people" and column == figures_with(table, role)[0]:
            return self._people[name]
        if role == "from_events":
            return self._could_reveal_events(name, table.figures[column])
        if role == "from_people":
            is_small = (table.rows[column] < self._up_to + 1).fill_null(False)
            return is_small | self._people.get(name, False)
        return pl.repeat(True, table.rows.height, eager=True)

    def _could_reveal_events(self, name: str, figure: Column) -> pl.Series:
        reveals = self.events[name]
        if figure.strata:
            reveals = reveals | self._sums_hidden_strata(name, figure.strata)
        if figure.compared_with:
            reveals = _or_compared_with_one(self._tables[name], reveals, figure.compared_with)
        return reveals

    def _sums_hidden_strata(self, name: str, strata: Sequence[str]) -> pl.Series:
        """A weighted sum over strata is one more equation in a finer table's hidden counts."""
        table = self._tables[name]
        needed = self._dimensions([*table.by, *strata])
        sums_hidden = pl.repeat(False, table.rows.height, eager=True)
        for other, finer in self._tables.items():
            if other != name and needed <= self._dimensions(finer.by):
                hidden_cells = self._extents[other].filter(self.events[other])
                totals, _ = shared_totals(self._extents[name], hidden_cells)
                sums_hidden = sums_hidden | totals.is_not_null()
        return sums_hidden

    def _dimensions(self, names: Sequence[str]) -> set[str]:
        return {dimension(key_named(self._study, name)) for name in names}


def _or_compared_with_one(table: Result, hidden: pl.Series, reference: ReferenceLevel) -> pl.Series:
    """The hidden rows, and those whose reference level's row is hidden."""
    compared_within = ["outcome", *(name for name in table.by if name != reference.key)]
    is_hidden = pl.col("_hidden")
    is_hidden_reference = is_hidden & at_level(table.rows, reference)
    has_hidden_reference = is_hidden_reference.any().over(compared_within)
    rows = table.rows.with_columns(_hidden=hidden)
    return rows.select(is_hidden | has_hidden_reference).to_series()
