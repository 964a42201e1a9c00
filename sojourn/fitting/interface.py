"""`sojourn.fit` and `sojourn.fit_many`."""

from collections.abc import Iterable
from typing import Any

from numpy.typing import ArrayLike

from sojourn.errors import InputError
from sojourn.fitting.fitter import fit_samples
from sojourn.fitting.options import FamilyChoice, Options, SizeChoice
from sojourn.fitting.result import Fit
from sojourn.samples.sample import Sample


def fit(
    times: ArrayLike,
    *,
    censored: ArrayLike | None = None,
    upper: ArrayLike | None = None,
    entry: ArrayLike | None = None,
    weights: ArrayLike | None = None,
    resolution: float | str = "auto",
    family: FamilyChoice = None,
    components: SizeChoice = None,
    method: str | None = None,
    scale: str | None = None,
    criterion: str | None = None,
    preset: str | None = None,
    points: Any = "auto",
    cutoff: float | None = None,
    log_unit: float | None = None,
    time_unit: str | None = None,
    rng: Any = None,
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
    resolution
        The recording step: "auto" to detect it, or 0 for exact times.
    family
        A name, several to compare, or "mixed" to let components differ (also among several).
        By default Weibull, log-normal and gamma.
    components
        The number of continuous components, a range (1 to 5 by default), or "peaks".
    method
        "em" for maximum likelihood (the default), or "least_squares" against the kernel estimate.
    scale
        "linear" for laws of t (the default), or "log" for laws of ln(t / log_unit).
    criterion
        "aic", "aicc", "bic", "ks" or "sse". By default BIC chooses the number of components
        within each family, and AIC the family, among those within 10 of the best BIC.
    preset
        "published" for the method of Kozłowski and others, or "classical" for one law of five
        families by AIC. Options that are given override it.
    points
        Point masses: "auto" to find them unless `components` is one number, False, or their times.
    cutoff
        Where a law of ln t is cut off. By default only one with an infinite mean is, at the
        longest visit.
    log_unit
        The unit in which logarithms are taken: a second if `time_unit` is given, and else 1.
    time_unit
        The unit of the times, such as "h", for notes and plots.
    rng
        Accepted so that one seed can be passed everywhere. The search draws no random numbers.
    """
    options = Options.of(
        family=family,
        components=components,
        method=method,
        scale=scale,
        criterion=criterion,
        preset=preset,
        points=points,
        cutoff=cutoff,
        log_unit=log_unit,
        time_unit=time_unit,
    )
    sample = Sample.of(
        times, censored=censored, upper=upper, entry=entry, weights=weights, resolution=resolution
    )
    (result,) = fit_samples([sample], options)
    if isinstance(result, InputError):
        raise result
    return result


def fit_many(
    samples: Iterable[ArrayLike | dict[str, Any]],
    *,
    resolution: float | str = "auto",
    **options: Any,
) -> list[Fit | InputError]:
    """Fit many samples as one batch, which is far quicker than a loop over `fit`.

    A sample is an array of times, or a dict of `times` with `censored`, `upper`, `entry`,
    `weights` or `resolution`. The options are those of `fit`. A sample that cannot be fitted has
    its `InputError` in the list, and does not stop the others.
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
