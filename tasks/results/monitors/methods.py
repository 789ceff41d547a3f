"""A monitor in the methods text."""

from collections.abc import Mapping, Sequence

from persontime.tasks.results.monitors.declared import Monitor
from persontime.tasks.results.monitors.detectors.catalogue import DETECTORS


def methods_sentence(monitor: Monitor, by: Sequence[str]) -> str:
    compared_with = DETECTORS[monitor.method].methods(monitor)
    text = f"Counts by {' and '.join(by)} were compared with {compared_with}"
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
