"""The best mixture of one family for each sample and number of components.

All starts of all samples race as one batch on binned rows. Where the leader is not plainly the
best, it is rebuilt (two components merged, then one split or added) beside many more starts,
until that stops helping. The best few then finish on the full sample.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property

import numpy as np

from sojourn.laws.family import Family
from sojourn.optimize import starts
from sojourn.optimize.climb import Solutions, climb
from sojourn.optimize.level import Level
from sojourn.optimize.likelihood import log_likelihood
from sojourn.optimize.newton import Evaluation, Index
from sojourn.optimize.parameters import Structure
from sojourn.optimize.soundness import leaders, ranked, sound, sturdy
from sojourn.optimize.table import Rows, Table

# Rows in the bins of the first race, of a rebuild, and of a very large sample's first finish.
_ROUGH, _MEDIUM, _FINE = 72, 1024, 4096
# Rounds of a rebuild, and the overlapping starts in each.
_ROUNDS, _OVERLAPPING = 3, 24
_FINALISTS = 3


class Search:
    """A search over a batch of samples, which shares their bins and starts among candidates."""

    def __init__(
        self, samples: Sequence[Rows], objective: Callable[..., Evaluation] = log_likelihood
    ) -> None:
        self.objective = objective
        self.full = Table(samples)
        # Very large samples pass through finer bins, so that only one climb meets all their rows.
        self._fine_rows = [rows.binned(_FINE) for rows in samples]
        self.rough = Level([rows.binned(_ROUGH) for rows in self._fine_rows], objective)
        self.binned = self.rough.table.lengths < self.full.lengths
        fine = Table(self._fine_rows) if self.full.lengths.max() > _FINE else None
        self.finishes = [self.full] if fine is None else [fine, self.full]

    @cached_property
    def medium(self) -> Level:
        if not self.binned.any():
            return self.rough
        return Level([rows.binned(_MEDIUM) for rows in self._fine_rows], self.objective)

    def run(self, family: Family, sizes: Sequence[Sequence[int]]) -> Iterator[Solutions]:
        """The best fits, for each number of components that any sample lists in `sizes`."""
        smaller = None
        least = np.array([min(wanted, default=0) for wanted in sizes])
        for k in sorted(set().union(*sizes)):
            who = np.array([place for place, wanted in enumerate(sizes) if k in wanted])
            structure = (family,) * k
            if k == 1:
                found = self.rough.race(structure, (who, self.rough.landscape.whole(who)))
                found = self._finished(structure, self._finalists(found))
            else:
                found = self._finished(structure, self._searched(structure, who, smaller))
                # A sample with no smaller fit to fall back on needs a sound one of this size.
                if (needy := (least[found.owner] == k) & ~sound(found)).any():
                    found = leaders(found.join(self._rescued(structure, found.owner[needy])))
            yield found
            smaller = found

    def _finished(self, structure: Structure, found: Solutions) -> Solutions:
        for table in self.finishes:
            found = leaders(climb(self.objective, structure, found.theta, table, found.owner))
        return found

    def _searched(self, structure: Structure, who: Index, smaller: Solutions | None) -> Solutions:
        k, landscape = len(structure), self.rough.landscape
        batches = [(who, landscape.partitions(who, k))]
        grew = np.zeros(self.binned.size, dtype=bool)
        if smaller is not None and smaller.theta.shape[1] == k - 1:
            base = smaller.take(np.isin(smaller.owner, who))
            if base.owner.size:
                before = starts.to_moments(structure[1:], base.theta)[..., None]
                batches.append((base.owner, starts.split(before)))
                batches.append((base.owner, landscape.patched(structure[1:], base.owner, before)))
                grew[base.owner] = True
        # A small sample that grew from the fit before has already seen the moves of a rebuild.
        may_rebuild = self.binned | ~grew | (k >= 4)
        found = self._finalists(self.rough.race(structure, *batches, hasty=may_rebuild))
        lead = leaders(found)
        lead = lead.take(may_rebuild[lead.owner])
        if lead.owner.size:
            lead = lead.take(~self.rough.settled(structure, lead))
        if not lead.owner.size:
            return found
        unsettled = np.isin(found.owner, lead.owner)
        rebuilt = self._rebuilt(structure, found.take(unsettled))
        return found.take(~unsettled).join(self._finalists(rebuilt))

    def _rebuilt(self, structure: Structure, found: Solutions) -> Solutions:
        level, k = self.medium, len(structure)
        found = level.polished(structure, found)
        lead = leaders(found)
        bar, reached = np.full((2, level.blur.size), -np.inf)
        for turn in range(_ROUNDS):
            who = lead.owner
            reached[who] = np.where(sound(lead), lead.value, -np.inf)
            believed = found.take(sturdy(found))
            np.maximum.at(bar, believed.owner, believed.value)
            fewer, _ = self.rough.merged(structure, lead)
            span = turn * _OVERLAPPING, (turn + 1) * _OVERLAPPING
            # Broad components show on rough bins. Only narrow ones need the finer ones.
            broad = self.rough.race(
                structure,
                (who, starts.split(fewer)),
                (who, self.rough.landscape.overlapping(who, k, *span)),
            )
            broad = self._finalists(broad)
            found = found.join(
                level.race(
                    structure,
                    (broad.owner, starts.to_moments(structure, broad.theta)[..., None]),
                    (who, level.landscape.patched(structure[1:], who, fewer)),
                    (who, starts.broadened(starts.to_moments(structure, lead.theta))),
                    bar=bar,
                )
            )
            lead = leaders(found.take(np.isin(found.owner, who)))
            gained = lead.value > reached[lead.owner] + 0.1 * level.blur[lead.owner]
            lead = lead.take(gained & ((k > 2) | ~sound(lead)))
            if not lead.owner.size:
                break
        return found

    def _rescued(self, structure: Structure, who: Index) -> Solutions:
        """Fresh starts, for samples whose every finalist collapsed on the full sample."""
        span = _ROUNDS * _OVERLAPPING, (_ROUNDS + 1) * _OVERLAPPING
        moments = self.medium.landscape.overlapping(who, len(structure), *span)
        found, good, leader = ranked(self.medium.race(structure, (who, moments)))
        distinct = np.diff(found.value, prepend=np.inf) < -0.03
        first = leader == np.arange(leader.size)
        return self._finished(structure, found.take(first | good & distinct))

    def _finalists(self, found: Solutions) -> Solutions:
        """Each sample's best few distinct solutions: bins may have put them in the wrong order."""
        found, good, leader = ranked(found)
        blur, binned = self.rough.blur[found.owner], self.binned[found.owner]
        first = leader == np.arange(leader.size)
        close = found.value > found.value[leader] - 1.5 * blur
        distinct = np.diff(found.value, prepend=np.inf) < -0.03 * blur
        chosen = first | (good & close & distinct & binned)
        rank = np.cumsum(chosen)
        chosen &= rank - rank[leader] < _FINALISTS
        # The best sturdy one goes too, in case the others collapse on the full sample.
        safe = np.flatnonzero(sturdy(found) & binned)
        chosen[safe[np.diff(found.owner[safe], prepend=-1) > 0]] = True
        return found.take(chosen)
