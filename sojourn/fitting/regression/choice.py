"""Which regressions to try, and the choice among them."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from sojourn.errors import InputError, one_of
from sojourn.fitting.candidates import Candidate, Scorer
from sojourn.fitting.options import Options
from sojourn.laws import Mixture
from sojourn.laws.family import Family
from sojourn.notes import option
from sojourn.optimize.regression.form import Form
from sojourn.optimize.regression.search import Solution, search
from sojourn.optimize.regression.visits import Visits
from sojourn.optimize.soundness import LEAST_VISITS
from sojourn.samples.sample import Sample

_PLACES = ("scale", "scales", "weights")


def checked_on(on: Any) -> tuple[str, ...]:
    """Where covariates act, as a tuple of words."""
    several = isinstance(on, Iterable) and not isinstance(on, str)
    given = ["scale"] if on is None else list(on) if several else [on]
    words = {one_of("on", word, _PLACES) for word in given}
    if not words or {"scale", "scales"} <= words or isinstance(on, dict):
        raise InputError(f'on is {on!r}; give "scale" or "scales", "weights", or a list of both')
    return tuple(sorted(words))


def check_options(options: Options, on: Sequence[str]) -> None:
    """Refuse what has no meaning, or no method, beside covariates."""
    for refused, what in (
        (options.switches, options.lifetime_model),
        (options.by_least_squares, option("method", "least_squares")),
        (options.scale == "log", option("scale", "log")),
        (not options.sizes, option("components", "peaks")),
        (options.mixed, option("family", "mixed")),
        (options.criterion in ("ks", "sse"), option("criterion", options.criterion)),
        (options.points or options.families[0].name == "point", "point masses"),
    ):
        if refused:
            raise InputError(f"covariates are not offered together with {what}")
    if "weights" in on and options.sizes == (1,):
        raise InputError('on="weights" needs two components or more, as one has all the weight')


@dataclass(frozen=True)
class Trial(Candidate):
    """A regression that was tried. Its `law` is that at the average of the covariates."""

    solution: Solution | None = None

    @classmethod
    def of(cls, solution: Solution) -> "Trial":
        form, x = solution.form, solution.x
        assert form.family is not None
        name, k, centre = form.family.name, form.components, np.eye(form.width, 1)
        if solution.loglik == -np.inf:
            return cls(name, k, status="failed: it gives some visits no probability")
        parts = [form.component(x, j, at) for j, at in enumerate(form.locations(x, centre)[:, 0])]
        law = Mixture(np.exp(form.log_weights(x, centre)[:, 0]), parts)
        status = "ok" if solution.converged else "did not converge"
        status = status if solution.sound else "a component is too small or narrow"
        return cls(name, k, 0, law, solution.loglik, solution.converged, status, solution)

    @property
    def n_parameters(self) -> int:
        return self.solution.form.size if self.solution else 0


def _of_family(
    family: Family, visits: Visits, sizes: Sequence[int], on: Sequence[str], scorer: Scorer
) -> Iterator[Trial]:
    """Ever more components, until one more does not pay for itself."""
    scales, ended = "".join(set(on) - {"weights"}), visits.counts @ visits.ended
    fewer, best = None, np.inf
    for k in sizes if (visits.outcome >= 0).any() else range(1, max(sizes) + 1):
        form = Form(family, k, len(visits.design), scales, "weights" in on)
        if ended < form.size + (k > 1) * LEAST_VISITS * (len(sizes) > 1):
            yield Trial(
                family.name,
                k,
                status=f"{ended:g} ended visits are too few for {form.size} parameters",
            )
            return
        fewer = fewer if fewer and fewer.loglik > -np.inf else None
        fewer = search(form, visits, fewer, strict=len(sizes) > 1)
        if k in sizes:
            yield (trial := Trial.of(fewer))
            score = scorer.score(trial, scorer.options.criterion or "bic")
            if not (fewer.sound and score < best):
                return
            best = score


def trials(visits: Visits, scorer: Scorer, on: Sequence[str], outcomes: int = 0) -> list[Trial]:
    """Every regression that the options ask for. Recorded outcomes have a component each."""
    options = scorer.options
    sizes = [outcomes] if outcomes else [k for k in options.sizes if k > ("weights" in on)]
    return [
        own for family in options.families for own in _of_family(family, visits, sizes, on, scorer)
    ]


def chosen(tried: Sequence[Trial], scorer: Scorer) -> Solution:
    """The winner, by the rule of a fit without covariates; a sound one if there is any."""
    fitted = [trial for trial in tried if trial.solution]
    if not fitted:
        reasons = "; ".join(dict.fromkeys(trial.status for trial in tried))
        raise InputError(f"no regression could be fitted: {reasons}")
    usable = [trial for trial in fitted if trial.solution and trial.solution.sound] or fitted
    winner = usable[scorer.choose(usable)].solution
    assert winner is not None
    return winner


def sample_of(visits: Visits) -> Sample:
    """The visits without their covariates."""
    columns = visits.times, visits.upper, visits.entry, visits.counts
    return Sample.gathered(*columns, visits.step, visits.residual)
