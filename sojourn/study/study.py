"""One log with its fitted laws, and everything that follows from them."""

import math
import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from smp import SemiMarkov
from sojourn.errors import InputError
from sojourn.inference.dependence import dependence
from sojourn.inference.markov import MarkovTest, markov_test
from sojourn.inference.significance import draws, seed_for
from sojourn.laws.base import Seed
from sojourn.logs import Log
from sojourn.notes import counted, listed, option
from sojourn.study import interval
from sojourn.study.chain import Chain
from sojourn.study.lifetimes import time_by_state
from sojourn.study.parts import Part, component_table, parts_of
from sojourn.study.whatif import Levers

if TYPE_CHECKING:
    from sojourn.fitting import Fit


def known_states(given: Any, states: Sequence[str], place: str) -> list[str]:
    """One name or several as a list of states, which are text even where they look like numbers."""
    several = isinstance(given, Iterable) and not isinstance(given, str)
    names = [] if given is None else [str(name) for name in (given if several else [given])]
    if unknown := [name for name in names if name not in states]:
        raise InputError(
            f"unknown state {listed(unknown)} in {place}; the states are {listed(states)}"
        )
    return list(dict.fromkeys(names))


@dataclass(frozen=True, eq=False, repr=False)
class Study:
    """A log analysed. Make one with `sojourn.analyze`; all else is computed when first asked for.

    Attributes
    ----------
    log
        The visits. Every time in a study is in `log.time_unit`.
    ready
        The states in which a unit is ready.
    fits
        The `Fit` of each state that has one and, by transition, of each (from, to) as well.
    probabilities
        The estimated transition probabilities, from × to; zeros for a state never left.
    notes
        The warnings that matter. Those about reading the file are in `log.notes`.
    """

    log: Log
    ready: Sequence[str]
    fits: Mapping[Any, "Fit"]
    probabilities: pd.DataFrame
    notes: Sequence[str] = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "ready", known_states(self.ready, self.states, "ready"))
        object.__setattr__(self, "notes", tuple(map(str, self.notes)))

    @property
    def states(self) -> list[str]:
        """The names of the states."""
        return self.probabilities.index.tolist()

    @property
    def by(self) -> str:
        """What the law of a visit depends on: "state" or "transition"."""
        return "transition" if any(isinstance(key, tuple) for key in self.fits) else "state"

    @property
    def transitions(self) -> pd.DataFrame:
        """The counts of transitions seen, from × to."""
        # A unit of a fleet has laws for states that it never visited.
        rows, columns = self.probabilities.axes
        return self.log.transitions().reindex(index=rows, columns=columns, fill_value=0)

    @cached_property
    def markov(self) -> MarkovTest:
        """The test of the Markov property on the log's sequences of states."""
        return markov_test(self.log)

    @cached_property
    def _time(self) -> pd.Series:
        return time_by_state(self.log.visits).reindex(self.states, fill_value=0.0)

    @cached_property
    def _chain(self) -> Chain:
        return Chain.of(self.probabilities, self._time)

    @cached_property
    def _parts(self) -> list[Part]:
        chain, probabilities = self._chain, self.probabilities.copy()
        probabilities.loc[chain.states] = 0.0
        probabilities.loc[chain.states, chain.states] = chain.matrix
        return parts_of(self.fits, probabilities)

    @cached_property
    def _means(self) -> pd.Series:
        """Each state's mean in the model. With no law, it is the time seen for each departure."""
        means: dict[str, float] = {}
        for state, _, chance, fit in self._parts:
            means[state] = means.get(state, 0.0) + chance * fit.law.mean()
        if lawless := [state for state in self._chain.states if state not in means]:
            departures = self.transitions.sum(axis=1).reindex(lawless)
            means |= (self._time[lawless] / departures).to_dict()
        return pd.Series(means, dtype=float).reindex(self.states)

    @cached_property
    def _process(self) -> SemiMarkov | str:
        """The process, or why there is none with a long run."""
        chain = self._chain
        if not chain.states:
            return "no state was ever returned to, so the log shows no long run"
        sojourns: dict[Any, Any] = {
            state: self.fits[state].law if state in self.fits else self._means[state]
            for state in chain.states
        }
        for state, to, _, fit in self._parts:
            if to is not None and state in chain.states:
                sojourns[state, to] = fit.law
        try:
            process = SemiMarkov(chain.states, chain.matrix, sojourns)
            process.limit(start=chain.start)
        except ValueError as error:
            return str(error)
        return process

    @property
    def process(self) -> SemiMarkov:
        """The fitted semi-Markov process, less any state that `notes` says is left out."""
        if isinstance(self._process, str):
            raise InputError(self._process)
        return self._process

    @cached_property
    def _shares(self) -> pd.Series:
        if isinstance(self._process, str):
            return pd.Series(math.nan, index=self.states)
        return self._process.limit(start=self._chain.start).reindex(self.states)

    @property
    def why_no_readiness(self) -> str | None:
        """Why `readiness` and what rests on it would raise an `InputError`; None if they work."""
        if not self.ready:
            return f"no ready state was named with {option('ready')}: choose from " + listed(
                self.states
            )
        if isinstance(self._process, str):
            return self._process
        if not set(self.ready) & set(self._chain.states):
            return f"no way back from {listed(self.ready)} was seen, so the log shows no long run"
        return None

    @property
    def readiness(self) -> float:
        """The model's long-run share of time in the ready states: Σ_ready π_i m_i / Σ π_i m_i."""
        if reason := self.why_no_readiness:
            raise InputError(f"there is no readiness: {reason}")
        return min(float(self._shares[list(self.ready)].sum()), 1.0)

    @property
    def observed_readiness(self) -> float:
        """The share of all observed time that was spent in the ready states."""
        if not self.ready:
            raise InputError(f"there is no readiness: {self.why_no_readiness}")
        total = float(self._time.sum())
        return float(self._time[list(self.ready)].sum()) / total if total else math.nan

    def readiness_interval(
        self, level: float = 0.95, *, n_boot: int = 3999, rng: Seed = 0
    ) -> tuple[float, float]:
        """A confidence interval (low, high) for long-run readiness, which contains `readiness`.

        It is a bootstrap-t over whole units if there are ten or more, and else over cycles, when
        it speaks for these units only. It widens where the fitted means disagree with the visits.
        """
        if not (isinstance(level, Real) and 0 < level < 1):
            raise InputError(f"level is {level!r}; give a probability such as 0.95")
        options = {"level": float(level), "n_boot": draws(n_boot, "n_boot"), "rng": rng}
        return interval.readiness_interval(
            self.log, self.ready, self.readiness, self._means, **options
        )

    @property
    def resampled(self) -> str:
        """What `readiness_interval` resamples: "units" or "cycles"."""
        return "units" if interval.resamples_units(self.log.visits) else "cycles"

    def summary(self, *, gof: bool = False, n_boot: int = 199, rng: Seed = 0) -> pd.DataFrame:
        """By state: visits, the law, its mean and KS distance, and the share of time.

        `observed_mean` is Kaplan-Meier's, and `observed_share` the share of the log's time. `gof`
        adds `ks_pvalue`, from `n_boot` refits to samples drawn from each law. By transition,
        `mean` is Σ_j p_ij m_ij, while `law` and `ks` describe the one law for all the visits.
        """
        fits = {state: self.fits[state] for state in self.states if state in self.fits}
        censored = self.log.visits.groupby("state", observed=True)["censored"]
        index = pd.Index(self.states, name="state")
        columns = {
            "ready": index.isin(self.ready),
            "visits": censored.size().reindex(index, fill_value=0),
            "censored": censored.sum().reindex(index, fill_value=0),
            "law": [fits[state].label if state in fits else "no law" for state in index],
            "mean": self._means,
            "observed_mean": pd.Series({s: f.observed_mean for s, f in fits.items()}, dtype=float),
            "ks": pd.Series({state: fit.ks for state, fit in fits.items()}, dtype=float),
        }
        if gof:
            tests = {s: f.gof(n_boot=n_boot, rng=seed_for(s, rng)) for s, f in fits.items()}
            columns["ks_pvalue"] = pd.Series({s: t.pvalue for s, t in tests.items()}, dtype=float)
        columns |= {"time_share": self._shares, "observed_share": self._time / self._time.sum()}
        return pd.DataFrame(columns, index=index)

    def _plain(self, table: pd.DataFrame) -> pd.DataFrame:
        return table.drop(columns="to") if self.by == "state" else table.copy()

    @cached_property
    def _components(self) -> pd.DataFrame:
        return component_table(self._parts, self._shares, self._means)

    def components(self) -> pd.DataFrame:
        """One row a component, numbered from 1 in order of mean within its law.

        `share` is of the state's visits and `time_share` of all time in the long run. By
        transition there is also the column `to`.
        """
        return self._plain(self._components)

    @property
    def _levers(self) -> Levers:
        return Levers(self._chain, self._shares, self.ready)

    def sensitivity(self, *, by: str = "state") -> pd.DataFrame:
        """How readiness R answers to each "state" or each "component", the costliest first.

        `derivative` is dR / d mean and `elasticity` is dR / d ln mean. `halved` and `removed` are
        R if those visits took half the time or none, and `gain` is `removed` − R.
        """
        if by not in ("state", "component"):
            raise InputError(f"by is {by!r}; use 'state' or 'component'")
        readiness = self.readiness
        if by == "component":
            kinds = self.components()
        else:
            kinds = pd.DataFrame({"mean": self._means, "time_share": self._shares})
            kinds = kinds.rename_axis("state").reset_index()
        table = self._levers.table(kinds[kinds["state"].isin(self._chain.states)], readiness)
        return table.set_index("state") if by == "state" else table

    def what_if(
        self, state: Any, *, component: int | None = None, to: Any = None, factor: float = 0.0
    ) -> float:
        """Readiness if the visits to a state took `factor` times as long: by default, no time.

        `component` and, by transition, `to` narrow that to rows of `components()`.
        """
        readiness = self.readiness
        if not (isinstance(factor, Real) and 0 <= factor < math.inf):
            raise InputError(
                f"factor is {factor!r}; give 0 to remove the visits, 0.5 to halve them"
            )
        (state,) = known_states(str(state), self._chain.states, "the model")
        share = float(self._shares[state])
        if component is not None or to is not None:
            rows = self._components[self._components["state"] == state]
            if (ways := rows["to"].dropna().unique().tolist()) and str(to) not in ways:
                raise InputError(f"to is {to!r}; {state!r} has a law for each of {listed(ways)}")
            if to is not None and not ways:
                raise InputError(f"{state!r} has no law by transition, so leave out to=")
            rows = rows[rows["to"] == str(to)] if ways else rows
            if component is not None and component not in rows["component"].tolist():
                raise InputError(
                    f"component is {component!r}, but that law of {state!r} has "
                    f"{counted(len(rows), 'component')}, numbered from 1"
                )
            rows = rows if component is None else rows[rows["component"] == component]
            share = float(rows["time_share"].sum())
        return float(np.clip(readiness + self._levers.change(state, share, factor), 0, 1))

    def explain(self, columns: Iterable[str] | None = None, *, rng: Seed = 0) -> pd.DataFrame:
        """Rank what goes with the hidden components of each law, the strongest first.

        The candidates are the log's other columns, "unit", "hour", "weekday", "previous state"
        and "next state", or the `columns` named. `effect` is the share of the variance of
        membership that a column explains. `corrected_pvalue` is Holm's over the whole table.
        `finding` gives the clearest contrast, or why the column was not tested.
        """
        from sojourn.study.factors import explain

        chosen = [columns] if isinstance(columns, str) else columns
        return self._plain(explain(self.log, self._parts, chosen, rng))

    def dependence(self) -> pd.DataFrame:
        """Test whether successive sojourns of a unit are independent, as the model assumes.

        A row has the rank `correlation`, within units, between a visit to `state` and the visit
        to `then` that follows at once or, if the two are the same, the unit's next visit there.
        Rows need 20 pairs. `corrected_pvalue` is Holm's over the table.
        """
        return dependence(self.log.visits)

    def exponential_check(self, *, n_boot: int = 499, rng: Seed = 0) -> pd.DataFrame:
        """Test by state whether an exponential law, and so a plain Markov model, would do.

        `ks` is the distance of the best exponential law, and `pvalue` its parametric bootstrap.
        `cv` is the chosen law's standard deviation over its mean, 1 for an exponential law.
        `corrected_pvalue` is Holm's over the states.
        """
        from sojourn.inference.exponential import exponential_check

        fits = {state: self.fits[state] for state in self.states if state in self.fits}
        return exponential_check(fits, draws(n_boot, "n_boot"), rng)

    def save(self, path: str | os.PathLike[str]) -> Path:
        """Write the whole study as JSON for `sojourn.load`. A failed write leaves any old file."""
        from sojourn.study.store import save

        return save(self, path)

    def report(self, path: str | os.PathLike[str]) -> Path:
        """Write the study as one self-contained HTML file."""
        from sojourn.report import write_study_report

        write_study_report(self, path)
        return Path(path)

    def __repr__(self) -> str:
        from sojourn.study.display import as_text

        return as_text(self)

    def _repr_html_(self) -> str:
        from sojourn.study.display import as_html

        return as_html(self)
