"""The report's tables, as rows of values."""

import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import polars as pl

from persontime.schemas.episodes import EVENTUAL
from persontime.schemas.rate_units import RateUnit
from persontime.schemas.result_sections import sections_of
from persontime.schemas.runs import ALARM_KEYS, Past, Run
from persontime.schemas.study import Study
from persontime.tasks.groundwork.panels.rows import level_column
from persontime.tasks.groundwork.panels.titles import Titles, in_words

MOST_ROWS = 200
MOST_TABLES = 20
MOST_CHANGES = 10
MOST_CHARACTERS = 600
_ACTIONS = {"warn": "Kept", "repair": "Repaired", "quarantine": "Set aside", "block": "Stopped"}


@dataclass(frozen=True)
class Listing:
    header: Sequence[str]
    rows: Sequence[Sequence[object]]
    words: int  # the first so many columns are words, and the rest figures
    total: int  # rows, of which `rows` may be the first few
    title: str = ""
    prose_column: int | None = None  # our own messages, in which backticks mark code
    series: Sequence[Mapping[str, str]] = ()  # each row's outcome and levels, for the filter

    def __bool__(self) -> bool:
        return bool(self.total)


def listing(
    header: Sequence[str],
    rows: Iterable[Sequence[object]],
    words: int,
    total: int | None = None,
    title: str = "",
) -> Listing:
    values = list(rows)
    return Listing(header, values, words, len(values) if total is None else total, title)


def figure(value: object) -> str:
    """A value as a table's cell shows it."""
    if value is None:
        return ""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int):
        return f"{value:,}"
    if isinstance(value, float):
        return _about_three_digits(value)
    return str(value)[:MOST_CHARACTERS]


def _about_three_digits(value: float) -> str:
    size = abs(value)
    if size >= 1000 or value.is_integer():
        return f"{value:,.0f}"
    if size >= 10:
        return f"{value:.1f}"
    if size >= 0.1:
        return f"{value:.2f}"
    return f"{value:.2g}"


def _count(value: int | None) -> int | str:
    return "hidden" if value is None else value


def overview(study: Study, totals: pl.DataFrame, titles: Titles) -> list[dict[str, str]]:
    """A card for each outcome, with its rate in the unit of the first result that has it."""
    cards = []
    for outcome, events, years in totals.rows():
        unit = _unit_for(study, outcome)
        rate = None
        if years and events is not None:
            rate = events / years * unit.years
        cards.append(
            {
                "outcome": titles.outcome(outcome),
                "events": figure(_count(events)),
                "years": figure(years),
                "rate": figure(rate),
                "unit": unit.words,
            }
        )
    return cards


def _unit_for(study: Study, outcome: str) -> RateUnit:
    units = (one.rate_unit for one in sections_of(study) if outcome in one.outcomes)
    return next(unit for unit in units if unit)


def alarms(episodes: pl.DataFrame, titles: Titles) -> Listing:
    rows = [_alarm(alarm, titles) for alarm in episodes.head(MOST_ROWS).iter_rows(named=True)]
    header = ("Flag", "Series", "When", "Monitor", "Verdict", "Id", "Cases", "Expected", "Nowcast")
    columns = len(header) if episodes[EVENTUAL].count() else len(header) - 1
    table = listing(header[:columns], (row[:columns] for row in rows), 6, episodes.height)
    named = episodes.head(MOST_ROWS).select("outcome", "series").rows()
    return replace(table, series=[_levels(titles, *one) for one in named])


def _alarm(alarm: Mapping[str, Any], titles: Titles) -> tuple[object, ...]:
    flag = "▲ High" if alarm["status"] == "high" else "▼ Low"
    when = alarm["period_label"]
    return (
        f"{flag}, new" if alarm["is_new"] else flag,
        titles.series(alarm["outcome"], alarm["series"]),
        f"{when} (may change)" if alarm["provisional"] else when,
        titles.of_monitor(alarm["monitor"]),
        ": ".join(filter(None, (alarm["verdict"], alarm["note"]))) or "None yet",
        alarm["alarm_id"],
        _count(alarm["events"]),
        alarm["expected"],
        None if alarm[EVENTUAL] is None else round(alarm[EVENTUAL]),
    )


def _levels(titles: Titles, outcome: str, series: str) -> dict[str, str]:
    levels = {level_column(key): titles.level(key, one) for key, one in json.loads(series).items()}
    return {"outcome": titles.outcome(outcome), **levels}


