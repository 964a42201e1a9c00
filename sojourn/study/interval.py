"""A confidence interval for readiness, by resampling units or cycles without refitting.

To first order, the error of readiness is a sum of one term for each visit: its pull on the mean of
its state, and that of its next state on the transition probabilities. The terms are summed within
blocks that are independent of each other, and the blocks are resampled by the bootstrap-t.
"""

from collections.abc import Collection

import numpy as np
import pandas as pd

from smp.chain import class_distribution
from sojourn.laws.base import Seed
from sojourn.logs import Log
from sojourn.study.chain import Chain
from sojourn.study.lifetimes import Lifetimes, time_by_state

_ENOUGH_UNITS = 10
# Neighbouring cycles share a block, so that a run of bad weeks counts as one piece of evidence.
_MOST_CYCLE_BLOCKS = 50
_DRAWS_AT_ONCE = 1_000_000


def mean_and_pulls(lifetimes: Lifetimes) -> tuple[float, np.ndarray]:
    """The Kaplan-Meier mean up to the longest visit, and each visit's first-order effect on it.

    That is −Σ_k A_k (dN_k − Y_k d_k / n_k) / (n_k − d_k) over the times at which visits end, with
    n_k visits at risk, d_k ending, A_k the area under the curve from there on, and dN_k and Y_k
    the visit's own parts in d_k and n_k. With no censoring it is (t − mean) / n.
    """
    times, censored, entry = lifetimes
    ends, ending = np.unique(times[~censored], return_counts=True)
    first, last = np.searchsorted(ends, entry), np.searchsorted(ends, times, side="right")
    size = len(ends) + 1
    at_risk = np.cumsum(np.bincount(first, minlength=size) - np.bincount(last, minlength=size))[:-1]
    survival = np.append(1.0, np.cumprod(1 - ending / at_risk))
    beyond = np.cumsum((survival * np.diff(ends, prepend=0.0, append=times.max()))[::-1])[::-1]
    slope = np.append(0.0, beyond[1:] / np.maximum(at_risk - ending, 1))
    gathered = np.cumsum(slope * np.append(0.0, ending / at_risk))
    return float(beyond[0]), gathered[last] - gathered[first] - np.where(censored, 0, slope[last])


def resamples_units(visits: pd.DataFrame) -> bool:
    """Whether there are enough units, counting by time observed: (ΣT)² / ΣT² of ten or more."""
    time = visits.groupby("unit", observed=True)["duration"].sum().to_numpy()
    return bool(time.sum() ** 2 >= (_ENOUGH_UNITS - 0.5) * (time**2).sum() > 0)


def _blocks(visits: pd.DataFrame, chain: Chain) -> np.ndarray:
    """The block of each visit. A cycle runs from one entry to the commonest state to the next."""
    units = pd.factorize(visits["unit"])[0]
    if resamples_units(visits):
        return units
    counts = visits["state"].value_counts()
    anchors = [max(group, key=lambda state: counts.get(state, 0)) for group in chain.groups]
    begins = visits["state"].isin(anchors).to_numpy() | (np.diff(units, prepend=-1) != 0)
    cycle = np.cumsum(begins) - 1
    return cycle * min(cycle[-1] + 1, _MOST_CYCLE_BLOCKS) // (cycle[-1] + 1)


def _terms(
    visits: pd.DataFrame, chain: Chain, up: np.ndarray, means: np.ndarray, pulls: np.ndarray
) -> tuple[float, np.ndarray]:
    """Readiness at these means, and each visit's term in its error.

    In a closed class, dR = Σ_i λ_i ((r_i − R) dm_i + Σ_j h_j dp_ij), where λ are the entry rates,
    r marks the ready states and h solves h = m (r − R) + P h.
    """
    index = pd.Index(chain.states)
    here, after = (index.get_indexer(visits[name]) for name in ("state", "next_state"))
    duration = visits["duration"].to_numpy()
    terms, by_class, spent = np.zeros(len(visits)), [], []
    for members, weight in zip(chain.classes, chain.weights, strict=True):
        pi = class_distribution(chain.matrix, members)
        rates = pi / (pi @ means or 1.0)
        readiness = rates @ (means * up)
        potential = np.zeros(len(index))
        system = np.eye(len(members)) - chain.matrix[np.ix_(members, members)] + pi[members]
        potential[members] = np.linalg.solve(system, (means * (up - readiness))[members])
        inside = np.isin(here, members)
        terms[inside] = weight * (rates * (up - readiness))[here[inside]] * pulls[inside]
        moved = inside & np.isin(after, members)
        i, j = here[moved], after[moved]
        surprise = potential[j] - (chain.matrix @ potential)[i]
        terms[moved] += weight * rates[i] * surprise / np.bincount(i)[i]
        by_class.append(readiness)
        spent.append(duration * inside)
    overall = float(chain.weights @ by_class)
    # The weights of the classes are estimates too.
    return overall, terms + (np.array(by_class) - overall) @ spent / (np.sum(spent) or 1.0)


