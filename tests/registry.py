"""A small registry for the tests of flows and of the warehouse."""

import hashlib
from datetime import date, timedelta

import duckdb
import polars as pl

from persontime.flows.notices import Outbox
from persontime.flows.runs import perform
from persontime.schemas.result_sections import kinds_of, kinds_of_counts
from persontime.schemas.study import warehouse_path
from persontime.tasks.history.provenance import begin_run
from persontime.tasks.pipeline.course import RunOptions, carry_out
from persontime.tasks.pipeline.inputs import find_inputs
from persontime.tasks.pipeline.runner import Runner
from persontime.tasks.pipeline.steps import Scope, run_steps
from persontime.tasks.pipeline.study_file import load_study
from persontime.tasks.results.tables.section import TableSection
from persontime.warehouse.publishing import sole_writer
from persontime.warehouse.reading import read_past, read_published
from tests.studies import DEATH, SPELLS

YEARLY = '[tables.yearly]\nby = ["region", "year"]\n[monitors.control]\ntable = "yearly"\n'
STUDY = "[time]\nend = 2019-12-31\n" + DEATH + YEARLY + SPELLS


def spells(outbreak=0, regions=("north", "south")):
    """In each region 300 people enter in 2009, and 10 die in each year.

    `outbreak` more die in the north in 2019.
    """
    rows = []
    for region in regions:
        years = [*(2010 + n // 10 for n in range(100)), *[2019] * outbreak * (region == "north")]
        for n in range(300):
            died = date(years[n], 3, 2) + timedelta(n % 9) if n < len(years) else None
            rows.append((f"{region}{n}", date(2009, 12, 31), died, died and "dead", region))
    return pl.DataFrame(rows, schema=["id", "entry", "exit", "status", "region"], orient="row")


def sql(study, query):
    with duckdb.connect(study.with_suffix(".duckdb"), read_only=True) as connection:
        return connection.execute(query).fetchall()


def write(study, statements):
    as_released = {"storage_compatibility_version": "v1.0.0"}
    with duckdb.connect(study.with_suffix(".duckdb"), config=as_released) as connection:
        connection.execute(statements)


def digest(study):
    return hashlib.sha256(study.with_suffix(".duckdb").read_bytes()).hexdigest()


def statuses(study):
    return [status for (status,) in sql(study, "SELECT status FROM runs ORDER BY run_id")]


def run_all_steps(study, frames=None, **scope):
    return run_steps(study, find_inputs(study, frames or {}), Runner(), Scope(**scope))


def tables_in(run_or_computed):
    return run_or_computed.results[TableSection.kind]


def computed_run(study_file):
    """The study, its next run as `refresh --force` would decide it, and the past."""
    study = load_study(study_file)
    past = read_past(warehouse_path(study), with_results_of=kinds_of_counts(study))
    run = begin_run(study, past.next_run_id)
    carry_out(study, RunOptions(force=True), past, run, Runner())
    return study, run, past


class WithoutReports(Runner):
    """Drawing a report takes longer than all the rest of a small run."""

    def run(self, name, step):
        return None if name.startswith("report") else step()


def refresh(study_file, **options):
    """What the flows do, without Prefect."""
    study = load_study(study_file)
    with sole_writer(warehouse_path(study)):
        return perform(study, RunOptions(**options), WithoutReports(), Outbox(study))


def publish(study_file, **options):
    """A forced refresh, which must pass the gate. Returns the run as the warehouse has it."""
    summary = refresh(study_file, force=True, **options)
    assert summary.status == "published", summary.text
    return published_run(study_file)


def published_run(study_file, run_id=None):
    study = load_study(study_file)
    return read_published(warehouse_path(study), run_id, kinds_of(study))
