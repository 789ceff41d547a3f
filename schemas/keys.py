"""A key: one of the things that cells and results are split by."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import date
from typing import Literal

from persontime.schemas.sections import Clock

KeyKind = Literal["calendar", "clock", "exposure", "column"]


@dataclass(frozen=True)
class Key:
    """With `outcome`, keys identify a row. Unless it says otherwise, a key splits the time."""

    name: str
    kind: KeyKind
    is_banded: bool = False
    """It is a group with `breaks`."""
    shares_time: bool = False
    """It splits only the events, as cancer site does. Every level has its cell's whole time."""
    overlaps: bool = False
    """An event may be at several of its levels, so they do not add up."""

    # The warehouse does not store the rest, so a key that is read back lacks them.
    clock: Clock | None = field(default=None, compare=False)
    """Its origin and breaks. None for a built-in calendar such as `week`."""
    group_breaks: tuple[date | float, ...] = field(default=(), compare=False)
    described: str | None = field(default=None, compare=False)
    """For an internal clock, whose name no user has seen: what a message calls it."""
    cure: str | None = field(default=None, compare=False)
    """And what to do if one of its breaks lies inside a band of ages that a file states."""

    @property
    def is_clock(self) -> bool:
        return self.kind in ("calendar", "clock")

    @property
    def is_age(self) -> bool:
        return self.clock is not None and self.clock.origin == "birth"

    @property
    def label(self) -> str | None:
        """The column that names the key's bands as people write them, if it has bands."""
        if self.is_clock or self.is_banded:
            return f"{self.name}_label"
        return None

    @property
    def shown_as(self) -> str:
        return self.label or self.name


def internal_clock(name: str, clock: Clock, described: str, cure: str) -> Key:
    """A clock that a result needs its cells split by, but that is in none of its rows."""
    kind: KeyKind = "calendar" if clock.origin == "calendar" else "clock"
    return Key(name, kind, clock=clock, described=described, cure=cure)


def names_of(keys: Iterable[Key]) -> list[str]:
    return [key.name for key in keys]
