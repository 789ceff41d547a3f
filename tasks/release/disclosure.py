"""Tables under disclosure control: small counts hidden, and what would reveal them.

What happens to a figure follows from its role. A figure with no role is withheld.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import polars as pl

from persontime.schemas.columns import Column, ReferenceLevel, Role
from persontime.schemas.dtypes import empty
from persontime.schemas.ledgers import NESTINGS
from persontime.schemas.operations import Disclosure
from persontime.schemas.results import Result
from persontime.schemas.sections import Table
from persontime.schemas.study import Study
from persontime.tasks.estimates.catalogue import recomputed_from_counts
from persontime.tasks.groundwork.coding.labels import at_level
from persontime.tasks.release import washouts
from persontime.tasks.release.audit import audited
from persontime.tasks.release.margins import dimension, placed, shared_totals
from persontime.tasks.release.suppression import cells_to_hide

TOTALS = ""  # the name under which the outcomes' totals join the tables: no table can have it
_DIGITS_KEPT = 2  # of an estimate that cannot be worked out again from a rounded count
_PARTLY_HIDDEN = "figures that could reveal a small count are hidden"


@dataclass(frozen=True)
class Released:
    rows: pl.DataFrame  # NULL where hidden, with a `hidden` column
    hidden: pl.DataFrame  # for each figure that is not always shown, whether each row's is hidden
    unaudited: Sequence[str] = ()  # the table's outcomes that were too large to audit


def control(
    study: Study,
    tables: Mapping[str, Result],
    rules: Disclosure,
    nestings: pl.DataFrame | None = None,
) -> dict[str, Released]:
    """`study` is the one that made the tables."""
    hiding = _Hiding(
        study, tables, rules.hide_up_to, empty(NESTINGS) if nestings is None else nestings
    )
    released = {}
    for name, table in tables.items():
        hidden = hiding.figures(name)
        rows = _rounded(table, study.tables.get(name), rules.round_to, hiding.time_unit(name))
        rows = rows.with_columns(hidden=hiding.events[name])
        unaudited = sorted(hiding.unaudited & set(rows["outcome"].unique()))
        released[name] = Released(blanked(table.with_rows(rows), hidden), hidden, unaudited)
    return released


def audit_warnings(released: Mapping[str, Released]) -> list[str]:
    tables = [name for name, one in released.items() if one.unaudited and name != TOTALS]
    outcomes = sorted({outcome for one in released.values() for outcome in one.unaudited})
    if not tables:
        return []
    return [
        f"The tables {', '.join(tables)} are too large to audit for {', '.join(outcomes)}. "
        "A hidden count might be worked out from three or more tables, or from nested levels. "
        "Use fewer or coarser tables, or set round_to under [disclosure]."
    ]


def roles_of(result: Result) -> dict[str, Role | None]:
    """The role of every column that does not name the cell, whether it was declared or not."""
    roles: dict[str, Role | None] = {}
    for name in result.rows.drop(result.naming_columns).columns:
        figure = result.figures.get(name)
        roles[name] = figure.role if figure else None
    return roles


def _figures_with(result: Result, *roles: Role) -> list[str]:
    return [name for name, figure in result.figures.items() if figure.role in roles]


class _Hiding:
    """What to hide in tables that are released together, and so share totals."""

    def __init__(
        self, study: Study, tables: Mapping[str, Result], up_to: int, nestings: pl.DataFrame
    ) -> None:
        self.nestings = nestings
        self.unaudited: set[str] = set()
        self.study = study
        self.tables = tables
        self.up_to = up_to
        self.places = {name: placed(study, table) for name, table in tables.items()}
        # By table, the rows whose count is hidden.
        self.events = self._hidden_counts("events")
        self.people = self._hidden_counts("people")
        hiding_a_count = {
            outcome
            for name, hidden in self.events.items()
            for outcome in tables[name].rows["outcome"].filter(hidden).unique()
        }
        self._time_units = washouts.time_units(study, hiding_a_count, up_to)

    def time_unit(self, name: str) -> pl.Series:
        """For each row, the days that its person-time is rounded to. Null if it is exact."""
        outcomes = self.tables[name].rows["outcome"]
        return outcomes.replace_strict(self._time_units, default=None, return_dtype=pl.Float64)

    def _hidden_counts(self, role: Role) -> dict[str, pl.Series]:
        counts = {}
        for name, table in self.tables.items():
            if figures := _figures_with(table, role):
                counts[name] = table.rows[figures[0]]
        if not counts:
            return {}
        places = [self.places[name] for name in counts]
        masks = cells_to_hide(places, list(counts.values()), self.up_to)
        hidden = dict(zip(counts, masks, strict=True))
        if role == "events":  # people, who can be in several cells, do not add up to atoms
            hidden, unaudited = audited(self.study, self.places, counts, hidden, self.nestings)
            self.unaudited.update(unaudited)
        return hidden

    def figures(self, name: str) -> pl.DataFrame:
        """For each of a table's figures that is not always shown, the rows that hide it."""
        table = self.tables[name]
        masks = {}
        for column, role in roles_of(table).items():
            if role in ("open", "note"):
                continue
            # Only a table's first count of each role is protected, so a second is withheld.
            if role == "events" and column == _figures_with(table, role)[0]:
                masks[column] = self.events[name]
            elif role == "people" and column == _figures_with(table, role)[0]:
                masks[column] = self.people[name]
            elif role == "from_events":
                masks[column] = self._could_reveal_events(name, table.figures[column])
            elif role == "from_people":
                is_small = (table.rows[column] < self.up_to + 1).fill_null(False)
                masks[column] = is_small | self.people.get(name, False)
            else:
                masks[column] = pl.repeat(True, table.rows.height, eager=True)
        unit = self.time_unit(name)
        if unit.count():
            hides_time = washouts.is_too_little_to_round(table.rows, unit)
            hides_time |= self.events[name] & unit.is_not_null()
            for column in (*washouts.TIME_FIGURES, *_figures_with(table, "from_events")):
                if column in table.rows.columns:
                    masks[column] = hides_time | masks.get(column, False)
        return pl.DataFrame(masks)

    def _could_reveal_events(self, name: str, figure: Column) -> pl.Series:
        revealing = self.events[name]
        if figure.strata:
            revealing = revealing | self._sums_hidden_strata(name, figure.strata)
        if figure.compared_with:
            revealing = _or_its_reference(self.tables[name], revealing, figure.compared_with)
        return revealing

    def _sums_hidden_strata(self, name: str, strata: Sequence[str]) -> pl.Series:
        """A weighted sum over strata is one more equation in a finer table's hidden counts."""
        table = self.tables[name]
        needed = self._dimensions([*table.by, *strata])
        sums_hidden = pl.repeat(False, table.rows.height, eager=True)
        for other, finer in self.tables.items():
            if other != name and needed <= self._dimensions(finer.by):
                hidden_cells = finer.with_rows(finer.rows.filter(self.events[other]))
                totals, _ = shared_totals(self.places[name], placed(self.study, hidden_cells))
                sums_hidden = sums_hidden | totals.is_not_null()
        return sums_hidden

    def _dimensions(self, names: Sequence[str]) -> set[str]:
        return {dimension(self.study, name) for name in names}


