"""Cross-validation: how probable the visits are under laws fitted without them."""

import math
from collections.abc import Sequence
from dataclasses import replace
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np

from sojourn.comparison.datasets import DataSet
from sojourn.errors import InputError
from sojourn.fitting import Fit, Options, Sample, fit_samples
from sojourn.fitting.candidates import Candidate
from sojourn.fitting.scoring import log_terms
from sojourn.samples.causes import causes_of
from sojourn.samples.columns import checked_columns, numbers

_MOST_VISITS = 10_000_000


class Fold(NamedTuple):
    train: Sample
    test: Sample


def check_cv(cv: Any) -> None:
    """Refuse what is not a number of folds, a splitter or nothing."""
    number = isinstance(cv, Integral) and (int(cv) == 0 or int(cv) >= 2)
    if not (cv is None or number or hasattr(cv, "get_n_splits")):
        raise InputError(
            f"cv is {cv!r}; give 2 or more folds, a scikit-learn splitter, or 0 for none"
        )


def _rows(data: DataSet, *, as_given: bool) -> np.ndarray:
    """Times, upper ends, entries, counts and marks of unseen starts, as (5, rows).

    Unless they are wanted as given, the rows are sorted, which makes their order irrelevant.
    """
    if not as_given:
        return np.array([*data.sample.columns, data.sample.residual])
    given = {name: column for name, column in data.columns.items() if column is not None}
    counts, residual = given.pop("weights", 1.0), given.pop("residual", 0.0)
    times, upper, entry = checked_columns(**given, time_unit=data.options.time_unit)
    counts = numbers("weights", counts, times.size)
    return np.array(np.broadcast_arrays(times, upper, entry, counts, residual))


def folds_of(data: DataSet, cv: Any, seed: int) -> list[Fold] | str:
    """The folds, which all families share, or why there can be none.

    A row with a count stands for so many visits, each of which is held out by itself.
    """
    from sklearn.model_selection import KFold
    from sklearn.utils.metadata_routing import get_routing_for_object

    shuffled = isinstance(cv, Integral)
    splitter = KFold(cv, shuffle=True, random_state=seed) if shuffled else cv
    if causes_of(data.sample):
        return "the folds would not keep the recorded causes"
    times, upper, entry, counts, residual = _rows(data, as_given=not shuffled).astype(float)
    if (counts % 1).any() or counts.sum() > _MOST_VISITS:
        return f"it needs weights that are whole counts, {_MOST_VISITS:,} in all at most"
    rows = np.repeat(np.arange(counts.size), counts.astype(int))
    groups = None
    if get_routing_for_object(splitter).consumes("split", ["groups"]):
        if data.units is None:
            return "this splitter needs the units of a log"
        groups = data.units[rows]
    # A visit that was censored as soon as it was seen is no part of the sample.
    telling = (upper < np.inf) | (times > entry)

    def part(places: np.ndarray) -> Sample:
        taken = np.bincount(rows[places], minlength=counts.size) * telling
        return Sample.gathered(times, upper, entry, 1.0 * taken, data.sample.step, residual > 0)

    try:
        splits = list(splitter.split(times[rows, None], np.isfinite(upper[rows]), groups))
    except ValueError as error:
        return f"too few visits for {cv} folds" if shuffled else str(error).rstrip(".")
    return [Fold(part(train), part(test)) for train, test in splits]


def points_of(candidate: Candidate) -> tuple[float, ...]:
    """The times of a fitted candidate's point masses."""
    return tuple(candidate.law.atoms()[0].tolist()) if candidate.law else ()


def _counterpart(candidate: Candidate, fit: Fit | InputError) -> Candidate | None:
    """A fold's model of the same family and size or, failing that, the next smaller."""
    if isinstance(fit, InputError):
        return None
    alike = [other for other in fit.tried if other.law and other.family == candidate.family]
    size = candidate.components - candidate.points
    return max(
        (other for other in alike if other.components - other.points <= size),
        key=lambda other: other.components,
        # By peaks, each fold has its own number of components.
        default=alike[0] if alike and not fit.options.sizes else None,
    )


def _score(
    candidate: Candidate, fits: Sequence[Fit | InputError], folds: Sequence[Fold]
) -> tuple[float, str]:
    """The mean held-out log-likelihood of a visit, and a remark."""
    total, fewer = 0.0, 0
    for fit, (_, test) in zip(fits, folds, strict=True):
        model = _counterpart(candidate, fit)
        if model is None or model.law is None:
            return math.nan, "Not cross-validated: a fold could not be fitted."
        fewer += model.components < candidate.components
        terms = log_terms(model.law, test.times, test.upper, test.entry, test.step, test.residual)
        total += float(test.counts @ terms)
    remark = f"{fewer} of {len(folds)} folds supported only fewer components." if fewer else ""
    return total / (sum(fold.test.size for fold in folds) or math.nan), remark


def cross_validate(
    candidates: Sequence[Candidate], folds: Sequence[Fold], options: Options
) -> list[tuple[float, str]]:
    """For each candidate, the held-out log-likelihood of a visit, and a remark.

    The training samples are searched afresh, as one batch. They keep the whole sample's point
    masses, since a probability in one fold could not be added to a density in another.
    """
    trains = [fold.train for fold in folds]
    trained = {
        points: fit_samples(trains, replace(options, points=points), in_full=True)
        for points in {points_of(candidate) for candidate in candidates if candidate.law}
    }
    return [
        _score(candidate, trained[points_of(candidate)], folds) if candidate.law else (math.nan, "")
        for candidate in candidates
    ]
