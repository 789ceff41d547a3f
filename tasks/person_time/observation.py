"""The time for which people are observed, whatever the outcome, and the time left out.

One person's two spells, with a look-back of 4 days:

    spells                  (==========]
                                    (=================]
    window                (                       ]
    overlapping_interval            (--]
    outside_window                                (---]
    look_back               (---]
    observed                    (======](=========]
"""

from dataclasses import dataclass

import polars as pl

from persontime.schemas.counting import Counting
from persontime.tasks.groundwork.timeline.intervals import (
    bridged_end,
    earlier_end,
    hi,
    is_first_of_person,
    lo,
    person,
)
from persontime.tasks.groundwork.timeline.scale import Scale
from persontime.tasks.person_time.piece_columns import FIRST_ENTRY, inherited_columns
from persontime.tasks.person_time.reasons import (
    AFTER_DEATH,
    LOOK_BACK,
    OUTSIDE_WINDOW,
    OVERLAPPING_INTERVAL,
    ZERO_DURATION,
)

_LOOK_BACK_END = "_look_back_end"


@dataclass(frozen=True)
class Removal:
    """What one reason took from the spells."""

    time: pl.DataFrame  # person, lo, hi
    spells: int  # how many have nothing left
    people: int  # likewise


@dataclass(frozen=True)
class Observation:
    """Every frame here is sorted by person and time."""

    spells: pl.DataFrame  # as validation kept them
    followed: pl.DataFrame  # each tick of follow-up once, before the window and the look-back
    pieces: pl.DataFrame  # the observed time: what is left of each spell
    left_out: dict[str, Removal]  # by reason, in the order in which they apply
    dead: pl.DataFrame  # for each person who died, the time from then on
    bridged: pl.DataFrame  # the gaps that `bridge_days` closed
    entries: pl.DataFrame  # where an event at entry counts though it has no time: the tick before


def observe(
    spells: pl.DataFrame, deaths: pl.DataFrame | None, counting: Counting, scale: Scale
) -> Observation:
    """The spells must be sorted by person and entry. `deaths` has `person` and `time`."""
    assert counting.follow_up is not None
    left_out = {}
    pieces = spells.select(inherited_columns(counting), *spell_edges(scale))

    # Many cohorts have one spell a person, and then no spell need be compared with another.
    if count_people(spells) == spells.height:
        first_entry, overlap_end = lo, None
    else:
        first_entry, overlap_end = _start_of_run(is_first_of_person), earlier_end(scale)
    pieces = pieces.with_columns(first_entry.alias(FIRST_ENTRY))
    entries = _entries_at_risk(pieces, counting, scale)
    pieces, left_out[ZERO_DURATION] = _trim(pieces)
    pieces, left_out[OVERLAPPING_INTERVAL] = _trim(pieces, start=overlap_end)
    bridged = pieces.select(person, lo, hi).clear()
    if bridge := counting.follow_up.bridge_days * scale.per_day:
        bridged = pieces.select(person, lo=hi, hi=bridged_end(bridge))
        pieces = pieces.with_columns(hi=bridged["hi"])
    followed = pieces.select(person, lo, hi)

    # The look-back starts again after each gap. It runs from the true start of follow-up, which
    # may be before the window, so its end is found before the window is applied.
    look_back_end = None
    if look_back := counting.follow_up.prior_observation_days * scale.per_day:
        follows_a_gap = lo > earlier_end(scale)
        ends = _start_of_run(follows_a_gap) + look_back
        pieces = pieces.with_columns(ends.alias(_LOOK_BACK_END))
        look_back_end = pl.col(_LOOK_BACK_END)

    window_start = None if scale.start is None else scale.lit(scale.start)
    window_end = None if scale.end is None else scale.lit(scale.end)
    pieces, left_out[OUTSIDE_WINDOW] = _trim(pieces, start=window_start, end=window_end)
    pieces, left_out[LOOK_BACK] = _trim(pieces, start=look_back_end)
    pieces = pieces.drop(_LOOK_BACK_END, strict=False)

    dead = followed.clear()
    if deaths is not None:
        dead = deaths.group_by(person).agg(lo=pl.min("time")).sort(person)
        dead = dead.with_columns(hi=scale.lit(scale.far))
        pieces, left_out[AFTER_DEATH] = _until_death(pieces, dead)
    return Observation(spells, followed, pieces, left_out, dead, bridged, entries)


def _entries_at_risk(spells: pl.DataFrame, counting: Counting, scale: Scale) -> pl.DataFrame:
    """With dates, `count_entry_day` adds a day to the spell instead."""
    assert counting.follow_up is not None
    if (
        scale.dates
        or not counting.time.count_entry_day
        or counting.follow_up.prior_observation_days
    ):
        return spells.clear()
    is_in_window = ~scale.is_outside_window(lo) | (lo == scale.lit(scale.start))
    entries = spells.filter(is_in_window.fill_null(False))
    entries = entries.unique(["person", "lo"], keep="first", maintain_order=True)
    return entries.with_columns(lo=lo - 1, hi=lo)


def _until_death(pieces: pl.DataFrame, dead: pl.DataFrame) -> tuple[pl.DataFrame, Removal]:
    if dead.is_empty():
        return _trim(pieces)
    deaths = dead.select(person, _died=lo)
    pieces = pieces.join(deaths, on="person", how="left", maintain_order="left")
    alive, removal = _trim(pieces, end=pl.coalesce("_died", hi))
    return alive.drop("_died"), removal


def spell_edges(scale: Scale) -> list[pl.Expr]:
    """A spell's `lo` and `hi`. One that is still open runs to the end of the window."""
    entry = pl.col("entry")
    open_exit = pl.max_horizontal(entry, scale.lit(scale.end))
    return [
        (entry - scale.entry_shift).alias("lo"),
        pl.col("exit").fill_null(open_exit).alias("hi"),
    ]


def count_people(rows: pl.DataFrame) -> int:
    """The rows are sorted by person, so counting the changes spares a hash table."""
    return int(rows.select(is_first_of_person.sum()).item())


def _start_of_run(starts_a_run: pl.Expr) -> pl.Expr:
    """For each row, the `lo` of the latest row that started a run."""
    return pl.when(starts_a_run).then(lo).forward_fill()


def _trim(
    pieces: pl.DataFrame, start: pl.Expr | None = None, end: pl.Expr | None = None
) -> tuple[pl.DataFrame, Removal]:
    """Keep each piece's time within (start, end], and drop the pieces that then have none."""
    kept = pieces
    lost = [pieces.select(person, lo, hi).clear()]
    if start is not None:
        kept = kept.with_columns(_start=start)
        too_early = kept.select(person, lo, hi=pl.min_horizontal(hi, "_start"))
        lost.append(too_early.filter(lo < hi))
        kept = kept.with_columns(lo=pl.max_horizontal(lo, "_start")).drop("_start")
    if end is not None:
        too_late = kept.select(person, pl.max_horizontal(lo, end), hi)
        lost.append(too_late.filter(lo < hi))
        kept = kept.with_columns(hi=pl.min_horizontal(hi, end))
    kept = kept.filter(lo < hi)

    spells_gone = pieces.height - kept.height
    people_gone = count_people(pieces) - count_people(kept) if spells_gone else 0
    return kept, Removal(pl.concat(lost), spells_gone, people_gone)
