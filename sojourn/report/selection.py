"""How the number of components was chosen: by a criterion, or by the kernel estimate's peaks."""

from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import NullLocator

from sojourn.errors import InputError, one_of
from sojourn.fitting import Fit
from sojourn.fitting.candidates import Scorer
from sojourn.notes import counted
from sojourn.report.style import BLUE, GREY, INK, PALE, canvas, legend, plain, remark, stroke
from sojourn.report.time_axis import time_axis
from sojourn.report.visits import Visits

_NAMES = {"aic": "AIC", "aicc": "AICc", "bic": "BIC", "ks": "KS distance", "sse": "squared error"}
_MARKERS = "os^Dv<>"
_WIDTHS = 2.0 ** np.linspace(-3, 3, 49)


def criteria(fit: Fit, *, criterion: str | None = None, ax: Axes | None = None) -> Axes:
    """A criterion against the number of components, a line for each family. Lower is better.

    `criterion` is "aic", "aicc", "bic", "ks" or "sse"; by default the fit's own, or else BIC. The
    first three are drawn as the excess over the best, on an axis that is linear up to 10.

    >>> import sojourn
    >>> fit = sojourn.fit(sojourn.law("gamma", shape=3, scale=10).rvs(80), components=[1, 2])
    >>> ax = sojourn.plots.criteria(fit)
    """
    Visits.of(fit)
    name = one_of("criterion", criterion or fit.options.criterion or "bic", _NAMES)
    scorer = Scorer(fit.sample, fit.options)
    scored = [(c, scorer.score(c, name)) for c in fit.tried]
    scored = [(c, score) for c, score in scored if np.isfinite(score)]
    if not scored:
        raise InputError(f"no model of this fit has a finite {_NAMES[name]}; try criterion='ks'")
    relative, ax = name not in ("ks", "sse"), canvas(ax, (6.5, 3.8))
    best = min(score for _, score in scored) if relative else 0.0
    lines: dict[str, list[tuple[int, float]]] = {}
    for c, score in scored:
        points = f" + {counted(c.points, 'point')}" if 0 < c.points < c.components else ""
        lines.setdefault(c.family + points, []).append((c.components, score - best))
    entries: list = []
    for k, (label, pairs) in enumerate(lines.items()):
        x, y = np.array(sorted(pairs)).T
        entries += ax.plot(x, y, marker=_MARKERS[k % 7], ms=5, label=plain(label), **stroke(k))
    ring = {"ms": 13, "mfc": "none", "mec": INK, "label": "chosen", "gid": "chosen"}
    for c, score in scored:
        if c.law is fit.law:
            entries += ax.plot(c.components, score - best, "o", **ring)  # type: ignore[arg-type]
    if missing := len(fit.tried) - len(scored):
        entries.append(remark(f"{missing} more gave no figure"))
    sizes, worst = [c.components for c, _ in scored], max(score for _, score in scored) - best
    if relative:
        ax.set_yscale("symlog", linthresh=10)
        ax.set_yticks([0, 5, *10.0 ** np.arange(1, np.log10(max(worst, 10)) + 1)])
        ax.yaxis.set_major_formatter("{x:,.0f}")
    ax.set_ylim((-1, max(1.5 * worst, 11)) if relative else (-0.05 * worst, 1.1 * worst or 1.0))
    ax.set_xticks(range(min(sizes), max(sizes) + 1))
    ax.set_xlim(min(sizes) - 0.4, max(sizes) + 0.4)
    ax.set(xlabel="components", ylabel=_NAMES[name] + " above the best" * relative)
    legend(ax, entries)
    return ax


def peaks(fit: Fit, *, scale: str = "log", ax: Axes | None = None) -> Axes:
    """The kernel estimate's peaks as its bandwidth goes from ⅛ to 8 times the default.

    A real mode lasts over a wide range of bandwidths. The ticks count the prominent peaks.

    >>> import sojourn
    >>> fit = sojourn.fit(sojourn.law("gamma", shape=3, scale=10).rvs(80), components=[1, 2])
    >>> ax = sojourn.plots.peaks(fit)
    """
    visits = Visits.of(fit, scale)
    if (found := visits.kernel()) is None:
        raise InputError(
            "there is no kernel estimate, and so no peaks: it needs visits that ended at two or "
            "more recorded times, apart from point masses, and none known only by an interval"
        )
    kernel, ax = found[0], canvas(ax, (7.0, 3.8))
    estimates = [replace(kernel, bandwidth=kernel.bandwidth * width) for width in _WIDTHS]
    time_axis(ax, visits.unit, visits.scale, label="place of the peak")
    entries = []
    for kind, tone, size in (("peaks", BLUE, 3.5), ("ripples", PALE, 2.5)):
        places = [getattr(estimate, kind) for estimate in estimates]
        x, y = np.concatenate(places), np.repeat(_WIDTHS, [len(each) for each in places])
        if x.size:
            label = "prominent peak" if kind == "peaks" else "ripple"
            entries += ax.plot(x, y, "o", color=tone, ms=size, label=label, gid=kind)
    default = f"default: {kernel.bandwidth:.3g}" + " in ln t" * (visits.scale == "log")
    entries.append(ax.axhline(1, color=GREY, lw=1, ls="--", label=default))
    ax.set(xlim=visits.span(), yscale="log", ylabel="bandwidth / default")
    marked = slice(None, None, 8)
    pairs = zip(_WIDTHS[marked], estimates[marked], strict=True)
    labels = [f"{width:g}× ({counted(e.peaks.size, 'peak')})" for width, e in pairs]
    ax.set_yticks(_WIDTHS[marked], labels)
    ax.yaxis.set_minor_locator(NullLocator())
    legend(ax, entries)
    return ax
