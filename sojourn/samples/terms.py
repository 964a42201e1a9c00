"""How probable single visits are under a law, in the convention of `Fit.loglik`."""

import numpy as np

from sojourn.laws import Law, Mixture
from sojourn.laws.family import Array
from sojourn.laws.log_time import uncut
from sojourn.laws.mixture import log_sum


def _log_between(law: Law, low: Array, high: Array) -> Array:
    """ln P(low < T ≤ high), from whichever tail keeps its digits. A low of 0 includes 0."""
    below = np.where(low > 0, law.logcdf(low), -np.inf)
    right = below > np.log(0.5)
    near = np.where(right, law.logsf(low), law.logcdf(high))
    far = np.where(right, law.logsf(high), below)
    return np.where(near > far, near + np.log(-np.expm1(far - near)), -np.inf)


def component_terms(
    law: Mixture, times: Array, upper: Array, step: float, entry: Array | float = 0.0
) -> Array:
    """ln(weight × term) for each component and visit, as (components, visits).

    The term is the density of an exact time, the probability of a rounded one divided by the step,
    and the probability of a censored one. An exact time on a point mass belongs to it alone.
    """
    law = uncut(law)
    timed = upper == times
    # An interval this narrow would lose its digits, and the density is as good.
    exact = timed & (step <= 1e-7 * times)
    half = step / 2 * timed
    low, high = np.maximum(times - half, entry)[~exact], (upper + half)[~exact]
    terms = np.empty((len(law.components), times.size))
    hits = np.zeros(terms.shape, dtype=bool)
    with np.errstate(all="ignore"):
        log_step = np.log(step or 1.0)
        for k, part in enumerate(law.parts):
            terms[k, exact] = part.logpdf(times[exact])
            if low.size:
                terms[k, ~exact] = _log_between(part, low, high) - log_step * timed[~exact]
            for value in part.atoms()[0]:
                hits[k] = exact & (np.abs(times - value) <= 1e-9 * value + step / 2)
        terms = np.where(hits, -log_step, np.where(hits.any(axis=0), -np.inf, terms))
        return terms + np.log(law.weights)[:, None]


def log_terms(law: Mixture, times: Array, upper: Array, entry: Array, step: float) -> Array:
    """Each visit's log-likelihood, given that it outlasted its entry."""
    with np.errstate(all="ignore"):
        terms = log_sum(component_terms(law, times, upper, step, entry))
    late = entry > 0
    terms[late] -= uncut(law).logsf(entry[late])
    return terms


def shares_of(terms: Array) -> Array:
    """Posterior shares from log terms, (causes, visits). NaN where no cause can give the visit."""
    with np.errstate(all="ignore"):
        return np.exp(terms - log_sum(terms))
