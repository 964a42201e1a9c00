"""A survival function as polynomial pieces, so that it can be integrated over any cell.

The mesh starts with one piece an octave, which follows laws over any range of scales and densities
that are unbounded at zero. A piece is halved until a polynomial fits it. At a jump none ever
does, so the halving also finds the point masses, from nothing but the cdf.
"""

import math
from collections.abc import Callable

import numpy as np
from numpy.polynomial import chebyshev

_DEGREE = 8
# Lobatto points include both ends of a piece, so no fall of a monotone function goes unseen.
_NODES = (1 + chebyshev.chebpts2(_DEGREE + 1)) / 2
_TO_CHEBYSHEV = np.linalg.inv(chebyshev.chebvander(2 * _NODES - 1, _DEGREE))
_TO_POWERS = np.linalg.inv(np.vander(_NODES, increasing=True))
_MISFIT = 1e-11
_NARROWEST = 1e-14
_MOST_PIECES = 20_000


class SurvivalTable:
    """S(t) = P(T > t) up to `end`, resolved down to the time `finest`.

    `atoms` and `masses` are the point masses. `misfit` is the largest error left in S: it is
    negligible unless the function is noisy or has many thousands of jumps.
    """

    def __init__(
        self, survival: Callable[[np.ndarray], np.ndarray], finest: float, end: float
    ) -> None:
        edges = np.ldexp(end, np.arange(math.floor(math.log2(finest) - math.log2(end)), 1))
        left, right, values, self.misfit = _mesh(survival, edges[:-1], edges[1:])
        falls = values[:, 0] - values[:, -1]
        jump = (right - left <= _NARROWEST * right) & (falls > 100 * _MISFIT)
        at_zero = 1 - survival(np.zeros(1))
        atoms, masses = np.append(0, right[jump]), np.append(at_zero, falls[jump])
        self.atoms, self.masses = atoms[masses > 0], masses[masses > 0]

        values = np.vstack([np.full(len(_NODES), values[0, 0]), values])
        self._left, self._width = np.append(0, left), np.append(edges[0], right - left)
        self._first = values[:, 0]
        # Fit the fall within the piece: the ill-conditioned change of basis then acts on less.
        powers = (values - values[:, :1]) @ _TO_POWERS.T
        powers[:, 0] = self._first
        self._powers = (powers * self._width[:, None] / np.arange(1, _DEGREE + 2)).T.copy()
        self._before = np.append(0, self._powers.sum(axis=0).cumsum())

    def integral(self, t: np.ndarray) -> np.ndarray:
        """∫₀ᵗ S, which is E[min(T, t)]."""
        piece = self._left.searchsorted(t, side="right") - 1
        x = (t - self._left[piece]) / self._width[piece]
        total = np.zeros_like(x)
        for coefficients in self._powers[::-1]:
            total += coefficients[piece]
            total *= x
        return total + self._before[piece]

    def atomic_integral(self, t: np.ndarray) -> np.ndarray:
        """The same integral, if the sojourn ends at its point masses and otherwise never."""
        passed = self.atoms.searchsorted(t, side="right")
        mass = np.append(0, self.masses.cumsum())[passed]
        moment = np.append(0, (self.masses * self.atoms).cumsum())[passed]
        return t * (1 - mass) + moment

    def typical(self) -> float:
        """About the median of the sojourns that are not zero; infinite if beyond the table."""
        below = self._left[self._first < self._first[0] / 2]
        return float(below[0]) if len(below) else math.inf

    def second_moments(self) -> tuple[np.ndarray, np.ndarray]:
        """What each piece adds to E[T²] = ∫ 2t S(t) dt, and S at its left end."""
        orders = np.arange(1, _DEGREE + 2)[:, None]
        centres = self._left + self._width * orders / (orders + 1)
        return 2 * (self._powers * centres).sum(axis=0), self._first


def _mesh(
    survival: Callable[[np.ndarray], np.ndarray], left: np.ndarray, right: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray, float]:
    """Halve pieces until they fit: their ends and values, in order, and the misfit left over."""
    pieces, worst = [], 0.0
    while len(left):
        values = survival(left[:, None] * (1 - _NODES) + right[:, None] * _NODES)
        misfit = np.abs(values @ _TO_CHEBYSHEV[-2:].T).max(axis=1)
        # Rounding the nodes moves a steep function by its slope times their spacing as floats.
        noise = 1e-16 * (values[:, 0] - values[:, -1]) * right / (right - left)
        done = (misfit <= _MISFIT + noise) | (right - left <= _NARROWEST * right)
        if np.count_nonzero(~done) > _MOST_PIECES:
            worst, done[:] = float(misfit[~done].max()), True
        pieces.append((left[done], right[done], values[done]))
        middle = (left[~done] + right[~done]) / 2
        left, right = np.append(left[~done], middle), np.append(middle, right[~done])
    left, right, values = (np.concatenate(part) for part in zip(*pieces, strict=True))
    order = left.argsort()
    return left[order], right[order], values[order], worst
