"""A published run's tables, written for release."""

import tomllib
from collections.abc import Sequence
from pathlib import Path

from persontime.schemas.errors import StudyError, nearest
from persontime.schemas.result_sections import kinds_of
from persontime.schemas.study import dated, side_folder, warehouse_path
from persontime.tasks.groundwork.batches.progress import progress
from persontime.tasks.pipeline.study_model import Study
from persontime.tasks.release.analyses import controlled_analyses
from persontime.tasks.release.disclosure import TOTALS, audit_warnings, control
from persontime.tasks.release.earlier_exports import difference_warnings, remember_export
from persontime.tasks.release.files import write_release
from persontime.warehouse.reading import read_published


def export(
    study: Study, form: str, folder: Path | None, names: Sequence[str] | None, run_id: int | None
) -> str:
    """Cells are chosen across all the run's tables, so separate exports are safe together."""
    run, rules = read_published(warehouse_path(study), run_id, kinds_of(study)), study.disclosure
    known = [*run.counts, *(f"{kind}.{name}" for kind, own in run.analyses.items() for name in own)]
    for name in names or []:
        if name not in known:
            raise StudyError(f"Run {run.run_id} has no table '{name}'. {nearest(name, known)}")
    # The clocks' breaks and the tables' units are those of the run, whatever the study says today.
    as_run = dated(Study.model_validate(tomllib.loads(run.study_text)), run.as_of)
    in_the_report = {TOTALS: run.totals()} if rules.report else {}
    released = control(as_run, run.counts | in_the_report, rules, run.nestings)
    for kind, results in controlled_analyses(as_run, run.analyses, released, rules).items():
        released |= {f"{kind}.{name}": one for name, one in results.items()}
    chosen = {name: released[name] for name in names or known}
    folder = folder or side_folder(study, "exports") / f"run-{run.run_id:06}"
    warnings = audit_warnings(released)
    if rules.round_to == 1:
        shown = {
            name: one.with_rows(chosen[name].rows)
            for name, one in run.counts.items()
            if name in chosen
        }
        memory = side_folder(study, "state") / "exported"
        warnings += difference_warnings(memory, run.run_id, shown, rules)
        try:
            remember_export(memory, run.run_id, shown)
        except OSError:  # an analyst may read the warehouse's folder, but not write to it
            warnings.append(f"This export is not remembered, as {memory} cannot be written.")
    for warning in warnings:
        progress.warning(warning)
    paths = write_release(chosen, form, folder, study.name)
    rounding = f", and the others rounded to {rules.round_to}" if rules.round_to > 1 else ""
    return "\n".join(
        [
            f"Exported run {run.run_id}. Counts from 1 to {rules.hide_up_to} are hidden{rounding}.",
            *(
                f"  {name}: {one.rows['hidden'].sum():,} of {one.rows.height:,} rows hidden"
                for name, one in chosen.items()
            ),
            *map(str, paths),
        ]
    )
