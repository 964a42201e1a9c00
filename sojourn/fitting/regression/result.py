"""The result of `sojourn.fit` with covariates."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from html import escape
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from sojourn.display import for_notebook
from sojourn.errors import InputError
from sojourn.fitting.candidates import Scorer
from sojourn.fitting.options import Options
from sojourn.fitting.regression.choice import Trial, sample_of
from sojourn.fitting.regression.estimate import Estimate, solution_from_dict, solution_to_dict
from sojourn.fitting.regression.wording import NOT_A_CAUSE, effect_rows
from sojourn.laws import Mixture
from sojourn.laws.base import Seed
from sojourn.laws.family import Array
from sojourn.notes import Note, counted, listed
from sojourn.optimize.regression.likelihood import visit_terms
from sojourn.optimize.regression.visits import Visits
from sojourn.samples.columns import checked_columns
from sojourn.samples.covariates import Design, covariate_table
from sojourn.samples.sample import Sample
from sojourn.units import readable

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from sojourn.inference.bootstrap import GoodnessOfFit

_VERSION = 1


class ConditionalLaw(Mixture):
    """The law of a visit under a condition: an ordinary `Mixture` that knows its own errors.

    `law` is the same law with nothing attached, and `notes` warn of a value beyond those seen.

    >>> import sojourn
    >>> fit = sojourn.fit([1, 3, 4, 8], covariates={"crew": list("AABB")}, family="exponential",
    ...                   resolution=0)
    >>> round(fit.given(crew="B").law.mean(), 2)
    6.0
    """

    def __init__(self, fit: "Regression", condition: Mapping[str, float | str]) -> None:
        estimate = fit._estimate
        self._fit, self._matrix = fit, estimate.design.under(estimate.visits.design, condition)
        self.condition, self.notes = dict(condition), estimate.design.beyond(condition)
        if condition and estimate.leaves_open(self._matrix):
            raise InputError(
                f"the data set no limit to the time at this value of {listed(condition)}, as when "
                "no such visit ended"
            )
        self.law = estimate.averaged(self._matrix)(estimate.x)
        super().__init__(self.law.weights, self.law.components)
        self.time_unit = self.law.time_unit = fit.options.time_unit

    def intervals(
        self, level: float = 0.95, *, quantiles: float | Sequence[float] = (0.1, 0.5, 0.9)
    ) -> pd.DataFrame:
        """Standard errors and limits for the mean and quantiles, by the delta method."""
        from sojourn.inference import regression

        fit = self._fit
        return regression.intervals(fit._estimate, self._matrix, fit.options, level, quantiles)

    def band(self, t: ArrayLike, of: str = "sf", level: float = 0.95) -> pd.DataFrame:
        """A curve of the law with its limits at the times `t`, as `Fit.band` gives it."""
        from sojourn.inference import regression

        return regression.band(self._fit._estimate, self._matrix, self._fit.options, t, of, level)


@dataclass(frozen=True, eq=False, repr=False)
class Regression:
    """A mixture whose times or weights depend on covariates. `sojourn.fit` makes one.

    `effects` says what goes with each covariate, and `given` is the law under a condition. Times
    are in the unit of the data.

    Examples
    --------
    >>> import sojourn
    >>> visits = sojourn.read_log(sojourn.examples.depot_log()).visits
    >>> repairs = visits.query("state == 'repair' and not censored")
    >>> fit = sojourn.fit(repairs["duration"], covariates=repairs[["crew", "fault"]], components=1)
    >>> round(float(fit.effects.loc["crew=B", "ratio"]), 2)
    1.44
    """

    _estimate: Estimate
    options: Options
    _tried: tuple[Trial, ...]
    _remarks: tuple[Note, ...] = ()

    @cached_property
    def sample(self) -> Sample:
        """The visits that were used, without their covariates."""
        return sample_of(self._estimate.visits)

    @cached_property
    def _winner(self) -> Trial:
        return Trial.of(self._estimate.solution)

    def _score(self, trial: Trial, criterion: str) -> float:
        return Scorer(self.sample, self.options).score(trial, criterion)

    @property
    def label(self) -> str:
        """A short name for the law of one visit, such as "2 log-normal"."""
        assert self._winner.law is not None
        return self._winner.law.label

    @property
    def covariates(self) -> list[str]:
        """The names of the covariates in the model."""
        return list(self._estimate.design.named)

    @property
    def loglik(self) -> float:
        """The log-likelihood of the times given the covariates, counted as in `Fit.loglik`."""
        return self._winner.loglik

    @property
    def n_parameters(self) -> int:
        """The number of coefficients and shapes that were estimated."""
        return self._winner.n_parameters

    @property
    def aic(self) -> float:
        """Akaike's criterion; lower is better."""
        return self._score(self._winner, "aic")

    @property
    def aicc(self) -> float:
        """Akaike's criterion, corrected for a small sample."""
        return self._score(self._winner, "aicc")

    @property
    def bic(self) -> float:
        """With n the number of visits, censored ones included."""
        return self._score(self._winner, "bic")

    @property
    def converged(self) -> bool:
        """Whether the search reached a maximum."""
        return self._winner.converged

    @cached_property
    def notes(self) -> list[Note]:
        """What was left out, and any reason to doubt the effects."""
        step = readable(self.sample.step, self.options.time_unit)
        rounded = [Note(f"Times are taken as rounded to a step of {step}.", "rounded")]
        return [*self._remarks, *self._estimate.notes(), *rounded[: self.sample.step > 0]]

    @cached_property
    def effects(self) -> pd.DataFrame:
        """A row for each term, with 95% limits. `intervals` gives them at another level.

        `estimate`, `se`, `low` and `high` are of the log of the ratio; `ratio`, `ratio_low` and
        `ratio_high` are the ratio itself. It is of times or of odds, as `on` says: for a level
        `against` the reference level, and for a number, for each unit of it.
        """
        return self.intervals()

    def intervals(self, level: float = 0.95) -> pd.DataFrame:
        """`effects`, with limits at this confidence level."""
        table = self._estimate.effects(level)
        if table.index.has_duplicates:
            table.index = (table.index + ": " + table["on"].to_numpy(object)).rename("term")
        return table

    @property
    def pvalues(self) -> pd.Series:
        """For each covariate, Wald's test that none of its terms has any effect."""
        return pd.Series(self._estimate.pvalues(), name="pvalue").rename_axis("covariate")

    @property
    def coefficients(self) -> pd.DataFrame:
        """Every parameter's `estimate` and `se`, by component, part and term.

        A location is the log of the scale (of the mean, for a gamma law). The intercept holds at
        the reference levels, with every number at zero.
        """
        return self._estimate.coefficients()

    def given(self, condition: Mapping[str, Any] | None = None, /, **values: Any) -> ConditionalLaw:
        """The law of a visit with these values, such as `given(crew="B", load=3.5)`.

        Covariates that are not named vary as they do among the fitted visits. A name that is no
        Python identifier goes in a dict.
        """
        return ConditionalLaw(
            self, self._estimate.design.checked({**dict(condition or {}), **values})
        )

    @cached_property
    def law(self) -> Mixture:
        """The law of a visit whose covariates are not known: the average over the fitted visits."""
        return self.given().law

    def summary(self) -> pd.DataFrame:
        """A row for each component, at the average of the covariates."""
        law = self._winner.law
        assert law is not None
        rows = [
            {"family": part.family, "weight": weight, **part.params, "mean": part.mean()}
            | {"median": part.median()}
            for weight, part in zip(law.weights, law.components, strict=True)
        ]
        names = self._estimate.outcomes or range(1, len(rows) + 1)
        return pd.DataFrame(rows, index=pd.Index(names, name="component"))

    @property
    def candidates(self) -> pd.DataFrame:
        """Every model tried. A family stops at the first size that does not pay for itself."""
        return pd.DataFrame(
            {"family": own.family, "components": own.components, "loglik": own.loglik}
            | {name: self._score(own, name) for name in ("aic", "aicc", "bic")}
            | {"converged": own.converged, "chosen": own.form == self._winner.form}
            | {"status": own.status}
            for own in self._tried
        )

    def _terms(self, times: Any, covariates: Any, **others: Any) -> tuple[Array, Array]:
        estimate, unit = self._estimate, self.options.time_unit
        if covariates is None:
            raise InputError(
                f"give these visits' values of {listed(self.covariates)} as covariates="
            )
        times = times if np.iterable(times) else [times]
        start, end, since = checked_columns(times, **others, time_unit=unit)
        if isinstance(covariates, Mapping):
            covariates = {
                name: own if np.ndim(own) else [own] * start.size
                for name, own in covariates.items()
            }
        matrix = estimate.design.for_new(covariate_table(covariates, start.size, unit))
        ones, step = np.ones(start.size, dtype=int), estimate.visits.step
        visits = Visits(start, end, since, 1.0 * ones, ones < 0, -ones, matrix, step)
        return visit_terms(estimate.form, visits, estimate.x)

    def membership(
        self,
        times: ArrayLike,
        *,
        covariates: Any = None,
        censored: ArrayLike | None = None,
        upper: ArrayLike | None = None,
    ) -> Array:
        """The posterior probability of each component for each visit, as (visits, components)."""
        scores, shares = self._terms(times, covariates, censored=censored, upper=upper)
        return np.where(scores > -np.inf, shares, np.nan).T

    def score_samples(
        self,
        times: ArrayLike,
        *,
        covariates: Any = None,
        censored: ArrayLike | None = None,
        upper: ArrayLike | None = None,
        entry: ArrayLike | None = None,
    ) -> Array:
        """The log-likelihood of each visit given its covariates, whatever its outcome."""
        return self._terms(times, covariates, censored=censored, upper=upper, entry=entry)[0]

    def gof(self, *, n_boot: int = 199, statistic: str = "ks", rng: Seed = 0) -> "GoodnessOfFit":
        """Test the model by a parametric bootstrap of its Cox-Snell residuals, as `Fit.gof` does.

        Each visit is set against its own law, and the visits are taken as independent.
        """
        from sojourn.inference import regression

        return regression.goodness_of_fit(self._estimate, statistic, n_boot, rng)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw each ratio with its 95% interval."""
        from sojourn.report.effects import effects

        return effects(self, ax=ax)

    def to_dict(self) -> dict[str, Any]:
        """The whole fit in JSON's types. A running visit's upper end is null."""
        estimate = self._estimate
        columns = {name: getattr(estimate.visits, name).tolist() for name in Visits.COLUMNS}
        columns["upper"] = [None if end == np.inf else end for end in columns["upper"]]
        return {
            "version": _VERSION,
            "visits": columns | {"step": estimate.visits.step},
            "design": estimate.design.to_dict(),
            "clusters": None if estimate.clusters is None else estimate.clusters.tolist(),
            "outcomes": list(estimate.outcomes),
            "options": self.options.to_dict(),
            "chosen": solution_to_dict(estimate.solution),
            "tried": [
                solution_to_dict(own.solution) if own.solution else [*own.form[:2], own.status]
                for own in self._tried
            ],
            "remarks": [note.to_dict() for note in self._remarks],
        }

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> "Regression":
        """The fit that `to_dict` described."""
        if stored.get("version") != _VERSION:
            raise InputError(f"this is no stored regression of version {_VERSION}")
        rows, clusters = stored["visits"], stored["clusters"]
        rows = rows | {"upper": [np.inf if end is None else end for end in rows["upper"]]}
        estimate = Estimate(
            solution_from_dict(stored["chosen"]),
            Visits(**{name: np.array(rows[name]) for name in Visits.COLUMNS}, step=rows["step"]),
            Design.from_dict(stored["design"]),
            None if clusters is None else np.array(clusters),
            tuple(stored["outcomes"]),
        )
        tried = (
            Trial.of(solution_from_dict(own))
            if isinstance(own, dict)
            else Trial(own[0], own[1], status=own[2])
            for own in stored["tried"]
        )
        options, remarks = Options.from_dict(stored["options"]), map(Note.of, stored["remarks"])
        return cls(estimate, options, tuple(tried), tuple(remarks))

    def headline(self) -> list[str]:
        """Two lines for a person: the model, then its scores."""
        size, running = self.sample.size, self.sample.size - self.sample.n_ended
        return [
            f"{self.label} with {counted(len(self.covariates), 'covariate')}, fitted to "
            f"{counted(round(size), 'visit')}" + f" ({running:,.0f} censored)" * (running > 1e-9),
            f"log-likelihood {self.loglik:.2f}, AIC {self.aic:.1f}, BIC {self.bic:.1f}",
        ]

    def __repr__(self) -> str:
        table = effect_rows(self._estimate.effects()).to_string(index=False)
        notes = (f"{'note' if note.level == 'info' else note.level}: {note}" for note in self.notes)
        return "\n".join([*self.headline(), table, NOT_A_CAUSE, *notes])

    def _repr_html_(self) -> str:
        title, figures = map(escape, self.headline())
        table = effect_rows(self._estimate.effects()).to_html(index=False)
        body = f"<p><strong>{title}</strong><br>{figures}</p>{table}<p>{NOT_A_CAUSE}</p>"
        return for_notebook(body, self.notes)
