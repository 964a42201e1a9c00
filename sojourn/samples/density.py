"""The Gaussian kernel density estimate, with R's bandwidth, and its peaks."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sojourn.errors import InputError, one_of
from sojourn.laws.family import Array
from sojourn.samples.sample import Sample

# Grid points to a bandwidth, and bandwidths to the kernel's edge.
_STEPS, _REACH = 32, 6
# Up to this many pairs of points, the kernel sum is taken exactly instead of from the grid.
_EXACT_PAIRS = 10_000_000
# A peak rises above its saddle by this share of the highest peak and this many standard errors,
# or, however low it is, by _SURE standard errors, which five isolated visits reach.
_SHARE, _LIKELY, _SURE = 0.05, 0.75, 5.0
# A maximum under this many times one visit's own kernel is a lone visit, and no peak.
_LONE = 1.2
# A rise under this share of the highest point is floating-point error.
_ROUNDING = 1e-12


def quantiles(values: Array, counts: Array, levels: ArrayLike) -> Array:
    """R's default quantiles of sorted values, each repeated by its count."""
    total = np.cumsum(counts)
    rank = np.asarray(levels) * max(total[-1] - 1, 0)
    whole = np.floor(rank)
    below, above = values[
        np.searchsorted(total, [whole, whole + 1], "right").clip(max=len(total) - 1)
    ]
    return below + (rank - whole) * (above - below)


def rule_of_thumb(values: Array, counts: Array) -> float:
    """R's bw.nrd0: 0.9 · min(sd, IQR / 1.34) · n^(−1/5), with its fallbacks for no spread."""
    n = counts.sum()
    square = counts @ (values - counts @ values / n) ** 2
    sd = math.sqrt(square / (n - 1 if n > 1 else n)) if values.size > 1 else 0.0
    low, high = quantiles(values, counts, [0.25, 0.75])
    return float(0.9 * (min(sd, (high - low) / 1.34) or sd or abs(values[0]) or 1.0) * n**-0.2)


def local_maxima(height: Array, least: float) -> tuple[NDArray[np.intp], Array]:
    """The places and prominences of a curve's inner maxima whose prominence is at least `least`.

    Prominence is the rise above the higher of the two saddles that lead to higher ground, or to
    the curve's ends. This is `scipy.signal.find_peaks`, whose package takes a second to import.
    """
    moves = np.flatnonzero(np.diff(height))
    rising = height[moves + 1] > height[moves]
    turns = np.flatnonzero(rising[:-1] & ~rising[1:])
    top = (moves[turns] + 1 + moves[turns + 1]) // 2
    valleys = np.minimum.reduceat(height, np.append(0, top))
    left = _saddles(height[top], valleys[:-1])
    right = _saddles(height[top][::-1], valleys[:0:-1])[::-1]
    prominence = height[top] - np.maximum(left, right)
    return top[prominence >= least], prominence[prominence >= least]


def _saddles(tops: Array, valleys: Array) -> Array:
    """For each top, the lowest point back to the last higher one. A valley precedes each top."""
    higher: list[tuple[float, float]] = []
    saddles = []
    for top, saddle in zip(tops.tolist(), valleys.tolist(), strict=True):
        lowest = saddle
        while higher and higher[-1][0] <= top:
            lowest = min(lowest, higher.pop()[1])
        higher.append((top, lowest))
        saddles.append(lowest)
    return np.array(saddles)


