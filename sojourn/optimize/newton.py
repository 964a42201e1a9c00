"""A damped Newton maximiser for a batch of problems with box bounds.

Each step solves ((1 − λ) · information + λ · diag(complete)) step = gradient. `information` is
minus the Hessian. `complete` is a positive diagonal; for a mixture it is the information there
would be if each visit's component were known. At damping λ = 1 the step is then EM's, with one
round of scoring as its M-step. At λ = 0 it is Newton's, which does not crawl where components
overlap. As in the Levenberg-Marquardt method, λ falls when a step succeeds and rises when one
fails; above 1 it only shortens the step. No step that lowers the objective is kept.

The batch is the last axis of every array. Its members do not affect each other.
"""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sojourn.laws.family import Array
from sojourn.samples.columns import Mask

Index = NDArray[np.intp]

#: Near a regular maximum a few steps suffice. A climb that takes this many is on a ridge.
MOST_STEPS = 200
#: The gain left at which a climb ends, so that a reported log-likelihood has four decimals.
TOLERANCE = 1e-5
# The longest step in any parameter. Parameters are logs or standardised, so beyond one unit the
# quadratic model is not to be trusted.
_LONGEST_STEP = 1.0
# The damping is multiplied by these after a step that succeeds and one that fails. A failure also
# lifts it to the third figure, below which it would hardly change the step.
_AFTER_SUCCESS, _AFTER_FAILURE, _LEAST_AFTER_FAILURE = 0.2, 8.0, 0.03
# At this damping a step is too short to change the objective, and the member is given up.
_MOST_DAMPING = 1e4
# A damped step understates what is left to gain: by up to this factor where EM is slow.
_UNDERSTATEMENT = 100.0
# A member that stops early with less than this left to gain has converged for any practical use.
_NEGLIGIBLE_GAIN = 1e-2
# Over a step this short the quadratic model is exact, so the last step needs no evaluation.
_QUADRATIC_RANGE = 1e-2
# Multiples of the complete information: one that pins a parameter, and the least pivot.
PINNED, _LEAST_PIVOT = 1e15, 1e-9


class Evaluation(NamedTuple):
    """An objective at a batch of parameter vectors."""

    #: (batch,)
    value: Array
    #: (parameters, batch)
    gradient: Array
    #: (parameters, parameters, batch): minus the Hessian, or an approximation to it.
    information: Array
    #: (parameters, batch): positive, and of the size of the information's diagonal or above.
    complete: Array
    #: (..., batch): anything else that the caller wants to know at the maximum.
    diagnostics: Array | None = None


class Maxima(NamedTuple):
    """Where each member of a batch ended."""

    x: Array
    #: −∞ where the objective was never finite.
    value: Array
    converged: Mask
    #: (parameters, batch): −1 on the lower bound, 1 on the upper, 0 if inside or fixed.
    at_bound: NDArray[np.int8]
    diagnostics: Array


class Progress(NamedTuple):
    """The members still running, as a stopping rule sees them before each step."""

    iteration: int
    members: Index
    now: Evaluation
    #: Twice the rise that the quadratic model expects of the next step.
    gain: Array
    converged: Mask


#: Takes parameters (parameters, some members) and those members' places in the batch.
Objective = Callable[[Array, Index], Evaluation]
Bounds = tuple[ArrayLike, ArrayLike]


def _solve(matrix: Array, gradient: Array, least_pivot: Array) -> Array:
    """Solve matrix · step = gradient for a batch, by elimination with pivots forced positive.

    That amounts to adding to the diagonal, so the step goes uphill even beside a saddle, where
    LAPACK's Cholesky would stop the whole batch.
    """
    n = len(gradient)
    work = np.concatenate([matrix, gradient[:, None]], axis=1)
    for j in range(n):
        row = work[j, j + 1 :] / np.maximum(np.abs(work[j, j]), least_pivot[j])
        work[:, j + 1 :] -= work[:, j, None] * row
        work[j, j + 1 :] = row
    return work[:, n]


def _damped_step(now: Evaluation, damping: Array, pinned: Mask) -> Array:
    matrix = now.information * np.maximum(1 - damping, 0.0)
    n = len(matrix)
    diagonal = np.arange(n)
    matrix[diagonal, diagonal] += now.complete * (damping + PINNED * pinned)
    return _solve(matrix, now.gradient, now.complete * (damping + _LEAST_PIVOT))


def _add(x: Array, step: Array, lower: Array, upper: Array) -> Array:
    return np.minimum(np.maximum(x + step, lower), upper)


def _evaluated(objective: Objective, x: Array, members: Index) -> Evaluation:
    now = objective(x, members)
    return now._replace(diagnostics=np.empty((0, members.size))) if now.diagnostics is None else now


