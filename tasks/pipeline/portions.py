"""Reading a source on the workers, portion by portion.

The result must be that of reading it in order. So if any portion meets something that only the
whole source can settle, a fault included, the portions are dropped and it is read in order.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from persontime.schemas.errors import PersontimeError
from persontime.schemas.inputs import InputFile, Inputs
from persontime.schemas.plan import Plan
from persontime.schemas.source_fields import Source
from persontime.schemas.study import has_dates
from persontime.tasks.groundwork.batches.partitions import Partitioner, Spilled
from persontime.tasks.groundwork.batches.progress import progress
from persontime.tasks.pipeline.runner import Runner
from persontime.tasks.pipeline.sheets import shaped
from persontime.tasks.prepare.conventions import FileEvidence
from persontime.tasks.prepare.extracts import Intake
from persontime.tasks.read.portions import is_in_sight, portions_of


@dataclass(frozen=True)
class _Task:
    number: int  # the file's position in the source
    file: InputFile
    partitioner: Partitioner


@dataclass(frozen=True)
class _Taken:
    evidence: FileEvidence
    spilled: Spilled
    judged: dict[tuple[str, str], set[object]]  # as in `Sheet`


def take_in_portions(
    plan: Plan, inputs: Inputs, intake: Intake, partitioner: Partitioner, runner: Runner
) -> bool:
    """Fills the intake and the partitioner, or else leaves both as they were and returns False."""
    source = intake.source
    tasks = [
        _Task(number, portion, partitioner.for_a_worker())
        for number, file in enumerate(inputs.files[source.name])
        for portion in portions_of(_by_full_path(file), source.reading, runner.each)
    ]
    if len(tasks) == 1:
        return False
    results = runner.each(f"reading {source.name}", partial(_take, plan, source), tasks)
    taken = [one for one in results if one]
    if len(taken) < len(tasks) or not _agree(taken):
        progress.info(f"reading {source.name} here, as the workers could not divide it")
        return False
    partitioner.add(source.name, intake.no_rows())
    for task, one in zip(tasks, taken, strict=True):
        partitioner.absorb(one.spilled)
        if task.number == len(intake.files):
            intake.files.append(one.evidence)
        else:
            intake.files[-1].absorb(one.evidence)
    return True


def _by_full_path(file: InputFile) -> InputFile:
    if isinstance(file.content, Path):
        return replace(file, content=file.content.absolute())
    return file


def _take(plan: Plan, source: Source, task: _Task) -> _Taken | None:
    if not is_in_sight(task.file):
        return None
    intake = Intake(source, has_dates(plan.study))
    try:
        [sheet] = shaped(plan.study, Inputs({source.name: [task.file]}, plan.as_of), source)
        for rows in intake.batches_of(sheet, task.number):
            task.partitioner.add(source.name, rows)
    except PersontimeError:
        return None
    return _Taken(intake.files[0], task.partitioner.spilled(), sheet.judged)


def _agree(taken: Sequence[_Taken]) -> bool:
    """Whether the portions took each column of each expression to hold the same kind of value."""
    kinds: dict[tuple[str, str], set[object]] = defaultdict(set)
    for one in taken:
        for column, judged in one.judged.items():
            kinds[column] |= judged
    return all(len(judged) == 1 for judged in kinds.values())
