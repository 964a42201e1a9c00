"""Where a study's time down went, and how that changed over its record."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib import dates
from matplotlib.axes import Axes

from sojourn.errors import InputError, one_of
from sojourn.notes import counted
from sojourn.report.style import (
    BLUE,
    GREY,
    ORANGE,
    PALE,
    canvas,
    legend,
    percent_tick,
    plain,
    share_text,
)
from sojourn.report.time_axis import time_axis
from sojourn.study import Study
from sojourn.study.display import percent
from sojourn.study.record.opening import observed_totals
from sojourn.study.record.stops import MEASURES
from sojourn.units import readable

_POINTS = 400
_NAMES = {"readiness": "readiness", "mtbf": "MTBF", "mttr": "MTTR"}
# The axis shows the limits of this share of the periods, and the figure of each period that has
# this share of the usual time observed.
_LIMITS_SHOWN, _LEAST_OBSERVED = 0.75, 0.1


def _study(study: Any) -> Study:
    if not isinstance(study, Study):
        raise InputError(f"this plot takes a Study, not a {type(study).__name__}")
    return study


def _observed(study: Study) -> pd.Series:
    return observed_totals(study.log, [*study.ready, *study.absorbing]).measures()


def _nothing(ax: Axes, text: str) -> Axes:
    ax.text(0.5, 0.5, text, ha="center", va="center", color=GREY, transform=ax.transAxes)
    ax.set(xticks=[], yticks=[])
    return ax


def downtime(study: Study, *, by: Any = None, most: int = 10, ax: Axes | None = None) -> Axes:
    """The share of the time down for each cause of `Study.downtime`, in at `most` so many bars.

    >>> study = sojourn.analyze(sojourn.examples.depot_log(), ready="running")
    >>> ax = sojourn.plots.downtime(study, by="fault")
    """
    if not (isinstance(most, int) and most > 1):
        raise InputError(f"most is {most!r}; give a whole number of bars, 2 or more")
    table, unit = _study(study).downtime(by), study.log.time_unit
    if of_stops := not table["time"].any():
        table = table.assign(share=table["stops"] / table["stops"].sum())
    shown = table if len(table) <= most else table.head(most - 1)
    bars = [
        (
            plain(cause),
            share,
            counted(stops, "stop") + f", mean {readable(mean, unit)}" * (not of_stops),
            ORANGE,
        )
        for cause, share, stops, mean in shown[["share", "stops", "mean"]].itertuples()
    ]
    if rest := len(table) - len(shown):
        bars.append((f"{rest:,} others", table["share"].tail(rest).sum(), "", PALE))
    ax = canvas(ax, (7.5, 1.0 + 0.3 * max(len(bars), 2)))
    if table.empty:
        return _nothing(ax, "No stop was seen.")
    names, shares, remarks, colours = zip(*bars, strict=True)
    drawn = ax.barh(range(len(bars)), shares, 0.7, color=colours)
    labels = [share_text(s) + f"  ({r})" * bool(r) for s, r in zip(shares, remarks, strict=True)]
    ax.bar_label(drawn, labels, padding=5, fontsize="small")
    ax.set_yticks(range(len(bars)), names)
    ax.set(xlim=(0, 1.7 * max(shares)), ylim=(len(bars) - 0.4, -0.6))
    ax.set_xticks([tick for tick in ax.get_xticks() if tick <= min(ax.get_xlim()[1], 1 + 1e-9)])
    ax.xaxis.set_major_formatter(percent_tick)
    ax.set_xlabel(
        f"share of the {'stops' if of_stops else 'time down'}, by {plain(table.index.name)}"
    )
    return ax


def longest_stops(study: Study, *, ax: Axes | None = None) -> Axes:
    """The share of the time down that is lost in the longest stops, against their share in number.

    >>> study = sojourn.analyze(sojourn.examples.depot_log(), ready="running")
    >>> ax = sojourn.plots.longest_stops(study)
    """
    table = _study(study).longest_stops(np.linspace(0, 1, _POINTS + 1)[1:] ** 2)
    ax, stops = canvas(ax, (5.5, 3.8)), table["stops"].iloc[-1]
    if not table["time"].any():
        return _nothing(ax, "No time down was seen.")
    ax.plot([0, *table["stops"] / stops], [0, *table["share"]], color=BLUE, gid="curve")
    entries = ax.plot([0, 1], [0, 1], color=GREY, ls="--", lw=1, label="if all were equally long")
    marks = study.longest_stops([0.01, 0.1]).drop_duplicates("stops")
    for count, share, marker in zip(marks["stops"], marks["share"], "os", strict=False):
        label = f"the longest {count:,} of {stops:,}: {share_text(share)}"
        entries += ax.plot(count / stops, share, marker, color=ORANGE, label=label, clip_on=False)
    ax.set(xlim=(0, 1), ylim=(0, 1.02))
    ax.set(xlabel="share of the stops, the longest first", ylabel="share of the time down")
    ax.xaxis.set_major_formatter(percent_tick)
    ax.yaxis.set_major_formatter(percent_tick)
    legend(ax, entries, inside="lower right")
    return ax


def by_period(
    study: Study, period: Any = None, *, of: str = "readiness", ax: Axes | None = None
) -> Axes:
    """One measure of `Study.by_period`, with its 95% limits and its value over the whole record.

    `of` is "readiness", "mtbf" or "mttr". Limits that are very wide run off the plot.

    >>> study = sojourn.analyze(sojourn.examples.depot_log(), ready="running")
    >>> ax = sojourn.plots.by_period(study, "month", of="mtbf")
    """
    one_of("of", of, MEASURES)
    table, unit = _study(study).by_period(period), study.log.time_unit
    ax, edges = canvas(ax, (7.5, 3.0)), table.index.append(pd.Index(table["until"].tail(1)))
    value, low, high = table[[of, f"{of}_low", f"{of}_high"]].to_numpy().T
    if not (known := np.isfinite(value) & ((value > 0) | (of == "readiness"))).any():
        return _nothing(ax, f"No period has a value of {_NAMES[of]}.")
    if isinstance(edges, pd.DatetimeIndex):
        edges = dates.date2num(edges.tz_localize(None))
        ax.xaxis.set_major_locator(ticks := dates.AutoDateLocator(minticks=3, maxticks=8))
        ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(ticks))
    else:
        edges = edges.to_numpy()
        time_axis(ax, unit, "linear", label="time")
    whole, time = _observed(study)[of], table["observed"].to_numpy()
    known &= time >= _LEAST_OBSERVED * np.median(time[known])
    bottom = min(np.quantile(low[known], 1 - _LIMITS_SHOWN, method="higher"), value[known].min())
    top = max(np.quantile(high[known], _LIMITS_SHOWN, method="lower"), value[known].max())
    if of == "readiness":
        margin, overall = 0.05 * (top - bottom) or 0.01, percent(whole)
        bottom, top = bottom - margin, top + margin
        ax.yaxis.set_major_formatter(percent_tick)
    else:
        bottom, top = (
            max(bottom, value[known].min() / 4) / 1.1,
            min(top, value[known].max() * 4) * 1.1,
        )
        overall = readable(whole, unit)
        time_axis(ax, unit, which="y")
    band = (limit.clip(bottom, top).repeat(2) for limit in (low, high))
    entries = [
        *ax.plot(
            (edges[:-1] + edges[1:]) / 2,
            value,
            "o-",
            color=BLUE,
            ms=3,
            gid="curve",
            label="observed",
        ),
        ax.fill_between(
            edges.repeat(2)[1:-1], *band, color=BLUE, alpha=0.15, lw=0, label="95% limits"
        ),
        ax.axhline(whole, color=GREY, ls="--", lw=1, label=f"overall: {overall}"),
    ]
    ax.set(xlim=edges[[0, -1]], ylim=(bottom, top), ylabel=_NAMES[of])
    legend(ax, entries)
    return ax


def trend(study: Study, *, ax: Axes | None = None) -> Axes:
    """The mean number of stops of a unit by its time up, and the power law of `Study.trend`.

    A steady fleet follows a straight line, and one that gets worse bends upward.

    >>> study = sojourn.analyze(sojourn.examples.depot_log(), ready="running")
    >>> ax = sojourn.plots.trend(study)
    """
    found = _study(study).trend()
    ax, stops, growth = canvas(ax, (5.5, 3.8)), found.cumulative(), found.growth
    if not stops.any():
        return _nothing(ax, "No stop was seen.")
    stops = stops.iloc[np.unique(np.linspace(0, len(stops) - 1, 5 * _POINTS).astype(int))]
    age, ends = stops.index.to_numpy(), np.array([0, stops.index[-1]])
    entries = ax.step(
        age, stops.to_numpy(), color=BLUE, where="post", label="observed", gid="curve"
    )
    steady = ends / _observed(study)["mtbf"]
    entries += ax.plot(ends, steady, color=GREY, ls="--", lw=1, label="a steady rate")
    if np.isfinite(growth.beta):
        age, label = ends[1] * np.linspace(0, 1, _POINTS) ** 2, f"power law, beta {growth.beta:.2f}"
        entries += ax.plot(
            age, (age / growth.alpha) ** growth.beta, color=ORANGE, label=label, gid="law"
        )
    time_axis(ax, study.log.time_unit, "linear", label="time up since the record opened")
    ax.set(xlim=ends, ylim=(0, None), ylabel="stops of a unit so far")
    legend(ax, entries, inside="upper left")
    return ax
