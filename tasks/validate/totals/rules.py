"""The rules on totals. A row is left out only if its label and its arithmetic both say so."""

import re
from collections import defaultdict
from dataclasses import replace

import polars as pl

from persontime.schemas.fields import EXCLUDED, PLACE, cell_field
from persontime.schemas.findings import action_of, found
from persontime.tasks.groundwork.timeline.events import is_event
from persontime.tasks.validate.inspection import Check, Inspection
from persontime.tasks.validate.totals.age_bands import overlapping_bands
from persontime.tasks.validate.totals.cures import condition_without, where_line
from persontime.tasks.validate.totals.labelled import labelled_totals
from persontime.tasks.validate.totals.layout import layout_of
from persontime.tasks.validate.totals.sums import Sum, sums_in

Suspects = dict[str, list[pl.Series]]  # by dimension: the places of rows that may be totals

_TOO_UNLIKELY = 0.03  # for a match to be chance
_DOUBTFUL = 0.3
_MOST_CELLS_AMISS = 0.1  # the share in which a labelled total may miss, as parts get suppressed
_CODES_FOR_ALL = re.compile(r"0+|9+|-1|_?t|to?t\w*|b|", re.IGNORECASE)  # or left blank


def check_totals(inspection: Inspection) -> None:
    if inspection.source.of_kind("cell") and inspection.rows.height:
        search = _Search(inspection)
        search.check_age_bands()
        search.leave_out_labelled_totals()
        search.report_suspects()


class _Search:
    def __init__(self, inspection: Inspection) -> None:
        self._inspection = inspection
        self._source = inspection.source
        self._is_population = inspection.source.name == "population"
        self._layout = layout_of(inspection.rows, inspection.source)
        self._suspects: Suspects = defaultdict(list)
        outcomes = inspection.counting.outcomes_in(inspection.source.name).values()
        # One outcome may take "All causes" and another "Cancer", which counts nothing twice.
        self._chosen_by_codes = {
            cell_field(column) for outcome in outcomes for column in outcome.status_columns
        }

    def check_age_bands(self) -> None:
        """A band that is the sum of finer ones is a total, and its label says so."""
        age = self._source.fields.get("age")
        if not age or cell_field(age.column) not in self._layout.dimensions:
            return
        dimension = cell_field(age.column)
        overlaps = overlapping_bands(self._layout, [dimension])
        # Those who report cases may each use their own bands, and one pair may agree by chance.
        is_convincing = overlaps.height > (0 if self._is_population else 1)
        if is_convincing and overlaps["is_sum"].all():
            self._leave_out(dimension, overlaps[PLACE])
        elif self._is_population:
            self._report("overlapping_ages", {dimension: [overlaps[PLACE]]})

    def leave_out_labelled_totals(self) -> None:
        """Every dimension is judged before any row goes, as a grand total sums the subtotals."""
        if self._is_off("total_row"):
            return
        totals = {}
        for dimension in self._layout.dimensions:
            labelled = labelled_totals(self._layout, dimension)
            if labelled.is_empty():
                continue
            adds_up = (~labelled["adds_up"]).sum() <= _MOST_CELLS_AMISS * labelled.height
            if adds_up and dimension not in self._chosen_by_codes:
                totals[dimension] = labelled[PLACE]
            elif labelled["is_largest"].all():  # or it is like ALL, the leukaemia
                self._suspects[dimension].append(labelled[PLACE])
        for dimension, places in totals.items():
            self._leave_out(dimension, places)

    def report_suspects(self) -> None:
        if self._is_off("suspected_total"):
            return
        fields = self._source.fields
        axes = {
            cell_field(fields[one].column) for one in self._source.of_kind("time", "year", "age")
        }
        doubtful: Suspects = defaultdict(list)
        for dimension in self._layout.dimensions:
            for one in sums_in(self._layout, dimension, look_for_subtotals=dimension not in axes):
                places = self._layout.rows.filter(pl.col(dimension).eq_missing(one.level))[PLACE]
                if self._is_beyond_chance(one):
                    self._suspects[dimension].append(places)
                elif one.chance < _DOUBTFUL and self._is_population:
                    doubtful[dimension].append(places)
        if self._suspects:
            self._report("suspected_total", self._suspects)
        else:
            self._report("suspected_total", doubtful, only_warn=True)

    def _is_beyond_chance(self, one: Sum) -> bool:
        """A code such as 0 or 999 needs less evidence, and in a population, only the sum."""
        if not _CODES_FOR_ALL.fullmatch((one.level or "").strip()):
            return one.chance < _TOO_UNLIKELY
        return self._is_population or one.chance < _DOUBTFUL

    def _is_off(self, rule: str) -> bool:
        return action_of(self._inspection.quality, rule) == "off"

    def _leave_out(self, dimension: str, places: pl.Series) -> None:
        is_total = pl.col(PLACE).is_in(places.implode())
        self._inspection.apply([Check("total_row", is_total, dimension, set_aside_as=EXCLUDED)])
        self._layout = replace(self._layout, rows=self._layout.rows.filter(~is_total))

    def _report(self, rule: str, suspects: Suspects, only_warn: bool = False) -> None:
        """One finding, with the `where` that leaves all the suspects out."""
        conditions, all_places = [], []
        for dimension, found_in in suspects.items():
            places = pl.concat(found_in)
            places = places.filter(places.is_in(self._layout.rows[PLACE].implode()))
            if len(places) and self._is_counted_with_others(dimension, places):
                conditions.append(condition_without(self._layout, dimension, places))
                all_places.append(places)
        if not conditions:
            return
        rows, cure = pl.concat(all_places).n_unique(), where_line(self._source, conditions)
        for finding in found(self._inspection.quality, self._source.name, rule, rows, cure):
            self._inspection.findings.append(
                replace(finding, action="warn") if only_warn else finding
            )

    def _is_counted_with_others(self, dimension: str, places: pl.Series) -> bool:
        if dimension not in self._chosen_by_codes:
            return True
        rows, is_suspect = self._inspection.rows, pl.col(PLACE).is_in(places.implode())
        for outcome in self._inspection.counting.outcomes_in(self._source.name).values():
            taken = rows.filter(is_event(rows, outcome))
            if taken.select(is_suspect.any() & ~is_suspect.all()).item():
                return True
        return False
