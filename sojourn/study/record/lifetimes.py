"""Visits as a fitter wants them: times, censoring, late entry and unseen starts."""

from typing import NamedTuple

import numpy as np
import pandas as pd


class Lifetimes(NamedTuple):
    """Each visit lasted `times`, or longer where `censored`, and was watched from age `entry`.

    A `residual` visit was already running, at an unknown age, when the record opened. Its time
    is the part that was seen, and `censored` says only whether its end was missed too.
    """

    times: np.ndarray
    censored: np.ndarray
    entry: np.ndarray
    residual: np.ndarray

    @classmethod
    def of(cls, visits: pd.DataFrame) -> "Lifetimes":
        """From rows of a log's visits.

        If the age of some cut visits is unknown, they are the oldest. The known ages would then
        mislead, so every cut visit is taken as residual.
        """
        elapsed = visits["elapsed"].to_numpy(dtype=float)
        residual = (elapsed != 0) & np.isnan(elapsed).any()
        entry = np.where(residual, 0.0, elapsed)
        times = visits["duration"].to_numpy(dtype=float) + entry
        return cls(times, ~visits["ended"].to_numpy(dtype=bool), entry, residual)

    def subset(self, rows: np.ndarray) -> "Lifetimes":
        """The visits that a mask, or an array of positions, chooses."""
        return Lifetimes(*(column[rows] for column in self))


def time_by_state(visits: pd.DataFrame) -> pd.Series:
    """The time observed in each state."""
    return visits.groupby("state", observed=True)["duration"].sum()
