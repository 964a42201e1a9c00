"""The covariance of a maximum: from the information alone, or from independent clusters."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np
from scipy import special

from sojourn.errors import InputError
from sojourn.laws.family import Array
from sojourn.optimize.newton import Index

#: A standard error this large on a log scale spans a factor of 1e17: the data do not say.
HOPELESS = 10.0
# More clusters than this add little to a variance, so they are joined in groups.
_MOST_CLUSTERS = 200
# No cluster counts as holding more than this share of the information in any direction, as
# leaving it out would then leave nothing. After Fay and Graubard, "Small-Sample Adjustments for
# Wald-Type Tests Using Sandwich Estimators".
_MOST_LEVERAGE = 0.9
# The information in a direction that has none but rounding error.
_FLAT = 1e-10


def checked_level(level: Any) -> float:
    if not (isinstance(level, Real) and 0 < float(level) < 1):
        raise InputError(f"level is {level!r}; give a probability such as 0.95")
    return float(level)


def joined(clusters: Index) -> Index:
    """Clusters numbered from 0, and few enough to leave out each in turn."""
    return np.unique(clusters, return_inverse=True)[1] % _MOST_CLUSTERS


def members(clusters: Index) -> list[tuple[int, Index]]:
    """Each cluster that occurs, with its rows."""
    order = clusters.argsort(kind="stable")
    names, first = np.unique(clusters[order], return_index=True)
    return list(zip(names.tolist(), np.split(order, first[1:]), strict=False))


def degrees_of_freedom(influence: Array) -> Array:
    """Satterthwaite's, for each row of (quantities, clusters): few if few clusters weigh much."""
    squares = influence**2
    # Among clusters that are alike, normal errors make the ratio a third of their number.
    effective = 3 * squares.sum(axis=-1) ** 2 / np.maximum((squares**2).sum(axis=-1), 1e-300)
    return np.maximum(np.minimum(effective, np.count_nonzero(influence, axis=-1) - 1), 1.0)


def wald(estimate: Any, se: Any, df: Any, level: float) -> tuple[Array, Array, Array]:
    """The limits, and the p-value of no effect, by Student's t."""
    df = np.minimum(df, 1e9)
    reach = special.stdtrit(df, (1 + checked_level(level)) / 2) * se
    with np.errstate(invalid="ignore", divide="ignore"):
        pvalue = 2 * special.stdtr(df, -np.abs(np.divide(estimate, se)))
    return estimate - reach, estimate + reach, pvalue


@dataclass(frozen=True, eq=False)
class Errors:
    """The information at a maximum and, if the visits come in clusters, each one's part in it."""

    information: Array
    #: (clusters, parameters) and (clusters, parameters, parameters).
    scores: Array | None = None
    parts: Array | None = None
    #: How far some clusters move the estimate, where a refit without each has shown it.
    refitted: Mapping[int, Array] = field(default_factory=dict)

    @cached_property
    def plain_root(self) -> Array:
        """R with R Rᵀ the inverse of the information."""
        strengths, axes = np.linalg.eigh(np.nan_to_num(self.information))
        return axes / np.sqrt(np.maximum(strengths, _FLAT))

    @cached_property
    def root(self) -> Array:
        """R with R Rᵀ the covariance.

        With clusters, a column is how far one cluster moves the estimate: the jackknife, with one
        Newton step in place of each refit.
        """
        if self.scores is None or self.parts is None:
            return self.plain_root
        white, count = self.plain_root, int(self.scores.any(axis=1).sum())
        leverage, axes = np.linalg.eigh(np.nan_to_num(white.T @ self.parts @ white))
        along = np.einsum("gi,gij->gj", self.scores @ white, axes)
        moves = np.einsum("gij,gj->ig", axes, along / (1 - np.minimum(leverage, _MOST_LEVERAGE)))
        moves = white @ moves
        for cluster, own in self.refitted.items():
            moves[:, cluster] = own
        return moves * np.sqrt(1 - 1 / max(count, 2))

    def of(self, slopes: Array) -> tuple[Array, Array]:
        """The standard errors and degrees of freedom of quantities with these slopes by row."""
        own = slopes @ self.root
        df = np.full(len(own), np.inf) if self.scores is None else degrees_of_freedom(own)
        return np.linalg.norm(own, axis=1), df

    def joint_pvalue(self, slopes: Array, estimates: Array) -> float:
        """Wald's test that several quantities are all nil; with clusters, Hotelling's."""
        own, q = slopes @ self.root, len(slopes)
        statistic = float((np.linalg.lstsq(own, estimates, rcond=None)[0] ** 2).sum())
        if self.scores is None:
            return float(special.chdtrc(q, statistic))
        df = float(degrees_of_freedom(own).mean())
        left = df - q + 1
        return float(special.fdtrc(q, left, statistic * left / (q * df))) if left > 0 else np.nan
