"""Terms for rows that are not exact times: survival, its integral, intervals and point masses.

Each function overwrites, in the array of density terms, the rows that it is for.
"""

from typing import Any, NamedTuple

import numpy as np

from sojourn.laws.families import POINT
from sojourn.laws.family import STEP, Array, Family
from sojourn.optimize.table import ENDED, HIGH, LOG_CELL, LOW, RESIDUAL, WIDTH, Y
from sojourn.samples.columns import Mask

#: The log of a probability that is nil. It is finite so that a row of no count adds nothing.
NIL = -1e11
# Rounding error on the log axis, within which a point mass and a time are the same.
_SAME = 1e-11
# Multiples of a spread for central differences by its logarithm.
_STENCIL = np.exp([0.0, STEP, -STEP])
# A rate is capped at the exponential of this, so that its square stays finite.
_MOST_LOG_RATE = 40.0


class Precision(NamedTuple):
    """When the density at a rounded time stands in for the probability of its interval."""

    #: While the interval is under this share of a component's spread.
    width: float
    #: Or while it lies more than so many spreads from the component.
    reach: float = np.inf


#: The error is below 1e-5 of a log-likelihood unit a visit, and averages out.
FINE = Precision(0.01)
#: Enough to rank starts: rounding matters only beside a component as narrow as the step.
ROUGH = Precision(1.0, 10.0)


def _edge_rate(density: Array, log_chance: Array, spread: Array | float) -> Array:
    """spread × density / chance: how fast a log probability changes as an edge moves."""
    return np.exp(np.minimum(density - log_chance, _MOST_LOG_RATE)) * spread


def _by_log_spread(logs: Array) -> tuple[Array, Array]:
    """The first two derivatives by the log spread, from values at the `_STENCIL` of spreads."""
    here, up, down = logs
    return (up - down) / (2 * STEP), (up - 2 * here + down) / STEP**2


def _spreads(family: Family, spread: Array) -> Array:
    """The spread on a new first axis, with its neighbours if derivatives have no closed form."""
    return spread[None] if family.location_scale else np.multiply.outer(_STENCIL, spread)


def _picked(
    chosen: Mask, field: Array, location: Array, spread: Array
) -> tuple[tuple[Any, ...], Array, Array, Array]:
    """The index of the chosen rows among the terms, with a field and the parameters at each."""
    member, row = np.nonzero(chosen)
    if len(chosen) == 1:  # The whole batch shares one sample's rows.
        return (..., row), field[0, row], location, spread
    return (..., member, row), field[member, row], location[:, member, 0], spread[:, member, 0]


def survival_terms(family: Family, location: Array, spread: Array, rows: Array, out: Array) -> None:
    """ln S(y) on the rows with no upper end."""
    index, y, location, spread = _picked(rows[HIGH] == np.inf, rows[Y], location, spread)
    u = y - location
    density, density_m, density_s = out[:3][index]
    logs = np.fmax(family.above(u[None], _spreads(family, spread)), NIL)
    m = _edge_rate(density, logs[0], spread)
    if family.location_scale:
        s = m * u / spread
        ss = s * (density_s - s)
    else:
        s, ss = _by_log_spread(logs)
    out[index] = logs[0], m, s, m * (density_m - m), m * (density_s - s), ss


def integrated_terms(
    family: Family, location: Array, spread: Array, rows: Array, out: Array
) -> None:
    """ln ∫ S(t) dt from LOW on, for residual visits that did not end and for the mean."""
    chosen = (rows[RESIDUAL] > 0) & (rows[ENDED] == 0)
    index, low, location, spread = _picked(chosen, rows[LOW], location, spread)
    if family == POINT:
        out[0][index] = np.fmax(location + np.log(-np.expm1(low - location)), NIL)
        return
    u, spreads = low - location, np.multiply.outer(_STENCIL, spread)
    logs = np.fmax(family.integrated_tail(u, spreads), NIL)
    # The log integral rises with the location at the rate 1 + t S(t) / integral.
    ratios = _edge_rate(np.fmax(u + family.above(u, spreads), 2 * NIL), logs, 1.0)
    edge = _edge_rate(np.fmax(u + family.density(u, spread), 2 * NIL), logs[0], 1.0)
    ratio, (s, ss) = ratios[0], _by_log_spread(logs)
    mm, ms = spread**2 * (edge - ratio * (1 + ratio)), spread * _by_log_spread(ratios)[0]
    out[index] = logs[0] + location, spread * (1 + ratio), s, mm, ms, ss


def _log_between(family: Family, edges: Array, spreads: Array) -> Array:
    """ln P(low < U ≤ high) for each row of spreads, from whichever tail keeps its digits."""
    right = edges[0] > 0
    near, far = tails = np.empty((2, *spreads.shape))
    if right.any():
        tails[..., right] = family.above(edges[:, None, right], spreads[:, right])
    if not right.all():
        tails[::-1, :, ~right] = family.below(edges[:, None, ~right], spreads[:, ~right])
    return np.fmax(near + np.log(-np.expm1(far - near)), NIL)


def interval_terms(
    family: Family, location: Array, spread: Array, rows: Array, out: Array, precision: Precision
) -> None:
    """ln P(low < y ≤ high) − LOG_CELL wherever the interval is too wide to count as a point."""
    wide = rows[WIDTH] > precision.width * np.minimum(spread, 1.0)
    if precision.reach < np.inf and wide.any():
        reach = precision.reach * spread
        near = (rows[LOW] < location + reach) & (rows[HIGH] > location - reach)
        wide &= near | np.isinf(rows[WIDTH])
    if not wide.any():
        return
    component, member, row = np.nonzero(wide)
    chosen = rows[:, member if rows.shape[1] > 1 else 0, row]
    spread = spread[component, member, 0]
    edges = chosen[LOW : HIGH + 1] - location[component, member, 0]
    logs = _log_between(family, edges, _spreads(family, spread))
    real = edges > -np.inf
    at_edges = np.empty((6, *edges.shape))
    finite = np.where(real, edges, 0.0)
    family.score(finite.copy(), spread, at_edges)
    rate = _edge_rate(at_edges[0], logs[0], spread) * real
    rate[1] *= -1
    m = rate.sum(axis=0)
    if family.location_scale:
        stretch = rate * finite / spread
        s = stretch.sum(axis=0)
        ss = (stretch * at_edges[2]).sum(axis=0) - s * s
    else:
        s, ss = _by_log_spread(logs)
    mm, ms = (rate * at_edges[1:3]).sum(axis=1) - (m * m, m * s)
    out[:, component, member, row] = logs[0] - chosen[LOG_CELL], m, s, mm, ms, ss


def point_terms(location: Array, rows: Array, out: Array) -> None:
    """A point mass gives probability one to the rows that hold its value, and nil to the rest."""
    exact = rows[LOW] == rows[HIGH]
    above = location > rows[LOW] + np.where(exact, -_SAME, _SAME)
    out[0] = np.where(above & (location <= rows[HIGH] + _SAME), -rows[LOG_CELL], NIL)
    out[1:] = 0.0
