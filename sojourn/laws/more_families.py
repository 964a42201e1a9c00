"""The log-logistic, inverse Gaussian and generalised gamma families, fitted only when named."""

import math
from typing import Any

import numpy as np
from scipy import special

from sojourn.errors import InputError
from sojourn.laws import bisection, incomplete_gamma
from sojourn.laws.families import LOG_ROOT_2PI, DeclaredOnLogAxis, less_time_passed, scipy_law
from sojourn.laws.family import Array

_LOGISTIC_SD = math.pi / math.sqrt(3)
# Past this spread an inverse Gaussian law hardly changes, so a start there would not move.
_WIDEST_START = 1.5
# Under this |Q| SciPy's incomplete gamma function, at a shape of 1/Q², loses more digits than the
# saddle-point formula, whose error is of the order of Q³.
_NEARLY_NORMAL = 3e-3


class LogLogistic(DeclaredOnLogAxis):
    """S(t) = 1 / (1 + (t / scale)^shape). The mean is infinite unless the shape exceeds 1."""

    name = "loglogistic"
    parameters = ("shape", "scale")
    location_scale = True

    def distribution(self, *params: Any) -> Any:
        return scipy_law("fisk", params[0], scale=params[1])

    def from_log(self, location: Any, spread: Any) -> tuple[Any, ...]:
        return 1 / spread, np.exp(location)

    def to_log(self, *params: Any) -> tuple[Any, Any]:
        return np.log(params[1]), 1 / params[0]

    def power_at_zero(self, spread: float) -> float:
        return 1 / spread

    def ppf(self, q: Array, *params: float) -> Array:
        return params[1] * np.exp(special.logit(q) / params[0])

    def mean(self, *params: float) -> float:
        return params[1] / np.sinc(1 / params[0]) if params[0] > 1 else math.inf

    def var(self, *params: float) -> float:
        if params[0] <= 2:
            return math.inf
        return params[1] ** 2 / np.sinc(2 / params[0]) - self.mean(*params) ** 2

    def density(self, u: Array, spread: Array) -> Array:
        z = -np.abs(u / spread)
        return z - 2 * np.log1p(np.exp(z)) - np.log(spread)

    def below(self, u: Array, spread: Array) -> Array:
        return special.log_expit(u / spread)

    def above(self, u: Array, spread: Array) -> Array:
        return special.log_expit(-u / spread)

    def integrated_tail(self, u: Array, spread: Array) -> Array:
        beyond = special.betainc(1 - spread, 1 + spread, special.expit(-u / spread))
        partial_mean = np.log(beyond / np.sinc(spread))
        tail = less_time_passed(partial_mean, u + self.above(u, spread))
        return np.where(spread < 1, tail, np.inf)

    def score(self, u: Array, spread: Array, out: Array) -> None:
        z = u / spread
        m = np.tanh(z / 2)
        mm = (m * m - 1) / 2
        ms = z * mm - m
        for row, value in enumerate((self.density(u, spread), m, z * m - 1, mm, ms, z * ms)):
            out[row] = value

    def from_moments(self, mean: Array, sd: Array) -> tuple[Array, Array]:
        # A start must have a finite mean, which the visits that were already running need.
        return mean, np.minimum(sd / _LOGISTIC_SD, 0.9)

    def to_moments(self, location: Array, spread: Array) -> tuple[Array, Array]:
        return location, spread * _LOGISTIC_SD


