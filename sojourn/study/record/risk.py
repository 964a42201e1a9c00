"""What the visits to one state show with no law: their mean, and the ends expected of each."""

import numpy as np

from sojourn.study.record.lifetimes import Lifetimes


class RiskSets:
    """At each time at which visits end, how many end and how many were at risk.

    Every visit must have a known age, so none may be residual.
    """

    def __init__(self, lifetimes: Lifetimes) -> None:
        self.times, self.censored, entry, _ = lifetimes
        self.ends, self.ending = np.unique(self.times[~self.censored], return_counts=True)
        self._first = np.searchsorted(self.ends, entry)
        self._last = np.searchsorted(self.ends, self.times, side="right")
        joining, leaving = (
            np.bincount(places, minlength=len(self.ends) + 1)
            for places in (self._first, self._last)
        )
        self.at_risk = np.cumsum(joining - leaving)[:-1]
        self.hazard = self.ending / self.at_risk

    def _while_at_risk(self, values: np.ndarray) -> np.ndarray:
        """For each visit, the sum of `values` over the ends at which it was at risk."""
        running = np.append(0.0, np.cumsum(values))
        return running[self._last] - running[self._first]

    def expected_ends(self) -> np.ndarray:
        """The Nelson-Aalen hazard that each visit was exposed to."""
        return self._while_at_risk(self.hazard)

    def mean_and_influence(self) -> tuple[float, np.ndarray]:
        """The Kaplan-Meier mean up to the longest visit, and each visit's influence on it.

        That is −Σ_k A_k (dN_k − Y_k d_k / n_k) / (n_k − d_k) over the ends, with n_k visits at
        risk, d_k ending, A_k the area under the curve from there on, and dN_k and Y_k the visit's
        own parts in d_k and n_k. With no censoring it is (t − mean) / n.
        """
        survival = np.append(1.0, np.cumprod(1 - self.hazard))
        widths = np.diff(self.ends, prepend=0.0, append=self.times.max())
        beyond = np.cumsum((survival * widths)[::-1])[::-1]
        slope = beyond[1:] / np.maximum(self.at_risk - self.ending, 1)
        own = np.where(self.censored, 0, np.append(0.0, slope)[self._last])
        return float(beyond[0]), self._while_at_risk(slope * self.hazard) - own
