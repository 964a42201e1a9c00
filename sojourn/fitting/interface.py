"""`sojourn.fit` and `sojourn.fit_many`."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, Unpack

from numpy.typing import ArrayLike

from sojourn.errors import InputError
from sojourn.fitting.fitter import fit_samples
from sojourn.fitting.options import Options
from sojourn.fitting.result import Fit
from sojourn.keywords import FitKeywords, takes_fit_options
from sojourn.samples.sample import Sample


@takes_fit_options()
def fit(
    times: ArrayLike,
    *,
    censored: ArrayLike | None = None,
    upper: ArrayLike | None = None,
    entry: ArrayLike | None = None,
    weights: ArrayLike | None = None,
    rng: Any = None,
    **options: Unpack[FitKeywords],
) -> Fit:
    """Fit mixtures to a sample of durations and choose among them.

    Parameters
    ----------
    times
        Durations, in any unit; results are in the same one.
    censored
        True where the visit was still running at its time.
    upper
        Upper ends of the intervals (times, upper]: NaN or the time itself where it is known, and
        infinite for a running visit. An interval from 0 is left-censored.
    entry
        The age at which each visit came under observation (left truncation).
    weights
        How many visits each row stands for.
    **options
    rng
        Accepted so that one seed can be passed everywhere. The search draws no random numbers.
    """
    given: dict[str, Any] = dict(options)
    resolution = given.pop("resolution", "auto")
    chosen = Options.of(**given)
    sample = Sample.of(
        times, censored=censored, upper=upper, entry=entry, weights=weights, resolution=resolution
    )
    (result,) = fit_samples([sample], chosen)
    if isinstance(result, InputError):
        raise result
    return result


@takes_fit_options()
def fit_many(
    samples: Iterable[ArrayLike | dict[str, Any]],
    *,
    resolution: float | str = "auto",
    **options: Any,
) -> list[Fit | InputError]:
    """Fit many samples as one batch, which is far quicker than a loop over `fit`.

    A sample that cannot be fitted has its `InputError` in the list, and does not stop the others.

    Parameters
    ----------
    samples
        Each an array of times, or a dict of `times` with `censored`, `upper`, `entry`, `weights`
        or `resolution`.
    **options
    """
    chosen = Options.of(**options)
    checked: list[Sample | InputError] = []
    for given in samples:
        columns = given if isinstance(given, dict) else {"times": given}
        try:
            checked.append(Sample.of(**{"resolution": resolution} | columns))
        except InputError as error:
            checked.append(error)
    fits = iter(fit_samples([sample for sample in checked if isinstance(sample, Sample)], chosen))
    return [next(fits) if isinstance(sample, Sample) else sample for sample in checked]
