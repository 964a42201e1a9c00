"""What really became of the units that were forecast."""

import numpy as np

from sojourn.forecast.record import Index, Mask, Record
from sojourn.laws.family import Array


def outcomes(record: Record, ready: Mask, units: Index, origin: float, horizon: float) -> Array:
    """Whether each unit was ready at the horizon, and ran until then without a stop: (2, units).

    The first is NaN if the unit was not watched at the horizon, and the second if it was not
    watched throughout.
    """
    visits, size, slack = record.visits, record.units.size, record.slack
    target, end, up = origin + horizon, visits.end, ready[visits.state]
    during = np.flatnonzero((visits.start <= target + slack) & (end >= origin - slack))
    seen, end, up = visits.take(during), end[during], up[during]
    final = seen.last & (end >= target - slack)
    moved = (seen.to >= 0) & (end <= target + slack)
    is_ready = np.full(size, np.nan)
    is_ready[seen.unit[final]] = np.where(moved, ready[seen.to], up)[final]
    # A visit that ended at the origin is past, but one of no length after it is a stop.
    stops = ~up & (end > origin + slack) | moved & ~ready[seen.to] & (end > origin + slack)
    gaps = ~seen.last & (seen.to < 0)
    stopped, broken = (np.bincount(seen.unit, flags, size) > 0 for flags in (stops, gaps))
    no_stop = np.where(broken | np.isnan(is_ready), np.nan, ~stopped)
    return np.array([is_ready, no_stop])[:, units]
