"""A weighted sum of laws, evaluated in log space."""

from collections import Counter
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sojourn.errors import InputError
from sojourn.laws import bisection
from sojourn.laws.base import Component, Law
from sojourn.laws.family import Array

# Weights printed to four decimals can miss one by this much.
_ROUNDING = 1e-3
_SPELLING = {
    "weibull": "Weibull",
    "lognormal": "log-normal",
    "loglogistic": "log-logistic",
    "invgauss": "inverse Gaussian",
    "gengamma": "generalised gamma",
}


def log_sum(terms: Array) -> Array:
    """ln Σ exp(terms) over the first axis. SciPy's logsumexp costs far more on small arrays."""
    top = terms.max(axis=0)
    shift = np.where(np.isfinite(top), top, 0.0)
    return shift + np.log(np.exp(terms - shift).sum(axis=0))


class Mixture(Law):
    """The law Σ weights[k] · components[k]. The weights sum to one.

    Make the components with `sojourn.law`. Times are in the unit of their parameters.

    Examples
    --------
    >>> import sojourn
    >>> quick, slow = sojourn.law("exponential", scale=1), sojourn.law("exponential", scale=11)
    >>> round(sojourn.Mixture([0.5, 0.5], [quick, slow]).mean(), 6)
    6.0
    """

    #: The share that never ends, the time before which none ends, and the names of any recorded
    #: causes. The laws of `sojourn.laws.lifetimes` set them.
    cure: float = 0.0
    shift: float = 0.0
    causes: tuple[str, ...] = ()

    def __init__(self, weights: ArrayLike, components: Iterable[Component]) -> None:
        self.components = tuple(components)
        given = np.array(weights, dtype=float)
        if given.shape != (len(self.components),) or not self.components:
            raise InputError(
                f"a mixture needs one weight for each component: got {given.size} weights "
                f"and {len(self.components)} components"
            )
        for position, component in enumerate(self.components):
            if not isinstance(component, Component):
                raise InputError(f"component {position} is {component!r}; make it with sojourn.law")
        total = given.sum()
        if not (given.min() >= 0 and abs(total - 1) <= _ROUNDING):
            raise InputError(f"weights must be at least 0 and sum to 1, not {given.tolist()}")
        # Normalised weights stay as they are, so that a saved law reads back equal.
        self.weights = given if abs(total - 1) < 1e-14 else given / total
        self.weights.flags.writeable = False

    @property
    def label(self) -> str:
        """A short name, such as "3 log-normal" or "point + gamma"."""
        names = sorted((part.family for part in self.components), key=lambda name: name != "point")
        return " + ".join(
            ("" if n == 1 else f"{n} ")
            + ("points" if name == "point" and n > 1 else _SPELLING.get(name, name))
            for name, n in Counter(names).items()
        )

    @property
    def n_parameters(self) -> int:
        """The free weights, and each component's parameters; a point mass has one, its value."""
        return sum(1 + len(part.declaration.parameters) for part in self.components) - 1

    @property
    def shares(self) -> Array:
        """The chance that a visit comes from each of `parts`."""
        return self.weights

    @property
    def parts(self) -> tuple[Law, ...]:
        """Each component as a law of real time."""
        return self.components

    def _weighted(self, method: str, t: Array) -> Array:
        """ln(weight) plus a log function of each component that has weight, stacked."""
        return np.array(
            [np.log(weight) + getattr(part, method)(t) for weight, part in self._present()]
        )

    def _present(self) -> list[tuple[float, Component]]:
        return [pair for pair in zip(self.weights, self.components, strict=True) if pair[0] > 0]

    def _logpdf(self, t: Array) -> Array:
        return log_sum(self._weighted("_logpdf", t))

    def _logcdf(self, t: Array) -> Array:
        return np.minimum(log_sum(self._weighted("_logcdf", t)), 0.0)

    def _logsf(self, t: Array) -> Array:
        return np.minimum(log_sum(self._weighted("_logsf", t)), 0.0)

    def _log_hazard(self, t: Array) -> Array:
        alive = self._weighted("_logsf", t)
        alive = alive - alive.max(axis=0)
        rates = np.array([part._log_hazard(t) for _, part in self._present()])
        return log_sum(np.where(alive == -np.inf, -np.inf, alive + rates)) - log_sum(alive)

    def _ppf(self, q: Array) -> Array:
        each = np.array([part._ppf(np.nan_to_num(q, nan=0.5)) for _, part in self._present()])
        return bisection.quantiles(self._logcdf, self._logsf, q, each.min(axis=0), each.max(axis=0))

    def _knots(self) -> Array:
        return np.concatenate([part._knots() for part in self.components])

    def _draw(self, size: Any, rng: np.random.Generator) -> Array:
        source = np.searchsorted(np.cumsum(self.weights)[:-1], rng.random(size), side="right")
        times = np.empty(np.shape(source))
        for position, component in enumerate(self.components):
            chosen = source == position
            times[chosen] = component._draw(np.count_nonzero(chosen), rng)
        return times

    def mean(self) -> float:
        return float(sum(weight * part.mean() for weight, part in self._present()))

    def var(self) -> float:
        mean = self.mean()
        if np.isinf(mean):
            return np.inf
        with np.errstate(over="ignore"):
            return float(
                sum(w * (part.var() + np.square(part.mean() - mean)) for w, part in self._present())
            )

    def atoms(self) -> tuple[Array, Array]:
        found = [(v, weight) for weight, part in self._present() for v in part.atoms()[0]]
        if not found:
            return np.empty(0), np.empty(0)
        values, masses = np.reshape(found, (-1, 2)).T
        distinct, position = np.unique(values, return_inverse=True)
        return distinct, np.bincount(position, masses).astype(float)

    def to_dict(self) -> dict[str, Any]:
        return {
            "weights": self.weights.tolist(),
            "components": [component.to_dict() for component in self.components],
        }

    def __repr__(self) -> str:
        pairs = zip(self.weights, self.components, strict=True)
        return " + ".join(f"{weight:.4g} {component!r}" for weight, component in pairs)
