"""The recording step of a sample, found without reference to its unit."""

import numpy as np

from sojourn.laws.family import Array

# Two or three values always lie on some grid, so they are no evidence of rounding; but they
# are if each is seen `_TALLIED` times on average, and all lie within `_FEW_STEPS` steps of 0.
_LEAST_VALUES, _TALLIED, _FEW_STEPS = 4, 5, 8.5
# The most that chance may explain of visits that all keep to every second or third step.
_SPACED = 1e-3
# Offsets from a grid that differ by less than this share of a step are the same.
_SAME_OFFSET = 0.01
# (relative error allowed, most steps in the longest time). The second pass is for differences of
# large floats; it may look only for coarse grids, or it would find one in any sample.
_PASSES = ((2e-14, 1e10), (2e-9, 1e7))
# The relative error of single precision; and the most that chance may explain of an inexact grid.
_SINGLE, _CHANCE = 1.2e-7, 1e-6


def _denominator(ratio: float, error: float) -> int:
    """The least q among the convergents p/q of a ratio that is within a relative error of it."""
    before, q, rest = 0, 1, ratio % 1
    while rest and abs(ratio * q - round(ratio * q)) > error * ratio * q:
        whole, rest = divmod(1 / rest, 1)
        before, q = q, int(whole) * q + before
    return q


def _common_step(values: Array, error: float, most: float) -> float:
    step, longest = float(values[0]), float(values[-1])
    # Exact times fail on the first few values, which spares them a pass over the whole sample.
    for value in values[1:_LEAST_VALUES].tolist():
        step /= _denominator(value / step, error)
        if longest / step > most:
            return 0.0
    while longest / step <= most:
        ratio = values / step
        off = np.abs(ratio - np.rint(ratio)) > 2 * error * ratio
        if not off.any():
            return step
        step /= max(2, _denominator(float(ratio[off.argmax()]), error))
    return 0.0


def _approximate_step(values: Array, digit: float) -> float:
    """A coarser step hidden by a last `digit` or by single precision: 0.0167 h for a minute.

    Each value and each gap narrows the range of possible steps, the smallest first.
    """
    error = 0.51 * digit + _SINGLE * values
    gaps = np.diff(values, prepend=0.0)
    if gaps.min() < 8 * error[-1] or np.log(2 * error[1:] / gaps.min()).sum() > np.log(_CHANCE):
        return 0.0
    lengths, errors = np.append(gaps, values), np.append(2 * error, error)
    low = high = 0.0
    for place in lengths.argsort():
        count = round(2 * lengths[place] / (low + high)) if high else 1
        low = max(low, (lengths[place] - errors[place]) / count)
        high = min(high or np.inf, (lengths[place] + errors[place]) / count)
        if low > high:
            return 0.0
    counts = np.rint(2 * values / (low + high))
    return float(values @ counts / (counts @ counts))


def _widened(values: Array, step: float, size: float) -> float:
    """The spacing of the times, if it is wider than their step: 1 for 0.5, 1.5 and 2.5."""
    factor = int(np.gcd.reduce(np.diff(np.rint(values / step)).astype(np.int64)))
    return step * factor if (size - 1) * np.log(max(factor, 1)) > -np.log(_SPACED) else step


def _tallied_step(values: Array, counts: Array) -> float:
    """The step of a few much-repeated times, if they are close on a grid or at its midpoints."""
    size = float(counts.sum())
    # Two times that both recur are better told as two fixed durations.
    if size < _TALLIED * values.size or values.size < (2 if counts.min(initial=2) <= 1 else 3):
        return 0.0
    step = _common_step(values[values > 0], *_PASSES[-1])
    wide = step and _widened(values, step, size)
    wide = wide if values.size > 2 else step
    return wide if 0 < wide <= 2 * step and values[-1] < _FEW_STEPS * wide else 0.0


def detect_step(distinct: Array, counts: Array | None = None) -> float:
    """The widest step of a grid on which all these sorted, distinct times lie, or 0.

    `counts` tells how often each was seen. The grid passes through 0, unless enough visits show
    that it does not, as those counted at the midpoints of classes do.
    """
    counts = np.ones(distinct.size) if counts is None else counts
    if distinct.size < _LEAST_VALUES:
        return _tallied_step(distinct, counts)
    values = distinct[1:] if distinct[0] == 0 else distinct
    step = next(filter(None, (_common_step(values, *limits) for limits in _PASSES)), 0.0)
    step = _approximate_step(values, step) or step
    return step and _widened(distinct, step, float(counts.sum()))


def rounded_like(times: Array, recorded: Array, step: float) -> Array:
    """Times rounded to the grid of the `recorded` ones, which need not pass through 0."""
    offsets = recorded / step % 1
    shared = recorded.size and np.ptp(offsets) < _SAME_OFFSET < offsets[0] < 1 - _SAME_OFFSET
    origin = recorded[0] % step if shared else 0.0
    return origin + np.rint((times - origin) / step).clip(0) * step
