"""An axis of time whose ticks read "10 min", "6 h" or "7 d". The data keep their own unit."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, Locator, LogLocator, MaxNLocator, NullLocator

from sojourn.errors import one_of
from sojourn.laws.family import Array
from sojourn.units import SECONDS, seconds_in

# Ticks for a log axis, from the finest to the coarsest. Powers of ten continue them at both ends.
_LADDERS: tuple[dict[str, tuple[int, ...]], ...] = (
    {
        "ms": (1, 2, 5, 10, 20, 50, 100, 200, 500),
        "s": (1, 2, 5, 10, 30),
        "min": (1, 2, 5, 10, 30),
        "h": (1, 2, 4, 8),
        "d": (1, 2, 4, 7, 14, 30, 60, 180),
        "y": (1, 2, 5, 10, 20, 50),
    },
    {
        "ms": (1, 10, 100),
        "s": (1, 5, 15),
        "min": (1, 5, 15),
        "h": (1, 3, 8),
        "d": (1, 3, 10, 30, 100),
        "y": (1, 3, 10, 30),
    },
    {"ms": (1, 10, 100), "s": (1, 10), "min": (1, 10), "h": (1, 6), "d": (1, 7, 30), "y": (1, 10)},
    {"ms": (1, 30), "s": (1,), "min": (1,), "h": (1,), "d": (1, 30), "y": (1,)},
)
# Over a narrower ratio than this, a log axis takes evenly spaced ticks.
_NARROW = 6.0


def _unit_for(seconds: float, least: float) -> str:
    """The longest unit of which this time holds at least so many."""
    names = ("y", "d", "h", "min", "s")
    return next((n for n in names if seconds >= least * SECONDS[n] * (1 - 1e-9)), "ms")


def _ladders(second: float | None, low: float, high: float) -> list[Array]:
    """Sets of round times that span low to high, in the unit of which a second is `second`."""
    if second is None:
        decades = 10.0 ** np.arange(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
        return [np.outer(decades, steps).ravel() for steps in ((1, 2, 5), (1, 3), (1,))]
    tiny, huge = 10.0 ** np.arange(-15, -3), SECONDS["y"] * 10.0 ** np.arange(2, 15)
    rungs = ([n * SECONDS[unit] for unit in ladder for n in ladder[unit]] for ladder in _LADDERS)
    return [np.concatenate([tiny, middle, huge]) * second for middle in rungs]


class _Ticks(Locator):
    """Places the ticks of one axis, and writes their labels."""

    def __init__(self, unit: str | None) -> None:
        self._second = None if unit is None else 1 / seconds_in(unit)

    def nonsingular(self, v0: float, v1: float) -> tuple[float, float]:
        axis: Any = self.axis
        if axis.get_scale() != "log":
            return super().nonsingular(v0, v1)
        usual = LogLocator()
        usual.set_axis(axis)
        return usual.nonsingular(v0, v1)

    def _view(self) -> tuple[float, float, bool]:
        """The ends of the axis, and whether its ticks are evenly spaced in one unit."""
        axis: Any = self.axis
        low, high = sorted(axis.get_view_interval())
        return low, high, axis.get_scale() != "log" or high < _NARROW * low

    def __call__(self) -> Any:
        axis: Any = self.axis
        low, high, even = self._view()
        # matplotlib's count allows three letters' width to a label, and ours take more.
        room = max(axis.get_tick_space() * (0.75 if axis.axis_name == "x" else 1.0), 2)
        if even:
            size = 1.0
            if self._second is not None:
                size = SECONDS[_unit_for(high / self._second, 3)] * self._second
            bins = int(np.clip(room * (0.6 if axis.get_scale() == "log" else 0.8), 2, 8))
            locator = MaxNLocator(bins, steps=[1, 2, 5, 10])
            return np.asarray(locator.tick_values(low / size, high / size)) * size
        least = math.log(high / low) / room
        for ladder in _ladders(self._second, low, high):
            ticks = ladder[(ladder >= low) & (ladder <= high)]
            if (np.diff(np.log(ticks)) >= least).all():
                return ticks
        return ticks[:: math.ceil(least / np.diff(np.log(ticks)).min())]

    def label(self, value: float, _position: int | None = None) -> str:
        if self._second is None or value == 0:
            return f"{value:,.7g}"
        _, high, even = self._view()
        unit = _unit_for(high / self._second, 3) if even else _unit_for(value / self._second, 1)
        return f"{value / self._second / SECONDS[unit]:,.7g} {unit}"


def time_axis(
    ax: Axes, unit: str | None, scale: str = "log", *, which: str = "x", label: str = "duration"
) -> None:
    """Make the "x" or "y" axis one of times in `unit`; with no unit, of bare numbers."""
    one_of("scale", scale, ("log", "linear"))
    ax.set(**{f"{which}scale": scale, f"{which}label": label})
    axis, ticks = ax.xaxis if which == "x" else ax.yaxis, _Ticks(unit)
    axis.set_major_locator(ticks)
    axis.set_major_formatter(FuncFormatter(ticks.label))
    axis.set_minor_locator(NullLocator())
