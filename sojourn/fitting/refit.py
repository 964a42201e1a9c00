"""Fits of a known form, each climbed from a given law: for bootstraps and fleets."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sojourn.fitting.candidates import Candidate
from sojourn.fitting.held_mean import Task, with_means
from sojourn.fitting.models import (
    LEAST_SHARE,
    Model,
    law_of,
    log_likelihood_of,
    model_of,
    polish,
    with_points,
)
from sojourn.fitting.options import Options
from sojourn.fitting.plan import for_method
from sojourn.fitting.points import rows_at
from sojourn.laws import Mixture
from sojourn.optimize.least_squares import least_squares, target_rows
from sojourn.optimize.newton import TOLERANCE
from sojourn.optimize.parameters import normalised
from sojourn.optimize.table import Rows
from sojourn.samples.sample import Sample


def _by_least_squares(
    samples: Sequence[Sample], axes: list[Rows], models: list[Model], options: Options
) -> list[Model]:
    """Point masses take their observed shares, and the rest is fitted to the other visits."""
    rests = [
        s.subset(s.timed & ~rows_at(s, m.points)) for s, m in zip(samples, models, strict=True)
    ]
    smooth = [Model(m.structure[: m.continuous], m.theta[:, : m.continuous].copy()) for m in models]
    places = [i for i, rest in enumerate(rests) if rest.size and smooth[i].structure]
    targets = [target_rows(rests[i], options.axis_unit, axes[i].centre) for i in places]
    for i, model in zip(
        places, polish(targets, [smooth[i] for i in places], least_squares), strict=True
    ):
        smooth[i] = model
    for i, (sample, model) in enumerate(zip(samples, models, strict=True)):
        if model.points:
            counts = np.array([sample.counts[rows_at(sample, (t,))].sum() for t in model.points])
            shares = np.maximum(counts / sample.counts[sample.timed].sum(), LEAST_SHARE)
            smooth[i] = with_points(smooth[i], model.points, shares, axes[i], options)
            normalised(smooth[i].theta)
    return polish(axes, smooth, steps=0)


def _candidate(
    model: Model, rows: Rows, sample: Sample, options: Options, places: list[int]
) -> Candidate:
    names = {family.name for family in model.structure[: model.continuous]} or {"point"}
    name, size, points = "mixed" if len(names) > 1 else names.pop(), len(places), len(model.points)
    if not np.isfinite(model.theta).all():
        return Candidate(name, size, points, status="failed: not finite")
    law = law_of(model, rows.centre, options, sample.longest, order=np.argsort(places).tolist())
    loglik = log_likelihood_of(model, rows, sample, options)
    status = "ok" if model.converged else "did not converge"
    return Candidate(name, size, points, law, loglik, model.converged, status)


def refit(
    samples: Sequence[Sample],
    laws: Sequence[Mixture],
    options: Options,
    means: Sequence[float | None] | None = None,
    tolerance: float = TOLERANCE,
) -> list[Candidate]:
    """Climb from each law on its sample, as one batch, keeping its families and point masses.

    Components keep their places, so they can be compared with the law's own. Nothing is searched
    for and no bound on small components applies. A free climb ends when less than `tolerance`
    is left to gain.

    Where `means` holds a positive number for a sample, the result is the likeliest law with that
    mean, to 0.1%, whatever the method. Its `loglik` is the plain one. If the law's form cannot have
    that mean, the candidate has no law.
    """
    samples = [for_method(sample, options) for sample in samples]
    wanted = np.full(len(samples), np.nan) if means is None else np.array(means, dtype=float)
    is_held = (wanted > 0) & (wanted < np.inf)
    held, free = np.flatnonzero(is_held).tolist(), np.flatnonzero(~is_held).tolist()
    with np.errstate(all="ignore"):
        axes = [Rows.of(sample, options.axis_unit) for sample in samples]
        begun = [model_of(law, rows, options) for law, rows in zip(laws, axes, strict=True)]
        own = [replace(options, cutoff=getattr(laws[i], "cutoff", None)) for i in held]
        rows, starts = [axes[i] for i in free], [begun[i][0] for i in free]
        if options.by_least_squares:
            models = _by_least_squares([samples[i] for i in free], rows, starts, options)
        else:
            models = polish(rows, starts, tolerance=tolerance)
        result = {
            i: _candidate(model, axes[i], samples[i], options, begun[i][1])
            for i, model in zip(free, models, strict=True)
        }
        tasks = [Task(axes[i], begun[i][0], o, wanted[i]) for i, o in zip(held, own, strict=True)]
        for i, task, model in zip(held, tasks, with_means(tasks), strict=True):
            result[i] = _candidate(model, axes[i], samples[i], task.options, begun[i][1])
            if not task.is_met(model):
                status = "failed: no law of this form has that mean"
                result[i] = replace(
                    result[i], law=None, loglik=np.nan, converged=False, status=status
                )
    return [result[i] for i in range(len(samples))]
