"""Where the search for a lifetime model begins.

The ends are dealt out among the components in several ways, by rank or by their recorded causes,
and each component is roughly fitted to its own. That is repeated for a few shifts and shares that
never end.
"""

from collections.abc import Iterator
from functools import cache
from itertools import combinations

import numpy as np
from scipy import special

from sojourn.laws.families import Weibull
from sojourn.laws.family import Array, Family
from sojourn.optimize.lifetimes.form import Form
from sojourn.optimize.lifetimes.rows import Observations

_MOST_DEALS = 12
# So many shifts are tried. A law alone can afford more, as at first only its best is climbed from.
_GAPS, _GAPS_ALONE = 3, 10
# Third shapes of the generalised gamma law: a long tail, a log-normal one, and a short one.
_SHAPES = (-1.0, 0.3, 1.5)
# No component starts narrower than this share of all the ends, which would hold it on a few.
_NARROWEST = 0.03
# Rounds of the Weibull likelihood equation: enough for a start.
_ROUNDS = 4
_WEIBULL = Weibull()


@cache
def _cuts(k: int) -> Array:
    """Ranks between 0 and 1 that divide the ends into k runs, as (ways, k + 1)."""
    inner = list(combinations(np.linspace(0.08, 0.92, k + 3), k - 1))
    kept = np.unique(np.linspace(0, len(inner) - 1, _MOST_DEALS).round().astype(int))
    return np.array([(0.0, *inner[way], 1.0) for way in kept])


def _deals(form: Form, counts: Array, causes: Array) -> Array:
    """How many of each row's ends go to each component, as (ways, components, rows)."""
    k = len(form.families)
    if form.causes:
        return (counts * np.where(causes < 0, 1 / k, causes == np.arange(k)[:, None]))[None]
    ranks = np.append(0.0, np.cumsum(counts)) / counts.sum()
    deals = np.diff(np.diff(np.minimum(_cuts(k)[:, :, None], ranks), axis=1), axis=2)
    if k > 1 and not form.competing:
        # Also a narrow component within wide ones, and one that hardly matters.
        middle = (ranks[1:] + ranks[:-1]) / 2
        inward = np.abs(2 * middle - 1) * k // 1 == np.arange(k)[:, None]
        deals = np.concatenate([deals, [(inward + 0.01) * np.diff(ranks)]])
    return deals.clip(min=0) * counts.sum()


def _as_causes(ends: Array, mean: Array, sd: Array, y: Array, counts: Array) -> tuple[Array, Array]:
    """The moments of ln t in Weibull laws of so many ends, to which these visits were exposed.

    `y` and `counts` have the rows as one axis more than the others.
    """
    top = np.where(counts > 0, y, -np.inf).max(axis=-1)
    below = np.minimum(y - top[..., None], 0.0)
    spread = np.maximum(sd, np.vecdot(counts, y) / counts.sum(axis=-1) - mean)
    for _ in range(_ROUNDS):
        exposure = counts * np.exp(below / spread[..., None])
        solved = np.vecdot(exposure, y) / exposure.sum(axis=-1) - mean
        spread = np.maximum((spread + solved) / 2, sd / 2)
    exposure = np.vecdot(counts, np.exp(below / spread[..., None]))
    return _WEIBULL.to_moments(top + spread * np.log(exposure / ends), spread)


def _gaps(form: Form, data: Observations) -> Array:
    """Distances of the shift from the first end, from the whole way down to a short one."""
    if not form.shift:
        return np.array([data.first])
    count = _GAPS_ALONE if form.is_one_shifted_law else _GAPS
    return data.first * (least_spacing(data) / 2 / data.first) ** np.linspace(0, 1, count)


def least_spacing(data: Observations) -> float:
    """About how far apart the earliest ends are."""
    later = data.ends[0][data.ends[0] > data.first][:3] - data.first
    return min(later[-1] / later.size, data.first) if later.size else data.first


def _cures(form: Form, data: Observations) -> list[tuple[float, bool]]:
    """Shares that never end, each with whether the running visits count against the others."""
    if not form.cure:
        return [(0.0, True)]
    (ends, counts, _), (times, running) = data.ends, data.running
    late = running[times >= ends[int(0.7 * ends.size)]].sum()
    share = max(late / (late + counts.sum()), 0.01)
    return [(share, False), (min(share, 0.5) / 2, True)]


def _starts(form: Form, data: Observations, cure: float, exposed: bool) -> Iterator[Array]:
    """The axes are gaps, ways of dealing, components and rows."""
    (ends, counts, causes), (times, running) = data.ends, data.running
    gap = _gaps(form, data)[:, None, None, None]
    every = np.append(ends, times) - (data.first - gap)
    least = np.where(np.arange(every.shape[-1]) < ends.size, gap / 2 * form.shift, 0.0)
    running = running * (every[..., ends.size :] > 0) * exposed
    every = np.log(np.maximum(every, least).clip(min=1e-300))
    y, deals = every[..., : ends.size], _deals(form, counts, causes)
    sizes = deals.sum(axis=2)
    mean = np.vecdot(deals, y) / sizes
    sd = np.sqrt(np.vecdot(deals, (y - mean[..., None]) ** 2) / sizes)
    sd = np.maximum(sd, _NARROWEST * np.where(np.ptp(y, axis=-1) > 0, y.std(axis=-1), 1.0))
    if form.competing or running.any():
        # Causes act on every visit. In a mixture the running ones are left to the last component.
        own = slice(None) if form.competing else slice(-1, None)
        at_risk = np.zeros((gap.size, len(deals), 1, every.shape[-1]))
        at_risk[..., : ends.size] = counts if form.competing else deals[:, own]
        at_risk[..., ends.size :] = running
        moments = _as_causes(sizes[:, own], mean[..., own], sd[..., own], every, at_risk)
        mean[..., own], sd[..., own] = moments
        sizes[:, -1] += running[0].sum() / 2
    shaped = any(family.n_shapes for family in form.families)
    for shape in _SHAPES if shaped and len(deals) == 1 else _SHAPES[1:2]:
        rows = [
            row
            for k, family in enumerate(form.families)
            for row in component_start(family, mean[..., k], sd[..., k], shape)
        ]
        rows += [] if form.competing else list(np.log(sizes[:, 1:] / sizes[:, :1]).T)
        rows += [special.logit(cure)] * form.cure + [np.log(gap[..., 0, 0])] * form.shift
        yield np.reshape(np.broadcast_arrays(*rows), (form.size, -1))


def component_start(family: Family, mean: Array, sd: Array, shape: float = _SHAPES[1]) -> list:
    """A component's parameters, for ln t of about this mean and standard deviation."""
    location, spread = family.from_moments(mean, sd)
    if family.n_shapes:
        # The third shape widens the law, and moves it away from its location.
        spread = spread / np.sqrt(1 + shape**2 / 2)
        location = location + spread * shape / 2
    return [location, np.log(spread), np.arcsinh(shape)][: len(family.parameters)]


def starts(form: Form, data: Observations) -> Array:
    """Parameter vectors to climb from, as (parameters, starts)."""
    return np.hstack([x for cure in _cures(form, data) for x in _starts(form, data, *cure)])
