"""Drift: how each source differs from the one that was last published."""

import math
from collections.abc import Iterator

import polars as pl

from persontime.schemas.findings import Finding, found, threshold_of
from persontime.schemas.operations import Quality
from persontime.tasks.groundwork.coding.labels import level_key

_FEWEST_ROWS = 20  # in a smaller source, any share can change by chance
Changes = Iterator[tuple[str, int, str]]  # rule, rows, detail


def drift_findings(quality: Quality, now: pl.DataFrame, before: pl.DataFrame) -> list[Finding]:
    """`now` and `before` are profiles."""
    findings = []
    for source in before["source"].unique(maintain_order=True):
        old, new = before.filter(source=source), now.filter(source=source)
        if _size(old) < _FEWEST_ROWS or _size(new) == 0:  # an empty extract has a rule of its own
            continue
        for changes in (_rows, _levels, _shares):
            for rule, rows, detail in changes(quality, old, new):
                findings += found(quality, source, rule, rows, detail)
    return findings


def _size(profile: pl.DataFrame) -> int:
    return int(profile.filter(measure="rows")["rows"].sum())


def _rows(quality: Quality, old: pl.DataFrame, new: pl.DataFrame) -> Changes:
    before, after = _size(old), _size(new)
    detail = f"from {before:,} to {after:,} rows"
    if before - after > threshold_of(quality, "rows_lost") * before:
        yield "rows_lost", before - after, detail
    if after - before > threshold_of(quality, "rows_gained") * before:
        yield "rows_gained", after - before, detail


def _levels(quality: Quality, old: pl.DataFrame, new: pl.DataFrame) -> Changes:
    """Only columns that both runs describe are compared, so a changed study is no drift."""
    columns_read = new.filter(measure="missing").select("name")
    old = old.drop_nulls("level").join(columns_read, on="name", how="semi")
    new = new.drop_nulls("level").join(old, on="name", how="semi")
    same_level = [pl.col("name"), level_key(pl.col("level"))]
    gone = old.join(new, on=same_level, how="anti")
    for measure, column, level, rows in gone.select("measure", "name", "level", "rows").rows():
        rule = "level_lost" if measure == "stratum" else "levels_changed"
        if rows >= threshold_of(quality, rule):
            yield rule, rows, f"{column} = {level} has gone"
    arrived = new.join(old, on=same_level, how="anti")
    for column, level, rows in arrived.select("name", "level", "rows").rows():
        # Rare levels are not recorded, so one that has only just become common is not new.
        if rows >= 2 * threshold_of(quality, "levels_changed"):
            yield "levels_changed", rows, f"{column} = {level} is new"


def _shares(quality: Quality, old: pl.DataFrame, new: pl.DataFrame) -> Changes:
    """A rise counts if it passes both the threshold and three binomial standard errors."""
    old_size, new_size = _size(old), _size(new)
    for measure, rule in (("missing", "missing_share_rose"), ("rule", "rule_rate_rose")):
        earlier = dict(old.filter(measure=measure).select("name", "rows").rows())
        for name, rows in new.filter(measure=measure).select("name", "rows").rows():
            if measure == "missing" and name not in earlier:  # the study reads a new column
                continue
            old_share, new_share = earlier.get(name, 0) / old_size, rows / new_size
            variance = max(new_share * (1 - new_share), 0) / min(old_size, new_size)
            if new_share - old_share > max(threshold_of(quality, rule), 3 * math.sqrt(variance)):
                yield rule, rows, f"{name} from {old_share:.1%} to {new_share:.1%}"
