"""EM for a batch of hidden Markov chains, accelerated by squared extrapolation.

See Varadhan and Roland, "Simple and Globally Convergent Methods for Accelerating the Convergence
of Any EM Algorithm". A member of the batch is an array with a row for each condition: the root of
its initial chance, the roots of its transitions, and the parameters of what it emits. In roots, a
chance that tends to zero is an ordinary point to extrapolate towards.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from sojourn.laws.family import Array
from sojourn.optimize.hidden.scan import LEAST_CHANCE, forward_backward
from sojourn.optimize.newton import Index
from sojourn.samples.columns import Mask

# What all the chances held above zero may cost in log-likelihood.
_COST_OF_FLOOR = 1e-4
# The longest extrapolation, in EM steps, at first; it is multiplied or divided by this as it goes.
_STRIDE = 4.0
# What is left to gain is taken for at least so many of the last EM step.
_SLOWEST = 5.0
# A chance that still grows by this factor a step will matter, however little it has gained yet.
_GROWING = 1.1
# A member is dropped if it would stay behind after so many more rounds like its last.
_PATIENCE = 8.0
# Log-likelihoods this close are taken for those of one maximum.
SAME_MAXIMUM = 0.5
_MOST_ROUNDS = 300


class Emissions(Protocol):
    """What visits show of their conditions. Parameters are (batch, conditions, parameters)."""

    @property
    def size(self) -> int:
        """The number of visits."""

    def take(self, visits: Index) -> "Emissions":
        """The same for some of the visits."""

    def start(self, shares: Array) -> Array:
        """Parameters for conditions that hold these shares of each visit."""

    def allowed(self, parameters: Array) -> Array:
        """The nearest parameters within their bounds."""

    def evaluate(self, parameters: Array) -> tuple[Array, Callable[[Array], Array]]:
        """Each visit's log terms; and a function from posterior shares to better parameters."""

    def sound(self, parameters: Array, shares: Array) -> Mask:
        """Which members have no condition that rests on a chance cluster."""


class Ends(NamedTuple):
    """Where each member of a batch ended."""

    x: Array
    loglik: Array
    sound: Mask
    converged: Mask

    def ranked(self) -> "Ends":
        """Sound members first, and among those the likeliest."""
        order = np.lexsort((-self.loglik, ~self.sound))
        return Ends._make(field[order] for field in self)

    def best(self) -> "Ends":
        """The first in rank, as a batch of one."""
        return Ends._make(field[:1] for field in self.ranked())


def parts(x: Array) -> tuple[Array, Array, Array]:
    """The initial chances, the transitions and the parameters of the emissions."""
    split = 1 + x.shape[-2]
    return x[..., 0] ** 2, x[..., 1:split] ** 2, x[..., split:]


def chances(counts: Array, least: float = LEAST_CHANCE) -> Array:
    """Counts as shares of their total along the last axis, none of them under `least`."""
    shares = np.maximum(counts / (counts.sum(axis=-1, keepdims=True) + 1e-300), least)
    return shares / shares.sum(axis=-1, keepdims=True)


def memory(transitions: Array) -> Array:
    """The least eigenvalue: 1 if no condition ever changes, and 0 if some are drawn afresh."""
    return np.linalg.eigvals(transitions).real.min(axis=-1)


@dataclass(frozen=True)
class Chains:
    """Sequences of visits, end to end. They begin at `firsts`.

    A chain whose `memory` is under `least_memory` is not sound.
    """

    emissions: Emissions
    firsts: Index
    least_memory: float | None = None

    def joined(self, initial: Array, steps: Array, parameters: Array) -> Array:
        """The inverse of `parts`, from counts or chances, and within all bounds."""
        least = max(_COST_OF_FLOOR / self.emissions.size, LEAST_CHANCE)
        roots = np.sqrt(chances(initial, least))[..., None], np.sqrt(chances(steps, least))
        return np.concatenate([*roots, self.emissions.allowed(parameters)], axis=-1)

    def step(self, x: Array) -> tuple[Array, Array, Mask]:
        """The log-likelihood at x, the next x, and whether x is sound."""
        initial, transitions, parameters = parts(x)
        logs, improved = self.emissions.evaluate(parameters)
        loglik, _, shares, steps = forward_backward(initial, transitions, logs, self.firsts)
        after = self.joined(shares[..., self.firsts].sum(axis=-1), steps, improved(shares))
        sound = self.emissions.sound(parameters, shares)
        if self.least_memory is not None:
            sound &= memory(transitions) >= self.least_memory
        return np.fmax(loglik, -np.inf), after, sound

    def climb(self, x: Array, tolerance: float, bar: float = -np.inf) -> Ends:
        """Climb from each start. One with no prospect of beating the others, or `bar`, stops."""
        size, split = len(x), 1 + x.shape[1]
        ends = Ends(x.copy(), np.full(size, -np.inf), *np.zeros((2, size), dtype=bool))
        members, stride = np.arange(size), np.full(size, _STRIDE)
        for _ in range(_MOST_ROUNDS):
            before, first, _ = self.step(x)
            value, second, sound = self.step(first)
            move, bend = first - x, second - 2 * first + x
            ratio = np.sqrt((move**2).sum(axis=(1, 2)) / ((bend**2).sum(axis=(1, 2)) + 1e-300))
            growth = ((second[..., :split] / first[..., :split]) ** 2).max(axis=(1, 2))
            left = np.abs(value - before) * np.clip(ratio, _SLOWEST, 1 / tolerance)
            converged = (left < tolerance) & (growth < _GROWING)
            rise = np.abs(value - ends.loglik[members])
            for field, now in zip(ends, (first, value, sound, converged), strict=True):
                field[members] = now
            leader = ends.loglik[ends.sound].max(initial=bar)
            going = ~converged & (value + _PATIENCE * rise >= leader) & (value > -np.inf)
            # One that is settling just under a finished member is on its way to the same maximum.
            gap = ends.loglik[ends.sound & ends.converged].max(initial=-np.inf) - value
            going &= ~((gap >= 0) & (np.maximum(gap, left) < SAME_MAXIMUM) & (growth < _GROWING))
            if not going.any():
                break
            members, stride, ratio, before, value, x, second, move, bend = (
                a[going] for a in (members, stride, ratio, before, value, x, second, move, bend)
            )
            length = np.clip(ratio, 1.0, stride)[:, None, None]
            reached, far, _ = self.step(
                self.joined(*parts(x + 2 * length * move + length**2 * bend))
            )
            better = reached >= value
            stride = np.where(better, stride * _STRIDE ** (ratio > stride), stride / _STRIDE).clip(
                2
            )
            # The step in the emissions is Newton's, and can overshoot where EM's could not.
            cautious = np.where((value < before)[:, None, None], x + move / _STRIDE, second)
            x = np.where((better & (reached >= before))[:, None, None], far, cautious)
            x = self.joined(*parts(x))
        return ends
