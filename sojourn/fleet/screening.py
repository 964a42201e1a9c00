"""Which units differ from their fleet, and whether the fleet can be pooled. No law is fitted.

Each unit gets two tests a state: of its durations, by ranks, and of where its visits led. Both
p-values are exact tail sums, since a fleet of a thousand units is judged at p near 0.00005.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import fft, special

from sojourn.fleet.reference import move_counts
from sojourn.laws.family import Array
from sojourn.study.lifetimes import Lifetimes

_GRADES = 24
# Tail sums by Fourier transform are good down to about here.
_LEAST_P = 1e-13
# At most this share of the units is set aside to see what the rest of the fleet is like.
_SET_ASIDE = 0.25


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


def _grades(lives: Lifetimes, core: np.ndarray) -> np.ndarray:
    """Peto and Peto's Wilcoxon scores against the core's Kaplan-Meier curve, as whole numbers.

    A visit scores S(entry) − S(t−) − S(t), or S(entry) − S(t) if censored: more if it is longer.
    """
    times, censored, entry = lives
    ends, ending = np.unique(times[core & ~censored], return_counts=True)
    at_risk = np.searchsorted(np.sort(entry[core]), ends, side="right")
    at_risk -= np.searchsorted(np.sort(times[core]), ends)
    curve = np.append(1.0, np.cumprod(1 - ending / at_risk))
    before, after = (curve[np.searchsorted(ends, times, side=side)] for side in ("left", "right"))
    scores = curve[np.searchsorted(ends, entry)] - after - before * ~censored
    return np.rint((scores + 1) * _GRADES / 2).astype(int)


def _tails(chances: Array, sizes: np.ndarray, sums: np.ndarray) -> Array:
    """Two-sided p-values of sums of so many draws from `chances`, negative where the sum is low."""
    result = np.full(len(sizes), np.nan)
    for size in np.unique(sizes[sizes > 0]):
        length = fft.next_fast_len(int(size) * (len(chances) - 1) + 1, real=True)
        mass = fft.irfft(fft.rfft(chances, length) ** size, length)
        chosen = sizes == size
        low, high = np.cumsum(mass)[sums[chosen]], np.cumsum(mass[::-1])[::-1][sums[chosen]]
        result[chosen] = np.where(low < high, -1, 1) * (2 * np.fmin(low, high)).clip(_LEAST_P, 1)
    return result


def _binomial_tails(counts: Array, row: Array) -> Array:
    """The same for each count of moves, (units, ways), at the chances `row`."""
    sizes = counts.sum(axis=1, keepdims=True).astype(int)
    low, high = special.bdtr(counts, sizes, row), special.bdtrc(counts - 1, sizes, row)
    signed = np.where(low < high, -1, 1) * (2 * np.fmin(low, high)).clip(_LEAST_P, 1)
    return np.where(sizes > 0, signed, np.nan)


class _State(NamedTuple):
    name: str
    lives: Lifetimes
    owners: np.ndarray
    #: The states that it led to, and each unit's count of moves to them.
    ways: np.ndarray
    counts: Array


def _tests(states: list[_State], core: np.ndarray) -> tuple[Array, np.ndarray]:
    """Each unit against the `core` units: p-values and findings, as (units, 2 × states)."""
    pvalues = np.full((len(core), 2 * len(states)), np.nan)
    findings = np.full(pvalues.shape, "", dtype=object)
    for i, (name, lives, owners, ways, counts) in enumerate(states):
        inside = core[owners] if core[owners].any() else np.ones(len(owners), bool)
        grades = _grades(lives, inside)
        if np.ptp(grades) and np.ptp(owners):
            chances = np.bincount(grades[inside], minlength=_GRADES + 1) / inside.sum()
            sizes, sums = (np.bincount(owners, w, len(core)).astype(int) for w in (None, grades))
            signed = _tails(chances, sizes, sums)
            pvalues[:, 2 * i] = np.abs(signed)
            findings[:, 2 * i] = np.where(signed > 0, f"longer in {name}", f"shorter in {name}")
        if len(ways) > 1 and np.ptp(owners):
            total = counts[core].sum(axis=0) if counts[core].any() else counts.sum(axis=0)
            signed = _binomial_tails(counts, total / total.sum())
            # With two ways out, the two tests are one, and "more often" is the plainer finding.
            way = (np.nan_to_num(np.abs(signed)) * (1 - 1e-9 * (signed > 0))).argmin(axis=1)
            signed = signed[np.arange(len(core)), way]
            pvalues[:, 2 * i + 1] = (np.abs(signed) * (len(ways) if len(ways) > 2 else 1)).clip(
                0, 1
            )
            findings[:, 2 * i + 1] = [
                f"{name} leads to {to} {'more' if sign > 0 else 'less'} often"
                for to, sign in zip(ways[way], signed, strict=True)
            ]
    return pvalues, findings


def _pooled(pvalues: Array) -> float:
    """That no unit differs: Fisher's test sees many small differences, Simes's one large one."""
    made = pvalues[~np.isnan(pvalues)]
    if not made.size:
        return np.nan
    fisher = special.chdtrc(2 * made.size, -2 * np.log(made).sum())
    return float(min(2 * fisher, 2 * _simes(made[None])[0], 1.0))


def screen(visits: pd.DataFrame, names: list[str], fdr: float) -> tuple[pd.DataFrame, pd.DataFrame]:
    """By unit, its `pvalue` and clearest `finding`; and by state, the tests of pooling."""
    owners, units = pd.factorize(visits["unit"])
    states = []
    for name, rows in visits.groupby("state", observed=True).indices.items():
        own = visits.iloc[rows]
        counts = move_counts(own, names, owners[rows])
        counts, used = np.pad(counts, ((0, len(units) - len(counts)), (0, 0))), counts.any(axis=0)
        ways = np.array(names, dtype=object)[used]
        states.append(_State(name, Lifetimes.of(own), owners[rows], ways, counts[:, used]))
    core = np.ones(len(units), bool)
    each, findings = _tests(states, core)
    pvalues = _simes(each)
    pooling = pd.DataFrame(
        [(state.name, aspect) for state in states for aspect in ("durations", "transitions")],
        columns=["state", "aspect"],
    ).assign(units=np.isfinite(each).sum(axis=0), pvalue=[_pooled(column) for column in each.T])
    # A very odd unit pulls the fleet toward it, and would make sound units look odd the other way.
    if (flagged := np.count_nonzero(adjusted(pvalues) <= fdr)) and len(units) > 2:
        most = min(flagged, max(int(_SET_ASIDE * len(units)), 1))
        core[np.argsort(pvalues, kind="stable")[:most]] = False
        pvalues = np.fmax(pvalues, _simes(_tests(states, core)[0]))
    clearest = findings[np.arange(len(units)), np.nan_to_num(each, nan=2.0).argmin(axis=1)]
    by_unit = pd.DataFrame({"pvalue": pvalues, "finding": clearest}, index=units)
    return by_unit, pooling[pooling["units"] > 0]
