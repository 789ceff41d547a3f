"""Alarms as people handle them: one row for each run of consecutive flagged periods."""

import polars as pl

CELL = ["outcome", "series", "period", "period_label"]
EVENTUAL = "eventual"  # the count that is expected once late reports are in


def episodes(alarms: pl.DataFrame, verdicts: pl.DataFrame) -> pl.DataFrame:
    """An episode is open until each of its periods has a verdict. The latest comes last."""
    closed = verdicts.unique(CELL, keep="last").select(*CELL, "verdict", "note", "closed_at")
    alarms = alarms.join(closed, on=CELL, how="left", maintain_order="left")
    # A run of release 0.1 has no ids, so there each period stands alone.
    own = pl.coalesce("alarm_id", "period").alias("_episode")
    label, first, last = pl.col("period_label"), pl.first("period_label"), pl.last("period_label")

    def total(name: str) -> pl.Expr:
        return pl.when(pl.col(name).null_count() == 0).then(pl.sum(name))

    def latest(name: str) -> pl.Expr:
        return pl.col(name).sort_by("closed_at").last()

    rows = alarms.group_by("monitor", "outcome", "series", "status", own, maintain_order=True).agg(
        pl.first("alarm_id"),
        *map(total, ("events", "expected", "lower", "upper")),
        *([_eventual()] if EVENTUAL in alarms else []),
        pl.any("provisional"),
        *map(latest, ("verdict", "note")),
        period=pl.last("period"),
        period_label=pl.when(label.len() == 1).then(first).otherwise(first + " to " + last),
        periods=pl.len(),
        is_new=pl.any("is_new"),
        is_open=pl.col("verdict").is_null().any(),
    )
    return rows.drop("_episode").sort("period", maintain_order=True)


def _eventual() -> pl.Expr:
    """Null for an episode that has nothing more to come."""
    has_more_to_come = (pl.col(EVENTUAL) > pl.col("events")).any()
    return pl.when(has_more_to_come).then(pl.coalesce(EVENTUAL, "events").sum()).alias(EVENTUAL)
