"""The forward-backward and Viterbi recursions as associative scans, with no loop over visits.

Visit t has the matrix M[i, j] = P(condition j | condition i before) × P(the visit | j). At the
first visit of a sequence every row holds the initial chances, so that all sequences make one chain.
Neighbours are multiplied in pairs, and the pairs in pairs; the vectors on either side of each
product are then handed down the tree. The work is linear in the visits, in 3 log₂ n array steps.
See Hassan, Särkkä and García-Fernández, "Temporal Parallelization of Inference in Hidden Markov
Models".

Arrays are (batch, conditions, visits). No chance in the chain may be under `LEAST_CHANCE`.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sojourn.laws.family import Array
from sojourn.optimize.newton import Index

#: It keeps the rows of every product within this ratio of each other, so that none underflows.
LEAST_CHANCE = 1e-10
# A condition that explains a visit this much worse than another is as good as ruled out.
_RULED_OUT = -100.0

Product = Callable[[Array, Array], Array]


class Posterior(NamedTuple):
    """What the visits say of the conditions."""

    #: (batch,)
    loglik: Array
    #: The chance of each condition, given the earlier visits, and given all visits.
    predicted: Array
    smoothed: Array
    #: (batch, from, to): the expected number of steps from one condition to another.
    steps: Array


def _sum_product(a: Array, b: Array) -> Array:
    return np.einsum("bijn,bjkn->bikn", a, b)


def _max_product(a: Array, b: Array) -> Array:
    return (a[:, :, :, None] * b[:, None]).max(axis=2)


def _either_side(matrices: Array, product: Product) -> tuple[Array, Array]:
    """The row vector that reaches each matrix, and the column that follows it, in any scale."""
    levels = []
    while (size := matrices.shape[-1]) > 1:
        first, second = matrices[..., : size - 1 : 2], matrices[..., 1::2]
        levels.append((first, second, size))
        pairs = product(first, second)
        pairs /= pairs.sum(axis=(1, 2), keepdims=True)
        matrices = np.concatenate([pairs, matrices[..., -1:]], axis=-1) if size % 2 else pairs
    before, after = np.ones_like(matrices[:, :1]), np.ones_like(matrices[:, :, :1])
    for first, second, size in reversed(levels):
        left, right = np.empty((*before.shape[:3], size)), np.empty((*after.shape[:3], size))
        left[..., ::2], right[..., -1] = before, after[..., -1]
        left[..., 1::2] = product(before[..., : size // 2], first)
        right[..., 1::2] = after[..., : size // 2]
        right[..., : size - 1 : 2] = product(second, after[..., : size // 2])
        before, after = left, right
    return before[:, 0], after[:, :, 0]


def _matrices(
    initial: Array, transitions: Array, logs: Array, firsts: Index
) -> tuple[Array, Array, Array]:
    """Each visit's matrix; its terms over the largest of them; and the log of that largest."""
    top = logs.max(axis=1, keepdims=True)
    terms = np.exp(np.maximum(logs - top, _RULED_OUT))
    matrices = transitions[..., None] * terms[:, None]
    matrices[..., firsts] = (initial[..., None] * terms[..., firsts])[:, None]
    return matrices, terms, top


def forward_backward(initial: Array, transitions: Array, logs: Array, firsts: Index) -> Posterior:
    """From the log term of each visit in each condition. Sequences begin at `firsts`."""
    matrices, terms, top = _matrices(initial, transitions, logs, firsts)
    before, after = _either_side(matrices, _sum_product)
    before /= before.sum(axis=1, keepdims=True)
    predicted = transitions.swapaxes(1, 2) @ before
    predicted[..., firsts] = initial[..., None]
    loglik = np.log(np.einsum("bkn,bkn->bn", predicted, terms)).sum(axis=1) + top.sum(axis=(1, 2))
    after *= terms
    after /= np.einsum("bkn,bkn->bn", predicted, after)[:, None]
    before[..., firsts] = 0.0
    steps = transitions * (before @ after.swapaxes(1, 2))
    return Posterior(loglik, predicted, predicted * after, steps)


def likeliest_path(initial: Array, transitions: Array, logs: Array, firsts: Index) -> Index:
    """The likeliest conditions of all visits together. The arrays have no batch axis."""
    matrices = _matrices(initial[None], transitions[None], logs[None], firsts)[0]
    reached = _either_side(matrices, _max_product)[0][0, :, None] * matrices[0]
    path = [int(reached[..., -1].max(axis=0).argmax())]
    # Each step follows from the next, or two equally likely paths could be spliced into a bad one.
    for came_from in reached.argmax(axis=0).T[:0:-1].tolist():
        path.append(came_from[path[-1]])
    return np.array(path[::-1])
