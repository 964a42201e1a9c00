"""Durations as what conditions emit: one law of a family for each condition.

A condition's parameters are its location, its log spread and any further shapes. Each step of EM
moves them by one step of Newton's method, with a location measured in spreads.
"""

from collections.abc import Callable, Iterator
from functools import cache
from itertools import combinations

import numpy as np

from sojourn.laws.family import STEP, Array, Family
from sojourn.optimize.hidden.search import cut, running_mean
from sojourn.optimize.newton import Index
from sojourn.samples.columns import Mask

# The log of a chance that is nil. It is finite so that a visit of no weight adds nothing.
_NIL = -1e6
# Shares of the standard deviation of ln t: the least spread, and one that is suspiciously narrow.
_LEAST_SPREAD, _NARROW = 1e-4, 0.02
# An interval under this share of that deviation counts by its density, as an exact time does.
_FINE = 2e-4
# Rounding hides how far under a step a spread is, so it is held at this share of one.
_FINEST = 0.15
#: The fewest ended visits that make a condition rather than a chance cluster.
FEWEST_VISITS = 5
_FEWEST_IF_NARROW = 20
# Limits of a location beyond the data, of a log spread, and of a further shape.
_BEYOND, _WIDEST, _MOST_SHAPE = 30.0, 3.0, 10.0
# The least curvature for each visit, which bounds a step where the likelihood is flat.
_LEAST_CURVATURE = 0.01
# How far a running mean reaches, in visits: for short spells and for long ones.
_SHORT, _LONG = 2, 10


@cache
def _stencil(size: int) -> tuple[Array, Array]:
    """Offsets of the parameters, and the map from values there to the gradient and the Hessian."""
    axes = list(np.eye(size))
    half = np.array(axes + [a + b for a, b in combinations(axes, 2)])
    offsets = np.vstack([np.zeros(size), half, -half])
    squares = (offsets[:, :, None] * offsets[:, None]).reshape(len(offsets), -1) / 2
    inverse = np.linalg.pinv(np.c_[np.ones(len(offsets)), offsets, squares])[1:]
    return STEP * offsets, inverse / np.repeat([STEP, STEP**2], [size, size**2])[:, None]


# Where `Family.score` puts the gradient and the Hessian.
_SCORE = np.eye(6)[[1, 2, 3, 4, 4, 5]]


