"""The result of a fit. Whatever can be derived is worked out when it is first asked for."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from html import escape
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from sojourn.display import for_notebook
from sojourn.fitting import checks, scoring
from sojourn.fitting.candidates import Candidate, Scorer
from sojourn.fitting.options import Options
from sojourn.laws import Cured, Mixture
from sojourn.laws.base import Seed
from sojourn.laws.family import Array
from sojourn.laws.more_families import GENGAMMA
from sojourn.notes import Note
from sojourn.samples.causes import sample_from_dict
from sojourn.samples.columns import checked_columns
from sojourn.samples.empirical import Empirical
from sojourn.samples.sample import Sample
from sojourn.units import readable

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

    from sojourn.fitting.special_cases import SpecialCase
    from sojourn.inference.bootstrap import ComponentTest, GoodnessOfFit
    from sojourn.inference.uncertainty import Uncertainty

_LEAD = {"warning": "warning", "info": "note"}


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """A law fitted to a sample, with every model that was tried. `sojourn.fit` makes one.

    `law` is the answer, in the unit of the times, and `notes` give any reason to doubt it.
    `intervals` and `band` say how well it is known, and `gof` whether it fits.

    Examples
    --------
    >>> import sojourn
    >>> fit = sojourn.fit(sojourn.law("weibull", shape=2, scale=10).rvs(200), family="weibull")
    >>> fit.label, list(fit.band([5, 10]).columns)
    ('Weibull', ['estimate', 'low', 'high'])
    """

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
    def _scorer(self) -> Scorer:
        return Scorer(self.sample, self.options)

    @property
    def _winner(self) -> Candidate:
        return self.searched[self._chosen]

    @cached_property
    def law(self) -> Mixture:
        """The chosen law, its components in order of mean.

        Competing causes are in order of name, or else from the widest law to the narrowest.
        """
        law = self._winner.law
        assert law is not None
        law.time_unit = self.options.time_unit
        return law

    @property
    def label(self) -> str:
        """A short name for the law, such as "3 log-normal"."""
        return self.law.label

    @property
    def loglik(self) -> float:
        """The log-likelihood of t. A rounded time counts by its probability divided by the step."""
        return self._winner.loglik

    @property
    def n_parameters(self) -> int:
        return self._winner.n_parameters

    @property
    def aic(self) -> float:
        return self._scorer.score(self._winner, "aic")

    @property
    def aicc(self) -> float:
        return self._scorer.score(self._winner, "aicc")

    @property
    def bic(self) -> float:
        """With n the number of visits, censored ones included."""
        return self._scorer.score(self._winner, "bic")

    @cached_property
    def ks(self) -> float:
        """The greatest distance between the law's cdf and `empirical`."""
        return self._scorer.score(self._winner, "ks")

    @cached_property
    def sse(self) -> float:
        """The squared error against the kernel estimate at the visits, on the fit's scale."""
        return self._scorer.score(self._winner, "sse")

    @property
    def converged(self) -> bool:
        return self._winner.converged

    @property
    def bounded(self) -> bool:
        """Whether a parameter ended on a limit, as when a component is kept from collapsing."""
        held = any(note.kind == "bound" for note in self._remarks)
        return held or checks.is_bounded(self.sample, self.law)

    @property
    def empirical(self) -> Empirical:
        """The Kaplan-Meier (or Turnbull) estimate: `times`, and the `cdf` after each."""
        return self._scorer.empirical

    @cached_property
    def observed_mean(self) -> float:
        """The mean of `empirical`: a lower bound if the longest visit is censored."""
        return self.empirical.mean()[0]

    @cached_property
    def notes(self) -> list[Note]:
        """How the data were taken, and any reason to doubt the law."""
        taken = map(Note.of, self.sample.notes)
        notes = [*taken, *self._remarks, *checks.notes_on(self._scorer, self._winner)]
        if all(part.declaration == GENGAMMA for part in self.law.components):
            from sojourn.fitting import special_cases

            notes.append(special_cases.as_note(self._special_cases))
        return notes

    @cached_property
    def candidates(self) -> "pd.DataFrame":
        """Every model tried. One that failed has no figures, and its `status` says why."""
        import pandas as pd

        by_curve = self.options.by_least_squares or self.options.criterion == "sse"
        criteria = ("aic", "aicc", "bic", "ks", "sse")[: 4 + by_curve]
        return pd.DataFrame(
            {"family": c.family, "components": c.components, "points": c.points, "loglik": c.loglik}
            | {name: self._scorer.score(c, name) for name in criteria}
            | {"mean": c.law.mean() if c.law else np.nan, "converged": c.converged}
            | {"chosen": c is self._winner, "status": c.status, "law": c.law}
            for c in self.tried
        )

    def summary(self) -> "pd.DataFrame":
        """A row for each component: its family, weight, parameters, and mean and median time.

        With cure, the weights are shares of the visits that end. Of competing causes, the weight
        is the chance of being the one that ends a visit, and the times are as if it acted alone.
        """
        import pandas as pd

        law = self.law
        table = pd.DataFrame([{"family": c.family} | c.params for c in law.components])
        table.insert(1, "weight", law.weights)
        # The normal family has a parameter named "mean"; for a law of ln t, that is of the log.
        if "mean" in table and self.options.scale == "log":
            table = table.rename(columns={"mean": "mean_log"})
        if "mean" in table and law.shift:
            table = table.rename(columns={"mean": "mean_after_shift"})
        if law.causes:
            table.insert(0, "cause", law.causes)
        table = table.assign(
            **{
                name: getattr(law, name)
                for name in ("shift", "cure")
                if getattr(self.options, name)
            }
        )
        table["mean"] = [part.mean() for part in law.parts]
        table["median"] = [part.median() for part in law.parts]
        return table.set_axis(pd.RangeIndex(1, len(table) + 1, name="component"))

    @property
    def _uncertainty(self) -> "Uncertainty":
        from sojourn.inference import uncertainty

        why = "" if self.converged else "the fit did not converge"
        why = "a bound was active" if self.bounded else why
        return uncertainty.Uncertainty(self.sample, self.law, self.options, why)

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
        return self._uncertainty.intervals(level, quantiles, method, n_boot, rng)

    def band(
        self,
        t: ArrayLike,
        of: str = "sf",
        level: float = 0.95,
        *,
        method: str | None = None,
        n_boot: int = 199,
        rng: Seed = 0,
    ) -> "pd.DataFrame":
        """A curve of the law with its confidence limits: `estimate`, `low` and `high`, by time.

        The limits hold at each time by itself, and take the chosen form of the law as given.

        Parameters
        ----------
        t
            One time or several, in the unit of the fit.
        of
            "sf" for S(t), "cdf" for F(t), "hazard", or "mean_residual" for the mean remaining life.
        method
            "hessian" or "bootstrap", with `n_boot` and `rng`. By default the first where the fit
            has an information matrix, and else the second; `attrs["method"]` says which.
        """
        return self._uncertainty.band(t, of, level, method, n_boot, rng)

    @cached_property
    def _special_cases(self) -> "list[SpecialCase]":
        from sojourn.fitting import special_cases

        return special_cases.special_cases(self.sample, self.law, self.loglik, self.options)

    def special_cases(self) -> "pd.DataFrame":
        """Test the Weibull, log-normal and gamma laws against this generalised gamma law.

        A row for each: its `loglik`, and the likelihood-ratio `statistic`, `df` and `pvalue`. A
        small p-value rejects the simpler family.
        """
        import pandas as pd

        return pd.DataFrame(self._special_cases).set_index("family")

    def gof(self, *, n_boot: int = 199, statistic: str = "ks", rng: Seed = 0) -> "GoodnessOfFit":
        """Test the law by a parametric bootstrap that refits it and repeats the recording.

        `statistic` ("ks", "ad" or "cvm") picks which of the three the result's `pvalue` is for.
        """
        from sojourn.inference import bootstrap

        return bootstrap.goodness_of_fit(
            self.sample, self.law, self.options, statistic, n_boot, rng
        )

    def component_test(
        self, *, components: int | None = None, n_boot: int = 199, rng: Seed = 0
    ) -> "ComponentTest":
        """Test so many components (by default, as fitted) against one more, by bootstrap.

        To ask whether the last hidden factor of this fit is real, give one fewer than it has.
        """
        from sojourn.inference import bootstrap

        return bootstrap.component_test(
            self.sample, self.law, self.options, components, n_boot, rng
        )

    def membership(
        self, times: ArrayLike, *, censored: ArrayLike | None = None, upper: ArrayLike | None = None
    ) -> Array:
        """The posterior probability of each component for each visit, as (visits, components).

        With cure there is one more column, for never ending.
        """
        start, end, _ = self._columns(times, censored, upper)
        return scoring.membership(self.law, start, end, self.sample.step).T

    def _columns(
        self, times: Any, censored: Any, upper: Any, entry: Any = None
    ) -> tuple[Array, Array, Array]:
        times = times if np.iterable(times) else [times]
        return checked_columns(times, censored, upper, entry, self.options.time_unit)

    def score_samples(
        self,
        times: ArrayLike,
        *,
        censored: ArrayLike | None = None,
        upper: ArrayLike | None = None,
        entry: ArrayLike | None = None,
    ) -> Array:
        """The log-likelihood of each of these visits, counted as in `loglik`, with no causes."""
        start, end, since = self._columns(times, censored, upper, entry)
        return scoring.log_terms(self.law, start, end, since, self.sample.step)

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
            sample_from_dict(stored["sample"]),
            Options.from_dict(stored["options"]),
            tuple(Candidate.from_dict(candidate) for candidate in stored["tried"]),
            stored["chosen"],
            tuple(stored["remarks"]),
            stored.get("complete", True),
        )

    def headline(self) -> list[str]:
        """Two lines for a person: the law, then its mean and scores."""
        unit, running = self.options.time_unit, self.sample.size - self.sample.n_ended
        mean = f"mean {readable(self.law.mean(), unit)}"
        if isinstance(law := self.law, Cured) and law.cure:
            mean += (
                f" ({100 * law.cure:.4g}% never end; the others {readable(law.base.mean(), unit)})"
            )
        else:
            mean += f" (observed {readable(self.observed_mean, unit)})"
        return [
            f"{self.label}, fitted to {self.sample.size:,.0f} visit{'s' * (self.sample.size != 1)}"
            + (f" ({running:,.0f} censored)" if running > 1e-9 else ""),
            f"{mean}; log-likelihood {self.loglik:.2f}, AIC {self.aic:.1f}, BIC {self.bic:.1f}, "
            f"KS {self.ks:.3f}",
        ]

    def __repr__(self) -> str:
        table = (
            self.summary()
            .reset_index()
            .to_string(index=False, float_format="{:.4g}".format, na_rep="")
        )
        return "\n".join(
            [*self.headline(), table, *(f"{_LEAD[note.level]}: {note}" for note in self.notes)]
        )

    def _repr_html_(self) -> str:
        title, figures = map(escape, self.headline())
        table = self.summary().to_html(float_format="{:.4g}".format, na_rep="")
        return for_notebook(f"<p><strong>{title}</strong><br>{figures}</p>{table}", self.notes)
