"""Starting points for the climbs.

A start is built as moments, an array (3, components, samples, starts) of each component's weight
and the mean and standard deviation of y, and so serves any family.
"""

from functools import cache, cached_property

import numpy as np

from sojourn.laws.family import Array
from sojourn.optimize.newton import Index
from sojourn.optimize.parameters import Structure
from sojourn.optimize.table import COUNT, ENDED, LEAST_SPREAD, Table, Y, position

# Starts cut at scattered places, besides those cut at the valleys and evenly.
_SCATTERED = 2
# Scattered cuts and centres keep this far from the ends of a sample, where they would catch little.
_CUT_MARGIN, _CENTRE_MARGIN = 0.06, 0.04
# A censored visit's weight, beside an ended one's, in spacing the cuts.
_CENSORED_WEIGHT = 0.2
# No piece starts narrower than this share of its sample's standard deviation.
_LEAST_WIDTH = 0.02
# The halves of a split component lie this many sds from its mean, and are this much narrower.
# The squares sum to one, which keeps the variance.
_SPLIT_SHIFT, _SPLIT_WIDTH = 0.6, 0.8
# A broadened component's weight and sd are multiplied by these.
_BROADENING = (1.3, 2.0)
# The bandwidth for finding valleys is this times sd · n^(−1/5): half the usual, to show more.
_BANDWIDTH = 0.5
# The valleys kept are enough for the largest mixture. A shallower one is floating-point error.
_MOST_VALLEYS, _LEAST_DEPTH = 20, 1e-6
# Kernels are cut off at this squared distance, short of subnormal numbers, which are slow.
_KERNEL_REACH = 80
# Visits added to each piece, for its weight and for its mean, so that an empty one has both.
_SPARE_WEIGHT, SPARE_COUNT = 0.5, 1e-6
# Overlapping starts have weights within a factor of 1 + 1/this, and sds down to this share.
_WEIGHT_BASE, _NARROWEST = 0.2, 0.1
#: The sd of y that stands in for that of a sample of one value.
LEAST_SD = 1e-5


def to_theta(structure: Structure, moments: Array) -> Array:
    """Parameters with about these moments."""
    theta = np.empty_like(moments)
    theta[0] = np.log(moments[0])
    for k, family in enumerate(structure) if len(set(structure)) > 1 else [(..., structure[0])]:
        theta[1, k], spread = family.from_moments(moments[1, k], moments[2, k])
        theta[2, k] = np.log(spread)
    return theta


def to_moments(structure: Structure, theta: Array) -> Array:
    """The moments of these parameters, roughly."""
    moments = np.exp(theta)
    for k, family in enumerate(structure) if len(set(structure)) > 1 else [(..., structure[0])]:
        moments[1:, k] = family.to_moments(theta[1, k], moments[2, k])
    return moments


def running_sums(y: Array, weight: Array) -> Array:
    """The weighted sums of 1, y and y² before each row, as (3, samples, rows + 1)."""
    sums = np.zeros((3, len(weight), weight.shape[1] + 1))
    np.cumsum([weight, weight * y, weight * y**2], axis=2, out=sums[..., 1:])
    return sums


def _inside(places: Array, margin: float) -> Array:
    return margin + (1 - 2 * margin) * places


@cache
def _scattered(cuts: int, starts: int) -> Array:
    """Sets of cuts spread evenly through the unit cube, by an additive recurrence."""
    roots = np.sqrt([2, 3, 5, 7, 11, 13, 17, 19, 23, 29, 31, 37, 41, 43, 47, 53, 59, 61, 67, 71])
    return np.sort(
        _inside(np.arange(1.0, starts + 1)[:, None] * roots[:cuts] % 1, _CUT_MARGIN), axis=1
    )


@cache
def _series(components: int, starts: int) -> Array:
    """Numbers from 0 to 1, as (3, components, starts). They are the same in every search."""
    return np.random.default_rng(0).random((starts, components, 3)).T


