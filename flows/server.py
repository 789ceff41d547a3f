"""A Prefect API for the flows: the user's if PREFECT_API_URL is set, else one of our own."""

import logging
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from typing import IO

from persontime.schemas.errors import PersontimeError

progress = logging.getLogger("persontime")


@contextmanager
def prefect_api(port: int = 0, lasting: bool = False) -> Iterator[str]:
    """Yields the API's address. Enter it before Prefect is imported, which reads its settings once.

    A `lasting` server has a scheduler and a UI.
    """
    if url := os.environ.get("PREFECT_API_URL"):
        _require_answer()
        yield url
        return
    progress.info("starting Prefect (the first start takes longest)")
    kind = "lasting" if lasting else "brief"
    command = [sys.executable, "-P", "-m", "persontime.flows.local_server", str(port), kind]
    pipe = subprocess.PIPE
    with (
        tempfile.TemporaryFile() as errors,
        subprocess.Popen(
            command, stdin=pipe, stdout=pipe, stderr=errors, start_new_session=True
        ) as server,
    ):
        assert server.stdout is not None
        url = f"http://127.0.0.1:{_next_line(server.stdout, errors)}/api"
        os.environ["PREFECT_API_URL"] = url
        for name in ("no_proxy", "NO_PROXY"):
            os.environ[name] = ",".join(filter(None, [os.environ.get(name), "127.0.0.1"]))
        import_module("persontime.flows.refresh")  # on the other core, while the server starts
        while _next_line(server.stdout, errors) != "ready":
            continue
        try:
            yield url
        finally:
            _send_what_is_queued()
            del os.environ["PREFECT_API_URL"]


def _next_line(output: IO[bytes], errors: IO[bytes]) -> str:
    if line := output.readline():
        return line.decode(errors="replace").strip()
    errors.seek(0)
    cause = [
        text for text in errors.read().decode(errors="replace").splitlines() if "Error" in text
    ]
    raise PersontimeError(
        f"The local Prefect server did not start. {' '.join(cause[-1:])} "
        "Set PREFECT_HOME to a folder that you can write to, or PREFECT_API_URL to a "
        "running server."
    )


def _require_answer() -> None:
    from prefect import get_client

    with get_client(sync_client=True) as client:
        if client.api_healthcheck() is not None:
            raise PersontimeError(
                "No Prefect server answers at PREFECT_API_URL. Start it, or unset the variable."
            )


def _send_what_is_queued() -> None:
    from prefect.events.worker import EventsWorker
    from prefect.logging.handlers import APILogWorker

    for worker in (APILogWorker, EventsWorker):
        worker.drain_all(timeout=10)
