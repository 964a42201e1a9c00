"""Simulated mixtures for the benchmarks."""

import numpy as np

import sojourn
from sojourn.laws.registry import find_family

FAMILIES = ("weibull", "lognormal", "gamma")
# The distance between neighbouring components, in sums of their standard deviations of ln t.
GAPS = {"separated": (2.2, 3.2), "overlapping": (1.0, 1.5), "3% component": (1.8, 2.8)}


def random_mixture(name: str, k: int, kind: str, rng: np.random.Generator) -> sojourn.Mixture:
    """A mixture whose components have sds of ln t from 0.15 to 0.45 and like weights."""
    family = find_family(name)
    sd = rng.uniform(0.15, 0.45, k)
    mean = 1 + np.append(0, np.cumsum(rng.uniform(*GAPS[kind], k - 1) * (sd[1:] + sd[:-1])))
    weights = rng.uniform(1, 2.5, k)
    if kind == "3% component":
        small = rng.integers(k)
        weights[small] = (weights.sum() - weights[small]) * 0.03 / 0.97
    params = np.transpose(family.from_log(*family.from_moments(mean, sd)))
    parts = [sojourn.law(name, **dict(zip(family.parameters, p, strict=True))) for p in params]
    return sojourn.Mixture(weights / weights.sum(), parts)


def observed(law: sojourn.Mixture, n: int, recording: str, rng: np.random.Generator) -> dict:
    """A sample that is "exact", "censored" (20%, at random) or "rounded".

    The rounding step is a tenth of the narrowest component's standard deviation.
    """
    times = law.rvs(n, rng=rng)
    if recording == "rounded":
        step = min(part.std() for part in law.components) / 10
        return {"times": np.round(times / step) * step}
    if recording == "censored":
        # A limit that is the longest of four draws falls below a fifth one time in five.
        limit = law.rvs((4, n), rng=rng).max(axis=0)
        return {"times": np.minimum(times, limit), "censored": times > limit}
    return {"times": times}
