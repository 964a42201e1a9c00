"""Units of time: their names, lengths given in them, and durations written for people."""

import datetime as dt
import math
import re
from typing import Any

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
_UNIT_WORDS = {
    "y": "y|yrs?|years?",
    "w": "w|wks?|weeks?",
    "d": r"d|days?|day\(s\)|dni|dzień|den|dny|dní|tage?|j|jours?|d[ií]as?|giorn[oi]",
    "h": r"h|hrs?\.?|hours?|godz(?:\.|in[ay]?)?|hod(?:\.|in[ay]?)?"
    r"|std\.?|stunden?|heures?|horas?|or[ae]",
    "min": r"m|mins?\.?|mn|minut(?:[aeiy]|es|en|os?)?",
    "s": r"s|secs?\.?|second(?:[eis]|es)?|sek\.?|sekund(?:[aey]|en)?|segundos?",
    "ms": "ms|milliseconds?",
}
# A length as text, in lower case: amounts with units, then a clock part with optional days. Python
# and Arrow both read this pattern. `FIELD_SECONDS` has the size of each of its groups.
LENGTH_PATTERN = (
    "".join(rf"(?:(?P<{unit}>\d*\.?\d+) ?(?:{words}),? ?)?" for unit, words in _UNIT_WORDS.items())
    + r"(?:(?:\+?(?P<days>\d+)[.: ])??(?P<hh>\d+):(?P<mm>[0-5]\d)"
    r"(?::(?P<ss>[0-5]\d(?:\.\d+)?))?)?"
)
FIELD_SECONDS = SECONDS | {"days": SECONDS["d"], "hh": 3600.0, "mm": 60.0, "ss": 1.0}
# What makes other spellings fit it: decimal commas, "and", ISO 8601 and PostgreSQL's intervals
# without months (P2DT3H), 1h30, and two fields whose unit is written or is shown by a fraction of
# a second.
LENGTH_RESPELLINGS = {
    r"(\d),(\d)": r"\1.\2",
    r" (?:and|und|et|i|a|y|e) (\d)": r" \1",
    r"^p(?:0y)?(?:0m)?(\d|t)": r"p\1",
    r"^(?:0 years )?0 mons ": "",
    r"^(\d+ ?h ?\d+)'$": r"\1min",
    r"^p((?:[\d.]+[wd])*)(?:t(.+))?$": r"\1\2",
    r"^(\d+ ?h ?[0-5]\d)$": r"\1min",
    r"^(\d+):([0-5]\d) ?(?:h|hrs?|hours?|godz)\.?$": r"\1h \2min",
    r"^(\d+):([0-5]\d) ?min(?:s|utes)?\.?$": r"\1min \2s",
    r"^(\d+):([0-5]\d\.\d+)$": r"\1min \2s",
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


def _text_length(text: str, unit: str) -> float:
    """A length such as "90", "1 h 30 min" or "1:30" in a unit. Raises ValueError."""
    text = " ".join(text.lower().split())
    for pattern, spelling in LENGTH_RESPELLINGS.items():
        text = re.sub(pattern, spelling, text)
    found = re.fullmatch(LENGTH_PATTERN, text)
    if not text or not found or (found["days"] and not found["ss"]):
        return float(text)
    seconds = sum(float(part) * FIELD_SECONDS[name] for name, part in found.groupdict("0").items())
    return seconds / seconds_in(unit)


def length_in(given: Any, unit: str, name: str = "the length") -> float:
    """One length of time as a number in `unit`. It must be finite and not negative.

    `given` is a number, which is taken to be in `unit`; text such as "1 min" or "1:30" (hours and
    minutes); or a timedelta of any library. `name` is what an error calls it.

    >>> length_in("1 h 30 min", "h"), length_in(dt.timedelta(days=1), "h"), length_in(2, "h")
    (1.5, 24.0, 2.0)
    """
    try:
        if isinstance(given, str):
            length = _text_length(given, unit)
        else:
            length = math.nan if isinstance(given, bool) else float(in_unit(given, unit, name))
    except InputError:
        raise
    except (TypeError, ValueError):
        length = math.nan
    if not 0 <= length < math.inf:
        raise InputError(f'{name} must be a length such as "1 min", not {given!r}')
    return length


def in_unit(given: Any, unit: str | None, name: str = "times") -> Any:
    """Timedeltas of any library and shape as numbers in `unit`. Other values pass unchanged.

    A missing timedelta becomes NaN, and a pandas Series keeps its index. Dates are refused, and
    so are timedeltas if `unit` is None.

    >>> in_unit([dt.timedelta(minutes=90), dt.timedelta(days=1)], "h").tolist()
    [1.5, 24.0]
    """
    # The command line imports this module to print its help, which needs no NumPy.
    import numpy as np

    try:
        raw = np.asarray(given.as_py() if hasattr(given, "as_py") else given)
    except ValueError:
        return given
    items = raw.ravel().tolist() if raw.dtype == object else []
    spans = [isinstance(item, dt.timedelta | np.timedelta64) for item in items]
    if raw.dtype.kind != "m" and not any(spans):
        if raw.dtype.kind == "M" or any(isinstance(item, dt.date) for item in items[:1]):
            raise InputError(f"{name} holds dates, not lengths of time; subtract the start")
        return given
    if unit is None:
        raise InputError(
            f"{name} holds timedeltas, but no unit of time is known; give one to the fit, as in "
            'time_unit="h", or give plain numbers, as in durations / pandas.Timedelta(hours=1)'
        )
    if raw.dtype == object:
        import pandas as pd

        if not (np.array(spans) | pd.isna(raw.ravel())).all():
            raise InputError(f"{name} mixes timedeltas with other values; give one kind")
        raw = pd.to_timedelta(raw.ravel()).to_numpy().reshape(raw.shape)
    if np.datetime_data(raw.dtype)[0] in ("Y", "M", "generic"):
        raise InputError(f"{name} holds {raw.dtype} values, which have no fixed length")
    values = raw / np.timedelta64(round(1000 * seconds_in(unit)), "ms")
    if np.ma.isMaskedArray(given):
        return np.ma.array(values, mask=given.mask)
    return type(given)(values, index=given.index) if hasattr(given, "iloc") else values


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
