"""The result of a fit. Whatever can be derived is worked out when it is first asked for."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from html import escape
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from sojourn.fitting import checks
from sojourn.fitting.candidates import Candidate, Judge, label_of
from sojourn.fitting.options import Options
from sojourn.laws import Mixture
from sojourn.laws.base import Seed
from sojourn.laws.family import Array
from sojourn.notes import Note
from sojourn.samples import terms
from sojourn.samples.columns import checked_columns
from sojourn.samples.empirical import Empirical
from sojourn.samples.sample import Sample
from sojourn.units import readable

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

    from sojourn.inference.bootstrap import ComponentTest, GoodnessOfFit


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """A law fitted to a sample, with every model that was tried. `sojourn.fit` makes one."""

    sample: Sample
    options: Options
    #: The models that the search fitted before it could choose. `tried` has them all.
    searched: tuple[Candidate, ...]
    _chosen: int = 0
    _remarks: tuple[Note, ...] = ()
    #: Whether the search went through every family and size.
    complete: bool = True

    def __post_init__(self) -> None:
        object.__setattr__(self, "_remarks", tuple(map(checks.remark_from, self._remarks)))

    def __setstate__(self, state: dict[str, Any]) -> None:
        # A pickle may hold the candidates under the name `tried` alone.
        vars(self).update({"searched": state.get("tried")} | state)

    @cached_property
    def tried(self) -> tuple[Candidate, ...]:
        """Every model. Asking finishes a search that stopped early; it never changes the law."""
        if self.complete:
            return self.searched
        from sojourn.fitting import fitter

        return fitter.completed(self.sample, self.options, self.searched, self._chosen)

    def with_choice(self, candidate: Candidate, remark: Note) -> "Fit":
        """The same fit with one more candidate, which is the chosen one, and a remark on why."""
        searched, remarks = (*self.searched, candidate), (*self._remarks, remark)
        return replace(self, searched=searched, _chosen=len(self.searched), _remarks=remarks)

    @cached_property
    def _judge(self) -> Judge:
        return Judge(self.sample, self.options)

    @property
    def _winner(self) -> Candidate:
        return self.searched[self._chosen]

    @property
    def law(self) -> Mixture:
        """The chosen law, its components in order of mean."""
        assert self._winner.law is not None
        return self._winner.law

    @property
    def label(self) -> str:
        """A short name for the law, such as "3 log-normal"."""
        return label_of(self.law)

    @property
    def loglik(self) -> float:
        """The log-likelihood of t. A rounded time counts by its probability divided by the step."""
        return self._winner.loglik

    @property
    def n_parameters(self) -> int:
        return self._winner.n_parameters

    @property
    def aic(self) -> float:
        return self._judge.score(self._winner, "aic")

    @property
    def aicc(self) -> float:
        return self._judge.score(self._winner, "aicc")

    @property
    def bic(self) -> float:
        """With n the number of visits, censored ones included."""
        return self._judge.score(self._winner, "bic")

    @cached_property
    def ks(self) -> float:
        """The greatest distance between the law's cdf and `empirical`."""
        return self._judge.score(self._winner, "ks")

    @cached_property
    def sse(self) -> float:
        """The squared error against the kernel estimate at the visits, on the fit's scale."""
        return self._judge.score(self._winner, "sse")

    @property
    def converged(self) -> bool:
        return self._winner.converged

    @property
    def bounded(self) -> bool:
        """Whether a component had to be kept from collapsing."""
        held = any(note.kind == "bound" for note in self._remarks)
        return held or bool(checks.unresolved(self.sample, self.law))

    @property
    def empirical(self) -> Empirical:
        """The Kaplan-Meier (or Turnbull) estimate: `times`, and the `cdf` after each."""
        return self._judge.empirical

    @cached_property
    def observed_mean(self) -> float:
        """The mean of `empirical`: a lower bound if the longest visit is censored."""
        return self.empirical.mean()[0]

    @cached_property
    def notes(self) -> list[Note]:
        """How the data were taken, and any reason to doubt the law."""
        taken = map(Note.of, self.sample.notes)
        return [*taken, *self._remarks, *checks.notes_on(self._judge, self._winner)]

    @cached_property
    def candidates(self) -> "pd.DataFrame":
        """Every model tried. One that failed has no figures, and its `status` says why."""
        import pandas as pd

        by_curve = self.options.by_least_squares or self.options.criterion == "sse"
        criteria = ("aic", "aicc", "bic", "ks", "sse")[: 4 + by_curve]
        return pd.DataFrame(
            {"family": c.family, "components": c.components, "points": c.points, "loglik": c.loglik}
            | {name: self._judge.score(c, name) for name in criteria}
            | {"mean": c.law.mean() if c.law else np.nan, "converged": c.converged}
            | {"chosen": c is self._winner, "status": c.status, "law": c.law}
            for c in self.tried
        )

    def summary(self) -> "pd.DataFrame":
        """A row for each component: its family, weight, parameters, and mean and median time."""
        import pandas as pd

        law = self.law
        table = pd.DataFrame([{"family": c.family} | c.params for c in law.components])
        table.insert(1, "weight", law.weights)
        # The normal family has a parameter named "mean"; for a law of ln t, that is of the log.
        if "mean" in table and self.options.scale == "log":
            table = table.rename(columns={"mean": "mean_log"})
        table["mean"] = [part.mean() for part in law.parts]
        table["median"] = [part.median() for part in law.parts]
        return table.set_axis(pd.RangeIndex(1, len(table) + 1, name="component"))

    def intervals(
        self,
        level: float = 0.95,
        *,
        quantiles: float | Sequence[float] = (0.1, 0.5, 0.9),
        method: str | None = None,
        n_boot: int = 199,
        rng: Seed = 0,
    ) -> "pd.DataFrame":
        """Standard errors and limits for the weights, parameters, mean and quantiles.

        `method` is "hessian" (the default for likelihood fits) or "bootstrap", which resamples
        the visits. Both take the chosen family and number of components as given. Where a figure
        does not exist it is NaN, and `note` says why.
        """
        from sojourn.inference import uncertainty

        return uncertainty.intervals(self, level, quantiles, method, n_boot, rng)

    def gof(self, *, n_boot: int = 199, statistic: str = "ks", rng: Seed = 0) -> "GoodnessOfFit":
        """Test the law by a parametric bootstrap that refits it and repeats the recording.

        `statistic` ("ks", "ad" or "cvm") picks which of the three the result's `pvalue` is for.
        """
        from sojourn.inference import bootstrap

        return bootstrap.goodness_of_fit(self, statistic, n_boot, rng)

    def component_test(
        self, *, components: int | None = None, n_boot: int = 199, rng: Seed = 0
    ) -> "ComponentTest":
        """Test so many components (by default, as fitted) against one more, by bootstrap.

        To ask whether the last hidden factor of this fit is real, give one fewer than it has.
        """
        from sojourn.inference import bootstrap

        return bootstrap.component_test(self, components, n_boot, rng)

    def membership(
        self, times: ArrayLike, *, censored: ArrayLike | None = None, upper: ArrayLike | None = None
    ) -> Array:
        """The posterior probability of each component for each visit, as (visits, components)."""
        start, end, _ = checked_columns(np.atleast_1d(times), censored, upper)
        return terms.shares_of(terms.component_terms(self.law, start, end, self.sample.step)).T

    def score_samples(
        self,
        times: ArrayLike,
        *,
        censored: ArrayLike | None = None,
        upper: ArrayLike | None = None,
        entry: ArrayLike | None = None,
    ) -> Array:
        """The log-likelihood of each of these visits, counted as in `loglik`."""
        start, end, since = checked_columns(np.atleast_1d(times), censored, upper, entry)
        return terms.log_terms(self.law, start, end, since, self.sample.step)

    def plot(self, ax: "Axes | None" = None, **options: Any) -> "Axes":
        """Draw the histogram, kernel estimate, peaks, and the fitted law with its components."""
        from sojourn.report import plots

        return plots.density(self, ax=ax, **options)

    def to_dict(self) -> dict[str, Any]:
        """The whole fit in JSON's types."""
        return {
            "sample": self.sample.to_dict(),
            "options": self.options.to_dict(),
            "tried": [candidate.to_dict() for candidate in self.searched],
            "complete": self.complete,
            "chosen": self._chosen,
            "remarks": [note.to_dict() for note in self._remarks],
        }

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> "Fit":
        """The fit that `to_dict` described."""
        return cls(
            Sample.from_dict(stored["sample"]),
            Options.from_dict(stored["options"]),
            tuple(Candidate.from_dict(candidate) for candidate in stored["tried"]),
            stored["chosen"],
            tuple(stored["remarks"]),
            stored.get("complete", True),
        )

    def headline(self) -> list[str]:
        """Two lines for a person: the law, then its mean and scores."""
        unit, running = self.options.time_unit, self.sample.size - self.sample.n_ended
        return [
            f"{self.label}, fitted to {self.sample.size:,.0f} visit{'s' * (self.sample.size != 1)}"
            + (f" ({running:,.0f} censored)" if running > 1e-9 else ""),
            f"mean {readable(self.law.mean(), unit)} "
            f"(observed {readable(self.observed_mean, unit)}); log-likelihood {self.loglik:.2f}, "
            f"AIC {self.aic:.1f}, BIC {self.bic:.1f}, KS {self.ks:.3f}",
        ]

    def __repr__(self) -> str:
        table = (
            self.summary()
            .reset_index()
            .to_string(index=False, float_format="{:.4g}".format, na_rep="")
        )
        return "\n".join([*self.headline(), table, *(f"note: {note}" for note in self.notes)])

    def _repr_html_(self) -> str:
        title, figures = map(escape, self.headline())
        table = self.summary().to_html(float_format="{:.4g}".format, na_rep="")
        notes = "".join(f"<li>{escape(note)}</li>" for note in self.notes)
        return f"<p><strong>{title}</strong><br>{figures}</p>{table}<ul>{notes}</ul>"
