"""`sojourn.forecast`, and the checks of what it is given."""

from collections.abc import Iterable
from numbers import Real
from typing import Any

import numpy as np

from sojourn.errors import InputError
from sojourn.forecast.model import Model
from sojourn.forecast.record import Record
from sojourn.forecast.result import Forecast
from sojourn.laws.family import Array
from sojourn.logs import Log, read_log
from sojourn.notes import listed, option
from sojourn.study.record.stops import failure_times_only
from sojourn.study.study import known_states
from sojourn.units import length_in

_USUAL_HORIZONS = ("1 d", "7 d")


def checked(log: Any, ready: Any, horizons: Any, level: float) -> tuple[Log, list[str], Array]:
    """The log, its ready states, and the distinct horizons in order, in the log's unit."""
    if not (isinstance(level, Real) and 0 < level < 1):
        raise InputError(f"level is {level!r}; give a probability such as 0.9")
    log = log if isinstance(log, Log) else read_log(log)
    states = log.states
    if not known_states(ready, states, "ready") and failure_times_only(log):
        ready = log.visits["state"][log.visits["duration"] > 0].unique().tolist()
    if not (names := known_states(ready, states, "ready")):
        raise InputError(f"name the ready states with {option('ready')}: {listed(states)}")
    horizons = _USUAL_HORIZONS if horizons is None else horizons
    several = isinstance(horizons, Iterable) and not isinstance(horizons, str)
    lengths = [
        length_in(h, log.time_unit, "a horizon") for h in (horizons if several else [horizons])
    ]
    if not lengths:
        raise InputError("horizons is empty; give how far ahead to look, such as [24, 168]")
    return log, names, np.unique(lengths)


def forecast(log: Any, *, ready: Any = None, horizons: Any = None, level: float = 0.9) -> Forecast:
    """Forecast each unit from the end of a log: from its state, its age in it and its history.

    Parameters
    ----------
    log
        A `Log`, or a path or DataFrame that `read_log` understands with no options. To forecast
        from an earlier moment, read the log with `until=`.
    ready
        The state, or the states, in which a unit is ready. A stop is a move to any other. A log
        of failure times needs none.
    horizons
        How far ahead to look: numbers in the log's unit of time, text such as "3 d", or
        timedeltas. By default a day and a week.
    level
        The chance that the range for the number ready is meant to hold.

    Examples
    --------
    >>> ahead = sojourn.forecast(sojourn.examples.depot_log(), ready="running", horizons=[24, 168])
    >>> list(ahead.fleet.columns)
    ['horizon', 'expected', 'low', 'high']
    >>> ahead.at_risk(1)["unit"].tolist()
    ['V07']
    """
    log, names, lengths = checked(log, ready, horizons, level)
    return Forecast.of(Model.fit(Record.of(log), names, lengths), log, float(level))
