"""The simulation behind `depot_log`. `python -m sojourn.examples.depot` prints that file."""

import sys
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

_OPENS, _HOURS, _VANS = pd.Timestamp("2025-01-01"), 365 * 24, 24
# Each fault's share of the repairs, and the median hours that crew A takes for it.
_FAULTS = {
    "tyre": (0.35, 2.0),
    "brakes": (0.3, 3.0),
    "electrics": (0.2, 2.5),
    "gearbox": (0.15, 40),
}
_CREWS = {"A": 1.0, "B": 1.5}
# The scale of the hours that a van runs in a sound spell and in a troubled one, and the chance
# that each kind of spell ends at a stop.
_RUNS, _SPELL_ENDS = (220.0, 45.0), (0.08, 0.2)
_SERVICE_SHARE = 0.25
# One van stops this many times as often as the others.
_IN_TROUBLE, _TROUBLE = "V07", 3.5


def _visits(pace: float, rng: np.random.Generator) -> Iterator[tuple[str, float, str, str]]:
    """The state, hours, fault and crew of a van's visits, without end."""
    troubled = False
    while True:
        yield "running", _RUNS[troubled] / pace * rng.weibull(1.3), "", ""
        crew = str(rng.choice(list(_CREWS)))
        if not troubled and rng.random() < _SERVICE_SHARE:
            yield "service", rng.gamma(12, 0.35), "", crew
        else:
            fault = str(rng.choice(list(_FAULTS), p=[share for share, _ in _FAULTS.values()]))
            yield "repair", _FAULTS[fault][1] * _CREWS[crew] * rng.lognormal(0, 0.4), fault, crew
        troubled ^= rng.random() < _SPELL_ENDS[troubled]


def simulate_depot(seed: int = 0) -> pd.DataFrame:
    """A year of vans that were already running when the record opened."""
    rng, rows = np.random.default_rng(seed), list[tuple[Any, ...]]()
    for van in (f"V{number:02}" for number in range(1, _VANS + 1)):
        clock, pace = -3000.0, _TROUBLE if van == _IN_TROUBLE else rng.lognormal(0, 0.1)
        for state, hours, fault, crew in _visits(pace, rng):
            start, clock = clock, clock + max(hours, 0.1)
            if clock > 0.1:
                rows.append(
                    (van, state, max(start, 0), clock if clock < _HOURS else None, fault, crew)
                )
            if clock >= _HOURS:
                break
    log = pd.DataFrame(rows, columns=["unit", "state", "start", "end", "fault", "crew"])
    for name in ("start", "end"):
        log[name] = (_OPENS + pd.to_timedelta(log[name], "h")).dt.strftime("%Y-%m-%d %H:%M")
    return log


if __name__ == "__main__":
    simulate_depot().to_csv(sys.stdout, index=False, lineterminator="\n")
