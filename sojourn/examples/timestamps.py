"""A simulated log with clock times, as a fleet's own records would have them."""

import datetime

import numpy as np
import pandas as pd

from sojourn.errors import InputError
from sojourn.units import seconds_in

# Timestamps in nanoseconds, which older versions of pandas read, end in April 2262.
_LAST_YEAR = 2262


def with_timestamps(log: pd.DataFrame, origin: datetime.datetime, time_unit: str) -> pd.DataFrame:
    """unit, state, start and end as ISO times to the second; a censored visit has no end."""
    seconds = np.rint(log[["start", "end"]].to_numpy() * seconds_in(time_unit))
    if seconds.max() > (datetime.datetime(_LAST_YEAR, 1, 1) - origin).total_seconds():
        raise InputError(f"timestamps would pass the year {_LAST_YEAR}; write bare numbers instead")
    start, end = np.datetime_as_string(np.datetime64(origin, "s") + seconds.astype("m8[s]")).T
    return log[["unit", "state"]].assign(start=start, end=np.where(log["censored"], "", end))
