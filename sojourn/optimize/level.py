"""The samples of a search at one coarseness of bins, and races of many starts on them."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from sojourn.laws.family import Array
from sojourn.optimize import starts
from sojourn.optimize.climb import Solutions, climb
from sojourn.optimize.newton import Evaluation, Index, Progress
from sojourn.optimize.parameters import Structure, fixed_parameters
from sojourn.optimize.soundness import LEAST_SUPPORT, sound, sturdy
from sojourn.optimize.table import Rows, Table
from sojourn.samples.columns import Mask

# While searching, rounding matters only once a step is this share of a spread.
_ROUGH = 1.0
# The log-likelihood left to gain at which a climb on bins has arrived.
_TOLERANCE = 0.02
# How many of the cheapest mergers of two components are tried.
_MERGERS = 3

#: Samples, and starts for each of them as moments.
Starts = tuple[Index, Array]


class Level:
    def __init__(self, samples: Sequence[Rows], objective: Callable[..., Evaluation]) -> None:
        self.table = Table(samples)
        self.objective = partial(objective, fine=_ROUGH)
        self.landscape = starts.Landscape(self.table)
        # Bins blur the objective in proportion to the size of the sample.
        self.blur = np.maximum(1.0, self.table.ended / 2000)

    def polished(self, structure: Structure, found: Solutions) -> Solutions:
        """Solutions of another level, climbed on this one."""
        goal = _TOLERANCE * self.blur[found.owner]
        return climb(
            self.objective, structure, found.theta, self.table, found.owner, tolerance=goal
        )

    def race(
        self,
        structure: Structure,
        *batches: Starts,
        bar: Array | None = None,
        hasty: Mask | None = None,
    ) -> Solutions:
        """Climb from every start, abandoning what cannot reach the bar or its sample's best.

        The race of a `hasty` sample ends as soon as its best climb has arrived.
        """
        k = len(structure)
        owner = np.concatenate([np.repeat(who, moments.shape[-1]) for who, moments in batches])
        moments = np.concatenate([moments.reshape(3, k, -1) for _, moments in batches], axis=-1)
        best = np.full(self.blur.size, -np.inf) if bar is None else bar.copy()

        def abandon(progress: Progress) -> Mask:
            number, members, at, gain, converged = progress
            now = Solutions(
                at.value, at.value, at.diagnostics, owner[members], converged, converged
            )
            if number < 2:
                return np.zeros(gain.size, dtype=bool)
            count, support, _ = now.diagnostics.min(axis=1)
            trusted = sturdy(now)
            np.maximum.at(best, now.owner[trusted], now.value[trusted])
            behind = best[now.owner] - now.value
            lost = behind > 8 * gain + 2 * self.blur[now.owner]
            if hasty is not None and now.converged.any():
                over = np.zeros_like(hasty)
                over[now.owner[now.converged & trusted & (behind < 0.05)]] = True
                lost |= (over & hasty)[now.owner]
            return lost | (support < LEAST_SUPPORT) | (count < 2)

        return climb(
            self.objective,
            structure,
            starts.to_theta(structure, moments),
            self.table,
            owner,
            tolerance=_TOLERANCE * self.blur[owner],
            damping=1.0 if k > 1 else 0.01,
            max_steps=60,
            stop=abandon if k > 1 else None,
        )

    def merged(self, structure: Structure, lead: Solutions) -> tuple[Array, Array]:
        """Each fit with two components made one, in a few ways: the moments, and the best value."""
        fewer = starts.merged(starts.to_moments(structure, lead.theta), _MERGERS)
        theta = starts.to_theta(structure[1:], fewer.reshape(3, len(structure) - 1, -1))
        owner = np.repeat(lead.owner, fewer.shape[-1])
        ends = climb(
            self.objective,
            structure[1:],
            theta,
            self.table,
            owner,
            tolerance=0.1,
            damping=0.1,
            max_steps=3,
        )
        moments = starts.to_moments(structure[1:], ends.theta).reshape(fewer.shape)
        return moments, ends.value.reshape(lead.owner.size, -1).max(axis=1)

    def settled(self, structure: Structure, lead: Solutions) -> Mask:
        """Whether the weakest component is worth more than a new one could gain anywhere.

        Its worth is first read from the curvature. That understates it where components overlap,
        so a doubtful fit is then compared with its mergers.
        """
        information = self.objective(structure, lead.theta, self.table, lead.owner).information
        held = 1e-6 + 1e15 * fixed_parameters(structure).ravel()
        inverse = np.linalg.inv(np.nan_to_num(information.T) + np.diag(held))
        variance = np.diagonal(inverse, axis1=1, axis2=2)[:, : len(structure)]
        worth = (0.5 / variance).min(axis=1)
        misfit, _ = self.landscape.excesses(structure, lead.theta, lead.owner, 0)
        good = sound(lead)
        result = good & (worth > np.maximum(8, 2 * misfit))
        if (doubtful := good & ~result).any():
            worth = lead.value[doubtful] - self.merged(structure, lead.take(doubtful))[1]
            result[doubtful] = worth > np.maximum(20, 5 * misfit[doubtful])
        return result
