"""How far units stray from their fleet, estimated from all of them (empirical Bayes).

A unit's law in a state is a Dirichlet process of strength κ around the fleet's law with time
stretched by a scale s. Its transition row is Dirichlet(κ p) around the fleet's row p. Each unit has
its own s and κ, from a distribution on a grid that is fitted by marginal likelihood.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from sojourn.fleet.lifetable import edges_for, life_table, log_evidence, whole_visits
from sojourn.fleet.pseudo import log_form, pseudo_visits, survival_when_scaled
from sojourn.laws import Mixture
from sojourn.laws.family import Array
from sojourn.laws.stored import mixture_from_dict
from sojourn.study.record.lifetimes import Lifetimes

_STRENGTHS: Array = np.exp2(np.arange(1, 13))
# ln s from −3 to 3, in steps that grow from 0.015 near s = 1.
_LOG_SCALES = 3 * np.sinh(np.linspace(-3.6, 3.6, 41)) / np.sinh(3.6)
# The chance that a unit follows no pattern of the fleet's. It lets one odd unit in a uniform
# fleet keep its own law, where a single strength for all would hide it.
ODD_CHANCE = 0.01
# The distribution is settled long before this many units.
_MOST_UNITS = 2000


def _normals(grid: Array, centres: Array, widths: list[float], odd: Array) -> Array:
    """Normal distributions, each mixed with a little of `odd`, as (distributions, grid)."""
    borders = np.concatenate([[-np.inf], (grid[1:] + grid[:-1]) / 2, [np.inf]])
    scores = (borders - centres[:, None, None]) / np.array(widths)[:, None]
    chances = np.diff(special.ndtr(scores)).reshape(-1, len(grid))
    return (1 - ODD_CHANCE) * chances + ODD_CHANCE * odd / odd.sum()


def _strength_priors() -> Array:
    grid = np.log2(_STRENGTHS)
    return _normals(grid, grid, [0.5, 1.5], np.ones(len(grid)))


def _scale_priors() -> Array:
    odd = np.gradient(_LOG_SCALES) * np.exp(-(_LOG_SCALES**2) / 2)
    # The fleet's law is weighted by visits, so the typical unit lies off it by up to about τ².
    return np.concatenate(
        [
            _normals(_LOG_SCALES, np.linspace(-0.5, 1.0, 7) * width**2, [width], odd)
            for width in np.geomspace(0.01, 1.3, 18)
        ]
    )


def _fitted(evidence: Array, scale_priors: Array) -> Array:
    """The distribution of (s, κ): the candidates averaged by their marginal likelihood."""
    strength_priors = _strength_priors()
    likelihood = np.exp(evidence - evidence.max(axis=(1, 2), keepdims=True))
    support = np.log(scale_priors @ likelihood @ strength_priors.T).sum(axis=0)
    return scale_priors.T @ special.softmax(support) @ strength_priors


def _thinned(size: int) -> slice:
    return slice(None, None, max(-(-size // _MOST_UNITS), 1))


def other_visits(visits: Array) -> float:
    """How many visits the fleet holds besides a typical unit's own."""
    return max(float(visits.sum() - visits @ visits / max(visits.sum(), 1)), 1.0)


@dataclass(frozen=True)
class Posterior:
    """A unit's posterior `chances` of (s, κ), as (scales, strengths), after its `visits`."""

    chances: Array
    strengths: Array
    visits: float

    @classmethod
    def each(cls, prior: Array, evidence: Array, others: float, visits: Array) -> list["Posterior"]:
        """One for each unit, which is a row of `evidence`."""
        chances = special.softmax(np.log(prior) + evidence, axis=(1, 2))
        # The fleet's law is itself an estimate, so it never counts for more than its visits.
        strengths = 1 / (1 / _STRENGTHS + 1 / others)
        pairs = zip(chances, visits.tolist(), strict=True)
        return [cls(own, strengths, max(number, 1.0)) for own, number in pairs]

    @cached_property
    def _fleet_share(self) -> Array:
        return self.chances * self.strengths / (self.strengths + self.visits)

    @cached_property
    def strength(self) -> float:
        """The κ at which the fleet's share κ / (κ + n) equals its posterior mean."""
        return float(self.visits * self._fleet_share.sum() / (1 - self._fleet_share.sum()))

    @cached_property
    def scale(self) -> float:
        """The geometric mean of s, weighted by the fleet's share."""
        return float(np.exp(_LOG_SCALES @ self._fleet_share.sum(axis=1) / self._fleet_share.sum()))

    def draw_strengths(self, size: int, rng: np.random.Generator) -> Array:
        """Draws of κ."""
        return rng.choice(self.strengths, size, p=self.chances.sum(axis=0))


