"""The search through families and sizes, one more component at a time while that could win.

A model can be chosen only if its BIC is within `DECISIVE` of the best, and a larger one only if it
also has the lower AIC. That sets the log-likelihood that each size needs. A family whose first
climbs fall short of it is not searched further at that size, and when a size brings no family near
the best BIC, larger ones are not tried.
"""

from collections.abc import Callable, Sequence

import numpy as np

from sojourn.fitting.candidates import DECISIVE
from sojourn.fitting.models import batches, models_of
from sojourn.fitting.plan import Plan
from sojourn.laws.family import Array, Family
from sojourn.optimize.newton import Evaluation
from sojourn.optimize.search import Search, Stage
from sojourn.optimize.soundness import sound
from sojourn.samples.columns import Mask

# A size this close to the best BIC may be a step on the way to a larger one that wins.
_NEAR = 4.0


def _n_parameters(family: Family, k: int) -> int:
    return k * (1 + len(family.parameters)) - 1


class _Standings:
    """The best BIC so far for each plan of a batch, and what it asks of the next size."""

    def __init__(self, plans: Sequence[Plan], *, in_full: bool) -> None:
        self.in_full = in_full
        self.log_n = np.log([plan.sample.size for plan in plans])
        self.bic, self.parameters = np.full(len(plans), np.inf), np.zeros(len(plans))
        #: The best BIC among the smaller sizes with its parameters, and the best of this size.
        self.before = self.bic.copy(), self.parameters.copy()
        self.latest = self.bic.copy()

    def needed(self, parameters: int) -> Array:
        """The log-likelihood under which a model with so many parameters cannot be chosen."""
        bic, fewer = self.before
        allowance = np.clip((parameters - fewer) * (self.log_n - 2), 0.0, DECISIVE)
        return (parameters * self.log_n - bic - allowance) / 2

    def enter(self, parameters: int, stage: Stage) -> None:
        usable = stage.best.take(stage.finished & sound(stage.best) & stage.best.converged)
        who = usable.owner
        bic = parameters * self.log_n[who] - 2 * usable.value
        self.latest[who] = np.minimum(self.latest[who], bic)
        better = bic < self.bic[who]
        self.bic[who[better]], self.parameters[who[better]] = bic[better], parameters

    def next_size(self) -> Mask:
        """Close a size, and say which plans go on to the next."""
        if self.in_full:
            return np.ones(self.bic.size, dtype=bool)
        growing = self.latest <= self.bic + _NEAR
        self.before = self.bic.copy(), self.parameters.copy()
        self.latest[:] = np.inf
        return growing


def _grow(plans: Sequence[Plan], search: Search, standings: _Standings) -> None:
    stages: dict[Family, Stage] = {}
    growing = np.ones(len(plans), dtype=bool)
    families = list(dict.fromkeys(family for plan in plans for family in plan.sizes))
    for k in sorted({k for plan in plans for sizes in plan.sizes.values() for k in sizes}):
        for family in families:
            sizes = [plan.sizes.get(family, []) for plan in plans]
            who = np.flatnonzero(growing & [k in own for own in sizes])
            if not who.size:
                continue
            parameters, first = (
                _n_parameters(family, k),
                np.array([own[:1] == [k] for own in sizes]),
            )
            needed = np.where(first, -np.inf, standings.needed(parameters))
            try:
                stages[family] = stage = search.run(
                    family, k, who, stages.get(family), needed, first
                )
            except Exception as error:  # A user's own family can raise anything.
                for i in who:
                    plans[i].found[family.name, k] = f"failed: {error!r}"
                continue
            standings.enter(parameters, stage)
            done = stage.best.take(stage.finished)
            for i, model in zip(done.owner, models_of((family,) * k, done), strict=True):
                plans[i].found[family.name, k] = model
        growing &= standings.next_size()


def search_sizes(
    plans: Sequence[Plan], objective: Callable[..., Evaluation], *, in_full: bool
) -> None:
    """Fill in each plan's best model for every family and size, or for those that could win."""
    samples = [plan.rows for plan in plans if plan.rows]
    for group in batches(samples):
        members = [plans[i] for i in group]
        search = Search([samples[i] for i in group], objective)
        _grow(members, search, _Standings(members, in_full=in_full))
