"""Where the search for a lifetime model begins.

The ends are dealt out among the components in several ways, by rank or by their recorded causes,
and each component is roughly fitted to its own. That is repeated for a few shifts and shares that
never end.
"""

from collections.abc import Iterator
from functools import cache
from itertools import combinations, product

import numpy as np
from scipy import special

from sojourn.laws.families import Weibull
from sojourn.laws.family import Array, Family
from sojourn.optimize.lifetimes.form import Form
from sojourn.optimize.lifetimes.rows import Observations

_MOST_DEALS = 12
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


def _as_causes(
    deals: Array, mean: Array, sd: Array, y: Array, counts: Array
) -> tuple[Array, Array]:
    """The moments of ln t in Weibull laws of these ends, which all the visits were exposed to."""
    top = y.max()
    spread = np.maximum(sd, (counts @ y / counts.sum() - mean))
    for _ in range(_ROUNDS):
        exposure = counts * np.exp((y - top) / spread[..., None])
        spread = np.maximum((spread + exposure @ y / exposure.sum(axis=-1) - mean) / 2, sd / 2)
    exposure = np.exp((y - top) / spread[..., None]) @ counts
    return _WEIBULL.to_moments(top + spread * np.log(exposure / deals.sum(axis=-1)), spread)


def _gaps(form: Form, data: Observations) -> Array:
    """Distances of the shift from the first end, from the whole way down to a short one."""
    if not form.shift:
        return np.array([data.first])
    gaps = np.geomspace(data.first, least_spacing(data) / 2, 4 if len(form.families) == 1 else 3)
    return np.unique(np.minimum(gaps, data.first))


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


def _starts(
    form: Form, data: Observations, gap: float, cure: float, exposed: bool
) -> Iterator[Array]:
    ends, counts, causes = data.ends
    y = np.log(np.maximum(ends - data.first + gap, gap / 2) if form.shift else ends)
    deals = _deals(form, counts, causes)
    sizes = deals.sum(axis=2)
    mean = deals @ y / sizes
    sd = np.sqrt((deals * (y - mean[..., None]) ** 2).sum(axis=2) / sizes)
    sd = np.maximum(sd, _NARROWEST * (y.std() or 1.0))
    times = data.running[0] - (data.first - gap)
    running = data.running[1][times > 0] * exposed
    every = np.append(y, np.log(times[times > 0])[running > 0])
    if form.competing:
        mean, sd = _as_causes(deals, mean, sd, every, np.append(counts, running[running > 0]))
    elif running.any():
        # In a mixture the running visits are left to the last component.
        for way, last in enumerate(deals[:, -1]):
            own = np.append(last, running)
            moments = _as_causes(last, mean[way, -1], sd[way, -1], every[own > 0], own[own > 0])
            mean[way, -1], sd[way, -1] = moments
        sizes[:, -1] += running.sum() / 2
    shaped = any(family.n_shapes for family in form.families)
    for shape in _SHAPES if shaped and len(deals) == 1 else _SHAPES[1:2]:
        rows = [
            row
            for k, family in enumerate(form.families)
            for row in component_start(family, mean[:, k], sd[:, k], shape)
        ]
        rows += [] if form.competing else list(np.log(sizes[:, 1:] / sizes[:, :1]).T)
        rows += [special.logit(cure)] * form.cure + [np.log(gap)] * form.shift
        yield np.array(np.broadcast_arrays(*rows))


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
    settings = product(_gaps(form, data), _cures(form, data))
    return np.hstack([x for gap, cure in settings for x in _starts(form, data, gap, *cure)])
