"""The pooled model: the hazard of each move out of a state, as steps over the age of the visit."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from sojourn.forecast.record import Index, Visits
from sojourn.laws.family import Array

# A step holds at least this many ended visits, which fixes its hazard to within about a third.
_FEWEST_IN_STEP = 8
# The places tried for the edges of steps. They are even in log odds, to follow both tails.
_PLACES = 60
# What a step must add to the log-likelihood. Among 60 places, chance alone seldom gives as much.
_STEP_COST = 4.0
# A length shared by this part of the visits is a point mass, and gets a step of its own.
_POINT_SHARE = 0.02
# Tied lengths are spread over this share of the mean length, so that a point mass is a tall step.
_TIE_WIDTH = 1e-6
# A step's shares of the next states are drawn towards the state's, which count for so many visits.
_SHARE_STRENGTH = 2.0
_GOLDEN = (np.sqrt(5) - 1) / 2


def evenly(size: int) -> Array:
    """Numbers in (0, 1) that stand in for random ones, so that a fit needs no seed."""
    return np.arange(1, size + 1) * _GOLDEN % 1


def untied(visits: Visits, mean: float) -> tuple[Visits, Array]:
    """The visits with no two ended at the same age; and both edges of each point mass."""
    width, ended = _TIE_WIDTH * mean, visits.to >= 0
    age = np.where(ended, np.maximum(np.rint(visits.age / width), 1) * width, visits.age)
    values, counts = np.unique(age[ended], return_counts=True)
    points = values[counts >= max(_FEWEST_IN_STEP, _POINT_SHARE * ended.sum())]
    # The rounding may have moved a length up by half a width, and a visit must be over by then.
    age = age - ended * width * (0.5 + evenly(age.size) / 2)
    entry = np.minimum(visits.entry, age)
    edges = np.append(points - width, points - width / 2)
    return visits._replace(entry=entry, duration=age - entry), edges


def time_below(ages: Array, edges: Array) -> Array:
    """Σ min(age, edge) for each edge."""
    ages = np.sort(ages)
    shorter = np.searchsorted(ages, edges)
    capped = np.where(shorter < ages.size, edges, 0.0) * (ages.size - shorter)
    return np.append(0.0, ages.cumsum())[shorter] + capped


def _places(ages: Array, points: Array) -> Array:
    """Where steps may begin, given the ages at which visits ended."""
    if ages.size < 2 * _FEWEST_IN_STEP:
        return np.zeros(1)
    reach = special.logit(1 - _FEWEST_IN_STEP / ages.size)
    ranks = special.expit(np.linspace(-reach, reach, _PLACES)) * ages.size / _FEWEST_IN_STEP
    ranks = np.clip(np.rint(ranks), 1, ages.size // _FEWEST_IN_STEP - 1).astype(int)
    ordered = np.sort(ages)
    inner = ordered[ranks * _FEWEST_IN_STEP]
    return np.unique(np.concatenate([[0.0], inner, points[(points > 0) & (points < ordered[-1])]]))


def _best_steps(events: Index, time: Array) -> Index:
    """The first bin of each step in the best partition, by dynamic programming.

    `events` (edges, next states) and `time` are cumulative. See Scargle and others, "Studies in
    Astronomical Time Series Analysis VI: Bayesian Block Representations".
    """
    best, before = np.zeros(time.size), np.zeros(time.size, dtype=np.intp)
    for end in range(1, time.size):
        seen, spent = events[end] - events[:end], np.maximum(time[end] - time[:end], 1e-300)
        cost = _STEP_COST + (np.count_nonzero(seen, axis=1) - 1).clip(0)
        value = best[:end] + special.xlogy(seen, seen / spent[:, None]).sum(axis=1) - cost
        before[end] = value.argmax()
        best[end] = value[before[end]]
    firsts = [before[-1]]
    while firsts[-1]:
        firsts.append(before[firsts[-1]])
    return np.array(firsts[::-1])


@dataclass(frozen=True, eq=False)
class Steps:
    """From the age `edges[k]` on, a visit ends at the rate `hazards[k, j]` in its j-th move."""

    edges: Array
    hazards: Array

    @classmethod
    def fit(cls, visits: Visits, points: Array, moves: Index, rates: Array) -> "Steps":
        """From untied visits. `rates` are those of the `moves` over all visits to the state."""
        ended = visits.to >= 0
        edges = np.append(_places(visits.age[ended], points), np.inf)
        time = time_below(visits.age, edges) - time_below(visits.entry, edges)
        events = np.column_stack(
            [np.searchsorted(np.sort(visits.age[visits.to == to]), edges) for to in moves]
        )
        kept = np.append(_best_steps(events, time), edges.size - 1)
        seen, spent = np.diff(events[kept], axis=0), np.diff(time[kept])
        total = seen.sum(axis=1)
        shares = (seen + _SHARE_STRENGTH * rates / rates.sum()) / (total + _SHARE_STRENGTH)[:, None]
        if total.size == 1:
            # One visit at the state's overall rate keeps a few visits, or none, from deciding.
            total, spent = total + 1, spent + 1 / rates.sum()
        return cls(edges[kept[:-1]], shares * (total / np.maximum(spent, 1e-300))[:, None])

    @cached_property
    def _at_edges(self) -> Array:
        gained = np.diff(self.edges)[:, None] * self.hazards[:-1]
        return np.vstack([np.zeros(self.hazards.shape[1]), gained.cumsum(axis=0)])

    def step(self, age: Array) -> Index:
        """The step in which each age lies."""
        return np.searchsorted(self.edges, age, side="right") - 1

    def hazard(self, age: Array) -> Array:
        """The hazard of each move, with the moves as a new last axis."""
        return self.hazards[self.step(age)]

    def cumulative(self, age: Array) -> Array:
        """The cumulative hazard of each move, with the moves as a new last axis."""
        step = self.step(age)
        return self._at_edges[step] + (age - self.edges[step])[..., None] * self.hazards[step]

    def age_at(self, cumulative: Array) -> Array:
        """The age at which the cumulative hazard of all moves together reaches a value."""
        totals = self._at_edges.sum(axis=1)
        step = np.searchsorted(totals, cumulative, side="right") - 1
        return self.edges[step] + (cumulative - totals[step]) / self.hazards.sum(axis=1)[step]

    @cached_property
    def _flows(self) -> tuple[Array, Array]:
        """By step and move: P(this move and a later step); and P(this step is reached) × share."""
        alive = np.exp(-self._at_edges.sum(axis=1))
        shares = self.hazards / np.maximum(self.hazards.sum(axis=1, keepdims=True), 1e-300)
        leaving = -np.diff(alive, append=0.0)[:, None] * shares
        return leaving[::-1].cumsum(axis=0)[::-1], alive[:, None] * shares

    @property
    def chances(self) -> Array:
        """The chance that a visit ends in each move."""
        return self._flows[0][0]

    def time_before(self, age: Array) -> Array:
        """∫ P(the visit outlasts u and ends in move j) du from 0 to each age, as (ages, moves)."""
        remaining, reached = self._flows

        def within(step: Index, width: Array) -> Array:
            stay = special.exprel(-self.hazards[step].sum(axis=1) * width)
            return width[:, None] * (remaining[step] - reached[step] * (1 - stay)[:, None])

        whole = within(np.arange(self.edges.size - 1), np.diff(self.edges)).cumsum(axis=0)
        step = self.step(age)
        before = np.vstack([np.zeros(remaining.shape[1]), whole])[step]
        return before + within(step, age - self.edges[step])


@dataclass(frozen=True, eq=False)
class Baseline:
    """The steps of a state. Visits whose start was not seen have their own, over the time seen."""

    moves: Index
    #: The rate of each move over all time in the state.
    rates: Array
    seen: Steps
    unseen: Steps
    #: Whether many visits have exactly the same length.
    has_points: bool

    @classmethod
    def fit(cls, visits: Visits, least_mean: float) -> tuple["Baseline", Visits]:
        """From the visits to a state, of which some ended; also gives those visits untied."""
        moves, counts = np.unique(visits.to[visits.to >= 0], return_counts=True)
        mean = max(visits.duration.sum() / counts.sum(), least_mean)
        rates = counts / counts.sum() / mean
        visits, points = untied(visits, mean)
        seen, unseen = (
            Steps.fit(visits.take(visits.unseen == flag), points, moves, rates)
            for flag in (False, True)
        )
        return cls(moves, rates, seen, unseen, points.size > 0), visits

    def each(self, method: str, values: Array, unseen: np.ndarray) -> Array:
        """A method of `Steps`, by the steps that apply to each row of `values`."""
        result = getattr(self.seen, method)(values)
        if unseen.any():
            result[unseen] = getattr(self.unseen, method)(values[unseen])
        return result
