"""Laws built on others: the first of several causes, a shift, and a share that never ends.

They nest in that order: Cured(Shifted(Competing(...))). Each is a `Mixture`, so its `components`,
`weights`, `shares` and `parts` say what ends a visit and how often.
"""

import math
from collections.abc import Iterable
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np

from sojourn.errors import InputError
from sojourn.laws import areas, bisection
from sojourn.laws.base import Component, Law
from sojourn.laws.family import Array
from sojourn.laws.mixture import Mixture, log_sum


class Competing(Mixture):
    """The law of the first of several independent times: S(t) = Π Sₖ(t).

    Parameters
    ----------
    components
        The law of each cause, were it the only one. Make them with `sojourn.law`.
    causes
        A name for each, if they have names.

    `weights` are the chances that each cause is the one that ends a visit.

    Examples
    --------
    >>> import sojourn
    >>> both = Competing(sojourn.law("exponential", scale=mean) for mean in (10, 40))
    >>> round(both.mean(), 6), both.weights.round(6)
    (8.0, array([0.8, 0.2]))
    """

    def __init__(self, components: Iterable[Component], causes: Iterable[str] = ()) -> None:
        self.components, self.causes = tuple(components), tuple(causes)
        if not self.components or len(self.causes) not in (0, len(self.components)):
            raise InputError("competing causes need at least one law, and a name for all or none")
        for position, part in enumerate(self.components):
            if not isinstance(part, Component) or part.family in ("point", "normal"):
                raise InputError(
                    f"cause {position} is {part!r}; make it with sojourn.law, in a continuous "
                    "family of positive times"
                )

    @cached_property
    def weights(self) -> Array:  # type: ignore[override]
        return self.shares_between(np.zeros(1), np.full(1, np.inf))[:, 0]

    def shares_between(self, low: Array, high: Array) -> Array:
        """Each cause's share of the ends in (low, high], or at that time if the two are equal."""
        with np.errstate(all="ignore"):
            ends = areas.edges(self, low[low < high], high[low < high])
            t, widths = areas.nodes(ends)
            panels = (np.exp(self.log_densities(t)) * widths).sum(axis=2)
            beyond = np.cumsum(np.pad(panels, ((0, 0), (0, 1)))[:, ::-1], axis=1)[:, ::-1]
            first, last = np.searchsorted(ends, [low, high]).clip(max=ends.size - 1)
            chances = beyond[:, first] - beyond[:, last]
            # Where the integrals have no digits left, the hazards hardly change in the interval.
            rates = self._each("_log_hazard", np.where(high < np.inf, high, low).clip(min=1e-300))
            at_once = np.exp(rates - log_sum(rates))
            summed = chances.sum(axis=0) > 1e-9 * beyond[:, first].sum(axis=0)
            return np.where(summed, chances / chances.sum(axis=0), at_once)

    @property
    def label(self) -> str:
        return f"{'competing ' * (len(self.components) > 1)}{super().label}"

    @property
    def n_parameters(self) -> int:
        return sum(len(part.params) for part in self.components)

    def _each(self, method: str, t: Array) -> Array:
        return np.array([getattr(part, method)(t) for part in self.components])

    def log_densities(self, t: Array) -> Array:
        """ln(hₖ(t) S(t)) for each cause: the density of ending at t, and by that cause."""
        alive = self._logsf(t)
        return np.where(alive == -np.inf, -np.inf, self._each("_log_hazard", t) + alive)

    def _logpdf(self, t: Array) -> Array:
        return log_sum(self.log_densities(t))

    def _logcdf(self, t: Array) -> Array:
        # While every cause is this unlikely, their chances simply add.
        summed = log_sum(self._each("_logcdf", t))
        return np.where(summed < -40, summed, np.log(-np.expm1(self._logsf(t))))

    def _logsf(self, t: Array) -> Array:
        return self._each("_logsf", t).sum(axis=0)

    def _log_hazard(self, t: Array) -> Array:
        return log_sum(self._each("_log_hazard", t))

    def _ppf(self, q: Array) -> Array:
        return bisection.quantiles(self._logcdf, self._logsf, q)

    def _draw(self, size: Any, rng: np.random.Generator) -> Array:
        return np.min([part._draw(size, rng) for part in self.components], axis=0)

    @cached_property
    def _mean(self) -> float:
        return areas.moment(self, 1)

    def mean(self) -> float:
        return self._mean

    def var(self) -> float:
        square = areas.moment(self, 2)
        return square if math.isinf(square) else max(square - self._mean**2, 0.0)

    def atoms(self) -> tuple[Array, Array]:
        return np.empty(0), np.empty(0)

    def to_dict(self) -> dict[str, Any]:
        return {
            "competing": [component.to_dict() for component in self.components],
            "causes": list(self.causes),
        }

    def __repr__(self) -> str:
        names = [f"{name}: " for name in self.causes] or [""] * len(self.components)
        pairs = zip(names, self.components, strict=True)
        return f"the first of {', '.join(f'{name}{part!r}' for name, part in pairs)}"


class _BuiltOn(Mixture):
    """A law with one parameter more than its `base`, whose components it keeps."""

    def __init__(self, base: Law) -> None:
        if not isinstance(base, Mixture | Component):
            raise InputError(f"the law is {base!r}; make it with sojourn.law or sojourn.Mixture")
        self.base = base if isinstance(base, Mixture) else Mixture([1.0], [base])
        if self.base.cure:
            raise InputError("this law has a share that never ends; add that last, and only once")
        self.components, self.causes = self.base.components, self.base.causes
        self.shift = self.base.shift

    @property
    def weights(self) -> Array:  # type: ignore[override]
        return self.base.weights

    @property
    def n_parameters(self) -> int:
        return self.base.n_parameters + 1


