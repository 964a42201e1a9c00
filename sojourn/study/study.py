"""One log with its fitted laws, and everything that follows from them."""

import math
import os
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from sojourn.errors import InputError
from sojourn.inference.dependence import dependence
from sojourn.inference.markov import MarkovTest, markov_test
from sojourn.inference.significance import draws
from sojourn.laws.base import Seed
from sojourn.study.absorbing.absorption import Absorption
from sojourn.study.causes import downtime, periods
from sojourn.study.causes.trend import Trend, trend
from sojourn.study.causes.whatif import Levers, narrowed_share
from sojourn.study.covariates.methods import WithCovariates
from sojourn.study.long_run import LongRun, known_states

if TYPE_CHECKING:
    from sojourn.study.conditions import Conditions
    from sojourn.study.covariates.model import Covariates


@dataclass(frozen=True, eq=False, repr=False)
class Study(LongRun, WithCovariates):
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
        The warnings and other notes on the model. Those about reading the file are in `log.notes`.
    absorbing
        The states that end a unit's life. See `absorption`.
    conditions
        The hidden `Conditions`, if `analyze` was asked for them.
    covariates
        What is known of the covariates, if `analyze` was given any.

    Examples
    --------
    >>> study = sojourn.analyze(sojourn.examples.depot_log(), ready="running")
    >>> f"{study.readiness:.1%}", study.downtime().index[0]
    ('93.7%', 'gearbox')
    """

    conditions: "Conditions | None" = None
    covariates: "Covariates | None" = None

    def _plain(self, table: pd.DataFrame) -> pd.DataFrame:
        return table.drop(columns="to") if self.by == "state" else table.copy()

    def components(self) -> pd.DataFrame:
        """One row a component, numbered from 1 in order of mean within its law.

        `share` is of the state's visits and `time_share` of all time in the long run. By
        transition there is also the column `to`.

        >>> study = sojourn.analyze(sojourn.examples.depot_log(), ready="running")
        >>> study.components().query("state == 'repair'")["share"].round(1).tolist()
        [0.9, 0.1]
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

        >>> study = sojourn.analyze(sojourn.examples.depot_log(), ready="running")
        >>> study.sensitivity().index[0]
        'repair'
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

        >>> study = sojourn.analyze(sojourn.examples.depot_log(), ready="running")
        >>> round(study.what_if("repair", kind=2, factor=0.5), 2)
        0.96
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
        if (key := repr((period, level))) not in self._periods:
            self._periods[key] = periods.by_period(self.log, self._not_down, period, level)
        return self._periods[key].copy()

    @cached_property
    def _periods(self) -> dict[str, pd.DataFrame]:
        return {}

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

        >>> study = sojourn.analyze(sojourn.examples.depot_log(), ready="running")
        >>> study.explain(["fault", "crew"]).loc[0, "column"]
        'fault'
        """
        from sojourn.study.causes.factors import explain

        chosen = [columns] if isinstance(columns, str) else columns
        return self._plain(explain(self.log, self._model.parts, chosen, rng))

    @cached_property
    def markov(self) -> MarkovTest:
        """The test of the Markov property on the log's sequences of states."""
        return markov_test(self.log)

    @cached_property
    def _dependence(self) -> pd.DataFrame:
        return dependence(self.log.visits)

    def dependence(self) -> pd.DataFrame:
        """Test whether successive sojourns of a unit are independent, as the model assumes.

        A row has the rank `correlation`, within units, between a visit to `state` and the visit
        to `then` that follows at once or, if the two are the same, the unit's next visit there.
        Rows need 20 pairs. `corrected_pvalue` is Holm's over the table.

        >>> study = sojourn.analyze(sojourn.examples.depot_log(), ready="running")
        >>> study.dependence().loc[0, ["state", "then"]].tolist()
        ['running', 'running']
        """
        return self._dependence.copy()

    def exponential_check(self, *, n_boot: int = 499, rng: Seed = 0) -> pd.DataFrame:
        """Test by state whether an exponential law, and so a plain Markov model, would do.

        `ks` is the distance of the best exponential law, and `pvalue` its parametric bootstrap.
        `cv` is the chosen law's standard deviation over its mean, 1 for an exponential law.
        `corrected_pvalue` is Holm's over the states.

        >>> study = sojourn.analyze(sojourn.examples.depot_log(), ready="running")
        >>> bool(study.exponential_check(n_boot=99).at["repair", "rejected"])
        True
        """
        from sojourn.inference.exponential import exponential_check

        fits = {state: self.fits[state] for state in self.states if state in self.fits}
        return exponential_check(fits, draws(n_boot, "n_boot"), rng)

    def save(self, path: str | os.PathLike[str]) -> Path:
        """Write the whole study as JSON for `sojourn.load`. A failed write leaves any old file.

        >>> study = sojourn.analyze(sojourn.examples.depot_log(), ready="running")
        >>> study.save("depot.json").name
        'depot.json'
        """
        from sojourn.study.saved.store import save

        return save(self, path)

    def report(self, path: str | os.PathLike[str]) -> Path:
        """Write the study as one self-contained HTML file.

        >>> study = sojourn.analyze(sojourn.examples.depot_log(), ready="running")
        >>> study.report("depot.html").name
        'depot.html'
        """
        from sojourn.report import write_study_report

        write_study_report(self, path)
        return Path(path)

    def __repr__(self) -> str:
        from sojourn.study.display import as_text

        return as_text(self)

    def _repr_html_(self) -> str:
        from sojourn.study.display import as_html

        return as_html(self)
