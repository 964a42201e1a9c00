"""The columns likeliest to name each row's unit and state.

Names give a prior. The evidence is that the rows of one unit do not clash: they do not overlap,
share an instant or repeat a state as often as the same number of rows drawn at random do.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from itertools import permutations

import numpy as np
import pandas as pd

from sojourn.logs.columns.survey import Column, Survey, mentions
from sojourn.logs.columns.times import (
    MATERIAL,
    MOST_ROWS,
    Times,
    matching_unit,
    names_a_start,
    names_an_end,
    rounding,
)
from sojourn.logs.formats.headers import PLAIN, candidates, key, words
from sojourn.units import SECONDS

# Words only rank the columns that the content allows.
_UNIT = PLAIN["unit"][0] | words(
    "bike, host, server, engine, pump, tag, resource, maquina, equipo, equipamento, maschine"
)
_PLACE = words("system, site, plant, line, station, depot, cluster, farm, location")
_IDENTIFIER = words("id, no, nr, num, number, name, serial")
_STATE = words(
    "state, status, mode, event, activity, task, category, condition, phase, estado, zustand, etat"
)
_REMARK = words(
    "reason, cause, code, type, descr, comment, message, alarm, fault, error, failure, shift, "
    "order, case, ticket, level, severity, class"
)
_READY = words(
    "up, on, ok, run, running, ready, available, operating, operational, working, production, "
    "producing, productive, in service, normal, online, free, healthy, praca, "
    "gotowosc, sprawny, provoz"
)
# These are ready beside a running state, and also common reasons in a log of outages.
_AT_REST = words("idle, standby")
_LEFT = words("from, old, prev, before, origin, source")
_ENTERED = words("to, new, next, after, dest, target")
FAULT = words("alarm, alert, fault, fail, error, outage, down, maint, repair")
_SWITCHES = (("on", "off"), ("1", "0"), ("true", "false"), ("yes", "no"))

# Fewer clashes than this, expected by chance, prove nothing by their absence.
_FEWEST_CLASHES = 2
#: Overlaps in more than this share of rows suggest a wrong unit column, or a wrong unit of time.
MANY_OVERLAPS = 0.05
# A smaller unit of time is suspected if it leaves at most this share of the overlaps.
_OVERLAPS_LEFT = 0.2
# A column is evidently the unit if it removes this share of the clashes that chance would leave.
EVIDENT = 0.6
# A column with more values than this is not tried as the state unless its name says so.
_MOST_UNNAMED_STATES = 12
MOST_STATES = 100
# A column that is empty in many rows would lose them all.
_LEAST_FILLED = 0.8
# A gap of this share of the median row is the time taken to press the next button.
_NEAR = 0.1
# Few outages lead straight into another, but half do where each is a wait and then a repair.
_HANDED_OVER, _HANDED_OVER_AMONG_OUTAGES = 0.2, 0.6
# A unit column that scores within this of the best is a rival: about what a telling name adds.
_RIVAL_WITHIN = 3
# A state that differs from the next row's less often than this does not describe the unit.
_SELDOM_CHANGES = 0.1
_FEWEST_NEIGHBOURS = 20


def sounds_ready(state: str) -> bool:
    """Whether a state's name is one that commonly means ready."""
    return key(state) in _READY


def ready_by_name(states: Sequence[str], column: str) -> list[str]:
    """The states that sound ready. Under a name such as "alarm", on and 1 mean the opposite."""
    for on, off in _SWITCHES:
        if sorted(map(key, states)) == sorted([on, off]):
            wanted = off if mentions(column, FAULT) else on
            told = on == "on" or wanted == off or any(map(sounds_ready, key(column).split()))
            return [state for state in states if key(state) == wanted and told]
    if not any(map(sounds_ready, states)):
        return []
    return [state for state in states if sounds_ready(state) or key(state) in _AT_REST]


