"""A state's law under a condition: an ordinary fit to its visits, as they would have been."""

from dataclasses import replace

import numpy as np

from sojourn.errors import InputError
from sojourn.fitting import Fit, Sample, fit_samples
from sojourn.fitting.candidates import Candidate
from sojourn.laws import Component, Mixture
from sojourn.laws.family import Array
from sojourn.notes import Note
from sojourn.optimize.regression.likelihood import visit_terms
from sojourn.samples.terms import log_terms
from sojourn.study.covariates.state import Condition, StateRegressions
from sojourn.study.record.means import with_mean

# A visit's share in a component is dropped when it is this small.
_NEGLIGIBLE = 1e-4
_NOTE = Note(
    "The visits behind this law are not as recorded: each is stretched or reweighted to the "
    "study's condition.",
    "condition",
)


def _scaled(sample: Sample, factor: float) -> Sample:
    times, upper, entry = (column * factor for column in sample.columns[:3])
    return replace(sample, times=times, upper=upper, entry=entry, step=sample.step * factor)


def stretched(fit: Fit, mean: float) -> Fit:
    """The fit with its visits and its law stretched by one factor, so that it has this mean."""
    factor, parts = mean / fit.law.mean() if 0 < fit.law.mean() < np.inf else 1.0, []
    for part in fit.law.components:
        family, params = part.declaration, list(part.params.values())
        with np.errstate(divide="ignore"):
            location, spread = family.to_log(*params)
        values = family.from_log(location + np.log(factor), spread)
        parts.append(Component(family, tuple(map(float, values))))
    law, sample = Mixture(fit.law.weights, parts), _scaled(fit.sample, factor)
    loglik = log_terms(law, *sample.columns[:3], sample.step, sample.residual) @ sample.counts
    points = sum(part.family == "point" for part in parts)
    only = Candidate(parts[-1].family, len(parts), points, law, float(loglik), fit.converged)
    return Fit(sample, fit.options, (only,), 0, (_NOTE,))


def _moved(own: StateRegressions, condition: Condition) -> tuple[Array, Array]:
    """For each component and visit, the factor on its time and its count under the condition."""
    before, after = own.matrix, own.design.under(own.matrix, condition)
    if not (law := own.law):
        logs = own.mean.x @ (after - before) if own.mean else np.zeros(before.shape[1])
        return np.exp(logs)[None], np.ones((1, logs.size))
    form, x = law.form, law.x
    counts = np.exp(form.log_weights(x, before))
    counts[:, own.stretchable] = visit_terms(form, law.visits, x)[1]
    counts *= counts > _NEGLIGIBLE
    counts *= np.exp(np.minimum(form.log_weights(x, after) - form.log_weights(x, before), 50.0))
    return np.exp(form.locations(x, after) - form.locations(x, before)), counts * len(
        counts.T
    ) / counts.sum()


def fit_under(
    own: StateRegressions, condition: Condition, pooled: Fit, mean: float, way: int | None = None
) -> Fit:
    """The law of the state, or of one of its `ways` out, with this mean."""
    factors, counts = (
        part if way is None else part[way : way + 1] for part in _moved(own, condition)
    )
    visits = own.visits
    if not counts.any():
        return stretched(pooled, mean)
    times, upper, entry = (
        (column * factors).ravel() for column in (visits.times, visits.upper, visits.entry)
    )
    step = visits.step * np.exp(np.average(np.log(factors), weights=counts))
    sample = Sample.gathered(
        times, upper, entry, counts.ravel(), step, np.tile(visits.residual, len(counts))
    )
    (fit,) = fit_samples([sample], pooled.options)
    if isinstance(fit, InputError):
        return stretched(pooled, mean)
    # A tail that the likelihood hardly sees must not set the factor by which the rest is stretched.
    seen = fit.observed_mean
    return stretched(with_mean(fit, seen) if seen > 0 and not own.new else fit, mean)


def ways_under(
    own: StateRegressions,
    condition: Condition,
    fits: dict[str, Fit],
    chances: dict[str, float],
    mean: float,
) -> dict[str, Fit]:
    """The laws of a state's ways out, each moved as its own visits are, with this mean in all."""
    means = {to: fit.law.mean() for to, fit in fits.items()}
    places = {to: k for k, to in enumerate(own.ways) if own.joint and own.law and to in fits}
    if places:
        after, before = (_times(own, part) for part in (condition, {}))
        means |= {to: means[to] * after[k] / before[k] for to, k in places.items()}
    factor = mean / (sum(chances[to] * means[to] for to in fits) or 1.0)
    return {
        to: fit_under(own, condition, fit, means[to] * factor, places[to])
        if to in places
        else stretched(fit, means[to] * factor)
        for to, fit in fits.items()
    }


def _times(own: StateRegressions, condition: Condition) -> Array:
    """Each component's average scale of time under a condition."""
    assert own.law is not None
    form, x, design = own.law.form, own.law.x, own.design.under(own.matrix, condition)
    weights = np.exp(form.log_weights(x, design)) + 1e-300
    return np.average(np.exp(form.locations(x, design)), weights=weights, axis=1)
