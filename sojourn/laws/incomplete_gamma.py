"""Logs of the gamma density and its tails at x = shape · exp(u), for any shape and any u.

SciPy's regularised incomplete gamma functions underflow to zero in the far tails, and the usual
form of the log density cancels away about log10(shape) digits.
"""

import numpy as np
from scipy import special

from sojourn.laws.family import Array

_UNDERFLOW = 1e-280
# SciPy's Q is slow below this x. Under that shape, P is too near one there to give Q.
_SLOW_BELOW, _TINY_SHAPE = 1.1, 1e-2


def log_peak(shape: Array) -> Array:
    """shape · ln(shape) − shape − ln Γ(shape), by Stirling's series where the terms cancel."""
    log_shape = np.log(shape)
    direct = shape * (log_shape - 1) - special.gammaln(shape)
    if np.max(shape) < 1000:
        return direct
    series = 0.5 * (log_shape - np.log(2 * np.pi)) - (1 - 1 / (30 * shape**2)) / (12 * shape)
    return np.where(shape < 1000, direct, series)


def log_density(shape: Array, u: Array) -> Array:
    """The log density of u = ln(t / mean)."""
    return shape * (u - np.expm1(u)) + log_peak(shape)


def log_lower(shape: Array, u: Array) -> Array:
    """ln P(shape, x)."""
    x = shape * np.exp(u)
    chance = special.gammainc(shape, x)
    result = np.asarray(np.log(chance))
    far = ((chance < _UNDERFLOW) | (x < _UNDERFLOW)) & np.isfinite(u)
    if far.any():
        shape, u, x = (part[far] for part in np.broadcast_arrays(shape, u, x))
        result[far] = log_density(shape, u) + np.log(special.hyp1f1(1, shape + 1, x) / shape)
    return result


def log_upper(shape: Array, u: Array) -> Array:
    """ln Q(shape, x)."""
    x = shape * np.exp(u)
    shape, u, x = np.broadcast_arrays(shape, u, x)
    result, low = np.empty(x.shape), x < np.maximum(shape, _SLOW_BELOW * (shape > _TINY_SHAPE))
    # There 1 − P keeps the digits that a Q near one has lost, and is up to ten times as quick.
    result[low] = np.log1p(-np.exp(log_lower(shape[low], u[low])))
    result[~low] = np.log(special.gammaincc(shape[~low], x[~low]))
    far = (result < np.log(_UNDERFLOW)) & np.isfinite(x)
    if far.any():
        shape, u, x = shape[far], u[far], x[far]
        # Legendre's continued fraction; this far out, a dozen terms reach full precision.
        tail = np.zeros_like(x)
        for term in range(12, 0, -1):
            tail = term * (shape - term) / (x - shape + 2 * term + 1 + tail)
        result[far] = log_density(shape, u) - np.log(x - shape + 1 + tail)
    return result
