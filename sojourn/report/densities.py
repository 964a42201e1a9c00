"""Densities against the histogram: the chosen mixture, or the best of each family."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from sojourn.errors import InputError
from sojourn.fitting import Fit
from sojourn.fitting.candidates import Scorer
from sojourn.laws import Competing, Mixture
from sojourn.laws.family import Array
from sojourn.laws.lifetimes import core
from sojourn.laws.log_time import uncut
from sojourn.report.style import (
    GREY,
    INK,
    PALE,
    canvas,
    colour,
    legend,
    plain,
    remark,
    share_text,
    stem,
    stroke,
)
from sojourn.report.time_axis import time_axis
from sojourn.report.visits import Visits
from sojourn.units import readable

# Below this many visits a histogram says little, so each visit is also marked.
_FEW = 50
# A curve may rise this far above the data before the axis stops following it.
_TALLEST = 2.5


def _histogram(ax: Axes, visits: Visits, span: tuple[float, float], bins: int | None) -> Any:
    n = visits.fit.sample.n_ended
    if bins is None:
        bins = int(np.clip(2 * math.sqrt(n), 5, 90))
    elif isinstance(bins, bool) or not isinstance(bins, int | np.integer) or bins < 1:
        raise InputError(f"bins is {bins!r}; give a whole number of at least 1")
    edges = visits.evenly(span, bins + 1)
    below = np.where(edges > 0, visits.below(edges), 0.0)
    label = "visits" if visits.whole else f"visits ({visits.estimator})"
    if n < _FEW and not visits.bracketed:
        times = visits.times[visits.shown()]
        ax.plot(times, np.zeros(times.size), "|", color=INK, markersize=14, gid="rug")
    heights = np.diff(below) / np.diff(visits.to_axis(edges))
    return ax.stairs(heights, edges, fill=True, color=PALE, label=label, gid="histogram")


def _kernel(ax: Axes, visits: Visits, t: Array) -> list[Any]:
    if (found := visits.kernel()) is None:
        return []
    kernel, mass = found
    peaks = kernel.peaks[(kernel.peaks >= t[0]) & (kernel.peaks <= t[-1])]
    t = np.union1d(t, peaks)
    height = mass * kernel.on_axis(visits.to_axis(t))
    (curve,) = ax.plot(t, height, "--", color=GREY, lw=1.2, label="kernel estimate", gid="kde")
    tops = height[np.searchsorted(t, peaks)]
    marks = ax.plot(peaks, tops, "v", color=GREY, mec="white", ms=8, zorder=4, gid="peaks")[0]
    marks.set_label("its peaks" if peaks.size > 1 else "its peak")
    return [curve, marks]


def _frame(ax: Axes, visits: Visits, span: tuple[float, float]) -> None:
    time_axis(ax, visits.unit, visits.scale)
    ax.set_xlim(span)
    per = f", per {visits.unit}" if visits.unit else ""
    ax.set_ylabel("density of ln t" if visits.scale == "log" else f"density{per}")


def _data(ax: Axes, visits: Visits, t: Array, bins: int | None) -> tuple[list[Any], float]:
    """Draw the visits; give their legend entries and their greatest height."""
    if visits.spread().sum() < 1e-9:
        shown = visits.mass > 0
        x = np.maximum(visits.times[shown], ax.get_xlim()[0])
        bars = ax.vlines(x, 0, visits.mass[shown], color=PALE, lw=14, label="visits", gid="bars")
        ax.set_ylabel("share of visits")
        ax.yaxis.set_major_formatter("{x:.0%}")
        return [bars], 0.0
    bars = _histogram(ax, visits, ax.get_xlim(), bins)
    smooth = _kernel(ax, visits, t)
    heights = [bars.get_data().values, *(line.get_ydata() for line in smooth[:1])]
    return [bars, *smooth], max(float(np.max(height)) for height in heights)


def _finish(ax: Axes, visits: Visits, entries: list[Any], data: float, curves: float) -> None:
    """Set the height of the axes, and say in the legend whatever they do not show."""
    ax.set_ylim(0, 1.06 * max(data, min(curves, _TALLEST * data)) or 1.0)
    if data and curves > ax.get_ylim()[1]:
        entries.append(remark(f"the fit rises to {curves:.3g}"))
    low, high = ax.get_xlim()
    before, within = visits.below(np.array([low, high]))
    outside = before * (low > 0) + visits.spread().sum() - within
    if outside > 1e-9:
        entries.append(remark(f"{share_text(outside)} lie off the axis"))
    if (leftover := visits.fit.empirical.leftover) > 0.005:
        entries.append(remark(f"{share_text(leftover)} outlast the record"))
    if (since := visits.fit.empirical.since) > 0:
        entries.append(remark(f"given over {readable(since, visits.unit)}"))
    legend(ax, entries)


def density(
    fit: Fit, *, scale: str = "log", bins: int | None = None, ax: Axes | None = None
) -> Axes:
    """The histogram, the kernel estimate with its peaks, and the fitted law with its components.

    On the "log" `scale` heights are densities of ln t, so equal areas hold equal shares of the
    visits. The legend gives each component's share and median. A point mass is a stem.
    Competing causes divide the density by their hazards.

    >>> import sojourn
    >>> fit = sojourn.fit(sojourn.law("gamma", shape=3, scale=10).rvs(80), components=[1, 2])
    >>> ax = sojourn.plots.density(fit)
    """
    visits = Visits.of(fit, scale)
    law, span, ax = visits.law, visits.span(), canvas(ax)
    t, reach = visits.grid(span, law), visits.reach(law)
    _frame(ax, visits, span)
    entries, tallest = _data(ax, visits, t, bins)
    total = visits.height(law, t) / reach
    if total.any():
        entries += ax.plot(t, total, color=INK, lw=1.6, label=plain(fit.label), gid="law")
    for k, (share, part) in enumerate(zip(law.shares, law.parts, strict=True)):
        fixed = part.atoms()[0].size > 0
        # The figures are those of the tables, which describe the law after any cut-off.
        typical = readable(fit.law.parts[k].median(), visits.unit)
        label = f"{k + 1}: {share_text(fit.law.shares[k])} {'at' if fixed else 'near'} {typical}"
        if isinstance(causes := core(law), Competing):
            label = f"{plain(law.causes[k]) if law.causes else k + 1}: ends {share_text(share)}"
        if fixed:
            label += "" if span[0] <= part.mean() <= span[1] else " (off the axis)"
            entries.append(stem(ax, part.mean(), share / reach, color=colour(k), label=label))
        elif len(law.parts) > 1:
            height = share * visits.height(part, t) / reach
            if isinstance(causes, Competing):
                height = total * causes.shares_between(t - law.shift, t - law.shift)[k]
            seen = height > 0.002 * height.max()
            ax.fill_between(t[seen], height[seen], color=colour(k), alpha=0.25, lw=0, zorder=1.5)
            entries += ax.plot(t, height, lw=1.2, zorder=1.6, label=label, gid="part", **stroke(k))
    _finish(ax, visits, entries, tallest, total.max())
    return ax


def _best_of_each_family(fit: Fit) -> list[Mixture]:
    """By the fit's own rule; the chosen law comes first."""
    scorer, best = Scorer(fit.sample, fit.options), [fit.law]
    fitted = [candidate for candidate in fit.tried if candidate.law]
    for family in dict.fromkeys(candidate.family for candidate in fitted):
        own = [candidate for candidate in fitted if candidate.family == family]
        if not any(candidate.law is fit.law for candidate in own):
            best.append(own[scorer.choose(own)].law or fit.law)
    return best


