"""How often joinpoints are found where there are none, and where there is one."""

import numpy as np
from scipy import stats

from persontime.tasks.results.trends.joinpoints import fit_line, usual_most

YEARS, TURN, CASES = np.arange(25.0), 14, 500


def simulate(slopes, size, seed=2026):
    """The shares with the right joinpoints, and with a first and an average slope covered."""
    random, verdicts = np.random.default_rng(seed), []
    log_rate = slopes[0] * (YEARS - TURN).clip(max=0) + slopes[1] * (YEARS - TURN).clip(0)
    for counts in random.poisson(CASES * np.exp(log_rate), (size, len(YEARS))):
        line = fit_line(YEARS, np.log(counts), counts.astype(float), usual_most(len(YEARS)))
        joinpoints, t = np.array(line.ends[1:-1]), stats.t.ppf(0.975, line.degrees_of_freedom)
        is_right = (
            not len(joinpoints) if slopes[0] == slopes[1] else any(abs(joinpoints - TURN) <= 1)
        )
        shares = np.diff(line.ends) / YEARS[-1]
        average_error = shares @ line.slopes - (log_rate[-1] - log_rate[0]) / YEARS[-1]
        verdicts.append(
            [
                is_right,
                abs(line.slopes[0] - slopes[0]) <= t * np.sqrt(line.variances[0]),
                abs(average_error) <= t * np.sqrt(shares**2 @ line.variances),
            ]
        )
    return np.mean(verdicts, axis=0)


if __name__ == "__main__":
    for name, slopes in {"straight": (0.02, 0.02), "a turn": (0.03, -0.04)}.items():
        right, first, average = 100 * simulate(slopes, 400)
        print(
            f"{name}: {right:.0f}% right; covered: first slope {first:.0f}%, average {average:.0f}%"
        )