def sounds_stopped(state: str) -> bool:
    """Whether a state's name is one that commonly means not ready."""
    return mentions(state, FAULT | words("wait, delay, stop, broken, breakdown"))


def are_activities(handed_over: float, column: str, states: Sequence[str]) -> bool:
    """Whether rows with gaps are all that units did, and not outages.

    `handed_over` is the share of rows that lead straight into another state.
    """
    outages = 2 * sum(map(sounds_stopped, states)) > len(states)
    outages |= mentions(column, FAULT | _REMARK)
    return handed_over >= (_HANDED_OVER_AMONG_OUTAGES if outages else _HANDED_OVER)


@dataclass
class Rows:
    """The times of the sampled rows: a start, or else the place in the file, and any end."""

    start: np.ndarray
    end: np.ndarray | None = None

    @classmethod
    def of(cls, times: Times, size: int, *, from_end: bool = False) -> "Rows":
        if times.start is None:
            return cls(np.arange(size, dtype=float))
        lengths = times.lengths()
        if from_end and lengths is not None:
            return cls(times.start.values - lengths, times.start.values)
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

    def reaches_back(self, unit: np.ndarray, duration: Column) -> bool:
        """Whether durations are the time since the row before, and not until the next."""
        this, following = self.neighbours(unit)
        steps, before = self.steps(unit), np.full(len(unit), np.nan)
        before[following] = steps[this]
        back, forth = (matching_unit(lengths, duration) for lengths in (before, steps))
        return len(this) > 2 and back is not None and forth is None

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

    def handed_over(self, unit: np.ndarray, state: np.ndarray) -> float:
        """The share of changes of state in which the next row starts about when its own ends."""
        assert self.end is not None
        this, following = self.neighbours(unit)
        near = _NEAR * np.nanmedian(self.end - self.start)
        close = np.abs(self.start[following] - self.end[this]) <= near
        changes = state[this] != state[following]
        return float((close & changes).sum() / max(1, (~close | changes).sum()))

    def is_paperwork(self, unit: np.ndarray, state: Column) -> bool:
        """Whether a state is rather that of the record, as "closed" is of a work order.

        It seldom changes, though the rows neither follow on nor have a state that sounds ready.
        """
        this, following = self.neighbours(unit)
        if self.end is None or len(this) < _FEWEST_NEIGHBOURS:
            return False
        near = _NEAR * np.nanmedian(self.end - self.start)
        follow_on = np.mean(np.abs(self.start[following] - self.end[this]) <= near)
        changes = np.mean(state.codes[this] != state.codes[following])
        named = ready_by_name(state.words, state.name)
        return bool(changes < _SELDOM_CHANGES and follow_on < 0.5 and not named)

    def too_long(
        self, unit: np.ndarray, duration: Column, read_in: str, *, timed: bool
    ) -> tuple[int, str] | None:
        """How many durations overrun the next row, if far fewer do in a smaller unit; and that.

        Unless the starts are `timed`, a row may begin at any hour of its date.
        """
        steps = self.steps(unit) * SECONDS["h"] + SECONDS["d"] * (not timed)
        least = duration.values - rounding(duration.values)
        overruns = {u: int(np.sum((least * SECONDS[u] > steps) & (steps > 0))) for u in SECONDS}
        now = overruns[read_in]
        smaller = [u for u in ("h", "min", "s") if overruns[u] <= _OVERLAPS_LEFT * now]
        return (now, smaller[0]) if smaller and now > max(2, MANY_OVERLAPS * len(steps)) else None

    def unit_that_fits(self, unit: np.ndarray, column: Column) -> str | None:
        """The longest unit of time in which numbers end before the next row, and not by chance."""
        steps = self.steps(unit)
        room, values = (one[steps > 0] for one in (steps, column.values))
        shuffled = np.random.default_rng(0).permutation(values)
        for name in ("h", "min", "s"):
            limit = (room + 1 / 60) * SECONDS["h"] / SECONDS[name]
            chance = np.sum(shuffled > limit)
            if chance >= _FEWEST_NEIGHBOURS and np.sum(values > limit) <= (1 - MOST_ROWS) * chance:
                return name
        return None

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
    # A failure's mode or category tells what went wrong, and not which state the unit was in.
    score = 2 * (mentions(name, _STATE) and not mentions(name, FAULT))
    score += 2 * len(candidates("state", [name]))
    score += 3 * bool(column.is_flag and ready_by_name(column.words, name))
    score += 3 * any(map(sounds_ready, column.words[:MOST_STATES]))
    return score + mentions(name, _REMARK) / 2 - 2 * mentions(name, _UNIT) * (score == 0)


