"""Notices of new alarms, failures and stale data. Each waits on disk until it is delivered."""

import hashlib
import json
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import asdict, dataclass, field

import polars as pl
from filelock import FileLock

from persontime.flows.delivery import send
from persontime.schemas.episodes import episodes
from persontime.schemas.errors import StudyError
from persontime.schemas.runs import Run
from persontime.schemas.study import Study, side_folder
from persontime.tasks.groundwork.batches.progress import progress
from persontime.tasks.report.summary import alarm_lines, headline, series_name

_MOST_ALARMS_LISTED = 30
_MOST_CHARACTERS = 1800  # with a title, within Discord's 2,000
_LAST_RESORT = "The service refused the full text. See the report, or run `persontime status`."


@dataclass
class Notice:
    run_id: int | None
    title: str
    body: str
    # Digests of the destinations, which may be secret.
    delivered: list[str] = field(default_factory=list, compare=False)
    refused: list[str] = field(default_factory=list, compare=False)


class Outbox:
    def __init__(self, study: Study) -> None:
        self._study = study
        self._path = side_folder(study, "state") / "notices.json"
        self._unsaved: list[Notice] | None = None  # while the disk is full
        self.destinations = {
            f"notify.{kind}[{number}]": destination
            for kind in ("urls", "blocks")
            for number, destination in enumerate(getattr(study.notify, kind), 1)
        }

    def add(self, subject: str, body: str, run_id: int | None = None) -> None:
        notice = Notice(run_id, f"{self._study.name}: {subject}", _shortened(body))
        if self.destinations:
            with self._waiting() as notices:
                if notice not in notices:
                    notices.append(notice)

    def add_run(self, run: Run, verdicts: pl.DataFrame) -> None:
        study, new = self._study, episodes(run.anomaly_history, verdicts).filter("is_new")
        if run.status == "rejected":
            body = f"{headline(study, run)}\n{run.message}"
            self.add("rejected at the quality gate", body, run.run_id)
        elif new.height:
            lines = alarm_lines(new, _MOST_ALARMS_LISTED, study.disclosure.hide_up_to)
            lines += _earlier_verdicts(new, verdicts)
            subject = f"{new.height:,} new {'alarm' if new.height == 1 else 'alarms'}"
            self.add(subject, "\n".join([headline(study, run), *lines]), run.run_id)

    def add_failure(self, error: BaseException) -> None:
        self.add("the refresh failed", str(error))

    def forget(self, run_id: int) -> None:
        """Drop the notices of a run that was never recorded, or was withdrawn."""
        if self.undelivered():
            with self._waiting() as notices:
                notices[:] = [one for one in notices if one.run_id != run_id]

    def undelivered(self) -> list[Notice]:
        if self._unsaved is not None:
            return self._unsaved
        with suppress(OSError):
            return [Notice(**one) for one in json.loads(self._path.read_text())]
        return []

    def deliver(self, with_blocks: bool = True) -> None:
        """Never raises: a notice that cannot be delivered must not undo the run."""
        with self._waiting() as notices:
            for key, destination in self.destinations.items():
                if not with_blocks and key.startswith("notify.blocks"):
                    continue
                waiting = [one for one in notices if _digest(destination) not in one.delivered]
                # One that is refused must not hold up the others.
                for fault in {_deliver(key, destination, one) for one in waiting} - {None}:
                    progress.warning(
                        f"A notice to {key} was not delivered: {fault}. The next run tries again."
                    )
            everyone = set(map(_digest, self.destinations.values()))
            notices[:] = [one for one in notices if not everyone <= set(one.delivered)]

    @contextmanager
    def _waiting(self) -> Iterator[list[Notice]]:
        """On a full disk they are kept in memory, so that this run can still send them."""
        with ExitStack() as held:
            with suppress(OSError):
                self._path.parent.mkdir(parents=True, exist_ok=True)
                held.enter_context(FileLock(self._path.with_suffix(".lock")))
            notices = self.undelivered()
            yield notices
            try:
                self._save(notices)
                self._unsaved = None
            except OSError:
                self._unsaved = notices

    def _save(self, notices: list[Notice]) -> None:
        if not notices:
            self._path.unlink(missing_ok=True)
            return
        draft = self._path.with_suffix(".building")
        with draft.open("w") as stream:
            json.dump(list(map(asdict, notices)), stream)
            stream.flush()
            os.fsync(stream.fileno())
        draft.replace(self._path)


def _earlier_verdicts(new: pl.DataFrame, verdicts: pl.DataFrame) -> list[str]:
    """The latest on each of these series."""
    own = verdicts.join(new, on=["outcome", "series"], how="semi", maintain_order="left")
    return [
        f"{series_name(one['outcome'], one['series'])}: {one['period_label']} was closed as "
        f"{one['verdict']}. {one['note'] or ''}".strip()
        for one in own.unique(["outcome", "series"], keep="last").iter_rows(named=True)
    ]


def send_test(study: Study) -> dict[str, str | None]:
    """For each destination, what went wrong."""
    destinations = Outbox(study).destinations
    if not destinations:
        raise StudyError("The study has no destination. Add `urls` or `blocks` under [notify].")
    title, body = f"{study.name}: a test notice", "Notices of this study reach you here."
    return {key: send(key, destination, title, body) for key, destination in destinations.items()}


def _deliver(key: str, destination: str, notice: Notice) -> str | None:
    """What a service refuses on two runs may be too long for it, so the title then goes alone."""
    digest = _digest(destination)
    fault = send(key, destination, notice.title, notice.body)
    if fault and digest in notice.refused:
        fault = send(key, destination, notice.title, _LAST_RESORT)
    if not fault:
        notice.delivered.append(digest)
    elif digest not in notice.refused:
        notice.refused.append(digest)
    return fault


def _shortened(body: str) -> str:
    if len(body) <= _MOST_CHARACTERS:
        return body
    whole_lines = body[:_MOST_CHARACTERS].rsplit("\n", 1)[0]
    return f"{whole_lines}\nThe report has the rest."


def _digest(destination: str) -> str:
    return hashlib.sha256(destination.encode()).hexdigest()[:16]
