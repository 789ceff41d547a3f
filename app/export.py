"""A published run's tables, written for release."""

import tomllib
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from persontime.schemas.errors import StudyError, nearest
from persontime.schemas.operations import Disclosure
from persontime.schemas.result_sections import kinds_of
from persontime.schemas.runs import Run
from persontime.schemas.study import side_folder, warehouse_path
from persontime.tasks.groundwork.batches.progress import progress
from persontime.tasks.pipeline.study_model import Study
from persontime.tasks.release.disclosure import audit_warnings, release
from persontime.tasks.release.earlier_exports import difference_warnings, remember_export
from persontime.tasks.release.files import write_release
from persontime.tasks.release.released import Released
from persontime.warehouse.reading import read_published


def export(
    study: Study, form: str, folder: Path | None, names: Sequence[str] | None, run_id: int | None
) -> str:
    """Cells are chosen across all the run's tables, so separate exports are safe together."""
    run = read_published(warehouse_path(study), run_id, kinds_of(study))
    rules = study.disclosure
    known = _exportable(run)
    for name in names or []:
        if name not in known:
            raise StudyError(f"Run {run.run_id} has no table '{name}'. {nearest(name, known)}")

    # The clocks' breaks and the tables' units are those of the run, whatever the study says today.
    as_run = Study.model_validate(tomllib.loads(run.study_text))
    released = release(as_run, run, rules, with_totals=rules.report)
    chosen = {name: released[name] for name in names or known}
    for warning in [*audit_warnings(released), *_compare_with_earlier(study, run, chosen)]:
        progress.warning(warning)

    folder = folder or side_folder(study, "exports") / f"run-{run.run_id:06}"
    paths = write_release(chosen, form, folder, study.name)
    return "\n".join([*_summary(run, rules, chosen), *map(str, paths)])


def _exportable(run: Run) -> list[str]:
    return [
        kind.short_name(name)
        for kind, results in run.results.items()
        if not kind.raises_alarms
        for name in results
    ]


def _compare_with_earlier(study: Study, run: Run, chosen: Mapping[str, Released]) -> list[str]:
    """Warnings of small differences from earlier exports. This one is remembered for later ones."""
    if study.disclosure.round_to > 1:
        return []
    shown = {
        name: table.with_rows(chosen[name].rows)
        for name, table in run.counts.items()
        if name in chosen
    }
    memory = side_folder(study, "state") / "exported"
    warnings = difference_warnings(memory, run.run_id, shown, study.disclosure)
    try:
        remember_export(memory, run.run_id, shown)
    except OSError:  # an analyst may read the warehouse's folder, but not write to it
        warnings.append(f"This export is not remembered, as {memory} cannot be written.")
    return warnings


def _summary(run: Run, rules: Disclosure, chosen: Mapping[str, Released]) -> Iterator[str]:
    rounding = f", and the others rounded to {rules.round_to}" if rules.round_to > 1 else ""
    yield f"Exported run {run.run_id}. Counts from 1 to {rules.hide_up_to} are hidden{rounding}."
    for name, released in chosen.items():
        yield f"  {name}: {released.rows['hidden'].sum():,} of {released.rows.height:,} rows hidden"
