"""The embedded chain: its classes, and linear algebra on it that never subtracts.

The elimination is that of Grassmann, Taksar and Heyman. It takes each diagonal element of I − Q
as the sum of the ways out of the state and not as 1 − Q_ii, so every step adds numbers of one
sign and a probability of 1e-12 keeps all its digits. Periodic chains need no special care.
"""

import numpy as np
from numpy.typing import ArrayLike


def reachable(matrix: np.ndarray) -> np.ndarray:
    """Whether state j can be reached from state i in zero or more steps, as a (k, k) array."""
    reach = (matrix > 0) | np.eye(len(matrix), dtype=bool)
    for _ in range(len(matrix).bit_length()):
        reach = reach.astype(float) @ reach > 0
    return reach


def closed_classes(matrix: np.ndarray) -> list[np.ndarray]:
    """The positions of the states of each class that is never left."""
    reach = reachable(matrix)
    recurrent = (reach <= reach.T).all(axis=1)
    return [np.flatnonzero(reach[first]) for first in np.unique(reach[recurrent].argmax(axis=1))]


def _eliminate(moves: np.ndarray, leak: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Factor I − Q, given Q (k, k, ...) and its row sums `leak` = (I − Q)·1 (k, ...).

    Returns the multipliers (above the diagonal) with the reduced rows (below it), and the pivots.
    """
    factors, pivots = np.array(moves, order="C"), np.array(leak, order="C")
    for n in range(len(factors) - 1, 0, -1):
        lost = pivots[n].copy()
        pivots[n] += factors[n, :n].sum(axis=0)
        factors[:n, n] /= pivots[n]
        # Real models have few ways into a state, and the other rows would only gain zeros.
        rows = np.flatnonzero(factors[:n, n].reshape(n, -1).any(axis=1))
        factors[rows, :n] += factors[rows, n, None] * factors[None, n, :n]
        pivots[rows] += factors[rows, n] * lost
    return factors, pivots


def expected_visits(moves: np.ndarray, leak: np.ndarray, start: np.ndarray) -> np.ndarray:
    """The row vector start·(I − Q)⁻¹. Trailing axes of Q and `leak` are separate problems."""
    factors, pivots = _eliminate(moves, leak)
    visits = np.zeros_like(pivots)
    visits.T[...] = start
    for n in range(len(visits) - 1, -1, -1):
        visits[n] /= pivots[n]
        visits[:n] += visits[n] * factors[n, :n]
    for n in range(1, len(visits)):
        visits[n] += (visits[:n] * factors[:n, n]).sum(axis=0)
    return visits


def expected_total(moves: np.ndarray, leak: np.ndarray, per_visit: np.ndarray) -> np.ndarray:
    """The column vector (I − Q)⁻¹·per_visit: what is gathered from each state before leaking."""
    factors, pivots = _eliminate(moves, leak)
    total = np.array(per_visit, dtype=float)
    for n in range(len(total) - 1, 0, -1):
        total[:n] += factors[:n, n] * total[n]
    for n in range(len(total)):
        total[n] = (total[n] + factors[n, :n] @ total[:n]) / pivots[n]
    return total


def _stationary(matrices: np.ndarray) -> np.ndarray:
    """π for matrices (k, k, ...); NaN where some state cannot reach the first one."""
    with np.errstate(divide="ignore", invalid="ignore"):
        factors, _ = _eliminate(matrices, np.zeros(matrices.shape[1:]))
        pi = np.ones(matrices.shape[1:])
        for n in range(1, len(pi)):
            pi[n] = (pi[:n] * factors[:n, n]).sum(axis=0)
            pi[: n + 1] /= pi[: n + 1].sum(axis=0)  # at every step, or rare states overflow
    return pi


def class_distribution(matrix: np.ndarray, members: np.ndarray) -> np.ndarray:
    """The stationary distribution of one closed class, with zeros for all other states."""
    pi = np.zeros(len(matrix))
    pi[members] = _stationary(matrix[np.ix_(members, members)])
    return pi


def stationary_distribution(matrices: ArrayLike) -> np.ndarray:
    """The π with πP = π and Σπ = 1 for each P of a stack: shape (..., k, k) gives (..., k).

    Each matrix must be stochastic and have one closed class; states outside that class get zero.
    Irreducible matrices are all solved at once.

    >>> import smp
    >>> smp.stationary_distribution([[0.5, 0.5], [1, 0]]).round(3).tolist()
    [0.667, 0.333]
    """
    stack = np.asarray(matrices, dtype=float)
    if stack.ndim < 2 or stack.shape[-1] != stack.shape[-2] or not stack.shape[-1]:
        raise ValueError(f"matrices must have the shape (..., k, k), not {stack.shape}")
    valid = (stack >= 0).all(axis=-1) & (np.abs(stack.sum(axis=-1) - 1) <= 1e-6)
    if not valid.all():
        row = np.argwhere(~valid)[0].tolist()
        raise ValueError(
            f"matrices{row} is {stack[tuple(row)].tolist()}: "
            "a row must hold probabilities that sum to one"
        )
    pi = np.moveaxis(_stationary(np.moveaxis(stack, (-2, -1), (0, 1))), 0, -1)
    for place in np.argwhere(~np.isfinite(pi).all(axis=-1)).tolist():
        classes = closed_classes(stack[tuple(place)])
        if len(classes) > 1:
            raise ValueError(
                f"matrices{place or ''} has no single stationary distribution: its closed classes "
                f"are the positions {' and '.join(str(members.tolist()) for members in classes)}"
            )
        pi[tuple(place)] = class_distribution(stack[tuple(place)], classes[0])
    return pi
