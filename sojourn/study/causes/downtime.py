"""Where the time down went, in the record: by cause, by stop, and in the longest stops."""

import math
from collections.abc import Collection, Iterable
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from sojourn.errors import InputError
from sojourn.logs import Log
from sojourn.notes import listed, option
from sojourn.study.causes.cause_column import cause_column
from sojourn.study.causes.columns import candidates
from sojourn.study.record.stops import failure_times_only, stop_numbers


def need_ready(log: Log, ready: Collection[str]) -> None:
    """Refuse to count stops where no state is ready."""
    if not ready:
        raise InputError(
            f"stops cannot be counted, as no ready state was named with {option('ready')}: "
            f"choose from {listed(log.states)}"
        )


def _without(log: Log, time_down: float, time: Any) -> dict[str, Any]:
    """The columns that price so much of the time down."""
    whole = math.nan if failure_times_only(log) else log.visits["duration"].sum()
    with np.errstate(divide="ignore", invalid="ignore"):
        without = np.minimum((whole - time_down) / (whole - time), 1.0)
        return {
            "share": time / time_down,
            "readiness_without": without,
            "gain": np.maximum(without - (whole - time_down) / whole, 0.0),
        }


def _text(value: Any) -> str:
    """A value as a label. A code is 12, also where empty cells made a float of it."""
    return f"{value:.15g}" if isinstance(value, float) else str(value)


def _causes(values: pd.DataFrame, state: pd.Series) -> tuple[np.ndarray, pd.Index]:
    """A code for each row, and their labels: the row's values joined, or that it has none."""
    values = values.apply(lambda own: own.map(_text, "ignore") if own.dtype == object else own)
    codes = pd.factorize(state)[0] * values.isna().all(axis=1).to_numpy()
    for _, column in values.items():
        codes = pd.factorize(codes * (len(column) + 1) + pd.factorize(column)[0] + 1)[0]
    first, several = np.unique(codes, return_index=True)[1], state.nunique() > 1
    labels = [
        " / ".join(_text(value) for value in row if not pd.isna(value))
        or f"({f'{name}: ' * several}not recorded)"
        for row, name in zip(values.iloc[first].to_numpy(object), state.iloc[first], strict=True)
    ]
    same, names = pd.factorize(pd.Index(labels, dtype=object))
    return same[codes], names


def _columns(log: Log, by: Any) -> pd.DataFrame:
    """By visit, the columns that `by` names."""
    names = list(dict.fromkeys(by)) if isinstance(by, list | tuple) else [by]
    table = log.visits[["state", "unit", *log.extra_columns]]
    # A column that was read as the state or the unit also goes by its name in the file.
    roles = {log.layout.get(role): role for role in ("state", "unit")}
    names = [name if name in list(table) else roles.get(str(name), name) for name in names]
    if not names or any(name not in list(table) for name in names):
        table = log.visits[["state"]].join(candidates(log))
        if unknown := [name for name in names or [by] if name not in list(table)]:
            raise InputError(f"unknown column {listed(unknown)}; there are {listed(table.columns)}")
    return table[list(dict.fromkeys(names))]


def downtime(log: Log, ready: Collection[str], by: Any = None) -> pd.DataFrame:
    """The table of `Study.downtime`."""
    need_ready(log, ready)
    stop = stop_numbers(log.visits, ready)
    down, stop = log.visits[stop >= 0], stop[stop >= 0]
    values = _columns(log, cause_column(down, log.extra_columns) if by is None else by)
    cause, names = _causes(values.loc[down.index], down["state"])
    lengths = down["duration"].astype(float).groupby([cause, stop], sort=False).sum()
    table = lengths.groupby(level=0).agg(stops="size", time="sum", mean="mean", longest="max")
    table = table.assign(**_without(log, table["time"].sum(), table["time"]))
    table.index = names[table.index.astype(int)].rename(" / ".join(map(str, values.columns)))
    return table.sort_values(["time", "stops"], ascending=False, kind="stable")


def stop_table(log: Log, ready: Collection[str]) -> pd.DataFrame:
    """The table of `Study.stops`."""
    need_ready(log, ready)
    stop = stop_numbers(log.visits, ready)
    down, stop = log.visits[stop >= 0], stop[stop >= 0]
    first = down[np.diff(stop, prepend=-1) > 0]
    table = first[["unit", "start", "state"]].assign(
        duration=np.bincount(stop, down["duration"]),
        censored=np.bincount(stop, down["censored"].to_numpy(bool)) > 0,
    )
    table = table.join(first[log.extra_columns])
    return table.sort_values("duration", ascending=False, kind="stable", ignore_index=True)


def longest_stops(log: Log, ready: Collection[str], parts: Iterable[float] | float) -> pd.DataFrame:
    """The table of `Study.longest_stops`."""
    need_ready(log, ready)
    parts = list(parts) if isinstance(parts, Iterable) else [parts]
    if not all(isinstance(part, Real) and 0 < part <= 1 for part in parts):
        raise InputError(f"parts is {parts!r}; give shares of the stops, such as 0.01 and 0.1")
    stop = stop_numbers(log.visits, ready)
    lengths = np.sort(np.bincount(stop[stop >= 0], log.visits["duration"][stop >= 0]))[::-1]
    stops = np.array([math.ceil(round(part * len(lengths), 9)) for part in parts], dtype=int)
    time = np.append(0.0, lengths.cumsum())[stops]
    columns = {"stops": stops, "shortest": np.append(math.nan, lengths)[stops], "time": time}
    return pd.DataFrame(
        columns | _without(log, lengths.sum(), time), index=pd.Index(parts, name="longest")
    )
