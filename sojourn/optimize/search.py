"""The best mixture of one family and size, for each sample of a batch.

1. Many starts are climbed on coarse bins. That estimates the value that each sample can reach.
2. Where the best start is not plainly the best, split-and-merge rounds on finer bins improve it.
3. The best few solutions are climbed on the whole sample.

A `Stage` does step 1 when it is made, and the others only for the samples that it is asked to
finish. `sojourn.fitting.growth` decides which.
"""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from sojourn.laws.family import Array
from sojourn.optimize import starts
from sojourn.optimize.climb import Solutions, climb
from sojourn.optimize.likelihood import log_likelihood
from sojourn.optimize.multistart import BinnedSamples, StartSet, as_starts
from sojourn.optimize.newton import Evaluation, Index
from sojourn.optimize.parameters import Structure
from sojourn.optimize.soundness import best_of_each, ranked, sound, well_supported
from sojourn.optimize.table import Rows, Table
from sojourn.samples.columns import Mask

# Rows in the bins of step 1, of step 2, and of a very large sample's first pass through step 3.
_COARSE, _MEDIUM, _FINE = 72, 1024, 4096
# A search for one component alone takes so few steps that binning a smaller sample does not pay.
_COARSE_FOR_ONE = 384
# Split-and-merge rounds, and the fresh starts with overlapping components in each.
_ROUNDS, _OVERLAPPING = 3, 24
# From this size on, the starts of step 1 leave out too many arrangements to be trusted alone.
_MANY_COMPONENTS = 4
# The solutions that reach step 3, besides the best well-supported one.
_FINALISTS = 3
# Differences of value, in units of the binning error: one within which bins may have put two
# solutions in the wrong order; one under which they are the same; and one that earns another round.
_CLOSE, _SAME, _PROGRESS = 1.5, 0.03, 0.1
# The scan statistic is a maximum over many runs of rows, which chance alone lifts by about this.
_MISFIT_BY_CHANCE = 5.0
# A family that trails another of its size by more than so many binning errors, even from that
# one's arrangement of components, does not overtake it in step 2.
_OVERTAKING = 2.0


