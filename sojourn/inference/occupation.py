"""The Aalen-Johansen estimate of the chance of being in each state, with its standard errors.

The errors are the infinitesimal jackknife's: each unit's influence is carried through the product
of the transition matrices. They hold whether or not the process is Markov.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sojourn.laws.family import Array

# With more distinct times than this, the units are looked at only at so many of them.
_MOST_TIMES = 3000
# With more units than this, their influences are added up in so many groups.
_MOST_GROUPS = 1000


class Stays(NamedTuple):
    """A unit is in a state from `start` to `end`, and then moves `to` another, or −1 if unseen.

    A stay that follows a move starts exactly when that was made. Absorbing states have no stays.
    """

    unit: np.ndarray
    state: np.ndarray
    to: np.ndarray
    start: Array
    end: Array


@dataclass(frozen=True)
class Occupation:
    """Step functions of time, with a column for each output. They are known up to `last`."""

    times: Array
    chance: Array
    #: For influences U on the chance and A on its integral: ΣU², ΣUA and ΣA², by time and output.
    squares: Array
    last: float

    def at(self, t: Array, *, integral: bool = False) -> tuple[Array, Array]:
        """The chance at each time, or its integral from 0, and the standard error."""
        step = np.searchsorted(self.times, t, side="right") - 1
        value, (variance, mixed, of_area) = self.chance[step], self.squares[:, step]
        if integral:
            areas = np.cumsum(self.chance[:-1] * np.diff(self.times)[:, None], axis=0)
            more = (t - self.times[step])[:, None]
            value = np.vstack([0 * self.chance[:1], areas])[step] + more * value
            variance = of_area + 2 * more * mixed + more**2 * variance
        known = np.where(t <= self.last, 1.0, np.nan)[:, None]
        return value * known, np.sqrt(variance.clip(0)) * known


def _moves(stays: Stays, times: Array) -> tuple[np.ndarray, ...]:
    """When each unit joins, moves and leaves, as (step, unit, from, to), with −1 for outside.

    A unit is at risk in step k, from time k − 1 to time k, if it is followed throughout. Several
    moves within one step count as one.
    """
    first, last = np.searchsorted(times, stays.start), np.searchsorted(times, stays.end)
    joined = (np.diff(stays.unit, prepend=-1) == 0) & np.roll(stays.to >= 0, 1)
    joined &= (np.roll(stays.to, 1) == stays.state) & (np.roll(stays.end, 1) == stays.start)
    spell = np.cumsum(~joined) - 1
    # For a stay that is cut, `last` becomes the first step that it does not see through.
    last = np.where(stays.to < 0, np.searchsorted(times, stays.end, side="right"), last)
    held = np.flatnonzero(last > first)
    begins, ends = (np.diff(spell[held], **{side: -1}) != 0 for side in ("prepend", "append"))
    closing = np.flatnonzero(np.append(~joined[1:], True))[spell[held]]
    to = np.where(ends, stays.to[closing], np.roll(stays.state[held], -1))
    unit, state = stays.unit[held], stays.state[held]
    joins = first[held][begins] + 1, unit[begins], np.full(begins.sum(), -1), state[begins]
    # After its last move a unit is followed no further, whether it is absorbed or lost.
    gone = ends & (to >= 0)
    leaves = last[held][gone] + 1, unit[gone], to[gone], np.full(gone.sum(), -1)
    columns = [
        np.concatenate(p) for p in zip(joins, (last[held], unit, state, to), leaves, strict=True)
    ]
    return tuple(column[np.argsort(columns[0], kind="stable")] for column in columns)


def aalen_johansen(stays: Stays, outputs: Array) -> Occupation:
    """The estimate for the sets of states in the columns of `outputs`. All units start at 0."""
    times = np.unique(np.append(0.0, stays.end[stays.to >= 0]))
    if len(times) > _MOST_TIMES:
        times = times[np.linspace(0, len(times) - 1, _MOST_TIMES).astype(int)]
    units, size = int(stays.unit.max()) + 1, len(outputs)
    step, unit, origin, to = _moves(stays, times)
    group, edges = unit % _MOST_GROUPS, np.searchsorted(step, np.arange(len(times) + 1))
    # A unit's state at time 0 is that after any moves made at once.
    at_once = np.flatnonzero((stays.end == 0) & (stays.to >= 0))
    initial = stays.state[np.diff(stays.unit, prepend=-1) != 0]
    initial[stays.unit[at_once]] = stays.to[at_once]
    at_risk, area, influence = np.zeros((3, min(units, _MOST_GROUPS), size))
    np.add.at(influence, (np.arange(units) % _MOST_GROUPS, initial), 1 / units)
    chance = influence.sum(axis=0)
    influence -= np.outer(influence.sum(axis=1), chance)
    chances, squares = [], []
    for k, width in enumerate(np.diff(times, prepend=0.0)):
        area += width * influence
        g, i, j = (column[edges[k] : edges[k + 1]] for column in (group, origin, to))
        np.add.at(at_risk, (g[i < 0], j[i < 0]), 1)
        np.add.at(at_risk, (g[j < 0], i[j < 0]), -1)
        g, i, j = (column[(i >= 0) & (j >= 0)] for column in (g, i, j))
        number = at_risk.sum(axis=0).clip(1)
        hazard = np.bincount(i * size + j, minlength=size**2).reshape(size, size) / number[:, None]
        hazard -= np.diag(hazard.sum(axis=1))
        influence += (influence - at_risk * (chance / number)) @ hazard
        for states, sign in ((i, -1), (j, 1)):
            np.add.at(influence, (g, states), sign * (chance / number)[i])
            np.add.at(at_risk, (g, states), sign)
        chance = chance + chance @ hazard
        u, a = influence @ outputs, area @ outputs
        chances.append(chance @ outputs)
        squares.append([np.einsum("go,go->o", *pair) for pair in ((u, u), (u, a), (a, a))])
    return Occupation(times, np.clip(chances, 0, 1), np.swapaxes(squares, 0, 1), stays.end.max())
