"""The columns that a user gives to a fit, checked and turned into arrays of floats."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sojourn.errors import InputError
from sojourn.laws.family import Array
from sojourn.notes import listed
from sojourn.units import in_unit

Mask = NDArray[np.bool_]


def one_column(name: str, given: Any) -> Any:
    """The only column of a table from pandas, polars or Arrow. Anything else passes unchanged."""
    if hasattr(given, "__arrow_c_stream__") and not hasattr(given, "iloc"):
        import pyarrow as pa

        column = pa.chunked_array(given)
        given = (pa.table(column) if pa.types.is_struct(column.type) else column).to_pandas()
        # The positions that pandas makes up are no index to be checked against other columns.
        return one_column(name, given).to_numpy()
    if not (hasattr(given, "columns") and hasattr(given, "iloc")):
        return given
    if len(given.columns) != 1:
        raise InputError(
            f"{name} must be one-dimensional, but it is a table with the columns "
            f"{listed(given.columns, 8)}; pass one of them, or let sojourn.logs.read_durations "
            "find their roles"
        )
    return given.iloc[:, 0]


def numbers(name: str, given: Any, size: int | None = None, time_unit: str | None = None) -> Array:
    """A one-dimensional array of floats; a single number stands for all rows.

    Timedeltas are converted to `time_unit`, and refused without one.
    """
    given = in_unit(one_column(name, given), time_unit, name)
    try:
        raw = np.asarray(given)
    except ValueError as error:
        raise InputError(
            f"{name} must be one-dimensional, but its items differ in shape"
        ) from error
    if raw.dtype.kind == "c":
        raise InputError(f"{name} holds {raw.dtype} values; give plain numbers")
    if raw.ndim == 0 and size is not None:
        raw = np.full(size, raw)
    if raw.ndim != 1:
        raise InputError(f"{name} must be one-dimensional, but its shape is {raw.shape}")
    if size is not None and raw.size != size:
        raise InputError(f"{name} has {raw.size} values, but times has {size}")
    if np.ma.is_masked(given):
        raise InputError(f"{name}[{np.ma.getmaskarray(given).argmax()}] is masked; leave it out")
    try:
        return np.asarray(raw, dtype=float)
    except (TypeError, ValueError):
        for position, value in enumerate(raw.tolist()):
            try:
                float(value)
            except (TypeError, ValueError):
                raise InputError(f"{name}[{position}] is {value!r}, not a number") from None
        raise


def _require(good: Mask, name: str, values: Array, rule: str) -> None:
    if not good.all():
        position, others = int(good.argmin()), np.count_nonzero(~good) - 1
        more = f" ({others} more like it)" if others else ""
        raise InputError(f"{name}[{position}] is {values[position]:g}{more}; {rule}")


def amounts(name: str, given: Any, size: int | None = None, time_unit: str | None = None) -> Array:
    """As `numbers`, and each must be finite and not negative."""
    values = numbers(name, given, size, time_unit)
    _require(np.isfinite(values) & (values >= 0), name, values, "it must be finite and at least 0")
    return values


def check_order(**columns: Any) -> None:
    """Columns pair by position, so Series of the same rows in another order would pair wrongly."""
    series = [(name, c.index) for name, c in columns.items() if hasattr(c, "iloc")]
    for name, index in series[1:]:
        first, own = series[0]
        if len(own) == len(index) and not own.equals(index) and own.isin(index).all():
            raise InputError(
                f"{first} and {name} have the same index in a different order; sort them alike, "
                "or pass arrays to pair them by position"
            )


def checked_columns(
    times: ArrayLike,
    censored: ArrayLike | None = None,
    upper: ArrayLike | None = None,
    entry: ArrayLike | None = None,
    time_unit: str | None = None,
) -> tuple[Array, Array, Array]:
    """Times, upper ends and entries in the order given. An open visit's upper end is infinite."""
    start = amounts("times", times, None, time_unit)
    end = start
    if upper is not None:
        given = numbers("upper", upper, start.size, time_unit)
        end = np.where(np.isnan(given), start, given)
        _require(end >= start, "upper", given, "it must not be below the time in the same row")
    if censored is not None:
        flags = numbers("censored", censored, start.size)
        _require((flags == 0) | (flags == 1), "censored", flags, "it must be True or False")
        closed = (flags == 1) & (end > start) & np.isfinite(end)
        _require(~closed, "upper", end, "but that row is censored, so it has no upper end")
        end = np.where(flags == 1, np.inf, end)
    if entry is None:
        return start, end, np.zeros(start.size)
    since = amounts("entry", entry, start.size, time_unit)
    seen = (since <= start) | ((start == 0) & (since < end))
    _require(seen, "entry", since, "it must not be after the time in the same row")
    return np.maximum(start, since), end, since
