"""The best mixture of one family and size, for each sample of a batch.

1. Many starts are climbed on coarse bins.
2. A sample whose best start stays under the value that it needs is left there.
3. Where the best is not plainly the best, split-and-merge rounds on finer bins try to improve it.
4. The best few are climbed on the whole sample.
"""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sojourn.laws.family import Array, Family
from sojourn.optimize import starts
from sojourn.optimize.climb import Solutions, climb
from sojourn.optimize.likelihood import log_likelihood
from sojourn.optimize.multistart import BinnedSamples
from sojourn.optimize.newton import Evaluation, Index
from sojourn.optimize.parameters import Structure
from sojourn.optimize.soundness import best_of_each, ranked, sound, well_supported
from sojourn.optimize.table import Rows, Table
from sojourn.samples.columns import Mask

# Rows in the bins of step 1, of step 3, and of a very large sample's first pass through step 4.
_COARSE, _MEDIUM, _FINE = 72, 1024, 4096
# Split-and-merge rounds, and the fresh starts with overlapping components in each.
_ROUNDS, _OVERLAPPING = 3, 24
# From this size on, the starts of step 1 leave out too many arrangements to be trusted alone.
_MANY_COMPONENTS = 4
# The solutions that reach step 4, besides the best well-supported one.
_FINALISTS = 3
# Differences of value, in units of the binning error: one within which bins may have put two
# solutions in the wrong order; one under which they are the same; and one that earns another round.
_CLOSE, _SAME, _PROGRESS = 1.5, 0.03, 0.1
# The scan statistic is a maximum over many runs of rows, which chance alone lifts by about this.
_MISFIT_BY_CHANCE = 5.0


class Stage(NamedTuple):
    """The best solution of one family and size for each of some samples."""

    best: Solutions
    #: Which went through every step. The others serve only as starts for the next size.
    finished: Mask
    #: What to add to a value on the coarse bins to estimate that on the whole sample.
    correction: Array