class Search:
    """A batch of samples, with the bins and starts that all families and sizes share."""

    def __init__(
        self,
        samples: Sequence[Rows],
        objective: Callable[..., Evaluation] = log_likelihood,
        *,
        one_component: bool = False,
    ) -> None:
        self.objective = objective
        self.full = Table(samples)
        # Very large samples pass through finer bins, so that only one climb meets all their rows.
        self._fine_rows = [rows.binned(_FINE) for rows in samples]
        coarse = _COARSE_FOR_ONE if one_component else _COARSE
        self.coarse = BinnedSamples([rows.binned(coarse) for rows in self._fine_rows], objective)
        self.is_binned = self.coarse.table.lengths < self.full.lengths
        fine = Table(self._fine_rows) if self.full.lengths.max() > _FINE else None
        self._last_tables = [self.full] if fine is None else [fine, self.full]

    @cached_property
    def medium(self) -> BinnedSamples:
        if not self.is_binned.any():
            return self.coarse
        return BinnedSamples([rows.binned(_MEDIUM) for rows in self._fine_rows], self.objective)

    def on_whole_samples(self, structure: Structure, found: Solutions) -> Solutions:
        """Step 3: the best of each sample's solutions, once all are climbed on every row."""
        for table in self._last_tables:
            found = best_of_each(climb(self.objective, structure, found.theta, table, found.owner))
        return found

    def finalists(self, found: Solutions) -> Solutions:
        """Each sample's best few distinct solutions: bins may have put them in the wrong order."""
        found, good, leader = ranked(found)
        error, binned = self.coarse.binning_error[found.owner], self.is_binned[found.owner]
        first = leader == np.arange(leader.size)
        if not binned.any():
            return found.take(first)
        close = found.value > found.value[leader] - _CLOSE * error
        distinct = np.diff(found.value, prepend=np.inf) < -_SAME * error
        chosen = first | (good & close & distinct & binned)
        rank = np.cumsum(chosen)
        chosen &= rank - rank[leader] < _FINALISTS
        # The best well-supported one goes too, in case the others collapse on the whole sample.
        safe = np.flatnonzero(well_supported(found.diagnostics) & binned)
        chosen[safe[np.diff(found.owner[safe], prepend=-1) > 0]] = True
        return found.take(chosen)

    def split_and_merged(self, structure: Structure, found: Solutions) -> Solutions:
        """Step 2: rounds of new starts around each sample's best, until one brings no progress."""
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
        return self.finalists(found)

    def _one_round(
        self, structure: Structure, lead: Solutions, turn: int, to_beat: Array
    ) -> Solutions:
        """Merge two components, then split one or add one; with fresh starts beside them."""
        who, coarse, medium = lead.owner, self.coarse, self.medium
        fewer, _ = coarse.merged(structure, lead)
        fresh = coarse.starts.overlapping(who, len(structure), turn * _OVERLAPPING, _OVERLAPPING)
        # Broad components show on coarse bins. Only narrow ones need the finer ones.
        broad = self.finalists(
            coarse.multistart(structure, (who, starts.split(fewer)), (who, fresh))
        )
        return medium.multistart(
            structure,
            as_starts(structure, broad),
            (who, medium.misfit.with_component(structure[1:], who, fewer)),
            (who, starts.broadened(starts.to_moments(structure, lead.theta))),
            to_beat=to_beat,
        )

    def restarted(self, structure: Structure, who: Index) -> Solutions:
        """Fresh starts, for samples whose every finalist collapsed on the whole sample."""
        fresh = self.medium.starts.overlapping(
            who, len(structure), _ROUNDS * _OVERLAPPING, _OVERLAPPING
        )
        found, good, leader = ranked(self.medium.multistart(structure, (who, fresh)))
        distinct = np.diff(found.value, prepend=np.inf) < -_SAME
        first = leader == np.arange(leader.size)
        return self.on_whole_samples(structure, found.take(first | good & distinct))


