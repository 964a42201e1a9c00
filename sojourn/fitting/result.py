"""The result of a fit. Whatever can be derived is worked out when it is first asked for."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from html import escape
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from sojourn.display import for_notebook
from sojourn.fitting import checks, scoring, summary
from sojourn.fitting.candidates import Candidate, Scorer
from sojourn.fitting.options import Options
from sojourn.laws import Mixture
from sojourn.laws.base import Seed
from sojourn.laws.family import Array
from sojourn.laws.more_families import GENGAMMA
from sojourn.notes import Note
from sojourn.samples.causes import sample_from_dict
from sojourn.samples.columns import checked_columns
from sojourn.samples.empirical import Empirical
from sojourn.samples.sample import Sample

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
        """The free parameters of the law, as the criteria count them."""
        return self._winner.n_parameters

    @property
    def aic(self) -> float:
        """Akaike's criterion, 2 · parameters − 2 · loglik. Lower is better."""
        return self._scorer.score(self._winner, "aic")

    @property
    def aicc(self) -> float:
        """AIC, corrected for a small sample."""
        return self._scorer.score(self._winner, "aicc")

    @property
    def bic(self) -> float:
        """The Bayesian criterion, with n the number of visits, censored ones included."""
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
        """Whether the search ended at a maximum of the likelihood."""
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

        >>> import sojourn
        >>> list(sojourn.fit([2, 3, 7, 11], family="weibull").summary())
        ['family', 'weight', 'shape', 'scale', 'mean', 'median']
        """
        return summary.components(self.law, self.options)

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

        Times are in the unit of the fit. The chosen family and number of components are taken as
        given. Where a figure does not exist it is NaN, and `note` says why.

        Parameters
        ----------
        level, quantiles
            The confidence of the limits, and the shares whose quantiles are wanted.
        method
            "hessian" (the default for likelihood fits), or "bootstrap", which refits `n_boot`
            resamples of the visits, drawn with the seed `rng`.

        Examples
        --------
        >>> import sojourn
        >>> fit = sojourn.fit([2, 3, 7, 12], family="exponential", resolution=0)
        >>> fit.intervals().loc["mean", ["estimate", "low", "high"]].astype(float).round(1).tolist()
        [6.0, 2.3, 16.0]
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

        Examples
        --------
        >>> import sojourn
        >>> fit = sojourn.fit([2, 3, 7, 12], family="exponential", resolution=0)
        >>> fit.band(3).round(2).to_dict("records")
        [{'estimate': 0.61, 'low': 0.26, 'high': 0.83}]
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

        >>> import sojourn
        >>> times = sojourn.law("lognormal", mu=2, sigma=1).rvs(200)
        >>> tests = sojourn.fit(times, family="gengamma", components=1).special_cases()
        >>> tests.query("pvalue > 0.05").index.tolist()
        ['lognormal']
        """
        import pandas as pd

        return pd.DataFrame(self._special_cases).set_index("family")

    def gof(self, *, n_boot: int = 199, statistic: str = "ks", rng: Seed = 0) -> "GoodnessOfFit":
        """Test the law by a parametric bootstrap that refits it and repeats the recording.

        `statistic` ("ks", "ad" or "cvm") picks which of the three the result's `pvalue` is for.
        `n_boot` samples are drawn, with the seed `rng`. A small p-value rejects the law.

        >>> import sojourn
        >>> wearing = sojourn.law("weibull", shape=4, scale=10).rvs(50)
        >>> sojourn.fit(wearing, family="exponential", components=1).gof(n_boot=19).pvalue
        0.05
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
        `n_boot` and `rng` are as for `gof`.

        >>> import sojourn
        >>> times = sojourn.law("gamma", shape=9, scale=1).rvs(60) * ([1, 10] * 30)
        >>> fit = sojourn.fit(times, family="gamma", components=2)
        >>> fit.component_test(components=1, n_boot=19).pvalue
        0.05
        """
        from sojourn.inference import bootstrap

        return bootstrap.component_test(
            self.sample, self.law, self.options, components, n_boot, rng
        )

    def membership(
        self, times: ArrayLike, *, censored: ArrayLike | None = None, upper: ArrayLike | None = None
    ) -> Array:
        """The posterior probability of each component for each visit, as (visits, components).

        With cure there is one more column, for never ending. The arguments are as for `fit`.

        >>> import sojourn
        >>> times = sojourn.law("gamma", shape=9, scale=1).rvs(60) * ([1, 10] * 30)
        >>> fit = sojourn.fit(times, family="gamma", components=2)
        >>> fit.membership([8, 90]).round(2).tolist()
        [[1.0, 0.0], [0.0, 1.0]]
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
        """The log-likelihood of each of these visits, counted as in `loglik`, with no causes.

        The arguments are as for `fit`.

        >>> import sojourn
        >>> fit = sojourn.fit([2, 3, 7, 12], family="exponential", resolution=0)
        >>> fit.score_samples([3], censored=[True]).round(3)
        array([-0.5])
        """
        start, end, since = self._columns(times, censored, upper, entry)
        return scoring.log_terms(self.law, start, end, since, self.sample.step)

    def plot(self, ax: "Axes | None" = None, **options: Any) -> "Axes":
        """Draw the histogram, kernel estimate, peaks, and the fitted law with its components.

        The options are those of `sojourn.plots.density`. `sojourn.plots` has the other views.
        """
        from sojourn.report import plots

        return plots.density(self, ax=ax, **options)

    def to_dict(self) -> dict[str, Any]:
        """The whole fit in JSON's types, which `Fit.from_dict` reads back.

        >>> import sojourn
        >>> fit = sojourn.fit([2, 3, 7, 12], family="exponential", resolution=0)
        >>> sojourn.Fit.from_dict(fit.to_dict()).law == fit.law
        True
        """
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
        return [
            summary.title(self.law, self.sample),
            f"{summary.mean(self.law, self.observed_mean, self.options.time_unit)}; log-likelihood "
            f"{self.loglik:.2f}, AIC {self.aic:.1f}, BIC {self.bic:.1f}, KS {self.ks:.3f}",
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