def families(
    fit: Fit, *, scale: str = "log", bins: int | None = None, ax: Axes | None = None
) -> Axes:
    """The best mixture of each family that was tried, over the histogram and kernel estimate.

    >>> import sojourn
    >>> fit = sojourn.fit(sojourn.law("gamma", shape=3, scale=10).rvs(80), components=[1, 2])
    >>> ax = sojourn.plots.families(fit)
    """
    visits = Visits.of(fit, scale)
    laws, span, ax = [uncut(law) for law in _best_of_each_family(fit)], visits.span(), canvas(ax)
    t = visits.grid(span, *laws)
    _frame(ax, visits, span)
    entries, tallest = _data(ax, visits, t, bins)
    highest = 0.0
    for k, law in enumerate(laws):
        label, reach = plain(law.label) + " (chosen)" * (k == 0), visits.reach(law)
        height = visits.height(law, t) / reach
        drawn = [stem(ax, x, p / reach, color=colour(k)) for x, p in zip(*law.atoms(), strict=True)]
        if height.any() and tallest:
            # Good fits nearly coincide, so the lines on top have gaps.
            dash = (0, (1, 1) if k % 2 == 0 else (4, 1.5, 1, 1.5)) if k else "-"
            drawn = [*ax.plot(t, height, lw=1.8, color=colour(k), ls=dash, gid="law")]
            highest = max(highest, height.max())
        if drawn:
            drawn[0].set_label(label)
            entries.append(drawn[0])
    _finish(ax, visits, entries, tallest, highest)
    return ax
