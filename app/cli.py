"""The command line. Each command imports what it needs, so that `--help` answers at once."""

import os
import signal
import sys
from collections.abc import Sequence
from contextlib import ExitStack
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

from cyclopts import App, CycloptsError, Parameter

from persontime import __version__
from persontime.schemas.errors import PersontimeError, StudyError, explained
from persontime.startup import (
    collect_garbage_as_usual,
    import_pandera_for_polars,
    leave_study_keys_undescribed,
)
from persontime.terminal import Format, progress, say, show

if TYPE_CHECKING:
    from persontime import Study

app = App(
    name="persontime",
    help="Incidence surveillance: validated extracts, person-time rates, a warehouse and alarms.",
    version=__version__,
    default_parameter=Parameter(negative=()),
    result_action="return_value",
)
ALARM_EXIT = 3


@app.command(sort_key=1)
def demo(folder: Annotated[Path, Parameter(name="DIR")] = Path("persontime-demo"), /) -> None:
    """Write a synthetic registry and its study file, and refresh it.

    Parameters
    ----------
    folder
        Where to write it.
    """
    from persontime.demo import suggestions, write_demo

    study = write_demo(folder)
    refresh(study, force=True)
    from persontime.alarms import list_alarms

    say(suggestions(study, next(iter(list_alarms(_load(study))["id"].reverse()), None)))


@app.command(sort_key=2)
def init(extract: str, /, *more: Path, output: Path | None = None) -> None:
    """Draft a commented study file from the columns of one or more files.

    Parameters
    ----------
    extract
        A file of follow-up, cases or counts, or a folder that holds a study's files. For an
        OMOP CDM, its folder, its database file or its URL.
    more
        Further files, such as a population, people, exposures or a lookup of codes.
    output
        The file to write. Without it, the draft goes to standard output.
    """
    from persontime.tasks.drafting.draft import draft_study
    from persontime.tasks.drafting.omop import draft_omop

    def draft(folder: Path) -> str:
        omop = None if more else draft_omop(extract, folder)
        return omop or draft_study([Path(extract), *more], folder)

    if output is None:
        sys.stdout.buffer.write(draft(Path.cwd()).encode())
        say("Save this draft with --output study.toml, and check the lines marked GUESS or UNSURE.")
    elif output.exists():
        raise StudyError(f"{output} exists already. Give --output another name.")
    else:
        output.write_text(draft(output.absolute().parent), encoding="utf-8")
        say(f"Check the lines marked GUESS or UNSURE, then run: persontime preview {output} total")


@app.command(sort_key=3)
def preview(study: Path, name: str, /, *, format: Format = "table") -> None:
    """Compute and print one result. Stores nothing and starts no Prefect.

    Parameters
    ----------
    study
        The study file.
    name
        A table, a monitor or another result, or findings, finding_groups, row_counts or attrition.
    format
        How to print it.
    """
    loaded = _load(study)
    from persontime.preview import preview

    with progress(quiet_at_first=True):
        rows, warnings = preview(loaded, name)
    for warning in warnings:
        say(f"Warning: {warning}")
    show(rows, format)


@app.command(sort_key=4)
def audit(study: Path, /) -> None:
    """Validate the extracts, and record the findings and the quarantined rows.

    Parameters
    ----------
    study
        The study file.
    """
    from persontime.flows.server import prefect_api

    _load(study)
    with progress(), prefect_api():
        from persontime.flows.audit import audit

        summary = audit(str(study.absolute()))
    print(summary.text)