@dataclass(frozen=True, eq=False)
class LawPrior:
    """A state's law in the fleet, and the distribution of (s, κ) among its units."""

    law: Mixture
    step: float
    edges: Array
    #: The pseudo-visits that stand for the law's continuous part.
    times: Array
    weights: Array
    chances: Array
    others: float

    @classmethod
    def of(cls, law: Mixture, step: float, lives: Lifetimes, owners: np.ndarray) -> "LawPrior":
        """From the state's visits, and the number of the unit that made each."""
        edges, owners = edges_for(law, step), np.unique(owners, return_inverse=True)[1]
        table = life_table(lives, edges, owners)
        survival = survival_when_scaled(law, edges, np.exp(_LOG_SCALES))
        evidence = log_evidence(table[:, _thinned(table.shape[1])], survival, _STRENGTHS)
        others = other_visits(np.bincount(owners, whole_visits(lives)).astype(float))
        chances = _fitted(evidence, _scale_priors())
        return cls(law, step, edges, *pseudo_visits(law, step), chances, others)

    @cached_property
    def form(self) -> Array:
        """The locations and spreads of the law's components."""
        return log_form(self.law)

    @cached_property
    def atoms(self) -> tuple[Array, Array]:
        """The law's point masses."""
        return self.law.atoms()

    @cached_property
    def _survival(self) -> Array:
        return survival_when_scaled(self.law, self.edges, np.exp(_LOG_SCALES))

    def posteriors(self, lives: Lifetimes, owners: np.ndarray, units: int) -> list[Posterior]:
        """That of each of so many units, from the visits and the unit that made each."""
        table = life_table(lives, self.edges, owners, units)
        evidence = log_evidence(table, self._survival, _STRENGTHS)
        whole = np.bincount(owners, whole_visits(lives), units).astype(float)
        return Posterior.each(self.chances, evidence, self.others, whole)

    def to_dict(self) -> dict[str, Any]:
        arrays = {k: getattr(self, k).tolist() for k in ("edges", "times", "weights", "chances")}
        return {"law": self.law.to_dict(), "step": self.step, "others": self.others} | arrays

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> "LawPrior":
        arrays = (np.array(stored[k], float) for k in ("edges", "times", "weights", "chances"))
        edges, times, weights, chances = arrays
        law = mixture_from_dict(stored["law"])
        return cls(law, stored["step"], edges, times, weights, chances, stored["others"])


def _row_evidence(counts: Array, row: Array) -> Array:
    """The Dirichlet-multinomial log-likelihood of each unit's counts, as (units, 1, strengths)."""
    prior = np.outer(_STRENGTHS, row[row > 0])
    known = counts[:, None, row > 0]
    rising = (special.gammaln(prior + known) - special.gammaln(prior)).sum(axis=2)
    whole = special.gammaln(_STRENGTHS + known.sum(axis=2)) - special.gammaln(_STRENGTHS)
    return (rising - whole)[:, None]


@dataclass(frozen=True, eq=False)
class RowPrior:
    """A state's transition row in the fleet, and the distribution of κ among its units."""

    row: Array
    chances: Array
    others: float

    @classmethod
    def of(cls, counts: Array) -> "RowPrior":
        """From each unit's counts of moves out of the state, as (units, states)."""
        row = counts.sum(axis=0) / max(counts.sum(), 1)
        evidence = _row_evidence(counts[_thinned(len(counts))], row)
        return cls(row, _fitted(evidence, np.ones((1, 1))), other_visits(counts.sum(axis=1)))

    def posteriors(self, counts: Array) -> list[Posterior]:
        """That of each unit, from the counts as (units, states)."""
        evidence = _row_evidence(counts, self.row)
        return Posterior.each(self.chances, evidence, self.others, counts.sum(axis=1))

    def to_dict(self) -> dict[str, Any]:
        return {"row": self.row.tolist(), "chances": self.chances.tolist(), "others": self.others}

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> "RowPrior":
        return cls(np.array(stored["row"]), np.array(stored["chances"]), stored["others"])