def _state_columns(survey: Survey, free: Sequence[str]) -> list[Column]:
    """The columns that could be the state, the likeliest by name and values first."""
    found = [
        column
        for column in _labels(survey, free)
        if 2 <= len(column.words) <= (MOST_STATES if _state_prior(column) else _MOST_UNNAMED_STATES)
    ]
    return sorted(found, key=lambda one: (-_state_prior(one), one.kind != "label", len(one.words)))


def _unit_prior(column: Column) -> float:
    name = column.name
    score = 3.0 * mentions(name, _UNIT) or 1.5 * mentions(name, _PLACE)
    score += (
        len(candidates("unit", [name])) + mentions(name, _IDENTIFIER) / 2 + (key(name) in _PLACE)
    )
    score += column.mostly(r"^\pL[\pL_ ]{0,11}[-_ #]?\d[-\w]*$|^[-0-9a-f]{16,}$")
    # The station at which a trip starts or ends is not what made the trip.
    score -= 3 * (names_a_start(name) or names_an_end(name)) * mentions(name, _PLACE)
    return score - 3 * mentions(name, _STATE | _REMARK) - 3 * any(map(sounds_ready, column.words))


def _blocks(column: Column, rows: Rows) -> float:
    """The evidence of one block of rows for each value, and of blocks that cover the same time."""
    edges = np.flatnonzero(np.diff(column.codes))
    if not 0 < len(edges) < len(column.words) <= len(column.codes) / 2:
        return 0
    first, last = (
        edge.reduceat(rows.start, np.append(0, edges + 1)) for edge in (np.fmin, np.fmax)
    )
    side_by_side = (first[1:] < last[:-1]) & (first[:-1] < last[1:])
    return 1.5 if side_by_side.mean() >= 0.5 else 0.5


def _is_enough(column: Column, both: np.ndarray, rows: Rows) -> bool:
    """Whether another column only lists the rows of this one's units several times over."""
    if rows.end is None:
        return False
    once = ~pd.DataFrame([column.codes, rows.start, rows.end]).T.duplicated().to_numpy()
    clashes = Rows(rows.start[once], rows.end[once]).clashes(column.codes[once])[0]
    return not once.all() and clashes <= rows.clashes(both)[0] and clashes > 0


def guess_unit(survey: Survey, free: Sequence[str], rows: Rows, states: Sequence[str]) -> list[str]:
    """The column of the unit, with another if units are numbered within it; or none."""
    return plausible_units(survey, free, rows, states)[0]


