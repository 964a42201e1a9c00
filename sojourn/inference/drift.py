"""Tests for a trend that hold their level when stops come in bursts and units differ.

Each unit is compared only with itself. What it did, less what it would do with no trend, is
projected on a straight line in time, which is Laplace's score, and on a series of cosines. With no
trend the line is one more of those projections, so they measure its noise, bursts included, and the
ratio has Student's law. The projections are added over the fleet before they are squared, so a
storm that stops every unit counts once.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import sparse, special

from sojourn.laws.family import Array

#: Time is cut into so many cells, far finer than the quickest cosine.
CELLS = 1024
#: With fewer events than this there is no test.
FEWEST_EVENTS = 6
# More cosines give more power, but the quick ones miss the noise of slow bursts.
_FEWEST_COSINES, _MOST_COSINES = 3, 16
# A fleet of many units takes so many of the odd cosines, whatever its number of events.
_ODD_COSINES = 12
# From so many units of equal weight on, their scatter shows the noise of the slowest bursts too.
_ENOUGH_UNITS = 8
# A shape that the earlier ones explain to within this share of its variance adds nothing.
_REDUNDANT = 1e-6
_MIDDLES = (np.arange(CELLS) + 0.5) / CELLS


class Drift(NamedTuple):
    """Student's t, positive for a rise; its degrees of freedom; and the noise's variance.

    That `dispersion` is 1 for the events of a Poisson process. All are NaN where there is no test.
    """

    statistic: float = math.nan
    df: float = math.nan
    dispersion: float = math.nan

    @property
    def pvalue(self) -> float:
        return float(2 * special.stdtr(self.df, -abs(self.statistic)))


def cover_steps(
    row: np.ndarray, start: Array, end: Array, shape: tuple[int, int], weight: Array | float = 1.0
) -> sparse.coo_array:
    """A matrix whose running sum along a row is how much of each cell its stretches cover.

    The ends of the stretches are given in cells, from 0 to the number of columns.
    """
    cell, part = np.divmod(np.array([start, end]).clip(0, shape[1]), 1)
    cells = np.array([cell, cell + 1], dtype=np.int32)
    steps = np.array([1 - part, part]) * [[1], [-1]] * weight * (cells < shape[1])
    places = np.tile(row.astype(np.int32), 4), cells.clip(max=shape[1] - 1).ravel()
    return sparse.coo_array((steps.ravel(), places), shape)


def _tally(unit: np.ndarray, place: Array, weight: Array, units: int) -> sparse.coo_array:
    """The weights added up by unit and cell, for places from 0 to 1."""
    cell = np.clip(place * CELLS, 0, CELLS - 1).astype(int)
    return sparse.coo_array((weight, (unit, cell)), (units, CELLS))


def _cosines(events: np.ndarray | float) -> Array:
    """How many cosines so many events of one unit can bear."""
    return np.clip(np.rint(0.4 * np.power(events, 2 / 3)), _FEWEST_COSINES, _MOST_COSINES)


@cache
def _shapes(odd: bool) -> Array:
    """By cell: the line, the bend of a power law, which is no noise, and then the cosines.

    Whatever sets both ends of every unit's record apart adds up over many units, but it cancels in
    the `odd` shapes, which change sign when time is reversed.
    """
    bend = np.log(_MIDDLES) - odd * np.log1p(-_MIDDLES)
    orders = 1 + (1 + odd) * np.arange(1, _MOST_COSINES + 1)
    return np.column_stack([_MIDDLES - 0.5, bend, np.cos(np.pi * np.outer(_MIDDLES, orders))])


def _whitened(scores: Array, information: Array) -> np.ndarray:
    """Each shape's scores, less what the earlier shapes explain, for a variance of one."""
    scale = np.diag(information).max()
    root = np.linalg.cholesky(information + 1e-9 * scale * np.eye(len(information)))
    telling = np.diag(root) ** 2 > _REDUNDANT * np.diag(information) + 1e-8 * scale
    telling[:2] = True
    return np.linalg.solve(root, scores.T).T[:, telling]


def _as_many_as(weights: Array) -> float:
    """The number of equal weights that these are worth."""
    return float(weights.sum() ** 2 / (weights @ weights)) if weights.any() else 0.0


