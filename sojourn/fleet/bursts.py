"""How much less a unit's visits tell when successive ones resemble each other.

Within a unit, scores k visits apart are taken to have the correlation a·rᵏ: a share a of their
variance comes from a condition that outlasts each visit with the chance r. Both are estimated from
the cosine transform of each unit's series (Whittle's likelihood). The transform leaves out the
unit's mean, so units that differ from each other are not mistaken for bursts.
"""

import numpy as np
from scipy import fft, special

from sojourn.laws.family import Array

_SHARE, _PERSISTENCE = (
    grid.reshape(-1, 1)
    for grid in np.meshgrid(special.expit(np.linspace(-5, 4, 28)), 1 - np.geomspace(0.9, 0.005, 20))
)
# Bands of frequency, each a quarter wider than the last, within which the spectrum is nearly level.
_BANDS = np.geomspace(np.pi / 1000, np.pi, 32)
_MIDDLES = _BANDS * np.sqrt(_BANDS[0] / _BANDS[1])
_SPECTRA = (1 - _SHARE) + _SHARE * (1 - _PERSISTENCE**2) / (
    1 - 2 * _PERSISTENCE * np.cos(_MIDDLES) + _PERSISTENCE**2
)
# With fewer visits, one frequency at most is left beside the unit's mean.
_FEWEST_VISITS = 3
# Independent visits gain so much log-likelihood from (a, r) in one series in fifty, and in about
# one in a thousand. A fleet has a dozen series, so the effect is let in gradually between the two.
_SOME_EVIDENCE, _CLEAR_EVIDENCE = 2.5, 5.0
# Values of (a, r) within this of the best log-likelihood give a one-sided 95% limit.
_PLAUSIBLE = 1.35


def _power(series: Array, sizes: np.ndarray) -> tuple[Array, Array]:
    """Each unit's power in each band, (series, units, bands), and its frequencies there."""
    power = np.zeros((len(series), len(sizes), len(_BANDS)))
    counts, firsts = np.zeros(power.shape[1:]), np.cumsum(sizes) - sizes
    for size in np.unique(sizes[sizes >= _FEWEST_VISITS]):
        units = np.flatnonzero(sizes == size)
        waves = fft.dct(series[:, firsts[units, None] + np.arange(size)], norm="ortho")[..., 1:]
        bands, begins, number = np.unique(
            np.searchsorted(_BANDS, np.pi * np.arange(1, size) / size),
            return_index=True,
            return_counts=True,
        )
        power[:, units[:, None], bands] = np.add.reduceat(waves**2, begins, axis=-1)
        counts[units[:, None], bands] = number
    return power, counts


def _gain(power: Array, counts: Array) -> Array:
    """The log-likelihood of each (a, r) over independence. Each unit has its own variance."""
    varied = power.sum(axis=1) > 1e-9
    power, counts = power[varied], counts[varied]
    variances = (1 / _SPECTRA) @ power.T / power.sum(axis=1)
    return -(np.log(_SPECTRA) @ counts.sum(axis=0) + np.log(variances) @ counts.sum(axis=1)) / 2


def _variance_ratio(share: Array, persistence: Array, sizes: np.ndarray) -> Array:
    """The variance of a sum of so many scores, over that of independent ones."""
    lasting = persistence / (1 - persistence)
    return 1 + 2 * share * lasting * (1 - (1 - persistence**sizes) / (sizes * (1 - persistence)))


def design_effects(series: Array, owners: np.ndarray, units: int) -> Array:
    """How many of a unit's visits count as one independent visit, as (series, units).

    Each row of `series` has a score for each visit, in order of time within each of the `owners`.
    The effect is 1 with no sign of dependence, and its upper limit with a clear sign.
    """
    sizes = np.bincount(owners, minlength=units)
    power, counts = _power(series[:, np.argsort(owners, kind="stable")].astype(float), sizes)
    effects = np.ones((len(series), units))
    for effect, own in zip(effects, power, strict=True):
        gain = _gain(own, counts)
        if weight := np.interp(gain.max(), [_SOME_EVIDENCE, _CLEAR_EVIDENCE], [0, 1]):
            kept = gain >= gain.max() - _PLAUSIBLE
            ratios = _variance_ratio(_SHARE[kept], _PERSISTENCE[kept], np.maximum(sizes, 1))
            effect[:] = ratios.max(axis=0) ** weight
    return effects
