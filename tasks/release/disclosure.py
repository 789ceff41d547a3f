"""A run's results under disclosure control: small counts hidden, and what would reveal them."""

from collections.abc import Mapping

import polars as pl

from persontime.schemas.disclosure import OwnCells, OwnCounts, TableSeries
from persontime.schemas.dtypes import empty
from persontime.schemas.errors import StudyError
from persontime.schemas.ledgers import NESTINGS
from persontime.schemas.operations import Disclosure
from persontime.schemas.result_sections import sections_of, sections_of_counts
from persontime.schemas.results import Result
from persontime.schemas.runs import Run
from persontime.schemas.study import Study
from persontime.tasks.release.derived import control_derived
from persontime.tasks.release.hiding import Hiding
from persontime.tasks.release.released import Released, blanked
from persontime.tasks.release.rounding import rounded_table

TOTALS = ""  # the name under which the outcomes' totals join the tables: no table can have it


def release(study: Study, run: Run, rules: Disclosure, with_totals: bool) -> dict[str, Released]:
    """All that can be exported, by short name. `study` is the one that made the run.

    If a report shows the outcomes' totals, they must be guarded as one more table.
    """
    tables = run.counts | {TOTALS: run.totals()} if with_totals else run.counts
    released = control(study, tables, rules, run.nestings)
    for section in sections_of(study):
        rests_on, result = section.rests_on(), section.result_in(run)
        if result and isinstance(rests_on, OwnCounts | TableSeries):
            released[section.short_name] = control_derived(result, rests_on, released, rules)
    return released


def control(
    study: Study,
    tables: Mapping[str, Result],
    rules: Disclosure,
    nestings: pl.DataFrame | None = None,
) -> dict[str, Released]:
    """The results that hold counts. They share totals, so they are controlled together."""
    own_cells = _what_tables_rest_on(study)
    nestings = empty(NESTINGS) if nestings is None else nestings
    hiding = Hiding(study, tables, rules.hide_up_to, nestings)

    released = {}
    for name, table in tables.items():
        rows = rounded_table(table, own_cells.get(name), rules.round_to, hiding.time_unit(name))
        rows = rows.with_columns(hidden=hiding.events[name])
        hidden = hiding.figures(name)
        unaudited = sorted(set(hiding.unaudited) & set(rows["outcome"].unique()))
        released[name] = Released(blanked(table.with_rows(rows), hidden), hidden, unaudited)
    return released


def _what_tables_rest_on(study: Study) -> dict[str, OwnCells]:
    """It refuses tables that cannot be released together."""
    sections = sections_of_counts(study).values()
    if faults := [fault for section in sections for fault in section.release_faults()]:
        raise StudyError("\n".join(faults))
    declared = {section.short_name: section.rests_on() for section in sections}
    return {name: one for name, one in declared.items() if isinstance(one, OwnCells)}


def audit_warnings(released: Mapping[str, Released]) -> list[str]:
    tables = [name for name, one in released.items() if one.unaudited and name != TOTALS]
    if not tables:
        return []
    outcomes = sorted({outcome for one in released.values() for outcome in one.unaudited})
    return [
        f"The tables {', '.join(tables)} are too large to audit for {', '.join(outcomes)}. "
        "A hidden count might be worked out from three or more tables, or from nested levels. "
        "Use fewer or coarser tables, or set round_to under [disclosure]."
    ]
