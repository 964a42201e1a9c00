"""The best mixture of one family for each sample and number of components.

All starts of all samples climb as one batch on binned rows. Where they disagree, the leader is
rebuilt (two components merged, then one split or added) until that stops helping. The best few
then finish on the full sample.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property, partial

import numpy as np

from sojourn.fitting import starts
from sojourn.fitting.likelihood import Evaluation, Structure, log_likelihood
from sojourn.fitting.newton import Summits, climb, fixed_parameters
from sojourn.fitting.sample import Mask
from sojourn.fitting.table import Index, Rows, Table
from sojourn.laws.family import Array, Family

#: The fewest ended visits that make a component, rather than a chance cluster.
LEAST_VISITS = 5
# A component with less support than this has collapsed on one value.
_LEAST_SUPPORT = 1.25
# While searching, rounding matters only once a step is this share of a spread.
_ROUGH = 1.0
P = starts.P


def sound_parts(summits: Summits) -> Mask:
    """Which components hold enough visits, on more than one value."""
    count, support, purity = summits.health
    if len(count) == 1:
        return np.ones(count.shape, dtype=bool)
    log_spread = summits.theta[2]
    narrow = log_spread < (np.exp(summits.theta[0]) * log_spread).sum(axis=0) + np.log(P["narrow"])
    chance = (count < 2 * LEAST_VISITS - 0.5) & narrow & (purity < P["pure"])
    return (count > LEAST_VISITS - 0.5) & (support > _LEAST_SUPPORT) & ~chance


def _sturdy(summits: Summits) -> Mask:
    """Which climbs are far enough from collapse for their value on bins to be believed."""
    count, support, purity = summits.health
    return ((support > 3) & (count * np.where(purity > 0.9, 3, 1) > P["sturdy"])).all(axis=0)


def _ranked(summits: Summits) -> tuple[Summits, Mask, Index]:
    """Sorted by sample, sound before unsound, best first; with soundness and each one's leader."""
    sound = sound_parts(summits).all(axis=0)
    order = np.lexsort((-summits.value, ~sound, summits.owner))
    ranked = summits.take(order)
    return ranked, sound[order], np.searchsorted(ranked.owner, ranked.owner)


def leaders(summits: Summits) -> Summits:
    """The best climb of each sample, a sound one if there is any."""
    ranked, _, leader = _ranked(summits)
    return ranked.take(leader == np.arange(leader.size))


class Level:
    """The samples of a search at one coarseness, with starts and climbs on it."""

    def __init__(self, samples: Sequence[Rows], objective: Callable[..., Evaluation]) -> None:
        self.table = Table(samples)
        self.objective = partial(objective, fine=_ROUGH)
        self.landscape = starts.Landscape(self.table)
        # Bins blur the objective in proportion to the size of the sample.
        self.blur = np.maximum(1.0, self.table.ended / 2000)

    def climb(
        self, structure: Structure, *batches: tuple[Index, Array], bar: Array | None = None
    ) -> Summits:
        """Climb from batches of (samples, their starts), abandoning what cannot reach the bar."""
        k = len(structure)
        owner = np.concatenate([np.repeat(who, moments.shape[-1]) for who, moments in batches])
        moments = np.concatenate([moments.reshape(3, k, -1) for _, moments in batches], axis=-1)
        best = np.full(self.blur.size, -np.inf) if bar is None else bar.copy()

        def abandon(now: Summits, gain: Array, number: int) -> Mask:
            if number < P["first"] or k == 1:
                return np.zeros(gain.size, dtype=bool)
            count, support, _ = now.health.min(axis=1)
            trusted = _sturdy(now)
            np.maximum.at(best, now.owner[trusted], now.value[trusted])
            hope = now.value + P["mult"] * gain + P["margin"] * self.blur[now.owner]
            return (hope < best[now.owner]) | (support < _LEAST_SUPPORT) | (count < P["die"])

        return climb(
            self.objective,
            structure,
            starts.to_theta(structure, moments),
            self.table,
            owner,
            tolerance=P["tol"] * self.blur[owner],
            caution=1.0 if k > 1 else 0.01,
            steps=P["steps"],
            referee=abandon,
        )

    def settled(self, structure: Structure, lead: Summits) -> Mask:
        """Whether the weakest component is worth more than a new one could gain anywhere."""
        information = self.objective(structure, lead.theta, self.table, lead.owner).information
        held = 1e-6 + 1e15 * fixed_parameters(structure).ravel()
        inverse = np.linalg.inv(np.nan_to_num(information.T) + np.diag(held))
        variance = np.diagonal(inverse, axis1=1, axis2=2)[:, : len(structure)]
        worth = (0.5 / variance).min(axis=1)
        misfit, _ = self.landscape.excesses(structure, lead.theta, lead.owner, 0)
        return (worth > np.maximum(P["floor"], P["factor"] * misfit)) & sound_parts(lead).all(
            axis=0
        )


