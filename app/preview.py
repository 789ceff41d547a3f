"""One named result, computed here and not stored."""

from contextlib import suppress
from dataclasses import replace

import polars as pl

from persontime.schemas.errors import StudyError, WarehouseError, nearest
from persontime.schemas.findings import findings_table
from persontime.schemas.result_sections import AnySection, sections_of
from persontime.schemas.runs import Past
from persontime.schemas.study import Study, warehouse_path
from persontime.tasks.pipeline.inputs import find_inputs
from persontime.tasks.pipeline.runner import Runner
from persontime.tasks.pipeline.steps import Computed, Scope, run_steps
from persontime.tasks.plan.study_checks import PREVIEW_NAMES
from persontime.tasks.validate.audit import Baseline
from persontime.tasks.validate.gate import describe


def preview(study: Study, name: str) -> tuple[pl.DataFrame, list[str]]:
    """The result, and warnings about the data behind it."""
    section = None if name in PREVIEW_NAMES else _section_named(study, name)
    computed = run_steps(study, find_inputs(study), Runner(), _scope(study, name, section))
    warnings = []
    if name != "findings":  # which would say the same twice
        warnings += [describe(study.quality, computed.audit, one) for one in computed.findings]
    warnings += [f"`refresh` would stop at the quality gate. {one}" for one in computed.failures]
    if section:
        return computed.results[section.kind][section.name].rows, warnings
    return _built_in(study, computed)[name], warnings


def _section_named(study: Study, name: str) -> AnySection:
    """Of results that share a name, one that holds counts wins, and else the last kind listed."""
    known = {}
    for section in sorted(sections_of(study), key=lambda one: one.kind.holds_counts):
        known[section.name] = known[section.key] = section
    if name not in known:
        plain = [*PREVIEW_NAMES, *(one for one in known if "." not in one)]
        raise StudyError(f"The study has no table or monitor '{name}'. {nearest(name, plain)}")
    return known[name]


def _scope(study: Study, name: str, section: AnySection | None) -> Scope:
    """No more is computed than is needed."""
    past = _past(study)
    baseline = None if past.profile is None else Baseline(past.profile)
    scope = Scope(verdicts=past.verdicts, baseline=baseline)
    if section:
        return replace(scope, sections=[section.key])
    if name in ("findings", "attrition"):
        with_findings = [one.key for one in sections_of(study) if one.can_have_findings]
        return replace(scope, sections=with_findings)
    return replace(scope, audit_only=True)


def _built_in(study: Study, computed: Computed) -> dict[str, pl.DataFrame]:
    return {
        "findings": findings_table(study.quality, computed.findings),
        "finding_groups": computed.audit.groups,
        "row_counts": computed.audit.row_counts,
        "attrition": computed.attrition,
    }


def _past(study: Study) -> Past:
    if warehouse_path(study).exists():
        from persontime.warehouse.reading import read_past

        with suppress(WarehouseError):  # a preview works whatever state the warehouse is in
            return read_past(warehouse_path(study))
    return Past()
