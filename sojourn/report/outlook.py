"""Plots of a forecast and of a backtest, and the forecast's part of a fleet's report."""

from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.ticker import MaxNLocator

from sojourn.display import Part
from sojourn.errors import InputError, one_of
from sojourn.forecast import Backtest, Forecast, display, forecast
from sojourn.forecast.scoring import QUESTIONS
from sojourn.logs import Log
from sojourn.report.pictures import PAGE, Picture, picture
from sojourn.report.style import BLUE, GREY, INK, RED, canvas, legend, percent_tick, plain, stroke
from sojourn.units import length_in, readable

# Numbers ready that are this much less likely than the likeliest are left off the axis.
_VISIBLE = 2e-3
_UNITS_IN_REPORT = 10


def at_risk(ahead: Forecast, *, n: int = 15, horizon: Any = None, ax: Axes | None = None) -> Axes:
    """The `n` ready units likeliest to stop within a horizon, beside the mean of all such.

    >>> ahead = sojourn.forecast(sojourn.examples.depot_log(), ready="running", horizons=72)
    >>> ax = sojourn.plots.at_risk(ahead, n=5)
    """
    every = ahead.at_risk(len(ahead.units), horizon)
    if every.empty:
        raise InputError("no unit is ready at the end of the log, so none is at risk of a stop")
    worst = ahead.at_risk(n, horizon)
    ax = canvas(ax, (7.5, 1.2 + 0.22 * len(worst)))
    bars = ax.barh(range(len(worst)), 1 - worst["no_stop"], color=BLUE, height=0.7)
    labels = [display.chance(1 - p) for p in worst["no_stop"]]
    ax.bar_label(bars, labels, padding=3, fontsize="small", bbox={"fc": "w", "lw": 0, "pad": 0})
    mean = 1 - every["no_stop"].mean()
    line = ax.axvline(
        mean, color=INK, ls="--", lw=1, label=f"all ready units: {display.chance(mean)}"
    )
    ax.set_yticks(range(len(worst)), [plain(unit) for unit in worst["unit"]])
    within = readable(every["horizon"].iloc[0], ahead.time_unit)
    ax.set(ylim=(len(worst) - 0.4, -0.6), xlabel=f"chance of a stop within {within}")
    ax.margins(x=0.08)
    ax.xaxis.set_major_formatter(percent_tick)
    legend(ax, [line])
    return ax


def number_ready(ahead: Forecast, *, ax: Axes | None = None) -> Axes:
    """The chance that at least so many units are ready, with a curve for each horizon.

    >>> ahead = sojourn.forecast(sojourn.examples.depot_log(), ready="running", horizons=72)
    >>> ax = sojourn.plots.number_ready(ahead)
    """
    ax, laws = canvas(ax), ahead.distribution()
    likely = laws.index[(laws > _VISIBLE * laws.max()).any(axis=1)]
    tails = laws[::-1].cumsum()[::-1].loc[likely.min() : likely.max()]
    lines = [
        ax.plot(tail.index, tail, ".-", label=f"in {readable(horizon, ahead.time_unit)}")[0]
        for horizon, tail in tails.items()
    ]
    for place, line in enumerate(lines):
        line.set(**stroke(place))
    ax.set(xlabel="units ready", ylabel="chance of at least so many", ylim=(0, 1.03))
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.yaxis.set_major_formatter(percent_tick)
    legend(ax, lines, inside="lower left")
    return ax


def calibration(test: Backtest, *, question: str = "no_stop", ax: Axes | None = None) -> Axes:
    """A backtest's forecasts of "no_stop" or "ready", in ten groups, against what happened.

    >>> log = sojourn.examples.depot_log()
    >>> test = sojourn.backtest(log, ready="running", horizons=72, origins=5)
    >>> ax = sojourn.plots.calibration(test)
    """
    one_of("question", question, QUESTIONS)
    ax, lines = canvas(ax, (4.8, 4.4)), []
    groups = test.calibration[test.calibration["question"] == question].groupby("horizon")
    for place, (horizon, rows) in enumerate(groups):
        label = f"in {readable(horizon, test.time_unit)}"
        lines += ax.plot(
            rows["forecast"], rows["happened"], marker="o", label=label, **stroke(place)
        )
    ends = min(ax.get_xlim()[0], ax.get_ylim()[0]), max(ax.get_xlim()[1], ax.get_ylim()[1])
    lines += ax.plot(ends, ends, color=GREY, ls="--", lw=1, zorder=1, label="perfect")
    event = "no stop" if question == "no_stop" else "being ready"
    ax.set(xlim=ends, ylim=ends, xlabel=f"forecast chance of {event}", ylabel="share that happened")
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_formatter(percent_tick)
    legend(ax, lines, inside="upper left")
    return ax


def coverage(test: Backtest, *, horizon: Any = None, ax: Axes | None = None) -> Axes:
    """A backtest's range for the number ready at each origin, and the number that was ready.

    >>> log = sojourn.examples.depot_log()
    >>> test = sojourn.backtest(log, ready="running", horizons=72, origins=5)
    >>> ax = sojourn.plots.coverage(test)
    """
    known = test.coverage["horizon"]
    wanted = known.max() if horizon is None else length_in(horizon, test.time_unit, "horizon")
    rows = test.fleet[np.isclose(test.fleet["horizon"], wanted, atol=0)]
    if rows.empty:
        raise InputError(f"horizon is {horizon!r}, but the horizons are {known.tolist()}")
    ax, origin = canvas(ax), rows["origin"]
    label = f"{100 * test.level:g}% range"
    band = ax.fill_between(
        origin, rows["low"], rows["high"], color=BLUE, alpha=0.2, lw=0, label=label
    )
    lines = ax.plot(origin, rows["expected"], color=BLUE, label="expected")
    held = rows["observed"].between(rows["low"], rows["high"])
    for which, colour, name in ((held, INK, "observed"), (~held, RED, "outside the range")):
        lines += ax.plot(origin[which], rows["observed"][which], ".", color=colour, label=name)
    if origin.dtype.kind == "M":
        ax.xaxis.set_major_formatter(ConciseDateFormatter(AutoDateLocator()))
    ax.set(xlabel="origin", ylabel=f"units ready {readable(wanted, test.time_unit)} later")
    ax.yaxis.set_major_locator(MaxNLocator(integer=True))
    legend(ax, [band, *lines])
    return ax


class Section(NamedTuple):
    """What a report says of the forecast. Without one, `notes` holds the reason."""

    parts: list[Part]
    pictures: list[Picture]
    notes: list[str]


def forecast_section(log: Log, ready: Any) -> Section:
    """The forecast for a day and a week from the end of a log, as tables, a picture and notes."""
    try:
        ahead = forecast(log, ready=ready)
    except InputError as error:
        return Section([], [], [f"There is no forecast: {error}."])
    caption = "The chance that at least so many units are ready."
    drawn = picture(number_ready, ahead, caption, (PAGE, 2.6))
    return Section(display.forecast_parts(ahead, _UNITS_IN_REPORT), [drawn], list(ahead.notes))