def _margins(
    errors: np.ndarray, time: np.ndarray, level: float, n_boot: int, rng: np.random.Generator
) -> tuple[float, float]:
    """How far the bootstrap-t interval reaches down and up, from each block's term and time."""
    size = len(errors)
    spread = float(np.sqrt(errors @ errors))
    if size < 3:
        return 1.0, 1.0
    if spread < 1e-12:
        return 0.0, 0.0
    pivots = []
    for done in range(0, n_boot, step := max(_DRAWS_AT_ONCE // size, 1)):
        drawn = rng.integers(size, size=(min(step, n_boot - done), size))
        e, t = errors[drawn], time[drawn]
        total = e.sum(axis=1)
        residual = e - t * (total / np.maximum(t.sum(axis=1), 1e-300))[:, None]
        pivots.append(total / np.maximum(np.linalg.norm(residual, axis=1), 1e-9 * spread))
    low, high = np.quantile(np.concatenate(pivots), [(1 - level) / 2, (1 + level) / 2])
    return max(float(high), 0.0) * spread, max(-float(low), 0.0) * spread


def readiness_interval(
    log: Log,
    ready: Collection[str],
    readiness: float,
    fitted_means: pd.Series,
    *,
    level: float,
    n_boot: int,
    rng: Seed,
) -> tuple[float, float]:
    """The least interval that holds one around the model's readiness and one that uses no law.

    If the observed share falls outside both, it also holds one around that share.
    """
    visits, time = log.visits, time_by_state(log.visits)
    chain = Chain.of(log.transitions(), time)
    if not chain.states:
        return 0.0, 1.0
    plain, pulls = np.zeros(len(chain.states)), np.zeros(len(visits))
    rows = visits.groupby("state", observed=True).indices
    for i, state in enumerate(chain.states):
        plain[i], pulls[rows[state]] = mean_and_pulls(Lifetimes.of(visits.iloc[rows[state]]))
    fitted = fitted_means.reindex(chain.states).to_numpy()
    fitted = np.where(np.isfinite(fitted), fitted, plain)
    # A fitted mean is taken to be as uncertain, in proportion, as the one without a law.
    growth = pd.Series(fitted / np.where(plain > 0, plain, np.inf), index=chain.states)
    scaled = pulls * growth.reindex(visits["state"], fill_value=0.0).to_numpy()

    up = np.array([state in ready for state in chain.states], dtype=float)
    blocks, seed = _blocks(visits, chain), np.random.default_rng(rng).integers(2**63)
    watched = np.bincount(blocks, visits["duration"])
    lawless, plain_terms = _terms(visits, chain, up, plain, pulls)
    ends = []
    for centre, terms in (
        (lawless, plain_terms),
        (readiness, _terms(visits, chain, up, fitted, scaled)[1]),
    ):
        generator = np.random.default_rng(seed)
        below, above = _margins(np.bincount(blocks, terms), watched, level, n_boot, generator)
        ends += [centre - below, centre + above]
    # Both of those pool the visits of all units, which misleads where units differ widely: the
    # long open visit of a good unit is taken for the tail of everyone's law.
    inside = visits["duration"] * visits["state"].isin(chain.states)
    spent, ready_time = (
        np.bincount(blocks, hours) for hours in (inside, inside * visits["state"].isin(ready))
    )
    if spent.any() and not min(ends) <= (share := ready_time.sum() / spent.sum()) <= max(ends):
        errors = (ready_time - share * spent) / spent.sum()
        below, above = _margins(errors, spent, level, n_boot, np.random.default_rng(seed))
        ends += [share - below, share + above]
    low, high = max(min(ends), 0.0), min(max(ends), 1.0)

    # The log cannot say whether time in a state that was never left belongs to the long run.
    outside = time[time.index.isin(chain.left_out)] / (time.sum() or 1.0)
    rest, gained = 1 - outside.sum(), outside[outside.index.isin(ready)].sum()
    return float(min(low, low * rest + gained)), float(min(max(high, high * rest + gained), 1.0))
