"""One named result, computed here and not stored."""

from contextlib import suppress
from dataclasses import replace

import polars as pl

from persontime.schemas.analyses import ANALYSES
from persontime.schemas.errors import StudyError, WarehouseError, nearest
from persontime.schemas.findings import findings_table
from persontime.schemas.runs import Past
from persontime.schemas.study import Study, warehouse_path
from persontime.tasks.pipeline.inputs import find_inputs
from persontime.tasks.pipeline.runner import Runner
from persontime.tasks.pipeline.steps import Computed, Scope, run_steps
from persontime.tasks.plan.study_checks import PREVIEW_NAMES
from persontime.tasks.validate.gate import describe


def preview(study: Study, name: str) -> tuple[pl.DataFrame, list[str]]:
    """The result, and warnings about the data behind it."""
    kind, name = _resolve(study, name)
    computed = run_steps(study, find_inputs(study), Runner(), _scope(study, kind, name))
    warnings = []
    if name != "findings":  # which would say the same twice
        warnings += [describe(study.quality, computed.audit, one) for one in computed.findings]
    warnings += [f"`refresh` would stop at the quality gate. {one}" for one in computed.failures]
    return _rows(study, computed, kind, name), warnings


def _scope(study: Study, kind: str, name: str) -> Scope:
    """No more is computed than the result needs."""
    past = _past(study)
    nothing = Scope([], [], [], past.verdicts, last_profile=past.profile)
    if kind == "tables":
        return replace(nothing, tables=[name])
    if kind == "monitors":
        monitor = study.monitors[name]
        nowcast = [f"nowcasts.{monitor.nowcast}"]
        return replace(nothing, tables=[monitor.table], monitors=[name], analyses=nowcast)
    if kind in ANALYSES:
        section = getattr(study, kind)[name]
        tables = [section.table] if hasattr(section, "table") else []
        return replace(nothing, tables=tables, analyses=[f"{kind}.{name}"])
    if name in ("findings", "attrition"):  # the estimates have findings too
        models = [f"models.{model}" for model in study.models]
        return replace(nothing, tables=None, analyses=models)
    return nothing


def _rows(study: Study, computed: Computed, kind: str, name: str) -> pl.DataFrame:
    if kind == "tables":
        return computed.tables[name].rows
    if kind == "monitors":
        return computed.monitors[name].rows
    if kind in ANALYSES:
        return computed.analyses[kind][name].rows
    built_in = {
        "findings": findings_table(study.quality, computed.findings),
        "finding_groups": computed.audit.groups,
        "row_counts": computed.audit.row_counts,
        "attrition": computed.attrition,
    }
    return built_in[name]


def _resolve(study: Study, name: str) -> tuple[str, str]:
    """The result's kind and name. A table wins a name that it shares with another result."""
    known = {one: ("built-in", one) for one in PREVIEW_NAMES}
    for kind in (*ANALYSES, "monitors", "tables"):
        for one in getattr(study, kind):
            known[one] = known[f"{kind}.{one}"] = (kind, one)
    if name not in known:
        plain = [one for one in known if "." not in one]
        raise StudyError(f"The study has no table or monitor '{name}'. {nearest(name, plain)}")
    return known[name]


def _past(study: Study) -> Past:
    if warehouse_path(study).exists():
        from persontime.warehouse.reading import read_past

        with suppress(WarehouseError):  # a preview works whatever state the warehouse is in
            return read_past(warehouse_path(study))
    return Past()
