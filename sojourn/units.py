"""Units of time: their names, their lengths, and durations written for people."""

import math

from sojourn.errors import InputError

SECONDS = {"ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0, "d": 86400.0, "w": 604800.0}
SECONDS["y"] = 365.25 * SECONDS["d"]

_SPELLINGS = {
    "ms": ("millisecond", "milliseconds"),
    "s": ("sec", "secs", "second", "seconds"),
    "min": ("mins", "minute", "minutes"),
    "h": ("hr", "hrs", "hour", "hours"),
    "d": ("day", "days"),
    "w": ("week", "weeks"),
    "y": ("yr", "year", "years"),
}


def unit_name(unit: str) -> str:
    """The short name (a key of `SECONDS`) of a unit in any usual spelling."""
    key = str(unit).strip().lower()
    for name, spellings in _SPELLINGS.items():
        if key == name or key in spellings:
            return name
    raise InputError(f"unknown time unit {unit!r}; use one of {', '.join(SECONDS)}")


def seconds_in(unit: str) -> float:
    """The length of a unit in seconds. A year is 365.25 days."""
    return SECONDS[unit_name(unit)]


def three_digits(value: float) -> str:
    """A number to three significant digits, without an exponent at everyday sizes."""
    return f"{value:,.0f}" if 999.5 <= abs(value) < 1e9 else f"{value:.3g}"


def readable(duration: float, unit: str | None) -> str:
    """A duration in the unit that reads best, such as "45 min". With no unit, the bare number."""
    if math.isnan(duration):
        return "unknown"
    if math.isinf(duration):
        return "infinite"
    if unit is None:
        return three_digits(duration)
    seconds = duration * seconds_in(unit)
    for name, least in (("y", 2), ("d", 2), ("h", 1.5), ("min", 1.5)):
        if abs(seconds) >= least * SECONDS[name]:
            return f"{three_digits(seconds / SECONDS[name])} {name}"
    return f"{three_digits(seconds)} s"
