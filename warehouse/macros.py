"""SQL macros. DuckDB has no gamma quantile, so they carry a table and a series for it."""

from collections.abc import Iterable
from importlib import resources
from string import Template

import numpy as np
from scipy import special

from persontime.schemas.kinds import Kind
from persontime.warehouse.connection import Connection

USUAL_CONFIDENCE = (0.9, 0.95, 0.99)
_TABLED = 100  # from this count up, the series is right to 8 digits


def create_macros(
    connection: Connection, confidences: Iterable[float], kinds: Iterable[Kind]
) -> None:
    levels = sorted({*USUAL_CONFIDENCE, *confidences})
    template = Template(resources.files(__package__).joinpath("macros.sql").read_text())
    counts = {"lower_count": _limit(levels, upper=False), "upper_count": _limit(levels, upper=True)}
    histories = (f"WHEN '{kind.schema}.' THEN '{kind.history_schema}'" for kind in kinds)
    connection.execute(template.substitute(counts, histories=" ".join(histories)))


def _limit(levels: list[float], upper: bool) -> str:
    """Garwood's (1936) limit for the mean of a count, at each level of confidence."""
    chances = {level: (1 + level) / 2 if upper else (1 - level) / 2 for level in levels}
    cases = (f"WHEN {level!r} THEN {_quantile(p, int(upper))}" for level, p in chances.items())
    refusal = f"confidence must be one of {', '.join(map(str, levels))}"
    return f"CASE confidence {' '.join(cases)} ELSE error('{refusal}') END"


def _quantile(chance: float, added: int) -> str:
    """Of the gamma distribution with shape events + `added`: the Cornish-Fisher expansion."""
    tabled = np.nan_to_num(special.gammaincinv(np.arange(_TABLED) + added, chance))
    z = float(special.ndtri(chance))
    terms = {
        1.0: 1.0,
        0.5: z,
        0.0: (z**2 - 1) / 3,
        -0.5: (z**3 - 7 * z) / 36,
        -1.0: -(3 * z**4 + 7 * z**2 - 16) / 810,
        -1.5: (9 * z**5 + 256 * z**3 - 433 * z) / 38880,
        -2.0: (12 * z**6 - 243 * z**4 - 923 * z**2 + 1472) / 204120,
    }
    series = " + ".join(f"{c:.16e} * pow(events + {added}, {power})" for power, c in terms.items())
    table = ", ".join(f"{value:.12e}" for value in tabled)
    return (
        f"CASE WHEN events >= {_TABLED} THEN {series} "
        f"WHEN events >= 0 AND events = floor(events) THEN [{table}][events::BIGINT + 1] END"
    )
