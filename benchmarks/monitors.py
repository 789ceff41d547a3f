"""False alarms, detection and delay of every method, in the manner of Noufaily and others (2013).

Each series has 6 years of history and 1 year that is judged twice: as it is, for false alarms,
and with one outbreak added. Seeds under 100 were used to tune the default, so report on others.
"""

import argparse
import itertools
from dataclasses import dataclass, replace
from datetime import date, timedelta

import numpy as np
import polars as pl
from scipy import signal

from benchmarks.tables import show
from persontime.tasks.results.monitors.detectors.catalogue import DETECTORS
from persontime.tasks.results.monitors.detectors.series import Series
from persontime.tasks.results.monitors.section import MonitorSettings as Monitor

HISTORY, JUDGED, PER_YEAR = 313, 52, 365.25 / 7
WEEKS = np.arange(HISTORY + JUDGED)
METHODS = [name for name in DETECTORS if name != "threshold"]
MEANS = (0.5, 5, 50, 500)


@dataclass(frozen=True)
class Shape:
    season: float = 0  # amplitude of the log rate
    trend: float = 0  # change in the log rate per year
    dispersion: float = 1
    growth: float = 0  # of the population, per year
    outbreaks: int = 0  # in the history
    drift: float = 0  # the standard deviation of a log level that lasts for weeks


SHAPES = {
    "flat": Shape(),
    "overdispersed": Shape(dispersion=3),
    "season": Shape(season=0.6, dispersion=1.5),
    "trend, growth": Shape(trend=0.1, growth=0.05, dispersion=1.5),
    "past outbreaks": Shape(dispersion=1.5, outbreaks=4),
    "drift": Shape(season=0.3, drift=0.08),
    "all at once": Shape(0.6, -0.05, 2, 0.05, 4),
}


def simulate(mean, shape, size, random):
    """The quiet series, and the cases of one outbreak for each in the judged year."""
    years = (WEEKS - HISTORY) / PER_YEAR
    angle = 2 * np.pi * (years + random.random((size, 1)))
    population = np.exp(shape.growth * years) * np.ones((size, 1))
    season = shape.season * (np.cos(angle) + np.cos(2 * angle) / 3)
    means = mean * population * np.exp(shape.trend * years + season)
    if shape.drift:
        shocks = random.normal(0, 0.6 * shape.drift, means.shape)
        means = means * np.exp(signal.lfilter([1], [1, -0.8], shocks, axis=1))
    extra = shape.dispersion - 1
    counts = random.poisson(random.gamma(means / extra, extra) if extra else means)
    deviation = np.sqrt(shape.dispersion * means + (shape.drift * means) ** 2)
    for _ in range(shape.outbreaks):
        counts += outbreak(deviation, random.integers(0, HISTORY - 10, size), random)
    starts = pl.Series([date(2015, 1, 5) + timedelta(weeks=int(week)) for week in WEEKS])
    excluded = np.zeros(len(WEEKS), bool)
    series = Series(
        counts[..., None].astype(float), population[..., None], excluded, starts, PER_YEAR, HISTORY
    )
    return series, outbreak(deviation, random.integers(HISTORY, len(WEEKS) - 8, size), random)


def outbreak(deviation, starts, random):
    """On average 2 to 10 standard deviations of cases, after lognormal delays in weeks."""
    rows = np.arange(len(starts))
    sizes = random.poisson(random.uniform(2, 10, len(rows)) * deviation[rows, starts]).clip(1)
    weeks = np.repeat(starts, sizes) + random.lognormal(0, 0.5, sizes.sum()).astype(int).clip(max=7)
    cases = np.zeros(deviation.shape, int)
    np.add.at(cases, (np.repeat(rows, sizes), weeks), 1)
    return cases


def judge(series, method, alpha):
    with np.errstate(all="ignore"):
        limits = DETECTORS[method].limits(series, Monitor(table="t", method=method, alpha=alpha))
    events = series.events[..., 0]
    return [
        one[:, HISTORY:] for one in (events > limits.upper, events < limits.lower, limits.p_high)
    ]


