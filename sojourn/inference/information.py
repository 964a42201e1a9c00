"""Standard errors of anything that a fitted law gives, by the delta method."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from sojourn.fitting.lifetimes import needs_general_form
from sojourn.fitting.models import law_of, model_of
from sojourn.fitting.options import Options
from sojourn.laws import Mixture
from sojourn.laws.family import Array
from sojourn.optimize.lifetimes.form import Form
from sojourn.optimize.lifetimes.likelihood import evaluate
from sojourn.optimize.lifetimes.rows import Observations
from sojourn.optimize.likelihood import log_likelihood
from sojourn.optimize.parameters import fixed_parameters, normalised
from sojourn.optimize.table import Rows, Table
from sojourn.samples.columns import Mask
from sojourn.samples.sample import Sample

STEP = 1e-4
# A direction with under this share of the greatest information has none but rounding error.
_FLAT = 1e-8

#: The information matrix, which parameters are free, and the law after a step in the parameters.
Curvature = tuple[Array, Mask, Callable[[Array], Mixture]]


def same_cutoff(law: Mixture, options: Options) -> Options:
    """The options that give other laws the cut-off of this one."""
    return replace(options, cutoff=getattr(law, "cutoff", None))


def _of_mixture(sample: Sample, law: Mixture, options: Options) -> Curvature:
    options = same_cutoff(law, options)
    rows = Rows.of(sample, options.axis_unit)
    model, places = model_of(law, rows, options)
    at = log_likelihood(model.structure, model.theta[..., None], Table([rows]), np.zeros(1, int))

    def moved(step: Array) -> Mixture:
        step = step.reshape(model.theta.shape).copy()
        step[1] *= np.exp(model.theta[2])
        other = model._replace(theta=normalised(model.theta + step))
        return law_of(other, rows.centre, options, np.inf, order=np.argsort(places).tolist())

    return at.information[..., 0], ~fixed_parameters(model.structure).ravel(), moved


def _of_general_form(sample: Sample, law: Mixture) -> Curvature:
    """A share that never ends or a shift, if it came out as zero, is taken as known."""
    form = Form.of(law)
    data = Observations.of(sample, shift=form.shift)
    x = form.parameters(law, data.first)
    free = np.isfinite(x)
    free[-1] &= not form.shift or law.shift > 0
    information = evaluate(form, data, x[:, None]).information[..., 0]
    return information, free, lambda step: form.law(x + step * form.units(x), data.first)


@dataclass(frozen=True)
class Delta:
    """The laws a small step either way in each free parameter, and a root of their covariance."""

    neighbours: list[tuple[Mixture, Mixture]]
    root: Array

    @classmethod
    def of(cls, sample: Sample, law: Mixture, options: Options) -> "Delta | str":
        """From the observed information at a law that is a maximum; or why there is none."""
        information, free, moved = (
            _of_general_form(sample, law)
            if needs_general_form(law)
            else _of_mixture(sample, law, options)
        )
        strengths, axes = np.linalg.eigh(np.nan_to_num(information[np.ix_(free, free)]))
        if not strengths[0] > _FLAT * strengths[-1]:
            return "the likelihood is flat in some direction, so the data do not fix the parameters"
        steps = STEP * np.eye(free.size)[free]
        return cls([(moved(step), moved(-step)) for step in steps], axes / np.sqrt(strengths))

    def errors(self, values: Callable[[Mixture], Array]) -> Array:
        """The standard error of each of the values that a function takes from a law."""
        slopes = np.array([values(up) - values(down) for up, down in self.neighbours]) / (2 * STEP)
        return np.sqrt(((self.root.T @ slopes) ** 2).sum(axis=0))
