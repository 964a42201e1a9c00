"""Tests whose p-values come from refitting samples drawn from the fitted law."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from sojourn.errors import InputError, one_of
from sojourn.fitting.lifetimes import fit_samples, refit_law
from sojourn.fitting.options import MOST_COMPONENTS, Options
from sojourn.fitting.result import Fit
from sojourn.inference.replicates import simulated
from sojourn.laws import Mixture
from sojourn.laws.base import Seed
from sojourn.laws.family import Array
from sojourn.laws.log_time import uncut
from sojourn.samples.empirical import Empirical
from sojourn.samples.sample import Sample

STATISTICS = ("ks", "ad", "cvm")
# Visits simulated at a time, which bounds the memory.
_BATCH = 1_000_000


def in_batches(
    n_boot: int, sample: Sample, draw: Callable[[int], list[Sample]]
) -> Iterator[list[Sample]]:
    """So many replicates, less any in which no visit ended."""
    if not (isinstance(n_boot, int | np.integer) and n_boot >= 1):
        raise InputError(f"n_boot is {n_boot!r}; it must be a whole number, at least 1")
    size = max(1, int(_BATCH / sample.size))
    for done in range(0, n_boot, size):
        yield [replicate for replicate in draw(min(size, n_boot - done)) if replicate.n_ended]


def _from_law(
    sample: Sample, law: Mixture, options: Options, n_boot: int, rng: Seed
) -> Iterator[list[Sample]]:
    generator = np.random.default_rng(rng)
    # A law of ln t can only be fitted to times that stay above its unit when rounded.
    least = 0.0 if options.axis_unit is None else options.axis_unit * (1 + 1e-9) + sample.step / 2
    return in_batches(n_boot, sample, lambda n: simulated(sample, uncut(law), n, generator, least))


def _pvalue(replicates: Array, observed: Array | float) -> Array:
    as_large = (replicates >= observed * (1 - 1e-9) - 1e-9).sum(axis=0)
    return (1 + as_large) / (1 + len(replicates))


@dataclass(frozen=True)
class GoodnessOfFit:
    """The Kolmogorov-Smirnov, Anderson-Darling and Cramér-von Mises statistics and p-values.

    `statistic` and `pvalue` repeat those of the one that was asked for. `n_boot` counts the
    replicates that were used, and `n_failed` those that could not be refitted. `Fit.gof` makes
    one, and has an example.
    """

    statistic: float
    pvalue: float
    ks: float
    ad: float
    cvm: float
    ks_pvalue: float
    ad_pvalue: float
    cvm_pvalue: float
    n_boot: int
    n_failed: int

    @classmethod
    def of(
        cls, statistic: str, observed: Array, distances: list[Array], n_boot: int
    ) -> "GoodnessOfFit":
        """From the three distances of the sample, and of each replicate that could be refitted."""
        asked, used = STATISTICS.index(statistic), len(distances)
        pvalues = _pvalue(np.reshape(distances, (-1, 3)), observed)
        figures = np.array([observed[asked], pvalues[asked], *observed, *pvalues]).tolist()
        return cls(*figures, n_boot=used, n_failed=n_boot - used)  # type: ignore[misc]


def _distances(sample: Sample, law: Mixture) -> Array:
    return Empirical.of(sample.ordinary).distances(uncut(law), sample.ordinary.size)


def _check_ends(sample: Sample) -> None:
    if not sample.ordinary.n_ended:
        raise InputError("no visit was seen to both start and end, so there is nothing to test")


def goodness_of_fit(
    sample: Sample, law: Mixture, options: Options, statistic: str, n_boot: int, rng: Seed
) -> GoodnessOfFit:
    """Visits whose start was not seen take part in every refit, but not in the distances."""
    one_of("statistic", statistic, STATISTICS)
    _check_ends(sample)
    observed = _distances(sample, law)
    options = options if options.axis_unit is None else replace(options, cutoff=np.inf)
    distances = [
        _distances(replicate, again)
        for samples in _from_law(sample, law, options, n_boot, rng)
        for replicate, again in zip(samples, refit_law(samples, law, options), strict=True)
        if again and replicate.ordinary.n_ended
    ]
    return GoodnessOfFit.of(statistic, observed, distances, n_boot)


@dataclass(frozen=True)
class ComponentTest:
    """The likelihood-ratio test of `components` continuous components against one more.

    `statistic` is twice the gain in log-likelihood. A small `pvalue` says the extra one is real.
    `Fit.component_test` makes one, and has an example.
    """

    components: int
    statistic: float
    pvalue: float
    n_boot: int
    n_failed: int


def _ratio(fit: Fit | InputError, size: int) -> tuple[float, Mixture | None]:
    """Twice the gain of the larger model, which is nothing if it is not sound; and the smaller."""
    tried = [] if isinstance(fit, InputError) else [c for c in fit.tried if c.law]
    smaller = [c for c in tried if c.components - c.points == size]
    if not smaller:
        return np.nan, None
    null = max(smaller, key=lambda candidate: candidate.loglik)
    return 2 * (max(c.loglik for c in tried) - null.loglik), null.law


def component_test(
    sample: Sample, law: Mixture, options: Options, components: int | None, n_boot: int, rng: Seed
) -> ComponentTest:
    _check_ends(sample)
    if law.causes:
        raise InputError("the components are the recorded causes, so their number is not in doubt")
    families = [part.declaration for part in law.components if part.family != "point"]
    if not families:
        raise InputError("the law is point masses alone, so it has no components to test")
    size = len(families) if components is None else components
    if not (isinstance(size, int | np.integer) and 1 <= size < MOST_COMPONENTS):
        raise InputError(f"components is {size!r}; give the smaller number of the two, at least 1")
    distinct = tuple(dict.fromkeys(families))
    options = replace(
        options,
        families=distinct,
        mixed=len(distinct) > 1,
        sizes=(int(size), int(size) + 1),
        method="em",
        criterion="aic",
        points=tuple(uncut(law).atoms()[0].tolist()),
    )
    observed, null = _ratio(fit_samples([sample], options, in_full=True)[0], size)
    if null is None:
        raise InputError(f"the data do not support {size} components, so there is nothing to test")
    ratios = np.array(
        [
            _ratio(again, size)[0]
            for samples in _from_law(sample, null, options, n_boot, rng)
            for again in fit_samples(samples, options, in_full=True)
        ]
    )
    ratios = ratios[~np.isnan(ratios)]
    pvalue = float(_pvalue(ratios, observed))
    return ComponentTest(int(size), observed, pvalue, ratios.size, n_boot - ratios.size)
