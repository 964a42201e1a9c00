"""Plots of hidden conditions: along a unit's timeline, and along a sequence of durations."""

from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from sojourn.errors import InputError
from sojourn.fitting.hidden import HiddenFit
from sojourn.notes import counted, listed, option, quoted
from sojourn.report.style import (
    INK,
    ORANGE,
    PALE,
    RED,
    SKY,
    canvas,
    colour,
    legend,
    percent_tick,
    plain,
    remark,
)
from sojourn.report.time_axis import time_axis
from sojourn.study import Study
from sojourn.study.conditions import Conditions
from sojourn.units import readable, seconds_in

# The strip of stops above the chances, as its foot and its height.
_STRIP = (1.04, 0.12)


def _colours(size: int) -> list[str]:
    """From calm to alarming."""
    middle = [ORANGE, PALE, *map(colour, range(2, size))][: max(size - 2, 0)]
    return [SKY, *middle[::-1], RED][:size]


def conditions(found: Conditions | Study, unit: Any = None, *, ax: Axes | None = None) -> Axes:
    """A unit's chance of each hidden condition over time, under a strip that marks its stops.

    By default the unit is the one whose condition changes most.

    >>> study = sojourn.analyze(sojourn.examples.depot_log(), ready="running", conditions=2)
    >>> ax = sojourn.plots.conditions(study, "V03")
    """
    found = getattr(found, "conditions", found)
    if not isinstance(found, Conditions):
        raise InputError(f"this plot takes a study that was made with {option('conditions')}")
    log, chances = found.log, found.probabilities
    names = log.visits["unit"].astype(str)
    if unit is None:
        unit = chances.groupby(names).diff().abs().sum(axis=1).groupby(names).sum().idxmax()
    if not (own := names == str(unit)).any():
        raise InputError(
            f"{quoted(unit)} has no visits; the units are {listed(names.unique(), 10)}"
        )
    visits, ax = log.visits[own], canvas(ax, (7.5, 2.8))
    if dated := pd.api.types.is_datetime64_any_dtype(visits["start"]):
        start = dates.date2num(visits["start"].dt.tz_localize(None).to_numpy())
        ax.xaxis.set_major_locator(ticks := dates.AutoDateLocator(minticks=3, maxticks=8))
        ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(ticks))
    else:
        start = visits["start"].to_numpy(float)
        time_axis(ax, log.time_unit, "linear", label="time")
    length = visits["duration"].to_numpy() * (seconds_in(log.time_unit) / 86400 if dated else 1)
    # Each visit rises from nothing and falls to it, so that a gap in the record stays blank.
    edges = np.c_[start, start, start + length, start + length].ravel()
    heights = np.kron(chances[own].to_numpy().T, [0, 1, 1, 0])[::-1]
    colours, labels = _colours(len(found))[::-1], found.names[::-1]
    entries: list[Any] = ax.stackplot(edges, heights, colors=colours, labels=labels, lw=0)[::-1]
    if found.ready:
        down = ~visits["state"].isin(found.ready).to_numpy()
        ax.broken_barh(np.c_[start, length][down].tolist(), _STRIP, color=INK, lw=0.6)
        entries.insert(0, Patch(color=INK, label="not ready"))
    ax.set(xlim=(edges[0], edges[-1]), ylim=(0, sum(_STRIP) if found.ready else 1))
    ax.set(yticks=[0, 0.5, 1], ylabel="chance of the condition")
    ax.yaxis.set_major_formatter(percent_tick)
    legend(ax, [remark(plain(unit)), *entries])
    return ax


def decoded(hidden: HiddenFit, *, sequence: int = 0, ax: Axes | None = None) -> Axes:
    """The durations of one fitted sequence, by its position, in the colours of their conditions.

    >>> short, long = (sojourn.law("gamma", shape=4, scale=s).rvs(40) for s in (1, 30))
    >>> ax = sojourn.plots.decoded(sojourn.fit_hidden([*short, *long], 2, family="gamma"))
    """
    paths, lengths = hidden.decode(), hidden.sequences
    if not isinstance(paths, list):
        paths, lengths = [paths], [lengths]
    if not (isinstance(sequence, Integral) and 0 <= sequence < len(paths)):
        raise InputError(
            f"sequence is {sequence!r}; the fit has {counted(len(paths), 'sequence')}, from 0"
        )
    ax, path, times = canvas(ax, (7.5, 3.0)), paths[sequence], lengths[sequence]
    ax.plot(times, color=PALE, lw=0.6, zorder=1)
    dots = []
    for k, law in enumerate(hidden.laws):
        label, own = f"{k}: typically {readable(law.median(), law.time_unit)}", path == k
        dots += ax.plot(np.flatnonzero(own), times[own], ".", color=colour(k), label=label)
    unit = hidden.laws[0].time_unit
    ax.set(yscale="log", xlabel="visit", ylabel="duration" + f" ({unit})" * bool(unit))
    legend(ax, dots)
    return ax
