"""`[risks]`: cumulative incidence with competing events and late entry, by Aalen and Johansen.

At each time, n people are at risk, d have the outcome and c a competing event. With S the share
that has had neither just before, the risk F grows by S d / n.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np
import polars as pl

from persontime.schemas.analyses import RISKS, Risk
from persontime.schemas.cells import TIME
from persontime.schemas.results import Result
from persontime.schemas.study import Study, keys_named
from persontime.tasks.analyses.assembly import Row, fitted_apart
from persontime.tasks.groundwork.statistics.intervals import Floats, floats, normal_quantile
from persontime.tasks.groundwork.timeline.band_labels import presented
from persontime.tasks.groundwork.timeline.scale import Scale, scale_of


def estimate_risk(study: Study, risk: Risk, steps: pl.DataFrame) -> Result:
    """`steps` are the whole study's, as `RiskStep` describes them."""
    steps = presented(steps, keys_named(study, risk.by), [TIME, "_change", "events", "_competing"])
    curve = partial(_curve, risk, scale_of(study.time))
    return fitted_apart(steps, keys_named(study, risk.by), curve, RISKS, ["at"])


def _curve(risk: Risk, scale: Scale, steps: pl.DataFrame) -> Iterator[Row]:
    steps = steps.sort(TIME).with_columns(_at_risk=pl.col("_change").cum_sum() - pl.col("_change"))
    start = scale.span(risk.start, risk.unit)
    for at in sorted(set(risk.at)):
        # At time 0 nobody has been followed yet, so those who then enter are counted.
        tick = max(scale.span(at, risk.unit), 1 if at == 0 else 0)
        so_far = steps.filter(pl.col(TIME) > start, pl.col(TIME) <= (tick if at else 0))
        at_risk = steps.filter(pl.col(TIME) < tick)["_change"].sum()
        row = {"at": at, "events": so_far["events"].sum(), "at_risk": at_risk}
        if tick > steps[TIME][-1]:
            yield row | {"note": "past the last person at risk"}
            continue
        if not at_risk and not so_far["_at_risk"].sum():
            yield row | {"note": "nobody has been at risk yet"}
            continue
        jumps = so_far.filter(pl.col("events") + pl.col("_competing") > 0)
        value, variance = aalen_johansen(
            *(floats(jumps[one]) for one in ("_at_risk", "events", "_competing"))
        )
        yield row | _with_limits(value, variance, risk.confidence) | _gap(so_far)


def aalen_johansen(at_risk: Floats, events: Floats, competing: Floats) -> tuple[float, float]:
    """The risk after these times, and its variance by the delta method."""
    leaving = events + competing
    free_after = np.cumprod(1 - leaving / at_risk)
    free_before = np.concatenate([[1], free_after])[:-1]
    growth = free_before * events / at_risk
    risk = growth.sum()
    still_to_come = risk - np.cumsum(growth)

    staying = np.maximum(at_risk - leaving, 1)  # where nobody stays, nothing is still to come
    through_survival = still_to_come**2 * leaving / (at_risk * staying)
    through_hazard = free_before**2 * events * (at_risk - events) / at_risk**3
    both = still_to_come * growth / at_risk
    return float(risk), float(max((through_survival + through_hazard - 2 * both).sum(), 0))


def _with_limits(risk: float, variance: float, confidence: float) -> Row:
    if risk == 0:
        return {"risk": 0.0, "note": "no events, so no interval"}
    factor = float(np.exp(normal_quantile(confidence) * np.sqrt(variance) / risk))
    return {"risk": risk, "risk_lower": risk / factor, "risk_upper": min(risk * factor, 1)}


def _gap(so_far: pl.DataFrame) -> Row:
    if (so_far["_at_risk"] == 0).any():
        return {"note": "nobody was at risk for a part of this time, which adds no risk"}
    return {}
