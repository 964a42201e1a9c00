"""Fits of a known form, each climbed from a given law: for bootstraps and fleets."""

from collections.abc import Sequence

import numpy as np

from sojourn.fitting.candidates import Candidate
from sojourn.fitting.models import Model, law_of, log_likelihood_of, model_of, polish, with_points
from sojourn.fitting.options import Options
from sojourn.fitting.points import rows_at
from sojourn.laws import Mixture
from sojourn.optimize.least_squares import least_squares, target_rows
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
            shares = np.maximum(counts / sample.counts[sample.timed].sum(), 1e-10)
            smooth[i] = with_points(smooth[i], model.points, shares, axes[i], options)
            normalised(smooth[i].theta)
    return polish(axes, smooth, steps=0)


def refit(samples: Sequence[Sample], laws: Sequence[Mixture], options: Options) -> list[Candidate]:
    """Climb from each law on its sample, as one batch, keeping its families and point masses.

    Components keep their places, so they can be compared with the law's own. Nothing is searched
    for and no bound on small components applies.
    """
    with np.errstate(all="ignore"):
        axes = [Rows.of(sample, options.axis_unit) for sample in samples]
        begun = [model_of(law, rows, options) for law, rows in zip(laws, axes, strict=True)]
        models = [model for model, _ in begun]
        if options.by_least_squares:
            models = _by_least_squares(samples, axes, models, options)
        else:
            models = polish(axes, models)
        result = []
        for sample, rows, model, (_, places) in zip(samples, axes, models, begun, strict=True):
            names = {family.name for family in model.structure[: model.continuous]} or {"point"}
            name, size = "mixed" if len(names) > 1 else names.pop(), len(places)
            if not np.isfinite(model.theta).all():
                result.append(Candidate(name, size, len(model.points), status="failed: not finite"))
                continue
            law = law_of(
                model, rows.centre, options, sample.longest, order=np.argsort(places).tolist()
            )
            loglik = log_likelihood_of(model, rows, sample, options)
            status = "ok" if model.converged else "did not converge"
            result.append(
                Candidate(name, size, len(model.points), law, loglik, model.converged, status)
            )
    return result
