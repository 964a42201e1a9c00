"""The columns likeliest to hold each row's start, and its end or its duration."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import combinations, permutations

import numpy as np
import pandas as pd

from sojourn.logs.columns.survey import Column, Survey, mentions
from sojourn.logs.formats.headers import PLAIN, candidates, header_unit, is_among, key, words
from sojourn.units import SECONDS

# Words only rank the readings that the content allows.
_START = words(
    "start, begin, began, from, on, open, raised, tstart, occur, dispatch, entry, t0, inicio, "
    "von, debut"
)
_END = words(
    "end, ended, endtime, stop, finish, to, off, until, close, clear, tstop, restor, resol, "
    "fixed, repaired, complet, return, exit, t1, fin, fim, termino, ende, bis"
)
_NOT_ACTUAL = words("plan, sched, estim, expect, due, target, updat, modif, export")
ACTUAL = words("actual, real")
_LENGTH = words(
    "duration, dur, downtime, down, elapsed, length, lost, ttr, outage, duracion, duracao, dauer, "
    "duree, durata"
)
_NOT_LENGTH = words("id, no, code, count, cost, year, month, day")
# Beside the time of a failure, these give the time before it and not its own length.
_TIME_UP = words("running, runtime, operating, uptime, since, between, meter, age, tbf, ttf")
_TIME = words("time, t, age, date, when, at")

#: The share of rows that must bear out a relation between columns. Real files have typing errors.
MOST_ROWS = 0.9
#: Two accounts of the same lengths that differ by more than this share call for a warning.
MATERIAL = 0.05
_STEPS = (24, 1, 0.25, 0.1, 1 / 60, 0.01, 1 / 3600)
# Comparing every pair of columns is quadratic, so only this many of each kind are tried.
_MOST_TRIED = 12
# Durations that would rise so steadily less often than this are taken for times.
_RISING_BY_CHANCE = 0.01
# The score of two names that suit a start and an end.
_BOTH_NAMED = 2


@dataclass
class Moment:
    """A time for each sampled row: from one column, or from a date and a time of day."""

    names: list[str]
    values: np.ndarray
    dated: bool = True

    def after(self, start: "Moment") -> np.ndarray:
        """The time since `start`. On a shared date, an earlier hour is the next day."""
        lag = self.values - start.values
        return lag % 24 if len(self.names) == 2 and self.names[0] == start.names[0] else lag


@dataclass
class Times:
    """A reading of a table's times. `settled` says that a third column bears it out."""

    start: Moment | None = None
    end: Moment | None = None
    duration: Column | None = None
    settled: bool = False
    others: list[Moment] = field(default_factory=list)

    def names(self) -> list[str]:
        moments = [name for one in (self.start, self.end) if one for name in one.names]
        return moments + ([self.duration.name] if self.duration else [])

    def lengths(self) -> np.ndarray | None:
        """Each row's length on the scale of its start, where both are known."""
        if self.start and self.end:
            return self.end.after(self.start)
        if not (self.start and self.duration):
            return None
        # Where the unit is unknown, the shorter of the usual two invents no overlaps.
        unit = unit_of(self.duration) or "min"
        return self.duration.values * (SECONDS[unit] / SECONDS["h"] if self.start.dated else 1)


def unit_of(column: Column) -> str | None:
    """The unit of a column's `values` as lengths of time, where the file gives it."""
    return header_unit(column.name) if column.kind == "number" else "h"


def rounding(values: np.ndarray) -> float:
    """The last decimal place that the numbers use."""
    known = values[~np.isnan(values)]
    exact = (d for d in range(7) if np.allclose(known, np.round(known, d), rtol=0, atol=1e-9))
    return 10.0 ** -next(exact, 6)


def coarsest_step(hours: np.ndarray) -> float:
    """The step, from a second up to a day, to which lengths in hours seem to be rounded."""
    known = hours[~np.isnan(hours)]
    fits = (s for s in _STEPS if np.allclose(known / s, np.round(known / s), rtol=0, atol=1e-6))
    return next(fits, _STEPS[-1])


def varies_within(values: np.ndarray, unit: np.ndarray) -> bool:
    """Whether a column changes from row to row of a unit, and so does not describe the unit."""
    counts = pd.Series(values).groupby(unit).agg(["nunique", "size"])
    return bool((counts["nunique"] - 1).sum() > (counts["size"] - 1).sum() / 4)


def agreement(lengths: np.ndarray, written: np.ndarray, slack: float) -> float:
    """The share of rows in which a written length is the true one, of those that could tell."""
    telling = np.fmax(lengths, written) > slack
    telling &= ~np.isnan(lengths + written)
    return float(np.mean(np.abs(lengths - written)[telling] <= slack)) if telling.any() else 0.0


