"""Running the steps as Prefect tasks, here or on Dask.

Prefect stores parameters and exception text, and by default hashes inputs and may pickle results.
So a step is an opaque function, nothing is cached or persisted, and errors are reworded.
"""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any, TypeVar

import polars as pl
from prefect import get_client, get_run_logger, task
from prefect.artifacts import create_markdown_artifact
from prefect.cache_policies import NO_CACHE
from prefect.client.schemas.filters import FlowRunFilter, FlowRunFilterId
from prefect.runtime import flow_run

from persontime.flows.passwords import passwords_of
from persontime.schemas.designs import design_of
from persontime.schemas.errors import (
    LateFileError,
    PersontimeError,
    StudyError,
    reworded_errors,
)
from persontime.schemas.operations import Schedule
from persontime.schemas.study import Study
from persontime.tasks.groundwork.batches.progress import progress, report_share
from persontime.tasks.pipeline.runner import Part, Runner

T = TypeVar("T")
_UNSCHEDULED = Schedule(retries=2, retry_seconds=2)  # somebody is probably waiting at a terminal
_RECORDING_SECONDS = 10


@task(cache_policy=NO_CACHE, persist_result=False, retries=0)
def run_step(step: Callable[[], Any]) -> list[Callable[[], Any]]:
    with reworded_errors():
        result = step()
    return [partial(_same, result)]  # Prefect would walk through a bare result's every part


def _same(result: T) -> T:
    return result


class _StaysHere:
    """Prefect sends a task's parameters to Dask along with each task that it starts."""

    def __init__(self, step: Callable[[], Any]) -> None:
        self._step = step

    def __call__(self) -> Any:
        return self._step()

    def __reduce__(self) -> tuple[type[object], tuple[()]]:
        return object, ()


def _a_hash() -> int:
    return int(pl.Series(["any id"]).hash(1).item())


def _if_hashes_agree(expected: int, step: Callable[[Part], T], part: Part) -> T:
    """People are shared out by a hash of their id, which Polars may change between builds."""
    if _a_hash() != expected:
        raise PersontimeError(
            f"A Dask worker has another build of Polars ({pl.__version__}) than the flow has. "
            "Install the same one on every machine."
        )
    return step(part)


class PrefectRunner(Runner):
    def __init__(self, study: Study) -> None:
        self._schedule = study.schedule or _UNSCHEDULED
        is_a_cohort = design_of(study).follows_people  # other designs have little to share out
        self._scheduler = study.resources.dask_scheduler if is_a_cohort else None
        self._tasks = 0
        self.has_workers = bool(self._scheduler)

    def run(self, name: str, step: Callable[[], T], **options: Any) -> T:
        self._tasks += 1
        named = run_step.with_options(name=name.partition(",")[0], task_run_name=name, **options)
        result: T = named(_StaysHere(step))[0]()
        return result

    def retried(self, name: str, step: Callable[[], T]) -> T:
        """A late file is worth another try. A fault in the data is not."""
        retries, seconds = self._schedule.retries, self._schedule.retry_seconds

        def is_late(_task: object, run: Any, state: Any) -> bool:
            late = isinstance(state.data, LateFileError)
            if late and run.run_count <= retries:
                progress.warning(f"{state.data} Trying again in {seconds:g} s.")
            return late

        progress.info(name)
        return self.run(
            name, step, retries=retries, retry_delay_seconds=seconds, retry_condition_fn=is_late
        )

    def each(self, name: str, step: Callable[[Part], T], parts: Sequence[Part]) -> list[T]:
        if not self._scheduler or len(parts) == 1:
            return super().each(name, step, parts)
        progress.info(f"{name} on Dask, in {len(parts)} parts")
        results = []
        with self._dask() as dask:
            named = run_step.with_options(name=name)
            steps = (partial(_if_hashes_agree, _a_hash(), step, one) for one in parts)
            futures = [dask.submit(named, {"step": one}) for one in steps]
            for number, future in enumerate(futures, 1):
                results.append(future.result()[0]())
                report_share(f"{name} on Dask", number, len(futures))
        self._tasks += len(futures)
        return results

    @contextmanager
    def _dask(self) -> Iterator[Any]:
        try:
            from prefect_dask.task_runners import DaskTaskRunner
        except ImportError:
            raise StudyError("resources.dask_scheduler needs persontime's `dask` extra.") from None
        with DaskTaskRunner(address=self._scheduler, client_kwargs={"timeout": 10}) as dask:
            try:
                dask.client.scheduler_info()
            except OSError:
                raise PersontimeError(
                    "No Dask scheduler answers at resources.dask_scheduler. Start it, or "
                    "remove the key."
                ) from None
            yield dask

    def passwords(self, study: Study) -> dict[str, str]:
        return passwords_of(study)

    def announce(self, text: str) -> None:
        get_run_logger().info(text)
        # As a block of code, so that users' text stays text.
        as_code = "\n".join(f"    {line}" for line in text.splitlines())
        create_markdown_artifact(as_code, key="persontime-summary", description="The run's summary")

    def wait_until_recorded(self) -> None:
        """Task runs reach the server in the background, and ours stops with the command."""
        ours = FlowRunFilter(id=FlowRunFilterId(any_=[flow_run.id]))
        deadline = time.monotonic() + _RECORDING_SECONDS
        with get_client(sync_client=True) as client:
            while time.monotonic() < deadline:
                beyond = max(self._tasks - 100, 0)  # the API answers in pages
                runs = client.read_task_runs(flow_run_filter=ours, offset=beyond)
                if (
                    sum(bool(run.state and run.state.is_final()) for run in runs)
                    >= self._tasks - beyond
                ):
                    return
                time.sleep(0.1)
