"""`cases`: the events behind a table's cells, or behind an alarm. They are personal data."""

import json
from collections.abc import Sequence
from contextlib import suppress

import polars as pl

from persontime.alarms import current_run, periods_of
from persontime.schemas.episodes import CELL
from persontime.schemas.errors import StudyError, WarehouseError, nearest
from persontime.schemas.inputs import Inputs
from persontime.schemas.result_sections import AnySection, section_of_counts, sections_of
from persontime.schemas.results import Result
from persontime.schemas.study import Study
from persontime.tasks.groundwork.timeline.band_labels import has_levels
from persontime.tasks.history.masking import masked_text
from persontime.tasks.pipeline.cases import Choose, list_cases
from persontime.tasks.pipeline.inputs import find_inputs


def cases(
    study: Study, table: str | None, cells: Sequence[str], alarm_id: str | None
) -> tuple[pl.DataFrame, list[str]]:
    """The events, and warnings."""
    if alarm_id and not cells:
        section, choose = _of_alarm(study, alarm_id)
    elif table and not alarm_id:
        section = section_of_counts(study, table)
        choose = _of_cells(section, cells)
    else:
        raise StudyError("Give either a table, with --cell NAME=LEVEL for each key, or --alarm ID.")
    inputs = find_inputs(study)
    rows = list_cases(section, inputs, choose)
    warnings = _changes_since_the_run(study, inputs)
    if rows.is_empty():
        levels = f"{section.name}'s levels"
        warnings.append(f"No event is in those cells. `persontime preview` shows {levels}.")
    return rows, warnings


def _of_cells(section: AnySection, cells: Sequence[str]) -> Choose:
    """A key that is given twice takes either level."""
    keys, levels = ["outcome", *section.by], dict[str, list[str]]()
    for key, has_level, level in (cell.partition("=") for cell in cells):
        if key not in keys or not has_level:
            raise StudyError(f"--cell {key}: write NAME=LEVEL. {nearest(key, keys)}")
        levels.setdefault(key, []).append(level)

    def choose(events: Result) -> pl.DataFrame:
        rows = events.rows
        for key, own in levels.items():
            rows = rows.filter(pl.any_horizontal(has_levels(rows, {key: level}) for level in own))
        return rows

    return choose


def _of_alarm(study: Study, alarm_id: str) -> tuple[AnySection, Choose]:
    periods = periods_of(current_run(study)[0], alarm_id)
    monitor = periods["monitor"][0]
    sections = {one.short_name: one for one in sections_of(study) if one.kind.raises_alarms}
    if monitor not in sections:
        raise StudyError(f"The study no longer has the monitor '{monitor}'. Refresh it first.")

    def choose(events: Result) -> pl.DataFrame:
        names = events.rows.select("outcome", *events.cell_names()).with_row_index()
        return events.rows[names.join(periods, on=CELL, how="semi")["index"]]

    return sections[monitor], choose


def _changes_since_the_run(study: Study, inputs: Inputs) -> list[str]:
    with suppress(WarehouseError):
        run, _ = current_run(study)
        changed = {
            "The extracts have": json.loads(run.input_checksums) != inputs.checksums(),
            "The study has": run.study_text != masked_text(study),
        }
        return [
            f"{what} changed since run {run.run_id}, so these cases may differ from its counts."
            for what, has_changed in changed.items()
            if has_changed
        ]
    return []
