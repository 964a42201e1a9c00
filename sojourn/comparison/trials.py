"""One family fitted to one data set by one method: its rows of the comparison."""

import math
import time
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

from sojourn.comparison.validation import Fold, cross_validate
from sojourn.errors import InputError
from sojourn.fitting import Fit, Options, Sample, fit_samples
from sojourn.fitting.candidates import Candidate, Scorer
from sojourn.keywords import LIFETIME_MODELS

_SCORES = ("aic", "aicc", "bic", "ks", "sse")


@dataclass(frozen=True, eq=False)
class Trial:
    """A row for each of the `candidates`, and the fit's own choice, which may be of no family."""

    candidates: list[Candidate]
    rows: list[dict[str, Any]]
    fit: Fit | None


def lifetime_models(options: dict[str, Any]) -> list[dict[str, bool]]:
    """Every combination of cure, shift and competing, each given as one value or a list."""
    asked = [options.get(name, False) for name in LIFETIME_MODELS]
    choices = [list(one) if isinstance(one, list | tuple) else [one] for one in asked]
    for name, values in zip(LIFETIME_MODELS, choices, strict=True):
        for value in values or [values]:
            Options.of(**{name: value})
    combinations = dict.fromkeys(product(*([bool(v) for v in values] for values in choices)))
    return [dict(zip(LIFETIME_MODELS, one, strict=True)) for one in combinations]


def entrants(options: Options, models: list[dict[str, Any]]) -> dict[str, Options]:
    """The options that fit each family by itself, by a name that tells any models apart."""
    alone = {one.name: replace(options, families=(one,), mixed=False) for one in options.families}
    alone |= {"mixed": options} if options.mixed else {}
    if len(models) == 1:
        return alone
    both = {model["competing"] for model in models} == {False, True}
    # One cause is the same law as a mixture of one.
    several = tuple(k for k in options.sizes if k > 1 or not both) or options.sizes
    return {
        " + ".join([name, *(switch for switch, on in model.items() if on)]): replace(
            own, **model, points=(), sizes=several if model["competing"] else own.sizes
        )
        for name, own in alone.items()
        for model in models
    }


def _asked_sizes(candidates: list[Candidate], options: Options) -> list[int]:
    """Least squares may drop light components; a row is listed under the number asked for."""
    sizes = [candidate.components for candidate in candidates]
    for points in {candidate.points for candidate in candidates}:
        places = [i for i, c in enumerate(candidates) if c.points == points and c.family != "point"]
        if len(places) == len(options.sizes):
            for place, size in zip(places, options.sizes, strict=True):
                sizes[place] = size + points
    return sizes


def _own(family: str, fit: Fit | InputError, options: Options) -> list[Candidate]:
    """The family's candidates, or one that says why there are none; then any of points alone."""
    tried = fit.tried if isinstance(fit, Fit) else ()
    own = [candidate for candidate in tried if candidate.family == family]
    points = [candidate for candidate in tried if candidate.family == "point" != family]
    if not own:
        reason = "no sound fit of two or more components to start from"
        reason = "every visit is on a point mass" if points else reason
        status = str(fit) if isinstance(fit, InputError) else reason
        own = [Candidate(family, size, status=status) for size in options.sizes or (1,)]
    return own + points


def run_trial(name: str, sample: Sample, options: Options, folds: list[Fold] | str) -> Trial:
    """`folds` is empty if none were asked for, and text if there can be none."""
    started = time.perf_counter()
    family = "mixed" if options.mixed else options.families[0].name
    (fit,) = fit_samples([sample], options, in_full=True)
    seconds = time.perf_counter() - started
    candidates, scorer = _own(family, fit, options), Scorer(sample, options)
    held_out = [(math.nan, f"Not cross-validated: {folds}." if folds else "")] * len(candidates)
    if folds and not isinstance(folds, str):
        held_out = cross_validate(candidates, folds, options)
    rows = []
    for candidate, size, (score, remark) in zip(
        candidates, _asked_sizes(candidates, options), held_out, strict=True
    ):
        law, notes = candidate.law, [remark] if candidate.law else []
        if isinstance(fit, Fit) and law is fit.law:
            notes += [note for note in fit.notes if note.kind != "rounded"]
        rows.append(
            {"family": name if candidate.family == family else candidate.family}
            | {"components": size, "points": candidate.points}
            | {"parameters": candidate.n_parameters if law else None, "loglik": candidate.loglik}
            | {criterion: scorer.score(candidate, criterion) for criterion in _SCORES}
            | {key: getattr(law, key, math.nan) for key in options.switches if key != "competing"}
            | {"cv_loglik": score * sample.size, "mean": law.mean() if law else math.nan}
            | {"seconds": seconds, "status": candidate.status, "note": " ".join(notes).strip()}
        )
    return Trial(candidates, rows, fit if isinstance(fit, Fit) else None)
