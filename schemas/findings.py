"""Findings: a rule that fired on a source, with the action that the study gives it."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import polars as pl

from persontime.schemas.dtypes import schema_of
from persontime.schemas.ledgers import FINDINGS
from persontime.schemas.operations import Quality
from persontime.schemas.rules import RULES, SEVERITY

_MOST_DETAILS = 10


@dataclass(frozen=True)
class Finding:
    source: str
    rule: str
    action: str
    rows: int
    details: frozenset[str] = frozenset()  # columns or levels, for the message
    place: tuple[int, str | None] | None = None  # the first row, and its column


def action_of(quality: Quality, rule: str, default: str | None = None) -> str:
    setting = quality.rules.get(rule)
    if setting and setting.action:
        return setting.action
    if default:
        return default
    return RULES[rule].actions[0] if rule in RULES else "warn"  # the study's own rules warn


def threshold_of(quality: Quality, rule: str) -> float:
    setting = quality.rules.get(rule)
    if setting and setting.threshold is not None:
        return setting.threshold
    threshold = RULES[rule].threshold
    assert threshold is not None
    return threshold


def found(quality: Quality, source: str, rule: str, rows: int, *details: str) -> list[Finding]:
    """The finding, unless the study has switched its rule off."""
    action = action_of(quality, rule)
    return [] if action == "off" else [Finding(source, rule, action, rows, frozenset(details))]


def combined(findings: Iterable[Finding]) -> list[Finding]:
    """One finding for each source and rule."""
    totals: dict[tuple[str, str], Finding] = {}
    for finding in findings:
        if other := totals.get((finding.source, finding.rule)):
            places = [place for place in (finding.place, other.place) if place]
            finding = replace(
                finding,
                rows=finding.rows + other.rows,
                details=finding.details | other.details,
                place=min(places, key=lambda place: place[0], default=None),
            )
        totals[finding.source, finding.rule] = finding
    return [totals[key] for key in sorted(totals)]


def advice(quality: Quality, rule: str) -> str:
    if rule in RULES:
        return f"{RULES[rule].problem} {RULES[rule].cure}"
    return f"The row fails the study's own rule: {quality.rules[rule].fails_if}"


def message(quality: Quality, finding: Finding) -> str:
    details = sorted(finding.details)
    if not details:
        return advice(quality, finding.rule)
    if len(details) > _MOST_DETAILS:
        details = [*details[:_MOST_DETAILS], "..."]
    return f"{advice(quality, finding.rule)} ({'; '.join(details)})"


def findings_table(quality: Quality, findings: Iterable[Finding]) -> pl.DataFrame:
    rows = [
        (one.source, one.rule, SEVERITY[one.action], one.action, one.rows, message(quality, one))
        for one in combined(findings)
    ]
    return pl.DataFrame(rows, schema=schema_of(FINDINGS), orient="row")
