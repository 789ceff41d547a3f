"""From a study's files to partitions of rows: the plan, read and prepare steps, in order."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial

import polars as pl

from persontime.schemas.extracts import Extract
from persontime.schemas.inputs import Inputs
from persontime.schemas.plan import Plan
from persontime.schemas.sources import outcome_source
from persontime.schemas.study import Study, has_dates, path_in
from persontime.tasks.groundwork.batches.partitions import Partition, Partitioner
from persontime.tasks.groundwork.files.private import spill_space
from persontime.tasks.pipeline.portions import take_in_portions
from persontime.tasks.pipeline.runner import HERE, Runner
from persontime.tasks.pipeline.sheets import shaped
from persontime.tasks.plan.label_fields import with_labels_settled
from persontime.tasks.plan.planning import make_plan
from persontime.tasks.prepare.code_files import with_files_read
from persontime.tasks.prepare.extracts import Intake, extracts_of
from persontime.tasks.prepare.references import read_references
from persontime.tasks.read.files import require_unchanged

_FEWEST_PARTITIONS_FOR_WORKERS = 8


@dataclass(frozen=True)
class Ingested:
    plan: Plan
    extracts: dict[str, Extract]
    references: dict[str, pl.DataFrame]  # by the study key that names each
    partitions: list[Partition]


def ingest(
    study: Study, inputs: Inputs, partitioner: Partitioner, runner: Runner = HERE
) -> Ingested:
    sheets = partial(shaped, study, inputs)
    try:
        plan = make_plan(with_files_read(study, sheets), inputs, sheets)
        plan = with_labels_settled(plan, sheets)
        references = read_references(plan, sheets)
        intakes = [Intake(source, has_dates(study)) for source in plan.sources.values()]
        for intake in intakes:
            if runner.has_workers and take_in_portions(plan, inputs, intake, partitioner, runner):
                continue
            for rows in intake.batches(sheets(intake.source)):
                partitioner.add(intake.source.name, rows)
    finally:  # a fault in a file that is still growing is no fault in the data
        require_unchanged(inputs.all_files())
    return Ingested(plan, extracts_of(plan, intakes), references, partitioner.finish())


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
