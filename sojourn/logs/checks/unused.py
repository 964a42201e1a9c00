"""Checks of the columns that a reading leaves unused, and of those that it found by name."""

import numpy as np
import pandas as pd

from sojourn.errors import InputError
from sojourn.logs.checks.sampled import SampledReading
from sojourn.logs.columns import events, labels, times
from sojourn.logs.columns.labels import MANY_OVERLAPS, Rows
from sojourn.logs.columns.proposal import FULL_COVER
from sojourn.logs.columns.survey import Column, mentions
from sojourn.logs.columns.times import Times
from sojourn.logs.formats.headers import key
from sojourn.logs.roles import FAILURE_TIMES, UnclearColumns, is_vague
from sojourn.notes import listed, option, quoted

# Rows that overlap this often are alarms that stand side by side, and not states that interrupt.
_MOSTLY_OVERLAPS = 0.25
# Fewer numbers may lie between their row's start and the next by chance.
_FEWEST_STEPS = 3
_ENDING = ("end", "stop", "finish", "until", "duration")


class ColumnChecks(SampledReading):
    """Stops at a column that would change the answer."""

    def run(self) -> None:
        roles, options = self.roles, self.options
        if options["unit"] is None:
            self.unit_column()
        if not roles.start:
            if options["start"] is None:
                self.unused_starts()
        elif roles.special == FAILURE_TIMES or not roles.has_ends:
            self.unused_ends()
        if not roles.has_ends:
            self.nested_events()
        elif roles.state and not (roles.next_state or roles.special):
            self.unused_next_state()
        if roles.start and not roles.phases:
            self.unused_clocks()
            if options["start"] is None:
                self.better_times()
                self.time_of_end()
                self.vague_start()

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
        if overlaps <= max(1, MANY_OVERLAPS * size):
            # Files that follow each other in time are exports of the same units.
            names = [name for name in names if name not in self.table.added or not self.roles.start]
        if names == found:
            return
        tiles = (
            self.rows.end is not None
            and not overlaps
            and self.rows.covered(self.unit) >= FULL_COVER
        )
        if tiles or (found and (overlaps <= MANY_OVERLAPS * size or self.roles.next_state)):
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
        self._unused_undated_starts(self.survey[name])
        if self.options["duration"] is None and times.rises(self.survey[name], self.unit):
            fix = {"start": name}
            if self.roles.next_state:
                fix |= {"state": self.roles.next_state[0], "next_state": ""}
            if times.is_own_clock(times.moment(self.survey, [name]), self.unit):
                fix["until"] = self.options["until"] or "last"
            raise InputError(
                f"the numbers in column {quoted(name)} rise from row to row in every unit, so they "
                f"may be times and not durations; say which with {option('start', name)} or "
                f"{option('duration', name)}",
                fixes=[fix],
            )

    def _unused_undated_starts(self, duration: Column) -> None:
        """Stop at times of day or bare numbers by which the rows do not follow each other."""
        clocks = self.survey.of_kind("clock", among=self.free)
        if pair := times.difference_of(duration, clocks):
            this, following = self.rows.neighbours(self.unit)
            if (pair[0].values[following] != pair[1].values[this]).any():
                raise InputError(
                    f"by the times of day in {listed(pair[0].names + pair[1].names)}, the rows "
                    "have gaps or overlaps, and there are no dates to place them by; add a column "
                    f"of dates, or use {option('start', '')} to lay the durations end to end"
                )
        for column in self.survey.of_kind("number", among=self.free):
            if not times.sounds_like_time(column.name) or not times.rises(column, self.unit):
                continue
            by_unit = pd.Series(column.values).groupby(self.unit)
            steps = (by_unit.diff().to_numpy(), -by_unit.diff(-1).to_numpy())
            if not any(times.is_multiple(step, duration.values) for step in steps):
                raise InputError(
                    f"the rising numbers in column {quoted(column.name)} may say when each row "
                    "began, and leave gaps or overlaps; use them with "
                    f"{option('start', column.name)}, or lay the durations end to end with "
                    + option("start", ""),
                    fixes=[{"start": column.name}],
                )

    def unused_next_state(self) -> None:
        """Stop where rows repeat a visit, each with another state that it may have led to."""
        if self.options["next_state"] is not None or not self.free:
            return
        visits = self.survey.groups(self.roles.used())
        if visits.max() + 1 > (1 - MANY_OVERLAPS) * len(visits):
            return
        found = labels.guess_two_states(self.survey, self.roles.state + self.free)
        if found and [found[0]] == self.roles.state:
            raise InputError(
                f"rows that are otherwise the same differ in {quoted(found[1])}, which may be the "
                f"state entered; use {option('next_state', found[1])} or "
                + option("next_state", ""),
                fixes=[{"next_state": found[1]}],
            )

    def nested_events(self) -> None:
        """Where two states are events that nest, the first close would end all that are open."""
        survey, (name,) = self.survey, self.roles.state
        if len(survey[name].words) != 2 or not events.repeats(survey[name], self.rows, self.unit):
            return
        found = events.guess_events(survey, [name], self.free, self.rows, self.unit)
        pair = found[1] if found else events.pair_by_balance(survey[name], self.rows, self.unit)
        if not pair:
            return
        text = (
            f"each {quoted(pair[0])} seems to have its own {quoted(pair[1])}, some one inside "
            f"another; if they open and close outages, give {option('opens', pair[0])} and "
            + option("closes", pair[1])
        )
        if found and self.options["state"] is None:
            raise InputError(
                f"{text}, and if they are states, {option('state', name)}",
                fixes=[{"opens": pair[0], "closes": pair[1], "between": "up"}],
            )
        text += ", or the first close ends them all"
        self.table.ledger.remark("nested_events", text, level="warning")

    def better_times(self) -> None:
        """Stop where the times found by name are only planned, or only the time within a day."""
        start, used = self.times.start, " ".join(self.times.names())
        assert start is not None
        for other in self.other_moments:
            name = other.names[-1]
            if start.dated and mentions(name, times.ACTUAL) and not mentions(used, times.ACTUAL):
                raise UnclearColumns(
                    f"column {quoted(name)} may hold what happened, and {listed(start.names)} only "
                    f"the plan; choose with {option('start')} and {option('end')}"
                )
            this, following = Rows(other.values).neighbours(self.unit)
            later = other.values[following] > other.values[this]
            falls = start.values[following][later] <= start.values[this][later]
            if not start.dated and falls.sum() > MANY_OVERLAPS * len(falls):
                raise InputError(
                    f"the numbers in {listed(start.names)} start again with the dates in "
                    f"{quoted(name)}, but are not times of day such as 06:30 or 0630; write them "
                    f"so, or use {option('start', start.names[0])} to leave the dates aside"
                )

    def time_of_end(self) -> None:
        """Stop where a row's time, found by name, is when it ended."""
        start, duration = self.roles.start, self.times.duration
        if duration and not self.roles.from_end and self.rows.reaches_back(self.unit, duration):
            raise InputError(
                f"{quoted(duration.name)} is the time since the row before, so {listed(start)} may "
                f"be the end; say which it is with {option('end')} or {option('start')}",
                fixes=[{"start": "", "end": start, "duration": duration.name}],
            )

    def overlap_rule(self) -> str:
        """The likeliest value of `overlap`. Among alarms, a harmless one does not end a stop."""
        if not self.roles.state or self.rows.end is None or self.options["rename"]:
            return "latest"
        column = self.survey[self.roles.state[0]]
        ready = labels.ready_by_name(column.words, column.name)
        others = [word for word in column.words if word not in ready]
        alarms = self.rows.clashes(self.unit)[0] > _MOSTLY_OVERLAPS * len(self.unit)
        if not ready:
            ready = [word for word in others if not labels.sounds_stopped(word)]
            others = [word for word in others if word not in ready]
        typable = others and not any("," in word for word in others)
        return ",".join(others) if alarms and ready and typable else "latest"

    def _may_end_rows(self, column: Column) -> bool:
        if column.kind in ("number", "clock") and mentions(column.name, _ENDING):
            return not column.is_flag
        return column.kind == "length" and column.mostly(r"[: ]")

    def _unused_numbered_ends(self) -> None:
        """Stop at bare numbers that lie between each row's start and the next."""
        start, steps = self.rows.start, self.rows.steps(self.unit)
        if self.survey[self.roles.start[0]].kind != "number" or np.sum(steps > 0) < _FEWEST_STEPS:
            return
        for column in self.survey.of_kind("number", among=self.free):
            lengths = (column.values - start)[steps > 0]
            if np.mean((lengths > 0) & (lengths <= steps[steps > 0])) >= times.MOST_ROWS:
                raise InputError(
                    f"column {quoted(column.name)} may say when each state ends; use it with "
                    f"{option('end', column.name)}, or leave it with {option('end', '')}",
                    fixes=[{"end": column.name}],
                )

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
        self._unused_numbered_ends()
        likely = times.guess_times(self.survey, self.free, Times(self.times.start))
        found = [one.names[-1] for one in (likely.end, *self.other_moments) if one]
        found += [name for name in self.free if self._may_end_rows(self.survey[name])]
        if likely.duration and times.sounds_like_length(likely.duration):
            found.append(likely.duration.name)
        elif failures and self.options["state"] is None:
            found += [
                one.name
                for one in self.survey.of_kind("number", among=self.free)
                if not one.is_flag
            ]
        found = [name for name in found if self.survey[name].kind != "clock" or self.is_timed]
        if found and failures and self.options["state"] == "" and not times.sounds_like_end(likely):
            text = f"column {quoted(found[0])} is not used; if it says when each failure was put "
            text += f"right, name it with {option('end')} or {option('duration')}"
            self.table.ledger.remark("unused_end", text, level="warning")
        elif found:
            meaning = (
                "read failure times only" if failures else "let each state last until the next row"
            )
            raise UnclearColumns(
                f"column {quoted(found[0])} may say when each state ends. Name it with "
                f"{option('end')} or {option('duration')}, or use {option('end', '')} to {meaning}"
            )

    def unused_clocks(self) -> None:
        """Do not drop the time of day unnoticed, where it has a column of its own."""
        start = self.roles.start[0]
        clocks = [] if self.is_timed else self.survey.of_kind("clock", among=self.free)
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

    def vague_start(self) -> None:
        """Stop if a column such as "time", with bare numbers, may hold durations and not starts."""
        roles, survey, unit = self.roles, self.survey, self.unit
        name = roles.start[0]
        if roles.has_ends or not is_vague(name) or survey[name].kind != "number":
            return
        this, following = Rows(np.arange(len(unit), dtype=float)).neighbours(unit)
        step = survey[name].values[following] - survey[name].values[this]
        if (step < 0).any() or not (step > 0).any():
            raise UnclearColumns(
                f"the numbers in column {quoted(name)} do not rise from row to row, so they may "
                f"be durations or unsorted starts; say which with {option('duration', name)} or "
                f"{option('start', name)}"
            )
        text = (
            f"the rising numbers in column {quoted(name)} read as starts; if they are "
            "durations, use "
        )
        self.table.ledger.remark("column", text + option("duration", name))
