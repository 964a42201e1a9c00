"""A confidence interval for a ratio of two totals, from independent blocks of a record."""

import math

import numpy as np
from scipy import special

from sojourn.laws.base import Seed
from sojourn.laws.family import Array

#: With fewer blocks than this that add to a total, a resample too often holds none of them.
FEWEST_BLOCKS = 5
# Blocks drawn at a time, which bounds the memory.
_DRAWS_AT_ONCE = 500_000
# With more blocks than this the bootstrap gains nothing, so they are added up in groups.
_MOST_BLOCKS = 1000
# The limits are no wider than Student's with so many degrees of freedom.
_FEWEST_DEGREES = 2


def _log_ratio(top: Array, bottom: Array) -> tuple[Array, Array]:
    """ln(Σ top / Σ bottom) along the last axis, and its standard error by the delta method."""
    # The parts of new units can be negative, so a resample's total can be nil or less.
    above, below = (
        np.maximum(x.sum(axis=-1, keepdims=True), 1e-12 * np.abs(x).max() + 1e-300)
        for x in (top, bottom)
    )
    error = np.linalg.norm(top / above - bottom / below, axis=-1)
    return (np.log(above) - np.log(below))[..., 0], error


def ratio_interval(
    top: Array, bottom: Array, level: float = 0.95, *, n_boot: int = 1999, rng: Seed = 0
) -> tuple[float, float]:
    """Limits for Σ top / Σ bottom, given each block's part of both, by the bootstrap-t.

    They are symmetric in the logarithm, which follows the skew that a few long stops give and
    covers better than equal tails do. They are NaN if under `FEWEST_BLOCKS` blocks add to either
    total.
    """
    if min(np.count_nonzero(top > 0), np.count_nonzero(bottom > 0)) < FEWEST_BLOCKS:
        return math.nan, math.nan
    if len(top) > _MOST_BLOCKS:
        joined = np.arange(len(top)) % _MOST_BLOCKS
        top, bottom = (np.bincount(joined, part).astype(float) for part in (top, bottom))
    centre, error = _log_ratio(top, bottom)
    generator, size, pivots = np.random.default_rng(rng), len(top), []
    for done in range(0, n_boot, step := _DRAWS_AT_ONCE // size):
        drawn = generator.integers(size, size=(min(step, n_boot - done), size))
        again, its_error = _log_ratio(top[drawn], bottom[drawn])
        pivots.append((again - centre) / np.maximum(its_error, 1e-9 * error + 1e-300))
    # Where one block rules a total, the resamples that lack it have tiny errors and wild pivots.
    widest = special.stdtrit(_FEWEST_DEGREES, (1 + level) / 2)
    reach = error * min(np.quantile(np.abs(np.concatenate(pivots)), level), widest)
    with np.errstate(over="ignore"):
        low, high = np.exp([centre - reach, centre + reach])
    return float(low), float(high)


def exponential_interval(time: float, ends: float, level: float = 0.95) -> tuple[float, float]:
    """Limits for the mean of an exponential law, of which `ends` ended in `time` all told.

    With no end there is only a lower limit, which then takes the whole risk of 1 − level.
    """
    if not ends:
        return time / -math.log1p(-level), math.inf
    low = time / special.gammaincinv(ends + 1, (1 + level) / 2)
    return float(low), float(time / special.gammaincinv(ends, (1 - level) / 2))
