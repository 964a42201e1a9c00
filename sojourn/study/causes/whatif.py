"""Readiness when some visits are made shorter or longer.

In the long run a kind of visit matters only through its share of time x. If such visits take f
times as long, and follow each other as before, readiness in their closed class goes from R to
(R − r (1 − f) x) / (1 − (1 − f) x), with r = 1 in a ready state and 0 in another.
"""

import math
from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd

from sojourn.errors import InputError
from sojourn.notes import counted, listed
from sojourn.study.chain import Chain


@dataclass(frozen=True, eq=False)
class Levers:
    """The long-run `shares` of time of a chain, and which states are ready."""

    chain: Chain
    shares: pd.Series
    ready: Collection[str]

    @cached_property
    def _classes(self) -> dict[str, tuple[float, float]]:
        """By state, the share of time of its closed class, and r − R within it."""
        found: dict[str, tuple[float, float]] = {}
        shares = self.shares.fillna(0.0).to_dict()
        for group in self.chain.groups:
            if weight := sum(shares[state] for state in group):
                up = sum(shares[state] for state in group if state in self.ready)
                found |= {state: (weight, (state in self.ready) - up / weight) for state in group}
        return found

    def _around(self, state: str) -> tuple[float, float]:
        return self._classes.get(state, (1.0, 0.0))

    def elasticity(self, state: str, share: float) -> float:
        """dR / d ln(duration) for visits to a state that hold this share of all time."""
        return share * self._around(state)[1]

    def change(self, state: str, share: float, factor: float) -> float:
        """The change in readiness if those visits take `factor` times as long."""
        weight, lean = self._around(state)
        added = (factor - 1) * share
        return lean * added / (1 + added / weight) if 1 + added / weight > 1e-14 else math.nan

    def table(self, kinds: pd.DataFrame, readiness: float) -> pd.DataFrame:
        """Add the what-if columns to rows with a state, mean and time_share; best gain first."""
        rows = list(zip(kinds["state"], kinds["time_share"], strict=True))
        elasticity = pd.Series([self.elasticity(*row) for row in rows], kinds.index, dtype=float)
        gain = pd.Series([self.change(*row, 0.0) for row in rows], kinds.index, dtype=float)
        return kinds.assign(
            derivative=elasticity / kinds["mean"],
            elasticity=elasticity,
            halved=[readiness + self.change(*row, 0.5) for row in rows],
            removed=(readiness + gain).clip(0, 1),
            gain=gain,
        ).sort_values("gain", ascending=False, kind="stable", ignore_index=True)


def narrowed_share(table: pd.DataFrame, state: str, to: Any, noun: str, number: Any) -> float:
    """The share of time of a state's visits that lead `to` another, or of one of their rows.

    `table` has a row for each "component" or "kind", which is the `noun`.
    """
    rows = table[table["state"] == state]
    if (ways := rows["to"].dropna().unique().tolist()) and str(to) not in ways:
        raise InputError(f"to is {to!r}; {state!r} has a law for each of {listed(ways)}")
    if to is not None and not ways:
        raise InputError(f"{state!r} has no law by transition, so leave out to=")
    rows = rows[rows["to"] == str(to)] if ways else rows
    if number is not None and number not in rows[noun].tolist():
        raise InputError(
            f"{noun} is {number!r}, but that law of {state!r} has "
            f"{counted(len(rows), noun)}, numbered from 1"
        )
    return float((rows if number is None else rows[rows[noun] == number])["time_share"].sum())
