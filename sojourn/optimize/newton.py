"""Many starts climbed at once, by steps that move from EM to Newton's method.

Each step solves ((1 − caution) · observed + caution · complete) step = gradient, where `observed`
is minus the Hessian and `complete` is the information there would be if each visit's component
were known. At caution 1 this is an EM step whose M-step is one round of scoring; at 0 it is
Newton's step, which does not crawl where components overlap. A start begins with EM, loses caution
as steps succeed, and falls back towards EM, then to shorter steps, when one fails. No step that
lowers the objective is kept.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sojourn.laws.family import Array
from sojourn.optimize.likelihood import Evaluation, Structure
from sojourn.optimize.table import Index, Table
from sojourn.samples.columns import Mask

Objective = Callable[[Structure, Array, Table, Index], Evaluation]

# The longest step in any log weight, standardised location or log spread.
_REACH = 1.0
# The information in one visit about a log weight, a standardised location and a log spread.
_PER_VISIT = np.array([1.0, 1.0, 2.0])[:, None, None]


class Summits(NamedTuple):
    """Where a batch of climbs ended. The batch is the last axis throughout."""

    theta: Array
    value: Array
    health: Array
    owner: Index
    converged: Mask

    def take(self, members: Index | Mask) -> "Summits":
        return Summits(*(field[..., members] for field in self))  # type: ignore[arg-type]

    def join(self, other: "Summits") -> "Summits":
        pairs = zip(self, other, strict=True)
        return Summits(*(np.concatenate(pair, axis=-1) for pair in pairs))


#: Given the climbs so far, the gain that each expects and the step's number: which to abandon.
Referee = Callable[[Summits, Array, int], Mask]


def _ascent(matrix: Array, gradient: Array, least_pivot: Array) -> Array:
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


def normalised(theta: Array) -> Array:
    """Make the weights sum to one, in place."""
    theta[0] -= np.log(np.exp(theta[0]).sum(axis=0))
    return theta


def fixed_parameters(structure: Structure) -> Mask:
    """Which of the (3, components) parameters are not estimated."""
    return ~np.array([(True, *family.free) for family in structure]).T


def climb(
    objective: Objective,
    structure: Structure,
    theta: Array,
    table: Table,
    owner: Index,
    *,
    tolerance: float | Array = 1e-5,
    caution: float = 1e-3,
    steps: int = 200,
    referee: Referee | None = None,
    limits: Array | None = None,
) -> Summits:
    """Climb from each start until the gain it expects is under the tolerance.

    Each climb depends on its own sample alone, so a fit is the same in any batch.
    """
    _, components, size = theta.shape
    n = 3 * components
    fixed = fixed_parameters(structure)[..., None]
    limits = table.limits[..., owner] if limits is None else limits
    limits = np.where(fixed, theta, limits)
    theta = normalised(theta.clip(*limits))
    now = objective(structure, theta, table, owner)
    ends = Summits(theta.copy(), np.empty(size), np.empty_like(theta), owner, np.zeros(size, bool))
    place = np.arange(size)
    care, goal = np.full(size, caution), np.full(size, tolerance)
    diagonal = np.arange(n)

    for number in range(steps + 1):
        complete = (_PER_VISIT * now.mass).reshape(n, -1)
        matrix = now.information * np.maximum(1 - care, 0.0)
        slope = now.gradient.reshape(theta.shape)
        least, most = limits
        if table.has_spans:
            resolved = np.minimum(np.minimum(table.finest[owner] - theta[1], theta[2]), -1.0)
            least = np.concatenate([least[:2], np.maximum(least[2:], resolved)])
        held = np.where(slope > 0, theta >= most, theta <= least).reshape(n, -1)
        matrix[diagonal, diagonal] += complete * (care + 1e15 * held)
        step = _ascent(matrix, now.gradient, complete * (care + 1e-9))
        gain = np.vecdot(step.T, now.gradient.T)
        longest = np.abs(step).max(axis=0)
        move = (step * (_REACH / np.maximum(longest, _REACH))).reshape(theta.shape)
        move[1] *= np.exp(theta[2])
        trial = normalised(np.minimum(np.maximum(theta + move, least), most))

        # A cautious step understates what is left to gain.
        arrived = gain * (1 + 100 * care) < goal
        done = arrived | ~((care < 1e4) & (gain < np.inf)) | (number == steps)
        if referee:
            done |= referee(Summits(theta, now.value, now.health, owner, arrived), gain, number)
        if done.any():
            # So near the top the quadratic model is exact: take the last step unevaluated.
            last = arrived & (longest < 1e-2)
            where = place[done]
            ends.theta[..., where] = np.where(last, trial, theta)[..., done]
            ends.value[where] = (now.value + last * gain / 2)[done]
            ends.health[..., where] = now.health[..., done]
            ends.converged[where] = (arrived | (gain * np.maximum(care, 1) < 1e-2))[done]
            if done.all():
                break
            keep = np.flatnonzero(~done)
            now = Evaluation(*(field.take(keep, axis=-1) for field in now))
            theta, trial, limits = (part.take(keep, axis=-1) for part in (theta, trial, limits))
            place, owner, care, goal = place[keep], owner[keep], care[keep], goal[keep]

        then = objective(structure, trial, table, owner)
        better = then.value >= now.value
        if not better.all():
            for old, new in zip((theta, *now), (trial, *then), strict=True):
                np.copyto(new, old, where=~better)
        theta, now = trial, then
        care = np.where(better, care * 0.2, np.maximum(care * 8, 0.03))

    ends.value[~np.isfinite(ends.value)] = -np.inf
    return ends
