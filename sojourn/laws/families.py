"""The built-in families, each declared once, with closed forms that hold in the far tails."""

import math
from abc import abstractmethod
from typing import Any, ClassVar

import numpy as np
from scipy import special

from sojourn.laws import incomplete_gamma
from sojourn.laws.family import Array, Family

LOG_ROOT_2PI = 0.5 * math.log(2 * math.pi)
_GUMBEL_SD = math.pi / math.sqrt(6)

# Scores stop growing at exp(25): the density is nil long before, and their squares stay finite.
_REACH = 25.0


def scipy_law(name: str, *args: Any, **kwargs: Any) -> Any:
    """A frozen SciPy distribution. Its package is slow to import, and seldom needed."""
    from scipy import stats

    return getattr(stats, name)(*args, **kwargs)


def less_time_passed(partial_mean: Array, passed: Array) -> Array:
    """ln(E[T; T > t] − t S(t)) from the two logs, which cancel only where both are nil."""
    return partial_mean + np.log(np.fmax(-np.expm1(passed - partial_mean), 1e-16))


class DeclaredOnLogAxis(Family):
    """A family whose law of t follows from its law of u = ln t − location."""

    @abstractmethod
    def power_at_zero(self, spread: float) -> float:
        """The power a for which the cdf starts like t^a."""

    def _on_axis(self, t: Array, params: tuple[float, ...]) -> tuple[Any, ...]:
        location, spread = self.to_log(*params)
        return np.log(np.maximum(t, 0.0)) - location, spread, *params[2:]

    def logpdf(self, t: Array, *params: float) -> Array:
        location, spread = self.to_log(*params)
        log_t = np.log(t)
        value = self.density(log_t - location, spread, *params[2:]) - log_t
        if np.isfinite(log_t).all():
            return value
        power = self.power_at_zero(spread, *params[2:])
        at_zero = -location if power == 1 else math.copysign(math.inf, 1 - power)
        return np.where(t == 0, at_zero, np.where((t < 0) | (t == np.inf), -np.inf, value))

    def logcdf(self, t: Array, *params: float) -> Array:
        return self.below(*self._on_axis(t, params))

    def logsf(self, t: Array, *params: float) -> Array:
        return self.above(*self._on_axis(t, params))


class Weibull(DeclaredOnLogAxis):
    """S(t) = exp(−(t / scale)^shape)."""

    name = "weibull"
    parameters: ClassVar[tuple[str, ...]] = ("shape", "scale")
    location_scale = True

    def distribution(self, *params: Any) -> Any:
        location, spread = self.to_log(*params)
        return scipy_law("weibull_min", 1 / spread, scale=np.exp(location))

    def from_log(self, location: Any, spread: Any) -> tuple[Any, ...]:
        return 1 / spread, np.exp(location)

    def to_log(self, *params: Any) -> tuple[Any, Any]:
        shape, scale = params
        return np.log(scale), 1 / shape

    def power_at_zero(self, spread: float) -> float:
        return 1 / spread

    def log_hazard(self, t: Array, *params: float) -> Array:
        location, spread = self.to_log(*params)
        rise = special.xlogy(1 / spread - 1, t / np.exp(location))
        return np.where(t < 0, -np.inf, rise - location - np.log(spread))

    def ppf(self, q: Array, *params: float) -> Array:
        location, spread = self.to_log(*params)
        return np.exp(location) * (-np.log1p(-q)) ** spread

    def mean(self, *params: float) -> float:
        location, spread = self.to_log(*params)
        return np.exp(location + math.lgamma(1 + spread))

    def var(self, *params: float) -> float:
        _, spread = self.to_log(*params)
        excess = math.lgamma(1 + 2 * spread) - 2 * math.lgamma(1 + spread)
        return self.mean(*params) ** 2 * np.expm1(excess)

    def density(self, u: Array, spread: Array) -> Array:
        z = u / spread
        return z - np.exp(z) - np.log(spread)

    def below(self, u: Array, spread: Array) -> Array:
        z = u / spread
        return np.where(z < -40, z, np.log(-np.expm1(-np.exp(z))))

    def above(self, u: Array, spread: Array) -> Array:
        return -np.exp(u / spread)

    def integrated_tail(self, u: Array, spread: Array) -> Array:
        z, log_mean = u / spread, special.gammaln(1 + spread)
        tail = incomplete_gamma.log_upper(spread, z - np.log(spread))
        # Where exp(z) is nil S is 1, and the incomplete gamma function would lose the time passed.
        return log_mean + np.where(z < -40, np.log1p(-np.exp(u - log_mean)), tail)

    def score(self, u: Array, spread: Array, out: Array) -> None:
        value, m, s, mm, ms, ss = out
        z = np.minimum(np.multiply(u, 1 / spread, out=u), _REACH, out=u)
        np.negative(np.exp(z, out=m), out=mm)
        np.add(z, mm, out=value)
        value -= np.log(spread)
        m -= 1
        np.multiply(z, m, out=s)
        s -= 1
        np.multiply(z, mm, out=ms)
        ms -= m
        np.multiply(z, ms, out=ss)

    def from_moments(self, mean: Array, sd: Array) -> tuple[Array, Array]:
        spread = sd / _GUMBEL_SD
        return mean + np.euler_gamma * spread, spread

    def to_moments(self, location: Array, spread: Array) -> tuple[Array, Array]:
        return location - np.euler_gamma * spread, spread * _GUMBEL_SD


