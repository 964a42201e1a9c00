"""A fleet's units in order of readiness."""

from numbers import Integral
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.ticker import MaxNLocator

from sojourn.errors import InputError
from sojourn.fleet import Fleet
from sojourn.notes import counted
from sojourn.report.style import (
    BLUE,
    GREY,
    INK,
    RED,
    canvas,
    inches,
    legend,
    percent_tick,
    plain,
    remark,
)
from sojourn.study.display import percent

_MOST_NAMED = 60
_ROW_INCHES = 0.17


def readiness(fleet: Fleet, *, worst: int | None = None, ax: Axes | None = None) -> Axes:
    """Each unit's readiness with its interval and its observed share, the least ready at the top.

    Units are named where the axes have room, and otherwise ranked. `worst` keeps only so many.

    >>> fleet = sojourn.fit_fleet(sojourn.examples.depot_log(), ready="running", components=1)
    >>> ax = sojourn.plots.readiness(fleet, worst=10)
    """
    if not isinstance(fleet, Fleet):
        raise InputError(f"this plot takes the result of fit_fleet, not a {type(fleet).__name__}")
    if worst is not None and not (isinstance(worst, Integral) and worst >= 1):
        raise InputError(f"worst is {worst!r}; give a number of units, or None for all")
    known = fleet.units.dropna(subset="readiness").sort_values("readiness", kind="stable")
    if known.empty:
        raise InputError("no unit has a readiness; see 'status' and 'note' in the table of units")
    units = known.iloc[:worst]
    size, few = len(units), len(units) <= _MOST_NAMED
    ax = canvas(ax, (7.5, max(1.2 + 1.2 * _ROW_INCHES * size, 2.2) if few else 5.0))
    named = few and inches(ax)[1] >= 0.8 * _ROW_INCHES * size
    rows = np.arange(1, size + 1)
    entries: list = []
    urgent = units["attention"].to_numpy(bool)
    kinds = (~urgent, BLUE, "o", "unit"), (urgent, RED, "D", "needs attention")
    for chosen, tone, marker, label in kinds:
        if chosen.any():
            own, y = units[chosen], rows[chosen]
            # Hundreds of lines merge into a band, which must stay paler than the marks on it.
            pale = tuple(1 - (0.7 if named else 0.35) * (1 - part) for part in to_rgb(tone))
            width = min(max(250 / size, 0.3), 1.4)
            ax.hlines(y, own["low"], own["high"], color=pale, lw=width, gid="interval")
            style: dict[str, Any] = {"color": tone, "ms": 4.5 if named else 2, "zorder": 3}
            entries += ax.plot(
                own["readiness"].to_numpy(), y, marker, label=label, gid="unit", **style
            )
    entries.append(ax.plot([], [], color=GREY, label=f"{100 * fleet.level:g}% interval")[0])
    seen = units["observed_readiness"].to_numpy()
    style = {"color": INK, "ms": 4.5 if named else 1.8, "mew": 0.9 if named else 0.4}
    entries += ax.plot(seen, rows, "x", label="observed", gid="observed", **style)
    if not fleet.study.why_no_readiness:
        whole = fleet.study.readiness
        label = f"fleet: {percent(whole)}"
        entries.append(ax.axvline(whole, color=GREY, ls="--", lw=1, label=label, gid="fleet"))
    if size < len(known):
        entries.append(remark(f"worst {size:,} of {len(known):,}"))
    if missing := len(fleet) - len(known):
        entries.append(remark(f"{counted(missing, 'unit')} with no figure"))
    if named:
        ax.set_yticks(rows, [plain(unit) for unit in units.index], size=8)
    else:
        ax.yaxis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10], integer=True))
        ax.set_ylabel("rank, from the least ready")
    pad = max(0.7, 0.01 * size)
    ax.set(ylim=(size + pad, 1 - pad), xlabel="readiness")
    ax.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    ax.xaxis.set_major_formatter(percent_tick)
    legend(ax, entries)
    return ax
