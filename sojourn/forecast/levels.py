"""A unit's level: its count of events over the count expected, shrunk towards the fleet."""

import numpy as np
from scipy import special

from sojourn.forecast.record import Index
from sojourn.laws.family import Array

# The strengths tried, in expected events: from units that have little in common to equal ones.
_STRENGTHS = np.geomspace(0.3, 3000, 25)
# Equal units are assumed until unlike ones add this much to the log-likelihood.
_EVIDENCE = 1.0


def strength(observed: np.ndarray, expected: np.ndarray) -> float:
    """How many expected events the fleet counts for beside a unit's own: the k of (O + k)/(E + k).

    Levels have a gamma law of mean 1 and shape k, and k maximises the negative binomial likelihood.
    """
    k = _STRENGTHS[:, None]
    expected = expected * observed.sum() / max(expected.sum(), 1e-300)
    terms = special.gammaln(k + observed) - special.gammaln(k) + k * np.log(k)
    loglik = (terms - (k + observed) * np.log(k + expected)).sum(axis=1)
    loglik[-1] += _EVIDENCE
    return float(_STRENGTHS[loglik.argmax()])


def sums_before(values: Array, unit: Index) -> Array:
    """For each row, the sum over the earlier rows of its unit."""
    before = values.cumsum(axis=0) - values
    first = np.flatnonzero(np.diff(unit, prepend=-1))
    return before - np.repeat(before[first], np.diff(first, append=unit.size), axis=0)


def faded_before(events: Array, fading: Array, unit: Index) -> Array:
    """For each row, its unit's earlier events, each multiplied by exp(−Σ fading since).

    A row's events come at its end. The recursion runs by doubling, so that no loop is over rows.
    """
    same = np.diff(unit, prepend=-1) == 0
    same = same.reshape(-1, *[1] * (fading.ndim - 1))
    total, kept = np.roll(events, 1, axis=0) * same, np.roll(np.exp(-fading), 1, axis=0) * same
    reach = 1
    while kept.max(initial=0) > 1e-9:
        total[reach:] += kept[reach:] * total[:-reach]
        kept[reach:] *= kept[:-reach]
        kept[:reach] = 0
        reach *= 2
    return total


def hats(values: Array, knots: Array) -> Array:
    """The weights of linear interpolation, as (knots, values): constant outside, and 0 for NaN."""
    known = np.flatnonzero(~np.isnan(values))
    place = np.interp(values[known], knots, np.arange(knots.size))
    left = np.minimum(place.astype(int), knots.size - 2)
    weights = np.zeros((knots.size, values.size))
    weights[left, known], weights[left + 1, known] = left + 1 - place, place - left
    return weights
