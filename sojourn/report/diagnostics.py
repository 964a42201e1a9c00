"""A fitted law against its data: survival, quantiles, Weibull paper and hazard."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, NullLocator

from sojourn.errors import InputError
from sojourn.fitting import Fit
from sojourn.laws.family import Array
from sojourn.report.style import (
    BLUE,
    GREY,
    INK,
    ORANGE,
    PALE,
    canvas,
    inches,
    legend,
    percent_tick,
    plain,
    remark,
    share_text,
    stem,
)
from sojourn.report.time_axis import time_axis
from sojourn.report.visits import Visits
from sojourn.units import readable

_Z95 = 1.959963984540054
_MOST_MARKS = 400
_PAPER_TICKS = (0.5, 0.99, 0.1, 0.01, 1e-3, 1e-4, 1e-5, 1e-6, 0.9, 0.9999, 0.25, 0.03)


def _thinned(size: int) -> np.ndarray:
    """The positions of the marks to draw: all of them, or the two tails and an even choice."""
    if size <= _MOST_MARKS:
        return np.arange(size)
    tail = np.arange(_MOST_MARKS // 8)
    middle = np.linspace(0, size - 1, _MOST_MARKS - 2 * tail.size).astype(int)
    return np.unique(np.concatenate([tail, middle, size - 1 - tail]))


def _alive(visits: Visits, t: Array) -> Array:
    return np.minimum(visits.law.sf(t) / visits.reach(visits.law), 1.0)


def _positions(visits: Visits) -> tuple[Array, Array]:
    """Times, each with the middle of the estimate's jump there: (i − ½) / n for whole visits.

    In an interval nothing is known, so there it is the estimate at the interval's upper end.
    """
    cdf, shown = visits.fit.empirical.cdf, visits.shown()
    if visits.bracketed and (known := shown & (cdf < 1 - 1e-9)).any():
        return visits.high[known], cdf[known]
    return visits.times[shown], (cdf - visits.mass / 2)[shown]


def survival(fit: Fit, *, scale: str = "log", ax: Axes | None = None) -> Axes:
    """The share of visits that outlast each time: the law against the Kaplan-Meier estimate.

    The band is Greenwood's pointwise 95% interval, on the log-log scale. With intervals in the
    data the estimate is Turnbull's, and has no band.

    >>> import sojourn
    >>> fit = sojourn.fit(sojourn.law("gamma", shape=3, scale=10).rvs(80), components=[1, 2])
    >>> ax = sojourn.plots.survival(fit)
    """
    visits = Visits.of(fit, scale)
    seen, span, ax = fit.empirical, visits.span(running=True), canvas(ax, (5.5, 3.8))
    time_axis(ax, visits.unit, visits.scale)
    end = seen.until if seen.leftover > 1e-9 else max(span[1], seen.high[-1])
    edges = (seen.low, seen.high) if visits.bracketed else (seen.times, seen.times)
    x = np.concatenate([[seen.since], np.column_stack(edges).ravel(), [end]])
    left = np.repeat(np.append(1.0, 1 - seen.cdf), 2)
    x, left = x.clip(min=span[0]), np.where(x < span[0], np.interp(span[0], x, left), left)
    entries: list = ax.plot(x, left, color=INK, lw=1.1, label=visits.estimator, gid="observed")
    if not visits.bracketed:
        inner = left.clip(1e-12, 1 - 1e-12)
        error = np.repeat(np.sqrt(np.append(0.0, np.cumsum(seen.noise))), 2)
        power = np.exp(np.minimum(_Z95 * error / -np.log(inner), 50))
        low, high = (np.where(left > 1e-12, inner**p, 0.0) for p in (power, 1 / power))
        # A band of thousands of steps is not simplified when saved, as a line is.
        keep = (2 * _thinned(x.size // 2)[:, None] + [0, 1]).ravel()
        band = ax.fill_between(x[keep], low[keep], high[keep], color=PALE, lw=0, gid="band")
        band.set_label("95% band")
        entries.append(band)
    t = visits.grid(span, visits.law)
    entries += ax.plot(t, _alive(visits, t), color=BLUE, label=plain(fit.label), gid="law")
    given = f", given {readable(seen.since, visits.unit)}" if seen.since > 0 else ""
    ax.set(xlim=span, ylim=(0, 1.02), ylabel=f"visits that last longer{given}")
    ax.yaxis.set_major_formatter("{x:.0%}")
    legend(ax, entries, inside="best")
    return ax


def qq(fit: Fit, *, scale: str = "log", ax: Axes | None = None) -> Axes:
    """The observed quantiles against the law's. A good fit follows the diagonal.

    >>> import sojourn
    >>> fit = sojourn.fit(sojourn.law("gamma", shape=3, scale=10).rvs(80), components=[1, 2])
    >>> ax = sojourn.plots.qq(fit)
    """
    visits = Visits.of(fit, scale)
    times, levels = _positions(visits)
    keep, ax = _thinned(times.size), canvas(ax, (4.6, 4.2))
    expected = visits.law.ppf(1 - (1 - levels[keep]) * visits.reach(visits.law))
    times, entries = times[keep], []
    if visits.scale == "log" and (expected <= 0).any():
        # A normal law has quantiles below zero, which a log axis would hide.
        visits = Visits.of(fit, "linear")
    time_axis(ax, visits.unit, visits.scale, label=f"quantile of {plain(fit.label)}")
    time_axis(ax, visits.unit, visits.scale, which="y", label="observed quantile")
    ax.plot(expected, times, "o", color=BLUE, ms=3 if times.size > 30 else 5, gid="observed")
    both = visits.to_axis(np.concatenate([expected, times]))
    pad = 0.06 * np.ptp(both) or 0.5
    ends = visits.to_time(np.array([both.min() - pad, both.max() + pad]))
    ax.plot(ends, ends, color=GREY, lw=1, zorder=1, gid="diagonal")
    ax.set(xlim=ends, ylim=ends)
    if visits.scale == "log" and visits.times[0] == 0:
        entries.append(remark(f"{share_text(visits.mass[0])} are zero, off the axes"))
        legend(ax, entries, inside="upper left")
    return ax


def _on_paper(cdf: Array) -> Array:
    return np.log(-np.log1p(-np.clip(cdf, 1e-300, 1 - 1e-16)))


def weibull(fit: Fit, *, ax: Axes | None = None) -> Axes:
    """Weibull probability paper: ln(−ln(1 − F)) against ln t.

    One Weibull law is a straight line whose slope is its shape; a bend suggests a mixture.

    >>> import sojourn
    >>> fit = sojourn.fit(sojourn.law("gamma", shape=3, scale=10).rvs(80), components=[1, 2])
    >>> ax = sojourn.plots.weibull(fit)
    """
    visits = Visits.of(fit, "log")
    if visits.scale != "log":
        raise InputError("every time is zero, which has no place on Weibull paper")
    times, levels = _positions(visits)
    keep, ax = _thinned(times.size), canvas(ax, (5.5, 4.2))
    y, span = _on_paper(levels[keep]), visits.span()
    span = min(span[0], times[0] / 1.2), max(span[1], times[-1] * 1.2)
    time_axis(ax, visits.unit, "log")
    size = 3 if times.size > 30 else 5
    entries = ax.plot(times[keep], y, "o", color=GREY, ms=size, label="visits", gid="observed")
    t = visits.grid(span, visits.law)
    curve = _on_paper(1 - _alive(visits, t))
    entries += ax.plot(t, curve, color=BLUE, label=plain(fit.label), gid="law")
    low, high = y.min() - 0.6, y.max() + 0.6
    least = (high - low) * 0.25 / inches(ax)[1]
    ticks: dict[float, str] = {}
    for level, place in zip(_PAPER_TICKS, _on_paper(np.array(_PAPER_TICKS)), strict=True):
        if low <= place <= high and all(abs(place - other) >= least for other in ticks):
            ticks[place] = f"{100 * level:g}%"
    ax.set_yticks(list(ticks), list(ticks.values()))
    ax.set(xlim=span, ylim=(low, high), ylabel="visits that have ended")
    ax.grid(color=PALE, lw=0.5)
    legend(ax, entries, inside="upper left")
    return ax


def rate_axis(ax: Axes, usual: Array, unit: str | None) -> None:
    """Make the y axis a logarithmic one that holds these hazards."""
    ax.set(yscale="log", ylim=(usual.min() / 4, usual.max() * 4))
    narrow = usual.max() < 20 * usual.min()
    ax.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if narrow else (1,)))
    ax.yaxis.set_major_formatter("{x:g}")
    ax.yaxis.set_minor_locator(NullLocator())
    ax.set_ylabel("hazard" + (f", per {unit}" if unit else ""))


def hazard(fit: Fit, *, scale: str = "log", ax: Axes | None = None) -> Axes:
    """The rate at which visits end, by their age, on a log axis. A point mass is a stem.

    The steps are the data's own rate, −Δ ln S / Δt, over stretches with equal shares of the visits.

    >>> import sojourn
    >>> fit = sojourn.fit(sojourn.law("gamma", shape=3, scale=10).rvs(80), components=[1, 2])
    >>> ax = sojourn.plots.hazard(fit)
    """
    visits = Visits.of(fit, scale)
    span, ax = visits.span(), canvas(ax, (5.5, 3.8))
    time_axis(ax, visits.unit, visits.scale, label="time in the state")
    t = visits.grid(span, visits.law)
    entries: list = []
    t = t[visits.law.sf(t) > 0]
    rate, (values, _) = visits.law.hazard(t), visits.law.atoms()
    if (rate > 0).any():
        edges, observed = observed_rates(visits)
        if observed.size:
            steps = ax.stairs(observed, edges, baseline=None, color=GREY, gid="observed")
            steps.set_label("visits")
            entries.append(steps)
        entries += ax.plot(t, rate, color=BLUE, label=plain(fit.label), gid="law")
        # A hazard can fall to nothing at either end, which would flatten all that matters.
        central = visits.law.hazard(visits.law.ppf(np.linspace(0.01, 0.99, 99)))
        usual = np.concatenate([observed, central])
        usual = usual[(usual > 0) & np.isfinite(usual)]
        usual = usual if usual.size else rate[rate > 0]
        rate_axis(ax, usual, visits.unit)
    else:
        ax.set(ylim=(0, 1), ylabel="share of the running visits that end")
        ax.yaxis.set_major_formatter(percent_tick)
    ax.set_xlim(span)
    for value in values:
        before, after = visits.law.sf([value * (1 - 1e-9) - 1e-300, value * (1 + 1e-9)])
        share = 1 - after / before
        label = f"at {readable(value, visits.unit)}, {share_text(share)} of the rest end"
        entries.append(stem(ax, value, share, color=ORANGE, label=label))
    legend(ax, entries, inside="best")
    return ax


def observed_rates(visits: Visits) -> tuple[Array, Array]:
    """The edges of stretches that hold equal shares of the visits, and the hazard in each.

    What ends at a point mass is left out, as it is from the law's hazard.
    """
    left = 1 - visits.fit.empirical.cdf
    count = int(min(visits.fit.sample.n_ended // 20, 30))
    cells = np.flatnonzero((left > 1e-9) & (visits.high > 0))
    if count < 2 or cells.size < 2:
        return np.empty(0), np.empty(0)
    risk, spread = (left + visits.mass)[: cells[-1] + 1], visits.spread()[: cells[-1] + 1]
    total, ended = np.cumsum(-np.log1p(-spread / risk)), np.cumsum(spread)[cells]
    marks = np.searchsorted(ended, np.linspace(ended[0], ended[-1], count + 1))
    cells = np.unique(cells[marks.clip(max=cells.size - 1)])
    return visits.high[cells], np.diff(total[cells]) / np.diff(visits.high[cells])
