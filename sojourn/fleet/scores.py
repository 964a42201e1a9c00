"""Rank scores of visits, which allow for censoring and use no fitted law."""

import numpy as np

from sojourn.laws.family import Array
from sojourn.study.record.lifetimes import Lifetimes

# Scores are rounded to so many grades to the unit, which makes their sums exact to compute.
_GRADES = 12
# One visit in 1,000 scores higher. The cap keeps the range of a sum, and so its cost, small.
_MOST_LOG_RANK = 6.0


def _scores(lives: Lifetimes, baseline: np.ndarray) -> Array:
    """Two scores of each visit against the `baseline` visits, which rise with its length.

    Peto and Peto's Wilcoxon score, S(entry) − S(t−) − S(t), best sees a shift of all the visits.
    The log-rank score, Λ(t) − Λ(entry) − 1, best sees a longer tail. A censored visit's scores
    lack the S(t−) and the 1.
    """
    times, censored, entry, _ = lives
    ends, ending = np.unique(times[baseline & ~censored], return_counts=True)
    at_risk = np.searchsorted(np.sort(entry[baseline]), ends, side="right")
    at_risk -= np.searchsorted(np.sort(times[baseline]), ends)
    curve = np.append(1.0, np.cumprod(1 - ending / at_risk))
    hazard = np.append(0.0, np.cumsum(ending / at_risk))
    first = np.searchsorted(ends, entry)
    before, after = (np.searchsorted(ends, times, side=side) for side in ("left", "right"))
    wilcoxon = curve[first] - curve[after] - curve[before] * ~censored
    log_rank = np.minimum(hazard[after] - hazard[first] - ~censored, _MOST_LOG_RANK)
    return np.array([wilcoxon, log_rank])


def grades_of(lives: Lifetimes, baseline: np.ndarray) -> np.ndarray:
    """The scores as whole numbers. Visits whose start was not seen are ranked among themselves."""
    scores = np.empty((2, len(baseline)))
    for rows in (lives.residual, ~lives.residual):
        scores[:, rows] = _scores(lives.subset(rows), baseline[rows])
    return np.rint((scores + 1) * _GRADES).astype(int)
