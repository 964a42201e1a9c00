"""Which units differ from their fleet, and whether the fleet can be pooled. No law is fitted.

Each unit gets two tests a state: of its durations, by ranks, and of where its visits led. Both
p-values are exact tail sums, since a fleet of a thousand units is judged at p near 0.00005. Where
successive visits resemble each other, a unit counts as having fewer of them.
"""

from collections.abc import Collection, Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import fft, special

from sojourn.fleet.bursts import design_effects
from sojourn.fleet.scores import grades_of
from sojourn.laws.family import Array
from sojourn.study.record.lifetimes import Lifetimes, time_by_state

# Tail sums by Fourier transform are good down to about here.
_LEAST_P = 1e-13
# At most this share of the units is set aside to see what the rest of the fleet is like.
_SET_ASIDE = 0.25
# P-values within this factor differ only by rounding.
_TIE = 1 + 1e-9


def adjusted(pvalues: Array) -> Array:
    """Benjamini and Hochberg's q-values. A NaN is a test that was not made, and stays NaN."""
    # SciPy's and statsmodels' versions take as long to import as a whole fleet takes to test.
    order = np.argsort(pvalues)[: np.count_nonzero(~np.isnan(pvalues))]
    scaled = pvalues[order] * len(order) / np.arange(1, len(order) + 1)
    result = np.full(len(pvalues), np.nan)
    result[order] = np.minimum.accumulate(scaled[::-1])[::-1]
    return result


def _simes(pvalues: Array) -> Array:
    """One p-value for each row, that none of its hypotheses is false."""
    made = np.count_nonzero(~np.isnan(pvalues), axis=1)[:, None]
    return np.fmin.reduce(np.sort(pvalues) * made / np.arange(1, pvalues.shape[1] + 1), axis=1)


def _two_sided(low: Array, high: Array) -> Array:
    """A p-value from the two tails, negative where the low one is the smaller."""
    return np.where(low < high, -1, 1) * (2 * np.fmin(low, high)).clip(_LEAST_P, 1)


def _tails(chances: Array, sizes: np.ndarray, sums: np.ndarray) -> Array:
    """Two-sided p-values of sums of so many draws from `chances`, negative where the sum is low."""
    result = np.full(len(sizes), np.nan)
    for size in np.unique(sizes[sizes > 0]):
        length = fft.next_fast_len(int(size) * (len(chances) - 1) + 1, real=True)
        mass = fft.irfft(fft.rfft(chances, length) ** size, length)
        chosen = sizes == size
        low, high = np.cumsum(mass)[sums[chosen]], np.cumsum(mass[::-1])[::-1][sums[chosen]]
        result[chosen] = _two_sided(low, high)
    return result


def _binomial_tails(counts: Array, row: Array, effects: Array) -> Array:
    """The same for each count of moves, (units, ways), at the chances `row`."""
    sizes = counts.sum(axis=1, keepdims=True)
    these, others = counts / effects, (sizes - counts) / effects
    low = np.where(others > 0, special.betainc(others, these + 1, 1 - row), 1.0)
    high = np.where(these > 0, special.betainc(these, others + 1, row), 1.0)
    return np.where(sizes > 0, _two_sided(low, high), np.nan)


class _State(NamedTuple):
    name: str
    lives: Lifetimes
    owners: np.ndarray
    #: The states that it led to, and each unit's count of moves to them.
    ways: np.ndarray
    counts: Array
    #: The design effects of the two scores, (2, units), and of the moves, (units, ways).
    score_effects: Array
    move_effects: Array

    @classmethod
    def of(cls, name: str, visits: pd.DataFrame, owners: np.ndarray, units: int) -> "_State":
        lives, (to, ways) = Lifetimes.of(visits), pd.factorize(visits["next_state"], sort=True)
        taken, movers = to[to >= 0] == np.arange(len(ways))[:, None], owners[to >= 0]
        counts = np.array([np.bincount(movers, way, units) for way in taken], float)
        counts = counts.reshape(-1, units).T
        grades = grades_of(lives, np.ones(len(owners), bool))
        effects = design_effects(grades, owners, units), design_effects(taken, movers, units).T
        return cls(name, lives, owners, np.asarray(ways, object), counts, *effects)


def _duration_tails(state: _State, core: np.ndarray) -> Array:
    owners = state.owners
    inside = core[owners] if core[owners].any() else np.ones(len(owners), bool)
    sizes, tests = np.bincount(owners, minlength=len(core)), []
    for grades, effect in zip(grades_of(state.lives, inside), state.score_effects, strict=True):
        if np.ptp(grades):
            chances = np.bincount(grades[inside], minlength=grades.max() + 1) / inside.sum()
            effective = np.maximum(np.rint(sizes / effect), sizes > 0).astype(int)
            sums = np.bincount(owners, grades, len(core)) * effective / np.maximum(sizes, 1)
            tests.append(_tails(chances, effective, np.rint(sums).astype(int)))
    if not tests:
        return np.full(len(core), np.nan)
    both = np.column_stack(tests)
    stronger = both[np.arange(len(core)), np.abs(both).argmin(axis=1)]
    return np.sign(stronger) * _simes(np.abs(both))


def _signed(state: _State, core: np.ndarray) -> tuple[Array, Array]:
    """Each unit against the `core` units: p-values of its durations, and of each way out.

    They are negative where the unit lies below the core, and NaN where there is nothing to test.
    """
    counts, ways = state.counts, len(state.ways)
    moves = np.full(counts.shape, np.nan)
    if not np.ptp(state.owners):
        return np.full(len(core), np.nan), moves
    if ways > 1:
        total = counts[core].sum(axis=0) if counts[core].any() else counts.sum(axis=0)
        moves = _binomial_tails(counts, total / total.sum(), state.move_effects)
        # Bonferroni over the ways out; with two, the two tests are one.
        moves *= ways if ways > 2 else 1
    return _duration_tails(state, core), moves.clip(-1, 1)


