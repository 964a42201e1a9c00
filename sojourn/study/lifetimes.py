"""Visits as a fitter wants them: times, censoring and late entry."""

from typing import NamedTuple

import numpy as np
import pandas as pd


class Lifetimes(NamedTuple):
    """Each visit lasted `times`, or longer where `censored`, and was watched from age `entry`."""

    times: np.ndarray
    censored: np.ndarray
    entry: np.ndarray

    @classmethod
    def of(cls, visits: pd.DataFrame) -> "Lifetimes":
        """A visit whose start was not seen gives only a lower bound, even if its end was seen."""
        elapsed = visits["elapsed"].to_numpy(dtype=float)
        entry = np.nan_to_num(elapsed)
        censored = ~visits["ended"].to_numpy(dtype=bool) | np.isnan(elapsed)
        return cls(visits["duration"].to_numpy(dtype=float) + entry, censored, entry)


def time_by_state(visits: pd.DataFrame) -> pd.Series:
    """The time observed in each state."""
    return visits.groupby("state", observed=True)["duration"].sum()
