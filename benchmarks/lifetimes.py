"""Lifetime models: how often bands hold the true curve, and speed and likelihood beside the peers.

python benchmarks/lifetimes.py [--quick] [--seed N] [--runs N] [STUDY ...]
"""

import argparse
import importlib.util
import itertools
import warnings

import numpy as np
from lifetime_peers import MODELS, TOOLS, Model, drawn, log_likelihood, true_law
from mixtures import FAMILIES, observed, random_mixture

import sojourn

_CURVES, _LEVELS = ("sf", "hazard"), (0.1, 0.25, 0.5, 0.75, 0.9)
_SIZES = (100, 300, 1000)
# Log-likelihoods this close are those of one maximum.
_SAME = 0.01


def _holds(fit, law, t):
    """Whether each curve's 95% band holds the truth at each time. F is 1 − S, so it agrees."""
    bands = {of: fit.band(t, of) for of in _CURVES}
    return [
        b["low"].le(true := getattr(law, of)(t)) & b["high"].ge(true) for of, b in bands.items()
    ]


def _print_coverage(label, hits):
    for of, own in zip(_CURVES, np.swapaxes(hits, 0, 1), strict=True):
        each = own.mean(axis=1)
        by_time = " ".join(f"{share:6.1%}" for share in own.mean(axis=0))
        error = each.std() / np.sqrt(each.size)
        print(f"{label:20} {of:7} {by_time}   all {each.mean():.1%} ± {error:.1%}", flush=True)


def bands(runs, rng):
    """Two components, n = 300, with the form given; at five quantiles of the true law."""
    print(f"95% bands that hold the truth at the quantiles {_LEVELS}; {runs} samples a row")
    for recording in ("exact", "censored"):
        forms = itertools.cycle(itertools.product(FAMILIES, ("separated", "overlapping")))
        hits = []
        for family, kind in itertools.islice(forms, runs):
            law = random_mixture(family, 2, kind, rng)
            fit = sojourn.fit(**observed(law, 300, recording, rng), family=family, components=2)
            hits.append(_holds(fit, law, law.ppf(_LEVELS)))
        _print_coverage(recording, hits)


def model_bands(runs, rng):
    """The same for the other models, n = 300 and censored. A fit that is refused is counted."""
    kinds = ("cure", "shift", "competing", "cause")
    for model in [*(Model("weibull", kind) for kind in kinds), Model("gengamma")]:
        hits = []
        for _ in range(max(runs // 4, 1)):
            law = true_law(model, rng)
            times, cut, cause = drawn(model, law, 300, rng)
            try:
                fit = sojourn.fit(times, censored=cut, cause=cause, **model.options)
            except sojourn.InputError:
                continue
            hits.append(_holds(fit, law, law.ppf(np.array(_LEVELS) * law.cdf(1e300))))
        _print_coverage(f"{model} ({len(hits)})", hits)


def _attempt(tool, model, sample):
    """The log-likelihood and seconds; NaN where the tool fails or leaves the model."""
    try:
        with warnings.catch_warnings(action="ignore"):
            law, seconds = tool(model, *sample)
    except Exception:  # A peer can raise anything.
        return np.nan, np.nan
    return log_likelihood(law, *sample), seconds


def peers(runs, rng):
    """Each model on samples of 100, 300 and 1000, by every tool that is installed and has it."""
    tools = {name: tool for name, tool in TOOLS.items() if importlib.util.find_spec(name)}
    sizes = list(itertools.islice(itertools.cycle(_SIZES), max(runs // 100, 1)))
    print(f"{len(sizes)} samples a model; the median of the ratios of time to Sojourn's")
    for model in MODELS if runs >= 100 else MODELS[:1]:
        samples = [drawn(model, true_law(model, rng), n, rng) for n in sizes]
        own = {name: tool for name, (tool, models) in tools.items() if model in models}
        # The first fit of each is a warm-up. Tools take turns, to share the machine's load.
        results = [
            [_attempt(tool, model, s) for tool in own.values()] for s in samples[:1] + samples
        ]
        logliks, seconds = np.transpose(results[1:])
        for name, loglik, time in zip(own, logliks, seconds, strict=True):
            print(
                f"{model!s:18} {name:12} {1000 * np.nanmedian(time):7.1f} ms"
                f" {np.nanmedian(time / seconds[0]):6.1f} times; "
                f"better {np.sum(loglik > logliks[0] + _SAME)}, "
                f"worse {np.sum(loglik < logliks[0] - _SAME)}, no fit {np.isnan(loglik).sum()}",
                flush=True,
            )


STUDIES = {study.__name__: study for study in (bands, model_bands, peers)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*", default=list(STUDIES))
    parser.add_argument("--quick", action="store_true")
    parser.add_argument("--runs", type=int, default=600)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    for study in arguments.studies:
        STUDIES[study](
            6 if arguments.quick else arguments.runs, np.random.default_rng(arguments.seed)
        )
