"""What a family of laws must declare, and the numerical defaults for everything else."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

# Central differences with this step balance truncation (1e-6) against rounding (1e-10).
STEP = 1e-3
# Distances from a point, in spreads and evenly spaced in their logs. On them the trapezoid rule
# integrates a tail to about seven digits.
_LOG_GAP = 0.25
_DISTANCES = np.exp(np.arange(-17.0, 6.6, _LOG_GAP))


class Family(ABC):
    """A two-parameter family of positive laws with a scale.

    The fitter sees every family through ln t: a `location`, which shifts ln t and nothing else,
    and a positive `spread`, roughly the standard deviation of ln t. A new family sets `name` and
    `parameters` and writes `distribution`, `from_log` and `to_log`, which must accept arrays. The
    remaining methods follow numerically; the built-in families replace them with closed forms.

    Examples
    --------
    >>> import numpy as np, scipy.stats, sojourn
    >>> class Frechet(sojourn.Family):
    ...     name, parameters = "frechet", ("shape", "scale")
    ...
    ...     def distribution(self, shape, scale):
    ...         return scipy.stats.invweibull(shape, scale=scale)
    ...
    ...     def from_log(self, location, spread):
    ...         return 1 / spread, np.exp(location)
    ...
    ...     def to_log(self, shape, scale):
    ...         return np.log(scale), 1 / shape
    >>> round(sojourn.law(Frechet(), shape=2, scale=10).median(), 2)
    12.01
    """

    name: ClassVar[str]
    parameters: ClassVar[tuple[str, ...]]
    #: Parameters that may be zero or negative.
    signed: ClassVar[tuple[str, ...]] = ()
    #: Whether the location and the spread are estimated. One that is not keeps its start.
    free: ClassVar[tuple[bool, bool]] = (True, True)
    #: Whether (ln t − location) / spread has one law, which gives tail derivatives in closed form.
    location_scale: ClassVar[bool] = False
    #: How many shapes follow the first two parameters. They are passed on after the spread.
    n_shapes: ClassVar[int] = 0

    @abstractmethod
    def distribution(self, *params: Any) -> Any:
        """The frozen SciPy distribution with these parameters."""

    @abstractmethod
    def from_log(self, location: Any, spread: Any) -> tuple[Any, ...]:
        """The parameters, in the order of `parameters`, at a location and a spread."""

    @abstractmethod
    def to_log(self, *params: Any) -> tuple[Any, Any]:
        """The location and the spread at these parameters: the inverse of `from_log`."""

    def __eq__(self, other: object) -> bool:
        # A family of the user's may bear the name of a built-in one, and differ from it.
        same_home = type(self).__module__ == type(other).__module__
        return isinstance(other, Family) and self.name == other.name and same_home

    def __hash__(self) -> int:
        return hash(self.name)

    def __repr__(self) -> str:
        return f"<family {self.name}>"

    # The law of t.

    def logpdf(self, t: Array, *params: float) -> Array:
        """The log density at t."""
        return self.distribution(*params).logpdf(t)

    def logcdf(self, t: Array, *params: float) -> Array:
        """The log of P(T ≤ t)."""
        return self.distribution(*params).logcdf(t)

    def logsf(self, t: Array, *params: float) -> Array:
        """The log of P(T > t)."""
        return self.distribution(*params).logsf(t)

    def log_hazard(self, t: Array, *params: float) -> Array:
        """The log of the density over P(T > t)."""
        return self.logpdf(t, *params) - self.logsf(t, *params)

    def ppf(self, q: Array, *params: float) -> Array:
        """The time by which the share q has ended."""
        return self.distribution(*params).ppf(q)

    def mean(self, *params: float) -> float:
        """The mean; infinite where the integral diverges."""
        # SciPy reports a moment that diverges as NaN in some families.
        return float(np.nan_to_num(self.distribution(*params).mean(), nan=np.inf, posinf=np.inf))

    def var(self, *params: float) -> float:
        """The variance; infinite where the integral diverges."""
        return float(np.nan_to_num(self.distribution(*params).var(), nan=np.inf, posinf=np.inf))

    def draw(self, size: Any, rng: np.random.Generator, *params: float) -> Array:
        """Random durations, in an array of this size."""
        return self.ppf(np.asarray(rng.random(size)), *params)

    # The law of u = ln t − location, which the fitter works with.

    def density(self, u: Array, spread: Array) -> Array:
        """The log density of u."""
        return self.distribution(*self.from_log(0.0, spread)).logpdf(np.exp(u)) + u

    def below(self, u: Array, spread: Array) -> Array:
        """The log of P(U ≤ u)."""
        return self.distribution(*self.from_log(0.0, spread)).logcdf(np.exp(u))

    def above(self, u: Array, spread: Array) -> Array:
        """The log of P(U > u)."""
        return self.distribution(*self.from_log(0.0, spread)).logsf(np.exp(u))

    def integrated_tail(self, u: Array, spread: Array) -> Array:
        """The log of ∫ S(t) dt from t = exp(u) on, at location 0. At u = −∞ it is ln(mean)."""
        u, spread = (np.asarray(part)[..., None] for part in np.broadcast_arrays(u, spread))
        distance = spread * _DISTANCES

        def integral(tail: Any, edge: Array, side: int) -> Array:
            v = edge + side * distance
            heights = np.fmax(v + tail(v, spread), -1e11) + np.log(_LOG_GAP * distance)
            return np.logaddexp.reduce(heights, axis=-1)

        # Below the location S is 1 − F, so that each integrand falls away from where it starts.
        beyond, low = integral(self.above, np.maximum(u, 0.0), 1), np.minimum(u, 0.0)
        ended = np.exp(integral(self.below, 0 * spread, -1)) - np.exp(integral(self.below, low, -1))
        return np.logaddexp(beyond, np.log(np.maximum(-np.expm1(low[..., 0]) - ended, 0.0)))

    def score(self, u: Array, spread: Array, out: Array) -> None:
        """Write the log density of u and its derivatives into the six slices of `out`.

        With m the location in units of the present spread and s the log spread, the slices are
        the value and its derivatives by m, s, mm, ms and ss. `u` may be overwritten.
        """
        shape = (7,) + (1,) * u.ndim
        by_m = STEP * np.reshape([0, 1, -1, 0, 0, 1, -1], shape)
        by_s = STEP * np.reshape([0, 0, 0, 1, -1, 1, -1], shape)
        values = self.density(u - by_m * spread, spread * np.exp(by_s))
        here, m_up, m_down, s_up, s_down, both_up, both_down = np.fmax(values, -1e11)
        out[0] = here
        out[1] = (m_up - m_down) / (2 * STEP)
        out[2] = (s_up - s_down) / (2 * STEP)
        out[3] = (m_up - 2 * here + m_down) / STEP**2
        out[5] = (s_up - 2 * here + s_down) / STEP**2
        out[4] = ((both_up - 2 * here + both_down) / STEP**2 - out[3] - out[5]) / 2

    def from_moments(self, mean: Array, sd: Array) -> tuple[Array, Array]:
        """A location and a spread that give ln t about this mean and sd. Used for starts only."""
        return mean, sd

    def to_moments(self, location: Array, spread: Array) -> tuple[Array, Array]:
        """The inverse of `from_moments`."""
        return location, spread
