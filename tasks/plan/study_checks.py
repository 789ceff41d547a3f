"""What must hold between the sections of a study."""

import re
from datetime import date
from itertools import groupby

from persontime.schemas.checks import is_before, key_faults, moment_faults
from persontime.schemas.designs import Faults, design_of, identifying_columns
from persontime.schemas.errors import StudyError, nearest
from persontime.schemas.fields import folded
from persontime.schemas.result_sections import kinds_of, sections_of
from persontime.schemas.rules import RULES
from persontime.schemas.study import (
    Study,
    is_clock,
)
from persontime.schemas.values import DAYS_IN, LONGEST_DAYS
from persontime.tasks.plan.group_checks import group_faults
from persontime.tasks.plan.title_checks import title_faults

PREVIEW_NAMES = ("findings", "finding_groups", "attrition", "row_counts")


def check_study(study: Study) -> None:
    for check in _CHECKS:
        if faults := list(check(study)):
            raise StudyError("\n".join(faults))


def _time(study: Study) -> Faults:
    time = study.time
    end = date.max if time.end == "latest" else time.end
    if wrong := list(moment_faults(study, "time.start and time.end", [time.start, end])):
        yield from wrong
    elif time.start is not None and end is not None and is_before(end, time.start):
        yield "time.end is before time.start. Swap them."


def _sources(study: Study) -> Faults:
    return design_of(study).source_faults()


def _outcomes(study: Study) -> Faults:
    for name, outcome in study.outcomes.items():
        yield from design_of(study).outcome_faults(name, outcome)
        if outcome.year and _window_splits_a_year(study):
            yield f"outcomes.{name} has years only. Make the window 1 January to 31 December."


def _window_splits_a_year(study: Study) -> bool:
    start, end = study.time.start, study.time.end
    if start and not str(start).endswith("01-01"):
        return True
    return bool(end) and not str(end).endswith("12-31")


def _names(study: Study) -> Faults:
    for section in (kind.key for kind in kinds_of(study)):
        names = list(getattr(study, section))
        if len({name.casefold() for name in names}) < len(names):
            yield f"Two {section} differ only in letter case, which SQL ignores. Rename one."
        for name in names:
            if name in PREVIEW_NAMES:
                yield f"{section}.{name}: that name is taken by a built-in result. Rename it."
            if not re.fullmatch(r"\w[\w -]{0,99}", name):
                yield f"{section}.{name}: use up to 100 letters, digits, spaces, _ and -."
    for name in study.exposures:
        if is_clock(study, name) or name in ("birth", "entry", "calendar"):
            yield f"exposures.{name}: a clock or an origin has that name. Rename the exposure."
    if re.search(r"[/\\]", study.name) or not study.name.strip("."):
        yield "name: use no slashes. To put the warehouse in a folder, set `warehouse`."
    if study.warehouse and not re.search(r"[^/\\.]\.(duckdb|db|ddb)$", study.warehouse):
        yield "warehouse: give a file name that ends in .duckdb."


def _clocks(study: Study) -> Faults:
    design = design_of(study)
    for name, clock in study.clocks.items():
        key = f"clocks.{name}"
        first, last = clock.breaks[0], clock.breaks[-1]  # they rise, and are all of one type
        if clock.measure != "since_first" and clock.origin not in study.exposures:
            yield f"{key}.measure is for a clock from an exposure. Remove it, or change `from`."
        elif clock.origin == "calendar":
            yield from moment_faults(study, f"{key}.breaks", clock.breaks)
        elif isinstance(first, date) or isinstance(last, date) or first < 0:
            yield f"{key}.breaks count time since {clock.origin}. Write numbers from 0 up."
        elif last * DAYS_IN[clock.unit] > LONGEST_DAYS:
            yield f"{key}.breaks go past 999 years. Check them and {key}.unit."
        elif clock.origin == "birth" and not design.has_ages:
            yield f"{key} needs ages. Set `birth` or `age` on every source."
        elif clock.origin != "birth" and not design.follows_people:
            yield f"{key}: without [follow_up], a clock runs from birth or on the calendar."


def _censoring(study: Study) -> Faults:
    if study.censoring:
        yield from key_faults(study, "censoring.covariates", study.censoring.covariates, [])


def _results(study: Study) -> Faults:
    sections = sections_of(study)
    if not sections:
        usual = kinds_of(study)[0].key
        yield f"The study asks for no result. Add a section such as [{usual}.total]."
    for _, of_one_kind in groupby(sections, key=lambda section: section.kind):
        if faults := [fault for section in of_one_kind for fault in section.faults()]:
            yield from faults
            return  # later kinds may rely on this one


def _rules(study: Study) -> Faults:
    if study.quality.by and folded(study.quality.by) in identifying_columns(study):
        yield "quality.by identifies people, and findings hold aggregates only. Use a site column."
    for name, setting in study.quality.rules.items():
        key, rule = f"quality.rules.{name}", RULES.get(name)
        actions = rule.actions if rule else ("warn", "quarantine", "off")
        if rule is None and not setting.fails_if:
            yield f"{key}: no such rule, and no `fails_if` to define it. {nearest(name, RULES)}"
        if rule and (setting.fails_if or setting.source or setting.dates):
            yield f"{key} is built in, so it takes only `action` and `threshold`. Rename your rule."
        if setting.action and setting.action not in actions:
            yield f"{key}.action: this rule can {' or '.join(actions)}."
        if setting.threshold is not None and (rule is None or rule.threshold is None):
            yield f"{key}.threshold: this rule has none. Remove it."


# Each may rely on those before it.
_CHECKS = (
    _time,
    _sources,
    _outcomes,
    _names,
    _clocks,
    _censoring,
    _results,
    _rules,
    group_faults,
    title_faults,
)