class Search:
    """A search over a batch of samples, which shares their bins and starts among candidates."""

    def __init__(
        self, samples: Sequence[Rows], objective: Callable[..., Evaluation] = log_likelihood
    ) -> None:
        self.objective = objective
        self.full = Table(samples)
        # Very large samples pass through finer bins, so that only one climb meets all their rows.
        self._fine_rows = [rows.binned(4096) for rows in samples]
        self.rough = Level([rows.binned(P["points"]) for rows in self._fine_rows], objective)
        self.binned = self.rough.table.lengths < self.full.lengths
        fine = Table(self._fine_rows) if self.full.lengths.max() > 4096 else None
        self.finishes = [self.full] if fine is None else [fine, self.full]

    @cached_property
    def medium(self) -> Level:
        if not self.binned.any():
            return self.rough
        return Level([rows.binned(P["medium"]) for rows in self._fine_rows], self.objective)

    def run(self, family: Family, sizes: Sequence[Sequence[int]]) -> Iterator[Summits]:
        """The best fits, for each number of components that any sample lists in `sizes`."""
        smaller = None
        for k in sorted(set().union(*sizes)):
            who = np.array([place for place, wanted in enumerate(sizes) if k in wanted])
            structure = (family,) * k
            if k == 1:
                found = self._finalists(
                    self.rough.climb(structure, (who, self.rough.landscape.whole(who)))
                )
            else:
                found = self._searched(structure, who, smaller)
            for table in self.finishes:
                found = leaders(climb(self.objective, structure, found.theta, table, found.owner))
            yield found
            smaller = found

    def _searched(self, structure: Structure, who: Index, smaller: Summits | None) -> Summits:
        k, landscape = len(structure), self.rough.landscape
        batches = [(who, landscape.partitions(who, k, P["scat"]))]
        grew = np.zeros(self.binned.size, dtype=bool)
        if smaller is not None and smaller.theta.shape[1] == k - 1:
            base = smaller.take(np.isin(smaller.owner, who))
            if base.owner.size:
                before = starts.to_moments(structure[1:], base.theta)[..., None]
                batches.append(
                    (base.owner, landscape.grown(structure[1:], base.owner, before, P["ins"]))
                )
                grew[base.owner] = True
        found = self._finalists(self.rough.climb(structure, *batches))
        lead = leaders(found)
        # A small sample that grew from the fit before has already seen the moves of a rebuild.
        lead = lead.take((self.binned | ~grew | (k >= P["small"]))[lead.owner])
        if lead.owner.size:
            lead = lead.take(~self.rough.settled(structure, lead))
        if not lead.owner.size:
            return found
        STATS.append(1)
        rebuilt = self._rebuilt(structure, found.take(np.isin(found.owner, lead.owner)))
        return found.take(~np.isin(found.owner, lead.owner)).join(self._finalists(rebuilt))

    def _rebuilt(self, structure: Structure, found: Summits) -> Summits:
        level, k = self.medium, len(structure)
        found = climb(
            level.objective,
            structure,
            found.theta,
            level.table,
            found.owner,
            tolerance=P["tol"] * level.blur[found.owner],
        )
        lead = leaders(found)
        bar, reached = np.full((2, level.blur.size), -np.inf)
        for turn in range(P["rounds"]):
            who = lead.owner
            reached[who] = np.where(sound_parts(lead).all(axis=0), lead.value, -np.inf)
            sturdy = found.take(_sturdy(found))
            np.maximum.at(bar, sturdy.owner, sturdy.value)
            fewer = starts.merged(starts.to_moments(structure, lead.theta), P["merges"])
            if P.get("relax", 1):
                owner = np.repeat(who, fewer.shape[-1])
                theta = starts.to_theta(structure[1:], fewer.reshape(3, k - 1, -1))
                theta = climb(
                    self.rough.objective,
                    structure[1:],
                    theta,
                    self.rough.table,
                    owner,
                    tolerance=0.1,
                    caution=0.1,
                    steps=P.get("relax", 4),
                ).theta
                fewer = starts.to_moments(structure[1:], theta).reshape(fewer.shape)
            first = P["scat"] + turn * P["rscat"]
            found = found.join(
                level.climb(
                    structure,
                    (who, level.landscape.grown(structure[1:], who, fewer, P["ins"])),
                    (who, level.landscape.scattered(who, k, first, first + P["rscat"])),
                    bar=bar,
                )
            )
            lead = leaders(found.take(np.isin(found.owner, who)))
            gained = lead.value > reached[lead.owner] + 0.1 * level.blur[lead.owner]
            lead = lead.take(gained & ((k > 2) | ~sound_parts(lead).all(axis=0)))
            if not lead.owner.size:
                break
        return found

    def _finalists(self, found: Summits) -> Summits:
        """Each sample's best few distinct summits: bins may have put them in the wrong order."""
        ranked, sound, leader = _ranked(found)
        blur = self.rough.blur[ranked.owner]
        first = leader == np.arange(leader.size)
        close = ranked.value > ranked.value[leader] - P["fmargin"] * blur
        distinct = np.diff(ranked.value, prepend=np.inf) < -0.03 * blur
        chosen = first | (sound & close & distinct & self.binned[ranked.owner])
        rank = np.cumsum(chosen)
        chosen &= rank - rank[leader] < P["fin"]
        # The best sturdy one goes too, in case the others collapse on the full sample.
        sturdy = np.flatnonzero(_sturdy(ranked) & self.binned[ranked.owner])
        chosen[sturdy[np.diff(ranked.owner[sturdy], prepend=-1) > 0]] = True
        return ranked.take(chosen)


STATS = []
