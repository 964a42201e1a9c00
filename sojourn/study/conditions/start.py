"""A first look for conditions, with lengths put into classes so that no law is assumed.

A law of the wrong shape would spend the conditions on mending its shape, and miss the spells.
"""

from collections.abc import Iterator

import numpy as np

from sojourn.laws.family import Array
from sojourn.optimize.hidden.categories import Categories
from sojourn.optimize.hidden.climb import Chains, parts
from sojourn.optimize.hidden.scan import Posterior, forward_backward
from sojourn.optimize.hidden.search import best_chain, cut, part_tried, running_mean
from sojourn.optimize.newton import Index
from sojourn.study.conditions.model import Observations

#: Conditions last if their chain has this much memory. With less they are the components of a
#: mixture, or tell how a visit's length goes with its own next state.
LEAST_MEMORY = 0.25
# A class holds about so many visits or more, and a state has at most so many classes.
_VISITS_IN_CLASS, _MOST_CLASSES = 60, 10
# Starts come from so many of the commonest states, each smoothed over so many of its visits.
_STATES_TRIED, _REACH = 3, 2
_TOLERANCE = 0.1


def _length_classes(data: Observations, state: str) -> tuple[Index, Index, Array]:
    """The visits to a state, what is seen of each, and the classes that each observation allows."""
    own = data.lengths[state]
    times, censored, entry, residual = own.lives.subset(own.row)
    whole = ~(censored | residual | (entry > 0))
    wanted = min(whole.sum() // _VISITS_IN_CLASS, _MOST_CLASSES)
    edges = np.unique(np.quantile(times[whole], np.arange(1, wanted) / wanted) if wanted else [])
    size, place = len(edges) + 1, np.searchsorted(edges, times)
    # A visit that was cut lasted at least as long as the part seen.
    at_least = np.triu(np.ones((size, size))) - np.eye(size) / 2
    return own.visits, place + size * ~whole, np.vstack([np.eye(size), at_least])


def _next_states(data: Observations, state: int) -> tuple[Index, Index, Array]:
    visits = np.flatnonzero((data.state == state) & (data.to >= 0))
    ways, way = np.unique(data.to[visits], return_inverse=True)
    return visits, way, np.eye(ways.size)


def _categories(data: Observations) -> Categories:
    """Two observations of each visit. The first kind is that of one which says nothing."""
    from scipy import linalg  # Slow to import, and every study imports this module.

    seen, blocks = np.zeros((2, data.state.size), dtype=np.intp), [np.ones((1, 1))]
    sources = [(0, _length_classes(data, state)) for state in data.lengths]
    sources += [(1, _next_states(data, state)) for state in range(len(data.states))]
    for which, (visits, kinds, allows) in sources:
        if allows.shape[1] > 1:
            seen[which, visits] = sum(map(len, blocks)) + kinds
            blocks.append(allows)
    sets = np.repeat(np.arange(len(blocks)), [block.shape[1] for block in blocks])
    return Categories(seen, linalg.block_diag(*blocks), sets)


def _guesses(data: Observations, tried: Index, conditions: int) -> Iterator[Index]:
    """Conditions by the running mean of the ranks of a state's visits, or of its commonest move."""
    state, everywhere = data.state[tried], np.arange(tried.size)
    for common in np.argsort(-np.bincount(state), kind="stable")[:_STATES_TRIED]:
        if (own := np.flatnonzero(state == common)).size < 2 * conditions:
            continue
        ranks, to = cut(data.duration[tried[own]], own.size), data.to[tried[own]]
        signals = [(ranks, 1.0), (ranks, 2.0)]
        if np.unique(to[to >= 0]).size > 1:
            signals.append((to == np.bincount(to[to >= 0]).argmax(), 1.5))
        for signal, skew in signals:
            smooth = np.interp(everywhere, own, running_mean(signal.astype(float), _REACH))
            yield cut(smooth, conditions, skew)
    yield cut(everywhere, conditions)


def first_look(data: Observations, conditions: int) -> Posterior:
    """What the classes of length and the next states say of so many conditions."""
    chains, tried = (
        Chains(_categories(data), data.firsts, LEAST_MEMORY),
        part_tried(data.state.size, conditions),
    )
    guesses = _guesses(data, tried, conditions)
    with np.errstate(all="ignore"):
        best = best_chain(chains, conditions, tried, guesses, tolerance=_TOLERANCE)
    initial, transitions, parameters = parts(best.x)
    logs = chains.emissions.evaluate(parameters)[0]
    return Posterior(
        *(field[0] for field in forward_backward(initial, transitions, logs, data.firsts))
    )
