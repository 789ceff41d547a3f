"""Whether a monitor's keys fit its table and its method."""

from datetime import date
from typing import Any

from persontime.schemas.checks import denominator_faults, is_before, moment_faults
from persontime.schemas.designs import Faults, design_of
from persontime.schemas.errors import nearest
from persontime.schemas.study import is_calendar
from persontime.tasks.results.monitors.declared import Monitor
from persontime.tasks.results.monitors.detectors.catalogue import DETECTORS
from persontime.tasks.results.over_time import OverTime

# The keys whose entries name some series, and the ends that each entry must have.
_ENDS = {"exclude": ("from", "to"), "starts": ("from",)}


def monitor_faults(section: OverTime[Monitor]) -> Faults:
    study, key, adjust = section.study, section.key, section.settings.adjust
    if any(name in section.by or is_calendar(study, name) for name in adjust):
        yield f"{key}.adjust: list no calendar clock, and no name that is in the table's `by`."
    if adjust:
        yield from denominator_faults(study, f"{key}.adjust")
    if entry_faults := list(_entry_faults(section)):
        yield from entry_faults
    else:
        yield from _period_faults(section)
    yield from _method_faults(section)


def _entry_faults(section: OverTime[Monitor]) -> Faults:
    series_keys = {"outcome", *section.by} - {section.period}
    for setting, ends in _ENDS.items():
        key = f"{section.key}.{setting}"
        entries = [one for one in getattr(section.settings, setting) if isinstance(one, dict)]
        for entry in entries:
            if not all(isinstance(entry.get(end), date | int | float) for end in ends):
                yield f"{key}: give each entry {' and '.join(ends)}, without quotes."
                continue
            for name in entry.keys() - series_keys - set(ends):
                yield f"{key}: no series has '{name}'. {nearest(name, series_keys)}"


def _period_faults(section: OverTime[Monitor]) -> Faults:
    monitor = section.settings
    spans: list[tuple[Any, Any]] = [
        (one["from"], one["to"]) if isinstance(one, dict) else one for one in monitor.exclude
    ]
    moments: list[object] = [monitor.first]
    moments += [entry["from"] for entry in monitor.starts]
    moments += [end for span in spans for end in span]
    if wrong := list(moment_faults(section.study, section.key, moments)):
        yield from wrong
    elif any(is_before(last, first) for first, last in spans):
        yield f"{section.key}.exclude: write each pair as [first, last]."


def _method_faults(section: OverTime[Monitor]) -> Faults:
    key, monitor = section.key, section.settings
    detector = DETECTORS[monitor.method]
    own_keys = {*Monitor.model_fields, *detector.settings.model_fields}
    for setting in sorted(monitor.model_fields_set - own_keys):
        if getattr(monitor, setting) is not None:
            yield f"{key}.{setting} is no setting of method '{monitor.method}'. Remove it."
    if monitor.sides == "both" and not detector.judges_low:
        yield f"{key}.sides: method '{monitor.method}' judges the high side only. Remove it."
    if section.period == "day" and not detector.judges_days:
        yield f"{key}: method '{monitor.method}' has no weekdays. Use a table by week."
    yield from detector.faults(key, monitor, design_of(section.study).has_denominator)
