"""The log-likelihood of a mixture regression, with its gradient and Hessian.

A row's term is differentiated by its predictors only. The chain rule then carries those few
derivatives to every coefficient in matrix products, so the work is linear in the visits.
"""

from collections.abc import Sequence
from itertools import combinations, combinations_with_replacement
from typing import Any

import numpy as np

from sojourn.laws.family import STEP, Array, Family
from sojourn.laws.mixture import log_sum
from sojourn.optimize.likelihood import posterior
from sojourn.optimize.newton import Evaluation
from sojourn.optimize.regression.form import LOCATION, SPREAD, WEIGHT, Form
from sojourn.optimize.regression.visits import Block, Visits
from sojourn.optimize.spans import NIL
from sojourn.samples.columns import Mask

# Elements (coefficients × members × rows) worked on at once.
_MOST_ELEMENTS = 200_000
# The damping of a parameter about which the data say nothing is as if this many visits did.
_LEAST_INFORMATION = 0.1
# The log of density over chance is held under this where the chance is nil, to stay finite.
_STEEPEST_EDGE = 40.0

#: A value, its derivative by each predictor, and its second derivative by each pair of them.
Derivatives = tuple[Any, dict[int, Any], dict[tuple[int, int], Any]]


def _log_term(family: Family, block: Block, location: Array, log_spread: Array, *more: Any) -> Any:
    u, shape = [edge - location for edge in block.edges], (np.exp(log_spread), *more)
    if block.kind == "exact":
        value = family.density(u[0], *shape)
    elif block.kind == "integrated":
        value = location + family.integrated_tail(u[0], *shape)
    else:
        value = family.above(u[0], *shape)
        if block.kind == "interval":
            value = value + np.log(-np.expm1(family.above(u[1], *shape) - value))
    return np.where(value < np.inf, np.fmax(value, NIL), NIL)


def _by_differences(family: Family, block: Block, at: list[Array]) -> Derivatives:
    steps = {j: STEP * np.exp(at[SPREAD]) if j == LOCATION else STEP for j in range(1, len(at))}

    def moved(sign: int, *which: int) -> Array:
        there = (at[j] + sign * step if j in which else at[j] for j, step in steps.items())
        return _log_term(family, block, *there)

    here, first, bends = moved(0), {}, {}
    for j, step in steps.items():
        up, down = moved(1, j), moved(-1, j)
        first[j], bends[j, j] = (up - down) / (2 * step), up + down - 2 * here
    for i, j in combinations(steps, 2):
        both = moved(1, i, j) + moved(-1, i, j) - 2 * here
        bends[i, j] = (both - bends[i, i] - bends[j, j]) / 2
    return here, first, {(i, j): bend / (steps[i] * steps[j]) for (i, j), bend in bends.items()}


def _scores(family: Family, u: Array, spread: Array) -> Array:
    out = np.empty((6, *u.shape))
    family.score(u, spread, out)
    return out


def _of_chance(family: Family, block: Block, location: Array, log_spread: Array) -> Any:
    """As `Family.score`, for a log chance. Moving a law carries its density across the edges."""
    spread, value = np.exp(log_spread), _log_term(family, block, location, log_spread)
    m = s = mm = ms = ss = 0.0
    for sign, edge in zip((1, -1), block.edges, strict=False):
        u = np.where(edge > -np.inf, edge, 0.0) - location
        z, (density, by_m, by_s, *_) = u / spread, _scores(family, u, spread)
        rate = (
            np.exp(np.minimum(density - value, _STEEPEST_EDGE)) * spread * (sign * (edge > -np.inf))
        )
        m, mm, ms = m + rate, mm + rate * by_m, ms + rate * by_s
        s, ss = s + rate * z, ss + rate * z * by_s
    if family.location_scale:
        ss = ss - s * s
    else:
        up, down = (_log_term(family, block, location, log_spread + h) for h in (STEP, -STEP))
        s, ss = (up - down) / (2 * STEP), (up - 2 * value + down) / STEP**2
    return value, m, s, mm - m * m, ms - m * s, ss


def _derivatives(family: Family | None, block: Block, at: list[Array]) -> Derivatives:
    if family is None or block.kind == "certain":
        return 0.0, {}, {}
    if block.kind == "integrated" or family.n_shapes:
        return _by_differences(family, block, at)
    spread = np.exp(at[SPREAD])
    value, m, s, mm, ms, ss = (
        _scores(family, block.edges[0] - at[LOCATION], spread)
        if block.kind == "exact"
        else _of_chance(family, block, at[LOCATION], at[SPREAD])
    )
    second = {(LOCATION, LOCATION): mm / spread**2, (LOCATION, SPREAD): ms / spread}
    return value, {LOCATION: m / spread, SPREAD: s}, second | {(SPREAD, SPREAD): ss}


