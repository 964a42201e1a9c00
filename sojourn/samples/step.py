"""The recording step of a sample, found without reference to its unit."""

import numpy as np

from sojourn.laws.family import Array

# Two or three values always lie on some grid, so they are no evidence of rounding.
_LEAST_VALUES = 4
# (relative error allowed, most steps in the longest time). The second pass is for differences of
# large floats; it may look only for coarse grids, or it would find one in any sample.
_PASSES = ((2e-14, 1e10), (2e-9, 1e7))
# The relative error of single precision; and the most that chance may explain of a blurred grid.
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


def _blurred_step(values: Array, digit: float) -> float:
    """A coarser step blurred by a last `digit` or by single precision: 0.0167 h for a minute.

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


def detect_step(distinct: Array) -> float:
    """The largest step of which all these sorted, distinct times are multiples, or 0."""
    if distinct.size < _LEAST_VALUES:
        return 0.0
    values = distinct[1:] if distinct[0] == 0 else distinct
    step = next(filter(None, (_common_step(values, *limits) for limits in _PASSES)), 0.0)
    return _blurred_step(values, step) or step
