"""The study's methods in plain words, fit to paste into a paper."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise

from persontime.schemas.coding import Coded, CodeFile, Matching
from persontime.schemas.designs import coded_sections, design_of, identifying_columns
from persontime.schemas.fields import folded
from persontime.schemas.sections import Clock, Monitor
from persontime.schemas.study import Study, clock_of
from persontime.tasks.detectors.catalogue import DETECTORS
from persontime.tasks.estimates.ages import AgeLimits
from persontime.tasks.estimates.catalogue import estimates_of
from persontime.tasks.groundwork.timeline.calendar import numeric_breaks

Sentences = Iterator[str]
_MOST_BREAKS_LISTED = 20
_MEASURES = {
    "since_first": "from {}",
    "since_latest": "from the latest start of {}",
    "cumulative": "of cumulative {}",
}


def paragraphs(study: Study, version: str) -> list[str]:
    """How time and events were counted, what was estimated, and what was monitored."""
    design = design_of(study)
    counting = [
        *_study_period(study),
        *design.time_at_risk_methods(),
        *_outcomes(study),
        *_exposures(study),
        *_other_codes(study),
        *_groups(study),
        *_bands(study),
    ]
    release = version.partition("+")[0]
    monitoring = [
        *(_monitor(study, monitor) for monitor in study.monitors.values()),
        f"Extracts were validated and analysed with persontime {release}.",
    ]
    # Tables with the same settings give the same sentence, which is said once.
    parts = [counting, [*_estimates(study), *_analyses(study)], monitoring]
    return [" ".join(dict.fromkeys(sentences)) for sentences in parts]


def _study_period(study: Study) -> Sentences:
    ends = []
    if study.time.start is not None:
        ends.append(f"from {study.time.start}")
    if study.time.end is not None:
        ends.append(f"to {study.time.end}")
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
    for table in study.tables.values():
        for name in table.by:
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


def _estimates(study: Study) -> Sentences:
    for table in study.tables.values():
        for estimate in estimates_of(table):
            # Counts alone have no rates to describe, but may be limited to some ages.
            if design_of(study).has_denominator or isinstance(estimate, AgeLimits):
                yield from estimate.methods(study)


def _monitor(study: Study, monitor: Monitor) -> str:
    by = " and ".join(study.tables[monitor.table].by)
    text = f"Counts by {by} were compared with {DETECTORS[monitor.method].methods(monitor)}"
    if monitor.adjust:
        text += f", adjusted for {' and '.join(monitor.adjust)}"
    if monitor.method != "threshold":
        text += f", at a one-sided false alarm probability of {monitor.alpha:g} per period"
    if monitor.nowcast:
        text += ", allowing for reports still to come"
    if monitor.fdr:
        text += f" and a false discovery rate of {monitor.fdr:g} across series"
    if monitor.exclude:
        text += f". The baseline left out {' and '.join(map(_excluded, monitor.exclude))}"
    return text + "."


def _excluded(span: tuple[object, object] | Mapping[str, object]) -> str:
    if isinstance(span, tuple):
        return f"{span[0]} to {span[1]}"
    levels = [f"{key} {level}" for key, level in span.items() if key not in ("from", "to")]
    return " for ".join([f"{span['from']} to {span['to']}", *levels])


def _analyses(study: Study) -> Sentences:
    for model in study.models.values():
        kind = "quasi-Poisson" if model.dispersion == "quasi" else "Poisson"
        yield (
            f"Rate ratios for {', '.join(model.terms)} were adjusted for each other by {kind} "
            "regression, with person-time as the offset and Wald intervals."
        )
    if study.trends:
        yield (
            "Annual percent changes came from weighted least squares on the log rate, with "
            "joinpoints chosen by the weighted BIC (Kim and others, 2023)."
        )
    for risk in study.risks.values():
        yield (
            f"Cumulative incidence by time since {risk.clock} was estimated by the Aalen-Johansen "
            "method, allowing for competing events and late entry."
        )
    for nowcast in study.nowcasts.values():
        yield (
            f"The latest counts were nowcast by a chain ladder over {nowcast.max_delay} periods of "
            "delay, blended with the period before, with intervals from its own past errors."
        )
