"""Which components are real, and which of a sample's summits is therefore the best.

A mixture's likelihood is unbounded on a single value, so the highest summit is not always a fit.
"""

import numpy as np

from sojourn.optimize.newton import Summits
from sojourn.optimize.table import Index
from sojourn.samples.columns import Mask

#: The fewest ended visits that make a component, rather than a chance cluster.
LEAST_VISITS = 5
#: A component with less support than this has collapsed on one value.
LEAST_SUPPORT = 1.25
# Under twice the fewest visits, a component this much narrower than the rest must stand apart,
# with this posterior share of its own visits. Among a thousand visits, chance alone often gives
# five so close together that they reach a share of 0.95.
_NARROW, _APART = 0.25, 0.995


def sound_parts(summits: Summits) -> Mask:
    """Which components hold enough visits, on more than one value."""
    count, support, purity = summits.health
    if len(count) == 1:
        return np.ones(count.shape, dtype=bool)
    log_spread = summits.theta[2]
    narrow = log_spread < (np.exp(summits.theta[0]) * log_spread).sum(axis=0) + np.log(_NARROW)
    chance = (count < 2 * LEAST_VISITS - 0.5) & narrow & (purity < _APART)
    return (count > LEAST_VISITS - 0.5) & (support > LEAST_SUPPORT) & ~chance


def sound(summits: Summits) -> Mask:
    """Which climbs have only sound components."""
    return np.logical_and.reduce(sound_parts(summits))


def sturdy(summits: Summits) -> Mask:
    """Which climbs are far enough from collapse for their value on bins to be believed."""
    count, support, purity = summits.health
    return ((support > 3) & (count * np.where(purity > 0.9, 3, 1) > 14)).all(axis=0)


def ranked(summits: Summits) -> tuple[Summits, Mask, Index]:
    """Sorted by sample, sound before unsound, best first; with soundness and each one's leader."""
    good = sound(summits)
    order = np.lexsort((-summits.value, ~good, summits.owner))
    result = summits.take(order)
    return result, good[order], np.searchsorted(result.owner, result.owner)


def leaders(summits: Summits) -> Summits:
    """The best climb of each sample, a sound one if there is any."""
    if (summits.owner[1:] > summits.owner[:-1]).all():
        return summits
    result, _, leader = ranked(summits)
    return result.take(leader == np.arange(leader.size))
