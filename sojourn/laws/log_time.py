"""Mixtures declared for ln t, as Kozłowski and others fit them, and used in real time."""

import math
from collections.abc import Iterable
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from sojourn.errors import InputError
from sojourn.laws.base import Component, Law
from sojourn.laws.family import Array
from sojourn.laws.mixture import Mixture, log_sum

_NODES, _NODE_WEIGHTS = np.polynomial.legendre.leggauss(16)
_LEVELS = special.expit(np.linspace(-36, 36, 73))


def _log_moment(component: Component, order: int, top: float) -> float:
    """ln E[exp(order · X); X ≤ top] for X of the component's law."""
    if component.atoms()[0].size:
        return order * component.mean() if component.mean() <= top else -math.inf
    if math.isinf(top) and component.logpdf(1e100) + order * 1e100 >= 0:
        return math.inf
    knots = component.ppf(_LEVELS)
    # exp(order · x) can move the integrand's bulk far beyond the law's own quantiles.
    knots = np.append(knots, knots[-1] + np.geomspace(1e-3, 1e6, 200))
    knots = np.unique(np.minimum(knots, top))
    if knots.size < 2:
        return -math.inf
    half = np.diff(knots)[:, None] / 2
    x = knots[:-1, None] + half * (1 + _NODES)
    return float(log_sum((component.logpdf(x) + order * x + np.log(half * _NODE_WEIGHTS)).ravel()))


class LogTimeMixture(Mixture):
    """The law of t when ln(t / log_unit) follows a mixture, given that t ≤ cutoff.

    `weights` and `components` describe the logarithm; every method answers in real time.
    `log_unit` is the unit in which the logarithm is taken, measured in the unit of t: 1/3600 for
    laws of ln(seconds) used in hours. A log-normal law of ln t has no finite mean of t, nor has a
    gamma law of scale 1 or more or a Weibull law of shape under 1; those need a finite `cutoff`.

    Examples
    --------
    >>> import sojourn
    >>> in_hours = LogTimeMixture([1], [sojourn.law("normal", mean=9, sd=1)], log_unit=1 / 3600)
    >>> round(in_hours.median(), 2)
    2.25
    """

    def __init__(
        self,
        weights: ArrayLike,
        components: Iterable[Component],
        *,
        cutoff: float | None = None,
        log_unit: float = 1.0,
    ) -> None:
        super().__init__(weights, components)
        self.cutoff = math.inf if cutoff is None else float(cutoff)
        self.log_unit = float(log_unit)
        if not (self.cutoff > 0 and 0 < self.log_unit < math.inf):
            raise InputError(f"cutoff and log_unit must be positive, not {cutoff} and {log_unit}")
        #: The law of ln(t / log_unit), with no cut-off.
        self.of_log = Mixture(self.weights, self.components)
        self._top = math.log(self.cutoff / self.log_unit) + 1e-14
        self._log_kept = float(self.of_log.logcdf(self._top))
        self._log_cut = float(self.of_log.logsf(self._top))
        if self._log_kept == -math.inf:
            raise InputError(f"the cut-off {cutoff} lies below every duration of the law")

    def uncut(self) -> "LogTimeMixture":
        """The same law with no cut-off."""
        return LogTimeMixture(self.weights, self.components, log_unit=self.log_unit)

    def mean_log(self) -> float:
        """The mean of ln(t / log_unit), with no cut-off. It is not a duration."""
        return self.of_log.mean()

    @property
    def label(self) -> str:
        return f"{super().label} of ln t"

    @property
    def shares(self) -> Array:
        kept = self.weights * [component.cdf(self._top) for component in self.components]
        return kept / kept.sum()

    @property
    def parts(self) -> tuple[Law, ...]:
        # A component wholly beyond the cut-off has no share, and is shown as it is.
        cutoffs = [self.cutoff if part.cdf(self._top) else None for part in self.components]
        return tuple(
            LogTimeMixture([1.0], [part], cutoff=cutoff, log_unit=self.log_unit)
            for part, cutoff in zip(self.components, cutoffs, strict=True)
        )

    def _log(self, t: Array) -> Array:
        x = np.log(np.maximum(t, 0.0) / self.log_unit)
        # exp and log do not undo each other to the last bit, and a jump must not be missed.
        for value in self._log_atoms:
            x = np.where(np.abs(x - value) < 1e-14 * max(1.0, value), value, x)
        return x

    @cached_property
    def _log_atoms(self) -> Array:
        return self.of_log.atoms()[0]

    def _logpdf(self, t: Array) -> Array:
        value = self.of_log._logpdf(self._log(t)) - np.log(t) - self._log_kept
        return np.where((t <= 0) | (t > self.cutoff), -np.inf, value)

    def _logcdf(self, t: Array) -> Array:
        return np.minimum(self.of_log._logcdf(self._log(t)) - self._log_kept, 0.0)

    def _logsf(self, t: Array) -> Array:
        beyond = self.of_log._logsf(self._log(t))
        inside = beyond + np.log(-np.expm1(self._log_cut - beyond)) - self._log_kept
        return np.where((t >= self.cutoff) | (beyond <= self._log_cut), -np.inf, inside.clip(max=0))

    def _log_hazard(self, t: Array) -> Array:
        return self._logpdf(t) - self._logsf(t)

    def _ppf(self, q: Array) -> Array:
        x = self.of_log._ppf(q * math.exp(self._log_kept))
        return np.minimum(self.log_unit * np.exp(x), self.cutoff)

    def _draw(self, size: Any, rng: np.random.Generator) -> Array:
        times = np.asarray(self.log_unit * np.exp(self.of_log._draw(size, rng)))
        over = times > self.cutoff
        if over.any():
            times[over] = self._ppf(rng.random(np.count_nonzero(over)))
        return times

    def _knots(self) -> Array:
        return np.append(self.log_unit * np.exp(self.of_log._knots()), self.cutoff)

    def _moment(self, order: int) -> float:
        with np.errstate(all="ignore"):
            terms = [np.log(w) + _log_moment(part, order, self._top) for w, part in self._present()]
            return float(self.log_unit**order * np.exp(log_sum(np.array(terms)) - self._log_kept))

    @cached_property
    def _mean(self) -> float:
        return self._moment(1)

    def mean(self) -> float:
        return self._mean

    def var(self) -> float:
        square = self._moment(2)
        return square if math.isinf(square) else max(square - self._mean**2, 0.0)

    def atoms(self) -> tuple[Array, Array]:
        values, masses = self.of_log.atoms()
        kept = values <= self._top
        return self.log_unit * np.exp(values[kept]), masses[kept] / math.exp(self._log_kept)

    def to_dict(self) -> dict[str, Any]:
        cutoff = None if math.isinf(self.cutoff) else self.cutoff
        return super().to_dict() | {"log_unit": self.log_unit, "cutoff": cutoff}

    def __repr__(self) -> str:
        argument = "t" if self.log_unit == 1 else f"(t / {self.log_unit:.6g})"
        cut = "" if math.isinf(self.cutoff) else f", cut off at t = {self.cutoff:.6g}"
        return f"ln {argument} ~ {self.of_log!r}{cut}"


def uncut(law: Mixture) -> Mixture:
    """The law as it was fitted: a cut-off is added afterwards, for the sake of the mean."""
    return law.uncut() if isinstance(law, LogTimeMixture) else law
