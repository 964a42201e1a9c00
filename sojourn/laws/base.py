"""The methods that every law has, and the law of a single family."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sojourn.errors import InputError
from sojourn.laws import areas
from sojourn.laws.families import POINT
from sojourn.laws.family import Array, Family
from sojourn.laws.registry import find_family
from sojourn.units import in_unit

Seed = int | np.random.Generator | np.random.SeedSequence | None


def _apply(
    method: Callable[[Array], Array], t: ArrayLike, unit: str | None, *, exp: bool = False
) -> Any:
    """Call a method on an array, and give a scalar for a scalar.

    Logs of zero and overflow to infinity are the right answers at the ends of the range.
    """
    with np.errstate(all="ignore"):
        value = method(np.asarray(in_unit(t, unit, "the argument"), dtype=float))
        return np.asarray(np.exp(value) if exp else value)[()]


class Law(ABC):
    """A law of durations. Its functions take a number or an array and return the same shape.

    They also take timedeltas if `time_unit` is known, as it is for the law of a fit that has one.
    Times are in the unit of the parameters, and a density or hazard is per that unit.

    Examples
    --------
    >>> life = law("exponential", scale=10)
    >>> life.sf([0, 10]).round(3), float(life.hazard(5).round(3)), round(life.median(), 2)
    (array([1.   , 0.368]), 0.1, 6.93)
    """

    time_unit: str | None = None

    @abstractmethod
    def _logpdf(self, t: Array) -> Array: ...
    @abstractmethod
    def _logcdf(self, t: Array) -> Array: ...
    @abstractmethod
    def _logsf(self, t: Array) -> Array: ...
    @abstractmethod
    def _log_hazard(self, t: Array) -> Array: ...
    @abstractmethod
    def _ppf(self, q: Array) -> Array: ...
    @abstractmethod
    def _draw(self, size: Any, rng: np.random.Generator) -> Array: ...

    @abstractmethod
    def mean(self) -> float:
        """The expected duration; infinite where the integral diverges."""

    @abstractmethod
    def var(self) -> float:
        """The variance; infinite where the integral diverges."""

    @abstractmethod
    def atoms(self) -> tuple[Array, Array]:
        """The values that hold a point mass, and their masses."""

    @abstractmethod
    def to_dict(self) -> dict[str, Any]:
        """The law in JSON's types."""

    def logpdf(self, t: ArrayLike) -> Any:
        """The log of `pdf`."""
        return _apply(self._logpdf, t, self.time_unit)

    def pdf(self, t: ArrayLike) -> Any:
        """The density of the continuous part. Point masses are in `atoms`."""
        return _apply(self._logpdf, t, self.time_unit, exp=True)

    def logcdf(self, t: ArrayLike) -> Any:
        """The log of `cdf`."""
        return _apply(self._logcdf, t, self.time_unit)

    def cdf(self, t: ArrayLike) -> Any:
        """P(T ≤ t)."""
        return _apply(self._logcdf, t, self.time_unit, exp=True)

    def logsf(self, t: ArrayLike) -> Any:
        """The log of `sf`."""
        return _apply(self._logsf, t, self.time_unit)

    def sf(self, t: ArrayLike) -> Any:
        """P(T > t)."""
        return _apply(self._logsf, t, self.time_unit, exp=True)

    def hazard(self, t: ArrayLike) -> Any:
        """pdf / sf, also where both underflow."""
        return _apply(self._log_hazard, t, self.time_unit, exp=True)

    def ppf(self, q: ArrayLike) -> Any:
        """The least t with cdf(t) ≥ q; NaN for q outside [0, 1]."""
        return _apply(lambda p: self._ppf(np.where((p >= 0) & (p <= 1), p, np.nan)), q, None)

    def mean_residual(self, age: ArrayLike) -> Any:
        """The mean remaining life E[T − age | T > age], in the unit of the times.

        It is infinite where the mean is, and NaN at an age that no visit outlasts.

        >>> float(law("gamma", shape=2, scale=10).mean_residual(10).round(6))
        15.0
        """

        def remaining(ages: Array) -> Array:
            if (ages < 0).any():
                raise InputError(f"age is {ages.min():g}; it must be at least 0")
            return areas.mean_residual(self, ages)

        return _apply(remaining, age, self.time_unit)

    def _knots(self) -> Array:
        """Times between which the law is smooth and changes little, for integrals."""
        return self._ppf(areas.LEVELS)

    def median(self) -> float:
        """The duration that half of the visits exceed."""
        return float(self.ppf(0.5))

    def std(self) -> float:
        """The standard deviation."""
        return math.sqrt(self.var())

    def rvs(self, size: int | tuple[int, ...] | None = None, *, rng: Seed = 0) -> Any:
        """Random durations. The default seed repeats them; pass a Generator to draw afresh."""
        with np.errstate(all="ignore"):
            times = self._draw(() if size is None else size, np.random.default_rng(rng))
        return np.asarray(times)[()]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Law) and self.to_dict() == other.to_dict()

    def __hash__(self) -> int:
        return hash(repr(self))


