"""Which of the log's other columns go with the hidden components.

The statistic is the part of the variance of the visits' memberships that lies between a column's
levels. Its p-value comes from shuffles that respect what visits have in common: a unit, and a
stretch of time.
"""

from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import sparse

from sojourn.errors import InputError
from sojourn.inference.significance import LEVEL, holm, simulated_pvalue
from sojourn.laws.base import Seed
from sojourn.logs import Log
from sojourn.notes import listed, quoted
from sojourn.study.causes.columns import RARE, as_levels, candidates, restates_duration

if TYPE_CHECKING:
    from sojourn.study.parts import Part

_FEWEST_VISITS = 20
_FEWEST_UNITS = 4
_ENOUGH_LARGER = 30
_VALUES_AT_ONCE = 400_000
_COLUMNS = ["state", "to", "column", "levels", "effect", "pvalue", "finding"]

Shuffle = Callable[[int], np.ndarray]


class _Split:
    """Rows of memberships, centred, and a level for each."""

    def __init__(self, membership: np.ndarray, levels: np.ndarray) -> None:
        self.centred = membership - membership.mean(axis=0)
        self.levels, self.sizes = levels, np.bincount(levels)
        rows = np.arange(len(levels))
        self._adder = sparse.csr_array((self.sizes[levels] ** -0.5, (levels, rows)))

    def between(self, orders: np.ndarray) -> np.ndarray:
        """Σ_level n · |mean membership|², for each order of the rows."""
        sums = self._adder @ self.centred.take(orders.T, axis=0).reshape(len(self.levels), -1)
        return (sums**2).sum(axis=0).reshape(len(orders), -1).sum(axis=1)

    @property
    def observed(self) -> float:
        return float(self.between(np.arange(len(self.levels))[None])[0])

    @property
    def effect(self) -> float:
        """ε²: the share of variance explained, less what so many levels explain by chance."""
        size, total = len(self.levels), (self.centred**2).sum()
        unexplained = (1 - self.observed / total) * (size - 1) / (size - len(self.sizes))
        return max(1 - unexplained, 0.0)

    def pvalue(self, shuffle: Shuffle, most: int) -> float:
        """Shuffling stops early once the p-value is plainly large (Besag and Clifford)."""
        observed, null = self.observed, np.empty(0)
        step = max(min(_VALUES_AT_ONCE // len(self.levels), 200), 1)
        while len(null) < most and np.count_nonzero(null >= observed) < _ENOUGH_LARGER:
            null = np.append(null, self.between(shuffle(min(step, most - len(null)))))
        return simulated_pvalue(observed, null)


def _shuffle(units: np.ndarray, rng: np.random.Generator, *, within: bool) -> Shuffle:
    """Random orders that keep runs of about n^⅓ successive visits of a unit together."""
    counts = np.bincount(units)
    position = np.arange(len(units)) - (np.cumsum(counts) - counts)[units]
    starts = np.flatnonzero(position % np.rint(np.cbrt(counts))[units] == 0)
    lengths = np.diff(starts, append=len(units))

    def orders(size: int) -> np.ndarray:
        runs = np.argsort(rng.random((size, len(starts))) + within * units[starts], axis=1)
        moved = lengths[runs]
        shift = np.repeat((starts[runs] - moved.cumsum(axis=1) + moved).ravel(), moved.ravel())
        return shift.reshape(size, -1) + np.arange(len(units))

    return orders


def _finding(membership: np.ndarray, split: _Split, names: pd.Index) -> str:
    """The level and the component that are most in excess of chance."""
    sums = np.zeros((len(names), membership.shape[1]))
    np.add.at(sums, split.levels, split.centred)
    sizes = split.sizes * (1 - split.sizes / len(membership))
    excess = sums / np.sqrt(sizes)[:, None] / np.maximum(membership.std(axis=0), 1e-9)
    if len(names) > 2:
        # The pool of rare values is no level that anyone could act on.
        excess[names == RARE] = -np.inf
    level, k = np.unravel_index(excess.argmax(), excess.shape)
    inside = split.levels == level
    return (
        f"component {k + 1} has {membership[inside, k].mean():.0%} of the visits with "
        f"{quoted(names[level])} and {membership[~inside, k].mean():.0%} of the rest"
    )


def _test(
    membership: np.ndarray,
    labels: pd.Series,
    units: np.ndarray,
    is_unit: bool,
    most: int,
    rng: np.random.Generator,
) -> dict[str, Any]:
    levels, names = pd.factorize(labels)
    split = _Split(membership, levels)
    by_unit = pd.Series(levels).groupby(units)
    if is_unit or by_unit.nunique().max() > 1:
        pvalue = split.pvalue(_shuffle(units, rng, within=not is_unit), most)
    else:
        # A property of the unit, such as its depot: the evidence is as many as the units are.
        count = units.max() + 1
        if count < _FEWEST_UNITS or len(names) > 0.9 * count:
            return {"finding": "not tested: too few units share a value to tell it from the unit"}
        means = pd.DataFrame(membership).groupby(units).mean().to_numpy()
        whole_units = _Split(means, by_unit.first().to_numpy())
        pvalue = whole_units.pvalue(lambda size: rng.random((size, count)).argsort(axis=1), most)
    finding = _finding(membership, split, names)
    return {"levels": len(names), "effect": split.effect, "pvalue": pvalue, "finding": finding}


def explain(
    log: Log, parts: Iterable["Part"], columns: Iterable[str] | None, rng: Seed
) -> pd.DataFrame:
    """The table of `Study.explain`."""
    table = candidates(log)
    chosen = list(table.columns if columns is None else dict.fromkeys(columns))
    if unknown := [name for name in chosen if name not in table]:
        raise InputError(f"unknown column {listed(unknown)}; there are {listed(table.columns)}")
    whole = log.visits[~log.visits["censored"].astype(bool)]
    by_state = [rows for _, rows in whole.groupby("state", observed=True)]
    restating = {
        name
        for name in chosen
        if any(restates_duration(rows[name], rows["duration"]) for rows in by_state if name in rows)
    }
    mixtures = [part for part in parts if len(part.fit.law.shares) > 1]
    # Enough shuffles that the least p-value is still small after the correction.
    most = max(999, 100 * len(mixtures) * len(chosen))
    generator, found = np.random.default_rng(rng), []
    for part in mixtures:
        visits = whole[whole["state"] == part.state]
        visits = visits if part.to is None else visits[visits["next_state"] == part.to]
        membership = np.empty((0, 1))
        if len(visits):
            membership = np.asarray(part.fit.membership(visits["duration"].to_numpy()))
            usable = np.isfinite(membership).all(axis=1)
            visits, membership = visits[usable], membership[usable]
        units = pd.factorize(visits["unit"])[0]
        for name in chosen:
            if len(visits) < _FEWEST_VISITS or np.ptp(membership, axis=0).max() < 1e-6:
                labels: Any = f"there are under {_FEWEST_VISITS} whole visits, or all are alike"
            elif name in restating:
                labels = "it restates the duration"
            else:
                labels = as_levels(table[name].loc[visits.index])
            if isinstance(labels, str):
                result = {"finding": f"not tested: {labels}"}
            else:
                result = _test(membership, labels, units, name == "unit", most, generator)
            found.append({"state": part.state, "to": part.to, "column": name, **result})
    ranked = pd.DataFrame(found, columns=_COLUMNS)
    ranked = ranked.astype({"levels": "Int64", "effect": float, "pvalue": float})
    corrected = holm(ranked["pvalue"])
    ranked.insert(6, "corrected_pvalue", corrected)
    ranked.insert(7, "significant", corrected <= LEVEL)
    return ranked.sort_values(["significant", "effect"], ascending=False, ignore_index=True)
