"""What a run's figures came from: its inputs, its study text and the code."""

import hashlib
import json
from datetime import UTC, date, datetime
from functools import cache
from importlib.metadata import version
from pathlib import Path

from persontime.schemas.inputs import Inputs
from persontime.schemas.runs import Run
from persontime.schemas.sections import settled_time
from persontime.schemas.study import Study, has_dates
from persontime.tasks.history.masking import masked_text

_SOURCE_SUFFIXES = (".py", ".sql", ".csv", ".html", ".css", ".js")


def begin_run(study: Study, run_id: int, as_of: date | None = None) -> Run:
    now = datetime.now(UTC).replace(tzinfo=None)
    return Run(run_id, now, as_of or date.today(), masked_text(study), code_version())


def note_inputs(study: Study, inputs: Inputs, run: Run, verdicts: int = 0) -> None:
    """The fingerprint is equal for two runs only if they would give the same results."""
    end = settled_time(study.time, inputs.as_of).end
    # With an end date, the same files give more time at risk each day until that date is reached.
    cut_off = min(end, inputs.as_of) if isinstance(end, date) else None
    run.as_of = inputs.as_of
    if has_dates(study):
        run.complete_through = cut_off or inputs.as_of
    run.input_checksums = json.dumps(inputs.checksums(), sort_keys=True, ensure_ascii=False)
    parts = [run.input_checksums, run.study_text, study.name, run.code_version, str(cut_off)]
    # A verdict on an alarm changes later baselines.
    run.fingerprint = hashlib.sha256(json.dumps([*parts, verdicts]).encode()).hexdigest()


@cache
def code_version() -> str:
    """The release, and a digest of the source, which tells an edited copy from it."""
    package = Path(__file__).parents[2]
    digest = hashlib.sha256()
    for path in sorted(package.rglob("*")):
        if path.suffix in _SOURCE_SUFFIXES:
            digest.update(path.read_bytes())
    return f"{version('persontime')}+{digest.hexdigest()[:12]}"
