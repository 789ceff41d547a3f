"""`status`: whether each study is being kept up to date, for a monitoring system to call."""

from collections.abc import Iterator, Sequence
from datetime import date
from pathlib import Path
from typing import Any

import polars as pl

from persontime.flows.notices import Outbox
from persontime.schemas.episodes import episodes
from persontime.schemas.errors import PersontimeError
from persontime.schemas.runs import Past
from persontime.schemas.study import Study, warehouse_path
from persontime.tasks.history.freshness import last_refresh, overdue_since, staleness
from persontime.tasks.pipeline.study_file import load_study
from persontime.warehouse.reading import read_past

_COLUMNS = pl.Schema(
    {
        "study": pl.String(),
        "last_success": pl.String(),
        "data_age_days": pl.Int64(),
        "open_alarms": pl.Int64(),
        "undelivered_notices": pl.Int64(),
        "problems": pl.String(),
    }
)


def status(files: Sequence[Path]) -> pl.DataFrame:
    """A study that cannot be read is a row with a problem, so that the others are still shown."""
    rows = []
    for file in files:
        try:
            rows.append(_status_of(load_study(file)))
        except PersontimeError as error:
            rows.append({"study": str(file), "problems": str(error)})
    return pl.DataFrame(rows, schema=_COLUMNS)


def _status_of(study: Study) -> dict[str, Any]:
    past, waiting = read_past(warehouse_path(study)), len(Outbox(study).undelivered())
    row = {"study": study.name, "undelivered_notices": waiting}
    if past.published is None:
        return row | {"problems": "Nothing is published."}
    successes = past.runs.filter(pl.col("status").is_in(["published", "unchanged"]))
    # Format 1 has no `data_date`.
    delivered_on = past.published.data_date or past.published.as_of
    problems = [*_problems(study, past), staleness(study, delivered_on)]
    if waiting:
        problems.append("Notices are undelivered. Try `persontime test-notice`.")
    return row | {
        "last_success": f"{successes['finished_at'][-1]:%Y-%m-%d %H:%M} UTC",
        "data_age_days": (date.today() - delivered_on).days,
        "open_alarms": episodes(past.published.anomaly_history, past.verdicts)["is_open"].sum(),
        "problems": " ".join(filter(None, problems)) or None,
    }


def _problems(study: Study, past: Past) -> Iterator[str]:
    last = past.runs.filter(pl.col("status") != "audited").row(-1, named=True)
    if last["status"] in ("failed", "rejected"):
        yield f"The last run, {last['run_id']}, is {last['status']}."
    if due := overdue_since(study.schedule, last_refresh(past)):
        yield f"The refresh due at {due:%Y-%m-%d %H:%M} UTC has not run."
