"""The study's methods in plain words, fit to paste into a paper."""

from collections.abc import Iterator, Sequence
from datetime import date
from itertools import pairwise

from persontime.schemas.coding import Coded, CodeFile, Matching
from persontime.schemas.designs import coded_sections, design_of, identifying_columns
from persontime.schemas.fields import folded
from persontime.schemas.result_sections import sections_of
from persontime.schemas.sections import Clock, Time, settled_time
from persontime.schemas.study import Study, clock_of
from persontime.tasks.groundwork.timeline.calendar import numeric_breaks

Sentences = Iterator[str]
_MOST_BREAKS_LISTED = 20
_MEASURES = {
    "since_first": "from {}",
    "since_latest": "from the latest start of {}",
    "cumulative": "of cumulative {}",
}


def paragraphs(study: Study, version: str, as_of: date) -> list[str]:
    """How time and events were counted, what was estimated, and what was monitored."""
    design = design_of(study)
    counting = [
        *_study_period(settled_time(study.time, as_of)),
        *design.time_at_risk_methods(),
        *_outcomes(study),
        *_exposures(study),
        *_other_codes(study),
        *_groups(study),
        *_bands(study),
    ]
    estimating: list[str] = []
    monitoring: list[str] = []
    for section in sections_of(study):
        paragraph = monitoring if section.kind.raises_alarms else estimating
        paragraph += section.methods()
    release = version.partition("+")[0]
    monitoring.append(f"Extracts were validated and analysed with persontime {release}.")
    # Sections with the same settings give the same sentence, which is said once.
    return [" ".join(dict.fromkeys(one)) for one in (counting, estimating, monitoring)]


def _study_period(time: Time) -> Sentences:
    ends = []
    if time.start is not None:
        ends.append(f"from {time.start}")
    if time.end is not None:
        ends.append(f"to {time.end}")
    if ends:
        yield f"The study period ran {' '.join(ends)}, inclusive."


def _outcomes(study: Study) -> Sentences:
    for name, outcome in study.outcomes.items():
        described = name
        if outcome.codes:
            described += f" ({_coded(study, outcome)})"
        yield design_of(study).outcome_methods(described, outcome)


def _coded(study: Study, section: Coded) -> str:
    """Such as `icd starting with I60, I61`."""
    columns = section.status_columns
    if isinstance(section.codes, CodeFile):
        codes = f"a code listed in {section.codes.path or 'a table'}"
    else:
        codes = _listed(study, columns, section.listed_codes)
    return f"{' or '.join(columns)} {_as_matched(codes, section)}"


def _listed(study: Study, columns: Sequence[str], codes: Sequence[object]) -> str:
    if set(map(folded, columns)) & identifying_columns(study):
        return "as listed in the study"
    return ", ".join(map(str, codes))


def _as_matched(codes: str, how: Matching) -> str:
    if how.match == "prefix":
        codes = f"starting with {codes}"
    return f"{codes}, case-sensitive" if how.case_sensitive else codes


def _other_codes(study: Study) -> Sentences:
    for key, section in coded_sections(study).items():
        kind, _, name = key.partition(".")
        if kind == "exposures":
            yield f"The exposure '{name}' was defined by {_coded(study, section)}."
        elif kind == "censoring":
            yield f"Loss to follow-up was defined by {_coded(study, section)}."


def _groups(study: Study) -> Sentences:
    for name, group in study.groups.items():
        origin = group.origin or name
        if group.breaks:
            yield f"Bands of {name} began at {origin} {', '.join(map(str, group.breaks))}."
            continue
        if group.levels:
            levels = "; ".join(
                f"{level}: {_as_matched(_listed(study, [origin], codes), group)}"
                for level, codes in group.levels.items()
            )
        else:
            levels = _as_matched(f"the codes in {group.path or 'a table'}", group)
        rest = f"classed as {group.other}" if group.other else "left unclassified"
        yield (
            f"Levels of {name} were assigned from {origin} by the first match ({levels}); "
            f"other values were {rest}."
        )


def _exposures(study: Study) -> Sentences:
    for name, exposure in study.exposures.items():
        lag = f", lagged by {exposure.lag_days} days" if exposure.lag_days else ""
        yield f"The exposure '{name}' varied over time{lag}; time before it began was unexposed."
        if exposure.codes:
            yield f"It was defined by {_coded(study, exposure)}."
        if exposure.bridge_days:
            yield f"Gaps in '{name}' of up to {exposure.bridge_days} days were counted as exposed."


def _bands(study: Study) -> Sentences:
    for section in sections_of(study):
        for name in section.by:
            clock = clock_of(study, name)
            if clock and clock.origin != "calendar":
                measured = _MEASURES[clock.measure].format(clock.origin)
                yield f"Bands of {name} began at {_breaks(clock)} {clock.unit} {measured}."


def _breaks(clock: Clock) -> str:
    """A long, even list is cut short, as in 0, 1, ..., 100."""
    breaks = numeric_breaks(clock.breaks)
    steps = {round(later - earlier, 9) for earlier, later in pairwise(breaks)}
    shown = list(map(str, clock.breaks))
    if len(steps) == 1 and len(shown) > _MOST_BREAKS_LISTED:
        shown = [*shown[:2], "...", shown[-1]]
    return ", ".join(shown)