@app.command(sort_key=5)
def refresh(
    study: Path, /, *, force: bool = False, accept_drift: bool = False, fail_on_alarm: bool = False
) -> None:
    """Ingest, validate, compute rates and monitors, publish, and write the report.

    Parameters
    ----------
    study
        The study file.
    force
        Compute again even if the inputs, the study and the code are unchanged.
    accept_drift
        Publish an extract that has lost rows or strata since the last run.
    fail_on_alarm
        Exit with 3 if any period is flagged.
    """
    from persontime.flows.server import prefect_api

    with progress(), ExitStack() as running:
        try:
            _load(study)
            running.enter_context(prefect_api())
        except (PersontimeError, OSError) as error:  # the flow, which would send this, cannot start
            from persontime.flows.broken_studies import send_failure

            send_failure(study, explained(error), with_blocks=False)
            raise
        from persontime.flows.refresh import refresh

        summary = refresh(str(study.absolute()), force, accept_drift)
    print(summary.text)
    if fail_on_alarm and summary.alarms:
        sys.exit(ALARM_EXIT)


@app.command(sort_key=6)
def backfill(study: Path, /, *, since: date | None = None, accept_drift: bool = False) -> None:
    """Replay dated snapshots or deltas in order. Run again, it adds nothing.

    Parameters
    ----------
    study
        The study file.
    since
        Leave out the dates before this one.
    accept_drift
        Publish snapshots that have lost rows or strata.
    """
    from persontime.flows.server import prefect_api

    _load(study)
    with progress(), prefect_api():
        from persontime.flows.backfill import backfill

        text = backfill(str(study.absolute()), since, accept_drift)
    print(text)


@app.command(sort_key=7)
def serve(*studies: Path, port: int = 4200) -> None:
    """Refresh studies on their schedules, until stopped.

    Parameters
    ----------
    studies
        Study files, each with a [schedule].
    port
        The local Prefect server's port. If it is taken, a free one is used.
    """
    from persontime.flows.schedules import serve_studies

    collect_garbage_as_usual()
    serve_studies(studies, port, say)


@app.command(sort_key=8)
def query(
    study: Path,
    sql: Annotated[str, Parameter(allow_leading_hyphen=True)],
    /,
    *,
    format: Format = "table",
) -> None:
    """Run read-only SQL on the warehouse.

    Parameters
    ----------
    study
        The study file, or the warehouse itself.
    sql
        For example: SELECT * FROM anomalies
    format
        How to print the result.
    """
    from persontime.schemas.study import warehouse_path
    from persontime.warehouse.reading import run_query

    is_warehouse = study.suffix in (".duckdb", ".db", ".ddb")
    show(run_query(study if is_warehouse else warehouse_path(_load(study)), sql), format)


@app.command(sort_key=9)
def explain(
    study: Path, person: str, /, *, table: str | None = None, format: Format = "table"
) -> None:
    """Print one person's time at risk, cell by cell, and what was left out and why.

    Parameters
    ----------
    study
        The study file.
    person
        The person's id. Where the follow-up has no ids, the row's line number.
    table
        Show this table's cells only. By default, time is cut by every table's keys.
    format
        How to print it.
    """
    from persontime.tasks.pipeline.explain import explain

    with progress(quiet_at_first=True):
        rows, remarks = explain(_load(study), person, table)
    show(rows, format)
    for remark in remarks:
        say(remark)


@app.command(sort_key=10)
def export(
    study: Path,
    /,
    *,
    format: Literal["csv", "parquet", "xlsx"] = "csv",
    output: Path | None = None,
    table: list[str] | None = None,
    run: int | None = None,
) -> None:
    """Write the published tables for release, with small counts hidden.

    Parameters
    ----------
    study
        The study file. Its [disclosure] section says what to hide and round.
    format
        One CSV or Parquet file for each table, or one Excel workbook.
    output
        The folder to write to. By default, one beside the warehouse.
    table
        Export this table only. May be repeated.
    run
        Export an earlier published run.
    """
    from persontime.export import export

    with progress(quiet_at_first=True):
        text = export(_load(study), format, output, table, run)
    print(text)


@app.command(sort_key=11)
def withdraw(study: Path, run: int, /, *, reason: str) -> None:
    """Take a published run back. The run before it is current again, and nothing is deleted.

    Parameters
    ----------
    study
        The study file.
    run
        The run's number.
    reason
        Why. It is kept in the warehouse, so name no person.
    """
    from persontime.withdraw import withdraw

    with progress(quiet_at_first=True):
        text = withdraw(_load(study), run, reason)
    print(text)


