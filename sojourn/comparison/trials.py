"""One family fitted to one data set by one method: its rows of the comparison."""

import math
import time
from dataclasses import dataclass, replace
from typing import Any

from sojourn.comparison.validation import Fold, cross_validate
from sojourn.errors import InputError
from sojourn.fitting import Fit, Options, Sample, fit_samples
from sojourn.fitting.candidates import Candidate, Judge

_SCORES = ("aic", "aicc", "bic", "ks", "sse")


@dataclass(frozen=True, eq=False)
class Trial:
    """A row for each of the `candidates`, and the fit's own choice, which may be of no family."""

    candidates: list[Candidate]
    rows: list[dict[str, Any]]
    fit: Fit | None


def entrants(options: Options) -> dict[str, Options]:
    """The options that fit each family by itself."""
    alone = {one.name: replace(options, families=(one,), mixed=False) for one in options.families}
    return alone | ({"mixed": options} if options.mixed else {})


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


def run_trial(family: str, sample: Sample, options: Options, folds: list[Fold] | str) -> Trial:
    """`folds` is empty if none were asked for, and text if there can be none."""
    started = time.perf_counter()
    (fit,) = fit_samples([sample], options)
    seconds = time.perf_counter() - started
    candidates, judge = _own(family, fit, options), Judge(sample, options)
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
            {"family": candidate.family, "components": size, "points": candidate.points}
            | {"parameters": candidate.n_parameters if law else None, "loglik": candidate.loglik}
            | {name: judge.score(candidate, name) for name in _SCORES}
            | {"cv_loglik": score * sample.size, "mean": law.mean() if law else math.nan}
            | {"seconds": seconds, "status": candidate.status, "note": " ".join(notes).strip()}
        )
    return Trial(candidates, rows, fit if isinstance(fit, Fit) else None)