class Durations:
    """Visits that ended within (low, high], on the axis ln t. Equal ends make an exact time.

    A visit's term is its density on that axis, or its probability. `step` is the recording step.
    """

    def __init__(self, family: Family, low: Array, high: Array, step: float) -> None:
        self.family, self.low, self.high, self.step, self.size = family, low, high, step, low.size
        self.ended = high < np.inf
        middle = np.where(low > -np.inf, (low + high) / 2, high - 1)
        typical = np.median(middle[self.ended]) if self.ended.any() else 0.0
        #: Where each visit lies, for starts: a running one is at least of the typical length.
        self.y = np.where(self.ended, middle, np.maximum(low, typical))
        self.sd = float(self.y.std()) or 1.0
        self._range = self.y.min() - _BEYOND, self.y.max() + _BEYOND
        width = high - low
        exact = width < _FINE * self.sd
        self._offset = np.log(width, where=exact & (width > 0), out=np.zeros(low.size))
        self._points, self._spans, self._rows = self.y, np.empty((2, 0)), None
        if step or not exact.all():
            # Equal visits share a row, so that a probability is worked out once.
            self._points, point = np.unique(self.y[exact], return_inverse=True)
            pairs = np.c_[low[~exact], high[~exact]].view(complex)[:, 0]
            spans, span = np.unique(pairs, return_inverse=True)
            self._spans, self._rows = np.array([spans.real, spans.imag]), np.empty(low.size, int)
            self._rows[exact], self._rows[~exact] = point, self._points.size + span

    def take(self, visits: Index) -> "Durations":
        return Durations(self.family, self.low[visits], self.high[visits], self.step)

    def guesses(self, visits: Index, conditions: int) -> Iterator[Index]:
        """Ways to deal visits to conditions: by their own length, their neighbours', or both."""
        y, k = self.y[visits], conditions
        yield cut(y, k)
        if k == 1:
            return
        yield cut(running_mean(y, _SHORT), k, 2.0)
        yield cut(running_mean(np.abs(y - np.median(y)), _SHORT), k)
        yield cut(-y, k, 3.0)
        if k == 2:
            return
        yield cut(y, k, 2.0)
        yield np.minimum((y - y.min()) / (np.ptp(y) or 1.0) * k, k - 1).astype(np.intp)
        slow = running_mean(y, _LONG)
        yield cut(slow, k)
        for sign in (1, -1):
            rest, labels = cut(sign * slow, k) > 0, np.zeros(y.size, dtype=np.intp)
            labels[rest] = 1 + cut(y[rest], k - 1, 1.5)
            yield labels

    def start(self, shares: Array) -> Array:
        # The doubt that a start leaves about far visits must not widen a narrow group.
        weights = shares**4 / (shares**4).sum(axis=-1, keepdims=True)
        mean = weights @ self.y
        sd = np.sqrt(np.vecdot(weights, (self.y - mean[..., None]) ** 2))
        location, spread = self.family.from_moments(mean, np.maximum(sd, 2 * _NARROW * self.sd))
        return np.stack([location, np.log(spread), *[0 * mean] * self.family.n_shapes], axis=-1)

    def _least_spread(self, location: Array) -> Array:
        by_step = np.minimum(np.log(_FINEST * self.step) - location, -1.0)
        return np.maximum(by_step, np.log(_LEAST_SPREAD * self.sd))

    def allowed(self, parameters: Array) -> Array:
        result = np.empty_like(parameters)
        result[..., 0] = np.minimum(np.maximum(parameters[..., 0], self._range[0]), self._range[1])
        spread = np.maximum(parameters[..., 1], self._least_spread(result[..., 0]))
        result[..., 1] = np.minimum(spread, _WIDEST) if self.family.free[1] else parameters[..., 1]
        result[..., 2:] = np.minimum(np.maximum(parameters[..., 2:], -_MOST_SHAPE), _MOST_SHAPE)
        return result

    def _between(self, location: Array, *rest: Array) -> Array:
        """The log probability of each span, from whichever tail keeps its digits."""
        closed = self._spans[1] < np.inf
        result = self.family.above(self._spans[0] - location, *rest)
        if closed.any():
            low, high = self._spans[:, closed]
            above = result[..., closed], self.family.above(high - location, *rest)
            below = [self.family.below(edge - location, *rest) for edge in (high, low)]
            near, far = np.where(low > location, above, below)
            result[..., closed] = near + np.log(-np.expm1(far - near))
        return result

    def _terms(self, parameters: Array) -> Iterator[tuple[Array, Array]]:
        """For points and for spans: values by row, and the map from their sums to derivatives."""
        family, size = self.family, parameters.shape[-1]
        location, spread = parameters[..., :1], np.exp(parameters[..., 1:2])
        if self._points.size and not family.n_shapes:
            values = np.empty((6, *location.shape[:2], self._points.size))
            family.score(self._points - location, spread, values)
            yield values, _SCORE
            if not self._spans.size:
                return
        offsets, derivatives = _stencil(size)
        by_location, *others = offsets.T[..., None, None, None]
        rest = [parameters[..., k, None] + offset for k, offset in enumerate(others, 1)]
        location, rest[0] = location + by_location * spread, np.exp(rest[0])
        if self._points.size and family.n_shapes:
            yield np.fmax(family.density(self._points - location, *rest), _NIL), derivatives
        if self._spans.size:
            yield np.fmax(self._between(location, *rest), _NIL), derivatives

    def _by_row(self, shares: Array) -> Array:
        if self._rows is None:
            return shares
        sums = [np.bincount(self._rows, row) for row in shares.reshape(-1, self.size)]
        return np.reshape(sums, (*shares.shape[:2], -1))

    def evaluate(self, parameters: Array) -> tuple[Array, Callable[[Array], Array]]:
        terms, size = list(self._terms(parameters)), parameters.shape[-1]
        logs = terms[0][0][0]
        if self._rows is not None:
            logs = np.concatenate([values[0] for values, _ in terms], axis=-1).take(self._rows, -1)
            logs += self._offset

        def improved(shares: Array) -> Array:
            weights = np.split(self._by_row(shares), [terms[0][0].shape[-1]], axis=-1)
            sums = sum(
                np.vecdot(values, weight).transpose(1, 2, 0) @ derivatives.T
                for (values, derivatives), weight in zip(terms, weights, strict=False)
            )
            return self._newton(parameters, np.nan_to_num(sums), shares.sum(axis=-1), size)

        return logs, improved

    def _newton(self, parameters: Array, sums: Array, count: Array, size: int) -> Array:
        gradient, hessian = sums[..., :size], sums[..., size:].reshape(*count.shape, size, size)
        free = np.ones(parameters.shape)
        held = (parameters[..., 1] <= self._least_spread(parameters[..., 0])) & (
            gradient[..., 1] < 0
        )
        free[..., 1] = ~held & self.family.free[1]
        curvatures, axes = np.linalg.eigh(hessian * free[..., None] * free[..., None, :])
        curvatures = np.maximum(np.abs(curvatures), _LEAST_CURVATURE * count[..., None] + 1e-9)
        along = ((gradient * free)[..., None, :] @ axes)[..., 0, :] / curvatures
        step = (axes @ along[..., None])[..., 0] * free
        step /= np.maximum(np.abs(step).max(axis=-1, keepdims=True), 1.0)
        step[..., 0] *= np.exp(parameters[..., 1])
        return parameters + step

    def sound(self, parameters: Array, shares: Array) -> Mask:
        """With exact times the likelihood has no bound on one value, so such a peak is no fit."""
        if shares.shape[1] == 1:
            return np.ones(len(shares), dtype=bool)
        spread, count = np.exp(parameters[..., 1]) / self.sd, shares @ self.ended
        needed = np.where(spread < _NARROW, _FEWEST_IF_NARROW, FEWEST_VISITS) - 0.5
        spread_out = (spread > 2 * _LEAST_SPREAD) | (self.step > 0)
        return np.logical_and.reduce((count > needed) & spread_out, axis=1)
