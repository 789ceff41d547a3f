"""A run in a few lines, for the terminal, Prefect and notices."""

import json
from collections.abc import Iterator, Mapping
from pathlib import Path

import polars as pl

from persontime.schemas.dtypes import empty
from persontime.schemas.episodes import episodes
from persontime.schemas.ledgers import VERDICTS
from persontime.schemas.runs import Run
from persontime.schemas.study import Study

MOST_ALARMS_LISTED = 8
_HEADLINES = {
    "published": "Published run {run} of {study}.",
    "audited": "Audited {study} as run {run}. The extracts pass the quality gate.",
    "unchanged": "Run {run} of {study}: inputs, study and code are unchanged. --force recomputes.",
    "rejected": "Run {run} of {study} was rejected at the quality gate. Nothing was published.",
    "failed": "Run {run} of {study} failed. Nothing was published.",
}


def headline(study: Study, run: Run) -> str:
    if run.status == "audited" and run.message:
        return f"Audited {study.name} as run {run.run_id}. The extracts fail the quality gate."
    return _HEADLINES[run.status].format(run=run.run_id, study=study.name)


def summary_text(study: Study, run: Run, places: Mapping[str, Path | None]) -> str:
    """The headline, then titled sections. `places` are the files that the run wrote."""
    findings = run.findings.select("source", "rule", "action", "rows").rows()
    sections = {
        "Rows": list(_rows(run)),
        "Findings": [
            f"{rule} in {source}: {rows:,} ({action})" for source, rule, action, rows in findings
        ],
        "Counted": [outcome_line(*totals) for totals in run.totals().rows.rows()],
    }
    if run.judged:
        sections["Alarms"] = _alarms(run)
    if run.revisions.height:
        sections["Revised"] = [f"{run.revisions.height:,} cells of past periods"]
    sections |= {title: [str(path)] for title, path in places.items() if path}

    lines = [headline(study, run)]
    if run.message:
        lines.append(run.message)
    for title, entries in sections.items():
        margin = title  # which stands beside the first entry only
        for entry in entries:
            lines.append(f"  {margin:<11}{entry}")
            margin = ""
    return "\n".join(lines)


def _rows(run: Run) -> Iterator[str]:
    for source in run.row_counts.iter_rows(named=True):
        parts = [f"{source['rows_read']:,} read", f"{source['rows_kept']:,} kept"]
        for reason in ("excluded", "duplicate", "superseded"):
            if dropped := source[f"rows_{reason}"]:
                parts.append(f"{dropped:,} {reason}")
        parts.append(f"{source['rows_quarantined']:,} quarantined")
        yield f"{source['source']}: {', '.join(parts)}"


def outcome_line(outcome: str, events: int, years: float | None) -> str:
    noun = "event" if events == 1 else "events"
    line = f"{outcome}: {events:,} {noun}"
    if years is None:
        return line
    decimals = 2 if years < 1000 else 0
    return f"{line} in {years:,.{decimals}f} person-years"


def _alarms(run: Run) -> list[str]:
    counts = f"{run.anomaly_history.height:,} flagged, {run.new_alarms().height:,} new"
    return [counts, *alarm_lines(episodes(run.anomaly_history, empty(VERDICTS)).filter("is_new"))]


def most_striking(alarms: pl.DataFrame) -> pl.DataFrame:
    """Furthest from what was expected first, in widths of the limit."""
    limit = pl.when(pl.col("status") == "high").then("upper").otherwise("lower")
    expected = pl.col("expected").fill_null(0)  # a threshold has none
    excess = (pl.col("events") - expected).abs()
    width = (limit - expected).abs() + 1  # never 0, even if nothing was expected
    distance = excess / width
    return alarms.sort(distance, descending=True, maintain_order=True, nulls_last=True)


def alarm_lines(
    alarms: pl.DataFrame, most: int = MOST_ALARMS_LISTED, hide_up_to: int = 0
) -> list[str]:
    """A line for each episode."""
    lines = []
    for alarm in most_striking(alarms).head(most).iter_rows(named=True):
        events = f"{alarm['events']:,}"
        if 0 < alarm["events"] <= hide_up_to:
            events = f"1 to {hide_up_to}"
        if alarm["expected"] is None:
            against = f"a limit of {alarm['upper']:,.10g}"
        else:
            against = f"{alarm['expected']:,.1f} expected"
        lines.append(
            f"{alarm['status']} in {alarm['period_label']}: "
            f"{series_name(alarm['outcome'], alarm['series'])}, "
            f"{events} against {against} ({alarm['monitor']}), id {alarm['alarm_id']}"
        )
    if alarms.height > most:
        lines.append(f"and {alarms.height - most:,} more")
    return lines


def series_name(outcome: str, series: str) -> str:
    levels = json.loads(series).items()
    return ", ".join(
        [outcome, *(f"{key} {'(empty)' if level is None else level}" for key, level in levels)]
    )
