"""Many starts climbed at once on binned samples, with the hopeless ones abandoned early."""

from collections.abc import Callable, Sequence
from functools import cached_property, partial

import numpy as np

from sojourn.laws.family import Array
from sojourn.optimize import starts
from sojourn.optimize.climb import Solutions, climb
from sojourn.optimize.misfit import Misfit
from sojourn.optimize.newton import PINNED, Evaluation, Index, Progress
from sojourn.optimize.parameters import Structure, fixed_parameters
from sojourn.optimize.soundness import collapsing, sound, well_supported
from sojourn.optimize.spans import ROUGH
from sojourn.optimize.table import Rows, Table
from sojourn.samples.columns import Mask

# Binning errs by about one unit of log-likelihood for so many ended visits. Tolerances on binned
# samples are in units of that error, or of 1 if it is less.
_VISITS_PER_UNIT_ERROR = 2000
# The gain still expected at which a climb has converged, and the most steps that it may take.
_TOLERANCE, _MOST_STEPS = 0.02, 60
# The first steps from a rough start say little about where it will end.
_STEPS_BEFORE_ABANDONING = 2
# A climb is abandoned when it trails by more than so many of its next steps, plus a margin.
_STEPS_TO_CATCH_UP, _MARGIN = 8, 2.0
# A climb this close to its sample's best value is the best.
_TIED = 0.05
# How many of the cheapest mergers of two components are tried, and the steps that each is given.
_MERGERS, _MERGER_STEPS = 3, 3
# A merger starts near its maximum, and its value is needed only roughly.
_MERGER_DAMPING, _MERGER_TOLERANCE = 0.1, 0.1
# The damping of a first step that is EM's, and of one that is nearly Newton's.
_EM_DAMPING, _NEWTON_DAMPING = 1.0, 0.01
# Added to the information's diagonal so that it can be inverted.
_RIDGE = 1e-6
# A fit is plainly the best if its weakest component is worth this much log-likelihood, and this
# many times its worst misfit. Worth read from the curvature is understated, so less is asked of it.
_WORTH_BY_CURVATURE, _WORTH_BY_MERGING = (8.0, 2.0), (20.0, 5.0)

#: Samples, and starts for each of them as moments.
StartSet = tuple[Index, Array]


def as_starts(structure: Structure, found: Solutions) -> StartSet:
    """Solutions as starts, for any family."""
    return found.owner, starts.to_moments(structure, found.theta)[..., None]


class BinnedSamples:
    """The samples of a search at one coarseness of bins."""

    def __init__(self, samples: Sequence[Rows], objective: Callable[..., Evaluation]) -> None:
        self.table = Table(samples)
        self.objective = partial(objective, precision=ROUGH)
        self.starts = starts.Starts(self.table)
        self.binning_error = np.maximum(1.0, self.table.ended / _VISITS_PER_UNIT_ERROR)

    @cached_property
    def misfit(self) -> Misfit:
        return Misfit(self.table)

    def value(self, structure: Structure, found: Solutions) -> Array:
        """The objective on these bins, at solutions from elsewhere."""
        return self.objective(structure, found.theta, self.table, found.owner).value

    def polished(self, structure: Structure, found: Solutions) -> Solutions:
        """Solutions from elsewhere, climbed on these bins."""
        tolerance = _TOLERANCE * self.binning_error[found.owner]
        return climb(
            self.objective, structure, found.theta, self.table, found.owner, tolerance=tolerance
        )

    def multistart(
        self,
        structure: Structure,
        *sets: StartSet,
        to_beat: Array | None = None,
        stop_at_first: Mask | None = None,
    ) -> Solutions:
        """Climb from every start, abandoning those that cannot reach their sample's best.

        Both options are by sample. `to_beat` is a value that counts as already reached. With
        `stop_at_first`, all of a sample's climbs end as soon as the best has converged.
        """
        k = len(structure)
        owner = np.concatenate([np.repeat(who, moments.shape[-1]) for who, moments in sets])
        moments = np.concatenate([moments.reshape(3, k, -1) for _, moments in sets], axis=-1)
        best = np.full(self.binning_error.size, -np.inf) if to_beat is None else to_beat.copy()

        def abandon(progress: Progress) -> Mask:
            if progress.iteration < _STEPS_BEFORE_ABANDONING:
                return progress.converged
            who, value, diagnostics = owner[progress.members], progress.now.value, progress.now[-1]
            assert diagnostics is not None
            trusted = well_supported(diagnostics)
            np.maximum.at(best, who[trusted], value[trusted])
            behind = best[who] - value
            lost = behind > _STEPS_TO_CATCH_UP * progress.gain + _MARGIN * self.binning_error[who]
            if stop_at_first is not None and progress.converged.any():
                over = np.zeros_like(stop_at_first)
                over[who[progress.converged & trusted & (behind < _TIED)]] = True
                lost |= (over & stop_at_first)[who]
            return lost | collapsing(diagnostics)

        return climb(
            self.objective,
            structure,
            starts.to_theta(structure, moments),
            self.table,
            owner,
            tolerance=_TOLERANCE * self.binning_error[owner],
            # One component has no hidden labels, so it needs no EM steps.
            damping=_EM_DAMPING if k > 1 else _NEWTON_DAMPING,
            max_steps=_MOST_STEPS,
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
            tolerance=_MERGER_TOLERANCE,
            damping=_MERGER_DAMPING,
            max_steps=_MERGER_STEPS,
        )
        moments = starts.to_moments(structure[1:], ends.theta).reshape(fewer.shape)
        return moments, ends.value.reshape(lead.owner.size, -1).max(axis=1)

    def plainly_best(self, structure: Structure, lead: Solutions) -> Mask:
        """Whether the weakest component is worth more than a new one could gain anywhere.

        Its worth is first read from the curvature, as half the Wald statistic of its weight. That
        understates it where components overlap, so a doubtful fit is compared with its mergers.
        """
        information = self.objective(structure, lead.theta, self.table, lead.owner).information
        held = _RIDGE + PINNED * fixed_parameters(structure).ravel()
        inverse = np.linalg.inv(np.nan_to_num(information.T) + np.diag(held))
        variance = np.diagonal(inverse, axis1=1, axis2=2)[:, : len(structure)]
        worth = (0.5 / variance).min(axis=1)
        misfit = self.misfit.worst(structure, lead.theta, lead.owner)
        good, (least, times) = sound(lead), _WORTH_BY_CURVATURE
        result = good & (worth > np.maximum(least, times * misfit))
        if (doubtful := good & ~result).any():
            worth = lead.value[doubtful] - self.merged(structure, lead.take(doubtful))[1]
            least, times = _WORTH_BY_MERGING
            result[doubtful] = worth > np.maximum(least, times * misfit[doubtful])
        return result
