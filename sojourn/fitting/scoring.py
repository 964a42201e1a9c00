"""How probable given visits are under any fitted law, and which component they belong to."""

import numpy as np

from sojourn.laws import Competing, Cured, Mixture
from sojourn.laws.family import Array
from sojourn.laws.lifetimes import core, ending
from sojourn.samples import terms
from sojourn.samples.columns import Mask


def _bounds(times: Array, upper: Array, step: float, entry: Array | float) -> tuple[Array, Array]:
    half = step / 2 * (upper == times)
    return np.maximum(times - half, entry), upper + half


def log_terms(
    law: Mixture,
    times: Array,
    upper: Array,
    entry: Array,
    step: float,
    residual: Mask | None = None,
) -> Array:
    """Each visit's log-likelihood, given that it outlasted its entry, whatever its cause."""
    if not isinstance(law, Cured) and not isinstance(core(law), Competing):
        return terms.log_terms(law, times, upper, entry, step, residual)
    low, high = _bounds(times, upper, step, entry)
    with np.errstate(all="ignore"):
        alive = law.logsf(low)
        ended = alive + np.log(-np.expm1(law.logsf(high) - alive))
        ended -= np.log(step or 1.0) * (upper == times)
    # An interval this narrow would lose its digits, and the density is as good.
    ended = np.where(high - low <= 1e-7 * low, law.logpdf(times), ended)
    return np.where(upper == np.inf, alive, ended) - law.logsf(entry)


def membership(law: Mixture, times: Array, upper: Array, step: float) -> Array:
    """The chance that each component ended, or will end, each visit, as (components, visits).

    A law with cure has one more row, for never ending.
    """
    if isinstance(causes := core(law), Competing):
        low, high = _bounds(times, upper, step, 0.0)
        shares = causes.shares_between(low - law.shift, high - law.shift)
    else:
        shares = terms.shares_of(terms.component_terms(ending(law), times, upper, step))
    if not isinstance(law, Cured):
        return shares
    never = np.zeros(times.size)
    if law.cure:
        never[upper == np.inf] = law.cure / law.sf(times[upper == np.inf])
    return np.vstack([np.where(never < 1, shares * (1 - never), 0.0), never])
