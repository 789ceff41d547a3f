"""Bias and coverage of the weighted rate, when a cough raises both drop-out and disease."""

import polars as pl

from benchmarks.tables import show
from examples.informative_dropout import estimate, simulate, true_rate


def run(people, repeats, first_seed):
    truth = true_rate()
    rows = pl.DataFrame(estimate(simulate(people, first_seed + n)) for n in range(repeats))
    return pl.concat(
        rows.select(
            estimate=pl.lit(name),
            truth=truth,
            mean=pl.mean(rate),
            bias_percent=100 * (pl.mean(rate) / truth - 1),
            coverage_percent=100
            * pl.lit(truth).is_between(f"{stem}_lower", f"{stem}_upper").mean(),
        )
        for name, rate, stem in (("plain", "rate", "rate"), ("weighted", "ipcw_rate", "ipcw"))
    )


if __name__ == "__main__":
    show("200 cohorts of 5,000 people, rates per 1,000 person-years", run(5000, 200, 1000))
