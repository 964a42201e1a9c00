"""How often the fitter is right: the number of components, test sizes and interval coverage.

python benchmarks/fit_calibration.py [--quick] [--seed N] [STUDY ...]
"""

import argparse
import itertools
import time

import numpy as np
from joblib import Parallel, delayed
from mixtures import FAMILIES, observed, random_mixture

import sojourn
from sojourn.fitting.refit import refit
from sojourn.inference.replicates import simulated


def _truths(count, sizes, kinds, rng):
    forms = itertools.cycle(itertools.product(FAMILIES, sizes, kinds))
    return [random_mixture(*next(forms), rng) for _ in range(count)]


def _form(law):
    return {"family": law.components[0].family, "components": len(law.components)}


def _share(label, hits):
    share, n = np.mean(hits), len(hits)
    print(f"{label:58} {share:6.1%} ± {np.sqrt(share * (1 - share) / n):.1%} of {n}", flush=True)


def components(runs, rng):
    """The default rule on well-separated mixtures of 2 to 4 components."""
    for n, recording in itertools.product((100, 1000), ("exact", "rounded")):
        truths = _truths(runs * 9 // 20, (2, 3, 4), ["separated"], rng)
        fits = sojourn.fit_many(observed(law, n, recording, rng) for law in truths)
        pairs = zip(fits, truths, strict=True)
        hits = [len(fit.law.components) == len(law.components) for fit, law in pairs]
        _share(f"true number of components, n = {n}, {recording}", hits)


def _gof_rejects(law, data, seed):
    gof = sojourn.fit(**data, **_form(law)).gof(n_boot=99, rng=seed)
    return [p <= 0.05 for p in (gof.ks_pvalue, gof.ad_pvalue, gof.cvm_pvalue)]


def gof(runs, rng):
    """Rejections of a true model of 1 or 2 components at the 5% level."""
    for recording in ("exact", "censored", "rounded"):
        truths = _truths(runs, (1, 2), ["separated", "overlapping"], rng)
        rejects = Parallel()(
            delayed(_gof_rejects)(law, observed(law, 300, recording, rng), rng.integers(2**32))
            for law in truths
        )
        for name, column in zip(("KS", "AD", "CvM"), np.transpose(rejects), strict=True):
            _share(f"{name} rejects a true model, n = 300, {recording}", column)


def coverage(runs, rng):
    """95% intervals from the Hessian. One that does not exist counts as a miss."""
    for recording in ("exact", "censored"):
        hits = []
        for law in _truths(runs, (1, 2, 3), ["separated", "overlapping"], rng):
            fit = sojourn.fit(**observed(law, 300, recording, rng), **_form(law))
            row = fit.intervals(quantiles=()).loc["mean"]
            hits.append(row["low"] <= law.mean() <= row["high"])
        _share(f"95% interval covers the mean, n = 300, {recording}", hits)


def ratio_test(runs, rng):
    """Rejections of a true single law against two components at the 5% level."""
    rejects = []
    for law in _truths(runs // 2, [1], ["separated"], rng):
        fit = sojourn.fit(law.rvs(100, rng=rng), **_form(law))
        rejects.append(fit.component_test(n_boot=39, rng=rng).pvalue <= 0.05)
    _share("a second component is wrongly found real, n = 100", rejects)


def _seconds(work, *args, **options):
    times = []
    for _ in range(3):
        begun = time.process_time()
        work(*args, **options)
        times.append(time.process_time() - begun)
    return min(times)


def bootstrap_cost(runs, rng):
    """199 refits in single fits of the same form; and `gof`, which also simulates and scores."""
    for n in (300, 1000):
        ratios = []
        for law in _truths(max(runs // 55, 1), (2, 3), ["separated"], rng):
            times = law.rvs(n, rng=rng)
            single = _seconds(sojourn.fit, times, **_form(law))
            fit = sojourn.fit(times, **_form(law))
            samples = simulated(fit.sample, fit.law, 199, rng)
            refits = _seconds(refit, samples, [fit.law] * 199, fit.options)
            ratios.append([refits / single, _seconds(fit.gof) / single])
        for name, column in zip(("199 refits", "gof"), np.transpose(ratios), strict=True):
            print(f"{name}, n = {n}: {np.median(column):.0f} fits (at most {column.max():.0f})")


STUDIES = {f.__name__: f for f in (components, gof, coverage, ratio_test, bootstrap_cost)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*", default=list(STUDIES))
    parser.add_argument("--quick", action="store_true")
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    for study in arguments.studies:
        STUDIES[study](6 if arguments.quick else 1000, np.random.default_rng(arguments.seed))
