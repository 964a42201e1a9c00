"""One unit's long run from its means and transition rows, and how near its record that must stay.

Shrinking is right on average over a fleet, but a unit with a long record of its own should not
be told that it is like the others. So the distance between a unit's model and its record is limited
(Efron and Morris, "Limiting the risk of Bayes and empirical Bayes estimators").
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import special

from smp.chain import reachable, stationary_distribution
from sojourn.laws.family import Array
from sojourn.study.chain import Chain

# With this many stops, the model's odds of being down are within 4% of the record's. The limit
# falls with the square of the stops: it is 17% at 100, and a factor of 1.9 at 50.
_MANY_STOPS, _LIMIT = 200, math.log(1.04)


@dataclass(frozen=True, eq=False)
class LongRun:
    """A unit's transition `rows` and `means`, with the `time` that it was seen in each state."""

    states: list[str]
    up: np.ndarray
    rows: Array
    means: Array
    time: Array

    @cached_property
    def chain(self) -> Chain:
        if len(self.states) > 1 and reachable(self.rows).all():
            # The usual case, in which labelled tables would cost more than the arithmetic.
            return Chain(self.states, self.rows, [np.arange(len(self.rows))], np.ones(1), [], [])
        moves = pd.DataFrame(self.rows, self.states, self.states)
        return Chain.of(moves, pd.Series(self.time, self.states))

    @cached_property
    def kept(self) -> np.ndarray:
        """Which states lead to a cycle."""
        return np.array([state in self.chain.states for state in self.states])

    @cached_property
    def classes(self) -> list[tuple[np.ndarray, float, Array]]:
        """For each closed class: the places of its states, its weight and its stationary law."""
        chain, places = self.chain, np.flatnonzero(self.kept)
        return [
            (places[own], weight, stationary_distribution(chain.matrix[np.ix_(own, own)]))
            for own, weight in zip(chain.classes, chain.weights, strict=True)
        ]

    def entry_rates(self, means: Array) -> Array:
        """How often each state is entered in the long run; NaN if a cycle has no finite length."""
        rates = np.zeros(len(means))
        for places, weight, chances in self.classes:
            cycle = chances @ means[places]
            rates[places] = weight * chances / cycle if 0 < cycle < math.inf else math.nan
        return rates

    def shares(self, means: Array) -> Array:
        """Each state's share of time in the long run, at these means."""
        rates = self.entry_rates(means)
        return rates * np.where(rates == 0, 0.0, means)

    def near_record(self, counts: Array, stops: int) -> tuple["LongRun", float]:
        """The model mixed with as much of the record as the limit asks, and the model's part.

        Shares of time and rates of moves are mixed, and the rows and means follow from them.
        """
        rates, shares = self.entry_rates(self.means), self.shares(self.means)
        seen = self.time * (shares > 0)
        if not (stops and seen[self.up].any() and seen[~self.up].any()):
            return self, 1.0
        model, record = shares[~self.up].sum(), seen[~self.up].sum() / seen.sum()
        limit = _LIMIT * (_MANY_STOPS / stops) ** 2
        allowed = np.clip(model, *special.expit(special.logit(record) + np.array([-limit, limit])))
        if math.isclose(allowed, model, rel_tol=1e-9):
            return self, 1.0
        kept = float((allowed - record) / (model - record))
        moves = kept * rates[:, None] * self.rows + (1 - kept) * counts / seen.sum()
        shares = kept * shares + (1 - kept) * seen / seen.sum()
        inside, rows, means = shares > 0, self.rows.copy(), self.means.copy()
        departures = moves.sum(axis=1)
        rows[rates > 0] = moves[rates > 0] / departures[rates > 0, None]
        means[inside] = shares[inside] / departures[inside]
        mixed = replace(self, rows=rows)
        # A record's moves into and out of a state do not quite balance; the means make up for it.
        means[inside] *= shares[inside] / mixed.shares(means)[inside]
        return replace(mixed, means=means), kept
