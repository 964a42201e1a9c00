"""How a state's mean goes with covariates, whatever its law.

Readiness uses only means, and a law fitted by likelihood can miss them. In a steady process the
time seen in a state over the visits that ended is its mean, with any law and however the units
differ. The regression below solves that equation with a mean that is log-linear in the covariates.
It is the likelihood of an exponential law, used only as an estimating equation.
"""

from dataclasses import dataclass

import numpy as np

from sojourn.fitting.regression.errors import HOPELESS, Errors, members
from sojourn.laws.family import Array
from sojourn.optimize.newton import Evaluation, Index, maximize
from sojourn.optimize.regression.search import STEEPEST
from sojourn.samples.columns import Mask


@dataclass(frozen=True, eq=False)
class MeanRegression:
    """ln(mean) = x · design, with the errors that the clusters show."""

    x: Array
    errors: Errors

    @property
    def undetermined(self) -> Mask:
        return np.linalg.norm(self.errors.plain_root, axis=1) > HOPELESS

    @classmethod
    def of(
        cls, seen: Array, ended: Mask, during: Array, at_end: Array, clusters: Index, count: int
    ) -> "MeanRegression":
        """From the time `seen` of each visit, with its design `during` the visit and `at_end`.

        The two differ in the unit's age, which goes on rising. Taking it at the start would put
        every cut visit's time at a high age and none of its end, and so make old units look good.
        """

        def derivatives(x: Array, rows: Index | slice) -> tuple[float, Array, Array]:
            design, ends = during[:, rows], at_end[:, rows] @ ended[rows]
            due = seen[rows] * np.exp(-x @ design)
            return -x @ ends - due.sum(), design @ due - ends, (design * due) @ design.T

        def objective(x: Array, _: Index) -> Evaluation:
            value, gradient, information = derivatives(x[:, 0], slice(None))
            complete = information.diagonal()[:, None] + 1e-3
            return Evaluation(
                np.array([value]), gradient[:, None], information[..., None], complete
            )

        start = np.log(seen.sum() / ended.sum()) * np.eye(len(during), 1)
        with np.errstate(all="ignore"):
            x = maximize(objective, start, (start - STEEPEST, start + STEEPEST), tolerance=1e-9).x[
                :, 0
            ]
        scores, parts = np.zeros((count, x.size)), np.zeros((count, x.size, x.size))
        for cluster, rows in members(clusters):
            _, scores[cluster], parts[cluster] = derivatives(x, rows)
        return cls(x, Errors(parts.sum(axis=0), scores, parts))
