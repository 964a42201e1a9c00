"""Intervals for a fit's parameters, mean and quantiles, and confidence bands for its curves."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import special

from sojourn.errors import InputError, one_of
from sojourn.fitting.lifetimes import refit_law
from sojourn.fitting.options import Options
from sojourn.inference.bootstrap import in_batches
from sojourn.inference.information import Delta, same_cutoff
from sojourn.inference.replicates import resampled
from sojourn.laws import Cured, Mixture
from sojourn.laws.base import Seed
from sojourn.laws.family import Array
from sojourn.optimize.lifetimes.form import Form
from sojourn.samples.columns import amounts
from sojourn.samples.sample import Sample

if TYPE_CHECKING:
    import pandas as pd

# A standard error this large on the log scale spans a factor of 1e17: the data do not say.
_HOPELESS = 10.0
_METHODS = ("hessian", "bootstrap")


def _log_cumulative_hazard(law: Mixture, t: Array) -> Array:
    ended = law.cdf(t)
    return np.log(np.where(ended < 0.5, -np.log1p(-ended), -law.logsf(t)))


# For each curve: the scale on which its limits are symmetric, and the way back from there.
_CURVES: dict[str, tuple[Callable[[Mixture, Array], Array], Callable[[Array], Array]]] = {
    "sf": (_log_cumulative_hazard, lambda x: np.exp(-np.exp(x))),
    "cdf": (_log_cumulative_hazard, lambda x: -np.expm1(-np.exp(x))),
    "hazard": (lambda law, t: np.log(law.hazard(t)), np.exp),
    "mean_residual": (lambda law, t: np.log(law.mean_residual(t)), np.exp),
}


def _check_chances(*chances: Any) -> None:
    for chance in chances:
        if not (isinstance(chance, Real) and 0 < float(chance) < 1):
            raise InputError(f"level and quantiles must lie between 0 and 1, not {chance!r}")


def _quantities(law: Mixture, levels: Sequence[float]) -> dict[str, float]:
    form, values = Form.of(law), dict[str, float]()
    for k, (weight, part) in enumerate(zip(law.weights, law.components, strict=True), start=1):
        values |= {f"{name}_{k}": v for name, v in {"weight": float(weight), **part.params}.items()}
    values |= {name: getattr(law, name) for name in ("shift", "cure") if getattr(form, name)}
    values["mean"] = law.mean()
    if isinstance(law, Cured):
        values["mean_if_ends"] = law.base.mean()
    names = [f"quantile_{level:g}" for level in levels]
    return values | dict(zip(names, law.ppf(levels) if names else (), strict=True))


def _wald(law: Mixture, named: dict[str, float], errors: Array, level: float) -> dict[str, Any]:
    """Limits that are symmetric in the logit of a share and the log of anything else positive."""
    value, parts = np.array(list(named.values())), enumerate(law.components, start=1)
    signed = {"shift", *(f"{name}_{k}" for k, part in parts for name in part.declaration.signed)}
    share = np.array([name.startswith("weight_") or name == "cure" for name in named])
    plain = np.array([name in signed for name in named]) | (value <= 0) | (errors == 0)
    relative = errors / np.where(plain, 1.0, np.where(share, value * (1 - value), value))
    reach = special.ndtri((1 + level) / 2) * np.array([[-1.0], [1.0]]) * relative
    limits = np.where(share, special.expit(special.logit(value) + reach), value * np.exp(reach))
    limits = np.where(plain, value + reach, limits)
    # A shift is a time, whose error has a unit and so no size that is hopeless.
    known = (relative < _HOPELESS) | np.array([name == "shift" for name in named])
    note = np.where(known, "", "the data do not determine it")
    note = np.where(errors == 0, "fixed by the form of the law", note)
    note = np.where((errors == 0) & (value == 0), "taken as exactly zero", note)
    errors, low, high = np.where(note == "", [errors, *limits], np.nan)
    return {"se": errors, "low": low, "high": high, "note": note}


def _percentiles(values: Array, level: float) -> Array:
    """The limits in each column. One that reaches an infinite replicate is infinite."""
    most = np.finfo(float).max / 4
    limits = np.quantile(
        np.minimum(values, most), [(1 - level) / 2, (1 + level) / 2], axis=0, method="weibull"
    )
    return np.where(limits > most * 1e-20, np.inf, limits)


def _from_replicates(values: Array, level: float, n_boot: int) -> dict[str, Any]:
    if len(values) < 2:
        return {"se": np.nan, "low": np.nan, "high": np.nan, "note": "too few replicates"}
    lost = n_boot - len(values)
    note = f"{lost} of {n_boot} replicates could not be refitted" if lost else ""
    varies = values.min(axis=0) < values.max(axis=0)
    figures = np.std(values, axis=0, ddof=1), *_percentiles(values, level)
    se, low, high = np.where(varies, figures, np.nan)
    notes = np.where(varies, note, "the same in every replicate")
    return {"se": se, "low": low, "high": high, "note": notes}


@dataclass(frozen=True)
class Uncertainty:
    """What a sample leaves open about the law that was fitted to it.

    `irregular` says why the likelihood's curvature there means nothing, if that is so.
    """

    sample: Sample
    law: Mixture
    options: Options
    irregular: str = ""

    def _delta(self) -> Delta | str:
        if self.options.by_least_squares:
            return 'least squares has no information matrix; use method="bootstrap"'
        return self.irregular or Delta.of(self.sample, self.law, self.options)

    def _replicates(self, values: Callable[[Mixture], Array], n_boot: int, rng: Seed) -> Array:
        generator, options = np.random.default_rng(rng), same_cutoff(self.law, self.options)
        batches = in_batches(n_boot, self.sample, lambda n: resampled(self.sample, n, generator))
        laws = (law for samples in batches for law in refit_law(samples, self.law, options))
        return np.array([values(law) for law in laws if law])

    def intervals(
        self, level: float, quantiles: Any, method: str | None, n_boot: int, rng: Seed
    ) -> "pd.DataFrame":
        import pandas as pd

        levels = list(dict.fromkeys(quantiles if np.iterable(quantiles) else [quantiles]))
        _check_chances(level, *levels)
        method = method or ("bootstrap" if self.options.by_least_squares else "hessian")

        def values(law: Mixture) -> Array:
            return np.array(list(_quantities(law, levels).values()))

        with np.errstate(all="ignore"):
            named = _quantities(self.law, levels)
            if one_of("method", method, _METHODS) == "bootstrap":
                columns = _from_replicates(self._replicates(values, n_boot, rng), level, n_boot)
            elif isinstance(delta := self._delta(), str):
                columns = {"se": np.nan, "low": np.nan, "high": np.nan, "note": delta}
            else:
                columns = _wald(self.law, named, delta.errors(values), level)
        table = pd.DataFrame({"estimate": pd.Series(named, dtype=float), **columns})
        table.loc[np.isinf(table["estimate"]), "note"] = "infinite"
        if "shift" in named:
            first, limits = self.sample.bounds()[1].min(), ["low", "high"]
            table.loc["shift", limits] = table.loc["shift", limits].astype(float).clip(0, first)
        return table.rename_axis("quantity")

    def _from_slopes(self, delta: Delta, t: Array, of: str, z: float) -> Array:
        """Limits at z standard errors, as (2, times)."""
        (onto, back), first = _CURVES[of], self.sample.bounds()[1].min()
        ages = np.append(t, first)
        centre, errors = onto(self.law, ages), delta.errors(lambda law: onto(law, ages))
        # At an end of its range, as S is at t = 0, a curve has no error.
        reach = z * np.where(np.isfinite(centre), np.nan_to_num(errors, nan=np.inf), 0.0)
        limits = np.sort([back(centre - reach), back(centre + reach)], axis=0)
        if self.law.shift and of != "mean_residual":
            # Where the shift may lie on either side of an age, slopes say nothing. The curve is
            # then between its value before any end and its limit at the first end.
            (error,) = delta.errors(lambda law: np.array([law.shift]))
            widest = np.append(limits[:, -1], back(np.array(-np.inf)))
            early, near = (ages > 0) & (ages < first), np.abs(ages - self.law.shift) < z * error
            limits[:, early] = limits[:, early].clip(widest.min(), widest.max())
            limits[:, early & near] = [[widest.min()], [widest.max()]]
        return limits[:, :-1]

    def _limits(
        self, t: Array, of: str, level: float, method: str | None, n_boot: int, rng: Seed
    ) -> tuple[Array, str]:
        delta = "" if method == "bootstrap" else self._delta()
        if isinstance(delta, Delta):
            return self._from_slopes(delta, t, of, special.ndtri((1 + level) / 2)), "hessian"
        if method == "hessian":
            raise InputError(f"there is no band from the information matrix: {delta}")
        values = self._replicates(lambda law: getattr(law, of)(t), n_boot, rng)
        if len(values) < 2:
            raise InputError("there is no band: too few resamples of the visits could be refitted")
        return _percentiles(values, level), "bootstrap"

    def band(
        self, t: Any, of: str, level: float, method: str | None, n_boot: int, rng: Seed
    ) -> "pd.DataFrame":
        import pandas as pd

        one_of("of", of, _CURVES)
        one_of("method", method or "hessian", _METHODS)
        _check_chances(level)
        times = amounts("t", t if np.iterable(t) else [t], None, self.options.time_unit)
        with np.errstate(all="ignore"):
            (low, high), method = self._limits(times, of, level, method, n_boot, rng)
        columns = {"estimate": getattr(self.law, of)(times), "low": low, "high": high}
        table = pd.DataFrame(columns, index=pd.Index(times, name="time"))
        table.attrs["method"] = method
        return table
