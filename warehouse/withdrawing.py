"""Taking a published run back. Its rows stay in the history."""

from collections.abc import Sequence
from pathlib import Path

from persontime.schemas.errors import StudyError
from persontime.schemas.kinds import Kind
from persontime.warehouse.connection import literal
from persontime.warehouse.publishing import working_copy
from persontime.warehouse.reading import read_past, read_published
from persontime.warehouse.recording import replace_latest


def withdraw_run(path: Path, run_id: int, reason: str, kinds: Sequence[Kind]) -> int | None:
    """Returns the run that is then current. The caller holds the warehouse's lock."""
    published = read_past(path).runs.filter(status="published")["run_id"].to_list()
    if run_id not in published:
        known = ", ".join(map(str, published[-20:])) or "none"
        raise StudyError(f"Run {run_id} is not a published run. Those are: {known}.")
    current = max(set(published) - {run_id}, default=None)
    is_latest = run_id == published[-1]
    restored = None
    if is_latest and current:
        try:
            restored = read_published(path, current, kinds)
        except StudyError:
            raise StudyError(
                f"Run {current}, which would be current again, has been pruned. Publish a "
                f"corrected extract with `refresh --accept-drift`, and then withdraw run {run_id}."
            ) from None
    with working_copy(path) as connection:
        if is_latest:
            replace_latest(connection, restored)
        connection.execute(
            f"UPDATE runs SET status = 'withdrawn', message = {literal(reason)} "
            f"WHERE run_id = {run_id}"
        )
    return current
