"""The columns likeliest to name each row's unit and state.

Names give a prior. The evidence is that the rows of one unit do not clash: they do not overlap,
share an instant or repeat a state as often as the same number of rows drawn at random do.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import permutations

import numpy as np
import pandas as pd

from sojourn.logs.columns.survey import Column, Survey, mentions
from sojourn.logs.columns.times import Times
from sojourn.logs.formats.headers import PLAIN, candidates, key, words

_UNIT = (*sorted(PLAIN["unit"][0]), "bike", "host", "server", "engine", "pump", "tag", "resource")
_PLACE = ("system", "site", "plant", "line", "station", "depot", "cluster", "farm", "location")
_IDENTIFIER = ("id", "no", "nr", "num", "number", "name", "serial")
_STATE = ("state", "status", "mode", "event", "activity", "task", "category", "condition", "phase")
_REMARK = words(
    "reason, cause, code, type, descr, comment, message, alarm, fault, error, failure, shift, "
    "order, ticket, level, severity, class"
)
_READY = words(
    "up, on, ok, run, running, ready, available, operating, operational, working, production, "
    "producing, productive, in service, normal, online, idle, standby, free, healthy, praca, "
    "gotowosc, sprawny, provoz"
)
_LEFT, _ENTERED = ("from", "old", "prev", "before"), ("to", "new", "next", "after")
_OPENING = ("on", "start", "begin", "open", "raise", "set", "active", "trigger", "occur", "in")
_CLOSING = ("off", "end", "ended", "stop", "close", "clear", "reset", "resol", "inactive", "out")
_OF_MACHINE = ("power", "machine", "motor", "engine", "pump", "run", "active", "in")
_FAULT = ("alarm", "alert", "fault", "fail", "error", "outage", "down", "maint", "repair")
_SWITCHES = (("on", "off"), ("1", "0"), ("true", "false"), ("yes", "no"))

# Fewer clashes than this, expected by chance, prove nothing by their absence.
_FEWEST_CLASHES = 2
# A column is evidently the unit if it removes this share of the clashes that chance would leave.
EVIDENT = 0.6
# A column with more values than this is not tried as the state unless its name says so.
_MOST_UNNAMED_STATES = 12
_MOST_STATES = 100
# A column that is empty in many rows would lose them all.
_LEAST_FILLED = 0.8


def sounds_ready(state: str) -> bool:
    """Whether a state's name is one that commonly means ready."""
    return key(state) in _READY


def ready_by_name(states: Sequence[str], column: str) -> list[str]:
    """The states that sound ready. Under a name such as "alarm", on and 1 mean the opposite."""
    for on, off in _SWITCHES:
        if sorted(map(key, states)) == sorted([on, off]):
            wanted = off if mentions(column, _FAULT) else on
            told = on == "on" or wanted == off or any(map(sounds_ready, key(column).split()))
            return [state for state in states if key(state) == wanted and told]
    return [state for state in states if sounds_ready(state)]


