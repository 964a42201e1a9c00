"""Visits counted in bins of duration, allowing for censoring and late entry."""

import numpy as np
from scipy import special

from sojourn.laws import Mixture
from sojourn.laws.family import Array
from sojourn.study.record.lifetimes import Lifetimes

# Twelve bins of equal chance, with the long tail, which carries the mean, divided further.
_LEVELS = np.append(np.arange(1, 12) / 12, [0.97, 0.99])


def whole_visits(lives: Lifetimes) -> np.ndarray:
    """Which visits have a known length."""
    return ~(lives.censored | lives.residual)


def edges_for(law: Mixture, step: float) -> Array:
    """The inner edges of the bins. None falls on a recorded time or on a point mass."""
    edges = np.append(law.ppf(_LEVELS) * (1 + 1e-6), law.atoms()[0] * (1 - 1e-6))
    if step:
        edges = (np.floor(edges / step) + 0.5) * step
        edges = np.append(edges, (np.rint(law.atoms()[0] / step) + 0.5) * step)
    return np.unique(np.maximum(edges, 1e-300))


def life_table(
    lives: Lifetimes, edges: Array, owners: np.ndarray | None = None, units: int = 0
) -> Array:
    """How many visits ended in each bin and how many outlasted it, as (2, owners, edges).

    A visit counts from the first bin that it was watched from the start of. One censored within a
    bin counts as half a survivor there. The open last bin holds no further information, and a
    visit whose start was not seen, being of unknown age, belongs to no bin.
    """
    owners = np.zeros(len(lives.times), int) if owners is None else owners
    first = np.where(lives.entry > 0, np.searchsorted(edges, lives.entry) + 1, 0)
    last = np.searchsorted(edges, lives.times)
    shape = (units or int(owners.max(initial=0)) + 1, len(edges) + 1)
    seen = (first <= last) & ~lives.residual

    def count(bins: np.ndarray, chosen: np.ndarray) -> Array:
        cells = (owners * shape[1] + bins)[chosen]
        return np.bincount(cells, minlength=shape[0] * shape[1]).reshape(shape).astype(float)

    passed = np.cumsum(count(first, seen) - count(last, seen), axis=1)
    ended, cut = count(last, seen & ~lives.censored), count(last, seen & lives.censored)
    return np.array([ended, passed + cut / 2])[..., :-1]


def survival_at_edges(lives: Lifetimes, edges: Array) -> Array:
    """The life-table estimate of P(T > edge), which uses no law."""
    ended, passed = life_table(lives, edges)[:, 0]
    return np.cumprod(1 - ended / np.maximum(ended + passed, 1e-300))


def log_evidence(table: Array, survival: Array, strengths: Array) -> Array:
    """The log marginal likelihood of each life table, as (owners, bases, strengths).

    Under a Dirichlet process of strength κ whose base has `survival` S (bases, edges), the hazards
    of the bins are independent, Beta(κ (S_{b−1} − S_b), κ S_b), so each bin is beta-binomial.
    """
    chances = np.maximum(-np.diff(survival, prepend=1.0, append=0.0, axis=1), 1e-7)
    beyond = np.cumsum(chances[:, ::-1], axis=1)[:, ::-1]
    total = np.zeros((table.shape[1], len(survival), len(strengths)))
    for b, (ended, passed) in enumerate(table.transpose(2, 0, 1)):
        for sign, counts, share in (
            (1, ended, chances[:, b]),
            (1, passed, beyond[:, b + 1]),
            (-1, ended + passed, beyond[:, b]),
        ):
            if counts.any():
                prior = np.outer(share, strengths)
                values, places = np.unique(counts, return_inverse=True)
                rising = special.gammaln(prior + values[:, None, None]) - special.gammaln(prior)
                total += (sign * rising)[places]
    return total
