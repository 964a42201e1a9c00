"""One interface to whatever was given as a sojourn: a law of any library, or a bare mean."""

import inspect
import math
import warnings
from collections.abc import Callable
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np

from smp.errors import AccuracyWarning
from smp.survival import SurvivalTable

# A normal law always has some mass below zero. This much changes no figure that we report.
_NEGLIGIBLE = 1e-6
# While more sojourns than this are left, a difference of means keeps its digits.
_EARLY = 1e-4


class Holding:
    """The time spent in a state, named by `place` in errors."""

    def __init__(self, law: Any, place: str) -> None:
        self.law, self.place = law, place
        if isinstance(law, Real) and not isinstance(law, bool):
            self.mean = float(law)
        elif mean := self._method("mean"):
            try:
                self.mean = float(mean())
            except (TypeError, ValueError) as error:
                raise ValueError(f"mean() of {place} gave no single number: {error}") from error
        else:
            raise ValueError(f"{place} is {law!r}; give a number or a law with mean()")
        if not self.mean >= 0:
            raise ValueError(f"{place} has the mean {self.mean}; it must be zero or more")

    def _method(self, *names: str) -> Callable[..., Any] | None:
        found = (getattr(self.law, name, None) for name in names)
        return next(filter(callable, found), None)

    @property
    def _scale(self) -> float:
        return self.mean if 0 < self.mean < math.inf else 1.0

    @property
    def has_tail(self) -> bool:
        """Whether the law gives P(T > t) itself, which stays accurate where it is tiny."""
        return self._method("sf", "ccdf") is not None

    def require_law(self) -> None:
        """Refuse a bare mean, and warn of a law that gives negative times."""
        if not self._method("cdf"):
            raise ValueError(
                f"{self.place} is only a mean, which serves for long-run measures and mean "
                "passage times; this measure needs a law with cdf()"
            )
        levels = self.survival(self._scale * np.array([0, 0.25, 1, 4]))
        if (np.diff(levels) > _NEGLIGIBLE).any():
            raise ValueError(f"the cdf of {self.place} falls as time goes on; it must rise")
        if levels[0] < 1 - _NEGLIGIBLE:
            negative = 1 - self.survival(np.array([-1e-300]))[0]
            if negative > _NEGLIGIBLE:
                warnings.warn(
                    f"{self.place} is negative with probability {negative:.2g}; such times are "
                    "taken as zero here, but not in its mean, which long-run measures use",
                    AccuracyWarning,
                    stacklevel=2,
                )

    def survival(self, t: np.ndarray) -> np.ndarray:
        """P(T > t), for an array of any shape."""
        upper = self._method("sf", "ccdf")
        function, flat = upper or self.law.cdf, t.ravel()
        # Laws are probed far into both tails, where a hand-written formula overflows harmlessly.
        with np.errstate(all="ignore"):
            try:
                values = np.asarray(function(flat), dtype=float).reshape(flat.shape)
            except (TypeError, ValueError):  # written for one number at a time
                # math.log(0) raises, where NumPy's is −inf.
                values = np.array([function(x or 1e-300) for x in flat.tolist()], dtype=float)
        wrong = ~((values >= -_NEGLIGIBLE) & (values <= 1 + _NEGLIGIBLE))
        if wrong.any():
            raise ValueError(
                f"{'sf' if upper else 'cdf'}({flat[wrong][0]:g}) of {self.place} is "
                f"{values[wrong][0]}, which is not a probability"
            )
        return np.clip(values if upper else 1 - values, 0, 1).reshape(t.shape)

    @cached_property
    def variance(self) -> float:
        """The law's own variance, or else E[T²] − mean² with E[T²] = ∫ 2t S(t) dt."""
        if stated := self._method("var", "variance"):
            variance = float(stated())
            if not variance >= 0:
                raise ValueError(f"{self.place} has the variance {variance}")
            return variance
        self.require_law()
        if self.mean == 0:
            return 0.0
        table = SurvivalTable(self.survival, self.mean * 1e-14, self.mean * 1e20)
        parts, levels = table.second_moments()
        # 1 − cdf is rounding noise below 1e-15, so the integral must be over well before that.
        square = parts[levels > 1e-15].sum()
        if parts[(levels > 1e-15) & (levels < 1e-13)].sum() + parts[-1] > 1e-5 * square:
            raise ValueError(
                f"the tail of {self.place} is too heavy to find a variance from cdf(); "
                "give the law a var() method"
            )
        return max(float(square) - self.mean**2, 0.0)

    def draw(self, size: int, rng: np.random.Generator) -> np.ndarray:
        """Random times: by the law's sampler, else its quantiles, else by inverting its cdf."""
        sampler, quantile = self._method("rvs", "sample"), self._method("ppf", "icdf")
        accepted = inspect.signature(sampler).parameters if sampler else {}
        if sampler and "rng" in accepted:
            times = sampler(size, rng=rng)
        elif sampler and "random_state" in accepted:
            times = sampler(size=size, random_state=rng)
        elif quantile:
            times = quantile(rng.random(size))
        else:
            times = self._invert(1 - rng.random(size))
        times = np.asarray(times, dtype=float)
        if times.shape != (size,) or np.isnan(times).any():
            raise ValueError(f"{self.place} did not give {size} random times when asked for them")
        return np.maximum(times, 0)

    def _invert(self, levels: np.ndarray) -> np.ndarray:
        """The least t with P(T > t) < level.

        Positive floats are ordered as their bits are, so bisecting the bits needs no first guess
        of the scale and lands exactly on a point mass.
        """
        top = self._scale
        while top < 1e300 and self.survival(np.array([top]))[0] >= levels.min():
            top *= 2
        low = np.full(len(levels), -1, dtype=np.int64)
        high = np.full(len(levels), top).view(np.int64)
        while (high - low > 1).any():
            middle = high - (high - low) // 2
            reached = self.survival(middle.view(float)) < levels
            low, high = np.where(reached, low, middle), np.where(reached, middle, high)
        return high.view(float)


class Remaining(Holding):
    """What is left of a sojourn that has lasted `age`: P(T > age + t) / P(T > age)."""

    def __init__(self, whole: Holding, age: float) -> None:
        whole.require_law()
        # No law object, so that draws invert `survival`; the mean only sets a scale for that.
        self.law, self.place, self.mean = None, whole.place, whole.mean
        self.whole, self.age = whole, age
        self.chance = float(whole.survival(np.array([age]))[0])

    def require_law(self) -> None:
        """Checked on the whole law."""

    def survival(self, t: np.ndarray) -> np.ndarray:
        return np.minimum(self.whole.survival(self.age + t) / self.chance, 1)

    def measured(self) -> "Remaining":
        """The same, with its true mean ∫ S(t) dt, which curves and simulation do without."""

        def area(law: Holding, end: float) -> float:
            table = SurvivalTable(law.survival, self.age * 1e-14, end)
            return float(table.integral(np.array([end]))[0])

        # The whole mean holds all of a heavy tail, of which 1 − cdf may have no digits left.
        if self.chance > _EARLY or self.whole.mean == math.inf:
            self.mean = max(self.whole.mean - area(self.whole, self.age), 0.0) / self.chance
        else:
            self.mean = area(self, self.age * 1e20)
        return self
