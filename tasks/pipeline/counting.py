"""From kept rows to every request's cells: the passes of the person-time step, in order."""

from collections.abc import Sequence
from functools import partial

from persontime.schemas.cells import Cells, added
from persontime.schemas.measures import WeightedSums
from persontime.schemas.requests import Counts, Request
from persontime.tasks.groundwork.batches.progress import progress
from persontime.tasks.person_time.counts import add_counts, count
from persontime.tasks.person_time.dropout_model import dropout_request, fit_dropout
from persontime.tasks.person_time.weights import weighted_sums
from persontime.tasks.pipeline.checking import Validated, validated
from persontime.tasks.pipeline.inputs import find_inputs
from persontime.tasks.pipeline.runner import HERE, Runner


def count_requests(rows: Validated, requests: Sequence[Request], runner: Runner) -> Counts:
    requests = list(dict.fromkeys(requests))
    counts = _count(rows, [request for request in requests if request.as_of is None], runner)

    study = rows.plan.study
    for day in sorted({request.as_of for request in requests if request.as_of}):
        progress.info(f"counting the extracts of {day}")
        with validated(study, find_inputs(study, until=day)) as earlier_rows:
            own = [request for request in requests if request.as_of == day]
            counts.cells |= _count(earlier_rows, own, HERE).cells
    return counts


def _count(rows: Validated, requests: Sequence[Request], runner: Runner) -> Counts:
    counting = rows.plan.counting
    weighted = [request for request in requests if isinstance(request.measures, WeightedSums)]
    first_pass = [request for request in requests if request not in weighted]
    first_pass += [dropout_request(one, outcome) for one in weighted for outcome in one.outcomes]

    parts = runner.each("person-time", partial(count, counting, first_pass), rows.partitions)
    counts = add_counts(counting, parts)
    if weighted:
        counts.cells |= _weigh(rows, weighted, counts, runner)
    return counts


def _weigh(
    rows: Validated, requests: Sequence[Request], counts: Counts, runner: Runner
) -> dict[Request, Cells]:
    """A second pass over the people, once the drop-out model has been fitted to them all."""
    hazards = runner.call("drop-out model", partial(fit_dropout, counts))
    weigh = partial(weighted_sums, rows.plan.counting, requests, hazards)
    parts = runner.each("weights", weigh, rows.partitions)
    return {request: added([part[request] for part in parts]) for request in requests}
