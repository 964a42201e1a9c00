"""The log-likelihood of a lifetime model, with its derivatives by central differences.

Only the value is written out, so cure, shift, competing causes and any family combine freely. The
differences cost little: each component is evaluated only at the points of the stencil that move
its own parameters, and only the sum over components at all of them.
"""

from collections.abc import Sequence
from functools import cache, reduce
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from sojourn.laws.family import Array
from sojourn.optimize.lifetimes.form import Form
from sojourn.optimize.lifetimes.rows import Block, Observations
from sojourn.optimize.newton import Evaluation, Index

# Truncation (step²) and rounding (1e-16 / step²) then both leave about seven digits of a Hessian.
_STEP = 5e-4
# The log of a probability that is nil. It is finite so that differences of it are zero.
_NIL = -1e11
# Elements (components × stencil × members × rows) worked on at once.
_MOST_ELEMENTS = 100_000
# The damping of a parameter about which the data say nothing is as if one visit's worth did.
_LEAST_INFORMATION = 0.1


class _Stencil(NamedTuple):
    """The centre, a step up and down in each parameter, and the same in each pair together."""

    #: (parameters, points)
    offsets: Array
    #: These turn the values at the points into the gradient, and into minus the Hessian.
    gradient: Array
    information: Array
    #: For each component: the points that differ in its parameters, and which stands for each.
    own: list[tuple[Index, Index]]


@cache
def _stencil(form: Form) -> _Stencil:
    size = form.size
    axes, pairs = np.eye(size), list(combinations(range(size), 2))
    steps = np.column_stack([axes, *(axes[i] + axes[j] for i, j in pairs)])
    offsets = np.column_stack([np.zeros(size), steps, -steps])
    picks = np.eye(offsets.shape[1])
    up, down = picks[1:].reshape(2, steps.shape[1], -1)
    bend = (up + down - 2 * picks[0]) / _STEP**2
    hessian = axes[:, :, None] * bend[:size]
    for both, (i, j) in zip(bend[size:], pairs, strict=True):
        hessian[i, j] = hessian[j, i] = (both - bend[i] - bend[j]) / 2
    own = [
        np.unique(offsets[places + [-1] * form.shift], True, True, axis=1)[1:]
        for places in form.places
    ]
    own = [(points, stands_for.ravel()) for points, stands_for in own]
    return _Stencil(offsets * _STEP, (up - down)[:size] / (2 * _STEP), -hessian, own)


def _log_difference(larger: Array, smaller: Array) -> Array:
    return np.fmax(larger + np.log(-np.expm1(smaller - larger)), _NIL)


def _log_sum(terms: Sequence[Array]) -> Array:
    if len(terms) == 1:
        return terms[0]
    top = np.maximum.reduce(terms)
    # The floor keeps clear of subnormal numbers, on which arithmetic is many times slower.
    return top + np.log(sum(np.exp(np.maximum(term - top, -200.0)) for term in terms))


def _component(form: Form, k: int, x: Array, block: Block, first: float) -> list[Array]:
    """What the block needs of one component, each as (points, members, edges, rows).

    That is its log term in a mixture. A cause gives its log survival, and its log hazard if the
    ends are exact.
    """
    family, x = form.families[k], x[..., None, None]
    y = block.log_edges
    if form.shift:
        since_first = np.where(block.edges > 0, block.edges - first, -np.inf)
        y = np.log(np.maximum(since_first + np.exp(x[-1]), 0.0))
    location, *shape = form.component(k, x)
    if block.kind == "exact":
        density = np.fmax(family.density(y - location, *shape) - y, _NIL)
        if not form.competing:
            return [density]
    alive = np.fmax(family.above(y - location, *shape), _NIL)
    if block.kind == "exact":
        return [alive, density - alive]
    if block.kind == "interval" and not form.competing:
        return [_log_difference(alive[:, :, :1], alive[:, :, 1:])]
    return [alive]


def _by_cause(each: list[list[Array]], block: Block) -> list[Array]:
    """The log chance, or density, of each row together with each cause."""
    alive = reduce(np.add, (own[0] for own in each))
    if block.kind == "outlasted":
        return [alive]
    if block.kind == "exact":
        return [alive + own[1] for own in each]
    # Within a piece of an interval, the causes share the ends as they share the cumulative hazard.
    ended = np.exp(alive[:, :, :-1] - alive[:, :, :1]) * special.exprel(np.diff(alive, axis=2))
    shares = [(ended * -np.diff(own[0], axis=2)).sum(axis=2, keepdims=True) for own in each]
    return [alive[:, :, :1] + np.fmax(np.log(share), _NIL) for share in shares]


def _terms(
    form: Form, x: Array, block: Block, first: float, own: Sequence[tuple[Any, Any]]
) -> tuple[Array, list[Array]]:
    """Each row's log-likelihood at the points x, and its log terms by component, without cure."""
    each = [
        [part[stands_for] for part in _component(form, k, x[:, points], block, first)]
        for k, (points, stands_for) in enumerate(own)
    ]
    if form.competing:
        terms = _by_cause(each, block)
    elif len(each) > 1:
        weights = form.log_weights(x)[..., None, None]
        terms = [part[0] + weight for part, weight in zip(each, weights, strict=True)]
    else:
        terms = each[0]
    total = _log_sum(terms) if block.cause is None else terms[block.cause]
    if form.cure:
        odds = x[form.cure_place][..., None, None]
        total = _log_sum(np.broadcast_arrays(total, odds)) if block.kind == "outlasted" else total
        total = total + special.log_expit(-odds)
    return total[:, :, 0], terms


def values(form: Form, data: Observations, x: Array) -> Array:
    """The log-likelihood at each column of x, less `data.offset`, without derivatives."""
    own = [(slice(None), slice(None))] * len(form.families)
    rows = (_terms(form, x[:, None], b, data.first, own)[0][0] @ b.counts for b in data.pieces)
    return reduce(np.add, rows)


def evaluate(form: Form, data: Observations, x: Array) -> Evaluation:
    """The log-likelihood at each column of x, less `data.offset`. Steps are in `form.units`.

    The diagnostics are each component's effective number of ended visits, and the effective number
    of distinct rows that they come from.
    """
    stencil, size, k = _stencil(form), x.shape[1], len(form.families)
    points = x[:, None] + stencil.offsets[:, :, None] * form.units(x)[:, None]
    value, changes = np.zeros(size), np.zeros(points.shape[1:])
    visits, squares = diagnostics = np.zeros((2, k, size))
    for block in data.pieces:
        at_once = max(1, _MOST_ELEMENTS // (k * len(changes) * block.edges.size))
        for start in range(0, size, at_once):
            members = slice(start, start + at_once)
            rows, terms = _terms(form, points[:, :, members], block, data.first, stencil.own)
            value[members] += rows[0] @ block.counts
            # Differences taken row by row keep digits that those of the sums would lose.
            changes[:, members] += (rows - rows[0]) @ block.counts
            if k > 1 and block.kind != "outlasted" and not form.causes:
                centre = [term[0, :, 0] for term in terms]
                shares = np.exp(centre - _log_sum(centre)) * block.counts
                diagnostics[:, :, members] += shares.sum(axis=2), np.vecdot(shares, shares)
    np.divide(visits**2, squares, out=squares)
    information = stencil.information @ changes
    complete = np.abs(information.diagonal().T) + _LEAST_INFORMATION
    value[value < _NIL / 10] = -np.inf
    return Evaluation(value, stencil.gradient @ changes, information, complete, diagnostics)
