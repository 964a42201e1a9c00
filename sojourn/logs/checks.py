"""A reading checked against the columns that it leaves unused, and against itself.

These are the readings that would run and give wrong numbers. What the file settles is used, with a
note. What it leaves open stops the read.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from sojourn.errors import InputError
from sojourn.logs.columns import labels, times
from sojourn.logs.columns.labels import Rows
from sojourn.logs.columns.proposal import FULL_COVER
from sojourn.logs.columns.survey import Column, Survey, mentions
from sojourn.logs.columns.times import Moment, Times
from sojourn.logs.formats.headers import PLAIN, header_unit, is_among, key
from sojourn.logs.formats.tables import Table
from sojourn.logs.roles import FAILURE_TIMES, Roles, UnclearColumns, free_columns, is_vague
from sojourn.logs.values.clocks import Timing
from sojourn.notes import counted, listed, option, quoted
from sojourn.units import SECONDS, readable

# Overlaps in more than this share of rows suggest a wrong unit column, or a wrong unit of time.
_MANY_OVERLAPS = 0.05
# A smaller unit of time is suspected if it leaves at most this share of the overlaps.
_OVERLAPS_LEFT = 0.2
_ENDING = ("end", "stop", "finish", "until", "duration")


@dataclass
class Checks:
    """The checks of one reading, on the sampled rows."""

    table: Table
    survey: Survey
    roles: Roles
    options: Mapping[str, Any]

    @cached_property
    def free(self) -> list[str]:
        return free_columns(self.table, self.roles)

    @cached_property
    def unit(self) -> np.ndarray:
        return self.survey.groups(self.roles.unit)

    @cached_property
    def times(self) -> Times:
        roles, survey = self.roles, self.survey
        start, end = (times.moment(survey, n) if n else None for n in (roles.start, roles.end))
        return Times(start, end, survey[roles.duration[0]] if roles.duration else None)

    @cached_property
    def rows(self) -> Rows:
        return Rows.of(self.times, len(self.survey.rows))

    @cached_property
    def other_moments(self) -> list[Moment]:
        """The unused times that change from row to row within a unit."""
        found = times.dated_moments(self.survey, self.free)
        found = [one for one in found if one.names[-1] in self.free]
        return [one for one in found if times.varies_within(one.values, self.unit)]

    def run(self, timing: Timing) -> Timing:
        """Stop at a doubtful reading, and give the timing with any unit that the file settles."""
        roles, options = self.roles, self.options
        if options["unit"] is None:
            self.unit_column()
        if not roles.start:
            if options["start"] is None:
                self.unused_starts()
        elif roles.special == FAILURE_TIMES or not roles.has_ends:
            self.unused_ends()
        if roles.start and not roles.phases:
            self.unused_clocks()
            timing = self.settle_number_unit(timing)
            self.compare_lengths(timing)
        return timing

    def unit_column(self) -> None:
        """Stop if the unit found is a row number or is too coarse, or if one was missed."""
        found, size, one_unit = self.roles.unit, len(self.unit), option("unit", "")
        names = [
            name for name in self.table.columns if name in found or name not in self.roles.used()
        ]
        advice = (
            f"name the unit with {option('unit')}, or use {one_unit} if all rows are of one unit. "
            f"The columns are {listed(self.table.columns)}"
        )
        if found and key(found[0]) == "id" and size > 2 and self.unit.max() == size - 1:
            raise UnclearColumns(
                f"column {quoted(found[0])} differs in every row, so it may number rows and not "
                f"units; {advice}"
            )
        overlaps = self.rows.clashes(self.unit)[0] if names != found else 0
        if overlaps <= max(1, _MANY_OVERLAPS * size):
            # Files that follow each other in time are exports of the same units.
            names = [name for name in names if name not in self.table.added or not self.roles.start]
        if names == found:
            return
        tiles = (
            self.rows.end is not None
            and not overlaps
            and self.rows.covered(self.unit) >= FULL_COVER
        )
        if tiles or (found and (overlaps <= _MANY_OVERLAPS * size or self.roles.next_state)):
            return
        likely = labels.guess_unit(self.survey, names, self.rows, self.roles.state)
        if likely and not found:
            raise UnclearColumns(
                f"found no column for the unit, but {listed(likely)} may be it; {advice}"
            )
        if found and set(found) < set(likely):
            raise UnclearColumns(
                f"rows of one {quoted(found[0])} overlap, and seldom do if {listed(likely)} "
                f"together are the unit; {advice}"
            )
        if not found:
            text = f"no unit column found among {listed(names, 8)}, so all rows are one unit"
            self.table.ledger.remark("one_unit", f"{text}; otherwise name it with {option('unit')}")

    def unused_starts(self) -> None:
        """Durations are laid end to end only if no column says when they were."""
        name = self.roles.duration[0]
        if self.other_moments:
            columns = dict.fromkeys(name for one in self.other_moments for name in one.names)
            raise UnclearColumns(
                f"the times in {listed(columns)} may say when each row began; name the start with "
                f"{option('start')}, or use {option('start', '')} to lay the durations end to end"
            )
        if self.options["duration"] is None and times.rises(self.survey[name], self.unit):
            raise UnclearColumns(
                f"the numbers in column {quoted(name)} rise from row to row in every unit, so they "
                f"may be times and not durations; say which with {option('start', name)} or "
                f"{option('duration', name)}"
            )

    def _may_end_rows(self, column: Column) -> bool:
        if column.kind in ("number", "clock") and mentions(column.name, _ENDING):
            return not column.is_flag
        return column.kind == "length" and column.mostly(r"[: ]")

    def unused_ends(self) -> None:
        """Stop where rows are read as instants, and a column may say how long they lasted."""
        roles, failures = self.roles, self.roles.special == FAILURE_TIMES
        if roles.next_state:
            raise UnclearColumns(
                f"the rows have two states and one time. If that is the time of the change, use "
                f"{option('state', roles.next_state[0])} and {option('next_state', '')}; if it is "
                f"the time spent, name it with {option('duration')}"
            )
        if self.options["end"] is not None or self.options["duration"] is not None:
            return
        likely = times.guess_times(self.survey, self.free, Times(self.times.start))
        found = [one.names[-1] for one in (likely.end, *self.other_moments) if one]
        found += [name for name in self.free if self._may_end_rows(self.survey[name])]
        if failures and likely.duration:
            found.append(likely.duration.name)
        elif failures and self.options["state"] is None:
            found += [
                one.name
                for one in self.survey.of_kind("number", among=self.free)
                if not one.is_flag
            ]
        found = [name for name in found if self.survey[name].kind != "clock" or self._is_timed()]
        if found:
            meaning = (
                "read failure times only" if failures else "let each state last until the next row"
            )
            raise UnclearColumns(
                f"column {quoted(found[0])} may say when each state ends. Name it with "
                f"{option('end')} or {option('duration')}, or use {option('end', '')} to {meaning}"
            )

    def _is_timed(self) -> bool:
        """Whether the start is more than a bare date."""
        first = self.survey[self.roles.start[0]]
        return len(self.roles.start) > 1 or first.kind != "date" or first.has_time_of_day

    def unused_clocks(self) -> None:
        """Do not drop the time of day unnoticed, where it has a column of its own."""
        start = self.roles.start[0]
        clocks = [] if self._is_timed() else self.survey.of_kind("clock", among=self.free)
        if not clocks:
            return
        text = (
            f"column {quoted(start)} has dates only, and {quoted(clocks[0].name)} may hold their "
            f'times of day; to use both, give start=["{start}", "{clocks[0].name}"] '
            f'(--start "{start}" --start "{clocks[0].name}"), and likewise for the end'
        )
        if self.options["start"] is None:
            raise UnclearColumns(f"{text}; for whole days, give {option('start', start)}")
        self.table.ledger.remark("unused_clock", text, level="warning")

    def _unit_shown(self) -> tuple[str, str, str] | None:
        """A column of bare numbers, the unit that the rest of the file gives it, and how."""
        start, end, duration = self.times.start, self.times.end, self.times.duration
        assert start is not None
        if end and not start.dated and not header_unit(start.names[0]):
            for column in self.survey.of_kind("number", among=self.free):
                if (unit := header_unit(column.name)) and times.repeats_length(column, start, end):
                    return start.names[0], unit, f"{quoted(column.name)} is the end less the start"
        if duration and start.dated and not times.unit_of(duration):
            for other in self.other_moments:
                if unit := times.matching_unit(other.after(start), duration):
                    return duration.name, unit, f"they then reach {quoted(other.names[-1])}"
            if self._is_timed() and (
                unit := times.matching_unit(self.rows.steps(self.unit), duration)
            ):
                return duration.name, unit, "they then reach the start of the next row"
        return None

    def settle_number_unit(self, timing: Timing) -> Timing:
        """Check the unit that bare numbers are taken to have."""
        if timing.number_unit:
            return timing
        shown = self._unit_shown()
        if shown is None:
            self._too_long(timing)
        elif shown[1] != timing.time_unit:
            text = f"numbers in column {quoted(shown[0])} read in {shown[1]}, since {shown[2]}; "
            self.table.ledger.remark("number_unit", text + f"{option('number_unit')} overrides")
            return replace(timing, number_unit=shown[1])
        return timing

    def _too_long(self, timing: Timing) -> None:
        """Stop where bare durations overlap the next rows, and would not in a smaller unit."""
        start, duration = self.times.start, self.times.duration
        if not (start and start.dated and duration) or times.unit_of(duration):
            return
        steps = self.rows.steps(self.unit) * SECONDS["h"] + SECONDS["d"] * (not self._is_timed())
        least = duration.values - times.rounding(duration.values)
        overlaps = {u: np.sum((least * SECONDS[u] > steps) & (steps > 0)) for u in SECONDS}
        now = overlaps[timing.time_unit]
        smaller = [u for u in ("min", "s") if overlaps[u] <= _OVERLAPS_LEFT * now]
        if (
            smaller
            and now > max(2, _MANY_OVERLAPS * len(steps))
            and self.options["overlap"] == "error"
        ):
            raise InputError(
                f"if the numbers in column {quoted(duration.name)} are in {timing.time_unit}, "
                f"{counted(int(now), 'row')} run past the start of the next; give their unit with "
                f"{option('number_unit', smaller[0])} or {option('number_unit', timing.time_unit)}",
                fixes=[{"number_unit": smaller[0]}],
            )

    def _second_opinion(self, timing: Timing) -> tuple[str, str, np.ndarray, np.ndarray] | None:
        """An unused column that also gives lengths: its name and role, its hours and ours."""
        start, end, duration = self.times.start, self.times.end, self.times.duration
        if not (start and start.dated):
            return None
        if end:
            ours = end.after(start)
            for column in self.survey.of_kind("number", "length", "clock", among=self.free):
                if any(is_among(column.name, tier) for tier in PLAIN["duration"][:2]):
                    unit = times.unit_of(column) or times.matching_unit(ours, column, 0.5)
                    size = SECONDS[unit or timing.unit_of(column.name)] / SECONDS["h"]
                    return column.name, "duration", column.values * size, ours
        elif duration:
            unit = timing.unit_of(duration.name) if duration.kind == "number" else "h"
            for other in self.other_moments:
                if times.sounds_like_end(Times(start, other)):
                    ours = duration.values * SECONDS[unit] / SECONDS["h"]
                    return other.names[-1], "end", other.after(start), ours
        return None

    def compare_lengths(self, timing: Timing) -> None:
        """Warn where a duration and its two timestamps tell different stories."""
        if not (found := self._second_opinion(timing)):
            return
        name, role, theirs, ours = found
        slack = max(times.coarsest_step(theirs), times.coarsest_step(ours)) * (1 + 1e-6)
        differs = np.abs(theirs - ours) > slack
        scale = len(self.table.frame) / len(ours) * SECONDS["h"] / SECONDS[timing.time_unit]
        stake = np.abs(theirs - ours)[differs].sum() * scale
        material = stake > times.MATERIAL * np.nansum(ours) * scale
        self.table.ledger.note(
            "length_mismatch",
            self.survey.rows[differs],
            f"{'of a sample ' * (len(ours) < len(self.table.frame))}whose length disagrees with "
            f"column {quoted(name)}, by {readable(stake, timing.time_unit)} in all",
            advice=f"to go by that column, give {option(role, name)}",
            level="warning" if material else "info",
            stake=stake,
        )


def check_vague_start(table: Table, roles: Roles, survey: Survey) -> None:
    """Stop if a column such as "time", with bare numbers, may hold durations and not starts."""
    name = roles.start[0]
    if roles.has_ends or not is_vague(name) or survey[name].kind != "number":
        return
    unit = survey.groups(roles.unit)
    this, following = Rows(np.arange(len(unit), dtype=float)).neighbours(unit)
    step = survey[name].values[following] - survey[name].values[this]
    if (step < 0).any() or not (step > 0).any():
        raise UnclearColumns(
            f"the numbers in column {quoted(name)} do not rise from row to row, so they may be "
            f"durations or unsorted starts; say which with {option('duration', name)} or "
            f"{option('start', name)}"
        )
    text = (
        f"the rising numbers in column {quoted(name)} read as starts; if they are durations, use "
    )
    table.ledger.remark("column", text + option("duration", name))


def note_header_unit(table: Table, names: list[str], timing: Timing) -> None:
    """Say so where a column's name, and not an option, gave the unit of its numbers."""
    for name in names:
        if not timing.number_unit and timing.unit_of(name) != timing.time_unit:
            text = f"numbers in column {quoted(name)} read in {timing.unit_of(name)}, as its name "
            text += f"says, and converted to {timing.time_unit}; {option('number_unit')} overrides"
            table.ledger.remark("header_unit", text)
