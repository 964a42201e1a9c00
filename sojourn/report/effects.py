"""The plot of what goes with each covariate."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from sojourn.errors import InputError
from sojourn.inference.significance import LEVEL
from sojourn.report.style import BLUE, GREY, INK, canvas, plain

# More rows than this cannot be read, so only the clearest are drawn.
_MOST_ROWS = 30


def _ticks(ax: Axes) -> None:
    """Plain numbers, about as many however wide the logarithmic axis is."""
    low, high = ax.get_xlim()
    steps = (1, 2, 5) if high / low < 300 else (1,)
    ax.xaxis.set_major_locator(MaxNLocator(6) if high / low < 6 else LogLocator(subs=steps))
    ax.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    ax.xaxis.set_minor_formatter(NullFormatter())


def height(result: Any) -> float:
    """The inches that the plot needs."""
    groups = result.effects.filter(["state", "on"]).drop_duplicates()
    return 1.0 + 0.19 * (min(len(result.effects), _MOST_ROWS) + min(len(groups), _MOST_ROWS / 3))


def effects(result: Any, ax: Axes | None = None) -> Axes:
    """Each ratio of a fit or a study with covariates, with its 95% interval.

    A ratio whose interval holds 1 is grey. Of more than 30, the 30 clearest are drawn.

    >>> import sojourn
    >>> fit = sojourn.fit([1, 3, 4, 9], covariates={"crew": list("AABB")}, family="exponential")
    >>> sojourn.plots.effects(fit).get_xscale()
    'log'
    """
    if not hasattr(result, "effects"):
        raise InputError("effects draws a fit or a study that was given covariates=")
    whole = result.effects.reset_index()
    known = whole[(whole["note"] == "") & whole["ratio_high"].between(1e-100, 1e100)]
    table = known.nsmallest(_MOST_ROWS, "pvalue").sort_index()
    ax = canvas(ax, (7.5, height(result)))
    labels, group = [], None
    for row in table.to_dict("records"):
        title = (f"{plain(row['state'])}: " if "state" in row else "") + plain(row["on"])
        if title != group:
            labels.append((group := title, True))
        colour, y = BLUE if row["pvalue"] < LEVEL else GREY, len(labels)
        ax.plot([row["ratio_low"], row["ratio_high"]], [y, y], color=colour, lw=1.5)
        ax.plot(row["ratio"], y, "o", color=colour, ms=5)
        level = row["term"].removesuffix(f": {row['on']}").removeprefix(row["covariate"])
        term = plain(row["covariate"]) + plain(level)
        labels.append((f"{term} / {plain(row['against'])}" if row["against"] else term, False))
    ax.set_yticks(np.arange(len(labels)), [text for text, _ in labels], fontsize="small")
    for tick, (_, heading) in zip(ax.get_yticklabels(), labels, strict=True):
        tick.set_fontweight("bold" if heading else "normal")
    ax.tick_params(axis="y", length=0)
    ax.set(xscale="log", ylim=(max(len(labels), 1) - 0.4, -0.6))
    ax.axvline(1.0, color=INK, lw=0.8)
    _ticks(ax)
    rest = f"; {len(table)} of {len(whole)} shown" if len(table) < len(whole) else ""
    ax.set_xlabel(f"ratio, with its 95% interval{rest}")
    return ax
