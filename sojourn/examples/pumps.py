"""The simulation behind `pump_log`."""

import pandas as pd

from smp import SemiMarkov
from sojourn.laws import law


def pump_log() -> pd.DataFrame:
    """A log of 80 new pumps over 20,000 hours. It is simulated, not real data.

    A pump is "running" or in "repair", and one repair in five ends with it being "scrapped". The
    true mean time to that is 10,500 h.

    >>> sojourn.read_log(sojourn.examples.pump_log()).states
    ['repair', 'running', 'scrapped']
    """
    laws = {
        "running": law("gamma", shape=2, scale=1000),
        "repair": law("gamma", shape=4, scale=25),
    }
    moves = [[0, 1, 0], [0.8, 0, 0.2], [0, 0, 1]]
    return SemiMarkov(["running", "repair", "scrapped"], moves, laws).simulate(20_000, units=80)
