"""One fitted regression: its effects with their errors, and its law under a condition."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from sojourn.errors import InputError
from sojourn.fitting.regression.errors import HOPELESS, Errors, members, wald
from sojourn.laws import Mixture
from sojourn.laws.family import Array
from sojourn.laws.registry import find_family
from sojourn.notes import Note, listed, warning
from sojourn.optimize.newton import Index
from sojourn.optimize.regression.form import LOCATION, SHAPE, SPREAD, WEIGHT, Form
from sojourn.optimize.regression.likelihood import evaluate
from sojourn.optimize.regression.search import STEEPEST, Solution, may_be_chance
from sojourn.optimize.regression.visits import Visits
from sojourn.samples.columns import Mask
from sojourn.samples.covariates import Design

# In an average over visits, a component's locations are gathered in bins of this many spreads,
# which loses 0.5% of its variance, unless that takes more than so many bins.
_BIN, _MOST_BINS = 0.25, 64
# A component with less weight than this under a condition does not matter to its law.
_SLIGHT = 1e-3
_UNDETERMINED = "not determined by the data"


def effects_table(
    design: Design, x: Array, errors: Errors, on: str, places: Index, unknown: Mask, level: float
) -> pd.DataFrame:
    """A row for each term, whose slope is at its place in x. `unknown` marks parameters."""
    slopes = np.eye(x.size)[places] * design.unscaled.diagonal()[1:, None]
    estimate, (se, df) = slopes @ x, errors.of(slopes)
    se = np.where(unknown[places], np.nan, se)
    low, high, pvalue = wald(estimate, se, df, level)
    with np.errstate(over="ignore"):
        ratios = dict(
            zip(("ratio", "ratio_low", "ratio_high"), np.exp([estimate, low, high]), strict=True)
        )
    names = [term.covariate for term in design.terms]
    return pd.DataFrame(
        {"estimate": estimate, "se": se, "low": low, "high": high, "pvalue": pvalue}
        | ratios
        | {"covariate": names, "against": [(*design.named[name].levels, "")[0] for name in names]}
        | {"on": on, "note": [_UNDETERMINED * bool(own) for own in unknown[places]]},
        index=pd.Index([term.name for term in design.terms], name="term"),
    )


def solution_to_dict(solution: Solution) -> dict[str, Any]:
    form, loglik = solution.form, solution.loglik
    return solution._asdict() | {
        "form": {name: getattr(form, name) for name in ("components", "width", "scales", "weights")}
        | {"family": form.family and form.family.name},
        "x": solution.x.tolist(),
        "loglik": loglik if np.isfinite(loglik) else None,
    }


def solution_from_dict(stored: dict[str, Any]) -> Solution:
    family = stored["form"]["family"]
    form, x = Form(**stored["form"] | {"family": family and find_family(family)}), stored["x"]
    if len(x) != form.size or not np.isfinite(x).all():
        raise InputError("the coefficients of a stored regression do not suit its form")
    loglik = -np.inf if stored["loglik"] is None else stored["loglik"]
    return Solution(form, np.array(x, float), loglik, stored["converged"], stored["sound"])


@dataclass(frozen=True, eq=False)
class Estimate:
    """A maximum with the visits behind it. `clusters` number the independent groups of visits."""

    solution: Solution
    visits: Visits
    design: Design
    clusters: Index | None = None
    #: The names of the components, where visits record which they came from.
    outcomes: Sequence[str] = ()
    #: How many clusters there are, if some may have none of these visits.
    n_clusters: int = 0

    @property
    def form(self) -> Form:
        return self.solution.form

    @property
    def x(self) -> Array:
        return self.solution.x

    @property
    def names(self) -> list[str]:
        return list(self.outcomes) or [str(k + 1) for k in range(self.form.components)]

    def _at(self, visits: Visits) -> tuple[Array, Array]:
        here = evaluate(self.form, visits, self.x[:, None])
        return here.gradient[:, 0], here.information[..., 0]

    @cached_property
    def errors(self) -> Errors:
        if self.clusters is None:
            return Errors(self._at(self.visits)[1])
        count, size = max(self.n_clusters, self.clusters.max() + 1), self.form.size
        scores, parts = np.zeros((count, size)), np.zeros((count, size, size))
        for cluster, rows in members(self.clusters):
            scores[cluster], parts[cluster] = self._at(self.visits.subset(rows))
        return Errors(parts.sum(axis=0), scores, parts)

    @cached_property
    def undetermined(self) -> Mask:
        """The parameters along which the likelihood is flat, or rises without end."""
        flat = np.linalg.norm(self.errors.plain_root, axis=1) > HOPELESS * max(self.visits.sd, 1.0)
        steep = (np.abs(self.x) > STEEPEST - 1) & self.form.slopes
        return flat | steep | (not self.solution.sound)

    def _sets(self) -> Iterator[tuple[str, Index]]:
        """What each set of slopes acts on, with their places."""
        form = self.form
        for k, name in enumerate(self.names):
            shared = form.scales == "scale" or form.components == 1
            if form.scales and not (shared and k):
                yield (
                    "time" if shared else f"time of {name}",
                    form.places[k, form.parts[LOCATION]][1:],
                )
        for k, name in enumerate(self.names):
            if form.weights and k:
                yield f"odds of {name} to {self.names[0]}", form.places[k, form.parts[WEIGHT]][1:]

    def effects(self, level: float = 0.95) -> pd.DataFrame:
        """A row for each term and what it acts `on`."""
        tables = [
            effects_table(self.design, self.x, self.errors, on, places, self.undetermined, level)
            for on, places in self._sets()
        ]
        return tables[0] if len(tables) == 1 else pd.concat(tables)

    def pvalues(self) -> dict[str, float]:
        """For each covariate, the test that it has no effect at all."""
        places = np.array([own for _, own in self._sets()])
        names, found = np.array([term.covariate for term in self.design.terms]), {}
        for name in self.design.named:
            own = places[:, names == name].ravel()
            own = own[~self.undetermined[own]]
            slopes = np.eye(self.x.size)[own]
            found[name] = self.errors.joint_pvalue(slopes, self.x[own]) if own.size else np.nan
        return found

    def coefficients(self) -> pd.DataFrame:
        """Every coefficient of every component, for the covariates as they were given."""
        form, tables = self.form, {}
        terms = ["intercept", *(term.name for term in self.design.terms)]
        slopes = form.coefficients(np.eye(form.size))
        titles = {WEIGHT: "log odds", LOCATION: "location", SPREAD: "log spread", SHAPE: "shape"}
        for k, name in enumerate(self.names):
            for j, part in enumerate(form.parts):
                own = slopes[k, part]
                if own.any():
                    own = self.design.unscaled[: len(own), : len(own)] @ own
                    se = np.where((own != 0) @ self.undetermined, np.nan, self.errors.of(own)[0])
                    columns = {"estimate": own @ self.x, "se": se}
                    tables[name, titles[j]] = pd.DataFrame(columns, index=terms[: len(own)])
        return pd.concat(tables, names=["component", "part", "term"])

    def notes(self) -> Iterator[Note]:
        """Reasons to doubt the effects."""
        if not self.solution.sound:
            yield warning(
                "bound",
                "A component has collapsed on a few visits or on one value, so the effects mean "
                "little and have no standard errors. Fewer components or covariates are safer.",
            )
            return
        if not self.solution.converged:
            yield warning("not_converged", "The fit did not converge, so it may not be the best.")
        if self.form.family and self.form.components > 1 and not self.outcomes:
            count = evaluate(self.form, self.visits, self.x[:, None]).diagnostics
            assert count is not None
            if may_be_chance(self.form, self.x, count[:, 0]).any():
                yield warning(
                    "narrow_component",
                    "A narrow component rests on few visits, which may lie in line by chance. The "
                    "intervals may then be far too short; compare a fit with fewer components.",
                )
        unknown = np.any([self.undetermined[places] for _, places in self._sets()], axis=0)
        if not (lost := [self.design.terms[j].name for j in np.flatnonzero(unknown)]):
            return
        if self.form.family:
            text = (
                f"The data set no limit to an effect of {listed(lost, 4)}: it separates the "
                "visits, as when none at a level ended, or it is nearly collinear. Its size "
                "means nothing; merge levels or leave it out."
            )
            yield warning("separation", text, total=len(lost))
        else:
            text = (
                f"Some next state never or always follows {listed(lost, 3)}. Its chance there is "
                "taken as nil or certain, and it has no odds ratio."
            )
            yield Note(text, "separation", len(lost))

    def leaves_open(self, matrix: Array) -> bool:
        """Whether the time at the average of these rows is beyond what the data can say."""
        centre, form = matrix.mean(axis=1), self.form
        root = form.coefficients(self.errors.plain_root)[:, form.parts[LOCATION]]
        se = np.linalg.norm(centre[: root.shape[1]] @ root, axis=1)
        weights = np.exp(form.log_weights(self.x, matrix)).mean(axis=1)
        open_ = (se > HOPELESS * max(self.visits.sd, 1.0)) & (weights > _SLIGHT)
        return self.solution.sound and bool(open_.any())

    def averaged(self, matrix: Array) -> Callable[[Array], Mixture]:
        """The law of a visit drawn from these rows, as a function of the parameters.

        Its mean is exact. The bins stay those of the estimate, so that the function is smooth.
        """
        form, counts, bins = self.form, self.visits.counts, []
        spreads = np.exp(form.coefficients(self.x)[:, form.parts[SPREAD].start])
        for location, spread in zip(form.locations(self.x, matrix), spreads, strict=True):
            values, places = np.unique(location.round(10), return_inverse=True)
            if values.size > _MOST_BINS:
                width = max(_BIN * spread, np.ptp(values) / _MOST_BINS)
                places = np.unique((location - values[0]) // width, return_inverse=True)[1]
            bins.append(places)

        def law(x: Array) -> Mixture:
            shares = np.exp(np.maximum(form.log_weights(x, matrix), -200.0)) * counts / counts.sum()
            weights, parts = [], []
            for k, location in enumerate(form.locations(x, matrix)):
                mass = np.bincount(bins[k], shares[k])
                scales = np.bincount(bins[k], shares[k] * np.exp(location.clip(-300, 300))) / mass
                weights += list(mass)
                parts += [form.component(x, k, own) for own in np.log(scales)]
            return Mixture(weights, parts)

        return law
