"""The Markov renewal equations on one uniform grid.

Each sojourn is rounded at random to one of its two neighbouring grid points, so that its mean is
kept however short it is beside the step. The rounded process is solved exactly. Its probabilities
are the averages of P(t) over the cells, to second order in the step where the laws are resolved:
this is Galerkin's method with piecewise constant elements.

With s_n the average of S over cell n, the rounded sojourn has the generating function
1 − (1 − z) s(z). The renewal equations become one small linear system for each z,

    P_j(z) = [start · (I − Q(z))⁻¹]_j · Σ_k p_jk s_jk(z),

and an FFT round a circle inside |z| = 1 turns the solutions back into a sequence.
"""

from collections.abc import Callable, Mapping

import numpy as np
from scipy import fft

from smp.chain import expected_visits
from smp.holding import Holding
from smp.kernel import Route

# The radius to the power of the FFT's length. Later cells wrap round with this weight, and the
# rounding errors of the last cell used grow by its power −2/3: both come to about 1e-9.
_WRAP = 1e-10
_CHUNK = 2**18
# P(t) is read from the polynomial through its integral at this many grid points.
STENCIL = 5
_TO_POWERS = np.linalg.inv(np.vander(np.arange(STENCIL), increasing=True))


def cell_averages(
    route: Route,
    integrals: Mapping[Holding, Callable[[np.ndarray], np.ndarray]],
    outputs: np.ndarray,
    step: float,
    cells: int,
) -> np.ndarray:
    """P·outputs for the rounded process, (cells, outputs), given ∫₀ᵗ S of each sojourn."""
    length = fft.next_fast_len(cells * 3 // 2, real=True)
    log_radius = np.log(_WRAP) / length
    damping = np.exp(log_radius * np.arange(cells))
    gap = -np.expm1(log_radius - 2j * np.pi / length * np.arange(length // 2 + 1))  # 1 − z
    grid = step * np.arange(cells + 1)
    survivals = {
        holding: fft.rfft(np.diff(integral(grid)) * (damping / step), length)
        for holding, integral in integrals.items()
    }
    size = len(route.start)
    final = sorted(set(range(size)) - {edge[0] for edge in route.edges})
    spectrum = np.empty((outputs.shape[1], len(gap)), dtype=complex)
    width = max(_CHUNK // size**2, 64)
    for first in range(0, len(gap), width):
        part = slice(first, first + width)
        moves = np.zeros((size, size, len(gap[part])), dtype=complex)
        stays = np.zeros(moves.shape[1:], dtype=complex)
        stays[final] = 1 / gap[part]
        for i, j, probability, holding in route.edges:
            stay = probability * survivals[holding][part]
            stays[i] += stay
            moves[i, j] = probability - gap[part] * stay
        spectrum[:, part] = outputs.T @ (
            expected_visits(moves, gap[part] * stays, route.start) * stays
        )
    return (fft.irfft(spectrum, length)[:, :cells] / damping).T


def point_values(
    averages: np.ndarray, position: np.ndarray, side: np.ndarray, *, running_mean: bool
) -> tuple[np.ndarray, np.ndarray]:
    """A function, or its mean from zero, at positions counted in cells; and how rough it is there.

    The cells used lie before the position where `side` is −1, round it at 0, and after it at 1.
    The roughness is their third difference: it shows a feature that is too narrow for the grid.
    """
    first = np.rint(position).astype(int) + (side - 1) * (STENCIL // 2)
    near = averages[first[:, None] + np.arange(STENCIL - 1)]
    x, orders = (position - first)[:, None], np.arange(1, STENCIL)
    basis = x**orders if running_mean else orders * x ** (orders - 1)
    values = np.einsum("tn,tno->to", basis @ _TO_POWERS[1:, 1:], near.cumsum(axis=1))
    roughness = np.abs(np.diff(near, STENCIL - 2, axis=1)).max(axis=(1, 2))
    if running_mean:
        values += averages.cumsum(axis=0)[first - 1]
        return values / position[:, None], roughness / position
    return values, roughness
