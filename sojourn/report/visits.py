"""A fit's data as the plots need them: the mass that the visits put on each stretch of time.

The masses are Kaplan-Meier's (or Turnbull's), so a histogram of them can be compared with the law
even where visits are censored or entered late. For whole visits they are the plain frequencies.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from sojourn.errors import InputError, one_of
from sojourn.fitting import Density, Fit
from sojourn.laws import Law, Mixture
from sojourn.laws.family import Array
from sojourn.laws.log_time import uncut
from sojourn.samples.columns import Mask
from sojourn.samples.density import estimate

_GRID = 600
_LEVELS = np.linspace(0.002, 0.998, 60)


@dataclass(frozen=True, eq=False)
class Visits:
    """Cells (low, high] around `times`, each with its `mass`, for an axis of this `scale`."""

    fit: Fit
    scale: str
    times: Array
    low: Array
    high: Array
    mass: Array

    @classmethod
    def of(cls, fit: Fit, scale: str = "log") -> "Visits":
        if not isinstance(fit, Fit):
            raise InputError(
                f"this plot takes a Fit, such as sojourn.fit(times) or study.fits[state], "
                f"not a {type(fit).__name__}"
            )
        one_of("scale", scale, ("log", "linear"))
        seen = fit.empirical
        # Times that are all zero have no place on a log axis.
        scale = scale if seen.times[-1] > 0 else "linear"
        return cls(fit, scale, seen.times, seen.low, seen.high, np.diff(seen.cdf, prepend=0.0))

    @property
    def law(self) -> Mixture:
        """The law as it was fitted, before any cut-off."""
        return uncut(self.fit.law)

    @property
    def unit(self) -> str | None:
        return self.fit.options.time_unit

    @property
    def whole(self) -> bool:
        """Whether every visit was seen from start to end."""
        return bool(self.fit.sample.timed.all() and not self.fit.sample.entry.any())

    @property
    def bracketed(self) -> bool:
        """Whether some visits are known only to have ended within an interval."""
        return not (self.fit.sample.timed | self.fit.sample.running).all()

    @property
    def estimator(self) -> str:
        return "Turnbull" if self.bracketed else "Kaplan-Meier"

    def reach(self, law: Law) -> float:
        """The law's chance of outlasting the earliest entry, on which the data are conditional."""
        since = self.fit.empirical.since
        return float(law.sf(since)) if since > 0 else 1.0

    def to_axis(self, t: Any) -> Any:
        return np.log(t) if self.scale == "log" else t

    def to_time(self, x: Array) -> Array:
        return np.exp(x) if self.scale == "log" else x

    def shown(self) -> Mask:
        """The cells that have mass and a place on the axis, as a mask."""
        return (self.mass > 1e-12) & ((self.times > 0) | (self.scale == "linear"))

    def span(self, *, running: bool = False) -> tuple[float, float]:
        """The ends of the axis: all ended visits, less stray ones that would squeeze the rest.

        With `running`, it also reaches the longest censored visit.
        """
        shown = self.shown()
        x, total = self.to_axis(self.times[shown]), np.cumsum(self.mass[shown])
        first, last = x[np.searchsorted(total, total[-1] * np.array([0.005, 0.995]))]
        slack = 0.3 * (last - first) or math.inf
        near = np.flatnonzero((x >= first - slack) & (x <= last + slack))
        opens, closes = self.low[shown][near[0]], self.high[shown][near[-1]]
        low = self.to_axis(opens) if opens > 0 or self.scale == "linear" else x[near[0]]
        high = self.to_axis(closes)
        if running and self.fit.empirical.leftover > 1e-9:
            high = max(high, self.to_axis(self.fit.empirical.until))
        if near.size > 1 or high > self.to_axis(closes):
            pad = (high - low) * (0.05 + 0.5 / max(self.fit.sample.n_ended, 1.0))
        else:
            pad = 1.0 if self.scale == "log" else high / 2 or 1.0
        ends = self.to_time(np.array([low - pad, high + pad]))
        return max(float(ends[0]), 0.0), float(ends[1])

    def evenly(self, span: tuple[float, float], count: int) -> Array:
        """So many times that are evenly spaced on the axis."""
        return (np.geomspace if self.scale == "log" else np.linspace)(span[0], span[1], count)

    def grid(self, span: tuple[float, float], *laws: Mixture) -> Array:
        """Times at which to draw laws, close enough to follow their narrowest component."""
        even = self.evenly(span, _GRID)
        parts = [part.ppf(_LEVELS) for law in laws for part in law.parts]
        jumps = [law.atoms()[0] * side for law in laws for side in (1 - 1e-9, 1 + 1e-9)]
        t = np.unique(np.concatenate([even, *parts, *jumps]))
        return t[(t >= even[0]) & (t <= even[-1]) & (t > self.fit.empirical.since)]

    def height(self, law: Law, t: Array) -> Array:
        """The law's density on the axis: of ln t, which is t · f(t), or of t."""
        return law.pdf(t) * (t if self.scale == "log" else 1.0)

    def spread(self) -> Array:
        """Each cell's mass, less the part that belongs to the law's point masses."""
        mass = self.mass.copy()
        for value, weight in zip(*self.law.atoms(), strict=True):
            here = (self.low <= value * (1 + 1e-9)) & (value * (1 - 1e-9) <= self.high)
            for cell in np.flatnonzero(here):
                below = self.law.cdf(self.low[cell]) if self.low[cell] > 0 else 0.0
                both = self.law.cdf(self.high[cell]) - below
                mass[cell] *= 1 - weight / both if both > weight * (1 + 1e-9) else 0.0
        return mass

    def below(self, t: Array) -> Array:
        """The `spread` mass up to each time. Within a cell it is taken to lie evenly."""
        mass = np.append(self.spread(), 0.0)
        cell = np.searchsorted(self.high, t, side="right")
        low, width = np.append(self.low, 0.0)[cell], np.append(self.high - self.low, 0.0)[cell]
        within = np.divide(t - low, width, out=np.zeros(len(t)), where=width > 0).clip(0, 1)
        return np.append(0.0, np.cumsum(mass))[cell] + mass[cell] * within

    def kernel(self) -> tuple[Density, float] | None:
        """Any kernel estimate in the axis's variable, and the mass that it stands for."""
        mass = self.spread()
        used = self.shown() & (mass > 1e-12)
        if self.bracketed or np.count_nonzero(used) < 2:
            return None
        # Whole visits must come back to whole counts, or the bandwidth's quartiles can slip a rank.
        counts = np.round(mass[used] * self.fit.sample.n_ended / self.mass.sum(), 6)
        points = self.to_axis(self.times[used])
        return estimate(points, counts, self.scale), float(mass[used].sum())
