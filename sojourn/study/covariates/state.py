"""The regressions of one state: its law, its mean and its next state."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from sojourn.errors import InputError
from sojourn.fitting import Fit
from sojourn.fitting.candidates import Scorer
from sojourn.fitting.regression.choice import chosen, trials
from sojourn.fitting.regression.estimate import Estimate, effects_table
from sojourn.laws.family import Array
from sojourn.notes import Note
from sojourn.optimize.newton import Index
from sojourn.optimize.regression.form import Form
from sojourn.optimize.regression.search import Solution, search
from sojourn.optimize.regression.visits import Visits
from sojourn.samples.covariates import FEWEST_IN_LEVEL, Design
from sojourn.study.covariates.means import MeanRegression
from sojourn.study.record.lifetimes import Lifetimes

Condition = Mapping[str, float | str]

# Slopes of an average over visits are taken on about this many of them, by steps of this size.
_ROWS_FOR_SLOPES, _STEP = 2000, 1e-6


@dataclass(frozen=True, eq=False)
class StateRegressions:
    """One state's visits with their design. Only the law needs a search; the rest follows."""

    table: pd.DataFrame
    design: Design
    matrix: Array
    clusters: Index
    n_clusters: int
    #: The recording step, and the row of the design that is the built-in age, if any.
    step: float
    age: int | None
    #: Whether the units start new, and whether each transition has a law of its own.
    new: bool
    by_transition: bool
    solution: Solution | None = None

    @cached_property
    def ways(self) -> list[str]:
        """The next states that are common enough to model, the commonest first."""
        counts = self.table["next_state"].astype(object).value_counts()
        counts = counts.sort_index().sort_values(ascending=False, kind="stable")
        ways = counts.index[counts >= FEWEST_IN_LEVEL].tolist()
        return ways if len(ways) > 1 else []

    @cached_property
    def went(self) -> Index:
        return pd.Index(self.ways, dtype=object).get_indexer(
            self.table["next_state"].astype(object)
        )

    @property
    def joint(self) -> bool:
        """Whether the law has a component for each next state."""
        return self.by_transition and bool(self.ways)

    @cached_property
    def visits(self) -> Visits:
        times, censored, entry, residual = Lifetimes.of(self.table)
        upper, outcome = np.where(censored, np.inf, times), np.where(self.joint, self.went, -1)
        ones = np.ones(times.size)
        return Visits(times, upper, entry, ones, residual, outcome, self.matrix, self.step)

    @cached_property
    def stretchable(self) -> np.ndarray:
        """The visits that a law of positive times can take: all but those of exactly no length."""
        return (self.visits.upper > 0) | (self.step > 0) | self.visits.residual

    def with_law(self, pooled: Fit, on: Sequence[str]) -> "StateRegressions":
        """Search the family of the law without covariates, up to its number of components."""
        smooth = [part.declaration for part in pooled.law.components if part.family != "point"]
        on = sorted({*on, "weights"}) if self.joint else on
        most = max(len(smooth), 1 + ("weights" in on))
        sizes = tuple(k for k in pooled.options.sizes if k <= most) or (most,)
        scorer = Scorer(
            pooled.sample, replace(pooled.options, families=tuple(smooth[:1]), sizes=sizes)
        )
        visits = self.visits.subset(self.stretchable)
        try:
            best = chosen(trials(visits, scorer, on, len(self.ways) * self.joint), scorer)
        except InputError:
            return self
        return replace(self, solution=best) if best.sound else self

    @cached_property
    def law(self) -> Estimate | None:
        if self.solution is None:
            return None
        rows, names = self.stretchable, self.ways if self.joint else ()
        visits, clusters = self.visits.subset(rows), self.clusters[rows]
        return Estimate(self.solution, visits, self.design, clusters, names, self.n_clusters)

    @cached_property
    def moves(self) -> Estimate | None:
        """The regression whose weights are the chances of the next states.

        In a steady process the moves counted show those chances, whatever the laws. Where units
        start new, the visits that were cut must be shared out by the laws.
        """
        if not self.ways:
            return None
        if self.joint and self.law and self.new:
            return self.law
        rows = self.went >= 0
        visits = Visits.untimed(self.went[rows], self.matrix[:, rows])
        solution = search(Form(None, len(self.ways), len(self.matrix), weights=True), visits)
        return Estimate(
            solution, visits, self.design, self.clusters[rows], self.ways, self.n_clusters
        )

    def _aged(self, share: float) -> Array:
        """The design after this share of each visit."""
        matrix = self.matrix.copy()
        if self.age is not None:
            scale = self.design.terms[self.age - 1].scale
            matrix[self.age] += share * self.table["duration"].to_numpy() / scale
        return matrix

    @cached_property
    def mean(self) -> MeanRegression | None:
        """None if the visits take no time, or if the units start new and the law gives it."""
        seen = self.table["duration"].to_numpy(float)
        if not seen.any() or (self.new and self.law):
            return None
        designs = self._aged(0.5), self._aged(1.0)
        return MeanRegression.of(seen, self.visits.ended, *designs, self.clusters, self.n_clusters)

    def _log_ratio(
        self,
        values: Callable[[Array, Array], Array],
        model: Estimate | MeanRegression,
        matrix: Array,
        clusters: Index,
        condition: Condition,
    ) -> Array:
        """ln(average of the values under the condition / their average as it was).

        The first column holds that. Each other holds how far one cluster moves the log of the
        first average: through the parameters, and through the covariates of its own visits.
        """
        x, design = model.x, self.design.under(matrix, condition)
        few = design[:, :: 1 + matrix.shape[1] // _ROWS_FOR_SLOPES]
        here, *near = (
            np.log(values(x + step, few).sum(axis=1) + 1e-300)
            for step in _STEP * np.eye(x.size + 1, x.size, -1)
        )
        own, before = values(x, design) + 1e-300, values(x, matrix) + 1e-300
        excess = own / own.sum(axis=1, keepdims=True) - 1 / clusters.size
        moved = (near - here).T / _STEP @ model.errors.root
        moved += [np.bincount(clusters, share, self.n_clusters) for share in excess]
        return np.column_stack([np.log(own.sum(axis=1) / before.sum(axis=1)), moved])

    def mean_ratio(self, condition: Condition) -> Array:
        """The log of the factor on the state's mean, then each cluster's influence on the mean."""
        ended = self.visits.ended
        if self.mean:
            data = self._aged(1.0)[:, ended], self.clusters[ended], condition
            return self._log_ratio(lambda x, design: np.exp(x @ design)[None], self.mean, *data)[0]
        if law := self.law:
            data = self.matrix, self.clusters, condition
            return self._log_ratio(lambda x, design: law.form.means(x, design)[None], law, *data)[0]
        return np.zeros(1 + self.n_clusters)

    def chance_ratios(self, condition: Condition) -> Array:
        """The same for the chance of each of `ways`."""
        if not (moves := self.moves) or moves.clusters is None:
            return np.zeros((0, 1 + self.n_clusters))
        data = moves.visits.design, moves.clusters, condition
        return self._log_ratio(
            lambda x, design: np.exp(moves.form.log_weights(x, design)), moves, *data
        )

    @property
    def _estimates(self) -> list[Estimate]:
        return [own for own in dict.fromkeys([self.law, self.moves]) if own]

    @property
    def _told_by_mean(self) -> str | None:
        """The age, whose effect on the law is not reported where the mean can tell it.

        Every cut visit lies at one end of the ages, so any misfit of the law would pass for one.
        """
        return self.design.terms[self.age - 1].covariate if self.age and self.mean else None

    def effects(self, level: float) -> Iterator[pd.DataFrame]:
        for estimate in self._estimates:
            table = estimate.effects(level)
            of_law = table["on"].str.startswith("time" if estimate.outcomes else "")
            if self.joint and self.law and estimate is not self.law:
                table["on"] = "counted " + table["on"]
            yield table[(table["covariate"] != self._told_by_mean) | ~of_law]
        if mean := self.mean:
            places = np.arange(1, mean.x.size)
            yield effects_table(
                self.design, mean.x, mean.errors, "mean", places, mean.undetermined, level
            )

    def pvalues(self) -> Iterator[tuple[str, str, float]]:
        """Each covariate's test in each regression, named for what that is of."""
        for own in self._estimates:
            part = "law" if own is self.law else "next state"
            for name, pvalue in own.pvalues().items():
                if (name, part) != (self._told_by_mean, "law"):
                    yield name, part, pvalue
        if mean := self.mean:
            names = np.array(["", *(term.covariate for term in self.design.terms)])
            for name in self.design.named:
                slopes = np.eye(names.size)[names == name]
                yield name, "mean", mean.errors.joint_pvalue(slopes, slopes @ mean.x)

    def notes(self) -> Iterator[Note]:
        if not self.law:
            text = "No law with covariates could be fitted, so they only stretch the state's own."
            yield Note(text, "no_regression")
        for estimate in self._estimates:
            yield from estimate.notes()
