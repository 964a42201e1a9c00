"""The search through families and sizes, one more component at a time while that could win.

A model can be chosen only if its BIC is within `DECISIVE` of the best, and a larger one only if it
also has the lower AIC. That sets the log-likelihood that each size needs. At each size:

1. every family is climbed from its starts on coarse bins;
2. the most promising family is finished, which may raise the log-likelihood needed;
3. the others are finished if they can still reach it.

When a size brings no family near the best BIC, larger ones are not tried. A full search finishes
every family at every size.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from sojourn.fitting.candidates import DECISIVE
from sojourn.fitting.models import batches, models_of
from sojourn.fitting.plan import Plan
from sojourn.laws.family import Array, Family
from sojourn.optimize.climb import Solutions
from sojourn.optimize.multistart import StartSet, as_starts
from sojourn.optimize.newton import Evaluation
from sojourn.optimize.search import Search, Stage
from sojourn.optimize.soundness import sound
from sojourn.samples.columns import Mask

# A size this close to the best BIC may be a step on the way to a larger one that wins.
_NEAR = 4.0


def _n_parameters(family: Family, k: Any) -> Any:
    return k * (1 + len(family.parameters)) - 1


class _Growth:
    """The search for a batch of plans. Every array has an entry for each plan."""

    def __init__(self, plans: Sequence[Plan], search: Search, *, in_full: bool) -> None:
        self.plans, self.search, self.in_full = plans, search, in_full
        self.log_n = np.log([plan.sample.size for plan in plans])
        #: The best BIC so far, that model's number of parameters, and the latest size's best BIC.
        self.bic, self.parameters = np.full(len(plans), np.inf), np.zeros(len(plans))
        self.latest_bic = self.bic.copy()
        self.growing = np.ones(len(plans), dtype=bool)
        self.stages: dict[tuple[Family, int], Stage] = {}
        #: By family: the size of its best finished model, and that model's BIC.
        self.family_size: dict[Family, Array] = defaultdict(lambda: np.zeros(len(plans)))
        self.family_bic: dict[Family, Array] = defaultdict(lambda: np.full(len(plans), np.inf))

    def run(self) -> None:
        families = list(dict.fromkeys(family for plan in self.plans for family in plan.sizes))
        for k in sorted({k for plan in self.plans for own in plan.sizes.values() for k in own}):
            self.latest_bic[:] = np.inf
            started = [family for family in families if self._start(family, k)]
            if started:
                self._finish_contenders(started, k)
            if not self.in_full:
                self.growing &= self.latest_bic <= self.bic + _NEAR
        if not self.in_full:
            self._finish_smaller_sizes()

    def _asked(self, family: Family, k: int) -> Mask:
        return self.growing & [k in plan.sizes.get(family, ()) for plan in self.plans]

    def _is_smallest(self, family: Family, k: int) -> Mask:
        return np.array([plan.sizes.get(family, [])[:1] == [k] for plan in self.plans])

    def _allowance(self, parameters: float | Array) -> Array:
        """How far above the best BIC a model can be, and still win on AIC."""
        return np.clip((parameters - self.parameters) * (self.log_n - 2), 0.0, DECISIVE)

    def _needed(self, family: Family, k: int) -> Array:
        """The log-likelihood under which a model cannot be chosen. The smallest is always kept."""
        if self.in_full:
            return np.full(len(self.plans), -np.inf)
        parameters = _n_parameters(family, k)
        needed = (parameters * self.log_n - self.bic - self._allowance(parameters)) / 2
        return np.where(self._is_smallest(family, k), -np.inf, needed)

    @contextmanager
    def _reporting_failure(self, family: Family, k: int, among: Mask) -> Iterator[None]:
        try:
            yield
        except Exception as error:  # A user's own family can raise anything.
            for i in np.flatnonzero(among).tolist():
                self.plans[i].found[family.name, k] = f"failed: {error!r}"

    def _start(self, family: Family, k: int) -> bool:
        """Step 1 for a family; whether it has a stage of this size."""
        asked, before = self._asked(family, k), self.stages.get((family, k - 1))
        if asked.any():
            with self._reporting_failure(family, k, asked):
                who, needed = np.flatnonzero(asked), self._needed(family, k)
                self.stages[family, k] = Stage(self.search, (family,) * k, who, before, needed)
        return (family, k) in self.stages

    def _finish_contenders(self, families: list[Family], k: int) -> None:
        """Steps 2 and 3."""
        promising = np.array([self.stages[family, k].promising for family in families])
        merit = [
            self.stages[family, k].estimate - _n_parameters(family, k) * self.log_n / 2
            for family in families
        ]
        leads = np.arange(len(families))[:, None] == np.where(promising, merit, -np.inf).argmax(0)
        leads |= self.in_full
        rivals: list[StartSet] = []
        for family, chosen in zip(families, promising & leads, strict=True):
            if chosen.any():
                with self._reporting_failure(family, k, chosen):
                    done, stage = self._finish(family, k, chosen), self.stages[family, k]
                    rearranged = done.take(stage.rearranged[done.owner])
                    rivals.append(as_starts(stage.structure, rearranged))
        for family, others in zip(families, promising & ~leads, strict=True):
            if others.any():
                with self._reporting_failure(family, k, others):
                    chosen = self.stages[family, k].can_rival(
                        others, rivals, self._needed(family, k)
                    )
                    if chosen.any():
                        self._finish(family, k, chosen)

    def _finish(self, family: Family, k: int, chosen: Mask) -> Solutions:
        """Finish a family for some plans, and record its models and their BIC."""
        done = self.stages[family, k].finish(chosen, self._is_smallest(family, k))
        for i, model in zip(done.owner, models_of((family,) * k, done), strict=True):
            self.plans[i].found[family.name, k] = model
        parameters, who = _n_parameters(family, k), done.owner
        bic = parameters * self.log_n[who] - 2 * done.value
        bic[~(sound(done) & done.converged)] = np.inf
        self.latest_bic[who] = np.minimum(self.latest_bic[who], bic)
        better = bic < self.bic[who]
        self.bic[who[better]], self.parameters[who[better]] = bic[better], parameters
        better = bic < self.family_bic[family][who]
        self.family_bic[family][who[better]], self.family_size[family][who[better]] = bic[better], k
        return done

    def _finish_smaller_sizes(self) -> None:
        """A model that could win on AIC must first have the best BIC of its own family."""
        for (family, k), stage in reversed(self.stages.items()):
            size, bic = self.family_size[family], self.family_bic[family]
            lower_aic = bic < self.bic + self._allowance(_n_parameters(family, size))
            chosen = lower_aic & (bic > self.bic) & (k < size) & stage.is_unfinished
            if chosen.any():
                with self._reporting_failure(family, k, chosen):
                    self._finish(family, k, chosen)


def search_sizes(
    plans: Sequence[Plan],
    sizes: tuple[int, ...],
    objective: Callable[..., Evaluation],
    *,
    in_full: bool,
) -> None:
    """Fill in each plan's best model for every family and size, or for those that could win."""
    samples = [plan.rows for plan in plans if plan.rows]
    for group in batches(samples):
        search = Search([samples[i] for i in group], objective, one_component=sizes == (1,))
        _Growth([plans[i] for i in group], search, in_full=in_full).run()
