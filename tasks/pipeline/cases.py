"""The events behind some of a table's cells, with the rows that they came from."""

from collections.abc import Callable

import polars as pl

from persontime.schemas.fields import PLACE
from persontime.schemas.inputs import Inputs
from persontime.schemas.places import file_of, line_of
from persontime.schemas.results import Result
from persontime.schemas.sources import outcome_source
from persontime.schemas.study import Study, keys_named, outcomes_of
from persontime.tasks.estimates.ages import within_ages
from persontime.tasks.groundwork.timeline.band_labels import presented
from persontime.tasks.groundwork.timeline.scale import scale_of
from persontime.tasks.person_time.listing import counted_events
from persontime.tasks.pipeline.checking import validated
from persontime.tasks.pipeline.splitting import splitting_for

Choose = Callable[[Result], pl.DataFrame]  # the wanted rows of a list of events


def list_cases(study: Study, inputs: Inputs, name: str, choose: Choose) -> pl.DataFrame:
    found = []
    with validated(study, inputs) as ingested:
        splitting = splitting_for(ingested.plan, ingested.references, [name])
        study, table = splitting.study, splitting.study.tables[name]
        keys, outcomes = splitting.study_to_count.tables[name].by, outcomes_of(study, table)
        for partition in ingested.partitions:
            for outcome, events in counted_events(study, partition, outcomes, keys, ["id"]):
                files = ingested.audit.extracts[outcome_source(study, outcome)].files
                events = within_ages(table, events).with_columns(
                    outcome=pl.lit(outcome),
                    _file=pl.lit(pl.Series(files)).gather(file_of(pl.col(PLACE))),
                    _line=line_of(pl.col(PLACE)),
                    _id=pl.col("_id") if "_id" in events.columns else pl.lit(None, pl.String),
                    _time=scale_of(study.time).moment(pl.col("_time")),
                )
                rows = presented(
                    events,
                    keys_named(study, table.by),
                    ["events", "_file", "_line", "_id", "_time"],
                )
                found.append(choose(Result(rows, keys_named(study, table.by), {})))
    rows = pl.concat(found).sort("outcome", "_time", "_file", "_line")
    # A key may have one of these names, and then ours keeps its underscore.
    plain = {"_file": "file", "_line": "line", "_id": "id", "_time": "time"}
    return rows.rename({ours: name for ours, name in plain.items() if name not in rows.columns})