@app.command(sort_key=12)
def status(study: Path, /, *more: Path, format: Format = "table") -> None:
    """Show the last success, the data's age, alarms and unsent notices. Exits 1 on a problem.

    Parameters
    ----------
    study
        The study file.
    more
        Further study files.
    format
        How to print it.
    """
    from persontime.status import status

    rows = status([study, *more])
    show(rows, format)
    if rows["problems"].count():
        sys.exit(1)


@app.command(sort_key=13)
def test_notice(study: Path, /) -> None:
    """Send a test notice to each destination under [notify]. Exits 1 if any fails.

    Parameters
    ----------
    study
        The study file.
    """
    from persontime.flows.notices import send_test
    from persontime.flows.server import prefect_api

    loaded = _load(study)
    with progress(quiet_at_first=True), prefect_api() if loaded.notify.blocks else ExitStack():
        faults = send_test(loaded)
    for destination, fault in faults.items():
        print(f"{destination}: {f'not delivered: {fault}' if fault else 'delivered'}")
    if any(faults.values()):
        sys.exit(1)


@app.command(sort_key=14)
def alarms(
    study: Path,
    /,
    *,
    close: str | None = None,
    verdict: Annotated[
        Literal["outbreak", "artefact", "expected"] | None, Parameter(name="--as")
    ] = None,
    note: str | None = None,
    format: Format = "table",
) -> None:
    """List the current run's alarms, or record a verdict on one.

    Parameters
    ----------
    study
        The study file.
    close
        The id of the alarm to close.
    verdict
        What it was. An outbreak or an artefact leaves the series' baseline.
    note
        It is shown in reports and notices, so name no person.
    format
        How to print the list.
    """
    from persontime.alarms import close_alarm, list_alarms

    if close and verdict:
        with progress(quiet_at_first=True):
            text = close_alarm(_load(study), close, verdict, note)
        print(text)
    elif close or verdict or note:
        raise StudyError("To close an alarm, give both --close ID and --as JUDGEMENT.")
    else:
        show(list_alarms(_load(study)), format)


@app.command(sort_key=15)
def cases(
    study: Path,
    table: str | None = None,
    /,
    *,
    cell: list[str] | None = None,
    alarm: str | None = None,
    format: Format = "table",
) -> None:
    """List the events behind a table's cells or an alarm, with file, line and id.

    Parameters
    ----------
    study
        The study file.
    table
        A table's name.
    cell
        As in region=North or week=2024-W42. May be repeated.
    alarm
        An alarm's id, in place of a table and cells.
    format
        How to print them.
    """
    from persontime.cases import cases

    with progress(quiet_at_first=True):
        rows, warnings = cases(_load(study), table, cell or [], alarm)
    for warning in warnings:
        say(f"Warning: {warning}")
    show(rows, format)


def _load(study: Path) -> "Study":
    """Call it before a server starts, so that a wrong study file is reported at once."""
    leave_study_keys_undescribed()
    import_pandera_for_polars()
    from persontime import load_study

    return load_study(study)


def main(arguments: Sequence[str] | None = None) -> None:
    """Exit codes: 0 done, 1 bad data, 2 a wrong call or study file, 3 an alarm."""
    for stream in (sys.stdout, sys.stderr):
        getattr(stream, "reconfigure", dict)(errors="replace")
    try:
        app(arguments, exit_on_error=False)
        sys.stdout.flush()
    except CycloptsError:
        sys.exit(2)
    except BrokenPipeError:  # as in `| head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except (KeyboardInterrupt, SystemExit) as stop:
        sys.exit(stop.code if isinstance(stop, SystemExit) else 128 + signal.SIGINT)
    except BaseException as error:  # a Polars panic is no Exception
        if os.environ.get("PERSONTIME_DEBUG"):
            raise
        say(f"Error: {explained(error)}")
        sys.exit(2 if isinstance(error, StudyError) else 1)