def maximize(
    objective: Objective,
    start: Array,
    bounds: Bounds = (-np.inf, np.inf),
    *,
    tolerance: float | Array = TOLERANCE,
    damping: float | Array = 1e-3,
    max_steps: int = MOST_STEPS,
    stop: Callable[[Progress], Mask] | None = None,
    move: Callable[[Array, Array, Array, Array], Array] = _add,
    floor: Callable[[Array, Array, Index], Array] | None = None,
) -> Maxima:
    """Maximise from each column of `start`, until the gain it expects is under the tolerance.

    Parameters
    ----------
    objective
        Called with the parameters of the members still running, and their places in the batch.
        It must return new arrays. A value that is NaN or −∞ rejects the step.
    start
        (parameters, batch). No step is longer than 1 in any parameter, so scale them to suit.
    bounds
        The lower and upper bounds, each broadcast against `start`. Equal ones fix a parameter.
    damping
        At the first step: 1 for a rough start, and near 0 for one close to the maximum.
    max_steps
        With none, the start is only evaluated.
    stop
        Names the members to abandon.
    move
        (x, step, lower, upper) to the next x, where derivatives are not simply by x or x must be
        normalised. By default the sum, clipped to the bounds.
    floor
        (x, lower, members) to the lower bounds in force, where they depend on x.

    Examples
    --------
    >>> def parabola(x, members):
    ...     one = np.ones_like(x)
    ...     return Evaluation(-((x[0] - 3) ** 2) / 2, 3 - x, one[None], one)
    >>> found = maximize(parabola, np.zeros((1, 2)), (0.0, [5.0, 2.0]))
    >>> found.x.round(3), found.at_bound
    (array([[3., 2.]]), array([[0, 1]], dtype=int8))
    """
    size = start.shape[1]
    box = np.empty((2, *start.shape))
    box[0], box[1] = bounds
    members = np.arange(size)
    x = move(start, np.zeros_like(start), *box)
    now = _evaluated(objective, x, members)
    ends = Maxima(
        np.empty_like(x),
        np.empty(size),
        np.zeros(size, bool),
        np.zeros(x.shape, np.int8),
        np.empty_like(now.diagnostics),
    )
    damping, tolerance = np.full(size, damping), np.full(size, tolerance)

    for iteration in range(max_steps + 1):
        lower, upper = floor(x, box[0], members) if floor else box[0], box[1]
        rising = now.gradient > 0
        pinned = np.where(rising, x >= upper, x <= lower)
        step = _damped_step(now, damping, pinned)
        gain = np.vecdot(step.T, now.gradient.T)
        longest = np.abs(step).max(axis=0)
        trial = move(x, step * (_LONGEST_STEP / np.maximum(longest, _LONGEST_STEP)), lower, upper)

        converged = gain * (1 + _UNDERSTATEMENT * damping) < tolerance
        stuck = ~((damping < _MOST_DAMPING) & (gain < np.inf))
        done = converged | stuck | (iteration == max_steps)
        if stop:
            done |= stop(Progress(iteration, members, now, gain, converged))
        if done.any():
            last = converged & (longest < _QUADRATIC_RANGE)
            here = Maxima(
                np.where(last, trial, x),
                now.value + last * gain / 2,
                converged | (gain * np.maximum(damping, 1) < _NEGLIGIBLE_GAIN),
                (2 * rising - 1) * (pinned & (lower < upper)),
                now.diagnostics,  # type: ignore[arg-type]
            )
            places = members[done]
            pairs: Iterable[tuple[Any, Any]] = zip(ends, here, strict=True)
            for field, values in pairs:
                field[..., places] = values[..., done]
            if places.size == members.size:
                break
            keep = np.flatnonzero(~done)
            now = Evaluation(*(np.take(field, keep, axis=-1) for field in now))  # type: ignore[arg-type]
            x, trial, box = (part.take(keep, axis=-1) for part in (x, trial, box))
            members, damping, tolerance = members[keep], damping[keep], tolerance[keep]

        then = _evaluated(objective, trial, members)
        better = then.value >= now.value
        if not better.all():
            for old, new in zip((x, *now), (trial, *then), strict=True):
                np.copyto(new, old, where=~better)  # type: ignore[arg-type]
        x, now = trial, then
        raised = np.maximum(damping * _AFTER_FAILURE, _LEAST_AFTER_FAILURE)
        damping = np.where(better, damping * _AFTER_SUCCESS, raised)

    failed = ~np.isfinite(ends.value)
    ends.value[failed], ends.converged[failed] = -np.inf, False
    return ends
