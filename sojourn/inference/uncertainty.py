"""Standard errors and intervals for a fit's weights, parameters, mean and quantiles."""

from collections.abc import Sequence
from dataclasses import replace
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import special

from sojourn.errors import InputError, one_of
from sojourn.fitting.models import law_of, model_of
from sojourn.fitting.options import Options
from sojourn.fitting.refit import refit
from sojourn.inference.bootstrap import in_batches
from sojourn.inference.replicates import resampled
from sojourn.laws import Mixture
from sojourn.laws.base import Seed
from sojourn.laws.family import Array
from sojourn.optimize.likelihood import log_likelihood
from sojourn.optimize.newton import fixed_parameters, normalised
from sojourn.optimize.table import Rows, Table

if TYPE_CHECKING:
    import pandas as pd

    from sojourn.fitting.result import Fit

_STEP = 1e-4
# A standard error this large on the log scale spans a factor of 1e17: the data do not say.
_HOPELESS = 10.0


def _quantities(law: Mixture, levels: Sequence[float]) -> dict[str, float]:
    values: dict[str, float] = {}
    for k, (weight, part) in enumerate(zip(law.weights, law.components, strict=True), start=1):
        values |= {f"{name}_{k}": v for name, v in {"weight": float(weight), **part.params}.items()}
    names = [f"quantile_{level:g}" for level in levels]
    return (
        values
        | {"mean": law.mean()}
        | dict(zip(names, law.ppf(levels) if names else (), strict=True))
    )


def _values(law: Mixture, levels: Sequence[float]) -> Array:
    return np.array(list(_quantities(law, levels).values()))


def _same_cutoff(fit: "Fit") -> Options:
    return replace(fit.options, cutoff=getattr(fit.law, "cutoff", None))


def _delta_errors(fit: "Fit", levels: Sequence[float]) -> Array | str:
    """Standard errors from the observed information by the delta method, or why there are none."""
    if fit.options.by_least_squares:
        return 'least squares has no information matrix; use method="bootstrap"'
    if fit.bounded or not fit.converged:
        return "a bound was active" if fit.bounded else "the fit did not converge"
    options = _same_cutoff(fit)
    rows = Rows.of(fit.sample, options.axis_unit)
    model, places = model_of(fit.law, rows, options)
    at = log_likelihood(model.structure, model.theta[..., None], Table([rows]), np.zeros(1, int))
    free = np.flatnonzero(~fixed_parameters(model.structure))
    strengths, axes = np.linalg.eigh(np.nan_to_num(at.information[free[:, None], free, 0]))
    if strengths[0] < 1e-8 * strengths[-1]:
        return "the likelihood is flat in some direction, so the data do not fix the parameters"
    slopes = []
    for place in free:
        shift = np.zeros_like(model.theta)
        shift.flat[place] = _STEP
        shift[1] *= np.exp(model.theta[2])
        up, down = (
            law_of(
                model._replace(theta=normalised(theta)),
                rows.centre,
                options,
                np.inf,
                order=np.argsort(places).tolist(),
            )
            for theta in (model.theta + shift, model.theta - shift)
        )
        slopes.append((_values(up, levels) - _values(down, levels)) / (2 * _STEP))
    return np.sqrt((1 / strengths) @ (axes.T @ slopes) ** 2)


def _wald(fit: "Fit", levels: Sequence[float], level: float) -> dict[str, Any]:
    """Limits that are symmetric in the logit of a weight and the log of anything positive."""
    named = _quantities(fit.law, levels)
    value, errors = np.array(list(named.values())), _delta_errors(fit, levels)
    if isinstance(errors, str):
        return {"se": np.nan, "low": np.nan, "high": np.nan, "note": errors}
    parts = enumerate(fit.law.components, start=1)
    signed = {f"{name}_{k}" for k, part in parts for name in part.declaration.signed}
    weight = np.array([name.startswith("weight_") for name in named])
    plain = np.array([name in signed for name in named]) | (value <= 0) | (errors == 0)
    relative = errors / np.where(plain, 1.0, np.where(weight, value * (1 - value), value))
    reach = special.ndtri((1 + level) / 2) * np.array([[-1.0], [1.0]]) * relative
    limits = np.where(weight, special.expit(special.logit(value) + reach), value * np.exp(reach))
    limits = np.where(plain, value + reach, limits)
    note = np.where(relative < _HOPELESS, "", "the data do not determine it")
    note = np.where(errors == 0, "fixed by the form of the law", note)
    errors, low, high = np.where(note == "", [errors, *limits], np.nan)
    return {"se": errors, "low": low, "high": high, "note": note}


def _percentile(
    fit: "Fit", levels: Sequence[float], level: float, n_boot: int, rng: Seed
) -> dict[str, Any]:
    generator, options = np.random.default_rng(rng), _same_cutoff(fit)
    values = [
        _values(again.law, levels)
        for samples in in_batches(n_boot, fit.sample, lambda n: resampled(fit.sample, n, generator))
        for again in refit(samples, [fit.law] * len(samples), options)
        if again.law
    ]
    if len(values) < 2:
        return {"se": np.nan, "low": np.nan, "high": np.nan, "note": "too few replicates"}
    low, high = np.quantile(values, [(1 - level) / 2, (1 + level) / 2], axis=0, method="weibull")
    lost = (
        f"{n_boot - len(values)} replicates could not be refitted" if len(values) < n_boot else ""
    )
    varies = np.ptp(values, axis=0) > 0
    se, low, high = np.where(varies, [np.std(values, axis=0, ddof=1), low, high], np.nan)
    return {
        "se": se,
        "low": low,
        "high": high,
        "note": np.where(varies, lost, "the same in every replicate"),
    }


def intervals(
    fit: "Fit", level: float, quantiles: Any, method: str | None, n_boot: int, rng: Seed
) -> "pd.DataFrame":
    import pandas as pd

    quantiles = list(quantiles) if np.iterable(quantiles) else [quantiles]
    for chance in (level, *quantiles):
        if not (isinstance(chance, Real) and 0 < float(chance) < 1):
            raise InputError(f"level and quantiles must lie between 0 and 1, not {chance!r}")
    method = method or ("bootstrap" if fit.options.by_least_squares else "hessian")
    levels = list(dict.fromkeys(quantiles))
    with np.errstate(all="ignore"):
        if one_of("method", method, ("hessian", "bootstrap")) == "hessian":
            columns = _wald(fit, levels, level)
        else:
            columns = _percentile(fit, levels, level, n_boot, rng)
    estimates = pd.Series(_quantities(fit.law, levels), dtype=float)
    return pd.DataFrame({"estimate": estimates, **columns}).rename_axis("quantity")