class Exponential(Weibull):
    """S(t) = exp(−t / scale): the Weibull law of shape 1."""

    name = "exponential"
    parameters = ("scale",)
    free = (True, False)

    def from_log(self, location: Any, spread: Any) -> tuple[Any, ...]:
        return (np.exp(location),)

    def to_log(self, *params: Any) -> tuple[Any, Any]:
        return np.log(params[0]), 1.0

    def from_moments(self, mean: Array, sd: Array) -> tuple[Array, Array]:
        return mean + np.minimum(sd**2 / 2, np.euler_gamma), np.ones_like(sd)


class LogNormal(DeclaredOnLogAxis):
    """ln t is normal with mean mu and standard deviation sigma."""

    name = "lognormal"
    parameters = ("mu", "sigma")
    signed = ("mu",)
    location_scale = True

    def distribution(self, *params: Any) -> Any:
        return scipy_law("lognorm", params[1], scale=np.exp(params[0]))

    def from_log(self, location: Any, spread: Any) -> tuple[Any, ...]:
        return location, spread

    def to_log(self, *params: Any) -> tuple[Any, Any]:
        return params[0], params[1]

    def power_at_zero(self, spread: float) -> float:
        return math.inf

    def ppf(self, q: Array, *params: float) -> Array:
        return np.exp(params[0] + params[1] * special.ndtri(q))

    def mean(self, *params: float) -> float:
        return np.exp(params[0] + params[1] ** 2 / 2)

    def var(self, *params: float) -> float:
        return self.mean(*params) ** 2 * np.expm1(params[1] ** 2)

    def density(self, u: Array, spread: Array) -> Array:
        return -0.5 * (u / spread) ** 2 - (np.log(spread) + LOG_ROOT_2PI)

    def below(self, u: Array, spread: Array) -> Array:
        return special.log_ndtr(u / spread)

    def above(self, u: Array, spread: Array) -> Array:
        return special.log_ndtr(-u / spread)

    def integrated_tail(self, u: Array, spread: Array) -> Array:
        partial_mean = spread**2 / 2 + special.log_ndtr(spread - u / spread)
        return less_time_passed(partial_mean, u + self.above(u, spread))

    def score(self, u: Array, spread: Array, out: Array) -> None:
        value, m, s, mm, ms, ss = out
        np.square(np.multiply(u, 1 / spread, out=m), out=s)
        np.multiply(s, -0.5, out=value)
        value -= np.log(spread) + LOG_ROOT_2PI
        mm.fill(-1.0)
        np.multiply(m, -2.0, out=ms)
        np.multiply(s, -2.0, out=ss)
        s -= 1


class Gamma(DeclaredOnLogAxis):
    """f(t) ∝ t^(shape − 1) exp(−t / scale). The location is ln(mean), the spread shape^(−1/2)."""

    name = "gamma"
    parameters = ("shape", "scale")

    def distribution(self, *params: Any) -> Any:
        return scipy_law("gamma", params[0], scale=params[1])

    def from_log(self, location: Any, spread: Any) -> tuple[Any, ...]:
        return spread**-2, np.exp(location) * spread**2

    def to_log(self, *params: Any) -> tuple[Any, Any]:
        shape, scale = params
        return np.log(shape * scale), shape**-0.5

    def power_at_zero(self, spread: float) -> float:
        return spread**-2

    def ppf(self, q: Array, *params: float) -> Array:
        return params[1] * special.gammaincinv(params[0], q)

    def mean(self, *params: float) -> float:
        return params[0] * params[1]

    def var(self, *params: float) -> float:
        return params[0] * params[1] ** 2

    def draw(self, size: Any, rng: np.random.Generator, *params: float) -> Array:
        return np.asarray(rng.gamma(params[0], params[1], size))

    def density(self, u: Array, spread: Array) -> Array:
        return incomplete_gamma.log_density(spread**-2, u)

    def below(self, u: Array, spread: Array) -> Array:
        return incomplete_gamma.log_lower(spread**-2, u)

    def above(self, u: Array, spread: Array) -> Array:
        return incomplete_gamma.log_upper(spread**-2, u)

    def integrated_tail(self, u: Array, spread: Array) -> Array:
        above = self.above(u, spread)
        partial_mean = np.logaddexp(above, self.density(u, spread) + 2 * np.log(spread))
        return less_time_passed(partial_mean, u + above)

    def score(self, u: Array, spread: Array, out: Array) -> None:
        value, m, s, mm, ms, ss = out
        shape = spread**-2
        np.expm1(np.minimum(u, _REACH, out=u), out=m)
        np.subtract(-1.0, m, out=mm)
        u -= m
        u *= shape
        np.add(u, incomplete_gamma.log_peak(shape), out=value)
        m *= 1 / spread
        np.multiply(m, -2.0, out=ms)
        u += shape * (np.log(shape) - special.digamma(shape))
        np.multiply(u, -2.0, out=s)
        u += shape * (1 - shape * special.zeta(2, shape))
        np.multiply(u, 4.0, out=ss)

    def from_moments(self, mean: Array, sd: Array) -> tuple[Array, Array]:
        # Var ln t is trigamma(shape), near 1/shape + 1/shape² at both ends of its range.
        inverse = np.sqrt(0.25 + sd**2) - 0.5
        return mean - np.log(inverse) - special.digamma(1 / inverse), np.sqrt(inverse)

    def to_moments(self, location: Array, spread: Array) -> tuple[Array, Array]:
        inverse = spread**2
        mean = location + np.log(inverse) + special.digamma(1 / inverse)
        return mean, np.sqrt(inverse + inverse**2)