def _or_its_reference(table: Result, hidden: pl.Series, reference: ReferenceLevel) -> pl.Series:
    """The hidden rows, and those that are compared with one."""
    compared_within = ["outcome", *(name for name in table.by if name != reference.key)]
    is_hidden = pl.col("_hidden")
    is_hidden_reference = is_hidden & at_level(table.rows, reference)
    rows = table.rows.with_columns(_hidden=hidden)
    return rows.select(is_hidden | is_hidden_reference.any().over(compared_within)).to_series()


def rounded_count(count: pl.Expr, base: int) -> pl.Expr:
    """To the nearest multiple, but never down to 0."""
    multiples = (count + base // 2) // base
    return pl.max_horizontal(multiples, count.sign()) * base


def _rounded(
    table: Result, settings: Table | None, base: int, time_unit: pl.Series
) -> pl.DataFrame:
    """Figures that follow from count and time alone are recomputed. The others keep two digits."""
    is_rounded = time_unit.is_not_null() | (base > 1)
    if not is_rounded.any():
        return table.rows
    counts = _figures_with(table, "events", "people")
    estimates = _figures_with(table, "from_events", "from_people")
    rows = washouts.with_time_rounded(table.rows, time_unit).with_columns(
        *(rounded_count(pl.col(name), base) for name in counts),
        *(
            pl.when(is_rounded).then(pl.col(name).round_sig_figs(_DIGITS_KEPT)).otherwise(name)
            for name in estimates
        ),
    )
    for note in _figures_with(table, "note"):
        text = pl.format("person-time is rounded to {} days", time_unit.cast(pl.Int64))
        extended = pl.concat_str(note, text, separator="; ", ignore_nulls=True)
        rows = rows.with_columns(pl.when(extended != "").then(extended).alias(note))
    if settings is None:  # the totals have no estimates
        return rows
    return rows.with_columns(recomputed_from_counts(rows, settings))


def blanked(table: Result, hidden: pl.DataFrame) -> pl.DataFrame:
    """NULL for each hidden figure, and a note that says so."""
    rows = table.rows.with_columns(
        pl.when(~mask).then(mask.name).alias(mask.name) for mask in hidden
    )
    for note in _figures_with(table, "note"):
        extended = pl.concat_str(note, pl.lit(_PARTLY_HIDDEN), separator="; ", ignore_nulls=True)
        rows = rows.with_columns(
            pl.when("hidden")
            .then(pl.lit("hidden"))
            .when(pl.any_horizontal(*hidden))
            .then(extended)
            .otherwise(note)
            .alias(note)
        )
    return rows
