"""The number of units ready, when each has its own chance and all share some of their luck.

A unit is ready if √ρ Z + √(1 − ρ) E is below Φ⁻¹ of its chance, with Z common to all and E its
own, both standard normal. Whatever the correlation ρ, each unit keeps its chance.
"""

from bisect import bisect_left
from collections.abc import Sequence

import numpy as np
from scipy import special

from sojourn.laws.family import Array

_CORRELATIONS = np.append(0.0, np.geomspace(1e-4, 0.9, 48))
# Values of Z. A fine, even grid leaves no gaps between the counts that neighbouring values give.
_FINE, _COARSE = np.linspace(-4.5, 4.5, 61), np.linspace(-4.5, 4.5, 19)
# A squared error counts for at most this many variances, so that one rare day does not decide.
_LARGEST_ERROR = 9.0
# Units count as independent unless the mean squared error is so many standard errors too high.
_EVIDENCE = 1.0


def _given_luck(chances: Array, correlation: float, luck: Array) -> tuple[Array, Array]:
    """The weights of the values of Z, and the chances given each, as (values, units)."""
    if correlation == 0:
        return np.ones(1), chances[None]
    shifted = special.ndtri(chances) - np.sqrt(correlation) * luck[:, None]
    return special.softmax(-(luck**2) / 2), special.ndtr(shifted / np.sqrt(1 - correlation))


def count_law(chances: Array, correlation: float) -> Array:
    """P(exactly k units are ready), for k from 0 to their number."""
    weights, given = _given_luck(chances, correlation, _FINE)
    # The units' generating functions are multiplied in pairs, and then the pairs in pairs.
    padded = np.pad(given, ((0, 0), (0, 2 ** max(chances.size - 1, 0).bit_length() - chances.size)))
    laws = np.stack([1 - padded, padded], axis=-1)
    while laws.shape[1] > 1:
        length = 2 * laws.shape[2]
        spectra = np.fft.rfft(laws, length)
        laws = np.fft.irfft(spectra[:, ::2] * spectra[:, 1::2], length)
    return (weights @ laws[:, 0, : chances.size + 1]).clip(0)


def limits(law: Array, level: float) -> tuple[int, int]:
    """The narrowest range that leaves at most (1 − level) / 2 on either side."""
    low, high = np.searchsorted(law.cumsum(), [(1 - level) / 2, (1 + level) / 2]).clip(
        0, law.size - 1
    )
    return int(low), int(high)


def variance(chances: Array, correlation: float) -> float:
    """The variance of the number ready."""
    weights, given = _given_luck(chances, correlation, _COARSE)
    means = given.sum(axis=1)
    return float(weights @ ((given * (1 - given)).sum(axis=1) + (means - weights @ means) ** 2))


def correlation(forecasts: Sequence[tuple[Array, int]]) -> float:
    """The least ρ that accounts for the errors of forecasts: each unit's chance, and the count."""

    def excess(rho: float) -> float:
        errors = [(count - p.sum()) ** 2 / max(variance(p, rho), 1e-9) for p, count in forecasts]
        return float(np.minimum(errors, _LARGEST_ERROR).mean() - 1)

    if not forecasts or excess(0.0) < _EVIDENCE * np.sqrt(2 / len(forecasts)):
        return 0.0
    place = bisect_left(_CORRELATIONS, True, key=lambda rho: excess(rho) <= 0)
    return float(_CORRELATIONS[min(place, _CORRELATIONS.size - 1)])
