"""Figures derived from a process: for a group of units, and for a system that serves requests."""

from collections.abc import Hashable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from smp.kernel import nonnegative, whole_number
from smp.process import SemiMarkov


def at_least(k: int, availabilities: ArrayLike) -> np.ndarray:
    """The chance that at least k of several independent, unlike units are ready.

    `availabilities` has a row for each unit: one probability, or a curve over the same times.
    This is the upper tail of the Poisson binomial law. For like units with the same start, see
    `SemiMarkov.at_least_ready`.

    >>> import smp
    >>> round(float(smp.at_least(1, [0.9, 0.5])), 3)
    0.95
    """
    chances = np.asarray(availabilities, dtype=float)
    if chances.ndim == 0:
        raise ValueError("availabilities must have a row for each unit")
    if whole_number(k, "k", 0) > len(chances):
        raise ValueError(f"k is {k}, but there are only {len(chances)} units")
    if len(wrong := np.argwhere(~((chances >= 0) & (chances <= 1)))):
        place = wrong[0].tolist()
        raise ValueError(f"availabilities{place} is {chances[tuple(place)]}, not a probability")
    tails = np.zeros((k + 1, *chances.shape[1:]))
    tails[0] = 1
    for chance in chances:
        tails[1:] = chance * tails[:-1] + (1 - chance) * tails[1:]
    return tails[k]


def technical_use(process: SemiMarkov, ready: Any, *, service: Hashable) -> float:
    """The share of time in the `service` state multiplied by readiness.

    From Siergiejczyk, "Transportation Telematics Systems Operation Efficiency Modeling", eq. 10.

    >>> import smp
    >>> moves = [[0, 0.9, 0.1], [1, 0, 0], [1, 0, 0]]
    >>> p = smp.SemiMarkov(["idle", "busy", "down"], moves, {"idle": 5, "busy": 5, "down": 5})
    >>> round(smp.technical_use(p, ["idle", "busy"], service="busy"), 4)
    0.4275
    """
    process._kernel.position(service, "service")
    return process.readiness([service]) * process.readiness(ready)


def potential_ability(
    process: SemiMarkov, ready: Any, *, waiting: Hashable, service: Hashable, order: int = 1
) -> float:
    """The chance that a request is served without loss: (p_ws + p_wd·P_R)·p_ws·p_sw.

    w is `waiting`, s is `service` and d any state that is not ready. P_R is the chance that a
    repair ends within the mean waiting time, for an Erlang repair of the given `order` whose mean
    is the mean down time. From Siergiejczyk, eqs. 11 to 14.

    >>> import smp
    >>> moves = [[0, 0.9, 0.1], [1, 0, 0], [1, 0, 0]]
    >>> p = smp.SemiMarkov(["idle", "busy", "down"], moves, {"idle": 5, "busy": 5, "down": 5})
    >>> round(smp.potential_ability(p, ["idle", "busy"], waiting="idle", service="busy"), 3)
    0.867
    """
    from scipy.special import gammainc

    kernel, order = process._kernel, whole_number(order, "order", 1)
    up, p = kernel.mask(ready, "ready"), kernel.matrix
    w, s = kernel.position(waiting, "waiting"), kernel.position(service, "service")
    if w == s or not (up[w] and up[s]):
        raise ValueError(f"{waiting!r} and {service!r} must be two different ready states")
    failure = p[w, ~up].sum()
    down_time = process.mean_down_time(ready) if failure else 0
    in_time = gammainc(order, order * kernel.means[w] / down_time) if down_time else 1
    return float((p[w, s] + failure * in_time) * p[w, s] * p[s, w])


def services_delivered(
    process: SemiMarkov,
    ready: Any,
    *,
    requested: float,
    waiting: Hashable,
    service: Hashable,
    order: int = 1,
) -> float:
    """The expected number of `requested` services that are delivered (Siergiejczyk, eq. 17).

    >>> import smp
    >>> moves = [[0, 0.9, 0.1], [1, 0, 0], [1, 0, 0]]
    >>> p = smp.SemiMarkov(["idle", "busy", "down"], moves, {"idle": 5, "busy": 5, "down": 5})
    >>> roles = {"waiting": "idle", "service": "busy"}
    >>> round(smp.services_delivered(p, ["idle", "busy"], requested=1000, **roles))
    867
    """
    ability = potential_ability(process, ready, waiting=waiting, service=service, order=order)
    return nonnegative(requested, "requested") * ability
