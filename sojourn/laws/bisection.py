"""Quantiles of laws that have no closed form for them."""

from collections.abc import Callable
from typing import Any

import numpy as np

from sojourn.laws.family import Array

# This slack in a log probability lets a q equal to a sum of weights land on that point mass, and
# not on the next.
_SLACK = 4e-16


def _least_true(holds: Callable[[Array], Any], low: Array, high: Array) -> Array:
    """The least float in [low, high] at which a rising condition holds.

    Bisecting the bit patterns takes 64 steps at any scale and lands exactly on a jump.
    """

    def in_order(bits: Any) -> Any:
        return np.where(bits < 0, np.iinfo(np.int64).min - bits, bits)

    below = in_order(np.asarray(low).view(np.int64)) - 1
    above = in_order(np.asarray(high).view(np.int64))
    while np.any(below + 1 < above):
        middle = (below >> 1) + (above >> 1) + ((below | above) & 1)
        found = holds(in_order(middle).view(np.float64))
        below, above = np.where(found, below, middle), np.where(found, middle, above)
        below = np.minimum(below, above - 1)
    return in_order(above).view(np.float64)


def quantiles(
    logcdf: Callable[[Array], Array],
    logsf: Callable[[Array], Array],
    q: Array,
    low: Array | float = 0.0,
    high: Array | float = np.inf,
) -> Array:
    """The least t in [low, high] with cdf(t) ≥ q, judged on whichever tail keeps its digits."""
    q, low, high = (np.array(part, dtype=float) for part in np.broadcast_arrays(q, low, high))
    log_q, log_rest = np.log(q) - _SLACK, np.log1p(-q) + _SLACK

    def reached(t: Array) -> Any:
        return np.where(q <= 0.5, logcdf(t) >= log_q, logsf(t) <= log_rest)

    return np.where(np.isnan(q), np.nan, np.where(q == 1, high, _least_true(reached, low, high)))
