"""A whole run under disclosure control, for a report that may be released."""

import logging
from collections.abc import Mapping
from dataclasses import replace

import polars as pl

from persontime.schemas.columns import JUDGEMENT
from persontime.schemas.findings import advice
from persontime.schemas.results import Result
from persontime.schemas.runs import Run
from persontime.schemas.study import Study
from persontime.tasks.estimates.crude import joined
from persontime.tasks.release.analyses import controlled_analyses
from persontime.tasks.release.disclosure import (
    TOTALS,
    audit_warnings,
    control,
    roles_of,
    rounded_count,
)

_CELL = ["outcome", "series", "period", "period_label"]


def controlled_run(study: Study, run: Run) -> tuple[Run, pl.DataFrame]:
    """The run and its totals as a public report may show them."""
    totals = run.totals()
    released = control(study, run.counts | {TOTALS: totals}, study.disclosure, run.nestings)
    for warning in audit_warnings(released):
        logging.getLogger("persontime").warning(warning)
    tables = {name: table.with_rows(released[name].rows) for name, table in run.counts.items()}
    monitors = {
        name: _monitor(monitor, tables[study.monitors[name].table].rows)
        for name, monitor in run.judged.items()
    }
    controlled = controlled_analyses(study, run.analyses, released, study.disclosure)
    analyses = {
        kind: {name: run.analyses[kind][name].with_rows(one.rows) for name, one in results.items()}
        for kind, results in controlled.items()
    }
    by_key = analyses | {"tables": tables, "monitors": monitors}
    public = replace(
        run,
        message=run.message and "The findings below give the cause.",
        results={kind: by_key[kind.key] for kind in run.results},
        anomaly_history=_alarms(run.anomaly_history, monitors),
        findings=_findings(study, run.findings),
        # These are totals and differences too, from which a hidden count could be worked out.
        row_counts=run.row_counts.clear(),
        attrition=run.attrition.clear(),
        revisions=run.revisions.clear(),
        finding_groups=run.finding_groups.clear(),
    )
    return public, released[TOTALS].rows.drop("hidden")


def _findings(study: Study, findings: pl.DataFrame) -> pl.DataFrame:
    """Each message is replaced by its rule's general advice, which holds no count."""
    rules = study.disclosure
    size = pl.col("rows")
    is_small = size.is_between(1, rules.hide_up_to)
    return findings.with_columns(
        rows=pl.when(~is_small).then(rounded_count(size, rules.round_to)),
        message=pl.Series(
            [advice(study.quality, rule) for rule in findings["rule"]], dtype=pl.String
        ),
    )


def _monitor(monitor: Result, released_table: pl.DataFrame) -> Result:
    """A monitor shows the counts that its table shows, and no figure that would reveal others."""
    cell = ["outcome", *monitor.by]
    in_table = joined(
        monitor.rows.select(cell),
        released_table.select(*cell, "events", "person_years", "hidden"),
        cell,
    )
    # A monitor also has the empty periods, for which its table has no row.
    events = pl.when(in_table["hidden"].is_null()).then(0).otherwise(in_table["events"])

    series = ["outcome", *(key.name for key in monitor.series_keys)]
    by_series = released_table.group_by(series).agg(pl.any("hidden"))
    series_hides_a_count = joined(monitor.rows.select(series), by_series, series)["hidden"]

    shown = {"person_years": pl.lit(in_table["person_years"])}
    for name, role in roles_of(monitor).items():
        if role == "events":
            shown[name] = events
        elif role == "from_series":
            shown[name] = pl.when(~series_hides_a_count.fill_null(False)).then(name)
        elif role not in ("open", "note"):
            shown[name] = pl.lit(None, monitor.rows[name].dtype)
    return monitor.with_rows(monitor.rows.with_columns(**shown))


def _alarms(alarms: pl.DataFrame, monitors: Mapping[str, Result]) -> pl.DataFrame:
    """The alarms, with the figures that their controlled monitors show."""
    parts = [alarms.clear()]
    for name, monitor in monitors.items():
        shown = monitor.rows.select("outcome", *monitor.cell_names(), *JUDGEMENT)
        own = alarms.filter(monitor=name).drop(*JUDGEMENT)
        parts.append(own.join(shown, on=_CELL).select(alarms.columns))
    return pl.concat(parts)
