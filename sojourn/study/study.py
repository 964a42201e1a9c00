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
from sojourn.logs.values.labels import matching_state
from sojourn.notes import Note, listed, option
from sojourn.study import downtime, interval, periods
from sojourn.study.absorption import Absorption
from sojourn.study.agreement import disagreement
from sojourn.study.covariates.methods import WithCovariates
from sojourn.study.means import record_means
from sojourn.study.model import Model
from sojourn.study.opening import Opening, observed_totals, opening_of
from sojourn.study.stops import Totals, failure_times_only
from sojourn.study.trend import Trend, trend
from sojourn.study.whatif import Levers, narrowed_share

if TYPE_CHECKING:
    from sojourn.fitting import Fit
    from sojourn.study.conditions import Conditions
    from sojourn.study.covariates.model import Covariates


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
class Study(WithCovariates):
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
    absorbing
        The states that end a unit's life. See `absorption`.
    conditions
        The hidden `Conditions`, if `analyze` was asked for them.
    covariates
        What is known of the covariates, if `analyze` was given any.
    """

    log: Log
    ready: Sequence[str]
    fits: Mapping[Any, "Fit"]
    probabilities: pd.DataFrame
    notes: Sequence[Note] = ()
    absorbing: Sequence[str] = ()
    conditions: "Conditions | None" = None
    covariates: "Covariates | None" = None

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
    def markov(self) -> MarkovTest:
        """The test of the Markov property on the log's sequences of states."""
        return markov_test(self.log)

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
    def _dependence(self) -> pd.DataFrame:
        return dependence(self.log.visits)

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
        table = table.join(interval.reaching(limits, blocks.measures(), model))
        if untimed:
            table.loc[["readiness", "mttr"]] = math.nan
        return table.rename_axis("measure")

    def readiness_interval(
        self, level: float = 0.95, *, n_boot: int = 3999, rng: Seed = 0
    ) -> tuple[float, float]:
        """A confidence interval (low, high) for long-run readiness, which contains `readiness`.

        It is the first row of `measures`: a bootstrap-t over whole units if there are ten or
        more, and else over cycles, when it speaks for these units only.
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

    def _plain(self, table: pd.DataFrame) -> pd.DataFrame:
        return table.drop(columns="to") if self.by == "state" else table.copy()

    def components(self) -> pd.DataFrame:
        """One row a component, numbered from 1 in order of mean within its law.

        `share` is of the state's visits and `time_share` of all time in the long run. By
        transition there is also the column `to`.
        """
        return self._plain(self._model.components)

    def kinds(self) -> pd.DataFrame:
        """One row for each kind of visit that its length tells apart, the shortest first.

        The `components` of a law whose lengths overlap make one kind. Four in five of its visits
        last from `low` to `high`. The other columns are those of `components()`.

        >>> study = sojourn.analyze(sojourn.examples.depot_log(), ready="running")
        >>> study.kinds().query("state == 'repair'")["kind"].tolist()
        [1, 2]
        """
        return self._plain(self._model.kinds)

    @property
    def _levers(self) -> Levers:
        return Levers(self._model.chain, self._model.shares, self.ready)

    def sensitivity(self, *, by: str = "state") -> pd.DataFrame:
        """How readiness R answers to each "state", "kind" or "component", the costliest first.

        `derivative` is dR / d mean and `elasticity` is dR / d ln mean. `halved` and `removed` are
        R if those visits took half the time or none, and `gain` is `removed` − R.
        """
        if by not in ("state", "kind", "component"):
            raise InputError(f"by is {by!r}; use 'state', 'kind' or 'component'")
        readiness = self.readiness
        if by != "state":
            kinds = self.kinds() if by == "kind" else self.components()
        else:
            kinds = pd.DataFrame({"mean": self._model.means, "time_share": self._model.shares})
            kinds = kinds.rename_axis("state").reset_index()
        table = self._levers.table(kinds[kinds["state"].isin(self._model.chain.states)], readiness)
        return table.set_index("state") if by == "state" else table

    def what_if(
        self,
        state: Any,
        *,
        component: int | None = None,
        to: Any = None,
        factor: float = 0.0,
        kind: int | None = None,
    ) -> float:
        """Readiness if the visits to a state took `factor` times as long: by default, no time.

        `kind` or `component` and, by transition, `to` narrow that to rows of `kinds()` or of
        `components()`.
        """
        readiness = self.readiness
        if not (isinstance(factor, Real) and 0 <= factor < math.inf):
            raise InputError(
                f"factor is {factor!r}; give 0 to remove the visits, 0.5 to halve them"
            )
        (state,) = known_states(str(state), self._model.chain.states, "the model")
        share = float(self._model.shares[state])
        if kind is not None and component is not None:
            raise InputError("give component or kind, not both")
        if kind is not None:
            share = narrowed_share(self._model.kinds, state, to, "kind", kind)
        elif component is not None or to is not None:
            share = narrowed_share(self._model.components, state, to, "component", component)
        return float(np.clip(readiness + self._levers.change(state, share, factor), 0, 1))

    def downtime(self, by: Any = None) -> pd.DataFrame:
        """The time lost by recorded cause, the costliest first, as counted in the log.

        `by` is a column of the log, "state", "unit", "hour", "weekday", or a list of these. By
        default it is the column that best accounts for the time down, and the index has its name.
        A row has the `stops` in which the cause appears; their `time`, `mean` and `longest`, in
        `log.time_unit`; their `share` of the time down; `readiness_without`, the observed
        readiness had they taken no time; and the `gain` in that.

        >>> study = sojourn.analyze(sojourn.examples.depot_log(), ready="running")
        >>> study.downtime(by="fault").index[0]
        'gearbox'
        """
        return downtime.downtime(self.log, self.ready, by)

    def stops(self) -> pd.DataFrame:
        """Every stop, the longest first, with the state and the columns of its first visit.

        >>> study = sojourn.analyze(sojourn.examples.depot_log(), ready="running")
        >>> study.stops().loc[0, ["unit", "fault"]].tolist()
        ['V12', 'gearbox']
        """
        return downtime.stop_table(self.log, self.ready)

    def longest_stops(self, parts: Iterable[float] | float = (0.01, 0.05, 0.1)) -> pd.DataFrame:
        """The time lost in the longest stops: a row for each of these `parts` of their number.

        `shortest` is the length of the shortest among them. The rest is as in `downtime`.

        >>> study = sojourn.analyze(sojourn.examples.depot_log(), ready="running")
        >>> f"{study.longest_stops().at[0.1, 'share']:.0%}"
        '64%'
        """
        return downtime.longest_stops(self.log, self.ready, parts)

    def by_period(self, period: Any = None, *, level: float = 0.95) -> pd.DataFrame:
        """The observed readiness, MTBF and MTTR in each period, with limits at this `level`.

        `period` is "day", "week", "month", "quarter", "year" or a length, and by default suits
        the record. A row runs from its index to `until`. It has the time `observed` and `down`,
        the `stops` that began, and each measure with its `_low` and `_high`, in `log.time_unit`.

        >>> study = sojourn.analyze(sojourn.examples.depot_log(), ready="running")
        >>> study.by_period("month")["stops"].head(3).tolist()
        [107, 96, 128]
        """
        return periods.by_period(self.log, self._not_down, period, level)

    @cached_property
    def _trend(self) -> Trend:
        return trend(self.log, self._not_down)

    def trend(self) -> Trend:
        """Test for a trend in stops and in repair times, for the `fleet` and for its `units`.

        >>> study = sojourn.analyze(sojourn.examples.depot_log(), ready="running")
        >>> study.trend().verdict
        'No trend shows in how often units stop or how long stops last.'
        """
        return self._trend

    @cached_property
    def _absorption(self) -> Absorption:
        return Absorption(self._model, self.absorbing, self.ready)

    def absorption(self) -> Absorption:
        """The time until a state of `absorbing`, and the chance of each state until then.

        >>> study = sojourn.analyze(sojourn.examples.pump_log(), absorbing="scrapped")
        >>> study.absorption().states().index.tolist()
        ['running', 'repair']
        """
        return self._absorption

    def explain(self, columns: Iterable[str] | None = None, *, rng: Seed = 0) -> pd.DataFrame:
        """Rank what goes with the hidden components of each law, the strongest first.

        The candidates are the log's other columns, "unit", "hour", "weekday", "previous state"
        and "next state", or the `columns` named. `effect` is the share of the variance of
        membership that a column explains. `corrected_pvalue` is Holm's over the whole table.
        `finding` gives the clearest contrast, or why the column was not tested.
        """
        from sojourn.study.factors import explain

        chosen = [columns] if isinstance(columns, str) else columns
        return self._plain(explain(self.log, self._model.parts, chosen, rng))

    def dependence(self) -> pd.DataFrame:
        """Test whether successive sojourns of a unit are independent, as the model assumes.

        A row has the rank `correlation`, within units, between a visit to `state` and the visit
        to `then` that follows at once or, if the two are the same, the unit's next visit there.
        Rows need 20 pairs. `corrected_pvalue` is Holm's over the table.
        """
        return self._dependence.copy()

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
