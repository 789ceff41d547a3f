"""The events behind some of a result's cells, with the rows that they came from."""

from collections.abc import Callable, Sequence

import polars as pl

from persontime.schemas.fields import PLACE
from persontime.schemas.inputs import Inputs
from persontime.schemas.places import file_of, line_of
from persontime.schemas.requests import Request
from persontime.schemas.result_sections import AnySection
from persontime.schemas.results import Result
from persontime.tasks.groundwork.timeline.band_labels import presented
from persontime.tasks.groundwork.timeline.scale import Scale, scale_of
from persontime.tasks.person_time.listing import listed_events
from persontime.tasks.pipeline.checking import validated

Choose = Callable[[Result], pl.DataFrame]  # the wanted rows of a list of events
_PLAIN_NAMES = {"_file": "file", "_line": "line", "_id": "id", "_time": "time"}


def list_cases(section: AnySection, inputs: Inputs, choose: Choose) -> pl.DataFrame:
    found = []
    with validated(section.study, inputs) as rows:
        counting = rows.plan.counting
        request = rows.plan.sections[section.key].request_by(section.by)
        for partition in rows.partitions:
            for outcome, events in listed_events(counting, request, partition):
                files = rows.audit.extracts[counting.outcome_sources[outcome]].files
                events = events.with_columns(outcome=pl.lit(outcome))
                found.append(choose(_shown(events, request, files, scale_of(counting.time))))
    cases = pl.concat(found).sort("outcome", "_time", "_file", "_line")
    # A key may have one of these names, and then ours keeps its underscore.
    return cases.rename({ours: name for ours, name in _PLAIN_NAMES.items() if name not in cases})


def _shown(events: pl.DataFrame, request: Request, files: Sequence[str], scale: Scale) -> Result:
    """Within the request's ages, and as its result names their cells."""
    events = request.cells(events).within(request.ages).rows
    events = events.with_columns(
        _file=pl.lit(pl.Series(files)).gather(file_of(pl.col(PLACE))),
        _line=line_of(pl.col(PLACE)),
        _time=scale.moment(pl.col("_time")),
    )
    return Result(presented(events, request.keys, ["events", *_PLAIN_NAMES]), request.keys, {})