class Stage:
    """The search for one family and size, on the samples `who`.

    It grows from the stage `before`, of one component fewer. `needed` is the value under which a
    sample's fit is of no interest. It and every mask here are indexed by sample.
    """

    def __init__(
        self,
        search: Search,
        structure: Structure,
        who: Index,
        before: "Stage | None",
        needed: Array,
    ) -> None:
        self.search, self.structure = search, structure
        #: What to add to a value on the coarse bins to estimate that on the whole sample.
        self._correction: Array = np.zeros(needed.size)
        #: The samples that went through step 2.
        self.rearranged = np.zeros(needed.size, dtype=bool)
        smaller, reached = None, np.full(needed.size, -np.inf)
        if before is not None:
            smaller = before.best.take(np.isin(before.best.owner, who))
            judged = smaller.take((search.is_binned & np.isfinite(needed))[smaller.owner])
            if judged.owner.size:
                reached[judged.owner] = self._calibrate(before, judged)
        self._finalists, self._may_improve = self._from_starts(who, smaller, needed)
        #: Each sample's best solution so far. Until it is finished, it serves only as a start.
        self.best: Solutions = best_of_each(self._finalists)
        #: The value that each sample is expected to reach.
        self.estimate = np.full(needed.size, -np.inf)
        self.estimate[who] = self.best.value + self._correction[who]
        self.is_unfinished = np.zeros(needed.size, dtype=bool)
        self.is_unfinished[who] = True
        #: The samples that may reach the value needed.
        self.promising = np.zeros(needed.size, dtype=bool)
        self.promising[who] = ~(self.estimate[who] < needed[who])
        if smaller is not None:
            self._allow_for_narrow_clusters(smaller, needed - reached)

    def _calibrate(self, before: "Stage", smaller: Solutions) -> Array:
        """Learn the error of the coarse bins from the smaller fits, and give their true values."""
        who, on_bins = smaller.owner, self.search.coarse.value(before.structure, smaller)
        self._correction[who] = np.where(
            before.is_unfinished[who], before._correction[who], smaller.value - on_bins
        )
        return on_bins + self._correction[who]

    def _from_starts(
        self, who: Index, smaller: Solutions | None, needed: Array
    ) -> tuple[Solutions, Mask]:
        """Step 1: the finalists on coarse bins, and the samples that step 2 might improve."""
        search, coarse, structure = self.search, self.search.coarse, self.structure
        k, grown = len(structure), np.zeros(needed.size, dtype=bool)
        if k == 1:
            found = coarse.multistart(structure, (who, coarse.starts.whole(who)))
            return best_of_each(found), grown
        sets = [(who, coarse.starts.partitions(who, k))]
        if smaller is not None and smaller.owner.size:
            owner, moments = as_starts(structure[1:], smaller)
            added = coarse.misfit.with_component(structure[1:], owner, moments)
            sets += [(owner, starts.split(moments)), (owner, added)]
            grown[owner] = True
        # A small sample that grew from the size before has already seen the moves of step 2.
        may_improve = search.is_binned | ~grown | (k >= _MANY_COMPONENTS)
        found = coarse.multistart(
            structure, *sets, to_beat=needed - self._correction, stop_at_first=may_improve
        )
        return search.finalists(found), may_improve

    def _allow_for_narrow_clusters(self, smaller: Solutions, gain_needed: Array) -> None:
        """A cluster too narrow for the coarse bins may still lift a sample to the value needed."""
        smaller = smaller.take((np.isfinite(gain_needed) & ~self.promising)[smaller.owner])
        if (who := smaller.owner).size:
            misfit = self.search.medium.misfit.worst(self.structure[1:], smaller.theta, who)
            self.promising[who] = misfit - _MISFIT_BY_CHANCE > gain_needed[who]

    def can_rival(self, among: Mask, rivals: Sequence[StartSet], needed: Array) -> Mask:
        """Which of these samples may reach a value that another family has set.

        `rivals` holds that family's solutions where step 2 found them. Such an arrangement of
        components is likely to suit this family too, so it is tried before judging.
        """
        search = self.search
        bar = needed - _OVERTAKING * search.coarse.binning_error
        rivals = [(who[among[who]], moments[:, :, among[who]]) for who, moments in rivals]
        if rivals := [rival for rival in rivals if rival[0].size]:
            tried = np.isin(self._finalists.owner, np.concatenate([who for who, _ in rivals]))
            own = as_starts(self.structure, self._finalists.take(tried))
            found = search.medium.multistart(self.structure, own, *rivals, to_beat=bar)
            self._finalists = self._finalists.take(~tried).join(search.finalists(found))
            self._keep(best := best_of_each(found))
            self.estimate[best.owner], self.rearranged[best.owner] = best.value, True
        return among & ~(self.estimate < bar)

    def finish(self, chosen: Mask, smallest: Mask) -> Solutions:
        """Steps 2 and 3. A sample's `smallest` size has no smaller fit to fall back on."""
        search, structure = self.search, self.structure
        found = self._finalists.take(chosen[self._finalists.owner])
        lead = best_of_each(found)
        lead = lead.take((self._may_improve & ~self.rearranged)[lead.owner])
        if lead.owner.size:
            self.rearranged[lead.owner] = ~search.coarse.plainly_best(structure, lead)
        if (doubtful := self.rearranged[found.owner]).any():
            improved = search.split_and_merged(structure, found.take(doubtful))
            found = found.take(~doubtful).join(improved)
        done = search.on_whole_samples(structure, found)
        if (unsound := smallest[done.owner] & ~sound(done)).any():
            done = best_of_each(done.join(search.restarted(structure, done.owner[unsound])))
        self._keep(done)
        self.is_unfinished[done.owner] = False
        return done

    def _keep(self, best: Solutions) -> None:
        """Replace the best solutions of some samples."""
        self.best = best_of_each(self.best.take(~np.isin(self.best.owner, best.owner)).join(best))
