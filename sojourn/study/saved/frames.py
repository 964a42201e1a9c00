"""A DataFrame in JSON's types and back, with its dtypes, time zones and missing values."""

import base64
import datetime as dt
import json
import math
from collections.abc import Callable, Iterator
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import infer_dtype

from sojourn.errors import InputError

_VALUES_AT_ONCE = 50_000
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


def as_json(value: Any) -> Iterator[str]:
    """Strict JSON in pieces, so that a long column is never held as text.

    Values that JSON lacks are `encoded`. A dict of the user's must have been encoded already.
    """
    if isinstance(value, dict) and value:
        for place, (key, item) in enumerate(value.items()):
            yield ("," if place else "{") + json.dumps(key) + ":"
            yield from as_json(item)
        yield "}"
    elif isinstance(value, list) and value and all(isinstance(item, dict) for item in value):
        for place, item in enumerate(value):
            yield "," if place else "["
            yield from as_json(item)
        yield "]"
    elif isinstance(value, list | np.ndarray) and len(value):
        for first in range(0, len(value), _VALUES_AT_ONCE):
            yield ("," if first else "[") + _text(value[first : first + _VALUES_AT_ONCE])[1:-1]
        yield "]"
    else:
        yield _text(value)


def _text(value: Any) -> str:
    if isinstance(value, np.ndarray):
        value = (np.datetime_as_string(value) if value.dtype.kind == "M" else value).tolist()
    try:
        return json.dumps(value, allow_nan=False, separators=(",", ":"))
    except (ValueError, TypeError):
        return json.dumps(encoded(value), allow_nan=False, separators=(",", ":"))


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
            "values": values.cat.codes.to_numpy(),
        }
    if isinstance(dtype, pd.DatetimeTZDtype):
        return _column(values.dt.tz_convert(None)) | {"zone": _zone(dtype.tz)}
    if isinstance(dtype, np.dtype) and dtype.kind in "Mmbiuf":
        array = values.to_numpy()
        return {"dtype": str(dtype), "values": array.view(np.int64) if dtype.kind == "m" else array}
    if isinstance(dtype, pd.StringDtype) or infer_dtype(values, skipna=False) == "string":
        codes, texts = pd.factorize(values)
        return {"dtype": str(dtype), "texts": texts.tolist(), "values": codes}
    if isinstance(dtype, np.dtype):
        return {"dtype": "object", "values": encoded(values.tolist())}
    known = values.astype(object).where(values.notna(), None).tolist()
    plain = isinstance(dtype, pd.PeriodDtype) or dtype.kind in "biuf"
    return {"dtype": str(dtype) if plain else "object", "values": encoded(known)}


def _series(stored: dict[str, Any]) -> pd.Series:
    dtype, values = stored["dtype"], stored["values"]
    if dtype == "category":
        categories = _series(stored["categories"])
        return pd.Series(pd.Categorical.from_codes(values, categories, stored["ordered"]))
    if "texts" in stored:
        values = np.array([*stored["texts"], None], dtype=object)[np.array(values, dtype=int)]
    if dtype == "str":
        # Before pandas 3, this dtype would turn a missing value into the text "None".
        dtype = pd.Series(["text"]).dtype.name
    if not dtype.startswith(("datetime64", "timedelta64")):
        return pd.Series(values, dtype=dtype)
    series = pd.Series(np.array(values, dtype=dtype))
    if (zone := stored.get("zone")) is None:
        return series
    zone = zone if isinstance(zone, str) else dt.timezone(dt.timedelta(seconds=zone))
    return series.dt.tz_localize("UTC").dt.tz_convert(zone)


def frame_to_list(frame: pd.DataFrame) -> list[dict[str, Any]]:
    """One entry a column, ready for `as_json`. The index is not kept."""
    return [{"name": name, **_column(values)} for name, values in frame.items()]


def frame_from_list(stored: list[dict[str, Any]]) -> pd.DataFrame:
    """The frame that `frame_to_list` described."""
    if len({len(column["values"]) for column in stored}) > 1:
        raise ValueError("its columns differ in length")
    return pd.DataFrame({column["name"]: _series(column) for column in stored})
