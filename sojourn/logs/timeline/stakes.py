"""How much time rests on a choice made in reading, and whether that calls for a warning."""

from dataclasses import dataclass
from typing import TypedDict

import numpy as np

from sojourn.logs.timeline.spells import Spells
from sojourn.logs.values.clocks import Clock
from sojourn.notes import Level

# A choice that could move the time down by this share of itself gets a warning.
_MATERIAL_SHARE = 0.05


class Stake(TypedDict):
    """The fields of a note that say how much it matters."""

    level: Level
    stake: float


@dataclass(frozen=True)
class Stakes:
    """Weighs lengths of time, in ticks, against the least that matters in this log."""

    clock: Clock
    least: float

    @classmethod
    def among(cls, spells: Spells, clock: Clock, *, outages: bool) -> "Stakes":
        """The ready states are not known yet, so all but the largest stand for the time down."""
        by_state = np.bincount(spells.state + 1, np.nan_to_num(spells.length), minlength=1)
        down = by_state.sum() - (0 if outages else by_state.max())
        return cls(clock, _MATERIAL_SHARE * down)

    def of(self, ticks: float) -> Stake:
        stake = ticks / self.clock.per(self.clock.time_unit)
        return {"level": "warning" if ticks > self.least else "info", "stake": stake}


def percentages(*shares: float) -> list[str]:
    """Shares with enough decimals to show two digits of what each lacks of the whole."""
    lack = max(1 - max(shares), 1e-7)
    return [f"{share:.{max(1, -1 - int(np.floor(np.log10(lack))))}%}" for share in shares]
