"""A DataFrame in JSON's types and back, with its dtypes, time zones and missing values."""

import base64
import datetime as dt
import math
from collections.abc import Callable
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd

from sojourn.errors import InputError

# Values that JSON lacks are written {"$": kind, "text": text}. A subclass precedes its parent.
_KINDS: dict[str, tuple[Any, Callable[[Any], str], Callable[[str], Any]]] = {
    "float": (float, str, float),
    "NA": (type(pd.NA), str, lambda _: pd.NA),
    "NaT": (type(pd.NaT), str, lambda _: pd.NaT),
    "datetime": (dt.datetime, lambda value: value.isoformat(), pd.Timestamp),
    "date": (dt.date, dt.date.isoformat, dt.date.fromisoformat),
    "time": (dt.time, dt.time.isoformat, dt.time.fromisoformat),
    "timedelta": (dt.timedelta, lambda value: str(pd.Timedelta(value)), pd.Timedelta),
    "decimal": (Decimal, str, Decimal),
    "bytes": (bytes, lambda value: base64.b64encode(value).decode(), base64.b64decode),
}


def encoded(value: Any) -> Any:
    """A value in strict JSON's types. An object of a kind not listed here becomes its text."""
    if isinstance(value, np.ndarray | np.number | np.bool_):
        value = value.tolist()
    if isinstance(value, float) and math.isfinite(value):
        return value
    if value is None or isinstance(value, str | int):
        return value
    if isinstance(value, list | tuple):
        return [encoded(item) for item in value]
    if isinstance(value, dict):
        if "$" in value or not all(isinstance(key, str) for key in value):
            return {"$": "dict", "items": encoded([[str(k), v] for k, v in value.items()])}
        return {key: encoded(item) for key, item in value.items()}
    for kind, (cls, write, _) in _KINDS.items():
        if isinstance(value, cls):
            return {"$": kind, "text": write(value)}
    return str(value)


def decoded(stored: dict[str, Any]) -> Any:
    """The `object_hook` of `json.loads` that undoes `encoded`."""
    if "$" not in stored:
        return stored
    return (
        dict(stored["items"]) if stored["$"] == "dict" else _KINDS[stored["$"]][2](stored["text"])
    )


def _zone(zone: dt.tzinfo) -> str | float:
    """A time zone's name, or its fixed offset in seconds."""
    if name := getattr(zone, "key", None) or getattr(zone, "zone", None):
        return str(name)
    if (offset := zone.utcoffset(None)) is not None:
        return offset.total_seconds()
    if file := getattr(zone, "_filename", None):
        return "dateutil/" + str(file).rpartition("zoneinfo/")[2]
    raise InputError(f"the time zone {zone!r} has no name to save; convert it with dt.tz_convert")


def _column(values: pd.Series) -> dict[str, Any]:
    dtype = values.dtype
    if isinstance(dtype, pd.CategoricalDtype):
        return {
            "dtype": "category",
            "categories": _column(dtype.categories.to_series()),
            "ordered": bool(dtype.ordered),
            "values": values.cat.codes.tolist(),
        }
    if isinstance(dtype, pd.DatetimeTZDtype):
        return _column(values.dt.tz_convert(None)) | {"zone": _zone(dtype.tz)}
    if isinstance(dtype, np.dtype) and dtype.kind == "M":
        return {"dtype": str(dtype), "values": np.datetime_as_string(values.to_numpy()).tolist()}
    if isinstance(dtype, np.dtype) and dtype.kind == "m":
        return {"dtype": str(dtype), "values": values.to_numpy().view(np.int64).tolist()}
    if isinstance(dtype, np.dtype) and dtype.kind in "Obiuf":
        return {"dtype": str(dtype), "values": values.tolist()}
    known = values.astype(object).where(values.notna(), None).tolist()
    plain = isinstance(dtype, pd.StringDtype | pd.PeriodDtype) or dtype.kind in "biuf"
    return {"dtype": str(dtype) if plain else "object", "values": known}


def _series(stored: dict[str, Any]) -> pd.Series:
    dtype, values = stored["dtype"], stored["values"]
    if dtype == "category":
        categories = _series(stored["categories"])
        return pd.Series(pd.Categorical.from_codes(values, categories, stored["ordered"]))
    if not dtype.startswith(("datetime64", "timedelta64")):
        return pd.Series(values, dtype=dtype)
    series = pd.Series(np.array(values, dtype=dtype))
    if (zone := stored.get("zone")) is None:
        return series
    zone = zone if isinstance(zone, str) else dt.timezone(dt.timedelta(seconds=zone))
    return series.dt.tz_localize("UTC").dt.tz_convert(zone)


def frame_to_list(frame: pd.DataFrame) -> list[dict[str, Any]]:
    """One entry a column, ready for `encoded`. The index is not kept."""
    return [{"name": name, **_column(values)} for name, values in frame.items()]


def frame_from_list(stored: list[dict[str, Any]]) -> pd.DataFrame:
    """The frame that `frame_to_list` described."""
    if len({len(column["values"]) for column in stored}) > 1:
        raise ValueError("its columns differ in length")
    return pd.DataFrame({column["name"]: _series(column) for column in stored})
