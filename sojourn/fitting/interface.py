"""`sojourn.fit` and `sojourn.fit_many`."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from typing import Any, Unpack

import numpy as np
from numpy.typing import ArrayLike

from sojourn.errors import InputError
from sojourn.fitting.lifetimes import fit_samples
from sojourn.fitting.options import Options
from sojourn.fitting.result import Fit
from sojourn.keywords import FitKeywords, takes_fit_options
from sojourn.notes import counted, warning
from sojourn.samples.causes import sample_of
from sojourn.samples.columns import numbers
from sojourn.samples.sample import Sample


def checked_sample(times: Any, options: Options, **columns: Any) -> Sample:
    """The sample that these columns of `fit` describe."""
    sample = sample_of(times, **columns, time_unit=options.time_unit)
    if columns.get("upper") is None or columns.get("censored") is not None:
        return sample
    empty = int(np.isnan(numbers("upper", columns["upper"], len(times), options.time_unit)).sum())
    note = warning(
        "empty_upper",
        f"upper is empty in {counted(empty, 'row')}, taken to have ended exactly at the time. If "
        "those visits were still running, as an empty upper end means in a file, give numpy.inf "
        "there or mark them with censored=.",
        total=empty,
    )
    return replace(sample, notes=(*sample.notes, note)) if empty else sample


@takes_fit_options()
def fit(
    times: ArrayLike,
    *,
    censored: ArrayLike | None = None,
    upper: ArrayLike | None = None,
    entry: ArrayLike | None = None,
    weights: ArrayLike | None = None,
    cause: ArrayLike | None = None,
    covariates: Any = None,
    on: str | Iterable[str] | None = None,
    cluster: ArrayLike | None = None,
    outcome: ArrayLike | None = None,
    rng: Any = None,
    **options: Unpack[FitKeywords],
) -> Any:
    """Fit mixtures to a sample of durations and choose among them.

    The result is a `Fit`, or with `covariates` a `Regression`.

    Parameters
    ----------
    times
        Durations, in any unit; results are in the same one. Timedeltas need `time_unit`.
    censored
        True where the visit was still running at its time.
    upper
        Upper ends of the intervals (times, upper]: NaN or the time itself where it is known, and
        infinite for a running visit. An interval from 0 is left-censored.
    entry
        The age at which each visit came under observation (left truncation).
    weights
        How many visits each row stands for.
    cause
        The name of what ended each visit, where that was recorded. The causes then compete, with
        a law for each. It is ignored on censored rows, and may be missing where it is not known.
    covariates
        A table with a row for each time: numbers, and names or categories, whose first level is
        the reference. Rows with a missing value are left out, with a warning.
    on
        Where covariates act: "scale" (the default) stretches all components by one factor,
        "scales" each by its own, and "weights" shifts their shares. A list combines two.
    cluster
        With covariates, the unit of each visit. Standard errors then allow for any dependence
        within a unit.
    outcome
        With covariates, the component that each visit is known to come from, such as its next
        state; missing where it is not known.
    **options
    rng
        Accepted so that one seed can be passed everywhere. The search draws no random numbers.

    Examples
    --------
    >>> import sojourn
    >>> fit = sojourn.fit([3, 5, 8, 9, 15], censored=[0, 0, 0, 0, 1], family="exponential")
    >>> fit.label, round(fit.law.mean(), 1)
    ('exponential', 10.0)
    """
    given: dict[str, Any] = dict(options)
    resolution = given.pop("resolution", "auto")
    chosen = Options.of(**given)
    columns = {"censored": censored, "upper": upper, "entry": entry, "weights": weights}
    sample = checked_sample(times, chosen, cause=cause, resolution=resolution, **columns)
    others = {"on": on, "cluster": cluster, "outcome": outcome}
    if covariates is not None:
        from sojourn.fitting.regression.interface import fit_regression

        columns |= {"cause": cause, "covariates": covariates}
        return fit_regression(times, sample, chosen, **columns, **others)
    if needless := [name for name, value in others.items() if value is not None]:
        raise InputError(f"{needless[0]}= has no meaning without covariates=")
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
        Each an array of times, or a dict of `times` with `censored`, `upper`, `entry`, `weights`,
        `cause` or `resolution`.
    **options

    Examples
    --------
    >>> import sojourn
    >>> fits = sojourn.fit_many([[1.0, 2.0, 6.0], []], family="exponential", resolution=0)
    >>> round(fits[0].law.mean(), 3), type(fits[1]).__name__
    (3.0, 'InputError')
    """
    chosen = Options.of(**options)
    checked: list[Sample | InputError] = []
    for given in samples:
        columns = given if isinstance(given, dict) else {"times": given}
        try:
            checked.append(checked_sample(options=chosen, **{"resolution": resolution} | columns))
        except InputError as error:
            checked.append(error)
    fits = iter(fit_samples([sample for sample in checked if isinstance(sample, Sample)], chosen))
    return [next(fits) if isinstance(sample, Sample) else sample for sample in checked]
