"""The report's first screen: what needs attention, in sentences."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import polars as pl

from persontime.schemas.episodes import CELL, EVENTUAL, episodes
from persontime.schemas.panels import MOST_ITEMS, Item, Tone
from persontime.schemas.result_sections import section_types, sections_of
from persontime.schemas.results import Result
from persontime.schemas.runs import Past, Run
from persontime.schemas.study import Study
from persontime.tasks.groundwork.panels.titles import Titles
from persontime.tasks.groundwork.timeline.calendar import CALENDARS
from persontime.tasks.report.listings import figure
from persontime.tasks.report.quality import RuleHistory
from persontime.tasks.report.summary import most_striking

_VERDICTS = {
    "outbreak": "It was judged to be an outbreak",
    "artefact": "It was judged to be an artefact",
    "expected": "It was judged to be expected",
}


@dataclass(frozen=True)
class Attention:
    tone: Tone
    headline: str
    items: list[Item]


def attention(
    study: Study, run: Run, past: Past, titles: Titles, alarms: pl.DataFrame, rules: RuleHistory
) -> Attention:
    """`alarms` are as `described_episodes` gives them."""
    # Two monitors may raise the same alarm.
    alarms = alarms.unique(["outcome", "series", "alarm_id"], keep="first", maintain_order=True)
    items = [
        *_episodes(run, titles, alarms),
        *(item for one in section_types(study) for item in one.news(study, run)),
        *_freshness(study, run),
        *_soundness(run, rules),
    ]
    urgent = alarms.filter("is_urgent").height
    if run.status == "audited":
        verb = "fail" if run.message else "pass"
        headline = f"Audit only, not published. The extracts {verb} the quality checks."
    elif run.status != "published":
        headline = "Not published. The extracts failed the quality checks."
        if past.published:
            headline += f" The warehouse still shows run {past.published.run_id}."
    elif urgent:
        headline = f"{urgent:,} {'alarm needs' if urgent == 1 else 'alarms need'} attention."
    elif any(item.tone == "watch" for item in items):
        headline = "Nothing is urgent, but some things are worth a look."
    elif not run.judged:
        headline = "Published. The study has no monitor, so it raises no alarms."
    else:
        headline = "Nothing needs attention."
    tones = {item.tone for item in items} | ({"bad"} if run.message else set())
    worst: Tone = "bad" if "bad" in tones else "watch" if "watch" in tones else "good"
    return Attention(worst, headline, items)


def described_episodes(study: Study, run: Run, verdicts: pl.DataFrame) -> pl.DataFrame:
    """The episodes, most pressing first, with their EVENTUAL count and how current they are."""
    alarms = run.anomaly_history.with_columns(pl.coalesce("alarm_id", "period"))  # 0.1 has no ids
    about_cells = _about_cells(study, run)
    alarms = alarms.join(about_cells, on=["monitor", *CELL], how="left", maintain_order="left")
    timing = alarms.group_by("monitor", "alarm_id").agg(
        is_ongoing=pl.any("is_latest"), is_recent=pl.any("is_recent")
    )
    rows = episodes(alarms, verdicts).join(timing, on=["monitor", "alarm_id"], how="left")
    is_live = pl.col("is_open") | (pl.col("verdict") == "outbreak")
    is_news = pl.col("is_new").fill_null(True) & pl.col("is_open") & pl.col("is_recent")
    is_urgent = (pl.col("status") == "high") & (is_news | (is_live & pl.col("is_ongoing")))
    rows = most_striking(rows.with_columns(is_urgent=is_urgent))
    latest_first = pl.when(~pl.col("is_recent")).then("period")
    order = ["is_urgent", "is_ongoing", "is_recent", latest_first, "is_open"]
    return rows.sort(order, descending=True, maintain_order=True)


def _about_cells(study: Study, run: Run) -> pl.DataFrame:
    """For each flagged cell: its EVENTUAL count, and whether it `is_latest` and `is_recent`."""
    no_rows = pl.DataFrame(schema=dict.fromkeys(["monitor", *CELL], pl.String))
    frames = [no_rows.with_columns(pl.lit(0.0).alias(EVENTUAL), is_latest=False, is_recent=False)]
    for section in sections_of(study):
        result = section.result_in(run)
        if not (section.kind.raises_alarms and result and result.rows.height):
            continue
        cells = _flagged_cells(result).with_columns(monitor=pl.lit(section.short_name))
        if (eventual := section.eventual_counts(run)) is not None:
            cells = cells.join(eventual, on=CELL, how="left")
        frames.append(cells)
    return pl.concat(frames, how="diagonal_relaxed")


def _flagged_cells(result: Result) -> pl.DataFrame:
    """Recent is within a quarter of a year of the last finished period."""
    calendar = result.period_key.name
    number = pl.col(calendar).rank("dense").cast(pl.Int64)
    last_finished = number.filter(~pl.col("provisional")).max()
    finished_since = (last_finished - number).fill_null(0)
    in_a_quarter = CALENDARS[calendar].per_year / 4 if calendar in CALENDARS else 1
    cells = result.rows.select(
        "outcome",
        *result.cell_names(),
        "status",
        is_latest=finished_since <= 0,
        is_recent=finished_since <= max(in_a_quarter, 1),
    )
    return cells.filter(pl.col("status").is_in(["high", "low"])).drop("status")


def _episodes(run: Run, titles: Titles, alarms: pl.DataFrame) -> Iterator[Item]:
    if not run.judged:
        return
    pressing = alarms.filter(pl.col("is_open") | pl.col("is_urgent"), "is_recent")
    older = alarms.filter("is_open", ~pl.col("is_recent")).height
    for alarm in pressing.head(MOST_ITEMS).iter_rows(named=True):
        series = titles.series(alarm["outcome"], alarm["series"])
        lead = f"{series}: {'more' if alarm['status'] == 'high' else 'fewer'} cases than expected."
        yield Item("bad" if alarm["is_urgent"] else "watch", lead, _episode(alarm), "alarms")
    if (more := pressing.height - MOST_ITEMS) > 0:
        lead = f"{more:,} more {'alarm is' if more == 1 else 'alarms are'} open."
        yield Item("watch", lead, "", "alarms")
    if pressing.is_empty():
        statuses = pl.concat(monitor.rows["status"] for monitor in run.judged.values())
        if statuses.is_in(["in_control", "high", "low"]).any():
            lead = "No recent alarm is open." if older else "No alarm is open."
            yield Item("good", lead, "", "alarms")
        else:
            text = "The monitors have too little history to judge any period."
            yield Item("watch", "Nothing is being watched yet.", text, "alarms")
    if older:
        lead = f"{older:,} older {'alarm has' if older == 1 else 'alarms have'} no verdict."
        yield Item("plain", lead, "", "alarms")


def _episode(alarm: dict[str, Any]) -> str:
    events = alarm["events"]
    cases = "A hidden number of cases" if events is None else _counted(events, "case")
    text = f"{cases} in {alarm['period_label']}"
    if alarm["expected"] is not None:
        text += f", against {figure(alarm['expected'])} expected"
    sentences = [text, "It is still going on" if alarm["is_ongoing"] else "It has since ended"]
    if alarm[EVENTUAL] is not None and events is not None:
        sentences.append(f"Late reports should bring it to about {alarm[EVENTUAL]:,.0f}")
    if alarm["verdict"] is None:
        sentences.append("Nobody has given a verdict yet")
    else:
        sentences.append(
            _VERDICTS[alarm["verdict"]] + (", and has gone on since" if alarm["is_open"] else "")
        )
    return ". ".join(sentences) + "."


def _counted(number: int, noun: str) -> str:
    return f"1 {noun}" if number == 1 else f"{number:,} {noun}s"


def _freshness(study: Study, run: Run) -> Iterator[Item]:
    if run.data_date is None:
        return
    age = max((run.started_at.date() - run.data_date).days, 0)
    when = "the day of this run" if not age else f"{_counted(age, 'day')} before this run"
    text = f"It was delivered on {run.data_date}, {when}."
    if run.complete_through and study.time.end:
        text += f" It is counted up to {run.complete_through}."
    limit = study.schedule.stale_after_days if study.schedule else None
    if limit is None:
        yield Item("plain", "The data's age.", text, "inputs")
    elif age > limit:
        yield Item("watch", "The data is stale.", f"{text} The limit is {limit} days.", "inputs")
    else:
        yield Item("good", "The data is fresh.", text, "inputs")


def _soundness(run: Run, rules: RuleHistory) -> Iterator[Item]:
    text = ""
    if read := run.rows_in_all("rows_read"):
        faulty = run.rows_in_all("rows_quarantined")
        share = figure(100 * faulty / read)
        text = f"{faulty:,} of {read:,} rows ({share}%) were set aside as faulty."
    if run.message:
        yield Item("bad", "The data failed the quality checks.", text, "quality")
    else:
        yield Item("good", "The data passed the quality checks.", text, "quality")
    worse = rules.now.filter("is_worse")
    # A site says more than the whole source, which it is a part of.
    worse = worse.filter(pl.col("is_a_site") | ~pl.col("is_a_site").any().over("source", "rule"))
    for row in worse.head(MOST_ITEMS).iter_rows(named=True):
        text = f"It is in {figure(row['share'])}% of rows, against {figure(row['usual'])}% before."
        yield Item("watch", f"{rules.name_of(row)}: worse.", text, "quality")