def plausible_units(
    survey: Survey, free: Sequence[str], rows: Rows, states: Sequence[str]
) -> list[list[str]]:
    """The likeliest columns of the unit, and then any rival that the rows do not rule out."""
    size = len(survey.rows)
    labels = _labels(survey, free)
    # In a sample of a large fleet, few units come twice.
    most = {one: size if mentions(one.name, _UNIT) else MOST_ROWS * size for one in labels}
    labels = [one for one in labels if len(one.words) < max(3, most[one])]
    labels = [one for one in labels if len(one.words) > 1 or candidates("unit", [one.name])]
    likely = [survey[name] for name in states] or _state_columns(survey, free)[:3]

    @cache
    def evidence(column: Column, *within: str) -> float:
        codes = [one.codes for one in likely if one is not column and rows.end is None]
        split = survey.groups([*within, column.name])
        return rows.evidence(split, survey.groups(within), codes)

    def prior(column: Column) -> float:
        return _unit_prior(column) + (column.name == survey.names[0])

    def score(column: Column) -> float:
        found = evidence(column)
        found += 2 * (found >= EVIDENT) + _blocks(column, rows)
        # Counts and measurements are whole numbers too, and split rows finely by accident.
        return prior(column) + found - (column.kind == "number") / 2

    def with_outer(inner: Column) -> list[str]:
        named = [one for one in labels if one is not inner and mentions(one.name, _PLACE | _UNIT)]
        named = [one for one in named if prior(one) > 0 and evidence(one, inner.name) >= EVIDENT]
        if (outer := max(named, key=prior, default=None)) is None:
            return [inner.name]
        pair = [name for name in survey.names if name in (inner.name, outer.name)]
        enough = [one.name for one in (inner, outer) if _is_enough(one, survey.groups(pair), rows)]
        return enough[:1] or pair

    ranked = sorted(labels, key=score, reverse=True)
    if not ranked or score(ranked[0]) < 1:
        return [[]]
    best, first = ranked[0], with_outer(ranked[0])
    fewest = rows.clashes(survey.groups(first))[0]
    for other in (one for one in ranked[1:] if one.name not in first):
        close = score(other) >= max(1, score(best) - _RIVAL_WITHIN)
        close &= not evidence(other) < EVIDENT <= evidence(best)
        # Small units leave few clashes by chance, and so can show little evidence.
        as_clean = rows.end is not None and rows.clashes(other.codes)[0] <= fewest
        named = mentions(other.name, _UNIT) and prior(other) > 0
        if (close or (as_clean and named)) and _differ(survey, first, [other.name]):
            return [first, [other.name]]
    # Neither the name nor the rows bear the column out, and the rows would do as well without it.
    doubtful = evidence(best) < EVIDENT and not mentions(best.name, _UNIT) and len(best.words) > 1
    alone = rows.end is not None and rows.clashes(survey.groups([]))[0] <= MANY_OVERLAPS * size
    return [first, []] if doubtful and alone else [first]


def _differ(survey: Survey, one: Sequence[str], other: Sequence[str]) -> bool:
    """Whether two sets of columns give other units, and not just other names for them."""
    counts = [survey.groups(names).max() + 1 for names in (one, other, [*one, *other])]
    return bool(min(counts) < (1 - MATERIAL) * max(counts))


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


def guess_two_states(survey: Survey, free: Sequence[str]) -> tuple[str, str] | None:
    """The columns of the state left and the state entered: one's value is next in the other."""
    named = [survey[name] for name in free if mentions(name, _LEFT | _ENTERED)]
    labels = [one for one in named if one.could_name and len(one.words) <= _MOST_UNNAMED_STATES]
    labels += [one for one in _state_columns(survey, free) if one not in labels and not one.is_flag]
    for left, entered in permutations(labels[:_MOST_UNNAMED_STATES], 2):
        here, there = (one.text.to_numpy(zero_copy_only=False) for one in (left, entered))
        follows = np.mean(there[:-1] == here[1:]) >= EVIDENT and np.mean(here != there) >= EVIDENT
        by_name = mentions(left.name, _LEFT) and mentions(entered.name, _ENTERED)
        follows &= len(left.words) > 2 and np.mean(here[:-1] != here[1:]) >= EVIDENT
        # Two times, such as "from" and "to", are numbers too, but seldom come back to a value.
        recur = left.kind == "label" or len(left.words) <= len(here) / 2
        if set(left.words) & set(entered.words) and recur and (by_name or follows):
            return left.name, entered.name
    return None
