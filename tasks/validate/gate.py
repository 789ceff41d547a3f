"""The quality gate: whether the findings allow publishing, and how to tell people why not."""

from collections.abc import Iterator, Sequence

from persontime.schemas.audit import Audit
from persontime.schemas.findings import Finding, advice, combined, message
from persontime.schemas.operations import Quality

_MOST_FILES_NAMED = 3


def gate_failures(quality: Quality, audit: Audit, findings: Sequence[Finding]) -> list[str]:
    """Why nothing may be published. Empty if it may."""
    return [*_blocked(quality, audit, findings), *_too_many_quarantined(quality, audit, findings)]


def describe(quality: Quality, audit: Audit, finding: Finding) -> str:
    """A finding with the file, line and column of its first row."""
    if finding.place is None:
        return f"{finding.rule} in {finding.source}: {message(quality, finding)}"
    place, column = finding.place
    extract = audit.extracts[finding.source]
    where = extract.where_is(place)
    if column:
        where += f", column '{extract.column_as_typed(column, place)}'"
    size = "1 row" if finding.rows == 1 else f"{finding.rows:,} rows"
    return f"{finding.rule}, {size}, first at {where}: {advice(quality, finding.rule)}"


def _blocked(quality: Quality, audit: Audit, findings: Sequence[Finding]) -> Iterator[str]:
    for finding in combined(findings):
        if finding.action == "block":
            files = _files(audit, finding.source)
            yield f"{finding.source} ({files}): {finding.rule}. {message(quality, finding)}"


def _too_many_quarantined(
    quality: Quality, audit: Audit, findings: Sequence[Finding]
) -> Iterator[str]:
    limit = quality.max_rejected
    for counts in audit.row_counts.iter_rows(named=True):
        source, read = counts["source"], counts["rows_read"] - counts["rows_excluded"]
        quarantined = counts["rows_quarantined"]
        if not quarantined or quarantined / read <= limit:
            continue
        headline = (
            f"{source}: {quarantined:,} of {read:,} rows ({quarantined / read:.1%}) are "
            f"quarantined, more than max_rejected = {limit:g}."
        )
        causes = [
            describe(quality, audit, finding)
            for finding in findings
            if finding.source == source and finding.action == "quarantine"
        ]
        yield "\n  ".join([headline, *causes])


def _files(audit: Audit, source: str) -> str:
    if source not in audit.extracts:
        return "the table"
    files = audit.extracts[source].files
    if len(files) > _MOST_FILES_NAMED:
        files = [*files[:_MOST_FILES_NAMED], "..."]
    return ", ".join(files)
