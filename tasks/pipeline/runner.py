"""What runs the steps. `preview`, the Python API and the flows differ only in their runner."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import TypeVar

from persontime.schemas.study import Study
from persontime.tasks.groundwork.batches.progress import progress, report_share

T = TypeVar("T")
Part = TypeVar("Part")


class Runner:
    """Runs each step here and now."""

    has_workers = False  # whether `each` hands its parts to other processes

    def run(self, name: str, step: Callable[[], T]) -> T:
        return step()

    def call(self, name: str, step: Callable[[], T]) -> T:
        progress.info(name)
        return self.run(name, step)

    def retried(self, name: str, step: Callable[[], T]) -> T:
        """For a step that may find a file late. Here it gets one try."""
        return self.call(name, step)

    def each(self, name: str, step: Callable[[Part], T], parts: Sequence[Part]) -> list[T]:
        if len(parts) == 1:
            return [self.call(name, partial(step, parts[0]))]
        progress.info(f"{name}, in {len(parts)} parts")
        results = []
        for number, part in enumerate(parts, 1):
            results.append(self.run(f"{name}, part {number} of {len(parts)}", partial(step, part)))
            report_share(name, number, len(parts))
        return results

    def passwords(self, study: Study) -> dict[str, str]:
        """By database, those that are kept outside the study and the environment."""
        return {}

    def announce(self, text: str) -> None:
        """Leave a run's summary where its steps are recorded. Here they are not."""


HERE = Runner()