class InverseGaussian(DeclaredOnLogAxis):
    """f(t) = √(shape / (2π t³)) exp(−shape (t − mean)² / (2 mean² t)).

    The location is the log of the harmonic mean, and the spread is √ln(1 + mean / shape). Both stay
    near the bulk of ln t however skewed the law is, which the mean does not.
    """

    name = "invgauss"
    parameters = ("mean", "shape")

    def distribution(self, *params: Any) -> Any:
        return scipy_law("invgauss", params[0] / params[1], scale=params[1])

    def from_log(self, location: Any, spread: Any) -> tuple[Any, ...]:
        return np.exp(location + spread**2), -np.exp(location) / np.expm1(-(spread**2))

    def to_log(self, *params: Any) -> tuple[Any, Any]:
        square = np.log1p(params[0] / params[1])
        return np.log(params[0]) - square, np.sqrt(square)

    def power_at_zero(self, spread: float) -> float:
        return math.inf

    def ppf(self, q: Array, *params: float) -> Array:
        return bisection.quantiles(
            lambda t: self.logcdf(t, *params), lambda t: self.logsf(t, *params), q
        )

    def mean(self, *params: float) -> float:
        return params[0]

    def var(self, *params: float) -> float:
        return np.float64(params[0]) ** 3 / params[1]

    def draw(self, size: Any, rng: np.random.Generator, *params: float) -> Array:
        # Michael, Schucany and Haas's method, with its smaller root in a form that cannot cancel.
        half = params[0] / params[1] * rng.standard_normal(size) ** 2 / 2
        larger = 1 + half + np.sqrt(half * (2 + half))
        return params[0] * np.where(rng.random(size) * (1 + larger) <= larger, 1 / larger, larger)

    def _arguments(self, u: Array, spread: Array) -> tuple[Array, Array]:
        """The a and b of F = Φ(a) + exp((b² − a²) / 2) Φ(−b), each divided by √2."""
        half, unit = (u - spread**2) / 2, np.sqrt(2 / np.expm1(spread**2))
        return unit * np.sinh(half), unit * np.cosh(half)

    def density(self, u: Array, spread: Array) -> Array:
        a, _ = self._arguments(u, spread)
        return -a * a - (u + np.log(-np.expm1(-(spread**2)))) / 2 - LOG_ROOT_2PI

    def _tail(self, u: Array, spread: Array, side: int) -> Array:
        """The tail on this side, from the one away from the mean, which keeps its digits."""
        a, b = self._arguments(u, spread)
        both = special.erfcx(np.abs(a)) - np.where(a > 0, 1, -1) * special.erfcx(b)
        outer = np.minimum(np.log(np.maximum(both, 0.0) / 2) - a * a, 0.0)
        return np.where((a > 0) == (side > 0), outer, np.log1p(-np.exp(outer)))

    def below(self, u: Array, spread: Array) -> Array:
        return self._tail(u, spread, -1)

    def above(self, u: Array, spread: Array) -> Array:
        return self._tail(u, spread, 1)

    def integrated_tail(self, u: Array, spread: Array) -> Array:
        # Weighted by its length, t / mean has the law of mean / t.
        partial_mean = spread**2 + self.below(2 * spread**2 - u, spread)
        return less_time_passed(partial_mean, u + self.above(u, spread))

    def from_moments(self, mean: Array, sd: Array) -> tuple[Array, Array]:
        spread = np.minimum(sd, _WIDEST_START)
        return mean - spread**2 / 2, spread

    def to_moments(self, location: Array, spread: Array) -> tuple[Array, Array]:
        return location + np.minimum(spread, _WIDEST_START) ** 2 / 2, spread


def _excess(x: Array) -> Array:
    """2 (eˣ − 1 − x) / x², by its series where the terms cancel."""
    series = 1 + x / 3 * (1 + x / 4 * (1 + x / 5 * (1 + x / 6 * (1 + x / 7 * (1 + x / 8)))))
    return np.where(np.abs(x) < 0.03, series, 2 * (np.expm1(x) - x) / (x * x))


