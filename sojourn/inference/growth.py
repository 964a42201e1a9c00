"""The textbook statistics of repeated failures: the power law, and three tests for a trend.

Failures are given by `unit`, numbered from 0, and by `age`, in order. Unit u is watched from age 0
to `watched[u]`. All but Lewis and Robinson's test take the failures as a Poisson process.
"""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from sojourn.inference.significance import LEVEL
from sojourn.laws.family import Array

# A failure within this share of the end of a unit's watch is what ended the watch.
_ROUNDING = 1e-9
# A power law's exponent is sought between these.
_EXPONENTS = 1e-3, 1e3
# The scatter of fewer units than this says too little.
_ENOUGH_UNITS = 5


@dataclass(frozen=True)
class Growth:
    """The power law (Crow-AMSAA): a unit has had (t / alpha) ** beta stops after t of time up.

    Attributes
    ----------
    beta
        Below 1 the stops grow rarer, and above 1 more frequent. The growth rate is 1 − beta.
    alpha
        The time up by which one stop is expected, in the log's unit.
    beta_se, alpha_se, loglik
        The standard errors and the log-likelihood, for a Poisson process.
    low, high
        95% limits for beta, widened where the stops come in bursts.
    mtbf
        The MTBF that the law has reached at the end of the longest record.

    Examples
    --------
    >>> study = sojourn.analyze(sojourn.examples.depot_log(), ready="running")
    >>> growth = study.trend().growth
    >>> growth.low < 1 < growth.high
    True
    """

    beta: float = math.nan
    alpha: float = math.nan
    beta_se: float = math.nan
    alpha_se: float = math.nan
    loglik: float = math.nan
    low: float = math.nan
    high: float = math.nan
    mtbf: float = math.nan


def power_law(unit: np.ndarray, age: Array, watched: Array, reach: float = 1.96) -> Growth:
    """The law of greatest likelihood for all units.

    The limits are `reach` standard errors wide, or as wide as the scatter of the units shows.
    """
    from scipy import optimize  # slow to import, and not needed by every study

    if (count := len(age)) < 2:
        return Growth()
    longest = float(watched.max())
    ends, mean_log = np.log(watched[watched > 0] / longest), float(np.log(age / longest).mean())

    def score(beta: float) -> float:
        return 1 / beta + mean_log - float(special.softmax(beta * ends) @ ends)

    if score(_EXPONENTS[0]) * score(_EXPONENTS[1]) >= 0:
        return Growth()
    beta = float(optimize.brentq(score, *_EXPONENTS, xtol=1e-13))
    log_alpha = float(special.logsumexp(beta * ends) - math.log(count)) / beta
    weights = special.softmax(beta * ends)
    centre = float(weights @ ends)
    beta_se = (count * (beta**-2 + float(weights @ (ends - centre) ** 2))) ** -0.5
    log_alpha_se = math.hypot(count**-0.5, (centre - log_alpha) * beta_se) / beta
    loglik = count * (math.log(beta / longest) + (beta - 1) * mean_log - beta * log_alpha - 1)
    if (units := len(np.unique(unit))) >= _ENOUGH_UNITS:
        scores = np.bincount(unit, 1 / beta + np.log(age / longest) - centre, len(watched))
        scores[watched > 0] -= count * weights * (ends - centre)
        scatter = beta_se * math.sqrt(scores @ scores * units / (units - 1))
        reach = max(reach, special.stdtrit(units - 1, 1 - LEVEL / 2) * scatter)
    with np.errstate(over="ignore"):
        logs = [log_alpha, -reach * beta_se / beta, reach * beta_se / beta, beta * log_alpha]
        alpha, low, high, mtbf = (np.exp(logs) * [longest, beta, beta, longest / beta]).tolist()
    return Growth(beta, alpha, beta_se, alpha * log_alpha_se, loglik, low, high, mtbf)


def _inner(unit: np.ndarray, age: Array, watched: Array) -> np.ndarray:
    """Which failures did not end their unit's watch."""
    last = np.diff(unit, append=-1) != 0
    return ~(last & (age >= watched[unit] * (1 - _ROUNDING)))


def _laplace(unit: np.ndarray, age: Array, watched: Array) -> float:
    inner = _inner(unit, age, watched)
    span = watched[unit[inner]]
    return float((age[inner] - span / 2).sum() / (math.sqrt(span @ span / 12) or math.nan))


def classical_tests(unit: np.ndarray, age: Array, watched: Array) -> pd.DataFrame:
    """The `statistic` and two-sided `pvalue` of each test, pooled over the units."""
    to_last = np.zeros(len(watched))
    np.maximum.at(to_last, unit, age)
    gaps = np.where(np.diff(unit, prepend=-1) != 0, age, np.diff(age, prepend=0.0))
    spread = float(gaps.std(ddof=1) / gaps.mean()) if len(gaps) > 1 else math.nan
    cut = _laplace(unit, age, to_last)
    normal = {
        "laplace": _laplace(unit, age, watched),
        "laplace_failure_truncated": cut,
        "lewis_robinson": cut / spread if spread > _ROUNDING else math.nan,
    }
    rows = {name: (z, 2 * special.ndtr(-abs(z))) for name, z in normal.items()}
    inner = _inner(unit, age, watched)
    chi2 = 2 * np.log(watched[unit] / age)[inner].sum() if inner.any() else math.nan
    tails = special.chdtr(2 * inner.sum(), chi2), special.chdtrc(2 * inner.sum(), chi2)
    rows["mil_hdbk_189"] = chi2, 2 * min(tails)
    return pd.DataFrame(rows, index=["statistic", "pvalue"]).T.rename_axis("test")


def unit_statistics(unit: np.ndarray, age: Array, watched: Array) -> dict[str, Array]:
    """Each unit's own `laplace` statistic and power-law `beta`; NaN where it has too few stops."""
    inner, place, units = _inner(unit, age, watched), age / watched[unit], len(watched)
    count, logs = np.bincount(unit, minlength=units), np.bincount(unit, -np.log(place), units)
    with np.errstate(divide="ignore", invalid="ignore"):
        spread = np.sqrt(np.bincount(unit, inner, units) / 12)
        return {
            "laplace": np.bincount(unit, inner * (place - 0.5), units) / spread,
            "beta": np.where((count > 1) & (logs > 0), count / logs, np.nan),
        }