def detection(alarms, cases):
    """The share of outbreaks with an alarm while they last, and its mean delay in weeks."""
    during = (cases.cumsum(axis=1) > 0) & (cases[:, ::-1].cumsum(axis=1)[:, ::-1] > 0)
    hits = alarms & during
    found = hits.any(axis=1)
    return found.mean(), (hits.argmax(axis=1) - during.argmax(axis=1))[found].mean()


def scenario(mean, name, size, seed, alpha, methods):
    quiet, cases = simulate(mean, SHAPES[name], size, np.random.default_rng(seed))
    loud = replace(quiet, events=quiet.events + cases[..., None])
    cases, rows, scores = cases[:, HISTORY:], [], {}
    for method in methods:
        (high, low, p_quiet), (alarms, _, p_loud) = (
            judge(one, method, alpha) for one in (quiet, loud)
        )
        rows.append((name, mean, method, high.mean(), low.mean(), *detection(alarms, cases)))
        scores[method] = high.mean(), p_quiet, p_loud
    # The default again, with its cut-off moved until it has no more false alarms than farrington.
    _, p_quiet, p_loud = scores["historical"]
    cut = np.quantile(p_quiet, scores["farrington"][0], method="lower")
    return [
        *rows,
        (name, mean, "matched", (p_quiet < cut).mean(), None, *detection(p_loud < cut, cases)),
    ]


def run(size, seed, alpha=0.01, methods=METHODS):
    cases = enumerate(itertools.product(SHAPES, MEANS))
    rows = [
        row
        for n, (name, mean) in cases
        for row in scenario(mean, name, size, [seed, n], alpha, methods)
    ]
    return pl.DataFrame(
        rows,
        schema=["scenario", "mean", "method", "high", "low", "detected", "delay"],
        orient="row",
    )


def lasting_rises(size, seed, alpha, methods):
    """The share of weeks flagged in the second quarter of a rise, by when it could be learnt."""
    rows, random = [], np.random.default_rng(seed)
    rises = {"wave": np.full(26, 5.0), "ramp": np.linspace(0, 5, 26)}  # in standard deviations
    for name, (kind, rise) in itertools.product(("flat", "drift"), rises.items()):
        quiet, _ = simulate(500, SHAPES[name], size, random)
        events, deviation = quiet.events.copy(), np.sqrt(500 + (500 * SHAPES[name].drift) ** 2)
        events[:, -26:, 0] += random.poisson(rise * deviation, (size, 26))
        for method in methods:
            alarms = judge(replace(quiet, events=events), method, alpha)[0]
            rows.append((f"{kind}, {name}", method, 100 * alarms[:, -13:].mean()))
    return pl.DataFrame(rows, ["rise", "method", "flagged"], orient="row").pivot(
        "rise", index="method"
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--series", type=int, default=100, help="for each scenario")
    parser.add_argument("--seed", type=int, default=2026)
    parser.add_argument("--alpha", type=float, default=0.01)
    parser.add_argument("--cusum", action="store_true", help="include it, which is far slower")
    options = parser.parse_args()
    methods = [name for name in METHODS if options.cusum or name != "cusum"]
    results = run(options.series, options.seed, options.alpha, methods)
    percent = results.with_columns(pl.col("high", "low", "detected") * 100)
    show(
        "Over all scenarios (false alarms in % of weeks, detection in % of outbreaks)",
        percent.group_by("method", maintain_order=True).agg(
            pl.mean("high"), pl.max("high").alias("worst high"), pl.mean("low", "detected", "delay")
        ),
    )
    pair = pl.format("{} / {}", pl.col("high").round(2), pl.col("detected").round(0).cast(int))
    cells = percent.select("scenario", "mean", "method", cell=pair)
    show("High false alarms / detection, in %", cells.pivot("method", index=["scenario", "mean"]))
    rises = lasting_rises(options.series, options.seed, options.alpha, methods)
    show("Weeks 14 to 26 of a lasting rise that are flagged, in %", rises)


if __name__ == "__main__":
    main()
