"""The age at which a planned replacement costs least in the long run (Barlow and Proschan)."""

import math
from dataclasses import dataclass, field
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from sojourn.errors import InputError
from sojourn.laws import areas
from sojourn.laws.base import Law
from sojourn.laws.family import Array
from sojourn.units import in_unit, three_digits

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# A plan that saves less than this share of the cost is within the error of the integrals.
_LEAST_SAVING = 1e-7
# So many of the lowest dips of the first scan are searched. Rounding makes many more in the tail.
_MOST_DIPS = 8
# Each round narrows a dip 16 times; after these the cost is flat to the last digit.
_POINTS, _ROUNDS = 33, 7


def _cost_rates(law: Law, planned: float, failure: float, ages: Array) -> Array:
    """The mean cost of a cycle over its mean length."""
    with np.errstate(all="ignore"):
        return (planned + (failure - planned) * law.cdf(ages)) / areas.up_to(law, ages)


@dataclass(frozen=True, repr=False)
class Replacement:
    """The best plan of replacement by age. `sojourn.replacement_age` makes one.

    Attributes
    ----------
    age
        The age at which to replace; infinite if running to failure is best.
    cost_rate
        The long-run cost of that plan, per unit of time.
    run_to_failure_rate
        The cost per unit of time with no planned replacement.
    planned, failure
        The two costs.

    Examples
    --------
    >>> import sojourn
    >>> plan = sojourn.replacement_age(sojourn.law("exponential", scale=10), planned=1, failure=5)
    >>> plan.run_to_failure, round(plan.cost_rate, 3), float(plan.cost_at(10).round(3))
    (True, 0.5, 0.558)
    """

    age: float
    cost_rate: float
    run_to_failure_rate: float
    planned: float
    failure: float
    law: Law = field(compare=False)

    @property
    def run_to_failure(self) -> bool:
        """Whether no planned replacement pays."""
        return math.isinf(self.age)

    @property
    def saving(self) -> float:
        """The share of the cost of running to failure that the plan saves."""
        return 0.0 if self.run_to_failure else 1 - self.cost_rate / self.run_to_failure_rate

    def cost_at(self, age: ArrayLike) -> Any:
        """The cost per unit of time of replacing at these ages instead."""
        ages = np.asarray(in_unit(age, self.law.time_unit, "age"), dtype=float)
        if not (ages >= 0).all():
            raise InputError(f"age is {ages.min():g}; it must be at least 0")
        rates = _cost_rates(self.law, self.planned, self.failure, ages)
        return np.where(np.isinf(ages), self.run_to_failure_rate, rates)[()]

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the cost against the age of replacement."""
        from sojourn.report import lifetimes

        return lifetimes.replacement(self, ax=ax)

    def to_dict(self) -> dict[str, Any]:
        """The figures in JSON's types. The age is null if running to failure is best."""
        names = (
            "cost_rate",
            "run_to_failure",
            "run_to_failure_rate",
            "saving",
            "planned",
            "failure",
        )
        age = None if self.run_to_failure else self.age
        return {"age": age} | {name: getattr(self, name) for name in names}

    def __repr__(self) -> str:
        unit = self.law.time_unit
        cost = f"{self.cost_rate:.4g} per {unit or 'unit of time'}"
        if not self.run_to_failure:
            age = f"{three_digits(self.age)} {unit or ''}".strip()
            return (
                f"Replace at the age of {age}. That costs {cost}, "
                f"{self.saving:.1%} less than running to failure, and "
                f"{self.law.cdf(self.age):.1%} fail before it."
            )
        if math.isinf(self.law.mean()):
            return (
                "Run to failure: the mean life is infinite, so in the long run a unit that lasts "
                "for ever is in place, and costs nothing. Over a limited time a plan may still pay."
            )
        why = "the risk of failure does not rise enough with age for a planned replacement to pay"
        if self.planned >= self.failure:
            why = "a planned replacement costs at least as much as a failure"
        return f"Run to failure, at a cost of {cost}: {why}."


def _cheapest(law: Law, planned: float, failure: float) -> tuple[float, float]:
    """The best finite age and its cost: scan every age, then narrow each dip."""
    # Before a point mass the cost falls right up to the jump.
    ages = areas.edges(law, law.atoms()[0] * (1 - 1e-12))
    rates = np.nan_to_num(_cost_rates(law, planned, failure, ages), nan=np.inf, posinf=np.inf)
    dips = 1 + np.flatnonzero((rates[1:-1] < rates[:-2]) & (rates[1:-1] <= rates[2:]))
    if not dips.size:
        return math.inf, math.inf
    dips = dips[rates[dips].argsort()[:_MOST_DIPS]]
    low, best, high, each = ages[dips - 1], ages[dips], ages[dips + 1], np.arange(dips.size)
    for _ in range(_ROUNDS):
        ages = np.sort(np.vstack([np.linspace(low, high, _POINTS - 1), best]), axis=0)
        rates = _cost_rates(law, planned, failure, ages)
        place = rates.argmin(axis=0)
        low, best, high = (ages[(place + i).clip(0, _POINTS - 1), each] for i in (-1, 0, 1))
    return float(best[rates.min(axis=0).argmin()]), float(rates.min())


def replacement_age(law: Any, *, planned: float, failure: float) -> Replacement:
    """The age at which to replace a unit that has not yet failed, for the least long-run cost.

    A unit is replaced by a new one at that age or at its failure, whichever comes first.
    Replacements take no time, and costs are not discounted.

    Parameters
    ----------
    law
        The law of a life, or a `Fit`. The age is in the unit of its times.
    planned, failure
        The whole cost of a planned replacement, and of one after a failure, in any one currency.

    Examples
    --------
    >>> import sojourn
    >>> life = sojourn.law("weibull", shape=2.5, scale=1000)
    >>> round(sojourn.replacement_age(life, planned=1, failure=5).age)
    493
    """
    law = getattr(law, "law", law)
    if not isinstance(law, Law):
        raise InputError(f"law is a {type(law).__name__}; give a fit, or a law from sojourn.law")
    for name, cost in (("planned", planned), ("failure", failure)):
        if not (isinstance(cost, Real) and 0 < cost < math.inf):
            raise InputError(f"{name} is {cost!r}; give the cost of a replacement, above 0")
    if not law.sf(0.0) > 0:
        raise InputError("every life of this law is zero, so there is no age to replace at")
    with np.errstate(all="ignore"):
        # A normal law's negative lives count as failures at once.
        unplanned = float(failure / (law.mean_residual(0.0) * law.sf(0.0)))
        age, rate = _cheapest(law, planned, failure)
    if not rate < unplanned * (1 - _LEAST_SAVING):
        age, rate = math.inf, unplanned
    return Replacement(age, rate, unplanned, float(planned), float(failure), law)
