"""Which units lost far more time than the rest. This describes the record; it is no test."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from sojourn.study.record.stops import stop_numbers

# Far more is at least this many times what the rest lose in the same time.
_FACTOR = 4.0
# The rest are all but this share of the units, the worst, so that several do not hide each other.
_SET_ASIDE = 0.1
# A stop as long as this quantile of all stops is bad luck that any unit can have.
_LONG_STOP = 0.95
# Tukey's fence for values that are far out, in interquartile ranges.
_FENCE = 3.0
# However much the units differ, an excess of this share of the record is far more.
_LARGE_SHARE = 0.2


def time_lost(visits: pd.DataFrame, ready: Collection[str]) -> pd.DataFrame:
    """By unit: the time `lost`, that `expected` at the rate of the rest, and if it is `far` more.

    A unit's loss is far more if it is also far out among the units' or a large part of the record.
    """
    owners, units = pd.factorize(visits["unit"])
    duration, stop = visits["duration"].to_numpy(float), stop_numbers(visits, ready)
    watched, lost = np.bincount(owners, duration), np.bincount(owners, duration * (stop >= 0))
    usual_window = np.maximum(watched, np.median(watched) or 1.0)
    worst = max(int(_SET_ASIDE * len(units)), 1) if len(units) > 1 else 0
    rest = np.argsort(-lost / usual_window, kind="stable")[worst:]
    expected = watched * lost[rest].sum() / (watched[rest].sum() or 1.0)
    far = (lost >= _FACTOR * expected) & (lost - expected >= _LARGE_SHARE * usual_window)
    stops = np.bincount(stop[stop >= 0], duration[stop >= 0])
    if stops.any():
        luck = np.quantile(stops[stops > 0], _LONG_STOP, method="lower")
        excess = np.log((lost + luck) / (expected + luck))
        low, high = np.quantile(excess, [0.25, 0.75], method="lower")
        far |= excess >= max(np.log(_FACTOR), high + _FENCE * (high - low))
    return pd.DataFrame({"lost": lost, "expected": expected, "far": far}, index=units)
