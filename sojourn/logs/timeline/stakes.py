"""How much time rests on a choice made in reading, and whether that calls for a warning."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypedDict

import numpy as np

from sojourn.logs.timeline.spells import Spells
from sojourn.logs.values.clocks import Clock
from sojourn.notes import Level, quoted

# A choice that could move the time down by this share of itself gets a warning.
_MATERIAL_SHARE = 0.05


class Stake(TypedDict):
    """The fields of a note that say how much it matters."""

    level: Level
    stake: float


class Readings(NamedTuple):
    """The answer in words, its figure under another reading, and the ticks that this moves."""

    as_read: str
    other: str
    moved: float


@dataclass(frozen=True)
class Stakes:
    """Weighs lengths of time, in ticks, against the time down of this log.

    The ready states are not known yet. The state between outages stands for them, or else the
    state whose ended visits hold the most time. In a log of failure times nothing is ever down,
    so the time between failures is weighed instead. `stops` are those that end a visit.
    """

    clock: Clock
    ready: int
    name: str
    time: float
    down: float
    stops: int

    @classmethod
    def among(
        cls, spells: Spells, states: Sequence[str], between: int | None, clock: Clock
    ) -> "Stakes":
        time, ended = (
            np.bincount(spells.state, length, len(states))
            for length in (spells.length, spells.length * spells.ended)
        )
        ready = int(np.argmax(ended if ended.any() else time)) if between is None else between
        stops = int(((spells.state != ready) & ~spells.is_first()).sum())
        return cls(clock, ready, states[ready], time.sum(), np.delete(time, ready).sum(), stops)

    def of(self, ticks: float, *, moved: float | None = None) -> Stake:
        """The stake of time that may all be down, unless `moved` says how much of it would be."""
        is_material = ticks > _MATERIAL_SHARE * (self.down or self.time)
        stake = (ticks if moved is None else moved) / self.clock.per(self.clock.time_unit)
        return {"level": "warning" if is_material else "info", "stake": stake}

    def readings(self, state: np.ndarray, change: np.ndarray, stops: int = 0) -> Readings:
        """What would follow if these states gained this much time, or lost it where negative.

        `stops` is the number that would count as well.
        """
        time = self.time + change.sum()
        if not self.down and self.stops:
            means = self.time / self.stops, time / (self.stops + stops)
            as_read, other = map(self.clock.show_length, means)
            return Readings(f"the MTBF is {as_read}", other, abs(means[0] - means[1]) * self.stops)
        down = self.down + change[state != self.ready].sum()
        shares = [self.down / (self.time or 1), down / time if time > 0 else 0.0]
        as_read, other = _percentages(shares)
        moved = abs(shares[0] - shares[1]) * self.time
        return Readings(f"{quoted(self.name)} holds {as_read} of the time", other, moved)


def _percentages(shares_down: Sequence[float]) -> list[str]:
    """The shares of time up, with enough decimals to show two digits of those down."""
    least = min((share for share in shares_down if share > 1e-7), default=1)
    decimals = max(1, -1 - int(np.floor(np.log10(least))))
    return [f"{1 - share:.{decimals}%}" for share in shares_down]