class Starts:
    """Starts from the shape of each sample of a table, which serve all families and sizes."""

    def __init__(self, table: Table) -> None:
        self.table = table
        self.y, self.ended = table.data[Y], table.data[ENDED]
        self.seen = table.data[COUNT].clip(0)
        self.place = position(self.y, self.ended + _CENSORED_WEIGHT * self.seen)
        self.sd = np.maximum(table.sd, LEAST_SD)

    @cached_property
    def _running_sums(self) -> Array:
        """Of ended visits, and of all visits, which suits heavy censoring better."""
        return np.array([running_sums(self.y, self.ended), running_sums(self.y, self.seen)])

    @cached_property
    def _valleys(self) -> Array:
        """Places between the peaks of a kernel density estimate, deepest valley first."""
        width = (_BANDWIDTH * self.sd * self.table.ended**-0.2)[:, None, None]
        between = (self.y[:, 1:] + self.y[:, :-1]) / 2
        kernel = np.exp(
            -0.5 * np.minimum(((between[..., None] - self.y[:, None]) / width) ** 2, _KERNEL_REACH)
        )
        height = np.sqrt(kernel @ self.ended[..., None])[..., 0]
        left = np.maximum.accumulate(height, axis=1)
        right = np.maximum.accumulate(height[:, ::-1], axis=1)[:, ::-1]
        depth = np.minimum(left, right) - height
        depth[:, 1:-1] *= (height[:, 1:-1] <= height[:, :-2]) & (height[:, 1:-1] < height[:, 2:])
        order = np.argsort(-depth, axis=1, kind="stable")[:, :_MOST_VALLEYS]
        each = np.arange(len(order))[:, None]
        places = (self.place[each, order] + self.place[each, order + 1]) / 2
        return np.where(depth[each, order] > _LEAST_DEPTH, places, np.nan)

    def _cut(self, who: Index, cuts: Array) -> Array:
        """The moments of the pieces between cuts, given as places (samples, starts, cuts)."""
        edges = np.zeros((*cuts.shape[:2], cuts.shape[2] + 2), dtype=int)
        edges[..., 1:-1] = (self.place[who, None, None] < cuts[..., None]).sum(axis=-1)
        edges[..., -1] = self.y.shape[1]
        kind = np.arange(cuts.shape[1])[:, None] % 2
        sums = self._running_sums[kind, :, who[:, None, None], edges]
        count, first, second = np.diff(sums, axis=2).transpose(3, 2, 0, 1)
        # A little of the whole sample in every piece gives an empty one a start too.
        sd = self.sd[who, None]
        mean = first / (count + SPARE_COUNT)
        variance = (np.maximum(second - first * mean, 0) + (_LEAST_WIDTH * sd) ** 2) / (
            count + _LEAST_WIDTH**2
        )
        count = count + _SPARE_WEIGHT
        return np.array([count / count.sum(axis=0), mean, np.sqrt(variance) + _LEAST_WIDTH * sd])

    def whole(self, who: Index) -> Array:
        """One component for the whole sample."""
        return self._cut(who, np.empty((who.size, 1 + self.table.has_tails, 0)))

    def partitions(self, who: Index, components: int) -> Array:
        """The sample cut into pieces: at the valleys, evenly, and at scattered places."""
        k = components - 1
        cuts = np.empty((who.size, 2 + _SCATTERED, k))
        cuts[:, 2:] = _scattered(k, _SCATTERED)
        cuts[:, :2] = np.arange(1, components) / components
        valleys = self._valleys[who, :k]
        np.copyto(cuts[:, 0, : valleys.shape[1]], valleys, where=~np.isnan(valleys))
        cuts[:, 0].sort()
        return self._cut(who, cuts)

    def overlapping(self, who: Index, components: int, first: int, count: int) -> Array:
        """Components of any width at any place, which no cuts give: so many of a fixed series."""
        weight, place, width = _series(components, first + count)[..., None, first:]
        row = (self.place[who, None] < _inside(place[..., None], _CENTRE_MARGIN)).sum(axis=-1)
        mean = self.y[who[:, None], np.minimum(row, self.table.lengths[who, None] - 1)]
        share = (_WEIGHT_BASE + weight) / (_WEIGHT_BASE + weight).sum(axis=0)
        return np.array(np.broadcast_arrays(share, mean, self.sd[who, None] * _NARROWEST**width))


def split(moments: Array) -> Array:
    """Each component of each start in turn made two, side by side."""
    components = moments.shape[1]
    grown = np.repeat(np.concatenate([moments, moments[:, :1]], axis=1)[..., None], components, -1)
    for k in range(components):
        weight, mean, sd = moments[:, k]
        grown[:, k, ..., k] = weight / 2, mean - _SPLIT_SHIFT * sd, _SPLIT_WIDTH * sd
        grown[:, -1, ..., k] = weight / 2, mean + _SPLIT_SHIFT * sd, _SPLIT_WIDTH * sd
    return grown.reshape(*grown.shape[:3], -1)


def broadened(moments: Array) -> Array:
    """From one fit a sample: its narrowest component widened, where another maximum may lie."""
    result = moments.copy()
    result[::2, moments[2].argmin(axis=0), np.arange(moments.shape[2])] *= np.reshape(
        _BROADENING, (2, 1)
    )
    result[0] /= result[0].sum(axis=0)
    return result[..., None]


def merged(moments: Array, most: int) -> Array:
    """From one fit a sample, (3, components, samples): the `most` cheapest mergers of two parts.

    A merger costs what one normal law loses against the two (Runnalls' bound).
    """
    _, components, samples = moments.shape
    a, b = np.triu_indices(components, 1)
    weight, mean, sd = moments
    total = weight[a] + weight[b]
    centre = (weight[a] * mean[a] + weight[b] * mean[b]) / total
    square = weight * (sd**2 + mean**2)
    spread = np.sqrt(np.maximum((square[a] + square[b]) / total - centre**2, LEAST_SPREAD**2))
    cost = total * np.log(spread) - weight[a] * np.log(sd[a]) - weight[b] * np.log(sd[b])
    pair = cost.argsort(axis=0, kind="stable")[:most].T
    each = np.arange(samples)[:, None]
    rest = np.array([np.delete(np.arange(components), ends) for ends in zip(a, b, strict=True)])
    others = moments[:, rest[pair].transpose(2, 0, 1), each]
    return np.concatenate([others, np.array([total, centre, spread])[:, None, pair, each]], axis=1)
