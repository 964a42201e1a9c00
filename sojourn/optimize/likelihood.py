"""The log-likelihood of many mixtures at once, with its gradient and Hessian.

`parameters` describes `theta`. `owner` names the sample of each member of the batch.
"""

from collections.abc import Iterator
from functools import cache
from itertools import groupby
from typing import Any

import numpy as np

from sojourn.laws.families import POINT
from sojourn.laws.family import Array, Family
from sojourn.optimize import spans
from sojourn.optimize.newton import Evaluation, Index
from sojourn.optimize.parameters import PER_VISIT, Structure
from sojourn.optimize.spans import FINE, Precision
from sojourn.optimize.table import COUNT, ENDED, FIELDS, RESIDUAL, TARGET, Table, Y

# Elements (components × batch × rows) worked on at once: a dozen such arrays fit the L2 cache.
_BLOCK = 12_000
# Log shares are kept above this, clear of subnormal numbers, on which arithmetic is very slow.
LEAST_LOG_SHARE = -200.0
# Visits added to each component's complete information, so that an empty one takes finite steps.
SPARE_VISITS = 0.1


def blocks(components: int, table: Table, owner: Index) -> Iterator[tuple[slice, slice]]:
    """Slices of the batch and of the rows that together cover the work in cache-sized pieces."""
    length = table.data.shape[2]
    rows = min(length, _BLOCK // components)
    members = max(1, _BLOCK // (components * rows))
    for first in range(0, owner.size, members):
        batch = slice(first, first + members)
        used = length if table.lengths.size == 1 else table.lengths[owner[batch]].max()
        for start in range(0, used, rows):
            yield batch, slice(start, min(start + rows, used))


def gather(table: Table, owner: Index, rows: slice, fields: int = FIELDS) -> Array:
    """The first fields of some rows, for each member of a batch or once for all of them."""
    part = table.data[:fields, :, rows]
    return part if part.shape[1] == 1 else part[:, owner]


@cache
def _runs(structure: Structure) -> list[tuple[Family, slice]]:
    runs, first = [], 0
    for family, members in groupby(structure):
        last = first + len(list(members))
        runs.append((family, slice(first, last)))
        first = last
    return runs


def terms(
    structure: Structure,
    theta: Array,
    rows: Array,
    *,
    tails: bool = False,
    precision: Precision | None = None,
) -> Array:
    """ln(weight × term) and its five derivatives, as (6, components, batch, rows).

    Every row is taken as an exact time, but for survival terms and their integrals if `tails`,
    and for intervals if a `precision` is given.
    """
    out = np.empty((6, *theta.shape[1:], rows.shape[2]))
    log_weight, location = theta[0, ..., None], theta[1, ..., None]
    spread = np.exp(theta[2, ..., None])
    residual = tails and len(rows) > RESIDUAL and rows[RESIDUAL].any()
    for family, run in _runs(structure):
        part = out[:, run]
        if family == POINT:
            spans.point_terms(location[run], rows, part)
        else:
            family.score(rows[Y] - location[run], spread[run], part)
            if tails:
                spans.survival_terms(family, location[run], spread[run], rows, part)
            if precision:
                spans.interval_terms(family, location[run], spread[run], rows, part, precision)
        if residual:
            spans.integrated_terms(family, location[run], spread[run], rows, part)
    out[0] += log_weight
    return out


def posterior(joint: Array) -> Array:
    """Turn log joint terms into posterior shares in place, and return each row's log-likelihood."""
    top = joint.max(axis=0)
    joint -= top
    np.exp(np.maximum(joint, LEAST_LOG_SHARE, out=joint), out=joint)
    total = joint.sum(axis=0)
    joint /= total
    return np.log(total, out=total) + top


def row_values(structure: Structure, theta: Array, rows: Array, *, tails: bool = False) -> Array:
    """The mixture's log density at each row, or its log survival on those with no end."""
    return posterior(terms(structure, theta, rows, tails=tails)[0])


@cache
def _layout(components: int) -> tuple[Any, Any, Array]:
    """Where each component's 3 × 3 block lies in the Hessian, and how its sums add up to it."""
    a, b, k = np.indices((3, 3, components)).reshape(3, -1)
    combine = np.zeros((3, 3, 3, 6))
    for i in range(3):
        for j in range(3):
            combine[i, j, i, j] = 1
            if i and j:
                combine[i, j, 0, i + j + 1] = 1
    return a * components + k, b * components + k, combine.reshape(9, 18)


def log_likelihood(
    structure: Structure, theta: Array, table: Table, owner: Index, precision: Precision = FINE
) -> Evaluation:
    """Σ count · ln Σ weight · term, whose weights must sum to one.

    With r the posterior shares and g, h the derivatives of a component's log term, the Hessian is
    Σ r (h + g gᵀ) within each component, less the outer product of the rows' scores r g.
    """
    _, components, size = theta.shape
    n = 3 * components
    has_spans = table.widest > precision.width * np.exp(np.fmin.reduce(theta[2], None, initial=0))
    value = np.zeros(size)
    within = np.zeros((components, size, 3, 6))
    outer = np.zeros((size, n, n))
    diagnostics = np.zeros((3, components, size))
    count, square, own = diagnostics
    fields = TARGET if has_spans or table.has_tails or POINT in structure else COUNT + 1
    fields = FIELDS if table.has_residual else fields
    for batch, part in blocks(components, table, owner):
        rows = gather(table, owner[batch], part, fields)
        each = terms(
            structure,
            theta[..., batch],
            rows,
            tails=table.has_tails,
            precision=precision if has_spans else None,
        )
        value[batch] += np.vecdot(posterior(each[0]), rows[COUNT])
        scores = np.empty_like(each[:3])
        scores[0] = each[0]
        np.multiply(each[0], each[1:3], out=scores[1:])
        counted = scores * rows[COUNT]
        each[0] = 1.0
        within[:, batch] += counted.transpose(1, 2, 0, 3) @ each.transpose(1, 2, 3, 0)
        flat = (n, *scores.shape[2:])
        outer[batch] += counted.reshape(flat).swapaxes(0, 1) @ scores.reshape(flat).transpose(
            1, 2, 0
        )
        ended = counted[0]
        if table.has_tails:
            ended = scores[0] * rows[ENDED]
            count[:, batch] += ended.sum(axis=-1)
        square[:, batch] += np.vecdot(ended, ended)
        own[:, batch] += np.vecdot(ended, scores[0])

    gradient = within[:, :, 0, :3].transpose(2, 0, 1).copy()
    if not table.has_tails:
        count[:] = gradient[0]
    weight = np.exp(theta[0])
    expected = table.net[owner] * weight
    gradient[0] -= expected
    i, j, combine = _layout(components)
    curvature = combine @ within.reshape(-1, 18).T
    curvature[0] -= expected.ravel()
    information = outer.transpose(1, 2, 0).copy()
    information[i, j] -= curvature.reshape(-1, size)
    if table.has_tails:
        gauge = (table.ended - table.net)[owner] * weight
        information[:components, :components] += gauge * weight[:, None]
    mass = np.maximum(count, table.ended[owner] * weight) + SPARE_VISITS
    np.divide(count * count, square, out=square)
    own /= count
    complete = (PER_VISIT * mass).reshape(n, size)
    return Evaluation(value, gradient.reshape(n, size), information, complete, diagnostics)
