"""`serve`: a Prefect deployment for each study, and a runner for their schedules."""

import hashlib
import os
import re
import signal
from collections.abc import Callable, Sequence
from datetime import UTC
from pathlib import Path
from typing import Any

from filelock import FileLock

from persontime.flows.broken_studies import remember
from persontime.flows.server import prefect_api
from persontime.flows.watchdog import last_run_of, start_watchdog
from persontime.schemas.errors import StudyError
from persontime.tasks.history.freshness import last_due, utc_now
from persontime.tasks.pipeline.study_file import load_study
from persontime.tasks.pipeline.study_model import Study


def serve_studies(files: Sequence[Path], port: int, say: Callable[[str], None]) -> None:
    studies = _scheduled(files)
    say("Starting Prefect.")
    os.environ["PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL"] = "INFO"  # the service's log
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    remember(studies)
    with prefect_api(port, lasting=True) as url:
        from prefect import serve

        deployments = [_deployment(file, study) for file, study in studies.items()]
        say(f"Prefect UI: {url.removesuffix('/api')}" if url else "Using your Prefect server.")
        for study, deployment in zip(studies.values(), deployments, strict=True):
            assert study.schedule is not None
            say(
                f"Serving {deployment.name} at '{study.schedule.cron}' ({study.schedule.timezone})."
            )
            if _run_now_if_missed(study, deployment):
                say(f"A run of {study.name} was missed, so one starts now.")
        start_watchdog(list(studies.values()))
        say("Stop with Ctrl-C.")
        serve(*deployments, print_starting_message=False)


def _scheduled(files: Sequence[Path]) -> dict[Path, Study]:
    studies = {file.absolute(): load_study(file) for file in files}
    if not studies:
        raise StudyError("Name at least one study file to serve.")
    for file, study in studies.items():
        if not (study.schedule and study.schedule.cron):
            raise StudyError(f'{file} has no schedule. Add [schedule] with cron = "0 6 * * 1".')
        if len(study.schedule.cron.split()) > 5:  # programs disagree on what a sixth field means
            raise _no_cron_line(file)
        if sum(other.name == study.name for other in studies.values()) > 1:
            raise StudyError(f"Two studies are called '{study.name}'. Set `name` in each.")
    return studies


def _deployment(file: Path, study: Study) -> Any:
    from prefect.schedules import Cron
    from prefect.settings import get_current_settings
    from prefect.types.entrypoint import EntrypointType

    from persontime.flows.refresh import refresh

    assert study.schedule is not None and study.schedule.cron is not None
    try:
        schedule = Cron(study.schedule.cron, timezone=study.schedule.timezone)
    except ValueError:
        raise _no_cron_line(file) from None
    # Studies that are served at boot would otherwise both find the name free.
    home = get_current_settings().home
    home.mkdir(parents=True, exist_ok=True)
    with FileLock(home / "persontime-deploy.lock"):
        deployment: Any = refresh.to_deployment(
            name=_deployment_name(file, study),
            schedule=schedule,
            parameters={"study_file": str(file)},
            entrypoint_type=EntrypointType.MODULE_PATH,
        )
        deployment.apply()
    return deployment


def _no_cron_line(file: Path) -> StudyError:
    return StudyError(
        f'{file}: schedule.cron is no cron line. Write five fields, as in "0 6 * * 1".'
    )


def _deployment_name(file: Path, study: Study) -> str:
    """A deployment replaces any of its name. If that is another file's, ours gets a suffix."""
    plain = re.sub(r"[%&<>.]", "-", study.name)
    distinct = f"{plain}-{hashlib.sha256(bytes(file.resolve())).hexdigest()[:8]}"
    if _deployed(distinct):
        return distinct
    if holder := _deployed(plain):
        its_file = Path(holder.parameters.get("study_file", ""))
        if its_file.resolve() != file.resolve():
            return distinct
    return plain


def _deployed(name: str) -> Any:
    from prefect import get_client
    from prefect.exceptions import ObjectNotFound

    with get_client(sync_client=True) as client:
        try:
            return client.read_deployment_by_name(f"refresh/{name}")
        except ObjectNotFound:
            return None


def _run_now_if_missed(study: Study, deployment: Any) -> bool:
    """One run makes up for any number, as each reads the extracts as they are now."""
    from prefect import get_client

    assert study.schedule is not None
    stored = _deployed(deployment.name)
    since = last_run_of(study) or stored.created.astimezone(UTC).replace(tzinfo=None)
    due = last_due(study.schedule, utc_now())
    if due is None or since >= due:
        return False
    with get_client(sync_client=True) as client:
        client.create_flow_run_from_deployment(stored.id)
    return True
