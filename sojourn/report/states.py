"""The states side by side: their shares of time, and the matrix of transitions."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from sojourn.report.style import BLUE, INK, ORANGE, canvas, inches, legend, percent_tick, plain
from sojourn.report.subject import Subject, as_input_errors
from sojourn.study import Study
from sojourn.study.display import percent

# A tick this share of the axis beyond its bar stands clearly apart from it.
_APART = 0.02


def shares(model: Any, *, ready: Any = None, start: Any = None, ax: Axes | None = None) -> Axes:
    """The long-run share of time in each state, the greatest first; for a study, also the observed.

    `start` is needed only for a process whose long run depends on where it begins.

    >>> ax = sojourn.plots.shares(sojourn.examples.load("city_bus_nine_state"))
    """
    subject, observed = Subject.of(model, ready), None
    if isinstance(model, Study):
        summary = model.summary()
        observed = summary["observed_share"]
    with as_input_errors():
        own = observed is not None and start is None
        limit = summary["time_share"] if own else subject.process.limit(start=start)
    limit = limit.reindex(subject.probabilities.index).sort_values(ascending=False, kind="stable")
    rows, ax = np.arange(len(limit)), canvas(ax, (7.5, 1.0 + 0.3 * len(limit)))
    down = ~limit.index.isin(subject.ready) & bool(subject.ready)
    ax.barh(rows, limit.fillna(0), 0.7, color=np.where(down, ORANGE, BLUE))
    kinds = [(BLUE, "ready", (~down).any()), (ORANGE, "not ready", down.any())]
    entries: list = [Patch(color=c, label=s) for c, s, used in kinds if used and subject.ready]
    ends = limit.fillna(0).to_numpy()
    if observed is not None:
        seen = observed.reindex(limit.index).fillna(0).to_numpy()
        ends = np.maximum(ends, seen)
        entries += ax.plot(
            seen, rows, "|", color=INK, ms=12, mew=1.5, label="observed", gid="observed"
        )
    for row, end, share in zip(rows, ends, limit, strict=True):
        text = "not in the model" if np.isnan(share) else percent(share)
        if end - share > _APART * ends.max():
            # The label follows the tick here, and must not be taken for the tick's figure.
            text = f"{percent(end)} observed; model {text}"
        place: dict[str, Any] = {"xytext": (5, 0), "textcoords": "offset points", "va": "center"}
        ax.annotate(text, (end, row), fontsize="small", **place)
    ax.set_yticks(rows, [plain(state) for state in limit.index])
    ax.set(xlim=(0, 1.16 * ends.max() or 1), ylim=(len(rows) - 0.4, -0.6))
    ax.set_xticks([tick for tick in ax.get_xticks() if tick <= min(ax.get_xlim()[1], 1 + 1e-9)])
    ax.xaxis.set_major_formatter(percent_tick)
    ax.set_xlabel("share of time in the long run")
    if entries:
        legend(ax, entries)
    return ax


def chance_text(chance: float) -> str:
    """A probability to two decimals, never rounded to 0 or 1."""
    if chance > 1 - 1e-12:
        return "1.0"
    return "<.01" if chance < 0.005 else ">.99" if chance >= 0.995 else f"{chance:.2f}"[1:]


def transition_matrix(model: Any, *, ax: Axes | None = None) -> Axes:
    """The transition probabilities as a grid, from (rows) by to (columns). A blank cell is zero.

    >>> ax = sojourn.plots.transition_matrix(sojourn.examples.load("city_bus_nine_state"))
    """
    table = Subject.of(model).probabilities
    size, chances = len(table), table.to_numpy(float)
    side = min(0.42 * size, 12)
    ax = canvas(ax, (2.8 + side, 1.9 + side))
    edges = np.arange(size + 1) - 0.5
    shown = np.ma.masked_equal(chances, 0)
    ax.pcolormesh(edges, edges, shown, cmap="Blues", vmin=-0.15, vmax=1, edgecolors="white")
    # The names take about a quarter of the room once the figure is laid out.
    cell = 0.75 * 72 * min(inches(ax)) / size
    if cell >= 14:
        for row, column in np.argwhere(chances > 0):
            chance = chances[row, column]
            tone, points = "white" if chance > 0.55 else INK, min(9, cell / 2.6)
            ax.text(
                column, row, chance_text(chance), ha="center", va="center", color=tone, size=points
            )
    names, points = [plain(state) for state in table.index], min(9, 0.6 * cell)
    slant: dict[str, Any] = {"rotation": 45, "ha": "right", "rotation_mode": "anchor"}
    ax.set_xticks(range(size), names, size=points, **slant)
    ax.set_yticks(range(size), names, size=points)
    ax.set(xlabel="to", ylabel="from", xlim=edges[[0, -1]], ylim=edges[[-1, 0]])
    ax.spines[:].set_visible(True)
    return ax
