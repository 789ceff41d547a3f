"""What must hold between the sections of a study."""

import re
from collections.abc import Iterable
from datetime import date

from persontime.schemas.analyses import ANALYSES
from persontime.schemas.designs import Faults, design_of, identifying_columns
from persontime.schemas.errors import StudyError, nearest
from persontime.schemas.fields import folded
from persontime.schemas.rules import RULES
from persontime.schemas.study import (
    CALENDAR_CLOCKS,
    Study,
    has_dates,
    is_calendar,
    is_clock,
    is_column,
    outcomes_of,
)
from persontime.schemas.values import DAYS_IN, LONGEST_DAYS
from persontime.tasks.estimates.catalogue import estimates_of, figures_of, keys_of

PREVIEW_NAMES = ("findings", "finding_groups", "attrition", "row_counts")


def check_study(study: Study) -> None:
    checks = (_time, _sources, _outcomes, _names, _clocks, _tables, _rules)
    for check in checks:  # each may rely on those before it
        if faults := list(check(study)):
            raise StudyError("\n".join(faults))


def _time(study: Study) -> Faults:
    time = study.time
    end = date.max if time.end == "latest" else time.end
    if wrong := list(moment_faults(study, "time.start and time.end", [time.start, end])):
        yield from wrong
    elif time.start is not None and end is not None and is_before(end, time.start):
        yield "time.end is before time.start. Swap them."


def moment_faults(study: Study, key: str, values: Iterable[object]) -> Faults:
    """A study's times are all dates, or all numbers."""
    stated = [value for value in values if value is not None]
    if any(isinstance(value, date) != has_dates(study) for value in stated):
        form = "dates, such as 2020-01-01" if has_dates(study) else "numbers"
        yield f'{key}: with time.unit = "{study.time.unit}", write {form}.'


def is_before(one: date | float, other: date | float) -> bool:
    def as_number(moment: date | float) -> float:
        return moment.toordinal() if isinstance(moment, date) else moment

    return as_number(one) < as_number(other)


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
    for section in ("tables", "monitors", *ANALYSES):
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


def _tables(study: Study) -> Faults:
    for name, table in study.tables.items():
        key = f"tables.{name}"
        unknown = [one for one in outcomes_of(study, table) if one not in study.outcomes]
        if unknown:
            hint = nearest(unknown[0], study.outcomes)
            yield f"{key}.outcomes: no outcome '{unknown[0]}'. {hint}"
            continue
        yield from key_faults(study, key, keys_of(study, name), figures_of(table))
        yield from _estimates(study, name)
        yield from _periods_shorter_than_known(study, name)
    if study.censoring:
        yield from key_faults(study, "censoring.covariates", study.censoring.covariates, [])


def _periods_shorter_than_known(study: Study, name: str) -> Faults:
    """A case that has only a year cannot be put in a month."""
    outcomes = outcomes_of(study, study.tables[name])
    if not any(study.outcomes[outcome].year for outcome in outcomes):
        return
    for clock in keys_of(study, name):
        if is_calendar(study, clock) and not _is_whole_years(study, clock):
            yield f"tables.{name}: '{clock}' splits years, but cases have a year only. Use 'year'."


def _is_whole_years(study: Study, name: str) -> bool:
    if name in study.clocks:
        return all(str(day).endswith("01-01") for day in study.clocks[name].breaks)
    return name == "year"


def key_faults(study: Study, key: str, names: list[str], figures: Iterable[str]) -> Faults:
    """Each name becomes a column of a result, beside its figures."""
    taken = {*figures, "outcome", "events", "run_id", "hidden"}
    taken |= {f"{name}_label".casefold() for name in names if is_clock(study, name)}
    for name in names:
        # Our working columns start with `_`, and Polars reads `^` and `*` as patterns.
        if name.casefold() in taken or name.startswith(("_", "^", "*")):
            yield f"{key}: '{name}' clashes with a result column. Rename it in the extract."
        if not is_column(study, name):
            continue
        if folded(name) in identifying_columns(study):
            yield f"{key}: '{name}' identifies people, and results hold aggregates only. Remove it."
        if name in CALENDAR_CLOCKS and name != "day" and study.time.unit == "years":
            yield f"{key}: '{name}' needs dates. Declare a clock with from = \"calendar\"."


def _estimates(study: Study, name: str) -> Faults:
    key = f"tables.{name}"
    for estimate in estimates_of(study.tables[name]):
        yield from estimate.faults(study, key)
        if estimate.needs_denominator and not design_of(study).has_denominator:
            yield f"{key}.{estimate.key} needs a denominator. Add [follow_up] or [population]."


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