def changes(
    run: Run, past: Past, totals: pl.DataFrame, controlled: bool, titles: Titles
) -> list[str]:
    """Sentences on what differs from the last published run."""
    before = past.published
    if before is None:
        return ["Nothing was published before this run."]
    lines = [_changed_extracts(before, run)]
    if before.study_text != run.study_text:
        lines.append("The study file changed.")
    if before.code_version != run.code_version:
        lines.append("The version of persontime changed.")
    if not controlled:  # a difference between two runs is often a small count
        lines += _changed_rows(before, run, titles)
        lines += _changed_totals(before.totals().rows, totals, titles)
    if run.status == "published":
        ended = before.anomaly_history.join(run.anomaly_history, on=ALARM_KEYS, how="anti")
        if ended.height:
            lines.append(f"No longer flagged: {ended.height:,}.")
    return lines


def _changed_extracts(before: Run, run: Run) -> str:
    old, new = json.loads(before.input_checksums), json.loads(run.input_checksums)
    names = [name for name, checksum in new.items() if old.get(name) != checksum]
    if len(names) > MOST_CHANGES:
        names = [*names[:MOST_CHANGES], "..."]
    return f"New or changed extracts: {', '.join(names) or 'none'}."


def _changed_rows(before: Run, run: Run, titles: Titles) -> Iterator[str]:
    earlier = dict(before.row_counts.select("source", "rows_read").rows())
    for source, rows in run.row_counts.select("source", "rows_read").rows():
        if source in earlier and rows != earlier[source]:
            yield f"{titles.source(source)}: {rows - earlier[source]:+,} rows."


def _changed_totals(before: pl.DataFrame, now: pl.DataFrame, titles: Titles) -> Iterator[str]:
    both = now.join(before, on="outcome", suffix="_before", maintain_order="left")
    for outcome, events, years, events_before, years_before in both.rows():
        if (events, years) == (events_before, years_before):
            continue
        line = f"{titles.outcome(outcome)}: {events - events_before:+,} cases"
        if years and years_before:
            line += f", {years - years_before:+,.1f} person-years"
        yield f"{line}."


def revisions(run: Run, titles: Titles) -> Listing:
    measures = {
        "Cases before": "events_before",
        "Cases now": "events_after",
        "Person-years before": "person_years_before",
        "Person-years now": "person_years_after",
    }
    change = (pl.col("events_after") - pl.col("events_before")).abs()
    largest = run.revisions.sort(change, descending=True, maintain_order=True).head(MOST_ROWS)
    rows = (
        (
            titles.of_counts(cell["table_name"]),
            titles.series(cell["outcome"], cell["series"]),
            cell["period_label"],
            *(cell[column] for column in measures.values()),
        )
        for cell in largest.iter_rows(named=True)
    )
    header = ("Table", "Series", "Period", *measures)
    return listing(header, rows, words=3, total=run.revisions.height)


def row_counts(run: Run, titles: Titles) -> Listing:
    columns = {
        "Source": "source",
        "Rows read": "rows_read",
        "Kept": "rows_kept",
        "Left out by a filter": "rows_excluded",
        "Duplicates": "rows_duplicate",
        "Replaced by a later file": "rows_superseded",
        "Set aside as faulty": "rows_quarantined",
    }
    rows = run.row_counts.select(*columns.values()).rows()
    return listing(list(columns), ((titles.source(one), *sizes) for one, *sizes in rows), words=1)


def findings(run: Run, titles: Titles) -> Listing:
    rows = run.findings.select("rule", "source", "action", "message", "rows").rows()
    lines = (
        (in_words(rule), titles.source(source), _ACTIONS[action], message, _count(size))
        for rule, source, action, message, size in rows
    )
    header = ("Check", "Source", "What was done", "Meaning and cure", "Rows")
    return replace(listing(header, lines, words=4), prose_column=3)


def attrition(run: Run, titles: Titles) -> list[Listing]:
    measures = ("rows", "people", "days", "events")
    removes = pl.any_horizontal(pl.col(f"{measure}_removed") > 0 for measure in measures)
    tables = []
    for (outcome,), steps in list(run.attrition.partition_by("outcome", as_dict=True).items())[
        :MOST_TABLES
    ]:
        left = steps.select(f"{measure}_left" for measure in measures).rows()
        removed = steps.filter(removes).select(
            "reason", *(f"{measure}_removed" for measure in measures)
        )
        lines = [(f"Less: {reason.replace('_', ' ')}", *sizes) for reason, *sizes in removed.rows()]
        rows = [("Read", *left[0]), *lines, ("Counted", *left[-1])]
        header = ("Step", "Rows", "People", "Days", "Cases")
        tables.append(listing(header, rows, 1, title=titles.outcome(str(outcome))))
    return tables


def inputs(run: Run) -> Listing:
    checksums = list(json.loads(run.input_checksums).items())
    return listing(("File", "SHA-256"), checksums[-MOST_ROWS:], 2, len(checksums))