class Normal(Family):
    """The normal law, for comparisons: it gives negative times a chance.

    The location is ln(mean) and the spread sd / mean, so the mean is positive.
    """

    name = "normal"
    parameters = ("mean", "sd")

    def distribution(self, *params: Any) -> Any:
        return scipy_law("norm", *params)

    def from_log(self, location: Any, spread: Any) -> tuple[Any, ...]:
        return np.exp(location), np.exp(location) * spread

    def to_log(self, *params: Any) -> tuple[Any, Any]:
        return np.log(params[0]), params[1] / params[0]

    def logpdf(self, t: Array, *params: float) -> Array:
        return -0.5 * ((t - params[0]) / params[1]) ** 2 - math.log(params[1]) - LOG_ROOT_2PI

    def logcdf(self, t: Array, *params: float) -> Array:
        return special.log_ndtr((t - params[0]) / params[1])

    def logsf(self, t: Array, *params: float) -> Array:
        return special.log_ndtr((params[0] - t) / params[1])

    def ppf(self, q: Array, *params: float) -> Array:
        return params[0] + params[1] * special.ndtri(q)

    def mean(self, *params: float) -> float:
        return params[0]

    def var(self, *params: float) -> float:
        return params[1] ** 2

    def below(self, u: Array, spread: Array) -> Array:
        # An interval from zero is left-censored, so it takes in the negative times too.
        return np.where(u > -np.inf, special.log_ndtr(np.expm1(u) / spread), -np.inf)

    def above(self, u: Array, spread: Array) -> Array:
        return special.log_ndtr(-np.expm1(u) / spread)

    def integrated_tail(self, u: Array, spread: Array) -> Array:
        above, bell = self.above(u, spread), -0.5 * (np.expm1(u) / spread) ** 2 - LOG_ROOT_2PI
        return less_time_passed(np.logaddexp(above, bell + np.log(spread)), u + above)

    def score(self, u: Array, spread: Array, out: Array) -> None:
        ratio = np.exp(np.minimum(u, _REACH, out=u))
        z = (ratio - 1) / spread
        out[0] = u - 0.5 * z**2 - (np.log(spread) + LOG_ROOT_2PI)
        out[1] = z * ratio - spread
        out[2] = z**2 - 1
        out[3] = -ratio * (2 * ratio - 1)
        out[4] = -2 * z * ratio
        out[5] = -2 * z**2

    def from_moments(self, mean: Array, sd: Array) -> tuple[Array, Array]:
        return mean + np.minimum(sd, 2) ** 2 / 2, sd

    def to_moments(self, location: Array, spread: Array) -> tuple[Array, Array]:
        return location - np.minimum(spread, 2) ** 2 / 2, spread


class Point(Family):
    """All the mass on one value. It has no density: `pdf` and `hazard` are zero."""

    name = "point"
    parameters = ("value",)
    free = (False, False)

    def distribution(self, *params: Any) -> Any:
        return scipy_law("rv_discrete", values=([params[0]], [1.0]))()

    def from_log(self, location: Any, spread: Any) -> tuple[Any, ...]:
        return (np.exp(location),)

    def to_log(self, *params: Any) -> tuple[Any, Any]:
        return np.log(params[0]), 1.0

    def logpdf(self, t: Array, *params: float) -> Array:
        return np.where(np.isnan(t), np.nan, -np.inf)

    log_hazard = logpdf

    def logcdf(self, t: Array, *params: float) -> Array:
        return np.log(np.heaviside(t - params[0], 1.0))

    def logsf(self, t: Array, *params: float) -> Array:
        return np.log(np.heaviside(params[0] - t, 0.0))

    def ppf(self, q: Array, *params: float) -> Array:
        return params[0] + 0 * q

    def mean(self, *params: float) -> float:
        return params[0]

    def var(self, *params: float) -> float:
        return 0.0


POINT = Point()
EXPONENTIAL = Exponential()
BUILT_IN = (Weibull(), LogNormal(), Gamma(), EXPONENTIAL, Normal(), POINT)