def is_multiple(lengths: np.ndarray, written: np.ndarray) -> bool:
    """Whether two sets of lengths are the same but for their unit and their rounding."""
    both = ~np.isnan(lengths + written)
    if not written[both].sum():
        return False
    scale = lengths[both].sum() / written[both].sum()
    slack = max(rounding(lengths), scale * rounding(written)) / 2
    return agreement(lengths, scale * written, slack) >= MOST_ROWS


def matching_unit(hours: np.ndarray, column: Column, share: float = MOST_ROWS) -> str | None:
    """The unit in which a column repeats these lengths, allowing for rounding on both sides."""
    step = rounding(column.values) if column.kind == "number" else 1 / 60
    by_the_minute = rounding(hours * 60) == 1
    for unit in ("h", "min", "s", "d", "ms") if column.kind == "number" else ("h",):
        size = SECONDS[unit] / SECONDS["h"]
        slack = max(step * size, 1 / 60 if by_the_minute else 1 / 3600)
        if agreement(hours, column.values * size, slack * (1 - 1e-6)) >= share:
            return unit
    return None


def repeats_length(column: Column, start: Moment, end: Moment) -> bool:
    """Whether a column is the difference of two times."""
    lengths = end.after(start)
    if start.dated:
        return matching_unit(lengths, column) is not None
    slack = max(rounding(column.values), rounding(lengths)) * (1 - 1e-6)
    return agreement(lengths, column.values, slack) >= MOST_ROWS


def _is_time_of_day(clock: Column, clocks: Sequence[Column]) -> bool:
    """A column such as 01:26:48 is a length if it is small beside its lag behind others."""
    if candidates("duration", [clock.name]) or (clock.values > 24).any():
        return False
    named = candidates("start", [clock.name]) or candidates("end", [clock.name])
    if named or (_START | _END) & set(key(clock.name).split()[-1:]):
        return True
    typical = np.nanmedian(clock.values)
    lags = [(clock.values - other.values + 12) % 24 - 12 for other in clocks if other is not clock]
    lags = [np.nanmedian(np.abs(lag)) for lag in lags if not np.isnan(lag).all()]
    return typical > min(lags) if lags else not mentions(clock.name, _LENGTH)


def moment(survey: Survey, names: Sequence[str]) -> Moment:
    """The time that these columns give."""
    values = np.sum([survey[name].values for name in names], axis=0)
    return Moment(list(names), values, survey[names[0]].kind == "date")


def dated_moments(survey: Survey, free: Sequence[str]) -> list[Moment]:
    """Every time that the columns give. A bare date goes with its times of day."""
    dates, clocks = (survey.of_kind(kind, among=free) for kind in ("date", "clock"))
    clocks = [clock for clock in clocks if np.isfinite(clock.values).any()]
    groups = [
        [*day, clock.name]
        for clock in clocks
        if (day := survey.date_for(clock.name)) and _is_time_of_day(clock, clocks)
    ]
    groups += [[one.name] for one in dates if all(one.name != group[0] for group in groups)]
    groups.sort(key=lambda group: survey.names.index(group[-1]))
    moments = [moment(survey, group) for group in groups[:_MOST_TRIED]]
    counted = [] if moments else survey.of_kind("number", among=free)
    moments += [Moment([c.name], c.counted_dates) for c in counted if c.counted_dates is not None]
    return [one for one in moments if np.isfinite(one.values).any()]


def _named(one: Moment, role: str) -> float:
    """How well the name of a time suits the start or the end."""
    name = one.names[-1]
    own, other = (_START, _END) if role == "start" else (_END, _START)
    # "Time out" may be an end, but "out of service" is not.
    own |= {"in" if role == "start" else "out"} & set(key(name).split()[-1:])
    score = mentions(name, own) - mentions(name, other) / 2 + len(candidates(role, [name])) / 2
    return score - 2 * mentions(name, _NOT_ACTUAL) + mentions(name, ACTUAL)


def sounds_like_end(times: Times) -> bool:
    """Whether the end or the duration has more to recommend it than being the only one."""
    if times.end:
        return times.settled or _named(times.end, "end") > 0
    return times.duration is not None and mentions(times.duration.name, _LENGTH)


def sounds_like_length(column: Column) -> bool:
    """Whether a column beside a start says, by its name or its spelling, that it is the length."""
    return _length_score(column) >= 1 and not mentions(column.name, _TIME_UP)


