"""The covariates of a study: their effects, and readiness under a condition with its limits."""

import copy
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from smp.chain import class_distribution
from sojourn.errors import InputError
from sojourn.fitting.regression.errors import degrees_of_freedom, wald
from sojourn.fitting.regression.estimate import solution_from_dict, solution_to_dict
from sojourn.inference.significance import holm, p_text
from sojourn.laws.family import Array
from sojourn.logs import Log
from sojourn.notes import Note, listed, quoted, warning
from sojourn.optimize.newton import Index
from sojourn.optimize.regression.search import Solution
from sojourn.samples.covariates import RARE, label, matching
from sojourn.study.chain import Chain
from sojourn.study.covariates import columns
from sojourn.study.covariates.state import Condition, StateRegressions
from sojourn.study.display import percent
from sojourn.study.record.lifetimes import Lifetimes, time_by_state
from sojourn.study.record.risk import RiskSets
from sojourn.study.record.stops import MEASURES
from sojourn.units import in_unit

# No cluster counts as holding more than this share of a state's time or of a transition's moves.
_MOST_SHARE = 0.9
# A number with more values than this is shown at these quantiles.
_FEW_VALUES, _QUANTILES = 5, (0.1, 0.5, 0.9)


class Difference(NamedTuple):
    """Readiness under the `first` condition less that under the `second`, as shares of time.

    `low` and `high` are its confidence limits, and `pvalue` tests that there is no difference.

    >>> print(Difference(-0.015, -0.02, -0.01, 0.0001, 0.945, 0.96))
    94.50% and 96.00%, a difference of -1.5 points (-2 to -1, p < 0.001)
    """

    estimate: float
    low: float
    high: float
    pvalue: float
    first: float
    second: float

    def __str__(self) -> str:
        estimate, low, high = (f"{100 * share:+.3g}" for share in self[:3])
        both = f"{percent(self.first)} and {percent(self.second)}"
        return f"{both}, a difference of {estimate} points ({low} to {high}, {p_text(self.pvalue)})"


def _limits(figures: Array, level: float) -> tuple[Array, Array, Array]:
    """`wald` for estimates that are each followed by their values with each cluster's influence."""
    moves = figures[..., 1:] - figures[..., :1]
    return wald(figures[..., 0], np.linalg.norm(moves, axis=-1), degrees_of_freedom(moves), level)


