"""Each unit's mean time in a state, from its own record and the fleet's (credibility).

A unit that spent the time T in a state, and was seen to leave it N times, has the mean
(T + κ μ) / (N + κ): the fleet counts as κ visits of length μ. Every hour counts in T, whether or
not the visit's start or end was seen, and no fitted tail takes part.

Rates of leaving have a gamma distribution among the units, and N is as variable as the lengths of
a unit's visits imply. The κ that this gives is estimated by marginal likelihood.
"""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from sojourn.fleet.lifetable import whole_visits
from sojourn.fleet.priors import ODD_CHANCE, other_visits
from sojourn.laws.family import Array
from sojourn.study.record.lifetimes import Lifetimes

# Shapes of the gamma distribution, from units that differ a hundredfold to units within 2%.
_SHAPES: Array = np.exp2(np.arange(-2, 12, 0.5))
# An odd unit has its rate from a gamma distribution of any of these shapes.
_ODD_SHAPES: Array = (_SHAPES <= 2) / np.count_nonzero(_SHAPES <= 2)
# The dispersion of an exponential law counts as this many visits, which settles it in thin data.
_PRIOR_VISITS = 2.0
# A unit's own dispersion weighs as much as the fleet's once it has this many whole visits.
_OWN_DISPERSION = 30
# Each round of the search for a centre is a weighted mean, and moves it less than the last.
_ROUNDS = 30
# A mean is drawn as if from at least so many exponential visits. With fewer, the draws have no
# finite mean, and a state that a unit never visited would stretch its interval down to zero.
_LEAST_SHAPE = 2.0


class Exposure(NamedTuple):
    """What each unit's visits to a state add up to."""

    time: Array
    ended: Array
    #: How many visits were seen whole, and Σt² / (Σt)² of those.
    whole: Array
    concentration: Array

    @classmethod
    def of(cls, lives: Lifetimes, owners: np.ndarray, units: int = 0) -> "Exposure":
        """From the visits, and the number from 0 of the unit that made each."""
        whole = whole_visits(lives)
        parts = lives.times - lives.entry, ~lives.censored, whole, whole * lives.times
        time, ended, count, total, squares = (
            np.bincount(owners, part, units).astype(float) for part in (*parts, parts[3] ** 2)
        )
        concentration = squares / np.where(total > 0, total**2, 1.0)
        return cls(time, ended, count * (total > 0), concentration)

    def with_unseen(self, ends: np.ndarray) -> "Exposure":
        """With so many more departures by each unit, of visits that lie before its record."""
        return self._replace(ended=self.ended + ends)

    def unit(self, place: int) -> "Exposure":
        """That of one unit."""
        return Exposure(*(part[place : place + 1] for part in self))


def _dispersion(units: Exposure) -> float:
    """The squared coefficient of variation c of one unit's visits, pooled over the units.

    For n gamma-distributed visits, Σt² / (Σt)² has the mean (1 + c) / (n + c) at any scale.
    """
    sizes, seen = (part[units.whole > 1] for part in (units.whole, units.concentration))
    if not sizes.size:
        return 1.0
    grid = np.geomspace(1e-4, max(sizes.max(), 1 / _PRIOR_VISITS) ** 2, 200)
    expected = (1 + grid[:, None]) / (sizes + grid[:, None]) @ (sizes * (sizes - 1))
    found = np.interp(seen @ (sizes * (sizes - 1)), expected, grid)
    freedom = (sizes - 1).sum()
    return float((freedom * found + _PRIOR_VISITS) / (freedom + _PRIOR_VISITS))


def _log_evidence(units: Exposure, centres: Array, dispersion: float) -> Array:
    """The negative binomial log-likelihood of each unit's record, as (units, shapes)."""
    time, ended = units.time[:, None] / dispersion, units.ended[:, None] / dispersion
    rate = _SHAPES * centres
    rising = special.gammaln(_SHAPES + ended) - special.gammaln(_SHAPES)
    return rising - _SHAPES * np.log1p(time / rate) - ended * np.log(rate + time)


def _rate_centre(units: Exposure, strengths: Array) -> Array:
    """The μ at which the units' rates give the departures seen, for each column of `strengths`."""
    time, ended = units.time[:, None], units.ended[:, None]
    centre = np.full(strengths.shape[1], time.sum() / ended.sum())
    for _ in range(_ROUNDS):
        weights = strengths / (time + strengths * centre)
        centre = (weights * time).sum(axis=0) / (weights * ended).sum(axis=0)
    return centre


