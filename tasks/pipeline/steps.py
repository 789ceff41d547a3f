"""The order of the steps, for `preview`, the Python API and the flows alike."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import groupby

import polars as pl

from persontime.schemas.audit import Audit
from persontime.schemas.dtypes import empty_by_default
from persontime.schemas.findings import Finding
from persontime.schemas.inputs import Inputs
from persontime.schemas.ledgers import ATTRITION, VERDICTS
from persontime.schemas.plan import Plan
from persontime.schemas.requests import Counts
from persontime.schemas.result_sections import AnySection, Counted, sections_of
from persontime.schemas.results import Result
from persontime.schemas.runs import ByKind
from persontime.schemas.study import Study
from persontime.tasks.groundwork.timeline.scale import scale_of
from persontime.tasks.person_time.attrition import attrition_table
from persontime.tasks.pipeline.checking import validated
from persontime.tasks.pipeline.counting import count_requests
from persontime.tasks.pipeline.runner import Runner
from persontime.tasks.validate.audit import Baseline
from persontime.tasks.validate.gate import gate_failures


@dataclass(frozen=True)
class Scope:
    """How much of the study to compute, and how to judge its extracts."""

    audit_only: bool = False  # then nothing is counted
    sections: Collection[str] | None = None  # by key, with all that they use. None is all.
    verdicts: pl.DataFrame = empty_by_default(VERDICTS)  # on past alarms
    stop_at_gate: bool = False
    baseline: Baseline | None = None


@dataclass(frozen=True)
class Computed:
    audit: Audit
    findings: list[Finding]  # the audit's, and those of the results
    failures: list[str]  # why the quality gate is shut
    results: ByKind = field(default_factory=dict)
    attrition: pl.DataFrame = empty_by_default(ATTRITION)


def run_steps(study: Study, inputs: Inputs, runner: Runner, scope: Scope) -> Computed:
    sections = _in_scope(sections_of(study), scope.sections)
    with validated(study, inputs, runner, scope.baseline) as rows:
        plan, audit = rows.plan, rows.audit
        failures = gate_failures(study.quality, audit, audit.findings)
        if scope.audit_only or (failures and scope.stop_at_gate):
            return Computed(audit, audit.findings, failures)
        planned = [plan.sections[section.key] for section in sections]
        requests = [request for one in planned for request in one.requests.values()]
        counts = count_requests(rows, requests, runner)

    results: dict[str, Result] = {}  # by the key of each section
    by_kind: ByKind = {}
    for kind, own in groupby(sections, key=lambda section: section.kind):
        compute = partial(_compute, list(own), plan, counts, results, scope.verdicts)
        by_kind[kind] = runner.call(kind.schema, compute)

    findings = [*audit.findings, *(one for result in results.values() for one in result.findings)]
    failures = gate_failures(study.quality, audit, findings)
    counting = plan.counting
    follows_people = counting.design.follows_people
    attrition = attrition_table(counts.steps, scale_of(counting.time), follows_people)
    return Computed(audit, findings, failures, by_kind, attrition)


def _in_scope(sections: Sequence[AnySection], chosen: Collection[str] | None) -> list[AnySection]:
    if chosen is None:
        return list(sections)
    needed = set(chosen)
    for section in reversed(sections):  # what a section uses comes before it
        if section.key in needed:
            needed |= {used.key for used in section.uses()}
    return [section for section in sections if section.key in needed]


def _compute(
    sections: Sequence[AnySection],
    plan: Plan,
    counts: Counts,
    results: dict[str, Result],
    verdicts: pl.DataFrame,
) -> dict[str, Result]:
    """These sections' results by name. They are added to `results` too, for later sections."""
    for section in sections:
        used = {other.key: results[other.key] for other in section.uses()}
        planned = plan.sections[section.key]
        counted = Counted(planned, counts, used, plan.counting.time, plan.as_of, verdicts)
        results[section.key] = section.compute(counted)
    return {section.name: results[section.key] for section in sections}
