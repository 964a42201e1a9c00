"""A study's laws, and what each component of each adds to the share of time."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import pandas as pd

if TYPE_CHECKING:
    from sojourn.fitting import Fit

_COLUMNS = ["state", "to", "component", "family", "share", "median", "mean", "time_share"]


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
