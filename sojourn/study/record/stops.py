"""Time up, time down and stops, as a log shows them. A stop is an unbroken time not ready."""

import math
from collections.abc import Collection
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from sojourn.inference.ratios import exponential_interval, ratio_interval
from sojourn.laws.base import Seed
from sojourn.logs import Log
from sojourn.logs.roles import FAILURE_TIMES

MEASURES = ("readiness", "mtbf", "mttr")
# Two blocks cannot show how much a third might differ.
_FEWEST_BLOCKS = 3


class Totals(NamedTuple):
    """Time up, time down, stops begun and stops ended: of each visit, or of each block."""

    up: np.ndarray
    down: np.ndarray
    failures: np.ndarray
    repairs: np.ndarray

    @classmethod
    def of(cls, visits: pd.DataFrame, ready: Collection[str]) -> "Totals":
        """By visit. A stop that was seen to end is repaired unless another state down follows."""
        is_up, duration = visits["state"].isin(ready).to_numpy(), visits["duration"].to_numpy()
        following = visits["next_state"]
        down_next = (following.notna() & ~following.isin(ready)).to_numpy()
        repaired = ~is_up & visits["ended"].to_numpy(bool) & ~down_next
        return cls(duration * is_up, duration * ~is_up, 1.0 * (is_up & down_next), 1.0 * repaired)

    def by(self, blocks: np.ndarray) -> "Totals":
        """Added up within blocks, which are numbered from 0."""
        return Totals(*(np.bincount(blocks, part) for part in self))

    def measures(self) -> pd.Series:
        """Readiness; MTBF, the time up for each failure; MTTR, the time down for each repair."""
        up, down, failures, repairs = (float(part.sum()) for part in self)
        pairs = (up, up + down), (up, failures), (down, repairs)
        return pd.Series([a / b if b else math.nan for a, b in pairs], index=MEASURES)

    def limits(self, level: float = 0.95, *, n_boot: int = 1999, rng: Seed = 0) -> pd.DataFrame:
        """The `low` and `high` limit of each measure, taking the blocks as independent.

        Where too few blocks hold a stop to resample them, times are taken as exponential.
        """
        seed = int(np.random.default_rng(rng).integers(2**63))

        def limits_of(top: np.ndarray, bottom: np.ndarray) -> np.ndarray:
            return np.array(ratio_interval(top, bottom, level, n_boot=n_boot, rng=seed))

        def mean_limits(time: np.ndarray, ends: np.ndarray) -> np.ndarray:
            if not np.isnan(found := limits_of(time, ends)).any():
                return found
            total = max(float(time.sum()), 0.0)
            return np.array(exponential_interval(total, max(float(ends.sum()), 0.0), level))

        mtbf, mttr = mean_limits(self.up, self.failures), mean_limits(self.down, self.repairs)
        odds = limits_of(self.down, self.up)
        if np.isnan(odds).any():
            odds = self._exponential_odds(level)
        table = pd.DataFrame([1 / (1 + odds[::-1]), mtbf, mttr], MEASURES, ["low", "high"])
        table.loc[[False, not self.up.any(), not self.down.any()]] = math.nan
        return table

    def _exponential_odds(self, level: float) -> np.ndarray:
        """Limits for time down over time up: the ratio of two exponential means has an F law."""
        up, down, failures, repairs = (float(part.sum()) for part in self)
        if len(self.up) < _FEWEST_BLOCKS or min(up, down, failures, repairs) <= 0:
            return np.array([0.0, math.inf])
        return (
            down
            / up
            * special.fdtri(2 * failures, 2 * repairs, (1 + level * np.array([-1, 1])) / 2)
        )


def failure_times_only(log: Log) -> bool:
    """Whether the log gives no lengths of stops, and so times between failures but no readiness."""
    return log.layout.get("shape") == FAILURE_TIMES


def stop_numbers(visits: pd.DataFrame, ready: Collection[str]) -> np.ndarray:
    """For each visit, the number from 0 of the stop that it is part of; -1 where it is ready."""
    down = ~visits["state"].isin(ready).to_numpy()
    following = visits["next_state"]
    goes_on = down & (following.notna() & ~following.isin(ready)).to_numpy()
    same_unit = np.diff(pd.factorize(visits["unit"])[0], prepend=-1) == 0
    begins = down & ~(np.roll(goes_on, 1) & same_unit)
    return np.where(down, np.cumsum(begins) - 1, -1)
