"""P(t) with error control: which grids to solve on, and when to stop.

No one grid serves both seconds and months, so time is cut into windows (T/4, T], each with grids
of its own over [0, T]. The step is halved until extrapolated answers agree.

Grids that are too coarse can agree on a wrong answer: they all blur a nearly periodic process into
its steady state. So the windows are taken in order from the time scale of the shortest law, whether
or not a time was asked for in them, and each starts with as many cells as the one before needed.
An oscillation is then followed until it has died out, or else counted as error.
"""

import math
import warnings

import numpy as np

from smp.errors import AccuracyWarning
from smp.jumps import SAME_TIME, Jumps, common_step
from smp.kernel import Route
from smp.lattice import STENCIL, cell_averages, point_values
from smp.survival import SurvivalTable

_RATIO = 4
_FEWEST_CELLS, _MOST_CELLS = 64, 2**18
# Where a window is watched, as fractions of T: by the golden ratio, in step with no period.
_PROBES = 1 - (np.arange(1, 49) * (math.sqrt(5) - 1) / 2 % 1) * (1 - 1 / _RATIO)
_GRIDS = 4
_SAFETY = 2


class _Problem:
    """One curve: the tables of its laws, its jumps, and its values on any grid."""

    def __init__(self, route: Route, outputs: np.ndarray, t: np.ndarray, average: bool) -> None:
        self.route, self.outputs, self.average = route, outputs, average
        holdings = dict.fromkeys(edge[3] for edge in route.edges)
        finest = min([t.min(), *(holding.mean for holding in holdings if holding.mean)]) * 1e-14
        self.tables = {h: SurvivalTable(h.survival, finest, 2 * t.max()) for h in holdings}
        self.jumps = Jumps(route, self.tables, outputs, 1.25 * t.max())
        self.unit = common_step(list(self.tables.values()))

    def step(self, end: float, cells: int) -> float:
        """A step near end / cells that puts the point masses on the grid once it is fine enough."""
        unit = self.unit or end
        return unit * 2.0 ** round(math.log2(end / cells / unit))

    def on_grid(self, t: np.ndarray, end: float, step: float) -> tuple[np.ndarray, np.ndarray]:
        """The values at times up to `end`, and their roughness, from the grid of one step."""
        grid = (self.outputs, step, math.ceil(end / step) + STENCIL)
        cells = cell_averages(self.route, {h: s.integral for h, s in self.tables.items()}, *grid)
        exact, followed = np.zeros(1), end < self.jumps.known
        if self.jumps.exist and followed:
            atomic = {h: s.atomic_integral for h, s in self.tables.items()}
            cells -= cell_averages(self.route, atomic, *grid)
            exact = self.jumps.average(t) if self.average else self.jumps.at(t)
        # A grid point may be a sum of point masses. A kink or cusp there lies wholly to its right,
        # so read from the left, unless the jumps are still in the cells and one must be counted.
        position = t / step
        on_point = np.abs(position - np.rint(position)) <= SAME_TIME * position
        side = (on_point & (self.unit is not None)) * (-1 if followed else 1)
        values, roughness = point_values(cells, position, side, running_mean=self.average)
        if not followed and not self.average and step * STENCIL > (self.unit or 0):
            # A staircase finer than the grid looks smooth.
            roughness = np.maximum(roughness, self.jumps.last_size())
        return values + exact, roughness


def _extrapolate(grids: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """Richardson's limit of the values on steps 8h, 4h, 2h and h, and its estimated error.

    The error of a grid goes as h², which is taken out. A term in h is left by sojourns much
    sharper or shorter than the step. Taking that out too would hide the bias of a point mass that
    sits at the same distance from all four grids, so it is left to show in the estimate.
    """
    values = np.array(grids)
    limits = (4 * values[1:] - values[:-1]) / 3
    earlier, latest = np.abs(np.diff(limits, axis=0)).max(axis=2)
    # A change can vanish by passing through zero, so the one before it is heard too.
    return limits[-1], _SAFETY * np.maximum(latest, earlier / 16)


def _watched(errors: np.ndarray) -> float:
    """The error over most of a window: a few kinks do not move it, and an oscillation does."""
    return float(np.quantile(errors[: len(_PROBES)], 0.75))


def _window(
    problem: _Problem, t: np.ndarray, end: float, cells: int, tolerance: float
) -> tuple[np.ndarray, np.ndarray, int, float]:
    """Refine one window, from a coarsest grid of about `cells`.

    Returns the values and errors at t, the `cells` for the next window, and the error that the
    finest grid left across the window.
    """
    times = np.append(end * _PROBES, t)
    step, grids, enough = problem.step(end, cells), [], 0
    while True:
        values, roughness = problem.on_grid(times, end, step)
        grids.append(values)
        if len(grids) >= _GRIDS:
            values, errors = _extrapolate(grids[-_GRIDS:])
            errors = np.maximum(errors, roughness)
            watched, coarsest = _watched(errors), cells >> (_GRIDS - 1)
            if not enough and watched <= tolerance:
                enough = max(coarsest // 2 if watched < tolerance / 16 else coarsest, _FEWEST_CELLS)
            errors = errors[len(_PROBES) :]
            if (enough and (errors <= tolerance).all()) or cells >= _MOST_CELLS:
                return values[len(_PROBES) :], errors, enough or coarsest, 0 if enough else watched
        step, cells = step / 2, cells * 2


def _solve(problem: _Problem, t: np.ndarray, tolerance: float) -> tuple[np.ndarray, np.ndarray]:
    """The values and their estimated errors at positive times."""
    tables, top = problem.tables.values(), t.max()
    level = np.floor((math.log(top) - np.log(t)) / math.log(_RATIO)).astype(int)
    shortest = min(top, _RATIO * min(table.typical() for table in tables))
    watched = range(int(math.log(top / shortest, _RATIO)) + 1)
    values, errors = np.empty((len(t), problem.outputs.shape[1])), np.empty(len(t))
    cells, inherited = _FEWEST_CELLS, max(table.misfit for table in tables)
    for n in sorted({*level.tolist(), *watched}, reverse=True):
        here = level == n
        values[here], error, cells, lost = _window(
            problem, t[here], top * float(_RATIO) ** -n, cells, tolerance
        )
        errors[here] = np.maximum(error, inherited)
        inherited = max(inherited, lost)
    return values, errors


def solve(
    route: Route, outputs: np.ndarray, t: np.ndarray, tolerance: float, *, average: bool = False
) -> np.ndarray:
    """Σ_j P_j(t)·outputs[j] as (times, outputs), or with `average` its mean over (0, t).

    `outputs` holds zeros and ones, a row for each node. Warns if the estimated absolute error is
    above the tolerance at some time.
    """
    values = np.tile(route.start @ outputs, (len(t), 1))
    if not route.edges or not len(t):
        return values
    later = t > 0
    problem = _Problem(route, outputs, t[later] if later.any() else np.ones(1), average)
    values[~later] = problem.jumps.at(t[~later])
    errors = np.where(later | (problem.jumps.known > 0), 0.0, 1.0)
    if later.any():
        values[later], errors[later] = _solve(problem, t[later], tolerance)
    if (missed := errors > tolerance).any():
        warnings.warn(
            f"the tolerance {tolerance:g} was not met at {missed.sum()} of {len(t)} times: the "
            f"estimated error is {errors.max():.1g} at t = {t[errors.argmax()]:g}. The curve has "
            "detail much finer than that time; simulate() can check it",
            AccuracyWarning,
            stacklevel=4,
        )
    return np.clip(values, 0, 1)
