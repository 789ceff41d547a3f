"""Two clinics have the same rate of disease, but one follows its patients for far longer.

The share who fall ill makes that clinic look worse. Dividing by person-time does not.
"""

import numpy as np
import polars as pl

import persontime

random = np.random.default_rng(1)
clinic = np.repeat(["new", "old"], 20_000)
followed = random.uniform(0, np.where(clinic == "old", 10, 2))
ill = random.exponential(1 / 0.05, len(clinic))
patients = pl.DataFrame(
    {"clinic": clinic, "years": np.minimum(ill, followed), "ill": ill < followed}
)

study = persontime.Study(
    time={"unit": "years"},
    follow_up={"exit": "years"},
    outcomes={"disease": {"status": "ill", "codes": [True]}},
    tables={
        "t": {"by": ["clinic"], "people": True, "compare": {"column": "clinic", "reference": "new"}}
    },
)
new, old = persontime.compute(study, {"follow_up": patients}).tables["t"].to_dicts()

print("The old clinic against the new")
print(
    "  naive, ratio of shares: "
    f"{old['events'] / old['people'] / (new['events'] / new['people']):.2f}"
)
print(
    f"  right, ratio of rates:  {old['rate_ratio']:.2f} ({old['ratio_lower']:.2f} to "
    f"{old['ratio_upper']:.2f})"
)
print("  the truth:              1.00")