class Component(Law):
    """The law of one family at given parameters. Make one with `sojourn.law`."""

    def __init__(self, declaration: Family, values: tuple[float, ...]) -> None:
        self.declaration = declaration
        self._values = values

    @property
    def family(self) -> str:
        """The family's name."""
        return self.declaration.name

    @property
    def params(self) -> dict[str, float]:
        """The parameters by name."""
        return dict(zip(self.declaration.parameters, self._values, strict=True))

    def _logpdf(self, t: Array) -> Array:
        return self.declaration.logpdf(t, *self._values)

    def _logcdf(self, t: Array) -> Array:
        return self.declaration.logcdf(t, *self._values)

    def _logsf(self, t: Array) -> Array:
        return self.declaration.logsf(t, *self._values)

    def _log_hazard(self, t: Array) -> Array:
        return self.declaration.log_hazard(t, *self._values)

    def _ppf(self, q: Array) -> Array:
        return self.declaration.ppf(q, *self._values)

    def _draw(self, size: Any, rng: np.random.Generator) -> Array:
        return self.declaration.draw(size, rng, *self._values)

    def mean(self) -> float:
        with np.errstate(over="ignore"):
            return float(self.declaration.mean(*self._values))

    def var(self) -> float:
        with np.errstate(over="ignore"):
            return float(self.declaration.var(*self._values))

    def atoms(self) -> tuple[Array, Array]:
        values = np.array(self._values if self.declaration == POINT else ())
        return values, np.ones_like(values)

    def to_dict(self) -> dict[str, Any]:
        return {"family": self.family, "params": self.params}

    def __repr__(self) -> str:
        return f"{self.family}({', '.join(f'{k}={v:.6g}' for k, v in self.params.items())})"


def law(family: str | Family, /, **params: float) -> Component:
    """A law by family and parameters, such as `law("weibull", shape=2, scale=10)`.

    weibull, gamma, loglogistic: shape, scale. lognormal: mu, sigma. exponential: scale.
    normal: mean, sd. invgauss: mean, shape. gengamma: mu, sigma, Q. point: value.

    >>> law("gamma", shape=2, scale=10).mean()
    20.0
    """
    found = find_family(family)
    if set(params) != set(found.parameters):
        raise InputError(
            f"the {found.name} law takes {' and '.join(found.parameters)}, "
            f"not {', '.join(params) or 'nothing'}"
        )
    for name, value in params.items():
        number = isinstance(value, int | float | np.number) and math.isfinite(value)
        if not number:
            raise InputError(f"{name} of the {found.name} law is {value!r}, not a finite number")
        if name not in found.signed and (value < 0 or (value == 0 and found != POINT)):
            raise InputError(f"{name} of the {found.name} law is {value}; it must be positive")
    return Component(found, tuple(float(params[name]) for name in found.parameters))