@dataclass(frozen=True, eq=False)
class MeanPrior:
    """How the mean time in a state varies among the units of a fleet."""

    #: The squared coefficient of variation of one unit's visits, times their design effect.
    dispersion: float
    #: For each shape: its chance, and the μ that suits it best.
    chances: Array
    centres: Array
    #: The visits that the fleet holds besides a typical unit's own.
    others: float
    #: The mean over the time for each departure. It is 1 unless the units start new.
    stretch: float
    #: The μ that keeps the fleet's departures, and the one that keeps its time in the state.
    rate_centre: float = 0.0
    length_centre: float = 0.0

    @classmethod
    def of(cls, units: Exposure, *, effect: float = 1.0, mean: float = 0.0) -> "MeanPrior | None":
        """From the records of all units. There is none unless they hold time and departures.

        `effect` visits count as one independent visit. `mean` is the fleet's, where that is not
        its time for each departure.
        """
        if not (units.time.any() and units.ended.any()):
            return None
        # Bursts that outlast a record cannot be told from differences between the units. Taking
        # them for differences errs toward each unit's own record, and keeps its interval honest.
        dispersion = _dispersion(units)
        stretch = float(mean * units.ended.sum() / units.time.sum()) or 1.0
        centres = _rate_centre(units, dispersion * _SHAPES[None])
        evidence = _log_evidence(units, centres, dispersion)
        odd = special.logsumexp(evidence, b=ODD_CHANCE * _ODD_SHAPES, axis=1, keepdims=True)
        support = np.logaddexp(np.log1p(-ODD_CHANCE) + evidence, odd).sum(axis=0)
        chances = (1 - ODD_CHANCE) * special.softmax(support) + ODD_CHANCE * _ODD_SHAPES
        prior = cls(dispersion * effect, chances, centres, other_visits(units.ended), stretch)
        strengths = prior.strengths(units)
        borrowed = strengths / (units.ended + strengths)
        return replace(
            prior,
            rate_centre=float(_rate_centre(units, strengths[:, None])[0]),
            length_centre=float(borrowed @ units.time / (borrowed @ units.ended)),
        )

    def _posterior(self, units: Exposure) -> tuple[Array, Array]:
        """Each unit's chances of the shapes, and the κ of each shape."""
        evidence = _log_evidence(units, self.centres, self.dispersion)
        chances = special.softmax(evidence + np.log(self.chances + 1e-300), axis=1)
        # The fleet's mean is itself an estimate, so it never counts for more than its visits.
        return chances, 1 / (1 / (self.dispersion * _SHAPES) + 1 / self.others)

    def strengths(self, units: Exposure) -> Array:
        """Each unit's κ: that at which the fleet's share κ / (κ + N) is its posterior mean."""
        chances, strengths = self._posterior(units)
        visits = np.maximum(units.ended, 1.0)
        borrowed = (chances * strengths / (strengths + visits[:, None])).sum(axis=1)
        return visits * borrowed / (1 - borrowed)

    def _times(self, units: Exposure, strengths: Array, ready: bool) -> Array:
        """T + κ μ. Time down is summed over stops, and stops over time up, so the μ differ."""
        centre = self.rate_centre if ready else self.length_centre
        return self.stretch * (units.time + strengths * centre)

    def estimate(self, units: Exposure, *, ready: bool = True) -> Array:
        """Each unit's mean, in a state that is `ready` or not."""
        strengths = self.strengths(units)
        return self._times(units, strengths, ready) / (units.ended + strengths)

    def draw(
        self, unit: Exposure, size: int, rng: np.random.Generator, *, ready: bool, kept: float = 1.0
    ) -> Array:
        """Draws of one unit's mean, when the share `kept` of the fleet's weight is left to it."""
        (chances,), strengths = self._posterior(unit)
        strengths = weakened(rng.choice(strengths, size, p=chances), unit.ended, kept)
        own = (unit.whole * unit.concentration - 1) / np.maximum(1 - unit.concentration, 1e-9)
        # A unit may vary more than the others. That it seems to vary less is often luck.
        excess = np.maximum(np.minimum(own, unit.whole) - self.dispersion, 0.0)
        dispersion = self.dispersion + excess * unit.whole / (unit.whole + _OWN_DISPERSION)
        visits = np.maximum(unit.ended + strengths, 1e-12)
        shapes = np.maximum(visits / dispersion, _LEAST_SHAPE)
        return self._times(unit, strengths, ready) / visits * shapes / rng.standard_gamma(shapes)

    def to_dict(self) -> dict[str, Any]:
        return vars(self) | {"chances": self.chances.tolist(), "centres": self.centres.tolist()}

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> "MeanPrior":
        arrays: dict[str, Any] = {name: np.array(stored[name]) for name in ("chances", "centres")}
        return cls(**stored | arrays)


def weakened(strengths: Array, visits: Array | float, kept: float) -> Array:
    """The κ at which the fleet's weight κ / (κ + N) is the share `kept` of what it was."""
    visits = np.maximum(visits, 1.0)
    return kept * strengths * visits / (visits + (1 - kept) * strengths)
