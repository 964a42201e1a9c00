"""How a state's mean goes with covariates, whatever its law.

Readiness uses only means, and a law fitted by likelihood can miss them. In a steady process the
time seen in a state over the visits that ended is its mean, with any law and however the units
differ. The regression below solves that equation with a mean that is log-linear in the covariates.
It is the likelihood of an exponential law, used only as an estimating equation.
"""

from dataclasses import dataclass, replace

import numpy as np

from sojourn.fitting.regression.errors import HOPELESS, Errors, members
from sojourn.laws.family import Array
from sojourn.optimize.newton import Evaluation, Index, maximize
from sojourn.optimize.regression.search import STEEPEST
from sojourn.samples.columns import Mask

# One Newton step overstates the pull of a unit with one very long visit, several times over. The
# clusters that seem to move a coefficient further than this are left out in earnest, up to so many.
_FAR, _MOST_REFITS = 0.3, 10
# The damping of a coefficient about which the data say nothing.
_LEAST_INFORMATION = 1e-3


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

        def solved(start: Array, rows: Index | slice) -> Array:
            def objective(x: Array, _: Index) -> Evaluation:
                value, gradient, information = derivatives(x[:, 0], rows)
                complete = information.diagonal()[:, None] + _LEAST_INFORMATION
                return Evaluation(
                    np.array([value]), gradient[:, None], information[..., None], complete
                )

            start = start[:, None]
            with np.errstate(all="ignore"):
                return maximize(
                    objective, start, (start - STEEPEST, start + STEEPEST), tolerance=1e-9
                ).x[:, 0]

        x = solved(np.log(seen.sum() / ended.sum()) * np.eye(len(during))[0], slice(None))
        scores, parts = np.zeros((count, x.size)), np.zeros((count, x.size, x.size))
        for cluster, rows in members(clusters):
            _, scores[cluster], parts[cluster] = derivatives(x, rows)
        errors = Errors(parts.sum(axis=0), scores, parts)
        reach = np.abs(errors.root).max(axis=0)
        far = [own for own in np.argsort(-reach)[:_MOST_REFITS] if reach[own] > _FAR]
        moves = {own: x - solved(x, np.flatnonzero(clusters != own)) for own in far}
        return cls(x, replace(errors, refitted=moves))