def is_whole_length(column: Column) -> bool:
    """Whether a column's name says that it is how long a row lasted, and not only some time."""
    return sounds_like_length(column) and mentions(column.name, _LENGTH)


def could_replace(other: Moment, role: str, start: Moment, end: Moment) -> bool:
    """Whether another time suits the start or the end, and gives the rows other lengths."""
    first, last = (other, end) if role == "start" else (start, other)
    if _named(other, role) <= 0 or other.dated != start.dated or not _is_ordered(first, last):
        return False
    ours, theirs = end.after(start), last.after(first)
    as_filled = np.isfinite(theirs).sum() >= MOST_ROWS * np.isfinite(ours).sum()
    return bool(as_filled and np.nansum(np.abs(theirs - ours)) > MATERIAL * np.nansum(ours))


def sounds_like_time(name: str) -> bool:
    """Whether a name suits the time at which a row began."""
    return mentions(name, _TIME | _START)


def names_a_start(name: str) -> bool:
    """Whether a name has a word for a beginning."""
    return mentions(name, _START)


def names_an_end(name: str) -> bool:
    """Whether a name has a word for an end."""
    return mentions(name, _END)


def difference_of(duration: Column, others: Sequence[Column]) -> tuple[Moment, Moment] | None:
    """The two columns of bare numbers, or of times of day, whose difference is this duration."""
    moments = [Moment([one.name], one.values, one.kind == "clock") for one in others[:_MOST_TRIED]]
    for start, end in permutations(moments, 2):
        if start.dated == end.dated and repeats_length(duration, start, end):
            # A duration is also the sum of its parts, such as waiting and work, less nothing.
            return (start, end) if len(np.unique(start.values)) > 1 else None
    return None


def never_falls(column: Column, unit: np.ndarray) -> bool:
    """Whether a column rises or stays from each row of a unit to the next, and sometimes rises."""
    steps = pd.Series(column.values).groupby(unit).diff()
    return bool((steps > 0).any() and not (steps < 0).any())


def is_own_clock(start: Moment, unit: np.ndarray) -> bool:
    """Whether each of several units counts its own time, so that they share no end of record."""
    if start.dated or not unit.max():
        return False
    from_zero = (pd.Series(start.values).groupby(unit).first() == 0).all()
    return bool(from_zero or mentions(start.names[0], ("age", "years", "months")))


def rises(column: Column, unit: np.ndarray) -> bool:
    """Whether values never fall within a unit, in so many rows that it is no accident."""
    by_unit = pd.Series(column.values).groupby(unit)
    steps = by_unit.diff().to_numpy()
    if not never_falls(column, unit):
        return False
    # Of the n! orders of a unit's n distinct values, one rises.
    log_chance = -np.log(pd.Series(steps > 0).groupby(unit).cumsum()[steps > 0] + 1).sum()
    from_zero = (by_unit.first() == 0).all() and (steps > 0).sum() > 1
    from_zero &= by_unit.ngroups > 1 or not is_among(column.name, PLAIN["duration"][0])
    return bool(from_zero or log_chance < np.log(_RISING_BY_CHANCE))


def _variety(one: Moment) -> float:
    """The share of rows with a time of their own. A date of purchase or of export has few."""
    return len(np.unique(one.values[~np.isnan(one.values)])) / len(one.values)


def _is_ordered(start: Moment, end: Moment) -> bool:
    lengths = end.after(start)
    lengths = lengths[~np.isnan(lengths)]
    if not (lengths > 0).any() or np.mean(lengths >= 0) < MOST_ROWS:
        return False
    # The two vary alike, unless one describes the unit or the file and not the row.
    filled = np.mean(~np.isnan(end.values))
    fewer, more = sorted([_variety(start), _variety(end) / filled])
    return fewer > more / 4 or min(_named(start, "start"), _named(end, "end")) > 0


def _hands_over(start: Moment, end: Moment) -> bool:
    """Whether most rows start when the row above them ends."""
    return len(start.values) > 2 and np.mean(start.values[1:] == end.values[:-1]) >= 0.5


def _best_pair(
    starts: Sequence[Moment], ends: Sequence[Moment], lengths: Sequence[Column]
) -> Times | None:
    best, best_score = None, (-np.inf, 0.0)
    for start, end in ((a, b) for a in starts for b in ends if a.names != b.names):
        if not _is_ordered(start, end):
            continue
        others = [one for one in lengths if one.name not in start.names + end.names]
        settled = any(repeats_length(one, start, end) for one in others)
        named = _named(start, "start") + _named(end, "end")
        hands_over = _hands_over(start, end)
        if not (start.dated or settled or hands_over or named >= _BOTH_NAMED):
            continue
        span = end.after(start)
        # Round the clock, the wrong order of two times of day is the longer one.
        backwards = start.names[0] == end.names[0] and np.nanmedian(span) > 12
        filled = np.mean(~np.isnan(span)) + np.mean(~np.isnan(start.values))
        score = 3 * settled + 2 * hands_over + named + 2 * filled - 2 * backwards
        if (ranked := (round(score, 1), float(np.nanmedian(span)))) > best_score:
            best, best_score = Times(start, end, settled=settled), ranked
    return best