class GeneralisedGamma(DeclaredOnLogAxis):
    """Prentice's form: with w = (ln t − mu) / sigma, exp(Q w) / Q² is gamma of shape 1 / Q².

    Q = 1 is the Weibull law, Q = 0 the log-normal and Q = sigma the gamma. Q may be negative; the
    mean is then infinite unless sigma |Q| < 1.
    """

    name = "gengamma"
    parameters = ("mu", "sigma", "Q")
    signed = ("mu", "Q")
    n_shapes = 1

    def distribution(self, *params: Any) -> Any:
        mu, sigma, q = params
        if q == 0:
            return scipy_law("lognorm", sigma, scale=np.exp(mu))
        return scipy_law("gengamma", q**-2, q / sigma, scale=np.exp(mu) * (q * q) ** (sigma / q))

    def from_log(self, location: Any, spread: Any, q: Any = 0.0) -> tuple[Any, ...]:
        return location, spread, q

    def to_log(self, *params: Any) -> tuple[Any, Any]:
        return params[0], params[1]

    def power_at_zero(self, spread: float, q: float = 0.0) -> float:
        return 1 / (spread * q) if q > 0 else math.inf

    def ppf(self, q: Array, *params: float) -> Array:
        return bisection.quantiles(
            lambda t: self.logcdf(t, *params), lambda t: self.logsf(t, *params), q
        )

    def _log_moment(self, order: int, mu: float, sigma: float, q: float) -> float:
        """ln E[T^order], by way of `log_peak`, so that nothing cancels as Q nears zero."""
        tilt = order * sigma * q
        if tilt <= -1:
            return math.inf
        shape = np.array([1, 1 + tilt]) / max(q * q, 1e-200)
        x = np.log1p(tilt)
        rise = (order * sigma / special.exprel(x)) ** 2 * (1 + tilt) * _excess(np.array(-x)) / 2
        return order * mu + rise - np.diff(incomplete_gamma.log_peak(shape))[0]

    def mean(self, *params: float) -> float:
        with np.errstate(all="ignore"):
            return np.exp(self._log_moment(1, *params))

    def var(self, *params: float) -> float:
        with np.errstate(all="ignore"):
            first, second = (self._log_moment(order, *params) for order in (1, 2))
            return (
                second if math.isinf(second) else np.exp(2 * first) * np.expm1(second - 2 * first)
            )

    def draw(self, size: Any, rng: np.random.Generator, *params: float) -> Array:
        mu, sigma, q = params
        if abs(q) < 1e-8:
            return np.exp(mu + sigma * rng.standard_normal(size))
        # A gamma variate of a small shape underflows; this form of its log does not.
        log_gamma = np.log(rng.gamma(q**-2 + 1, q * q, size)) + np.log(rng.random(size)) * q * q
        return np.exp(mu + sigma * log_gamma / q)

    def density(self, u: Array, spread: Array, q: Any = 0.0) -> Array:
        w, square = u / spread, np.maximum(q * q, 1e-200)
        peak = incomplete_gamma.log_peak(np.asarray(1 / square)) + np.log(square) / 2
        return peak - np.log(spread) - w * w * _excess(q * w) / 2

    def _tail(self, u: Array, spread: Array, q: Any, side: int) -> Array:
        w, q = np.broadcast_arrays(np.clip(u / spread, -1e150, 1e150), q)
        x, result = q * w, np.empty(w.shape)
        near = np.abs(q) < _NEARLY_NORMAL
        for rows, tail in (
            (~near & (q * side > 0), incomplete_gamma.log_upper),
            (~near & (q * side < 0), incomplete_gamma.log_lower),
        ):
            if rows.any():
                result[rows] = tail(q[rows] ** -2, x[rows])
        if near.any():
            # Barndorff-Nielsen's r*: the signed root of the deviance, with its correction.
            root, bend = np.sqrt(_excess(x[near])), 1 / 3 + x[near].clip(-1, 1) / 36
            result[near] = special.log_ndtr(-side * (w[near] * root + q[near] * bend / root))
        return np.where(np.isinf(u), np.where(u * side > 0, -np.inf, 0.0), result)

    def below(self, u: Array, spread: Array, q: Any = 0.0) -> Array:
        return self._tail(u, spread, q, -1)

    def above(self, u: Array, spread: Array, q: Any = 0.0) -> Array:
        return self._tail(u, spread, q, 1)

    def score(self, u: Array, spread: Array, out: Array) -> None:
        raise InputError(
            'the family "gengamma" has three parameters, and only sojourn.fit, fit_many and '
            "compare_families take it, without covariates"
        )


GENGAMMA = GeneralisedGamma()
MORE = (LogLogistic(), InverseGaussian(), GENGAMMA)
