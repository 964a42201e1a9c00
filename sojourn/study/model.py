"""Fitted laws and transition probabilities joined into a process, with its long run."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import pandas as pd

from smp import SemiMarkov
from sojourn.logs import Log
from sojourn.study.chain import Chain
from sojourn.study.parts import Part, component_table, kind_table, parts_of
from sojourn.study.record.lifetimes import time_by_state
from sojourn.study.record.stops import MEASURES

if TYPE_CHECKING:
    from sojourn.fitting import Fit


@dataclass(frozen=True, eq=False)
class Model:
    """The model of a study. The log weighs groups of states, and gives means where no law does."""

    log: Log
    fits: Mapping[Any, "Fit"]
    probabilities: pd.DataFrame

    @cached_property
    def time(self) -> pd.Series:
        """The time observed in each state."""
        return time_by_state(self.log.visits).reindex(self.probabilities.index, fill_value=0.0)

    @cached_property
    def counts(self) -> pd.DataFrame:
        """The transitions seen. A unit of a fleet has laws for states that it never visited."""
        rows, columns = self.probabilities.axes
        return self.log.transitions().reindex(index=rows, columns=columns, fill_value=0)

    @cached_property
    def chain(self) -> Chain:
        """The states that have a long run."""
        return Chain.of(self.probabilities, self.time)

    @cached_property
    def parts(self) -> list[Part]:
        """The laws in use, each with the chance that a visit to its state follows it."""
        chain, probabilities = self.chain, self.probabilities.copy()
        probabilities.loc[chain.states] = 0.0
        probabilities.loc[chain.states, chain.states] = chain.matrix
        return parts_of(self.fits, probabilities)

    @cached_property
    def means(self) -> pd.Series:
        """Each state's mean. With no law, it is the time seen for each departure."""
        means: dict[str, float] = {}
        for state, _, chance, fit in self.parts:
            means[state] = means.get(state, 0.0) + chance * fit.law.mean()
        if lawless := [state for state in self.chain.states if state not in means]:
            means |= (self.time[lawless] / self.counts.sum(axis=1)[lawless]).to_dict()
        return pd.Series(means, dtype=float).reindex(self.probabilities.index.tolist())

    @cached_property
    def process(self) -> SemiMarkov | str:
        """The process, or why there is none with a long run."""
        chain = self.chain
        if not chain.states:
            return "no state was ever returned to, so the log shows no long run"
        sojourns: dict[Any, Any] = {
            state: self.fits[state].law if state in self.fits else self.means[state]
            for state in chain.states
        }
        for state, to, _, fit in self.parts:
            if to is not None and state in chain.states:
                sojourns[state, to] = fit.law
        try:
            process = SemiMarkov(chain.states, chain.matrix, sojourns)
            process.limit(start=chain.start)
        except ValueError as error:
            return str(error)
        return process

    @cached_property
    def shares(self) -> pd.Series:
        """Each state's share of time in the long run."""
        if isinstance(self.process, str):
            return pd.Series(math.nan, index=self.means.index)
        return self.process.limit(start=self.chain.start).reindex(self.means.index)

    @cached_property
    def components(self) -> pd.DataFrame:
        """One row for each component of each law."""
        return component_table(self.parts, self.shares, self.means)

    @cached_property
    def kinds(self) -> pd.DataFrame:
        """One row for each group of components that can be told apart."""
        return kind_table(self.parts, self.components)

    def measures(self, ready: Collection[str]) -> pd.Series:
        """Readiness, MTBF and MTTR in the long run; NaN where the process has none."""
        if isinstance(self.process, str):
            return pd.Series(math.nan, index=MEASURES)
        up = self.process.transitions.index.isin(ready)
        entries = self.process.entry_rates(start=self.chain.start).to_numpy()
        stops = float(entries[up] @ self.chain.matrix[up][:, ~up].sum(axis=1)) or math.nan
        shares = self.shares[self.chain.states].to_numpy()
        time_up, time_down = min(shares[up].sum(), 1.0), shares[~up].sum()
        return pd.Series([time_up, time_up / stops, time_down / stops], index=MEASURES)
