"""The report's first screen: what needs attention, in sentences."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Literal

import polars as pl

from persontime.schemas.episodes import CELL, episodes
from persontime.schemas.runs import Past, Run
from persontime.schemas.study import Study
from persontime.tasks.groundwork.timeline.calendar import CALENDARS
from persontime.tasks.report.listings import figure
from persontime.tasks.report.panel import SERIES, titled_rows
from persontime.tasks.report.quality import RuleHistory
from persontime.tasks.report.summary import most_striking
from persontime.tasks.report.titles import Titles
from persontime.tasks.report.trends import change_in_words, is_rising

Tone = Literal["bad", "watch", "good", "plain"]
_MOST_OF_A_KIND = 3
_VERDICTS = {
    "outbreak": "It was judged to be an outbreak",
    "artefact": "It was judged to be an artefact",
    "expected": "It was judged to be expected",
}


@dataclass(frozen=True)
class Item:
    tone: Tone
    lead: str  # a few words that can be read alone
    text: str
    section: str  # the id of the section that says more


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
        *_rising(run, titles),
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
    """The episodes, most pressing first, with their `nowcast` and how current they are."""
    alarms = run.anomaly_history.with_columns(pl.coalesce("alarm_id", "period"))  # 0.1 has no ids
    facts = alarms.join(_about_cells(study, run), on=["monitor", *CELL], how="left")
    has_more_to_come = (pl.col("nowcast") > pl.col("events")).any()
    facts = facts.group_by("monitor", "alarm_id").agg(
        is_ongoing=pl.any("is_latest"),
        is_recent=pl.any("is_recent"),
        nowcast=pl.when(has_more_to_come).then(pl.coalesce("nowcast", "events").sum()),
    )
    rows = episodes(alarms, verdicts).join(facts, on=["monitor", "alarm_id"], how="left")
    is_live = pl.col("is_open") | (pl.col("verdict") == "outbreak")
    is_news = pl.col("is_new").fill_null(True) & pl.col("is_open") & pl.col("is_recent")
    is_urgent = (pl.col("status") == "high") & (is_news | (is_live & pl.col("is_ongoing")))
    rows = most_striking(rows.with_columns(is_urgent=is_urgent))
    latest_first = pl.when(~pl.col("is_recent")).then("period")
    order = ["is_urgent", "is_ongoing", "is_recent", latest_first, "is_open"]
    return rows.sort(order, descending=True, maintain_order=True)


def _about_cells(study: Study, run: Run) -> pl.DataFrame:
    """For each flagged cell: its `nowcast`, and whether it `is_latest` and `is_recent`."""
    no_rows = pl.DataFrame(schema=dict.fromkeys(["monitor", *CELL], pl.String))
    frames = [no_rows.with_columns(is_latest=False, is_recent=False, nowcast=0.0)]
    for name, monitor in run.judged.items():
        if monitor.rows.is_empty():
            continue
        clock = monitor.period_key.name
        number = pl.col(clock).rank("dense").cast(pl.Int64)
        finished_since = (number.filter(~pl.col("provisional")).max() - number).fill_null(0)
        in_a_quarter = CALENDARS[clock].per_year / 4 if clock in CALENDARS else 1
        cells = monitor.rows.select(
            "outcome",
            *monitor.cell_names(),
            "status",
            is_latest=finished_since <= 0,
            is_recent=finished_since <= max(in_a_quarter, 1),
        )
        cells = cells.filter(pl.col("status").is_in(["high", "low"])).drop("status")
        settings = study.monitors[name]
        same_table = (n for n, one in study.nowcasts.items() if one.table == settings.table)
        nowcast = run.analyses.get("nowcasts", {}).get(settings.nowcast or next(same_table, ""))
        if nowcast and nowcast.rows.height:
            figures = nowcast.rows.select("outcome", *nowcast.cell_names(), "nowcast")
            cells = cells.join(figures, on=CELL, how="left")
        frames.append(cells.with_columns(monitor=pl.lit(name)))
    return pl.concat(frames, how="diagonal_relaxed")


def _episodes(run: Run, titles: Titles, alarms: pl.DataFrame) -> Iterator[Item]:
    if not run.judged:
        return
    pressing = alarms.filter(pl.col("is_open") | pl.col("is_urgent"), "is_recent")
    older = alarms.filter("is_open", ~pl.col("is_recent")).height
    for alarm in pressing.head(_MOST_OF_A_KIND).iter_rows(named=True):
        series = titles.series(alarm["outcome"], alarm["series"])
        lead = f"{series}: {'more' if alarm['status'] == 'high' else 'fewer'} cases than expected."
        yield Item("bad" if alarm["is_urgent"] else "watch", lead, _episode(alarm), "alarms")
    if (more := pressing.height - _MOST_OF_A_KIND) > 0:
        lead = f"{more:,} more {'alarm is' if more == 1 else 'alarms are'} open."
        yield Item("watch", lead, "", "alarms")
    if pressing.is_empty():
        statuses = pl.concat(monitor.rows["status"] for monitor in run.judged.values())
        if statuses.is_in(["in_control", "high", "low"]).any():
            yield Item("good", f"No {'recent ' * bool(older)}alarm is open.", "", "alarms")
        else:
            text = "The monitors have too little history to judge any period."
            yield Item("watch", "Nothing is being watched yet.", text, "alarms")
    if older:
        lead = f"{older:,} older {'alarm has' if older == 1 else 'alarms have'} no verdict."
        yield Item("plain", lead, "", "alarms")


def _episode(alarm: dict[str, Any]) -> str:
    events = alarm["events"]
    cases = (
        "A hidden number of cases" if events is None else f"{events:,} case{'s' * (events != 1)}"
    )
    text = f"{cases} in {alarm['period_label']}"
    if alarm["expected"] is not None:
        text += f", against {figure(alarm['expected'])} expected"
    sentences = [text, "It is still going on" if alarm["is_ongoing"] else "It has since ended"]
    if alarm["nowcast"] is not None and events is not None:
        sentences.append(f"Late reports should bring it to about {alarm['nowcast']:,.0f}")
    if alarm["verdict"] is None:
        sentences.append("Nobody has given a verdict yet")
    else:
        sentences.append(_VERDICTS[alarm["verdict"]] + ", and has gone on since" * alarm["is_open"])
    return ". ".join(sentences) + "."


def _rising(run: Run, titles: Titles) -> Iterator[Item]:
    """By each trend's latest segment."""
    latest = [
        titled_rows(result, titles, result.keys)
        .filter(pl.col("segment") == pl.max("segment").over(SERIES))
        .drop_nulls("annual_change")
        .select(SERIES, "annual_change", is_rising=is_rising, words=change_in_words())
        for result in run.analyses.get("trends", {}).values()
    ]
    if not sum(rows.height for rows in latest):
        return
    rising = pl.concat(latest).filter("is_rising").sort("annual_change", descending=True)
    for series, words in rising.head(_MOST_OF_A_KIND).select(SERIES, "words").rows():
        yield Item("watch", f"{series}: rising.", f"The rate {words}.", "trends")
    if (more := rising.height - _MOST_OF_A_KIND) > 0:
        lead = f"{more:,} more {'rate is' if more == 1 else 'rates are'} rising."
        yield Item("watch", lead, "", "trends")
    if rising.is_empty():
        yield Item("good", "No trend is clearly rising.", "", "trends")


def _freshness(study: Study, run: Run) -> Iterator[Item]:
    if run.data_date is None:
        return
    age = max((run.started_at.date() - run.data_date).days, 0)
    when = "the day of this run" if not age else f"{age:,} day{'s' * (age > 1)} before this run"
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
    if read := run.row_counts["rows_read"].sum():
        faulty = int(run.row_counts["rows_quarantined"].sum())
        share = figure(100 * faulty / int(read))
        text = f"{faulty:,} of {read:,} rows ({share}%) were set aside as faulty."
    if run.message:
        yield Item("bad", "The data failed the quality checks.", text, "quality")
    else:
        yield Item("good", "The data passed the quality checks.", text, "quality")
    worse = rules.now.filter("is_worse")
    # A site says more than the whole source, which it is a part of.
    worse = worse.filter(pl.col("is_a_site") | ~pl.col("is_a_site").any().over("source", "rule"))
    for row in worse.head(_MOST_OF_A_KIND).iter_rows(named=True):
        text = f"It is in {figure(row['share'])}% of rows, against {figure(row['usual'])}% before."
        yield Item("watch", f"{rules.name_of(row)}: worse.", text, "quality")
