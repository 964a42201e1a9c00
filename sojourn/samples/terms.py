"""How probable single visits are under a law, in the convention of `Fit.loglik`."""

import numpy as np

from sojourn.laws import Component, Law, LogTimeMixture, Mixture
from sojourn.laws.family import Array
from sojourn.laws.log_time import uncut
from sojourn.laws.mixture import log_sum
from sojourn.samples.columns import Mask


def _log_between(law: Law, low: Array, high: Array) -> Array:
    """ln P(low < T ≤ high), from whichever tail keeps its digits. A low of 0 includes 0."""
    below = np.where(low > 0, law.logcdf(low), -np.inf)
    right = below > np.log(0.5)
    near = np.where(right, law.logsf(low), law.logcdf(high))
    far = np.where(right, law.logsf(high), below)
    return np.where(near > far, near + np.log(-np.expm1(far - near)), -np.inf)


def _residual_terms(part: Component, times: Array, ended: Mask, step: float) -> Array:
    """ln S(t) where the end was seen, and else the log of the integral of S from t on."""
    if part.atoms()[0].size:
        left = part.mean() - times
        return np.log(np.where(ended, left >= -1e-9 * times - step / 2, np.maximum(left, 0.0)))
    location, spread = part.declaration.to_log(*part.params.values())
    terms = part.logsf(times)
    u = np.log(times[~ended]) - location
    terms[~ended] = location + part.declaration.integrated_tail(u, np.asarray(spread))
    return terms


def _with_residual(
    law: Mixture, terms: Array, times: Array, upper: Array, step: float, residual: Mask
) -> Array:
    """The terms with those of residual visits filled in. The mean is the integral of S from 0."""
    at, ended = np.append(times[residual], 0.0), np.append((upper == times)[residual], False)
    own = np.array([_residual_terms(part, at, ended, step) for part in law.components])
    terms[:, residual] = own[:, :-1] - log_sum(own[:, -1] + np.log(law.weights))
    return terms


def component_terms(
    law: Mixture,
    times: Array,
    upper: Array,
    step: float,
    entry: Array | float = 0.0,
    residual: Mask | None = None,
) -> Array:
    """ln(weight × term) for each component and visit, as (components, visits).

    The term is the density of an exact time, the probability of a rounded one divided by the step,
    and the probability of a censored one. An exact time on a point mass belongs to it alone.
    A `residual` visit has S(t) / mean if it ended, and else the integral of that from t on. A law
    of log time may have no mean, and takes it as an ordinary visit.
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
        if residual is not None and residual.any() and not isinstance(law, LogTimeMixture):
            terms = _with_residual(law, terms, times, upper, step, residual)
        return terms + np.log(law.weights)[:, None]


def log_terms(
    law: Mixture,
    times: Array,
    upper: Array,
    entry: Array,
    step: float,
    residual: Mask | None = None,
) -> Array:
    """Each visit's log-likelihood, given that it outlasted its entry."""
    with np.errstate(all="ignore"):
        terms = log_sum(component_terms(law, times, upper, step, entry, residual))
    late = entry > 0
    terms[late] -= uncut(law).logsf(entry[late])
    return terms


def shares_of(terms: Array) -> Array:
    """Posterior shares from log terms, (causes, visits). NaN where no cause can give the visit."""
    with np.errstate(all="ignore"):
        return np.exp(terms - log_sum(terms))