def _pvalues(signed: list[tuple[Array, Array]]) -> Array:
    """Two p-values a state, of its durations and of its moves, as (units, 2 × states)."""
    least = [(abs(d), np.fmin.reduce(abs(m), axis=1, initial=np.nan)) for d, m in signed]
    return np.column_stack([column for pair in least for column in pair])


def _worth(
    visits: pd.DataFrame, states: list[_State], ready: Collection[str]
) -> tuple[dict[str, float], float]:
    """The ready time h = m (r − R) + P h that entering each state gains, and the readiness R."""
    time = time_by_state(visits)
    counts = pd.DataFrame(0.0, index=time.index, columns=time.index)
    for state in states:
        counts.loc[state.name] = pd.Series(state.counts.sum(axis=0), state.ways)
    moves, up = counts.fillna(0.0).to_numpy(), time.index.isin(ready)
    left = np.maximum(moves.sum(axis=1), 1)
    readiness = float(time[up].sum() / (time.sum() or 1.0))
    gain = time.to_numpy() / left * (up - readiness)
    worth = np.linalg.lstsq(np.eye(len(left)) - moves / left[:, None], gain, rcond=1e-10)[0]
    return dict(zip(time.index, worth, strict=True)), readiness


class _Difference(NamedTuple):
    """One way to differ from the fleet, with each unit's p-value and the ready time it cost."""

    words: str
    harmful: bool
    pvalues: Array
    cost: Array


def _differences(
    state: _State,
    signed: tuple[Array, Array],
    ready: Collection[str],
    worth: dict[str, float],
    readiness: float,
) -> Iterator[_Difference]:
    """Each way to differ in a state. A p-value is infinite where a unit lies the other way."""
    name, (durations, moves), lives = state.name, signed, state.lives
    time, ended = (
        np.bincount(state.owners, part, len(durations))
        for part in (lives.times - lives.entry, ~lives.censored)
    )
    cost = (time - ended * time.sum() / max(ended.sum(), 1)) * (readiness - (name in ready))
    for words, sign in (("longer", 1), ("shorter", -1)):
        pvalues = np.where(sign * durations > 0, abs(durations), np.inf)
        yield _Difference(f"{words} in {name}", (sign < 0) == (name in ready), pvalues, cost)
    values = np.array([worth.get(to, 0.0) for to in state.ways])
    row = state.counts.sum(axis=0) / max(state.counts.sum(), 1)
    losses = values @ row - values
    costs = (state.counts - np.outer(state.counts.sum(axis=1), row)) * losses
    for to, loss, p, cost in zip(state.ways, losses, moves.T, costs.T, strict=True):
        more = np.where(p > 0, p, np.inf)
        yield _Difference(f"{name} leads to {to} more often", loss > 0, more, cost)
        # Fewer moves to one state are more to the others, which is the plainer finding in a tie.
        fewer, harmful = np.where(p < 0, -p * _TIE, np.inf), to in ready and loss <= 0
        yield _Difference(f"{name} leads to {to} less often", harmful, fewer, cost)


def _pooled(pvalues: Array) -> float:
    """That no unit differs: Fisher's test sees many small differences, Simes's one large one."""
    made = pvalues[~np.isnan(pvalues)]
    if not made.size:
        return np.nan
    fisher = special.chdtrc(2 * made.size, -2 * np.log(made).sum())
    return float(min(2 * fisher, 2 * _simes(made[None])[0], 1.0))


def screen(
    visits: pd.DataFrame, ready: Collection[str], fdr: float
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A table by unit, and the tests of pooling by state.

    A unit has a `pvalue`, its `clearest` difference, and the most `harmful` to readiness of
    those that hold at the level `fdr` over all the unit's tests, which is empty if none does.
    """
    owners, units = pd.factorize(visits["unit"])
    states = [
        _State.of(name, visits.iloc[rows], owners[rows], len(units))
        for name, rows in visits.groupby("state", observed=True).indices.items()
    ]
    core = np.ones(len(units), bool)
    signed = [_signed(state, core) for state in states]
    each = _pvalues(signed)
    pvalues = _simes(each)
    pooling = pd.DataFrame(
        [(state.name, aspect) for state in states for aspect in ("durations", "transitions")],
        columns=["state", "aspect"],
    ).assign(units=np.isfinite(each).sum(axis=0), pvalue=[_pooled(column) for column in each.T])
    # A very odd unit pulls the fleet toward it, and would make sound units look odd the other way.
    if (flagged := np.count_nonzero(adjusted(pvalues) <= fdr)) and len(units) > 2:
        most = min(flagged, max(int(_SET_ASIDE * len(units)), 1))
        core[np.argsort(pvalues, kind="stable")[:most]] = False
        pvalues = np.fmax(pvalues, _simes(_pvalues([_signed(state, core) for state in states])))

    worth = _worth(visits, states, ready)
    found = [
        difference
        for state, own in zip(states, signed, strict=True)
        for difference in _differences(state, own, ready, *worth)
    ]
    words, harmful, evidence, costs = map(np.array, zip(*found, strict=True))
    holds = harmful[:, None] & (evidence <= fdr / np.maximum(np.isfinite(each).sum(axis=1), 1))
    costliest = np.where(holds, costs, -np.inf).argmax(axis=0)
    by_unit = {
        "pvalue": pvalues,
        "clearest": words[evidence.argmin(axis=0)],
        "harmful": np.where(holds.any(axis=0), words[costliest], ""),
    }
    return pd.DataFrame(by_unit, index=units), pooling[pooling["units"] > 0]