@dataclass
class Rows:
    """The times of the sampled rows: a start, or else the place in the file, and any end."""

    start: np.ndarray
    end: np.ndarray | None = None

    @classmethod
    def of(cls, times: Times, size: int) -> "Rows":
        if times.start is None:
            return cls(np.arange(size, dtype=float))
        lengths = times.lengths()
        return cls(times.start.values, None if lengths is None else times.start.values + lengths)

    def neighbours(self, unit: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each row that has a successor in its unit, and that successor."""
        order = np.lexsort((self.start, unit))
        order = order[~np.isnan(self.start[order])]
        within = unit[order][1:] == unit[order][:-1]
        return order[:-1][within], order[1:][within]

    def steps(self, unit: np.ndarray) -> np.ndarray:
        """The time from each row's start to that of its unit's next row."""
        this, following = self.neighbours(unit)
        steps = np.full(len(unit), np.nan)
        steps[this] = self.start[following] - self.start[this]
        return steps

    def clashes(self, unit: np.ndarray, states: Sequence[np.ndarray] = ()) -> np.ndarray:
        """How often neighbours in a unit overlap in time, and how often they share each state."""
        this, following = self.neighbours(unit)
        overlap = self.start[following] == self.start[this]
        if self.end is not None:
            overlap |= self.start[following] < self.end[this] - 1e-9
        return np.array([overlap.sum(), *((s[this] == s[following]).sum() for s in states)])

    def evidence(self, unit: np.ndarray, within: np.ndarray, states: Sequence[np.ndarray]) -> float:
        """The share of chance's clashes that splitting the groups `within` by `unit` removes."""
        shuffled = np.empty_like(unit)
        noise = np.random.default_rng(0).random((3, len(unit)))
        chance = np.zeros(1 + len(states))
        for draw in noise:
            shuffled[np.argsort(within, kind="stable")] = unit[np.lexsort((draw, within))]
            chance += self.clashes(shuffled, states) / len(noise)
        removed = 1 - self.clashes(unit, states) / np.maximum(chance, _FEWEST_CLASHES)
        return float(removed[chance >= _FEWEST_CLASHES].max(initial=0))

    def covered(self, unit: np.ndarray) -> float:
        """The share of the time between a unit's first and last rows that its rows cover."""
        assert self.end is not None
        steps = self.steps(unit)
        if not (steps > 0).any():
            return np.nan
        # The longest steps may be the jumps from one run of sampled rows to the next.
        usual = steps <= np.nanquantile(steps, 0.99, method="higher")
        return float(
            np.fmin(self.end - self.start, steps)[usual].sum() / (steps[usual].sum() or np.nan)
        )


def _labels(survey: Survey, free: Sequence[str]) -> list[Column]:
    columns = [survey[name] for name in free]
    return [one for one in columns if one.could_name and one.filled.mean() >= _LEAST_FILLED]


def _state_prior(column: Column) -> float:
    name = column.name
    score = 2 * len(candidates("state", [name])) + 2 * mentions(name, _STATE)
    score += 3 * any(map(sounds_ready, column.words[:_MOST_STATES]))
    return score + mentions(name, _REMARK) / 2 - 2 * mentions(name, _UNIT) * (score == 0)


def _state_columns(survey: Survey, free: Sequence[str]) -> list[Column]:
    """The columns that could be the state, the likeliest by name and values first."""
    found = [
        column
        for column in _labels(survey, free)
        if 2
        <= len(column.words)
        <= (_MOST_STATES if _state_prior(column) else _MOST_UNNAMED_STATES)
    ]
    return sorted(found, key=lambda one: (-_state_prior(one), one.kind != "label", len(one.words)))


def _unit_prior(column: Column, first: bool) -> float:
    name = column.name
    score = 3.0 * mentions(name, _UNIT) or 1.5 * mentions(name, _PLACE)
    score += len(candidates("unit", [name])) + mentions(name, _IDENTIFIER) / 2 + first
    score += column.mostly(r"^\pL[\pL_ ]{0,11}[-_ #]?\d[-\w]*$|^[-0-9a-f]{16,}$")
    return (
        score - 3 * mentions(name, {*_STATE, *_REMARK}) - 3 * any(map(sounds_ready, column.words))
    )


def guess_unit(survey: Survey, free: Sequence[str], rows: Rows, states: Sequence[str]) -> list[str]:
    """The column of the unit, with another if units are numbered within it; or none."""
    size = len(survey.rows)
    labels = [one for one in _labels(survey, free) if len(one.words) < max(3, 0.9 * size)]
    labels = [one for one in labels if len(one.words) > 1 or candidates("unit", [one.name])]
    likely = [survey[name] for name in states] or _state_columns(survey, free)[:3]

    def evidence(column: Column, within: Sequence[str] = ()) -> float:
        codes = [one.codes for one in likely if one is not column and rows.end is None]
        split = survey.groups([*within, column.name])
        return rows.evidence(split, survey.groups(within), codes)

    def score(column: Column) -> float:
        found = evidence(column)
        prior = _unit_prior(column, first=column.name == survey.names[0])
        # Counts and measurements are whole numbers too, and split rows finely by accident.
        return prior + found + 2 * (found >= EVIDENT) - (column.kind == "number") / 2

    scores = {column.name: score(column) for column in labels}
    if not scores or max(scores.values()) < 1:
        return []
    best = max(scores, key=scores.__getitem__)
    outer = [
        column
        for column in labels
        if column.name != best and mentions(column.name, _PLACE + _UNIT)
        if not mentions(column.name, {*_STATE, *_REMARK}) and evidence(column, [best]) >= EVIDENT
    ]
    found = {best, *(one.name for one in sorted(outer, key=lambda one: -evidence(one, [best]))[:1])}
    return [name for name in survey.names if name in found]


def guess_state(
    survey: Survey, free: Sequence[str], rows: Rows, unit: np.ndarray, *, needed: bool
) -> Column | None:
    """The column of the state. Unless one is `needed`, its name or its content must say so."""
    this, following = rows.neighbours(unit)

    def score(column: Column) -> float:
        repeats = np.sum(column.codes[this] == column.codes[following])
        if len(this) and repeats == len(this):
            return -np.inf
        chance = len(this) * np.sum((np.bincount(column.codes) / len(unit)) ** 2)
        changes = 1 - repeats / chance if chance >= _FEWEST_CLASHES else 0
        return _state_prior(column) + 2 * (changes >= EVIDENT) + max(changes, 0)

    scores = {column: score(column) for column in _state_columns(survey, free)}
    best = max(scores, key=scores.__getitem__, default=None)
    return best if best and scores[best] >= (-2 if needed else 2) else None


def guess_pair(column: Column, rows: Rows, unit: np.ndarray) -> tuple[str, str] | None:
    """The values that open and close an outage, if the column is one of paired events."""
    if len(column.words) != 2 or any(map(sounds_ready, column.words)):
        return None
    for opens, closes in (column.words, column.words[::-1]):
        # The words that differ decide, so "stop_start" opens and "stop_end" closes.
        first, second = (set(key(word).split()) for word in (opens, closes))
        own, other = " ".join(first - second), " ".join(second - first)
        # "Start" and "stop", or "power on" and "power off", are a machine's and mean the opposite.
        of_machine = mentions(other, ("stop",)) or mentions(opens, _OF_MACHINE)
        about_fault = mentions(f"{opens} {column.name}", _FAULT)
        if mentions(own, _OPENING) and mentions(other, _CLOSING):
            return (opens, closes) if about_fault or not of_machine else None
    return nested_pair(column, rows, unit)


def nested_pair(column: Column, rows: Rows, unit: np.ndarray) -> tuple[str, str] | None:
    """As `guess_pair`, by content alone: two values that repeat, yet balance like brackets."""
    if len(column.words) != 2 or not column.filled.all():
        return None
    order = np.lexsort((rows.start, unit))
    codes = column.codes[order]
    depth = pd.Series(np.where(codes == codes[0], 1, -1)).groupby(unit[order]).cumsum()
    balanced = depth.min() >= 0 and depth.groupby(unit[order]).last().max() <= 1
    if not (balanced and depth.max() > 1 and (depth == 0).any()):
        return None
    return column.words[codes[0]], column.words[1 - codes[0]]


def guess_two_states(survey: Survey, free: Sequence[str]) -> tuple[str, str] | None:
    """The columns of the state left and the state entered: one's value is next in the other."""
    labels = [one for one in _state_columns(survey, free) if not one.is_flag or one.kind == "label"]
    for left, entered in permutations(labels[:_MOST_UNNAMED_STATES], 2):
        here, there = (one.text.to_numpy(zero_copy_only=False) for one in (left, entered))
        follows = np.mean(there[:-1] == here[1:]) >= EVIDENT and np.mean(here != there) >= EVIDENT
        named = mentions(left.name, _LEFT) and mentions(entered.name, _ENTERED)
        if set(left.words) & set(entered.words) and (named or (follows and len(left.words) > 2)):
            return left.name, entered.name
    return None
