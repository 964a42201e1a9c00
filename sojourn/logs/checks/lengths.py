"""Checks of the rows' lengths: their unit, and their agreement with other columns."""

from dataclasses import replace

import numpy as np

from sojourn.errors import InputError
from sojourn.logs.checks.sampled import SampledReading
from sojourn.logs.columns import times
from sojourn.logs.columns.labels import Rows
from sojourn.logs.columns.proposal import USUAL_HOURS
from sojourn.logs.columns.times import Times
from sojourn.logs.formats.headers import PLAIN, header_unit, is_among
from sojourn.logs.formats.tables import Table
from sojourn.logs.values.clocks import Timing
from sojourn.notes import counted, option, quoted
from sojourn.units import SECONDS, readable


def _unit_by_size(hours: np.ndarray, written: np.ndarray) -> str | None:
    """The unit in which most written lengths are near these, however they were rounded."""
    for unit in ("h", "min", "s", "d", "ms"):
        error = np.abs(written * SECONDS[unit] / SECONDS["h"] - hours)
        if np.mean(error <= times.MATERIAL * hours) >= 0.5:
            return unit
    return None


class LengthChecks(SampledReading):
    """Compares each account that the file gives of how long its rows lasted."""

    def run(self, timing: Timing) -> Timing:
        """The timing, with any unit of bare numbers that the file settles."""
        if self.roles.start and not self.roles.phases:
            timing = self.settle_number_unit(timing)
            self.compare_lengths(timing)
        return timing

    def _unit_shown(self) -> tuple[str, str, str] | None:
        """A column of bare numbers, the unit that the rest of the file gives it, and how."""
        start, end, duration = self.times.start, self.times.end, self.times.duration
        assert start is not None
        if end and not start.dated and not header_unit(start.names[0]):
            for column in self.survey.of_kind("number", among=self.free):
                if (unit := header_unit(column.name)) and times.repeats_length(column, start, end):
                    return start.names[0], unit, f"{quoted(column.name)} is the end less the start"
        if duration and start.dated and not times.unit_of(duration) and not self.roles.from_end:
            for other in self.other_moments:
                if unit := times.matching_unit(other.after(start), duration):
                    return duration.name, unit, f"they then reach {quoted(other.names[-1])}"
            if self.is_timed and (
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
        rows = Rows(-start.values) if self.roles.from_end else self.rows
        found = rows.too_long(self.unit, duration, timing.time_unit, timed=self.is_timed)
        if found and self.options["overlap"] == "error":
            now, smaller = found
            raise InputError(
                f"if the numbers in column {quoted(duration.name)} are in {timing.time_unit}, "
                f"{counted(now, 'row')} run past the start of the next; give their unit with "
                f"{option('number_unit', smaller)} or {option('number_unit', timing.time_unit)}",
                fixes=[{"number_unit": smaller}],
            )
        long = np.nanmedian(duration.values) > USUAL_HOURS and times.rounding(duration.values) == 1
        if long and timing.time_unit == "h" and self.options["between"] is not None:
            text = f"the numbers in column {quoted(duration.name)} have no unit and are read as "
            text += f"hours; if they are minutes, give {option('number_unit', 'min')}"
            self.table.ledger.remark("number_unit", text, level="warning")

    def _second_opinion(self, timing: Timing) -> tuple[str, str, np.ndarray, np.ndarray] | None:
        """An unused column that also gives lengths: its name and role, its hours and ours."""
        start, end, duration = self.times.start, self.times.end, self.times.duration
        if not (start and start.dated):
            return None
        if end:
            ours = end.after(start)
            columns = self.survey.of_kind("number", "length", "clock", among=self.free)
            plain = [c for c in columns if any(is_among(c.name, t) for t in PLAIN["duration"][:2])]
            named = [c for c in columns if times.is_whole_length(c) and times.unit_of(c)]
            if not plain and any(times.repeats_length(c, start, end) for c in named):
                return None
            if column := next(iter(plain + named), None):
                unit = times.unit_of(column) or times.matching_unit(ours, column, 0.5)
                unit = unit or _unit_by_size(ours, column.values)
                size = SECONDS[unit or timing.unit_of(column.name)] / SECONDS["h"]
                return column.name, "duration", column.values * size, ours
        elif duration and not self.roles.from_end:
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


def note_header_unit(table: Table, names: list[str], timing: Timing) -> None:
    """Say so where a column's name, and not an option, gave the unit of its numbers."""
    for name in names:
        if not timing.number_unit and timing.unit_of(name) != timing.time_unit:
            text = f"numbers in column {quoted(name)} read in {timing.unit_of(name)}, as its name "
            text += f"says, and converted to {timing.time_unit}; {option('number_unit')} overrides"
            table.ledger.remark("header_unit", text)