@dataclass(frozen=True, eq=False, repr=False)
class Covariates:
    """What a study knows of its covariates. `sojourn.analyze(covariates=)` makes one.

    `names` are the covariates, and `condition` holds the values that `Study.given` has fixed.

    Examples
    --------
    >>> import sojourn
    >>> study = sojourn.analyze(sojourn.examples.depot_log(), ready="running", covariates=["crew"])
    >>> study.covariates.readiness_by("crew")["readiness"].idxmax()
    'A'
    """

    log: Log
    ready: Sequence[str]
    names: Sequence[str]
    #: Without a condition: each state's mean, and the transition probabilities.
    means: pd.Series
    probabilities: pd.DataFrame
    #: The recording step of each state that has a law, and the regression of that law.
    steps: Mapping[str, float]
    new: bool
    by_transition: bool
    solutions: Mapping[str, Solution] = field(default_factory=dict)
    condition: Mapping[str, Any] = field(default_factory=dict)

    @cached_property
    def _table(self) -> pd.DataFrame:
        return columns.table_of(self.log, self.names)

    @cached_property
    def _clusters(self) -> Index:
        return columns.clusters_of(self.log)

    @cached_property
    def _rows(self) -> dict[str, Index]:
        return self.log.visits.groupby("state", observed=True).indices

    @cached_property
    def _designed(self) -> tuple[dict[str, StateRegressions], list[Note]]:
        found, notes, count = {}, [], self._clusters.max() + 1
        for state, step in self.steps.items():
            rows = self._rows[state]
            design, matrix, own = columns.design_of(self.log, self._table, rows, self._clusters)
            notes += [note.about(quoted(state)) for note in own]
            terms = [term.covariate for term in design.terms]
            aged = columns.AGE in terms and columns.is_built_in(self.log, columns.AGE)
            if terms:
                found[state] = StateRegressions(
                    self.log.visits.iloc[rows],
                    design,
                    matrix,
                    self._clusters[rows],
                    count,
                    step,
                    1 + terms.index(columns.AGE) if aged else None,
                    self.new,
                    self.by_transition,
                    self.solutions.get(state),
                )
        return found, notes

    @property
    def states(self) -> dict[str, StateRegressions]:
        """The regressions of each state in which some covariate varies."""
        return self._designed[0]

    def acts_in(self, name: str) -> list[str]:
        """The states in which a covariate is recorded and varies."""
        return [state for state, own in self.states.items() if name in own.design.named]

    def notes(self) -> Iterator[Note]:
        yield from self._designed[1]
        for state, own in self.states.items():
            yield from (note.about(quoted(state)) for note in own.notes())
        if idle := [name for name in self.names if not self.acts_in(name)]:
            yield warning(
                "unused_covariate",
                f"No effect of {listed(idle)} is estimated: in no state do enough visits, of more "
                "than one unit, differ in it alone.",
                total=len(idle),
            )

    def effects(self, level: float = 0.95) -> pd.DataFrame:
        """`Study.effects`, with limits at this confidence level."""
        tables = [
            table.reset_index().assign(state=state)
            for state, own in self.states.items()
            for table in own.effects(level)
        ]
        table = pd.concat(tables, ignore_index=True)
        if columns.is_built_in(self.log, columns.AGE) and columns.AGE in self.names:
            # An hour of age changes too little to read.
            span = 10.0 ** math.floor(math.log10(self._table[columns.AGE].max() or 1.0))
            aged = table["covariate"] == columns.AGE
            table.loc[aged, ["estimate", "se", "low", "high"]] *= span
            table.loc[aged, ["ratio", "ratio_low", "ratio_high"]] **= span
            table.loc[aged, "against"] = f"{span:g} {self.log.time_unit} less"
        return table[list(dict.fromkeys(["state", "term", "on", *table.columns]))]

    def tests(self) -> pd.DataFrame:
        """Whether each covariate has any effect `on` each state's law, mean and next state.

        `corrected_pvalue` is Holm's over the table.
        """
        rows = [(state, *test) for state, own in self.states.items() for test in own.pvalues()]
        table = pd.DataFrame(rows, columns=["state", "covariate", "on", "pvalue"])
        return table.assign(corrected_pvalue=holm(table["pvalue"]))

    def _name(self, given: Any) -> str:
        if (name := matching(given, self.names)) is None:
            raise InputError(
                f"the study has no covariate {quoted(given)}; it has {listed(self.names)}"
            )
        if not self.acts_in(name):
            raise InputError(
                f"no effect of {quoted(name)} could be estimated; see the study's notes"
            )
        return name

    def _levels(self, name: str) -> list[str]:
        """The levels that have an effect of their own in some state; none for a number."""
        found = {
            level for s in self.acts_in(name) for level in self.states[s].design.named[name].levels
        }
        order = [*self._table[name].cat.categories, columns.MISSING] if found else []
        return [level for level in dict.fromkeys(order) if level in found]

    def checked(self, given: Any) -> dict[str, Any]:
        """This study's condition with more values, by the covariates' own names and levels."""
        if (other := getattr(given, "covariates", None)) and getattr(other, "log", 0) is self.log:
            return self.under({}).checked(other.condition)
        if not isinstance(given, Mapping):
            raise InputError(f'a condition is a dict such as {{"crew": "B"}}, not {quoted(given)}')
        condition = dict(self.condition)
        for key, value in given.items():
            name = self._name(key)
            levels = self._levels(name)
            value = columns.as_recorded(self.log, name, value, levels)
            if levels:
                seen = dict.fromkeys([*self._table[name].cat.categories, *levels])
                condition[name] = matching(value, seen) or label(value)
            else:
                covariate = self.states[self.acts_in(name)[0]].design.named[name]
                condition[name] = covariate.value(
                    np.asarray(in_unit(value, self.log.time_unit, name))[()]
                )
            if not self.by_state({name: condition[name]}):
                raise InputError(
                    f"{name} is {quoted(value)}, which too few visits had to show an effect; use "
                    f"{listed(levels)}"
                )
        return condition

    def by_state(self, condition: Mapping[str, Any]) -> dict[str, Condition]:
        """The part of a checked condition that acts in each state: the values seen there."""
        found: dict[str, Condition] = {}
        for state, own in self.states.items():
            part = {
                name: value
                for name, value in condition.items()
                if (known := own.design.named.get(name))
                and (
                    not known.levels or value in known.levels + known.rare * (RARE in known.levels)
                )
            }
            if part:
                found[state] = own.design.checked(part)
        return found

    @cached_property
    def _influence(self) -> tuple[Array, Array]:
        """How far each cluster moves the log of each state's mean, and of each move's chance."""
        visits, states, count = self.log.visits, self.probabilities.index, self._clusters.max() + 1
        here, after = (states.get_indexer(visits[name]) for name in ("state", "next_state"))

        def shares(amounts: Any, *place: Index) -> Array:
            totals = np.zeros((len(states),) * (len(place) - 1) + (count,))
            np.add.at(totals, place, amounts)
            return totals / np.maximum(totals.sum(axis=-1, keepdims=True), 1e-300)

        time, ends = (
            shares(visits[name].to_numpy(float), here, self._clusters)
            for name in ("duration", "ended")
        )
        on_means = np.log((1 - np.minimum(ends, _MOST_SHARE)) / (1 - np.minimum(time, _MOST_SHARE)))
        lives = Lifetimes.of(visits)
        for state in self.steps if self.new else ():
            rows = self._rows[state][~lives.residual[self._rows[state]]]
            mean, own = RiskSets(lives.subset(rows)).mean_and_influence()
            on_means[states.get_loc(state)] = np.bincount(self._clusters[rows], own, count) / (
                mean or 1.0
            )
        # The chances are scaled to sum to one afterwards, so their common divisor can be left out.
        moves = shares(1.0 * (after >= 0), here, after, self._clusters)
        left = 1 - np.minimum(shares(1.0 * (after >= 0), here, self._clusters), _MOST_SHARE)
        return on_means, np.log1p(moves / left[:, None])

    def shifted(self, condition: Mapping[str, Any]) -> tuple[Array, Array]:
        """The means and transition probabilities under a checked condition.

        Along the last axis, each is followed by its value with each cluster's influence added.
        """
        states = self.probabilities.index
        on_means, on_moves = (np.insert(own, 0, 0.0, axis=-1) for own in self._influence)
        moves = self.probabilities.to_numpy()[..., None] * np.exp(on_moves)

        def with_influence(ratios: Array) -> Array:
            return ratios[..., :1] + ratios * (np.arange(ratios.shape[-1]) > 0)

        for state, part in self.by_state(condition).items():
            own, i = self.states[state], states.get_loc(state)
            on_means[i] = with_influence(own.mean_ratio(part))
            if own.ways:
                ways = states.get_indexer(own.ways)
                changed = moves[i, ways, :1] * np.exp(
                    with_influence(own.chance_ratios(part)).clip(-50, 50)
                )
                moves[i, ways] = changed * moves[i, ways].sum(axis=0) / changed.sum(axis=0)
        moves /= np.maximum(moves.sum(axis=1, keepdims=True), 1e-300)
        return self.means.to_numpy()[:, None] * np.exp(on_means.clip(-300, 300)), moves

    @cached_property
    def _chain(self) -> Chain:
        return Chain.of(self.probabilities, time_by_state(self.log.visits))

    def _long_run(self, condition: Mapping[str, Any]) -> Array:
        """The shares of time up and down, and the rate of stops, laid out as in `shifted`."""
        chain, (means, moves) = self._chain, self.shifted(condition)
        kept, up = (
            self.probabilities.index.get_indexer(chain.states),
            np.isin(chain.states, self.ready),
        )
        if not up.any():
            raise InputError("there is no readiness: the study has no ready state with a long run")
        figures = []
        for mean, matrix in zip(
            means[kept].T, np.moveaxis(moves[np.ix_(kept, kept)], -1, 0), strict=True
        ):
            matrix = matrix * (chain.matrix > 0)
            matrix /= matrix.sum(axis=1, keepdims=True)
            visited = np.array([class_distribution(matrix, members) for members in chain.classes])
            entries = chain.weights / (visited @ mean) @ visited
            time = entries * mean
            figures.append(
                [time[up].sum(), time[~up].sum(), entries[up] @ matrix[up][:, ~up].sum(axis=1)]
            )
        return np.transpose(figures)

    def limits(self, condition: Mapping[str, Any], level: float) -> pd.DataFrame:
        """Readiness, MTBF and MTTR under a checked condition, with their limits."""
        with np.errstate(all="ignore"):
            up, down, stops = np.log(self._long_run(condition))
            logs = np.array([up - down, up - stops, down - stops])
            own = np.column_stack([logs[:, 0], *_limits(logs, level)[:2]])
            rows = [special.expit(own[0]), *np.exp(own[1:])]
        return pd.DataFrame(rows, MEASURES, ["model", "low", "high"])

    def difference(self, first: Any, second: Any = None, level: float = 0.95) -> Difference:
        """See `Study.difference`."""
        one, other = (
            self._long_run(self.checked({} if own is None else own))[0] for own in (first, second)
        )
        low, high, pvalue = _limits(one - other, level)
        figures = one[0] - other[0], low, high, np.nan_to_num(pvalue, nan=1.0), one[0], other[0]
        return Difference(*map(float, figures))

    def readiness_by(self, name: str, level: float = 0.95) -> pd.DataFrame:
        """Readiness, with `low` and `high` limits, if every visit had each value of a covariate.

        A number is taken at its 10%, 50% and 90% points. `change` is the difference from the
        study's own readiness, and has its own limits.
        """
        name = self._name(name)
        values: Any = self._levels(name)
        if not values:
            seen = self._table[name][self.log.visits["state"].isin(self.acts_in(name))].dropna()
            few = seen.nunique() <= _FEW_VALUES
            values = np.unique(seen if few else seen.quantile(_QUANTILES, interpolation="nearest"))
        rows, own = {}, self._long_run(self.condition)[0]
        for value in values:
            try:
                readiness = self._long_run(self.checked({name: value}))[0]
            except InputError:  # The level is collinear with other covariates, as the notes say.
                continue
            limits = special.expit(_limits(special.logit(readiness), level)[:2])
            change = readiness - own
            rows[value] = readiness[0], *limits, change[0], *_limits(change, level)[:2]
        names = ["readiness", "low", "high", "change", "change_low", "change_high"]
        return pd.DataFrame(list(rows.values()), pd.Index(rows, name=name), names, dtype=float)

    def under(self, condition: Mapping[str, Any]) -> "Covariates":
        """A copy with another checked condition, which keeps all that has been worked out."""
        other = copy.copy(self)
        vars(other)["condition"] = condition
        return other

    def with_laws(self, solutions: Mapping[str, Solution]) -> "Covariates":
        """A copy with the regressions of these states' laws."""
        states = {
            state: replace(own, solution=solutions.get(state)) for state, own in self.states.items()
        }
        other = copy.copy(self)
        vars(other).update(solutions=solutions, _designed=(states, self._designed[1]))
        return other

    def to_dict(self) -> dict[str, Any]:
        """All but the log and the ready states, in JSON's types."""
        return {
            "names": list(self.names),
            "means": [mean if math.isfinite(mean) else None for mean in self.means.tolist()],
            "probabilities": self.probabilities.to_numpy().tolist(),
            "steps": [[state, step] for state, step in self.steps.items()],
            "new": self.new,
            "by_transition": self.by_transition,
            "solutions": [[state, solution_to_dict(own)] for state, own in self.solutions.items()],
            "condition": [[name, value] for name, value in self.condition.items()],
        }

    @classmethod
    def from_dict(
        cls, stored: dict[str, Any], log: Log, ready: Sequence[str], like: pd.DataFrame
    ) -> "Covariates":
        """The inverse of `to_dict`. `like` has the axes of the transition probabilities."""
        return cls(
            log,
            ready,
            columns.checked_names(log, stored["names"]),
            pd.Series(stored["means"], like.index, dtype=float),
            pd.DataFrame(stored["probabilities"], *like.axes),
            dict(stored["steps"]),
            stored["new"],
            stored["by_transition"],
            {state: solution_from_dict(own) for state, own in stored["solutions"]},
            dict(stored["condition"]),
        )

    def __repr__(self) -> str:
        return f"<covariates {listed(self.names)}>"
