"""`farrington` beside R's `farringtonFlexible`: speed and agreement on the same series."""

import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.monitors import JUDGED, MEANS, SHAPES, judge, simulate
from benchmarks.processes import has_r, measure
from benchmarks.tables import show

SERIES_PER_MEAN = 12


def with_outbreaks():
    random = np.random.default_rng(2026)
    drawn = [simulate(mean, SHAPES["season"], SERIES_PER_MEAN, random) for mean in MEANS]
    events = np.concatenate([quiet.events + cases[..., None] for quiet, cases in drawn])
    return replace(drawn[0][0], events=events, exposure=np.ones(events.shape))


def in_r(series):
    counts = pl.DataFrame(series.events[..., 0].T.astype(int))
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "counts.csv")
        counts.insert_column(0, series.starts.alias("week")).write_csv(path)
        return measure("Rscript", Path(__file__).with_suffix(".R"), path, JUDGED)


if __name__ == "__main__":
    series, started = with_outbreaks(), time.perf_counter()
    alarms = judge(series, "farrington", 0.01)[0].ravel()
    seconds = time.perf_counter() - started
    row = {"series-weeks": len(alarms), "alarms": alarms.sum(), "seconds": seconds}
    if has_r("surveillance"):
        peer = in_r(series)
        row |= {
            "R's seconds": peer["seconds"],
            "times as fast": peer["seconds"] / seconds,
            "weeks that agree, %": 100 * (alarms == np.array(peer["alarms"], bool)).mean(),
        }
    show("farrington", pl.DataFrame(row))
