"""From a study's files to partitions of rows: the plan, read and prepare steps, in order."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date
from functools import partial

from persontime.schemas.errors import DataError
from persontime.schemas.extracts import Extract
from persontime.schemas.inputs import Inputs
from persontime.schemas.plan import Plan
from persontime.schemas.sheets import OpenSheets
from persontime.schemas.sources import outcome_source
from persontime.schemas.study import Study, has_dates, path_in
from persontime.tasks.groundwork.batches.partitions import Partition, Partitioner
from persontime.tasks.groundwork.files.private import spill_space
from persontime.tasks.pipeline.inputs import delivery_dates
from persontime.tasks.pipeline.portions import take_in_portions
from persontime.tasks.pipeline.runner import HERE, Runner
from persontime.tasks.pipeline.sheets import shaped
from persontime.tasks.plan.parts import counting_of
from persontime.tasks.plan.planning import make_plan
from persontime.tasks.prepare.code_files import with_files_read
from persontime.tasks.prepare.extracts import Intake, extracts_of
from persontime.tasks.prepare.references import read_reference
from persontime.tasks.read.files import require_unchanged

_FEWEST_PARTITIONS_FOR_WORKERS = 8


@dataclass(frozen=True)
class Ingested:
    plan: Plan
    extracts: dict[str, Extract]
    partitions: list[Partition]


def ingest(
    study: Study, inputs: Inputs, partitioner: Partitioner, runner: Runner = HERE
) -> Ingested:
    sheets = partial(shaped, study, inputs)
    try:
        plan = _plan(study, inputs, sheets)
        intakes = [Intake(source, has_dates(study)) for source in plan.sources.values()]
        for intake in intakes:
            if runner.has_workers and take_in_portions(plan, inputs, intake, partitioner, runner):
                continue
            for rows in intake.batches(sheets(intake.source)):
                partitioner.add(intake.source.name, rows)
    finally:  # a fault in a file that is still growing is no fault in the data
        require_unchanged(inputs.all_files())
    return Ingested(plan, extracts_of(plan, intakes), partitioner.finish())


def _plan(study: Study, inputs: Inputs, sheets: OpenSheets) -> Plan:
    counting = with_files_read(counting_of(study, inputs.as_of), sheets)
    read = partial(read_reference, open_sheets=sheets)
    return make_plan(study, counting, inputs, sheets, read, partial(_deliveries, study))


def _deliveries(study: Study) -> list[date]:
    try:
        return delivery_dates(study)
    except DataError:  # frames may stand in for every dated file
        return []


@contextmanager
def partitioner_for(study: Study, runner: Runner = HERE) -> Iterator[Partitioner]:
    """Whatever it spills is removed on leaving."""
    folder = study.resources.spill_folder
    with spill_space(path_in(study, folder) if folder else None) as make_folder:
        fewest = _FEWEST_PARTITIONS_FOR_WORKERS if runner.has_workers else 1
        yield Partitioner(study.resources.memory_gb, make_folder, fewest, _tables_of_counts(study))


def _tables_of_counts(study: Study) -> set[str]:
    """Their rows belong to nobody, and totals among them show only in the whole table."""
    counted = {outcome_source(study, name) for name, one in study.outcomes.items() if one.count}
    return counted | ({"population"} if study.population else set())