class Shifted(_BuiltOn):
    """The law of `shift` + T, where T follows `base`: no visit ends before the shift.

    `components` describe the time after the shift; `parts` and every method count from zero.

    Examples
    --------
    >>> import sojourn
    >>> Shifted(sojourn.law("gamma", shape=2, scale=10), 5).mean()
    25.0
    """

    def __init__(self, base: Law, shift: float) -> None:
        super().__init__(base)
        if not (isinstance(shift, Real) and 0 <= shift < math.inf) or self.base.shift:
            raise InputError(f"shift is {shift!r}; give one finite time, at least 0")
        self.shift = float(shift)

    @property
    def label(self) -> str:
        return f"{self.base.label} with shift"

    @property
    def shares(self) -> Array:
        return self.base.shares

    @property
    def parts(self) -> tuple[Law, ...]:
        return tuple(Shifted(part, self.shift) for part in self.base.parts)

    def _logpdf(self, t: Array) -> Array:
        return self.base._logpdf(t - self.shift)

    def _logcdf(self, t: Array) -> Array:
        return self.base._logcdf(t - self.shift)

    def _logsf(self, t: Array) -> Array:
        return self.base._logsf(t - self.shift)

    def _log_hazard(self, t: Array) -> Array:
        return self.base._log_hazard(t - self.shift)

    def _ppf(self, q: Array) -> Array:
        return self.shift + self.base._ppf(q)

    def _draw(self, size: Any, rng: np.random.Generator) -> Array:
        return self.shift + self.base._draw(size, rng)

    def _knots(self) -> Array:
        return self.shift + np.append(0.0, self.base._knots())

    def mean(self) -> float:
        return self.shift + self.base.mean()

    def var(self) -> float:
        return self.base.var()

    def atoms(self) -> tuple[Array, Array]:
        values, masses = self.base.atoms()
        return self.shift + values, masses

    def to_dict(self) -> dict[str, Any]:
        return {"shift": self.shift, "base": self.base.to_dict()}

    def __repr__(self) -> str:
        return f"{self.shift:.6g} + ({self.base!r})"


class Cured(_BuiltOn):
    """S(t) = cure + (1 − cure) · S₀(t): the share `cure` never ends, and the rest follow `base`.

    The mean is infinite; `base.mean()` is that of the visits that do end. `weights` are shares of
    those visits, and `shares` of all. `rvs` and `ppf` give infinity for a visit that never ends.

    Examples
    --------
    >>> import sojourn
    >>> law = Cured(sojourn.law("gamma", shape=2, scale=5), 0.25)
    >>> law.mean(), law.base.mean(), float(law.sf(1e9))
    (inf, 10.0, 0.25)
    """

    def __init__(self, base: Law, cure: float) -> None:
        super().__init__(base)
        if not (isinstance(cure, Real) and 0 <= cure < 1):
            raise InputError(f"cure is {cure!r}; give a share of at least 0 and under 1")
        self.cure = float(cure)

    @property
    def label(self) -> str:
        return f"{self.base.label} {'and' if isinstance(self.base, Shifted) else 'with'} cure"

    @property
    def shares(self) -> Array:
        return (1 - self.cure) * self.base.shares

    @property
    def parts(self) -> tuple[Law, ...]:
        return self.base.parts

    def _logpdf(self, t: Array) -> Array:
        return math.log1p(-self.cure) + self.base._logpdf(t)

    def _logcdf(self, t: Array) -> Array:
        return math.log1p(-self.cure) + self.base._logcdf(t)

    def _logsf(self, t: Array) -> Array:
        ended = np.exp(self._logcdf(t))
        late = np.logaddexp(np.log(self.cure), math.log1p(-self.cure) + self.base._logsf(t))
        return np.where(ended < 0.5, np.log1p(-ended), late)

    def _log_hazard(self, t: Array) -> Array:
        return self._logpdf(t) - self._logsf(t) if self.cure else self.base._log_hazard(t)

    def _ppf(self, q: Array) -> Array:
        return np.where(
            q > 1 - self.cure, np.inf, self.base._ppf(np.minimum(q / (1 - self.cure), 1))
        )

    def _draw(self, size: Any, rng: np.random.Generator) -> Array:
        return np.where(rng.random(size) < self.cure, np.inf, self.base._draw(size, rng))

    def mean(self) -> float:
        return math.inf if self.cure else self.base.mean()

    def var(self) -> float:
        return math.inf if self.cure else self.base.var()

    def atoms(self) -> tuple[Array, Array]:
        values, masses = self.base.atoms()
        return values, (1 - self.cure) * masses

    def to_dict(self) -> dict[str, Any]:
        return {"cure": self.cure, "base": self.base.to_dict()}

    def __repr__(self) -> str:
        return f"{self.cure:.4g} never + {1 - self.cure:.4g} ({self.base!r})"


def core(law: Mixture) -> Mixture:
    """The mixture or the competing causes inside a law, without its shift and cure."""
    return core(law.base) if isinstance(law, _BuiltOn) else law


def ending(law: Mixture) -> Mixture:
    """The law of the visits that do end."""
    return law.base if isinstance(law, Cured) else law
