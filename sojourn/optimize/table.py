"""Samples as the optimiser sees them: rows on a centred log axis, stacked into one array.

The axis is y = ln x − centre, where x is the time t, or ln(t / log_unit) for laws of log time.
Centring is what makes a fit independent of the unit of time.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sojourn.laws.family import Array
from sojourn.samples.sample import TIE, Sample

# The fields of a row. A row with HIGH = ∞ is a survival term at Y: a running visit, or, with a
# negative COUNT, the truncation of a late entry. Any other row stands for (LOW, HIGH]. Its term is
# the log of its probability less LOG_CELL, or simply the log density at Y while WIDTH is small
# against a component's spread. ENDED is COUNT on those rows and 0 on the rest. TARGET is the
# kernel estimate, for least squares.
#
# RESIDUAL is 1 on the rows of visits whose start was not seen. One that ended is a survival term
# that counts as ENDED. One that did not is the integral of S from LOW on. Each is divided by the
# mean, which is one more such integral, from LOW = −∞ and with a negative COUNT.
FIELDS = 9
Y, COUNT, ENDED, LOW, HIGH, WIDTH, LOG_CELL, TARGET, RESIDUAL = range(FIELDS)

#: LOG_CELL of an exact time: so narrow that a point mass there leaves no share to a density.
EXACT_CELL = -60.0
#: Where a time of zero lies on the log axis.
ZERO = -600.0
#: Rounding hides how far under a step a component's spread is, so it is held at this share of one.
FINEST = 0.15
#: The least spread of any component, under which a gamma law's derivatives lose their digits.
LEAST_SPREAD = 1e-6
# How far a location may lie beyond the data, on the log axis. Heavy censoring with a falling hazard
# puts the maximum very far above, so it may also go up to a log time whose square is still finite.
_BEYOND_DATA, _LONGEST_LOG_TIME = 30.0, 340.0
# A weight under the first is no visit in any sample; the second only lets a step overshoot before
# the weights are normalised.
_LOG_WEIGHTS = (-25.0, 5.0)
# At this log spread a law's quartiles already lie thirty powers of ten apart.
_MOST_LOG_SPREAD = 4.0
# Survival terms are smooth, so these many bins of them serve however many the other rows get.
_MOST_TAIL_BINS = 32
# A time known only to be under a limit is placed this far below it, at about half of it.
_BELOW_LIMIT = 0.7
# An odd shift of the bins, which keeps the rows of an evenly spaced sample off their edges.
_BIN_SHIFT = 0.0137
# A bin with a smaller sd of y holds one value, but for floating-point error.
_ONE_VALUE = 1e-7


def to_axis(t: Any, log_unit: float | None) -> Array:
    """ln x, which is −∞ where x is not positive."""
    return np.log(t if log_unit is None else np.maximum(np.log(t / log_unit), 0.0))


def _log_slope(t: Array, log_x: Array, log_unit: float | None) -> Array:
    """ln(dy/dt)."""
    return -log_x if log_unit is None else -log_x - np.log(t)


@dataclass(frozen=True)
class Rows:
    """One sample on its axis. `offset` turns the optimiser's value into the log-likelihood of t."""

    data: Array
    centre: float
    offset: float
    sd: float
    plain: bool
    #: The least log spread that the recording step can resolve, for a component at y = 0.
    finest: float

    @classmethod
    def of(cls, sample: Sample, log_unit: float | None, centre: float | None = None) -> "Rows":
        data = np.zeros((FIELDS, sample.times.size))
        residual = sample.residual
        data[Y] = data[LOW] = data[HIGH] = to_axis(sample.times, log_unit)
        data[COUNT] = data[ENDED] = sample.counts
        positive = sample.timed & (sample.times > 0)
        slope = _log_slope(sample.times, data[Y], log_unit)
        plain = not sample.step and positive.all() and not sample.entry.any()
        data[LOG_CELL] = EXACT_CELL
        if not plain:
            slope = np.where(positive, slope, 0.0)
            data = _with_spans(data, sample, slope, log_unit)
        y, weight = data[Y], data[ENDED] if plain else data[COUNT].clip(0) * (data[Y] > ZERO)
        total = weight.sum() or 1.0
        mean = float(weight @ y / total)
        sd = float(np.sqrt(weight @ (y - mean) ** 2 / total))
        centre = mean if centre is None else centre
        data[Y] -= centre
        data[LOW : HIGH + 1] -= centre
        finest = -np.inf if log_unit else np.log(FINEST * sample.step) - centre
        # An ended residual visit has the density S(t) / mean, and the mean is on the centred axis.
        offset = float(sample.counts @ (slope - centre * (residual & ~sample.running)))
        return cls(data, centre, offset, sd, bool(plain), finest)

    def binned(self, points: int) -> "Rows":
        """A stand-in of about so many rows of each kind, or the sample itself if it is as small."""
        if self.data.shape[1] <= points * 4 // 3:
            return self
        data = self.data
        if self.plain:
            return replace(self, data=_paired(data, points // 2))
        timed = np.isfinite(data[WIDTH]) & (data[HIGH] < np.inf)
        parts = [_paired(data[:, timed], points // 2)] if timed.any() else []
        residual, tail = data[RESIDUAL] > 0, (data[HIGH] == np.inf) & (data[COUNT] > 0)
        for kind, bins in (
            (np.isinf(data[WIDTH]) & (data[LOW] == -np.inf), points // 4),
            (np.isinf(data[WIDTH]) & (data[LOW] > -np.inf), points),
            (tail & ~residual, min(points // 4, _MOST_TAIL_BINS)),
            (tail & residual & (data[ENDED] == 0), min(points // 4, _MOST_TAIL_BINS)),
            (tail & residual & (data[ENDED] > 0), points // 2),
            ((data[COUNT] < 0) & ~residual, points // 4),
            ((data[COUNT] < 0) & residual, 1),
        ):
            if kind.any():
                parts.append(_averaged(data[:, kind], bins)[0])
        data = np.concatenate(parts, axis=1)
        return replace(self, data=data[:, data[Y].argsort(kind="stable")])


def _with_spans(data: Array, sample: Sample, slope: Array, log_unit: float | None) -> Array:
    """Fill in rounding, censoring and zeros, and add the rows for late entries."""
    low, high = sample.bounds()
    data[LOW], data[HIGH] = to_axis(low, log_unit), to_axis(high, log_unit)
    if sample.step:
        data[LOG_CELL] = np.log(sample.step) + slope
    data[LOG_CELL, ~sample.timed] = 0.0
    data[ENDED, sample.running] = 0.0
    tails = sample.running | sample.residual
    data[WIDTH] = np.where(tails | (low == high), 0.0, data[HIGH] - data[LOW])
    spans = ~sample.timed & ~tails
    cut = sample.timed & (low > sample.times - sample.step / 2)
    data[WIDTH, spans | cut] = np.inf
    middle = np.where(data[LOW] > -np.inf, (data[LOW] + data[HIGH]) / 2, data[HIGH] - _BELOW_LIMIT)
    data[Y] = np.where(spans | (sample.times == 0), middle, data[Y])
    data[np.ix_([Y, LOW, HIGH], high == 0)] = ZERO
    if sample.residual.any():
        data = _with_residual(data, sample)
    late = sample.entry > 0
    if late.any():
        entries, position = np.unique(sample.entry[late], return_inverse=True)
        extra = np.zeros((FIELDS, entries.size))
        extra[Y] = extra[LOW] = to_axis(entries, log_unit)
        extra[COUNT], extra[HIGH] = -np.bincount(position, sample.counts[late]), np.inf
        data = np.concatenate([data, extra], axis=1)
    # Every law outlasts a time below the axis, so such a survival term is zero.
    data = data[:, data[Y] > -np.inf]
    return data[:, data[Y].argsort(kind="stable")]


def mean_rows() -> Rows:
    """A sample whose log-likelihood is the log of a law's mean."""
    data = np.zeros((FIELDS, 1))
    data[[COUNT, LOW, HIGH, RESIDUAL], 0] = 1.0, -np.inf, np.inf, 1.0
    return Rows(data, 0.0, 0.0, 1.0, False, -np.inf)


def _with_residual(data: Array, sample: Sample) -> Array:
    """Mark the rows of residual visits, and add the row that divides them by the mean."""
    ended = sample.residual & ~sample.running
    data[RESIDUAL] = sample.residual
    # A point mass can leave a residual as long as itself, give or take the rounding.
    data[LOW, ended] = np.log(np.maximum(sample.times[ended] * (1 - TIE) - sample.step / 2, 0.0))
    data[HIGH, ended] = np.inf
    data[Y, sample.residual & (sample.times == 0)] = -np.inf
    mean = mean_rows().data
    mean[COUNT] = -sample.counts[sample.residual].sum()
    # Its Y only gives it a place among the rows.
    mean[Y] = data[Y, data[Y] > ZERO].min(initial=np.log(sample.longest or 1.0))
    return np.concatenate([data, mean], axis=1)


def position(y: Array, weight: Array) -> Array:
    """Where sorted rows lie between 0 and 1: half by rank and half by distance.

    Rank alone would bridge the gap between far groups; distance alone would lump a dense one.
    """
    rank = np.cumsum(weight, axis=-1)
    rank = (rank - weight / 2) / rank[..., -1:]
    reach = y.max(axis=-1, keepdims=True) - y[..., :1]
    return (rank + (y - y[..., :1]) / (reach + 1e-300)) / 2


def _averaged(data: Array, bins: int) -> tuple[Array, Array]:
    """The mean row of each bin, with its total count, and the sd of y within it."""
    weight = np.abs(data[COUNT])
    label = (position(data[Y], weight) * bins + _BIN_SHIFT).astype(int)
    first = np.flatnonzero(np.diff(label, prepend=-1))
    total = np.add.reduceat(weight, first)
    means = np.array([np.add.reduceat(field * weight, first) for field in data]) / total
    means[COUNT : ENDED + 1] = np.add.reduceat(data[COUNT : ENDED + 1], first, axis=1)
    square = np.add.reduceat(data[Y] ** 2 * weight, first) / total
    return means, np.sqrt(np.maximum(square - means[Y] ** 2, 0.0))


def _paired(data: Array, bins: int) -> Array:
    """Two rows a bin, one sd either side of its mean, so that it keeps its variance too."""
    means, sd = _averaged(data, bins)
    split = sd > _ONE_VALUE
    copies = 1 + split
    means[COUNT : ENDED + 1] /= copies
    pairs = np.repeat(means, copies, axis=1)
    shift = np.repeat(sd * split, copies)
    shift[np.cumsum(copies) - copies] *= -1
    pairs[Y] += shift
    pairs[LOW : HIGH + 1] += shift
    if data[TARGET, 0]:
        pairs[TARGET] = np.interp(pairs[Y], data[Y], data[TARGET])
    return pairs


class Table:
    """Samples stacked as (field, sample, row), the shorter ones padded with rows of no count.

    `bounds` holds, for each sample, the least and the greatest log weight, location and log spread.
    """

    def __init__(self, samples: Sequence[Rows]) -> None:
        lengths = [rows.data.shape[1] for rows in samples]
        if len(samples) == 1:
            self.data = samples[0].data[:, None]
        else:
            self.data = np.zeros((FIELDS, len(samples), max(lengths)))
            for place, (rows, length) in enumerate(zip(samples, lengths, strict=True)):
                self.data[:, place, :length] = rows.data
                self.data[Y, place, length:] = rows.data[Y, -1]
        self.lengths = np.array(lengths)
        self.widest = float(self.data[WIDTH].max())
        self.has_tails = bool((self.data[HIGH] == np.inf).any())
        self.has_residual = bool(self.data[RESIDUAL].any())
        self.net = self.data[COUNT].sum(axis=1)
        self.ended = self.data[ENDED].sum(axis=1)
        self.sd, self.finest, centre = np.array(
            [(rows.sd, rows.finest, rows.centre) for rows in samples]
        ).T
        self.bounds = np.empty((2, 3, 1, len(samples)))
        self.bounds[:, 0] = np.reshape(_LOG_WEIGHTS, (2, 1, 1))
        self.bounds[0, 1] = self.data[Y, :, 0] - _BEYOND_DATA
        self.bounds[1, 1] = np.maximum(
            self.data[Y, :, -1] + _BEYOND_DATA, _LONGEST_LOG_TIME - centre
        )
        self.bounds[0, 2], self.bounds[1, 2] = np.log(LEAST_SPREAD), _MOST_LOG_SPREAD
