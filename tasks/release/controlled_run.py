"""A whole run under disclosure control, for a report that may be released."""

from collections.abc import Mapping
from dataclasses import replace

import polars as pl

from persontime.schemas.columns import JUDGEMENT
from persontime.schemas.disclosure import TableCells
from persontime.schemas.episodes import CELL
from persontime.schemas.findings import advice
from persontime.schemas.result_sections import sections_of
from persontime.schemas.results import Result
from persontime.schemas.runs import ByKind, Run
from persontime.schemas.study import Study
from persontime.tasks.groundwork.batches.progress import progress
from persontime.tasks.release.derived import control_cells
from persontime.tasks.release.disclosure import TOTALS, audit_warnings, release
from persontime.tasks.release.released import Released
from persontime.tasks.release.rounding import rounded_count


def controlled_run(study: Study, run: Run) -> tuple[Run, pl.DataFrame]:
    """The run and its totals as a public report may show them."""
    released = release(study, run, study.disclosure, with_totals=True)
    for warning in audit_warnings(released):
        progress.warning(warning)
    public = replace(
        run,
        message=run.message and "The findings below give the cause.",
        results=_results(study, run, released),
        findings=_findings(study, run.findings),
        # These are totals and differences too, from which a hidden count could be worked out.
        row_counts=run.row_counts.clear(),
        attrition=run.attrition.clear(),
        revisions=run.revisions.clear(),
        finding_groups=run.finding_groups.clear(),
    )
    public.anomaly_history = _alarms(run.anomaly_history, public.judged)
    return public, released[TOTALS].rows.drop("hidden")


def _results(study: Study, run: Run, released: Mapping[str, Released]) -> ByKind:
    results: ByKind = {}
    for section in sections_of(study):
        rests_on, result = section.rests_on(), section.result_in(run)
        if result is None:
            continue
        if isinstance(rests_on, TableCells):
            public = control_cells(result, rests_on, released)
        else:
            public = result.with_rows(released[section.short_name].rows)
        results.setdefault(section.kind, {})[section.name] = public
    return results


def _findings(study: Study, findings: pl.DataFrame) -> pl.DataFrame:
    """Each message is replaced by its rule's general advice, which holds no count."""
    rules = study.disclosure
    size = pl.col("rows")
    is_small = size.is_between(1, rules.hide_up_to)
    messages = [advice(study.quality, rule) for rule in findings["rule"]]
    return findings.with_columns(
        rows=pl.when(~is_small).then(rounded_count(size, rules.round_to)),
        message=pl.Series(messages, dtype=pl.String),
    )


def _alarms(alarms: pl.DataFrame, judged: Mapping[str, Result]) -> pl.DataFrame:
    """The alarms, with the figures that the controlled results show."""
    parts = [alarms.clear()]
    for name, result in judged.items():
        shown = result.rows.select("outcome", *result.cell_names(), *JUDGEMENT)
        own = alarms.filter(monitor=name).drop(*JUDGEMENT)
        parts.append(own.join(shown, on=CELL).select(alarms.columns))
    return pl.concat(parts)
