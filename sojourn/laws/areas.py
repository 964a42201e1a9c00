"""Areas under a survival curve, for any law: the mean remaining life and the mean time in use.

The rule is Gauss-Legendre's in ln t, on panels that end at the quantiles of every component, so
that it follows a narrow component, a shift and a point mass alike.
"""

import math
from typing import TYPE_CHECKING

import numpy as np
from scipy import special

from sojourn.laws.family import Array

if TYPE_CHECKING:
    from sojourn.laws.base import Law

#: The quantiles at which panels end. ln S falls by at most 0.5 from one to the next.
LEVELS = special.expit(np.arange(-36, 36.1, 0.5))
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)
# Panels over every time that a float can hold, for tails that fall only like a power.
_EVERYWHERE = np.exp(np.arange(-690.0, 691.0, 2.0))
# Past this ln S the quantiles cover too little of the remaining life, and an age gets panels of its
# own, at these multiples of 1 / hazard.
_FAR_OUT, _BEYOND = -10.0, 2.0 ** np.arange(-1, 7, 0.5)


def edges(law: "Law", *more: Array) -> Array:
    """The ends of the panels, in order, with these times among them."""
    t = np.unique(np.concatenate([law._knots(), _EVERYWHERE, *more]))
    return t[(t >= _EVERYWHERE[0]) & (t <= _EVERYWHERE[-1])]


def nodes(ends: Array) -> tuple[Array, Array]:
    """The times at which to take an integrand, and their weights, as (panels, nodes)."""
    half = np.log1p(np.diff(ends) / ends[:-1])[:, None] / 2
    t = ends[:-1, None] * np.exp(half * (1 + _NODES))
    return t, t * half * _WEIGHTS


def _log_areas(law: "Law", ends: Array, power: int = 0) -> Array:
    """ln ∫ t^power S(t) dt on each panel, and then on all that lies beyond the last."""
    t, weights = nodes(ends)
    inside = np.logaddexp.reduce(law._logsf(t) + np.log(weights) + power * np.log(t), axis=1)
    # Whatever is left out there falls like a power of t.
    before, last = law._logsf(ends[-2:]) + (power + 1) * np.log(ends[-2:])
    fall = (before - last) / math.log(ends[-1] / ends[-2])
    rest = last if last == -np.inf else last - np.log(fall) if fall > 1e-9 else np.inf
    return np.append(inside, rest)


def moment(law: "Law", order: int) -> float:
    """E[T^order] of a positive law; infinite where the integral diverges."""
    with np.errstate(all="ignore"):
        return float(order * np.exp(np.logaddexp.reduce(_log_areas(law, edges(law), order - 1))))


def up_to(law: "Law", ages: Array) -> Array:
    """∫ S(t) dt from 0 to each age."""
    ends = edges(law, ages.ravel())
    total = np.append(0.0, np.cumsum(np.exp(_log_areas(law, ends)[:-1])))
    return np.interp(ages, ends, total)


def mean_residual(law: "Law", ages: Array) -> Array:
    """∫ S(t) dt from each age on, over S(age). NaN where no visit lasts so long."""
    alive = law._logsf(ages)
    far = ages[alive < _FAR_OUT]
    own = far[:, None] + _BEYOND * np.exp(-law._log_hazard(far))[:, None]
    ends = edges(law, ages.ravel(), own.ravel())
    beyond = np.logaddexp.accumulate(_log_areas(law, ends)[::-1])[::-1]
    left = np.exp(beyond[np.searchsorted(ends, ages).clip(max=ends.size - 1)] - alive)
    return np.where(alive > -np.inf, np.inf if math.isinf(law.mean()) else left, np.nan)
