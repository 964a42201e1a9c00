"""From guesses at each visit's condition to the best chain: starts are tried on a part first."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from sojourn.laws.family import Array
from sojourn.optimize.hidden.climb import SAME_MAXIMUM, Chains, Ends
from sojourn.optimize.newton import Index

# Starts are compared on about so many visits for each condition, in so many stretches.
_VISITS_TRIED, _STRETCHES = 800, 10
# What may be left to gain when starts are compared, and at the end.
_ROUGH, _FINE = 0.2, 5e-3
# On a part of the visits, a solution this far behind the best may still be the best on them all.
_CLOSE = 8.0
_MOST_FINALISTS = 3
# The share of each visit that a start gives to the other conditions.
_DOUBT = 0.02


def running_mean(values: Array, reach: int) -> Array:
    """The mean of each value and its neighbours, up to `reach` on either side."""
    totals = np.pad(values, (reach + 1, reach), mode="edge").cumsum()
    return (totals[2 * reach + 1 :] - totals[: values.size]) / (2 * reach + 1)


def cut(values: np.ndarray, groups: int, skew: float = 1.0) -> Index:
    """Number the values by rank, in groups of equal size. A `skew` above 1 shrinks the first."""
    labels = np.empty(values.size, dtype=np.intp)
    ranks = np.arange(values.size) / max(values.size, 1)
    labels[values.argsort()] = ranks ** (1 / skew) * groups
    return labels


def part_tried(size: int, conditions: int) -> Index:
    """The visits on which starts are compared: all, or stretches spread evenly over them."""
    if size < 1.5 * _VISITS_TRIED * conditions:
        return np.arange(size)
    length = _VISITS_TRIED * conditions // _STRETCHES
    begins = np.linspace(0, size - length, _STRETCHES).astype(np.intp)
    return (begins[:, None] + np.arange(length)).ravel()


def _starts(chains: Chains, conditions: int, guesses: Iterable[Index]) -> Array:
    held = np.array(list(guesses))[:, None] == np.arange(conditions)[:, None]
    shares = held * (1 - _DOUBT) + _DOUBT / conditions
    steps = shares[..., :-1] @ shares[..., 1:].swapaxes(1, 2)
    return chains.joined(shares.sum(axis=-1), steps, chains.emissions.start(shares))


def best_chain(
    chains: Chains,
    conditions: int,
    tried: Index,
    guesses: Iterable[Index],
    *,
    tolerance: float = _FINE,
    bar: float = -np.inf,
) -> Ends:
    """The best solution, a sound one if there is any, as a batch of one.

    Each guess gives a condition to every visit `tried`. A search that has no prospect of the
    log-likelihood `bar` is not finished.
    """
    if tried.size == chains.emissions.size:
        return chains.climb(_starts(chains, conditions, guesses), tolerance, bar).best()
    breaks = np.isin(tried, chains.firsts) | (np.diff(tried, prepend=-2) != 1)
    part = replace(chains, emissions=chains.emissions.take(tried), firsts=np.flatnonzero(breaks))
    rough = part.climb(_starts(part, conditions, guesses), _ROUGH).ranked()
    distinct = ~(np.abs(np.diff(rough.loglik, prepend=np.inf)) < SAME_MAXIMUM)
    # A condition that holds too few visits of the part may hold enough of the whole.
    x = rough.x[distinct & (rough.loglik >= rough.loglik[0] - _CLOSE)][:_MOST_FINALISTS]
    # The part's sequences began elsewhere, so its initial chances say nothing.
    x[..., 0] = conditions**-0.5
    return chains.climb(x, tolerance, bar).best()