def _fleet_test(
    seen: sparse.coo_array, due: sparse.coo_array, events: np.ndarray, marks: bool
) -> Drift:
    """`due` holds the steps of each unit's expected events by cell, and `seen` what happened."""
    if events.sum() < FEWEST_EVENTS:
        return Drift()

    def expected(shapes: Array) -> Array:
        return due @ np.cumsum(shapes[::-1], axis=0)[::-1]

    size, line = np.maximum(events, 1e-300), _MIDDLES - 0.5
    weight = (expected(line**2) - expected(line) ** 2 / size).clip(0)
    if weight.sum() < 1e-9:
        return Drift()
    many = _as_many_as(weight) >= _ENOUGH_UNITS - 0.5
    shapes = _shapes(odd=many)
    means, by_cell = expected(shapes), np.bincount(due.col, due.data, CELLS).cumsum()
    information = (shapes.T * by_cell) @ shapes - (means.T / size) @ means
    scores = _whitened(seen @ shapes - (0 if marks else means), information)
    count = _ODD_COSINES if many else _cosines(events @ events / events.sum())
    trend, noise = scores[:, 0], scores[:, 2 : 2 + int(count)]
    if noise.shape[1] < 2:
        return Drift()
    variance, df = float(np.mean(noise.sum(axis=0) ** 2)), float(noise.shape[1])
    if many:
        # Bursts that are slow beside a unit's record move the line more than the cosines.
        share = weight / weight.sum()
        own_trend = (trend - share * trend.sum()) ** 2
        own_noise = ((noise - np.outer(share, noise.sum(axis=0))) ** 2).mean(axis=1)
        if min(own_noise.sum(), own_trend.sum()) > _REDUNDANT * variance:
            # Regular stops move it less, but that holds only for the noise that units do not share.
            shared = max(variance - own_noise.sum(), 0.0)
            ratio = own_trend.sum() / own_noise.sum()
            variance = (variance - shared) * ratio + shared * max(ratio, 1.0)
            df = 1 / (1 / df + 1 / (_as_many_as(weight) - 1))
    return Drift(float(trend.sum() / math.sqrt(max(variance, 1e-12))), df, variance)


def rate_drift(unit: np.ndarray, places: Array, watched: tuple[np.ndarray, Array, Array]) -> Drift:
    """Test for a trend in the rate of events, with times scaled to run from 0 to 1.

    `places` has a row an event, which is shared equally among the times in that row. `watched`
    has the unit, the start and the end of each stretch in which events could happen.
    """
    owner, start, end = watched
    units, each = int(owner.max(initial=0)) + 1, places.shape[1]
    events, time = np.bincount(unit, minlength=units), np.bincount(owner, end - start, units)
    rate = np.divide(events, time * CELLS, out=np.zeros(units), where=time > 0)
    steps = cover_steps(owner, start * CELLS, end * CELLS, (units, CELLS), rate[owner])
    seen = _tally(unit.repeat(each), places.ravel(), np.full(places.size, 1 / each), units)
    return _fleet_test(seen, steps, events, marks=False)


def _centred(unit: np.ndarray, values: Array) -> Array:
    return values - (np.bincount(unit, values) / np.bincount(unit).clip(1))[unit]


def value_drift(unit: np.ndarray, place: Array, values: Array) -> Drift:
    """Test for a trend in the values that events carry, with times scaled to run from 0 to 1."""
    if not len(unit):
        return Drift()
    events = np.bincount(unit)
    cell = np.floor(np.clip(place * CELLS, 0, CELLS - 1))
    due = cover_steps(unit, cell, cell + 1, (len(events), CELLS))
    seen = _tally(unit, place, _centred(unit, values), len(events))
    return _fleet_test(seen, due, events, marks=True)


def unit_drifts(
    unit: np.ndarray, place: Array, units: int, values: Array | None = None
) -> tuple[Array, Array]:
    """Each unit's own t and p-value, for the rate of its events or for their `values`.

    With no trend, a unit's places are spread evenly from 0 to 1.
    """
    shapes = _shapes(odd=False) - _shapes(odd=False).mean(axis=0)
    weight = np.ones(len(unit)) if values is None or not len(unit) else _centred(unit, values)
    scores = _tally(unit, place, weight, units) @ _whitened(shapes, shapes.T @ shapes / CELLS)
    events = np.bincount(unit, minlength=units)
    df = _cosines(events).astype(int)
    variance = np.cumsum(scores[:, 2:] ** 2, axis=1)[np.arange(units), df - 1] / df
    t = np.where(events >= FEWEST_EVENTS, scores[:, 0] / np.sqrt(variance.clip(1e-12)), np.nan)
    return t, 2 * special.stdtr(df, -np.abs(t))
