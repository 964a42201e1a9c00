"""What the past says at a moment of a visit: the terms that multiply the pooled hazard.

Every term is a function of the record up to that moment. While a visit lasts nothing happens to
its unit, so the terms are known in advance for any later moment of the same visit.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sojourn.forecast.baseline import Baseline, time_below
from sojourn.forecast.levels import faded_before, hats, strength, sums_before
from sojourn.forecast.record import Index, Record, Visits
from sojourn.laws.family import Array

#: By the name of a group, its terms as (terms, moments).
Terms = dict[str, Array]
#: The groups, in their order.
CAUSES = (
    "age",
    "level",
    "newness",
    "recent",
    "fleet",
    "previous_state",
    "previous_length",
    "this_move",
    "since_move",
)

# No visit counts for more expected events than this, lest one that outlasts all others decide.
_MOST_EXPECTED = 8.0
# Age enters as powers of the pooled chance of lasting so long, from the first instants to the tail.
_AGE_POWERS = np.array([30, 8, 2, 0.6, 0.25])
# Recent events fade over these multiples of the mean visit: a burst, a spell and a season.
_MEMORIES = np.array([0.3, 1.5, 8.0])
# The memory for one kind of move, in its expected events, and the fleet's weight beside it.
_MOVE_MEMORY, _MOVE_STRENGTH = 4.0, 1.5
# The time since the same move, in mean gaps. The knots are closest where a schedule would fall.
_SINCE_KNOTS = np.log([0.01, 0.05, 0.2, 0.4, 0.6, 0.8, 1, 1.3, 1.7, 2.5, 5])
# The fleet's rate is followed in periods that hold about this many events, over so many periods.
_EVENTS_IN_PERIOD, _PERIODS_REMEMBERED, _MOST_PERIODS = 10.0, 10.0, 2000
# The log of the last visit's length, over the usual one, levels off beyond this.
_LENGTH_REACH = 4.0


@dataclass(frozen=True, eq=False)
class Scales:
    """What the terms of a state take from the fitted log, and keep on a longer one."""

    #: The fleet's weight beside a unit's own events: given their ages, by time, and for each move.
    by_age: float
    by_time: float
    by_move: list[float]
    period: float
    #: The states that lead here, with the median length of each.
    sources: dict[int, float]


@dataclass(frozen=True, eq=False)
class History:
    """The visits of a record to one state. A moment is a position among them and an age."""

    record: Record
    state: int
    baseline: Baseline

    @cached_property
    def rows(self) -> Index:
        return np.flatnonzero(self.record.visits.state == self.state)

    @cached_property
    def visits(self) -> Visits:
        return self.record.visits.take(self.rows)

    @cached_property
    def events(self) -> Array:
        """1 for the move in which each visit ended, as (visits, moves)."""
        return (self.visits.to[:, None] == self.baseline.moves).astype(float)

    @cached_property
    def _at_entry(self) -> Array:
        return self.baseline.each("cumulative", self.visits.entry, self.visits.unseen)

    def _expected(self, which: Index | slice, age: Array) -> Array:
        """The events of each move that the pooled model expects of visits up to an age."""
        gained = self.baseline.each("cumulative", age, self.visits.unseen[which])
        gained -= self._at_entry[which]
        return gained * (_MOST_EXPECTED / np.maximum(gained.sum(axis=1), _MOST_EXPECTED))[:, None]

    @cached_property
    def expected(self) -> Array:
        """The events expected of each whole visit, as (visits, moves)."""
        return self._expected(slice(None), self.visits.age)

    def scales(self) -> Scales:
        """Estimate the scales from this record."""
        record, visits, ended = self.record, self.visits, self.events.sum(axis=1)

        def among_units(events: Array, expected: Array) -> float:
            return strength(np.bincount(visits.unit, events), np.bincount(visits.unit, expected))

        period = (record.end - record.start) * max(
            _EVENTS_IN_PERIOD / ended.sum(), 1 / _MOST_PERIODS
        )
        if record.clock.dated:
            # Whole days, so that the time of day does not pass for a change in the fleet.
            period = np.ceil(period / (24 * record.clock.hour)) * 24 * record.clock.hour
        arriving = record.visits.take(record.visits.to == self.state)
        return Scales(
            among_units(ended, self.expected.sum(axis=1)),
            among_units(ended, visits.duration),
            [among_units(*pair) for pair in zip(self.events.T, self.expected.T, strict=True)],
            period,
            {s: np.median(arriving.age[arriving.state == s]) for s in np.unique(arriving.state)},
        )

    @cached_property
    def before(self) -> tuple[Array, Array, Array]:
        """The unit's events, expected events, and time in mean visits, before each visit."""
        time = self.visits.duration * self.baseline.rates.sum()
        events, expected, time = (
            sums_before(values, self.visits.unit) for values in (self.events, self.expected, time)
        )
        return events, expected, time

    @cached_property
    def recent(self) -> Array:
        """The unit's events before each visit, faded by each memory."""
        fading = self.visits.duration[:, None] * self.baseline.rates.sum() / _MEMORIES
        ended = np.broadcast_to(self.events.sum(axis=1)[:, None], fading.shape)
        return faded_before(ended, fading, self.visits.unit)

    @cached_property
    def recent_moves(self) -> Array:
        return faded_before(self.events, self.expected / _MOVE_MEMORY, self.visits.unit)

    @cached_property
    def last_made(self) -> Array:
        """When the unit last made each move before each visit; NaN if it never did."""
        unit = self.visits.unit
        places = np.where(self.events > 0, np.arange(unit.size)[:, None], -1)
        last = np.roll(np.maximum.accumulate(places), 1, axis=0)
        last[0] = -1
        return np.where((last >= 0) & (unit[last] == unit[:, None]), self.visits.end[last], np.nan)

    def fleet_level(self, period: float) -> tuple[Array, Array]:
        """Moments, and from each the faded mean of the fleet's log rate in past whole periods.

        A mean of logs is little moved by one period in which every unit stopped.
        """
        record, visits = self.record, self.visits
        edges = period * np.arange(record.start // period, record.end // period + 1)
        events = np.diff(np.searchsorted(np.sort(visits.end[visits.to >= 0]), edges))
        ends, starts = (
            time_below(t - edges[0], edges - edges[0]) for t in (visits.end, visits.start)
        )
        expected = np.diff(ends - starts).clip(0) * self.baseline.rates.sum()
        logs = np.append(np.log((events + 0.5) / (expected + 0.5)), 0.0)
        fading = np.full(logs.size, 1 / _PERIODS_REMEMBERED)
        return edges, faded_before(logs * fading, fading, np.zeros(logs.size, dtype=np.intp))

    def at(self, which: Index, age: Array, scales: Scales) -> "Moments":
        """The moments at which the visits `which` have these ages."""
        return Moments(self, which, age, self._expected(which, age), scales)


def _recent(faded: Array, before: Array, since: Array, memory: Array | float, k: Array) -> Array:
    """ln((O + k) / (E + k)), with the counts faded over the exposure `before` a visit and in it."""
    expected = memory * -np.expm1(-(before + since) / memory)
    return np.log((faded * np.exp(-since / memory) + k) / (expected + k))


@dataclass(frozen=True, eq=False)
class Moments:
    """Moments within visits to one state, with the events `expected` of each visit so far."""

    history: History
    which: Index
    age: Array
    expected: Array
    scales: Scales

    @cached_property
    def _time_in_visit(self) -> Array:
        return self.age - self.history.visits.entry[self.which]

    @cached_property
    def time(self) -> Array:
        """The moments on the record's clock."""
        return self.history.visits.start[self.which] + self._time_in_visit

    def _previous(self, young: Array) -> Terms:
        """The state that the unit came from and how long it was there, at first and later on."""
        history, sources = self.history, self.scales.sources
        visits, row = history.record.visits, history.rows[self.which] - 1
        joined = (row >= 0) & (visits.unit[row] == visits.unit[row + 1])
        joined &= visits.to[row] == history.state
        came = (visits.state[row] == np.array([*sources, -1])[:, None]) & joined
        usual = np.array([*sources.values(), 0.0]) @ came
        with np.errstate(all="ignore"):
            length = np.nan_to_num(np.tanh(np.log(visits.age[row] / usual) / _LENGTH_REACH))
        length *= came.any(axis=0)
        groups = {"previous_state": came[:-1] * 1.0, "previous_length": length[None]}
        return {name: np.vstack([terms, terms * young]) for name, terms in groups.items()}

    @cached_property
    def _shared(self) -> Terms:
        """The terms that are the same for every move."""
        history, scales, which = self.history, self.scales, self.which
        events, expected, time = (values[which] for values in history.before)
        count, so_far = events.sum(axis=1), self.expected.sum(axis=1)
        in_visit = self._time_in_visit * history.baseline.rates.sum()
        pooled = history.baseline.each("cumulative", self.age, history.visits.unseen[which])
        lasting = np.exp(-pooled.sum(axis=1))
        level = np.log(
            [
                (count + scales.by_age) / (expected.sum(axis=1) + so_far + scales.by_age),
                (count + scales.by_time) / (time + in_visit + scales.by_time),
            ]
        )
        memory = _MEMORIES[:, None]
        edges, fleet = history.fleet_level(scales.period)
        return {
            "age": lasting ** _AGE_POWERS[:, None],
            "level": np.vstack([level, level * lasting, level[1] ** 2]),
            # Units that have just joined a record often stop more than their few visits show.
            "newness": 1 / (1 + np.array([count, time + in_visit])),
            "recent": _recent(history.recent[which].T, time, in_visit, memory, 0.5 + memory / 8),
            "fleet": fleet[np.searchsorted(edges[1:], self.time, side="right")][None],
            **self._previous(lasting**3),
        }

    def terms(self, move: int, some: Index | slice = slice(None)) -> Terms:
        """The terms for a move, by its position in the baseline, at `some` of the moments."""
        history, which, k = self.history, self.which[some], self.scales.by_move[move]
        events, expected = (values[which, move] for values in history.before[:2])
        so_far, faded = self.expected[some, move], history.recent_moves[which, move]
        gaps = (self.time[some] - history.last_made[which, move]) * history.baseline.rates[move]
        own = [
            np.log((events + k) / (expected + so_far + k)),
            _recent(faded, expected, so_far, _MOVE_MEMORY, np.array(_MOVE_STRENGTH)),
        ]
        return {name: terms[:, some] for name, terms in self._shared.items()} | {
            "this_move": np.array(own),
            "since_move": hats(np.log(np.maximum(gaps, 1e-300)), _SINCE_KNOTS),
        }
