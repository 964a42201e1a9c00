"""Every unit's record on one axis of time, so that gaps, silences and bursts show at a glance."""

from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.patches import Patch

from sojourn.errors import InputError
from sojourn.laws.family import Array
from sojourn.logs import Log
from sojourn.notes import option
from sojourn.report.style import GREY, RED, canvas, legend, plain
from sojourn.report.time_axis import time_axis
from sojourn.study import Study
from sojourn.study.long_run import known_states
from sojourn.units import seconds_in

# The picture has so many columns, and at most so many rows: more units than that share rows.
_COLUMNS, _MOST_ROWS, MOST_NAMED = 600, 400, 50
_READY, _OUTSIDE = "#CFE5F2", "white"
# A stop far shorter than a column still takes this share of its colour, or it would not show.
_FAINTEST_STOP = 0.35


def _on_axis(times: pd.Series) -> Array:
    """Dates as matplotlib's days, and numbers as they are."""
    if not pd.api.types.is_datetime64_any_dtype(times):
        return times.to_numpy(float)
    return dates.date2num(times.dt.tz_localize(None).to_numpy())


def _cover(row: np.ndarray, start: Array, end: Array, rows: int) -> Array:
    """How much of each cell the stretches cover, with their ends given in columns."""
    changes = np.zeros(rows * (_COLUMNS + 2))
    for edge, sign in ((start, 1.0), (end, -1.0)):
        column, part = np.divmod(edge.clip(0, _COLUMNS), 1)
        cell = row * (_COLUMNS + 2) + column.astype(int)
        changes += sign * np.bincount(cell, 1 - part, changes.size)
        changes += sign * np.bincount(cell + 1, part, changes.size)
    return changes.reshape(rows, -1).cumsum(axis=1)[:, :_COLUMNS].clip(0)


def _picture(log: Log, ready: Collection[str]) -> tuple[Array, pd.Index, tuple[float, float]]:
    """Colours as (rows, columns, 3), the units from top to bottom, and the ends of the axis."""
    visits, coverage = log.visits, log.coverage
    dated = pd.api.types.is_datetime64_any_dtype(visits["start"])
    if len(coverage) > MOST_NAMED:
        coverage = coverage.sort_values(["since", "until"], kind="stable")
    since, until, start = map(_on_axis, (coverage["since"], coverage["until"], visits["start"]))
    end = start + visits["duration"].to_numpy() * (
        seconds_in(log.time_unit) / 86400 if dated else 1
    )
    first, last = np.nanmin(since), np.nanmax(until)
    last = last if last > first else first + 1
    rows = min(len(coverage), _MOST_ROWS)
    unit_row = np.arange(len(coverage)) * rows // len(coverage)

    def share(row: np.ndarray, begins: Array, ends: Array) -> Array:
        left, right = np.nan_to_num((np.array([begins, ends]) - first) / (last - first)) * _COLUMNS
        return _cover(row, left, right, rows) / np.bincount(unit_row)[:, None]

    row, stop = unit_row[coverage.index.get_indexer(visits["unit"])], ~visits["state"].isin(ready)
    watched, seen = share(unit_row, since, until), share(row, start, end)
    down = share(row[stop], start[stop], end[stop])
    stops = np.histogram2d(row[stop], start[stop], (rows, _COLUMNS), [(0, rows), (first, last)])[0]
    marked = seen * (1 - (1 - _FAINTEST_STOP) ** (stops / np.bincount(unit_row)[:, None]))
    down = np.maximum(down, marked)
    parts = np.stack([seen - down, down, watched - seen, 1 - watched], axis=-1).clip(0)
    colours = np.array([to_rgb(colour) for colour in (_READY, RED, GREY, _OUTSIDE)])
    return parts @ colours / parts.sum(axis=-1, keepdims=True), coverage.index, (first, last)


def timeline(log: Log | Study, *, ready: Any = None, ax: Axes | None = None) -> Axes:
    """A row for each unit: when it was ready, not ready, unobserved, or outside its window.

    `log` is a study, or a log with its `ready` states. A burst shows as a crowd of marks, and a
    unit that fell silent as a row whose marks stop. Beyond 50 units the rows are in order of
    their windows and have no names; beyond 400, neighbours share a row.

    >>> log = sojourn.read_log(sojourn.examples.depot_log())
    >>> ax = sojourn.plots.timeline(log, ready="running")
    """
    if isinstance(log, Study):
        ready = log.ready if ready is None else ready
        log = log.log
    if not isinstance(log, Log):
        raise InputError(f"this plot takes a Log or a Study, not a {type(log).__name__}")
    if not (ready := known_states(ready, log.states, "ready")):
        raise InputError(f"this plot needs the ready states; name them with {option('ready')}")
    picture, units, (first, last) = _picture(log, ready)
    ax = canvas(ax, (7.5, 1.2 + 0.16 * min(len(units), MOST_NAMED // 2)))
    extent = first, last, len(units) - 0.5, -0.5
    ax.imshow(picture.clip(0, 1), aspect="auto", interpolation="none", extent=extent, gid="units")
    if len(units) <= MOST_NAMED:
        # A tick takes several times as long to draw as a text.
        ax.set_yticks([])
        beside: dict[str, Any] = {"ha": "right", "va": "center", "size": 7}
        for row, unit in enumerate(units):
            ax.text(-0.006, row, plain(unit), transform=ax.get_yaxis_transform(), **beside)
        ax.hlines(np.arange(1, len(units)) - 0.5, first, last, "white", linewidth=1)
    else:
        ax.set(yticks=[], ylabel=f"{len(units):,} units, by their windows")
    if pd.api.types.is_datetime64_any_dtype(log.visits["start"]):
        ax.xaxis.set_major_locator(ticks := dates.AutoDateLocator(minticks=3, maxticks=8))
        ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(ticks))
    else:
        time_axis(ax, log.time_unit, "linear", label="time")
    keys = {"ready": _READY, "not ready": RED, "unobserved": GREY, "not watched": _OUTSIDE}
    legend(ax, [Patch(facecolor=c, edgecolor=GREY, lw=0.5, label=k) for k, c in keys.items()])
    return ax
