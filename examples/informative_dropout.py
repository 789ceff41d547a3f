"""People who start to cough are more likely to fall ill, and also to drop out.

The plain rate then misses their cases. Weighting those who stay stands in for those who left.
"""

import tempfile
from pathlib import Path

import numpy as np
import polars as pl

import persontime

STUDY_YEARS = 6
COUGH, DISEASE, DROP_OUT = 0.12, (0.01, 0.15), (0.03, 0.45)  # per year: before and with a cough


def simulate(size, seed, losses=True):
    """Entry is staggered over three years, and some people enter with a cough."""
    random = np.random.default_rng(seed)
    entry = random.uniform(0, 3, size)
    cough = random.exponential(1 / COUGH, size)

    def first_time(rates):
        quiet, coughing = (random.exponential(1 / rate, size) for rate in rates)
        return np.where(entry + quiet < cough, entry + quiet, np.maximum(entry, cough) + coughing)

    ill, lost = first_time(DISEASE), first_time(DROP_OUT)
    ends = np.stack([ill, lost if losses else np.full(size, np.inf), np.full(size, STUDY_YEARS)])
    reason = np.array(["ill", "lost", "end"])[ends.argmin(axis=0)]
    people = pl.DataFrame(
        {"entry": entry, "exit": ends.min(axis=0), "reason": reason, "cough": cough}
    )
    return people.with_columns(pl.when(pl.col("cough") < pl.col("exit")).then("cough"))


def study_text(path):
    return f"""
        [time]
        unit = "years"

        [follow_up]
        path = "{path}"
        entry = "entry"
        exit = "exit"

        [outcomes.disease]
        status = "reason"
        codes = ["ill"]

        [exposures.coughing]
        start = "cough"

        [censoring]
        status = "reason"
        codes = ["lost"]
        covariates = ["coughing"]

        [tables.total]
        per = 1000
        weighted = true
    """


def estimate(people):
    with tempfile.TemporaryDirectory() as folder:
        study = Path(folder, "study.toml")
        study.write_text(study_text("people.csv"))
        return persontime.compute(study, {"follow_up": people}).tables["total"].row(0, named=True)


def true_rate(size=4_000_000):
    """Had nobody been lost."""
    people = simulate(size, seed=0, losses=False)
    return 1000 * (people["reason"] == "ill").sum() / (people["exit"] - people["entry"]).sum()


if __name__ == "__main__":
    row = estimate(simulate(100_000, seed=1))
    print("Cases per 1,000 person-years")
    print(f"  naive, as observed:    {row['rate']:.1f}")
    print(
        f"  right, weighted:       {row['ipcw_rate']:.1f} ({row['ipcw_lower']:.1f} to "
        f"{row['ipcw_upper']:.1f})"
    )
    print(f"  the truth, no losses:  {true_rate():.1f}")
