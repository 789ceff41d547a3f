"""A transplant that does nothing seems to save lives, since only survivors live to get one.

Labelling people by whether they were ever transplanted credits it with their time on the waiting
list, in which they could not have died. An exposure counts that time as untransplanted.
"""

import numpy as np
import polars as pl

import persontime

random = np.random.default_rng(1)
death, offer = random.exponential(1 / 0.3, 20_000), random.exponential(1, 20_000)
patients = pl.DataFrame({"years": np.minimum(death, 5), "died": death < 5, "offer": offer})
patients = patients.with_columns(ever=pl.col("offer") < pl.col("years"))
patients = patients.with_columns(operated=pl.when("ever").then("offer"))

study = persontime.Study(
    time={"unit": "years"},
    follow_up={"exit": "years"},
    outcomes={"death": {"status": "died", "codes": [True]}},
    exposures={"transplanted": {"start": "operated"}},
    tables={
        name: {"by": [name], "compare": {"column": name, "reference": False}}
        for name in ("ever", "transplanted")
    },
)
tables = persontime.compute(study, {"follow_up": patients}).tables
naive, right = (tables[name].row(-1, named=True) for name in ("ever", "transplanted"))

print("Death rate ratio, transplanted against not")
print(f"  naive, ever transplanted: {naive['rate_ratio']:.2f}")
print(
    f"  right, from the day on:   {right['rate_ratio']:.2f} ({right['ratio_lower']:.2f} "
    f"to {right['ratio_upper']:.2f})"
)
print("  the truth:                1.00")
