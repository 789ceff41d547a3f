"""Which of a run's flagged periods are news."""

import hashlib
from collections.abc import Sequence

import polars as pl

from persontime.schemas.columns import JUDGEMENT
from persontime.schemas.dtypes import empty, shaped
from persontime.schemas.ledgers import ANOMALIES
from persontime.schemas.results import Result
from persontime.schemas.runs import ALARM_KEYS, Past, Run

_CELL = ["outcome", "series", "period", "period_label"]
_REMEMBERED = ["first_run_id", "alarm_id", "events_when_new"]
_GROWTH, _LEAST_MORE_EVENTS = 1.5, 3  # since it was last announced
events, announced = pl.col("events"), pl.col("events_when_new")


def anomalies(run: Run, past: Past) -> pl.DataFrame:
    """Every flagged period of the run. Consecutive ones are an episode, which is announced once."""
    no_rows = empty(ANOMALIES).with_columns(episode=pl.lit(0, pl.UInt32))
    flagged = [_flagged(name, monitor) for name, monitor in run.judged.items()]
    alarms = pl.concat([no_rows, *flagged]).drop(_REMEMBERED)
    alarms = alarms.join(_standing(run, past), on=ALARM_KEYS, how="left", maintain_order="left")

    episode = "monitor", "episode"
    peak, announced_peak = events.max().over(episode), announced.max().over(episode)
    has_grown = (events >= _GROWTH * announced_peak) & (
        events >= announced_peak + _LEAST_MORE_EVENTS
    )
    did_not_stand = announced_peak.is_null() & ~_is_due_to_upgrade(alarms, run, past)
    is_new = did_not_stand | (has_grown & (pl.col("status") == "high")).fill_null(False)
    alarms = alarms.with_columns(pl.col("first_run_id").fill_null(run.run_id), is_new=is_new)
    alarms = alarms.with_columns(
        events_when_new=pl.when(pl.col("is_new").any().over(episode))
        .then(peak)
        .otherwise(announced_peak.fill_null(peak)),
        alarm_id=pl.col("alarm_id").drop_nulls().first().over(episode),
    )
    return shaped(with_ids(alarms, episode), ANOMALIES)


def with_ids(alarms: pl.DataFrame, episode: Sequence[str]) -> pl.DataFrame:
    """An episode that has no id gets one from its first period. The monitor's name is no part."""
    name = pl.concat_str(*_CELL, "status", separator="\n").first().over(episode)
    names = alarms.select(name).to_series()
    ids = {one: hashlib.sha256(one.encode()).hexdigest()[:8] for one in names.unique()}
    own = names.replace_strict(ids, return_dtype=pl.String)
    return alarms.with_columns(pl.col("alarm_id").fill_null(own))


def _flagged(name: str, monitor: Result) -> pl.DataFrame:
    series = ["outcome", *(key.name for key in monitor.series_keys)]
    rows = monitor.rows.sort(*series, monitor.period_key.name)
    rows = rows.with_columns(_episode=pl.struct(*series, "status").rle_id())
    is_flagged = pl.col("status").is_in(["high", "low"])
    rows = rows.select("outcome", *monitor.cell_names(), *JUDGEMENT, "_episode").filter(is_flagged)
    rows = rows.with_columns(monitor=pl.lit(name), **dict.fromkeys([*_REMEMBERED, "is_new"]))
    return shaped(rows, ANOMALIES).with_columns(episode=rows["_episode"])


def _standing(run: Run, past: Past) -> pl.DataFrame:
    """The last published run's alarms. Those of a monitor that is gone may have a new name."""
    alarms = past.published.anomaly_history if past.published else empty(ANOMALIES)
    names = pl.DataFrame({"monitor": list(run.judged)}, schema={"monitor": pl.String})
    renamed = alarms.join(names, on="monitor", how="anti").drop("monitor").join(names, how="cross")
    alarms = pl.concat([alarms, renamed], how="diagonal").unique(ALARM_KEYS, keep="first")
    return alarms.select(*ALARM_KEYS, "first_run_id", "alarm_id", announced.fill_null(events))


def _is_due_to_upgrade(alarms: pl.DataFrame, run: Run, past: Past) -> pl.Expr:
    """A new release may judge an old period differently, though its count is what it was."""
    before = past.published
    if before is None or before.code_version == run.code_version:
        return pl.lit(False)
    counts = [
        table.rows.select("outcome", *table.cell_names(), "events")
        for table in before.counts.values()
        if table.calendar_keys
    ]
    cell = [*_CELL, "events"]
    known = pl.concat([alarms.select(cell).clear(), *counts]).unique().with_columns(is_known=True)
    matched = alarms.join(known, on=cell, how="left", maintain_order="left")
    return pl.lit(matched["is_known"].is_not_null())