def _joint(form: Form, block: Block, at: list[Array], value: Any) -> Array:
    """ln(weight × term) as (components, batch, rows); the weights are not normalised."""
    joint = value + at[WEIGHT] + np.zeros(block.rows.size)
    if block.outcome is not None:
        other = (block.outcome != np.arange(form.components)[:, None]) & (block.outcome >= 0)
        joint += 2 * NIL * other[:, None]
    return joint


def _add_block(form: Form, block: Block, x: Array, ended: Mask, sums: Sequence[Array]) -> None:
    """Add a block's part to each sum, all of which have the batch first.

    With r the posterior shares and g, h the derivatives of a component's log term, the Hessian is
    Σ r (h + g gᵀ) within each component, less the outer product of the rows' scores r g.
    """
    value, gradient, outer, within, visits = sums
    at, counts = form.predictors(x, block.design), block.counts
    term, first, second = _derivatives(form.family, block, at)
    shares = _joint(form, block, at, term)
    value += posterior(shares) @ counts
    counted, mixed = shares * counts, form.components > 1
    if not block.below:
        visits += (counted @ ended[block.rows]).T
    first = {WEIGHT: 1.0} | first if mixed else first
    designs = {j: block.design[: form.parts[j].stop - form.parts[j].start] for j in first}
    for i, j in combinations_with_replacement(first, 2):
        bend = second.get((i, j), 0.0) + (first[i] * first[j] if mixed else 0.0)
        own = ((counted * bend)[:, :, None] * designs[j]) @ designs[i].T
        within[:, :, form.parts[j], form.parts[i]] += own.swapaxes(0, 1)
    scores = [(shares * first[j]).swapaxes(0, 1)[:, :, None] * designs[j] for j in first]
    flat = np.concatenate(scores, axis=2).reshape(len(value), -1, counts.size)
    every = np.arange(form.places.size).reshape(form.components, -1)
    used = every[:, : flat.shape[1] // form.components].ravel()
    gradient[:, used] += flat @ counts
    if mixed:
        outer[:, used[:, None], used] += (flat * counts) @ flat.swapaxes(1, 2)


@np.errstate(all="ignore")
def evaluate(form: Form, visits: Visits, x: Array) -> Evaluation:
    """The log-likelihood at each column of x, less the visits' offsets.

    The diagnostics are each component's effective number of ended visits.
    """
    (k, each), size = form.places.shape, x.shape[1]
    shapes = (), (k * each,), (k * each, k * each), (k, each, each), (k,)
    value, gradient, information, within, held = sums = [np.zeros((size, *s)) for s in shapes]
    for block in visits.blocks:
        if k == 1 and block.kind == "certain":
            continue
        at_once = max(1, _MOST_ELEMENTS // (k * each * block.rows.size))
        for start in range(0, size, at_once):
            members = slice(start, start + at_once)
            _add_block(form, block, x[:, members], visits.ended, [s[members] for s in sums])
    within = np.tril(within) + np.tril(within, -1).swapaxes(2, 3)
    for j in range(k):
        own = slice(j * each, (j + 1) * each)
        information[:, own, own] -= within[:, j]
    information = (form.expansion.T @ information @ form.expansion).transpose(1, 2, 0)
    value[~(value > NIL / 10)] = -np.inf
    # The design is standardised, so a visit tells about as much of a slope as of an intercept.
    complete = np.ones((k, each, size)) * (held.T[:, None] + _LEAST_INFORMATION)
    if form.family:
        log_spread = form.coefficients(x)[:, form.parts[SPREAD]]
        complete[:, form.parts[LOCATION]] *= np.exp(-2 * log_spread)
    complete = form.expansion.T @ complete.reshape(-1, size)
    complete = np.maximum(complete / 2, np.abs(information.diagonal().T))
    return Evaluation(value, form.expansion.T @ gradient.T, information, complete, held.T)


def visit_terms(form: Form, visits: Visits, x: Array) -> tuple[Array, Array]:
    """For one vector of parameters, each visit's log-likelihood and its posterior shares."""
    sides = np.empty((2, form.components, visits.times.size))
    with np.errstate(all="ignore"):
        for block in visits.blocks:
            at, term = form.predictors(x[:, None], block.design), 0.0
            if form.family and block.kind != "certain":
                term = _log_term(form.family, block, *at[LOCATION:])
            sides[int(block.below)][:, block.rows] = _joint(form, block, at, term)[:, 0]
        total = posterior(sides[0])
        total = np.where(total > NIL / 10, total - log_sum(sides[1]) + visits.offsets, -np.inf)
    return total, sides[0]