@dataclass(frozen=True, eq=False, repr=False)
class Density:
    """A kernel estimate of the density of x, which is ln t on the log scale and t on the linear.

    `bandwidth` is the kernel's standard deviation in x. `peaks` are times.
    """

    points: Array
    counts: Array
    bandwidth: float
    scale: str
    notes: tuple[str, ...] = ()

    @cached_property
    def _curve(self) -> tuple[Array, Array]:
        """The estimate on a grid that skips the empty stretches between far groups."""
        step, edge = self.bandwidth / _STEPS, _STEPS * _REACH
        gaps = np.diff(self.points, prepend=self.points[0]) / step
        cell = edge + np.cumsum(np.minimum(gaps, 2 * edge + 2))
        left = cell.astype(int)
        size, share = left[-1] + edge + 2, cell - left
        mass = np.bincount(left, self.counts * (1 - share), size)
        mass += np.bincount(left + 1, self.counts * share, size)
        kernel = np.exp(-0.5 * (np.arange(-edge, edge + 1) / _STEPS) ** 2)
        height = np.convolve(mass, kernel, "same") / self._norm
        nearest = np.searchsorted((cell[1:] + cell[:-1]) / 2, np.arange(size))
        return self.points[nearest] + (np.arange(size) - cell[nearest]) * step, height

    @property
    def _norm(self) -> float:
        return float(self.counts.sum() * self.bandwidth * math.sqrt(2 * math.pi))

    def on_axis(self, x: ArrayLike) -> Any:
        """The density of x at these values of x."""
        at = np.asarray(x, dtype=float)
        if at.size * self.points.size > _EXACT_PAIRS:
            return np.interp(at, *self._curve, left=0.0, right=0.0)
        sums = [
            np.exp(-0.5 * np.minimum(((part[:, None] - self.points) / self.bandwidth) ** 2, 1400))
            @ self.counts
            for part in np.array_split(at.ravel(), 1 + at.size * self.points.size // 50_000)
        ]
        return (np.concatenate(sums).reshape(at.shape) / self._norm)[()]

    def pdf(self, t: ArrayLike) -> Any:
        """The density of t at these times."""
        if self.scale == "linear":
            return self.on_axis(t)
        times = np.asarray(t, dtype=float)
        safe = np.where(times <= 0, 1.0, times)
        return np.where(times <= 0, 0.0, self.on_axis(np.log(safe)) / safe)[()]

    @cached_property
    def _maxima(self) -> tuple[Array, Any]:
        """The time of each local maximum, and whether it is a peak rather than a ripple."""
        x, height = self._curve
        top, prominence = local_maxima(height, _ROUNDING * height.max())
        before, at, after = height[top - 1], height[top], height[top + 1]
        shift = (after - before) / (2 * (2 * at - before - after) + 1e-300)
        place = x[top] + shift * self.bandwidth / _STEPS
        # The root of a kernel estimate has the same standard error at every height.
        error = math.sqrt(1 / (4 * math.sqrt(2) * self._norm))
        rise = (np.sqrt(at) - np.sqrt(np.maximum(at - prominence, 0))) / error
        lone = at * self._norm < _LONE
        tall = (prominence >= _SHARE * at.max()) & (rise >= _LIKELY) & ~lone
        real = tall | (rise >= _SURE)
        real[at.argmax()] = True
        return (np.exp(place) if self.scale == "log" else place), real

    @property
    def peaks(self) -> Array:
        """The times of the prominent peaks, in order."""
        times, real = self._maxima
        return times[real]

    @property
    def ripples(self) -> Array:
        """The times of the other local maxima."""
        times, real = self._maxima
        return times[~real]

    def __repr__(self) -> str:
        peaks = ", ".join(f"{peak:.4g}" for peak in self.peaks)
        return f"Density(scale={self.scale!r}, bandwidth={self.bandwidth:.4g}, peaks=[{peaks}])"


def estimate(points: Array, counts: Array, scale: str = "linear") -> Density:
    """The estimate with the default bandwidth from sorted, distinct values of x."""
    return Density(points, counts, rule_of_thumb(points, counts), scale)


def kde(
    times: ArrayLike,
    *,
    scale: str = "log",
    weights: ArrayLike | None = None,
    bandwidth: float | None = None,
) -> Density:
    """The Gaussian kernel density estimate of ln t (`scale="log"`) or of t (`"linear"`).

    `weights` are counts. The default `bandwidth` is R's `bw.nrd0`, on the chosen scale.

    >>> sojourn.kde([1.8, 2.0, 2.2, 36, 40, 44], bandwidth=0.2).peaks.round().tolist()
    [2.0, 40.0]
    """
    one_of("scale", scale, ("log", "linear"))
    sample = Sample.of(times, weights=weights, resolution=0)
    points, counts = sample.times, sample.counts
    notes: tuple[str, ...] = ()
    if scale == "log":
        if points[-1] == 0:
            raise InputError('every time is zero, which has no logarithm; use scale="linear"')
        if points[0] == 0:
            notes = (f"{counts[0]:g} zeros have no logarithm and are left out of the estimate.",)
            points, counts = points[1:], counts[1:]
        points = np.log(points)
    if bandwidth is None:
        bandwidth = rule_of_thumb(points, counts)
    if not (isinstance(bandwidth, int | float | np.number) and 0 < bandwidth < math.inf):
        raise InputError(f"bandwidth is {bandwidth!r}; it must be a positive number")
    return Density(points, counts, float(bandwidth), scale, notes)
