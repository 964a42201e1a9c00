"""A log's visits as one chain of observations, and their likelihood under hidden conditions."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from sojourn.fitting import Sample
from sojourn.laws import Mixture
from sojourn.laws.family import Array
from sojourn.laws.stored import mixture_from_dict
from sojourn.logs import Log
from sojourn.optimize.hidden.scan import Posterior, forward_backward
from sojourn.optimize.newton import Index
from sojourn.samples.terms import log_terms
from sojourn.study.record.lifetimes import Lifetimes

# Beyond so many visits to a state, those next to each other in rank are fitted at their mean,
# if their logs are also this close.
_MOST_ROWS, _CLOSE = 1000, 0.02
# The log of a chance that is nil. It is finite, so that conditions can still be compared.
_NIL = -1e4


@dataclass(frozen=True, eq=False)
class Lengths:
    """The lengths of the visits to one state, gathered into rows."""

    #: The visits, and the row of each.
    visits: Index
    row: Index
    lives: Lifetimes
    step: float

    @classmethod
    def of(cls, visits: Index, lives: Lifetimes, step: float) -> "Lengths":
        """Times that many visits share are never merged with others."""
        place = np.searchsorted(np.sort(lives.times), lives.times)
        ties = np.bincount(place)[place]
        width = max(place.size // _MOST_ROWS, 1)
        keys = pd.DataFrame(
            {
                "rank": np.where(ties >= width, -1 - place, place // width),
                "log": np.floor(np.log(np.maximum(lives.times, 1e-300)) / _CLOSE),
                "own": np.where(lives.entry > 0, np.arange(place.size), -1),
                "kind": 2 * lives.censored + lives.residual,
            }
        )
        row = keys.groupby(list(keys)).ngroup().to_numpy()
        rows = lives.subset(np.unique(row, return_index=True)[1])
        shift = np.bincount(row, lives.times - rows.times[row]) / np.bincount(row)
        return cls(visits, row, rows._replace(times=rows.times + shift), step)

    def weights(self, shares: Array) -> Array:
        """By row, the sum of a share of each of the log's visits."""
        return np.bincount(self.row, shares[self.visits]).astype(float)

    def sample(self, shares: Array) -> Sample:
        """The visits, each counted by its share."""
        return Sample.of(**self.lives._asdict(), weights=self.weights(shares), resolution=self.step)

    def terms(self, law: Mixture) -> Array:
        """The log-likelihood of each row."""
        times, censored, entry, residual = self.lives
        upper = np.where(censored, np.inf, times)
        return np.fmax(log_terms(law, times, upper, entry, self.step, residual), _NIL)


@dataclass(frozen=True, eq=False)
class Observations:
    """A log's visits, by unit and then in order. States are positions in `states`."""

    states: list[str]
    state: Index
    #: The next state, or −1 where no move was seen.
    to: Index
    duration: Array
    firsts: Index
    #: For each state that has a law.
    lengths: dict[str, Lengths]

    @classmethod
    def of(cls, log: Log, states: Sequence[str], steps: Mapping[str, float]) -> "Observations":
        """`steps` has the recording step of each state that has a law."""
        visits, names = log.visits, pd.Index(states)
        state, to = (names.get_indexer(visits[c].astype(object)) for c in ("state", "next_state"))
        firsts = np.flatnonzero(np.diff(pd.factorize(visits["unit"])[0], prepend=-1))
        lengths = {}
        for name, step in steps.items():
            own = np.flatnonzero(state == names.get_loc(name))
            lengths[name] = Lengths.of(own, Lifetimes.of(visits.iloc[own]), step)
        return cls(list(states), state, to, visits["duration"].to_numpy(float), firsts, lengths)

    def moves(self, shares: Array) -> Array:
        """The moves seen, as (conditions, from, to), from each condition's share of each visit."""
        size, seen = len(self.states), self.to >= 0
        cells = (self.state * size + self.to)[seen]
        return np.reshape(
            [np.bincount(cells, own[seen], size**2) for own in shares], (-1, size, size)
        )

    def totals(self, shares: Array, values: Any) -> Array:
        """The sum of a value of each visit, as (conditions, states)."""
        return np.array([np.bincount(self.state, own * values, len(self.states)) for own in shares])


@dataclass(frozen=True, eq=False)
class Model:
    """A chain of conditions, which takes one step with each visit."""

    initial: Array
    transitions: Array
    #: By state, the law in each condition.
    laws: dict[str, list[Mixture]]
    #: The chance of each next state, as (conditions, from, to).
    moves: Array

    def posterior(self, data: Observations) -> Posterior:
        """What the visits say of the conditions. The arrays have no batch axis."""
        logs = np.log(np.maximum(self.moves, 1e-300))[:, data.state, data.to] * (data.to >= 0)
        for state, laws in self.laws.items():
            own = data.lengths[state]
            distinct = {id(law): law for law in laws}
            terms = {key: own.terms(law)[own.row] for key, law in distinct.items()}
            logs[:, own.visits] += [terms[id(law)] for law in laws]
        found = forward_backward(
            self.initial[None], self.transitions[None], logs[None], data.firsts
        )
        return Posterior(*(field[0] for field in found))

    def reordered(self, order: Index) -> "Model":
        """The same model with its conditions in another order."""
        laws = {state: [own[k] for k in order] for state, own in self.laws.items()}
        transitions = self.transitions[np.ix_(order, order)]
        return Model(self.initial[order], transitions, laws, self.moves[order])

    def to_dict(self) -> dict[str, Any]:
        """The model in JSON's types."""
        laws = [[state, [law.to_dict() for law in own]] for state, own in self.laws.items()]
        arrays = {
            name: getattr(self, name).tolist() for name in ("initial", "transitions", "moves")
        }
        return arrays | {"laws": laws}

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> "Model":
        """The model that `to_dict` described."""
        initial, transitions, moves = (
            np.array(stored[name], dtype=float) for name in ("initial", "transitions", "moves")
        )
        laws = {state: [mixture_from_dict(law) for law in own] for state, own in stored["laws"]}
        return cls(initial, transitions, laws, moves)
