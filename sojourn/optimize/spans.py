"""Terms for rows that are not exact times: survival, its integral, intervals and point masses.

Each function overwrites, in the array of density terms, the rows that it is for.
"""

from collections.abc import Callable

import numpy as np

from sojourn.laws.families import POINT
from sojourn.laws.family import STEP, Array, Family
from sojourn.optimize.table import ENDED, HIGH, LOG_CELL, LOW, RESIDUAL, WIDTH, Y

#: The log of a probability that is nil. It is finite so that a row of no count adds nothing.
NIL = -1e11
# Rounding error on the log axis, within which a point mass and a time are the same.
_SAME = 1e-11


def _edge_rate(density: Array, log_chance: Array, spread: Array | float) -> Array:
    """spread × density / chance: how fast a log probability changes as an edge moves."""
    return np.exp(np.minimum(density - log_chance, 40.0)) * spread


def _by_log_spread(
    log_chance: Callable[[Array], Array], here: Array, spread: Array
) -> tuple[Array, Array]:
    """The first two derivatives by the log spread, for families with no closed form."""
    up, down = log_chance(spread * np.exp(STEP)), log_chance(spread * np.exp(-STEP))
    return (up - down) / (2 * STEP), (up - 2 * here + down) / STEP**2


def survival_terms(family: Family, location: Array, spread: Array, rows: Array, out: Array) -> None:
    """ln S(y) on the rows with no upper end."""
    member, row = np.nonzero(np.broadcast_to(rows[HIGH] == np.inf, out.shape[2:]))
    spread = spread[:, member, 0]
    u = np.broadcast_to(rows[Y], out.shape[2:])[member, row] - location[:, member, 0]

    def log_chance(at: Array) -> Array:
        return np.fmax(family.above(u, at), NIL)

    density, density_m, density_s = out[:3, :, member, row]
    value = log_chance(spread)
    m = _edge_rate(density, value, spread)
    if family.location_scale:
        s = m * u / spread
        ss = s * (density_s - s)
    else:
        s, ss = _by_log_spread(log_chance, value, spread)
    out[:, :, member, row] = value, m, s, m * (density_m - m), m * (density_s - s), ss


def integrated_terms(
    family: Family, location: Array, spread: Array, rows: Array, out: Array
) -> None:
    """ln ∫ S(t) dt from LOW on, for residual visits that did not end and for the mean."""
    chosen = (rows[RESIDUAL] > 0) & (rows[ENDED] == 0)
    member, row = np.nonzero(np.broadcast_to(chosen, out.shape[2:]))
    low = np.broadcast_to(rows[LOW], out.shape[2:])[member, row]
    location, spread = location[:, member, 0], spread[:, member, 0]
    if family == POINT:
        out[0][:, member, row] = np.fmax(location + np.log(-np.expm1(low - location)), NIL)
        return
    u, spreads = low - location, spread * np.exp([[[0.0]], [[STEP]], [[-STEP]]])
    here, up, down = logs = np.fmax(family.integrated_tail(u, spreads), NIL)
    # The log integral rises with the location at the rate 1 + t S(t) / integral.
    ratio, ratio_up, ratio_down = _edge_rate(
        np.fmax(u + family.above(u, spreads), 2 * NIL), logs, 1.0
    )
    edge = _edge_rate(np.fmax(u + family.density(u, spread), 2 * NIL), here, 1.0)
    out[:, :, member, row] = (
        here + location,
        spread * (1 + ratio),
        (up - down) / (2 * STEP),
        spread**2 * (edge - ratio * (1 + ratio)),
        spread * (ratio_up - ratio_down) / (2 * STEP),
        (up - 2 * here + down) / STEP**2,
    )


def _log_between(family: Family, edges: Array, spread: Array) -> Array:
    """ln P(low < U ≤ high), from whichever tail keeps its digits."""
    right = edges[0] > 0
    near, far = tails = np.empty_like(edges)
    if right.any():
        tails[:, right] = family.above(edges[:, right], spread[right])
    if not right.all():
        tails[::-1, ~right] = family.below(edges[:, ~right], spread[~right])
    return np.fmax(near + np.log(-np.expm1(far - near)), NIL)


def interval_terms(
    family: Family, location: Array, spread: Array, rows: Array, out: Array, fine: float
) -> None:
    """ln P(low < y ≤ high) − LOG_CELL wherever the interval is too wide to count as a point."""
    component, member, row = np.nonzero(rows[WIDTH] > fine * np.minimum(spread, 1.0))
    if not row.size:
        return
    chosen = rows[:, member if rows.shape[1] > 1 else 0, row]
    spread = spread[component, member, 0]
    edges = chosen[LOW : HIGH + 1] - location[component, member, 0]
    value = _log_between(family, edges, spread)
    real = edges > -np.inf
    at_edges = np.empty((6, *edges.shape))
    finite = np.where(real, edges, 0.0)
    family.score(finite.copy(), spread, at_edges)
    rate = _edge_rate(at_edges[0], value, spread) * real
    rate[1] *= -1
    m = rate.sum(axis=0)
    if family.location_scale:
        stretch = rate * finite / spread
        s = stretch.sum(axis=0)
        ss = (stretch * at_edges[2]).sum(axis=0) - s * s
    else:
        s, ss = _by_log_spread(lambda at: _log_between(family, edges, at), value, spread)
    mm, ms = (rate * at_edges[1:3]).sum(axis=1) - (m * m, m * s)
    out[:, component, member, row] = value - chosen[LOG_CELL], m, s, mm, ms, ss


def point_terms(location: Array, rows: Array, out: Array) -> None:
    """A point mass gives probability one to the rows that hold its value, and nil to the rest."""
    exact = rows[LOW] == rows[HIGH]
    above = location > rows[LOW] + np.where(exact, -_SAME, _SAME)
    out[0] = np.where(above & (location <= rows[HIGH] + _SAME), -rows[LOG_CELL], NIL)
    out[1:] = 0.0
