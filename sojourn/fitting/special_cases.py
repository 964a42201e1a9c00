"""The Weibull, log-normal and gamma laws, each tested against the generalised gamma."""

from dataclasses import replace
from typing import NamedTuple

from scipy import special

from sojourn.errors import InputError
from sojourn.fitting.lifetimes import fit_samples
from sojourn.fitting.options import Options
from sojourn.laws import Mixture
from sojourn.laws.more_families import GENGAMMA
from sojourn.laws.registry import find_family
from sojourn.notes import Note, option
from sojourn.samples.sample import Sample

_CASES = {"weibull": "Weibull", "lognormal": "log-normal", "gamma": "gamma"}
_LEVEL = 0.05


class SpecialCase(NamedTuple):
    """A likelihood-ratio test. Its figures are NaN if the special case could not be fitted."""

    family: str
    loglik: float
    statistic: float
    df: int
    pvalue: float


def is_generalised_gamma(law: Mixture) -> bool:
    return all(part.declaration == GENGAMMA for part in law.components)


def special_cases(
    sample: Sample, law: Mixture, loglik: float, options: Options
) -> list[SpecialCase]:
    """Each case with as many components as the law has, and the same cure, shift and causes."""
    if not is_generalised_gamma(law):
        raise InputError(
            f"the law is {law.label}; the tests are for a fit with {option('family', 'gengamma')}"
        )
    k, tests = len(law.components), []
    for name in _CASES:
        own = replace(options, families=(find_family(name),), mixed=False, sizes=(k,), points=())
        (fit,) = fit_samples([sample], own)
        alike = not isinstance(fit, InputError) and fit.n_parameters == law.n_parameters - k
        simpler = fit.loglik if alike else float("nan")  # type: ignore[union-attr]
        statistic = max(2 * (loglik - simpler), 0.0)
        tests.append(SpecialCase(name, simpler, statistic, k, float(special.chdtrc(k, statistic))))
    return tests


def as_note(tests: list[SpecialCase]) -> Note:
    """The three tests in a sentence."""
    verdicts = [
        f"{_CASES[test.family]} {'is rejected' if test.pvalue <= _LEVEL else 'will do'} "
        f"(p = {test.pvalue:.2g})"
        if test.pvalue >= 0
        else f"{_CASES[test.family]} could not be fitted"
        for test in tests
    ]
    return Note(
        f"Tested against the generalised gamma law: {', '.join(verdicts)}.", "special_cases"
    )