def _length_score(column: Column) -> float:
    """How likely a column is to hold durations. Bare numbers need a name that says so."""
    name = column.name
    if column.is_flag or (column.values < 0).mean() > 1 - MOST_ROWS:
        return 0
    if column.kind == "number" and _NOT_LENGTH & set(key(name).split()):
        return 0
    score: float = (column.kind != "number") + len(candidates("duration", [name]))
    score += mentions(name, _LENGTH) + bool(header_unit(name)) + mentions(name, ("time",)) / 2
    return score - mentions(name, _NOT_ACTUAL)


def _repeats_hour(column: Column, start: Moment) -> bool:
    """Whether a column only says again at what time of day its row started."""
    return column.kind == "clock" and agreement(start.values % 24, column.values, 1 / 60) > 0.5


def is_sum(column: Column, lengths: Sequence[Column]) -> bool:
    """Whether a length is the sum of two others, as the time down is of waiting and repair."""
    others = [one.values for one in lengths if one is not column and np.nansum(one.values) > 0]
    slack = rounding(column.values) / 2
    pairs = combinations(others, 2)
    return any(agreement(column.values, a + b, slack) >= MOST_ROWS for a, b in pairs)


def _lone_number(numbers: Sequence[Column]) -> Column | None:
    """The one column of numbers that can be a time or a length."""
    named = [one for one in numbers if _length_score(one) > 0 or sounds_like_time(one.name)]
    measured = named or [one for one in numbers if not one.could_name]
    return max(measured, key=_length_score) if named or len(measured) == 1 else None


def guess_times(survey: Survey, free: Sequence[str], known: Times) -> Times:
    """The likeliest times among the free columns, with what the user has named in `known`."""
    lengths = survey.of_kind("number", "length", "clock", among=free)
    lengths = [one for one in lengths if not one.is_flag and np.isfinite(one.values).any()]
    lengths = sorted(lengths, key=_length_score, reverse=True)[:_MOST_TRIED]
    moments = dated_moments(survey, free)
    if not (known.start.dated if known.start else moments):
        numbers = [one for one in lengths if one.kind == "number"]
        moments = [Moment([one.name], one.values, dated=False) for one in numbers]
    starts = [known.start] if known.start else moments
    if known.duration is None:
        pair = _best_pair(starts, [known.end] if known.end else moments, lengths)
        if pair or (known.start and known.end):
            times = pair or Times(known.start, known.end)
            times.others = [one for one in moments if one.names[-1] not in times.names()]
            return _or_with_length(times, lengths) if known.end is None else times
    if known.start or (moments and moments[0].dated):
        start = max(starts, key=lambda one: _named(one, "start") + 2 * _variety(one))
        lengths = [one for one in lengths if one.name not in start.names and _length_score(one) > 0]
        lengths = [one for one in lengths if not _repeats_hour(one, start)]
        lengths.sort(key=sounds_like_length, reverse=True)
        sums = [one for one in lengths if sounds_like_length(one) and is_sum(one, lengths)]
        lengths = sorted(sums, key=lambda one: -np.nansum(one.values)) + lengths
        return Times(start, known.end, known.duration or next(iter(lengths), None))
    if known.duration:
        pairs = permutations(moments, 2)
        found = next((a for a, b in pairs if repeats_length(known.duration, a, b)), None)
        return Times(found, duration=known.duration)
    return Times(duration=_lone_number(lengths))


def _or_with_length(times: Times, lengths: Sequence[Column]) -> Times:
    """Prefer a written length to an end that is only a step on the way, or only a date."""
    assert times.start and times.end
    spans = times.end.after(times.start)
    used = {name for one in (times.start, times.end, *times.others) for name in one.names}
    for column in lengths:
        if times.settled or column.name in used or not times.start.dated or not unit_of(column):
            continue
        written = Times(times.start, duration=column, others=[*times.others, times.end])
        outlasts = np.mean(written.lengths() >= spans) > 0.5 and _named(times.end, "end") <= 0
        whole_days = not (spans % 24 > 0).any() and _length_score(column) > 1
        if (outlasts and column.kind != "number") or whole_days:
            return written
    return times
