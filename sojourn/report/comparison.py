"""The table of `compare_families` as one plot."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from sojourn.errors import InputError
from sojourn.notes import counted
from sojourn.report.style import INK, PALE, canvas, colour, legend, plain, remark
from sojourn.study.display import percent

_NEEDED = ("dataset", "method", "family", "components", "points", "criterion", "delta", "best")
_NAMES = {"aic": "AIC", "aicc": "AICc", "bic": "BIC", "ks": "KS distance", "sse": "squared error"}
_NAMES["cv"] = "cross-validated deviance"
_MARKERS = "os^Dv<>"
_DASHES = ("-", "--", ":", "-.")
_RING: dict[str, Any] = {"marker": "o", "ms": 12, "mfc": "none", "linestyle": "none"}


def _label(family: str, method: str, table: pd.DataFrame) -> str:
    return plain(family) + f", {method.replace('_', ' ')}" * (table["method"].nunique() > 1)


def _by_components(table: pd.DataFrame, ax: Axes | None) -> Axes:
    shown = table[np.isfinite(table["delta"])]
    if shown.empty:
        raise InputError("no row of this table has a figure to plot")
    ax, criterion = canvas(ax, (7.0, 3.8)), table["criterion"].iloc[0]
    entries: list = []
    lines = shown.groupby(["method", "family", "points"], sort=False)
    families, dashes = list(table["family"].unique()), dict[str, int]()
    for (method, family, points), rows in lines:
        place, variant = families.index(family), dashes.get(family, 0)
        dashes[family] = variant + 1
        extra = f" + {counted(points, 'point')}" if points and family != "point" else ""
        look: dict[str, Any] = {"color": colour(place), "linestyle": _DASHES[variant % 4]}
        look |= {"marker": _MARKERS[place % 7], "label": _label(family, method, table) + extra}
        entries += ax.plot(rows["components"], rows["delta"], ms=5, **look)
        best = rows[rows["best"]]
        ax.plot(best["components"], best["delta"], mec=colour(place), gid="best", **_RING)
    entries.append(Line2D([], [], mec=INK, label="chosen in its family", **_RING))
    worst = shown["delta"].max()
    if missing := len(table) - len(shown):
        entries.append(remark(f"{missing} more gave no figure"))
    if criterion in ("ks", "sse"):
        ax.set_ylim(-0.05 * (worst or 1), 1.05 * (worst or 1))
    else:
        # Differences of up to ten matter; beyond that, only their order of size does.
        ax.set_yscale("symlog", linthresh=10)
        ax.set_ylim(-1, max(1.5 * worst, 11))
        ax.yaxis.set_major_formatter("{x:,g}")
    sizes = range(shown["components"].min(), shown["components"].max() + 1)
    ax.set(xticks=sizes, xlim=(sizes[0] - 0.4, sizes[-1] + 0.4), xlabel="components")
    ax.set_ylabel(f"{_NAMES[criterion]} above the least")
    legend(ax, entries)
    return ax


def _by_rank(table: pd.DataFrame, keys: list[str], ax: Axes | None) -> Axes:
    ranks = table.dropna(subset="rank").drop_duplicates([*keys, "method", "family"])
    if ranks.empty:
        raise InputError("no data set of this table ranks the families")
    first = ranks.groupby([*keys, "method"], dropna=False)["rank"].transform("min")
    ranks = ranks.assign(won=ranks["rank"] == first)
    entrants = sorted(
        ranks.groupby(["method", "family"]), key=lambda item: (item[0][0], item[1]["rank"].mean())
    )
    ax, families = canvas(ax, (7.5, 1.3 + 0.5 * len(entrants))), list(table["family"].unique())
    most = max(rows["rank"].value_counts().max() for _, rows in entrants)
    one_log = "readiness" in table and table["dataset"].nunique() == 1
    labels, results = [], []
    for y, ((method, family), rows) in enumerate(entrants):
        counts, tone = rows["rank"].value_counts(), colour(families.index(family))
        ax.axhline(y, color=PALE, lw=0.8, zorder=0)
        ax.scatter(counts.index, [y] * len(counts), 400 * counts / most, tone, lw=0)
        ax.plot(rows["rank"].mean(), y, "|", color=INK, ms=22, mew=2, gid="mean rank")
        labels.append(_label(family, method, table))
        implied = f", readiness {percent(rows['readiness'].iloc[0])}" if one_log else ""
        results.append(counted(int(rows["won"].sum()), "win") + implied)
    last = ranks["family"].nunique()
    ax.set(xticks=range(1, last + 1), xlim=(0.6, last + 0.4), ylim=(len(labels) - 0.4, -0.6))
    ax.set_yticks(range(len(labels)), labels)
    beside = ax.secondary_yaxis("right")
    beside.set_yticks(range(len(labels)), results)
    beside.spines["right"].set_visible(False)
    beside.tick_params(length=0)
    ax.set_xlabel(f"rank by {_NAMES[table['criterion'].iloc[0]]} (area: data sets; bar: mean rank)")
    title = counted(len(ranks.drop_duplicates(keys)), "data set")
    if one_log:
        title += f"; observed readiness {percent(table['observed_readiness'].max())}"
    ax.set_title(title, loc="left", fontsize="medium")
    return ax


def comparison(table: pd.DataFrame, *, ax: Axes | None = None) -> Axes:
    """Plot the table of `sojourn.compare_families`, or some of its rows.

    For one data set: each family's criterion against the number of components. For several, such
    as the states of a log: each family's ranks and wins among them, and the readiness it implies.

    >>> import sojourn
    >>> times = sojourn.law("gamma", shape=3, scale=10).rvs(80)
    >>> ax = sojourn.plots.comparison(sojourn.compare_families(times, components=1, cv=0))
    """
    if not (isinstance(table, pd.DataFrame) and {*_NEEDED, "rank"} <= set(table) and len(table)):
        raise InputError("comparison takes the table of compare_families, with all its columns")
    keys = [name for name in ("dataset", "state") if name in table]
    if len(table.drop_duplicates(keys)) == 1:
        return _by_components(table, ax)
    return _by_rank(table, keys, ax)
