"""Which components are real, and which of a sample's solutions is therefore the best.

A mixture's likelihood is unbounded on a single value, so the highest maximum is not always a fit.
"""

import numpy as np

from sojourn.laws.family import Array
from sojourn.optimize.climb import Solutions
from sojourn.optimize.newton import Index
from sojourn.samples.columns import Mask

#: The fewest ended visits that make a component, rather than a chance cluster.
LEAST_VISITS = 5
#: The same for a count that is a sum of posterior shares, and so is rounded.
FEWEST_COUNTED = LEAST_VISITS - 0.5
#: A component with less support than this has collapsed on one value.
LEAST_SUPPORT = 1.25
# Under twice the fewest visits, a component this much narrower than the rest must stand apart,
# with this posterior share of its own visits. Among a thousand visits, chance alone often gives
# five so close together that they reach a share of 0.95.
_NARROW, _APART = 0.25, 0.995
# Bins can flatter a small component. It is believed on more rows and visits than these, or on a
# third of the visits if its posterior share of them shows that it stands apart.
_AMPLE_SUPPORT, _AMPLE_VISITS, _DISTINCT = 3, 14, 0.9
# A component that has fallen under this many visits does not grow back.
_VANISHING = 2


def sound_parts(solutions: Solutions) -> Mask:
    """Which components hold enough visits, on more than one value."""
    count, support, purity = solutions.diagnostics
    if len(count) == 1:
        return np.ones(count.shape, dtype=bool)
    log_spread = solutions.theta[2]
    narrow = log_spread < (np.exp(solutions.theta[0]) * log_spread).sum(axis=0) + np.log(_NARROW)
    chance = (count < LEAST_VISITS + FEWEST_COUNTED) & narrow & (purity < _APART)
    return (count > FEWEST_COUNTED) & (support > LEAST_SUPPORT) & ~chance


def sound(solutions: Solutions) -> Mask:
    """Which climbs have only sound components."""
    return np.logical_and.reduce(sound_parts(solutions))


def well_supported(diagnostics: Array) -> Mask:
    """Which climbs are far enough from collapse for their value on bins to be believed."""
    count, support, purity = diagnostics
    enough = count > np.where(purity > _DISTINCT, _AMPLE_VISITS / 3, _AMPLE_VISITS)
    return (enough & (support > _AMPLE_SUPPORT)).all(axis=0)


def collapsing(diagnostics: Array) -> Mask:
    """Which climbs have a component that is past recovery."""
    count, support, _ = diagnostics.min(axis=1)
    return (support < LEAST_SUPPORT) | (count < _VANISHING)


def ranked(solutions: Solutions) -> tuple[Solutions, Mask, Index]:
    """Sorted by sample, sound before unsound, best first; with soundness and each one's leader."""
    good = sound(solutions)
    order = np.lexsort((-solutions.value, ~good, solutions.owner))
    result = solutions.take(order)
    return result, good[order], np.searchsorted(result.owner, result.owner)


def best_of_each(solutions: Solutions) -> Solutions:
    """The best climb of each sample, a sound one if there is any."""
    if (solutions.owner[1:] > solutions.owner[:-1]).all():
        return solutions
    result, _, leader = ranked(solutions)
    return result.take(leader == np.arange(leader.size))
