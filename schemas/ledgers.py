"""The warehouse's own tables, which account for each run: their columns, defined once."""

from persontime.schemas.columns import JUDGEMENT, OUTCOME, Column, Frame

RUN_ID = Column("count", "The run, as in `runs`.", False)
SOURCE = Column("text", "The study section that names the extract.", False)
RULE = Column("text", "The rule's name.", False)

FINDINGS = Frame(
    "One row for each source and rule that fired.",
    {
        "source": SOURCE,
        "rule": RULE,
        "severity": Column("text", "warning or error.", False),
        "action": Column("text", "warn, repair, quarantine, or block publication.", False),
        "rows": Column("count", "Rows that the rule fired on (for a table, its cells).", False),
        "message": Column("text", "What is wrong, in which columns, and the cure.", False),
    },
)

FINDING_GROUPS = Frame(
    "Findings broken down by the column that `[quality] by` names.",
    {
        "source": SOURCE,
        "rule": RULE,
        "level": Column("text", "That column's value."),
        "rows": Column("count", "The level's rows that the rule fired on.", False),
        "rows_read": Column("count", "All of the level's rows.", False),
    },
)

ROW_COUNTS = Frame(
    "What became of each source's rows: read = kept + the four ways of being set aside.",
    {
        "source": SOURCE,
        "rows_read": Column("count", "Rows in the files, less titles, blanks and totals.", False),
        "rows_kept": Column("count", "Rows used, repaired ones included.", False),
        "rows_duplicate": Column("count", "Exact copies dropped.", False),
        "rows_superseded": Column("count", "Rows replaced by a later delta's.", False),
        "rows_quarantined": Column("count", "Rows set aside for a fault.", False),
        "rows_excluded": Column("count", "Rows that `where` left out, or whose person it did."),
    },
)

ATTRITION = Frame(
    "For each outcome, what every step from extract to table removed and left.",
    {
        "outcome": OUTCOME,
        "step": Column("count", "The step's place in the order, from 0.", False),
        "reason": Column("text", "What the step removes.", False),
        "rows_removed": Column("count", "Spells (with no follow-up, case rows) wholly removed."),
        "people_removed": Column("count", "People with no row left. NULL with no follow-up."),
        "days_removed": Column(
            "number", "Days removed, or if negative, bridged. NULL with no follow-up."
        ),
        "events_removed": Column("count", "Events removed.", False),
        "rows_left": Column("count", "Rows left after the step."),
        "people_left": Column("count", "People left."),
        "days_left": Column("amount", "Days left."),
        "events_left": Column("count", "Events left.", False),
    },
)

PROFILES = Frame(
    "Counts that describe each source, for the next run's drift rules.",
    {
        "source": SOURCE,
        "measure": Column("text", "rows, missing, rule, stratum or code.", False),
        "name": Column("text", "The column or rule that it is about."),
        "level": Column("text", "The stratum or code. Rare ones are not recorded."),
        "rows": Column("count", "The count.", False),
    },
)

_CELL = {
    "outcome": OUTCOME,
    "series": Column("text", "The other `by` values, as a JSON object.", False),
    "period": Column("text", "The period's first day, or its number.", False),
    "period_label": Column("text", "The period as people write it.", False),
}
ANOMALIES = Frame(
    "Every flagged period of every published run. The view `anomalies` has the latest run's.",
    {
        "monitor": Column("text", "The monitor's name.", False),
        **_CELL,
        **JUDGEMENT,
        "first_run_id": Column("count", "The run that raised it, since it last cleared.", False),
        "alarm_id": Column(
            "text", "Shared by consecutive flagged periods, and kept from run to run."
        ),
        "is_new": Column("flag", "This run announced it: it is new, is back, or has grown much."),
        "events_when_new": Column("count", "Its episode's highest count when last announced."),
    },
)

VERDICTS = Frame(
    "What people made of an alarm: one row for each period that it had when it was closed.",
    {
        "alarm_id": Column("text", "As in `anomalies`.", False),
        **_CELL,
        "verdict": Column("text", "outbreak, artefact or expected. The latest one holds.", False),
        "note": Column("text", "In their own words."),
        "closed_at": Column("time", "When it was recorded, in UTC.", False),
    },
)

REVISIONS = Frame(
    "Cells of past periods that changed from one published run to the next.",
    {
        "previous_run_id": Column("count", "The published run that it is compared with.", False),
        "table_name": Column("text", "The table's name.", False),
        **_CELL,
        "events_before": Column("count", "Events in the previous published run.", False),
        "events_after": Column("count", "Events in this run.", False),
        "person_years_before": Column("amount", "Time at risk in the previous published run."),
        "person_years_after": Column("amount", "Time at risk in this run."),
    },
)

NESTINGS = Frame(
    "Columns whose levels nest, as districts do in regions. `export` allows for their totals.",
    {
        "name": Column("text", "A column in one table's `by`.", False),
        "level": Column("text", "One of its levels."),
        "other_name": Column("text", "A column in another table's.", False),
        "other_level": Column("text", "A level of it that occurs together with `level`."),
    },
)

RUNS = Frame(
    "One row for each run, whatever became of it.",
    {
        "run_id": Column("count", "Runs are numbered from 1.", False),
        "started_at": Column("time", "When the run started, in UTC.", False),
        "finished_at": Column("time", "When it was recorded, in UTC.", False),
        "status": Column(
            "text", "published, rejected, failed, audited, unchanged or withdrawn.", False
        ),
        "message": Column("text", "Why it was rejected, failed or was withdrawn."),
        "as_of": Column("date", "The date in the newest snapshot's name, else the run's.", False),
        "complete_through": Column("date", "Periods that end by this day were past."),
        "input_checksums": Column(
            "text", "Each input's path and SHA-256, as a JSON object.", False
        ),
        "study_text": Column("text", "The study file, with notification URLs masked.", False),
        "code_version": Column("text", "The release, and a digest of its source.", False),
        "fingerprint": Column("text", "A digest of inputs, study, code and end date."),
        "data_date": Column("date", "When the oldest source of events was last delivered."),
    },
)


RUN_TABLES = Frame(
    "The tables and monitors that each published run holds. Pruned runs have no rows here.",
    {
        "schema_name": Column("text", "rates, monitors, or another kind of result.", False),
        "table_name": Column("text", "The table's or monitor's name.", False),
        "columns": Column("text", "Its columns in that run, as a JSON array.", False),
        "column_types": Column("text", "Their SQL types in that run, as a JSON array.", False),
        "keys": Column("text", "Each `by` name and its kind, as a JSON array.", False),
        "figures": Column(
            "text", "Each figure's meaning and role under disclosure control, as JSON.", False
        ),
    },
)

FORMAT = Frame(
    "The layout of this file. A newer one is refused, and an older one migrated.",
    {"format_version": Column("count", "Rises when the layout changes.", False)},
)
