"""Models, trends and risks in the order of a run.

A model or a risk needs columns that no table may have. So each is planned as a table of its own,
under a name with a dot, which no user's table can have.
"""

from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import date
from functools import partial

import polars as pl

from persontime.schemas.cells import TIME, Counts
from persontime.schemas.errors import DataError, StudyError
from persontime.schemas.findings import Finding, found
from persontime.schemas.results import Analyses, Result
from persontime.schemas.study import Study, risk_outcomes
from persontime.tasks.analyses.models import OVERDISPERSED, fit_model
from persontime.tasks.analyses.risks import estimate_risk
from persontime.tasks.analyses.trends import fit_trend
from persontime.tasks.groundwork.batches.partitions import Partition
from persontime.tasks.groundwork.batches.tally import summed
from persontime.tasks.person_time.risk_steps import risk_steps
from persontime.tasks.pipeline.runner import Runner
from persontime.tasks.plan.study_model import Table


def with_own_tables(study: Study) -> Study:
    tables = dict(study.tables)
    for name, model in study.models.items():
        tables[f"models.{name}"] = Table(
            by=[*model.by, *model.terms], outcomes=model.outcomes or None
        )
    for name, risk in study.risks.items():
        tables[f"risks.{name}"] = Table(by=risk.by, outcomes=risk_outcomes(study, risk))
    return study.model_copy(update={"tables": tables})


@contextmanager
def in_the_users_words() -> Iterator[None]:
    try:
        yield
    except (DataError, StudyError) as error:
        text = str(error).replace("tables.models.", "models.").replace("tables.risks.", "risks.")
        error.args = (text,)
        raise


def wanted(study: Study, kind: str, chosen: Collection[str] | None) -> list[str]:
    return [name for name in getattr(study, kind) if chosen is None or f"{kind}.{name}" in chosen]


def count_risks(
    study: Study, chosen: Collection[str] | None, partitions: Sequence[Partition], runner: Runner
) -> dict[str, pl.DataFrame]:
    steps = {}
    for name in wanted(study, "risks", chosen):
        parts = runner.each("risks", partial(risk_steps, study, name), partitions)
        steps[name] = summed(parts, ["outcome", *study.risks[name].by, TIME])
    return steps


def analyse(
    study: Study,
    chosen: Collection[str] | None,
    tables: Mapping[str, Result],
    steps: Mapping[str, pl.DataFrame],
    counts: Counts,
    as_of: date,
) -> tuple[Analyses, list[Finding]]:
    analyses: Analyses = {"models": {}, "trends": {}, "risks": {}}
    findings = []
    for name in wanted(study, "models", chosen):
        section = f"models.{name}"
        result = analyses["models"][name] = fit_model(section, study.models[name], tables[section])
        if result.rows["note"].str.contains(OVERDISPERSED).any():
            findings += found(study.quality, section, "overdispersion", 0)
    for name in wanted(study, "trends", chosen):
        trend = study.trends[name]
        analyses["trends"][name] = fit_trend(study, trend, tables[trend.table], counts.span, as_of)
    for name, own in steps.items():
        analyses["risks"][name] = estimate_risk(study, study.risks[name], own)
    return analyses, findings
