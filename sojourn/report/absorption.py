"""The chance of each state until absorption: the model beside the record."""

import math
from numbers import Real

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from sojourn.errors import InputError
from sojourn.report.style import GREY, canvas, colour, legend, percent_tick, plain
from sojourn.report.time_axis import time_axis
from sojourn.study import Study

_STEPS = 400
# One for each colour. The states that are never likely are left out.
_MOST_STATES = 6


def absorption(study: Study, *, horizon: float | None = None, ax: Axes | None = None) -> Axes:
    """The model's chance of each state, over the Aalen-Johansen estimate with its 95% limits.

    The axis ends at `horizon`, in the log's unit, and by default with the longest record.

    >>> study = sojourn.analyze(sojourn.examples.pump_log(), absorbing="scrapped")
    >>> ax = sojourn.plots.absorption(study)
    """
    if not isinstance(study, Study):
        raise InputError(f"this plot takes a Study, not a {type(study).__name__}")
    if not (horizon is None or (isinstance(horizon, Real) and 0 < horizon < math.inf)):
        raise InputError(f"horizon is {horizon!r}; give a positive number, in the log's unit")
    found = study.absorption()
    t = np.linspace(0, horizon or found.horizon or 1.0, _STEPS + 1)
    table, ax, entries = found.probabilities(t), canvas(ax), list[Artist]()
    likeliest = table["model"].groupby("state", sort=False).max().nlargest(_MOST_STATES).index
    for k, state in enumerate(table.index.unique("state").intersection(likeliest, sort=False)):
        model, observed, low, high = (
            table.xs(state, level="state")[["model", "observed", "low", "high"]].to_numpy().T
        )
        ax.fill_between(t, low, high, step="post", color=colour(k), alpha=0.15, lw=0)
        ax.step(t, observed, where="post", color=colour(k), lw=0.8, gid="observed")
        entries += ax.plot(t, model, color=colour(k), lw=2, label=plain(state), gid="curve")
    entries += [
        Line2D([], [], color=GREY, lw=2, label="model"),
        Line2D([], [], color=GREY, lw=0.8, label="Aalen-Johansen"),
        Patch(color=GREY, alpha=0.2, lw=0, label="its 95% limits"),
    ]
    time_axis(ax, found.time_unit, "linear", label="time since the unit's record opened")
    ax.set(xlim=(0, t[-1]), ylim=(0, 1.02), ylabel="chance of being in the state")
    ax.yaxis.set_major_formatter(percent_tick)
    legend(ax, entries)
    return ax
