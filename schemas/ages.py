"""Limits of age, within which a result is counted."""

import math
from dataclasses import dataclass

from persontime.schemas.keys import Key, internal_clock
from persontime.schemas.sections import Clock

# The columns in which a result states its limits.
YOUNGEST, OLDEST = "ages_from", "ages_to"


@dataclass(frozen=True)
class Ages:
    """In completed years, with both ends included."""

    youngest: int
    oldest: int | None

    @property
    def top(self) -> float:
        """The birthday on which a person passes the limits."""
        return math.inf if self.oldest is None else self.oldest + 1

    @property
    def label(self) -> str:
        if self.oldest is None:
            return f"{self.youngest} and over"
        return f"{self.youngest} to {self.oldest}"

    @property
    def column(self) -> str:
        """In cells that are counted at all ages, it says which side of the limits each is on."""
        return f"_ages[{self.label}]"

    def key(self, section: str) -> Key:
        """The clock that splits time at the limits."""
        # With a break at 0, only an unknown age is in no band.
        breaks = sorted({0, self.youngest, self.top} - {math.inf})
        return internal_clock(
            self.column,
            Clock.model_validate({"from": "birth", "breaks": breaks}),
            described=f"{section}.ages ({self.label})",
            cure='Move the limits to the edges of bands. For no upper limit, write as in "65+".',
        )
