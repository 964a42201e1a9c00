"""The core of a study: a log, its laws, and the long run that they give."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from typing import TYPE_CHECKING, Any

import pandas as pd

from smp import SemiMarkov
from sojourn.errors import InputError
from sojourn.inference.significance import draws, seed_for
from sojourn.laws.base import Seed
from sojourn.logs import Log
from sojourn.logs.values.labels import matching_state
from sojourn.notes import Note, listed, option
from sojourn.study.absorbing.absorption import Absorption
from sojourn.study.agreement import disagreement
from sojourn.study.model import Model
from sojourn.study.record import interval
from sojourn.study.record.means import record_means
from sojourn.study.record.opening import Opening, observed_totals, opening_of
from sojourn.study.record.stops import Totals, failure_times_only

if TYPE_CHECKING:
    from sojourn.fitting import Fit


def known_states(given: Any, states: Sequence[str], place: str) -> list[str]:
    """One name or several as a list of states, which are text even where they look like numbers."""
    several = isinstance(given, Iterable) and not isinstance(given, str)
    names = (
        []
        if given is None
        else [matching_state(name, states) for name in (given if several else [given])]
    )
    if unknown := [name for name in names if name not in states]:
        raise InputError(
            f"unknown state {listed(unknown)} in {place}; the states are {listed(states)}"
        )
    return list(dict.fromkeys(names))


@dataclass(frozen=True, eq=False, repr=False)
class LongRun:
    """The fields of a `Study`, with its process, its measures and its summary."""

    log: Log
    ready: Sequence[str]
    fits: Mapping[Any, "Fit"]
    probabilities: pd.DataFrame
    notes: Sequence[Note] = ()
    absorbing: Sequence[str] = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "ready", known_states(self.ready, self.states, "ready"))
        ends = known_states(self.absorbing, self.states, "absorbing")
        object.__setattr__(self, "absorbing", ends)
        object.__setattr__(self, "notes", tuple(map(Note.of, self.notes)))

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
        return self._model.counts.copy()

    @cached_property
    def _model(self) -> Model:
        return Model(self.log, self.fits, self.probabilities)

    @cached_property
    def _opening(self) -> Opening:
        return opening_of(self.log)

    @cached_property
    def _record_means(self) -> pd.Series:
        means = {state: own.mean for state, own in record_means(self.log, self._opening).items()}
        return pd.Series(means, dtype=float).reindex(self.states)

    @property
    def _not_down(self) -> list[str]:
        """Absorption ends a stop and begins none, so for counting stops it is like being ready."""
        return [*self.ready, *self.absorbing] if self.ready else []

    @cached_property
    def _blocks(self) -> Totals:
        return interval.block_totals(self.log, self._not_down, new=self._opening is Opening.NEW)

    @cached_property
    def _absorption(self) -> Absorption:
        return Absorption(self._model, self.absorbing, self.ready)

    @property
    def process(self) -> SemiMarkov:
        """The fitted semi-Markov process, less any state that `notes` says is left out."""
        if self.absorbing:
            return self._absorption.process
        if isinstance(self._model.process, str):
            raise InputError(self._model.process)
        return self._model.process

    @property
    def why_no_readiness(self) -> str | None:
        """Why `readiness` and what rests on it would raise an `InputError`; None if they work."""
        if not self.ready:
            return f"no ready state was named with {option('ready')}: choose from " + listed(
                self.states
            )
        if failure_times_only(self.log):
            return "the log has the times of failures, but not the lengths of the stops"
        if not self._model.time.drop(self.ready).any() and not self._model.chain.states:
            return "no time down was seen, so there is nothing to model"
        if isinstance(self._model.process, str):
            return self._model.process
        if not set(self.ready) & set(self._model.chain.states):
            return f"no way back from {listed(self.ready)} was seen, so the log shows no long run"
        return None

    @property
    def readiness(self) -> float:
        """The model's long-run share of time in the ready states: Σ_ready π_i m_i / Σ π_i m_i."""
        if reason := self.why_no_readiness:
            raise InputError(f"there is no readiness: {reason}")
        return min(float(self._model.shares[list(self.ready)].sum()), 1.0)

    @property
    def observed_readiness(self) -> float:
        """The share of all observed time that was spent in the ready states.

        It is NaN for a log of failure times only.
        """
        if not self.ready:
            raise InputError(f"there is no readiness: {self.why_no_readiness}")
        total = 0.0 if failure_times_only(self.log) else float(self._model.time.sum())
        return float(self._model.time[list(self.ready)].sum()) / total if total else math.nan

    @cached_property
    def disagreement(self) -> Note | None:
        """None, or the note that says why the model's time down is over 10% from the observed.

        If it is a warning, `observed_readiness` is the figure to quote.
        """
        if self.why_no_readiness:
            return None
        return disagreement(self._model, self.ready, self._record_means, self._opening)

    def measures(self, level: float = 0.95, *, n_boot: int = 3999, rng: Seed = 0) -> pd.DataFrame:
        """Readiness, MTBF and MTTR: from the `model`, as `observed`, and with `low` and `high`.

        A stop is an unbroken time in states that are not ready. MTBF is the time up for each
        stop, and MTTR the mean length of a stop, both in `log.time_unit`. The limits are for the
        long run at the confidence `level`, from `n_boot` resamples of the record, and always
        hold the model's figure. A log with no failure has only a lower limit for MTBF, and
        one of failure times only has MTBF alone.

        >>> study = sojourn.analyze(sojourn.examples.depot_log(), ready="running")
        >>> study.measures().index.tolist()
        ['readiness', 'mtbf', 'mttr']
        """
        if not (isinstance(level, Real) and 0 < level < 1):
            raise InputError(f"level is {level!r}; give a probability such as 0.95")
        if not self.ready:
            raise InputError(f"there is no readiness: {self.why_no_readiness}")
        untimed = failure_times_only(self.log)
        modelled = untimed or not self.why_no_readiness
        model = self._model.measures(self.ready) * (1.0 if modelled else math.nan)
        blocks = self._blocks
        limits = blocks.limits(float(level), n_boot=draws(n_boot, "n_boot"), rng=rng)
        observed = observed_totals(self.log, self._not_down).measures()
        table = pd.DataFrame({"model": model, "observed": observed})
        new = self._opening is Opening.NEW
        table = table.join(interval.reaching(limits, blocks.measures(), model, new=new))
        if untimed:
            table.loc[["readiness", "mttr"]] = math.nan
        return table.rename_axis("measure")

    def readiness_interval(
        self, level: float = 0.95, *, n_boot: int = 3999, rng: Seed = 0
    ) -> tuple[float, float]:
        """A confidence interval (low, high) for long-run readiness, which contains `readiness`.

        It is the first row of `measures`: a bootstrap-t over whole units if there are ten or
        more, and else over cycles, when it speaks for these units only.

        >>> study = sojourn.analyze(sojourn.examples.depot_log(), ready="running")
        >>> [round(limit, 2) for limit in study.readiness_interval()]
        [0.92, 0.95]
        """
        readiness = self.readiness
        low, high = self.measures(level, n_boot=n_boot, rng=rng).loc["readiness", ["low", "high"]]
        return min(float(low), readiness), max(float(high), readiness)

    @property
    def resampled(self) -> str:
        """What `readiness_interval` resamples: "units" or "cycles"."""
        return "units" if interval.resamples_units(self.log.visits) else "cycles"

    def summary(self, *, gof: bool = False, n_boot: int = 199, rng: Seed = 0) -> pd.DataFrame:
        """By state: visits, the law, its mean and KS distance, and the share of time.

        `observed_mean` is the time seen in the state for each visit that ended, or Kaplan-Meier's
        mean if the units start new. `observed_share` is the share of the log's time. `gof`
        adds `ks_pvalue`, from `n_boot` refits to samples drawn from each law. By transition,
        `mean` is Σ_j p_ij m_ij, while `law` and `ks` describe the one law for all the visits.

        >>> study = sojourn.analyze(sojourn.examples.depot_log(), ready="running")
        >>> study.summary()["visits"].to_dict()
        {'repair': 1174, 'running': 1433, 'service': 236}
        """
        fits = {state: self.fits[state] for state in self.states if state in self.fits}
        censored = self.log.visits.groupby("state", observed=True)["censored"]
        index = pd.Index(self.states, name="state")
        columns = {
            "ready": index.isin(self.ready),
            "visits": censored.size().reindex(index, fill_value=0),
            "censored": censored.sum().reindex(index, fill_value=0),
            "law": [fits[state].label if state in fits else "no law" for state in index],
            "mean": self._model.means,
            "observed_mean": self._record_means,
            "ks": pd.Series({state: fit.ks for state, fit in fits.items()}, dtype=float),
        }
        if gof:
            tests = {s: f.gof(n_boot=n_boot, rng=seed_for(s, rng)) for s, f in fits.items()}
            columns["ks_pvalue"] = pd.Series({s: t.pvalue for s, t in tests.items()}, dtype=float)
        columns |= {
            "time_share": self._model.shares,
            "observed_share": self._model.time / self._model.time.sum(),
        }
        return pd.DataFrame(columns, index=index)
