"""The parts of the plan that preparing, validation and counting take in place of the study."""

import re
from collections.abc import Iterator, Mapping
from datetime import date

from persontime.schemas.counting import Counting
from persontime.schemas.designs import design_of
from persontime.schemas.fields import EXCLUDED, WAYS_SET_ASIDE, folded
from persontime.schemas.findings import Finding, found
from persontime.schemas.inputs import Inputs
from persontime.schemas.keys import Key
from persontime.schemas.plan import Checking, OwnRule, Reference
from persontime.schemas.sections import settled_time
from persontime.schemas.sources import exposure_source, extract_readings, outcome_source
from persontime.schemas.study import Study, is_column, keys_named, outcomes_of
from persontime.tasks.estimates.catalogue import keys_of
from persontime.tasks.estimates.expected import ExpectedEvents
from persontime.tasks.estimates.standardisation import StandardisedRate


def counting_of(study: Study, as_of: date) -> Counting:
    """Its files of codes have yet to be read."""
    # Only a study with a `where` has a step of attrition for it.
    has_where = any(reading.where for reading in extract_readings(study).values())
    return Counting(
        time=settled_time(study.time, as_of),
        follow_up=study.follow_up,
        people=study.people,
        population=study.population,
        clocks=study.clocks,
        outcomes=study.outcomes,
        exposures=study.exposures,
        groups=study.groups,
        censoring=study.censoring,
        outcome_sources={name: outcome_source(study, name) for name in study.outcomes},
        exposure_sources={name: exposure_source(study, name) for name in study.exposures},
        ways_set_aside=tuple(way for way in WAYS_SET_ASIDE if has_where or way != EXCLUDED),
    )


def checking_of(
    study: Study,
    counting: Counting,
    inputs: Inputs,
    own_rules: tuple[OwnRule, ...],
    references: Mapping[str, Reference],
) -> Checking:
    strata: set[str] = set()
    shown_together = []
    calendars: dict[str, frozenset[Key]] = dict.fromkeys(study.outcomes, frozenset())
    for name, table in study.tables.items():
        keys = keys_named(study, keys_of(study, name))
        columns = {key.name for key in keys if key.kind == "column"}
        strata |= columns
        shown_together.append(frozenset(columns.intersection(table.by)))
        for outcome in outcomes_of(study, table):
            calendars[outcome] |= {key for key in keys if key.kind == "calendar"}
    return Checking(
        counting=counting,
        quality=study.quality,
        own_rules=own_rules,
        as_of=inputs.as_of,
        extract_dates=inputs.dates(),
        memory_gb=study.resources.memory_gb,
        strata=frozenset(strata),
        shown_together=tuple(shown_together),
        calendars=calendars,
        is_standardised=any(map(StandardisedRate.of, study.tables.values())),
        findings=tuple(_reference_findings(study, references)),
    )


def _reference_findings(study: Study, references: Mapping[str, Reference]) -> Iterator[Finding]:
    for name, table in study.tables.items():
        expected, section = ExpectedEvents.of(table), f"tables.{name}"
        if expected is None:
            continue
        outcomes = outcomes_of(study, table)
        if isinstance(expected.file.rate, str) and len(outcomes) > 1:
            yield from found(study.quality, section, "shared_reference_rate", 0, *outcomes)
        for key in references[f"{section}.expected"].cell_keys:
            if _is_frozen_clock(study, key):
                yield from found(study.quality, section, "clock_that_stands_still", 0, key)


def _is_frozen_clock(study: Study, key: str) -> bool:
    is_time = re.match(r"age|year$|period$|calendar", folded(key)) is not None
    return is_time and is_column(study, key) and design_of(study).follows_people