class Search:
    """A batch of samples, with the bins and starts that all families and sizes share."""

    def __init__(
        self, samples: Sequence[Rows], objective: Callable[..., Evaluation] = log_likelihood
    ) -> None:
        self.objective = objective
        self.full = Table(samples)
        # Very large samples pass through finer bins, so that only one climb meets all their rows.
        self._fine_rows = [rows.binned(_FINE) for rows in samples]
        self.coarse = BinnedSamples([rows.binned(_COARSE) for rows in self._fine_rows], objective)
        self.is_binned = self.coarse.table.lengths < self.full.lengths
        fine = Table(self._fine_rows) if self.full.lengths.max() > _FINE else None
        self._last_tables = [self.full] if fine is None else [fine, self.full]

    @cached_property
    def medium(self) -> BinnedSamples:
        if not self.is_binned.any():
            return self.coarse
        return BinnedSamples([rows.binned(_MEDIUM) for rows in self._fine_rows], self.objective)

    def run(
        self, family: Family, k: int, who: Index, before: Stage | None, needed: Array, first: Mask
    ) -> Stage:
        """The best `k` components for the samples `who`, growing from the stage `before`.

        `needed` is the value under which a sample's fit is of no interest. Where it is the `first`
        size, there is no smaller fit to fall back on. Both are indexed by sample.
        """
        structure, smaller = (family,) * k, None
        correction = np.zeros(needed.size) if before is None else before.correction.copy()
        if before is not None and before.best.theta.shape[1] == k - 1:
            smaller = before.best.take(np.isin(before.best.owner, who))
        found, may_improve = self._from_starts(structure, who, smaller, needed - correction)
        best = best_of_each(found)
        wanted = np.zeros(needed.size, dtype=bool)
        wanted[who] = ~(best.value + correction[who] < needed[who])
        if smaller is not None:
            self._want_hidden(structure[1:], smaller, needed - correction, wanted)
        best = best.take(~wanted[who])
        if wanted.any():
            done = self._improved(structure, found.take(wanted[found.owner]), may_improve)
            done = self._on_whole_samples(structure, done)
            if (unsound := first[done.owner] & ~sound(done)).any():
                done = best_of_each(done.join(self._restarted(structure, done.owner[unsound])))
            if self.is_binned[done.owner].any():
                error = done.value - self.coarse.value(structure, done)
                correction[done.owner] = np.where(self.is_binned[done.owner], error, 0.0)
            best = best_of_each(best.join(done))
        return Stage(best, wanted[best.owner], correction)

    def _want_hidden(
        self, structure: Structure, smaller: Solutions, needed: Array, wanted: Mask
    ) -> None:
        """Add the samples in which a cluster too narrow for the coarse bins may close the gap."""
        smaller = smaller.take((self.is_binned & ~wanted)[smaller.owner])
        if smaller.owner.size:
            misfit = self.medium.misfit.worst(structure, smaller.theta, smaller.owner)
            reach = self.coarse.value(structure, smaller) + misfit - _MISFIT_BY_CHANCE
            wanted[smaller.owner] = reach > needed[smaller.owner]

    def _from_starts(
        self, structure: Structure, who: Index, smaller: Solutions | None, needed: Array
    ) -> tuple[Solutions, Mask]:
        """Step 1: the finalists on coarse bins, and the samples that step 3 might improve."""
        k, coarse = len(structure), self.coarse
        grown = np.zeros_like(self.is_binned)
        if k == 1:
            return self._finalists(
                coarse.multistart(structure, (who, coarse.starts.whole(who)))
            ), grown
        sets = [(who, coarse.starts.partitions(who, k))]
        if smaller is not None and smaller.owner.size:
            moments = starts.to_moments(structure[1:], smaller.theta)[..., None]
            added = coarse.misfit.with_component(structure[1:], smaller.owner, moments)
            sets += [(smaller.owner, starts.split(moments)), (smaller.owner, added)]
            grown[smaller.owner] = True
        # A small sample that grew from the size before has already seen the moves of step 3.
        may_improve = self.is_binned | ~grown | (k >= _MANY_COMPONENTS)
        found = coarse.multistart(structure, *sets, to_beat=needed, stop_at_first=may_improve)
        return self._finalists(found), may_improve

    def _improved(self, structure: Structure, found: Solutions, may_improve: Mask) -> Solutions:
        """Step 3, for the samples that need it."""
        lead = best_of_each(found)
        lead = lead.take(may_improve[lead.owner])
        if lead.owner.size:
            lead = lead.take(~self.coarse.plainly_best(structure, lead))
        if not lead.owner.size:
            return found
        doubtful = np.isin(found.owner, lead.owner)
        improved = self._split_and_merged(structure, found.take(doubtful))
        return found.take(~doubtful).join(self._finalists(improved))

    def _split_and_merged(self, structure: Structure, found: Solutions) -> Solutions:
        """Rounds of new starts around each sample's best, until one brings no progress."""
        found = self.medium.polished(structure, found)
        lead, error = best_of_each(found), self.medium.binning_error
        to_beat, reached = np.full((2, error.size), -np.inf)
        for turn in range(_ROUNDS):
            reached[lead.owner] = np.where(sound(lead), lead.value, -np.inf)
            trusted = found.take(well_supported(found.diagnostics))
            np.maximum.at(to_beat, trusted.owner, trusted.value)
            found = found.join(self._one_round(structure, lead, turn, to_beat))
            lead = best_of_each(found.take(np.isin(found.owner, lead.owner)))
            gained = lead.value > reached[lead.owner] + _PROGRESS * error[lead.owner]
            # Two components merge in only one way, so another round would repeat this one.
            lead = lead.take(gained & ((len(structure) > 2) | ~sound(lead)))
            if not lead.owner.size:
                break
        return found

    def _one_round(
        self, structure: Structure, lead: Solutions, turn: int, to_beat: Array
    ) -> Solutions:
        """Merge two components, then split one or add one; with fresh starts beside them."""
        who, coarse, medium = lead.owner, self.coarse, self.medium
        fewer, _ = coarse.merged(structure, lead)
        fresh = coarse.starts.overlapping(who, len(structure), turn * _OVERLAPPING, _OVERLAPPING)
        # Broad components show on coarse bins. Only narrow ones need the finer ones.
        broad = self._finalists(
            coarse.multistart(structure, (who, starts.split(fewer)), (who, fresh))
        )
        return medium.multistart(
            structure,
            (broad.owner, starts.to_moments(structure, broad.theta)[..., None]),
            (who, medium.misfit.with_component(structure[1:], who, fewer)),
            (who, starts.broadened(starts.to_moments(structure, lead.theta))),
            to_beat=to_beat,
        )

    def _on_whole_samples(self, structure: Structure, found: Solutions) -> Solutions:
        """Step 4."""
        for table in self._last_tables:
            found = best_of_each(climb(self.objective, structure, found.theta, table, found.owner))
        return found

    def _restarted(self, structure: Structure, who: Index) -> Solutions:
        """Fresh starts, for samples whose every finalist collapsed on the whole sample."""
        fresh = self.medium.starts.overlapping(
            who, len(structure), _ROUNDS * _OVERLAPPING, _OVERLAPPING
        )
        found, good, leader = ranked(self.medium.multistart(structure, (who, fresh)))
        distinct = np.diff(found.value, prepend=np.inf) < -_SAME
        first = leader == np.arange(leader.size)
        return self._on_whole_samples(structure, found.take(first | good & distinct))

    def _finalists(self, found: Solutions) -> Solutions:
        """Each sample's best few distinct solutions: bins may have put them in the wrong order."""
        found, good, leader = ranked(found)
        error, binned = self.coarse.binning_error[found.owner], self.is_binned[found.owner]
        first = leader == np.arange(leader.size)
        close = found.value > found.value[leader] - _CLOSE * error
        distinct = np.diff(found.value, prepend=np.inf) < -_SAME * error
        chosen = first | (good & close & distinct & binned)
        rank = np.cumsum(chosen)
        chosen &= rank - rank[leader] < _FINALISTS
        # The best well-supported one goes too, in case the others collapse on the whole sample.
        safe = np.flatnonzero(well_supported(found.diagnostics) & binned)
        chosen[safe[np.diff(found.owner[safe], prepend=-1) > 0]] = True
        return found.take(chosen)
