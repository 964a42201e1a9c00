"""A study's laws, their components, and the kinds of visit that those make up."""

import math
from collections.abc import Mapping
from itertools import pairwise
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

if TYPE_CHECKING:
    from sojourn.fitting import Fit

_COLUMNS = ["state", "to", "component", "family", "share", "median", "mean", "time_share"]
_KIND_COLUMNS = ["state", "to", "kind", "components", "share", "low", "median", "high", "mean"]
# Two kinds can be told apart if some length sorts their visits so well that those on the wrong
# side are at most this share of the smaller kind. Two equal bells are then 2.3 deviations apart,
# a little beyond where their sum first shows two peaks.
_MOST_MISPLACED = 0.25
# The quantiles of each component that are tried as that length.
_TRIED = np.linspace(0.0005, 0.9995, 201)


class Part(NamedTuple):
    """The law of the visits to a state that lead `to` another, or of all if that is None."""

    state: str
    to: str | None
    chance: float
    fit: "Fit"


def parts_of(fits: Mapping[Any, "Fit"], probabilities: pd.DataFrame) -> list[Part]:
    """The laws that the process uses: a transition's own where it has one, else its state's."""
    parts = []
    for state, row in probabilities.iterrows():
        ways = row[row > 0]
        if any((state, to) in fits for to in ways.index):
            parts += [
                Part(state, to, chance, fits[(state, to) if (state, to) in fits else state])
                for to, chance in ways.items()
            ]
        elif state in fits:
            parts.append(Part(state, None, 1.0, fits[state]))
    return parts


def component_table(parts: list[Part], shares: pd.Series, means: pd.Series) -> pd.DataFrame:
    """One row a component, given each state's share of time and its mean."""
    rows = []
    for state, to, chance, fit in parts:
        law = fit.law
        rate = float(shares[state] / means[state]) if 0 < means[state] < math.inf else math.nan
        rate = 0.0 if shares[state] == 0 else rate
        for k, (weight, part) in enumerate(zip(law.shares, law.parts, strict=True)):
            share, mean, family = chance * float(weight), part.mean(), law.components[k].family
            rows.append((state, to, k + 1, family, share, part.median(), mean, rate * share * mean))
    return pd.DataFrame(rows, columns=_COLUMNS)


def _groups(below: np.ndarray, weights: np.ndarray, order: np.ndarray) -> list[list[int]]:
    """Neighbouring components joined, the most mingled first, until all can be told apart.

    `below` has the share of all visits that come from each component and end by each length.
    """
    groups = [[int(k)] for k in order]

    def mingled(short: list[int], long: list[int]) -> float:
        misplaced = weights[short].sum() - below[short].sum(axis=0) + below[long].sum(axis=0)
        least = min(weights[short].sum(), weights[long].sum())
        return misplaced.min() / least if least else math.inf

    while scores := [mingled(*pair) for pair in pairwise(groups)]:
        if scores[worst := int(np.argmax(scores))] <= _MOST_MISPLACED:
            break
        groups[worst : worst + 2] = [sorted(groups[worst] + groups[worst + 1])]
    return groups


def kind_table(parts: list[Part], components: pd.DataFrame) -> pd.DataFrame:
    """One row for each kind of visit: components whose lengths overlap are one kind."""
    rows, done = [], 0
    for state, to, _, fit in parts:
        laws, weights = fit.law.parts, np.asarray(fit.law.shares, dtype=float)
        own, done = components.iloc[done : done + len(laws)], done + len(laws)
        lengths = np.unique([law.ppf(_TRIED) for law in laws])
        below = weights[:, None] * np.array([law.cdf(lengths) for law in laws])
        groups = _groups(below, weights, np.argsort(own["median"].to_numpy(), kind="stable"))
        for kind, group in enumerate(groups, 1):
            members, weight = own.iloc[group], weights[group].sum()
            reached = np.searchsorted(below[group].sum(axis=0), weight * np.array([0.1, 0.5, 0.9]))
            spread = lengths[reached.clip(max=len(lengths) - 1)]
            mean = weights[group] @ members["mean"].to_numpy() / weight if weight else math.nan
            numbers, time_share = (
                tuple(members["component"]),
                members["time_share"].sum(skipna=False),
            )
            rows.append(
                (state, to, kind, numbers, members["share"].sum(), *spread, mean, time_share)
            )
    return pd.DataFrame(rows, columns=[*_KIND_COLUMNS, "time_share"])
