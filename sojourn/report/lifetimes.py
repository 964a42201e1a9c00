"""Plots of a lifetime: a curve's band, the ends by cause, and the cost of a plan."""

from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes

from sojourn.errors import InputError
from sojourn.fitting import Fit
from sojourn.laws import Competing, Replacement
from sojourn.laws.family import Array
from sojourn.laws.lifetimes import core
from sojourn.report.diagnostics import observed_rates, rate_axis
from sojourn.report.style import (
    BLUE,
    GREY,
    INK,
    ORANGE,
    canvas,
    colour,
    legend,
    percent_tick,
    plain,
    remark,
    share_text,
    stroke,
)
from sojourn.report.time_axis import time_axis
from sojourn.report.visits import Visits
from sojourn.samples.causes import parts_of
from sojourn.units import readable

if TYPE_CHECKING:
    import pandas as pd

_POINTS = 150
# A hazard can fall to nothing. Its axis follows it down to this factor below its median.
_DEEPEST = 100.0
_CURVES = {
    "sf": "visits that last longer",
    "cdf": "visits that have ended",
    "hazard": "hazard",
    "mean_residual": "mean remaining life",
}


def _observed_curve(ax: Axes, visits: Visits, of: str) -> list[Any]:
    """The data's own curve. With late entry it begins where the law is at the earliest one."""
    seen = visits.fit.empirical
    if of == "hazard" and (rates := observed_rates(visits))[1].size:
        return [ax.stairs(*rates[::-1], baseline=None, color=GREY, label="visits", gid="observed")]
    if of not in ("sf", "cdf"):
        return []
    t = np.concatenate([[seen.since], seen.high, [max(seen.until, seen.high[-1])]])
    left = visits.reach(visits.law) * (1 - np.concatenate([[0.0], seen.cdf, seen.cdf[-1:]]))
    t, y = t.clip(min=ax.get_xlim()[0]), left if of == "sf" else 1 - left
    return list(
        ax.step(t, y, where="post", color=INK, lw=1, label=visits.estimator, gid="observed")
    )


def _vertical_axis(ax: Axes, of: str, unit: str | None, table: "pd.DataFrame") -> None:
    """Fit the axis to these rows of a band. Shares end at 0% or 100%, whichever they start from."""
    estimate, low, high = table.to_numpy().T
    usable = estimate[(estimate > 0) & np.isfinite(estimate)]
    if of in ("sf", "cdf"):
        moved = min(1.05 * (1 - low.min() if of == "sf" else high.max()), 1.0) or 1.0
        ax.set_ylim((1 - moved, 1 + 0.02 * moved) if of == "sf" else (0, 1.02 * moved))
        ax.yaxis.set_major_formatter(percent_tick)
    elif usable.size and of == "hazard":
        rate_axis(ax, np.clip(usable, np.median(usable) / _DEEPEST, None), unit)
    elif usable.size:
        time_axis(ax, unit, "linear", which="y", label=_CURVES[of])
        ax.set_ylim(0, 1.05 * min(np.nanmax(high), 2 * usable.max()))


def band(
    fit: Fit, of: str = "sf", level: float = 0.95, *, scale: str = "log", ax: Axes | None = None
) -> Axes:
    """A curve of the fitted law with the limits of `Fit.band`, beside the data's own estimate.

    `of` is "sf", "cdf", "hazard" or "mean_residual", and `scale` that of the axis of time.

    >>> import sojourn
    >>> fit = sojourn.fit(sojourn.law("gamma", shape=3, scale=10).rvs(80), family="gamma")
    >>> band(fit, "cdf", level=0.9).get_ylabel()
    'visits that have ended'
    """
    visits = Visits.of(fit, scale)
    if of == "mean_residual" and np.isinf(fit.law.mean()):
        raise InputError("the mean of this law is infinite, and so is the mean remaining life")
    span = visits.span(running=True)
    t = visits.evenly(span, _POINTS)
    table, ax = fit.band(t, of, level), canvas(ax, (5.5, 3.8))
    time_axis(ax, visits.unit, visits.scale, label="age")
    ax.set(xlim=span, ylabel=_CURVES[of])
    entries = _observed_curve(ax, visits, of)
    entries += ax.plot(t, table["estimate"], color=BLUE, label=plain(fit.label), gid="law")
    low, high = table[["low", "high"]].clip(upper=1e300).to_numpy().T
    name = f"{100 * level:g}% band"
    entries.append(
        ax.fill_between(t, low, high, alpha=0.25, color=BLUE, lw=0, label=name, gid="band")
    )
    # Limits are wide where the data end, and would flatten the rest of the curve.
    within = (t >= visits.times[0]) & (t <= fit.sample.longest)
    _vertical_axis(ax, of, visits.unit, table[within] if within.any() else table)
    legend(ax, entries, inside="best")
    return ax


def _ended_by(fit: Fit, t: Array) -> Array:
    """The chance of having ended by each time and from each component, as (components, times)."""
    law = fit.law
    if isinstance(causes := core(law), Competing):
        return causes.shares_between(np.zeros(t.size), (t - law.shift).clip(min=0)) * law.cdf(t)
    return law.shares[:, None] * np.array([part.cdf(t) for part in law.parts])


def _observed_by_cause(visits: Visits) -> dict[str, Array]:
    """The Aalen-Johansen estimate at `visits.times`, if every end has a time and a cause."""
    parts = parts_of(visits.fit.sample)
    if visits.bracketed or parts[None].n_ended or visits.fit.empirical.since > 0:
        return {}
    ends = {}
    for name in visits.fit.law.causes:
        times, counts = parts[name].tallies()
        cells = np.searchsorted(visits.times, times * (1 - 1e-9))
        ends[name] = np.bincount(cells, counts, visits.times.size)
    return {name: np.cumsum(visits.mass * own / sum(ends.values())) for name, own in ends.items()}


def incidence(fit: Fit, *, scale: str = "linear", ax: Axes | None = None) -> Axes:
    """The share of visits that each cause, or each component of a mixture, has ended by each age.

    With recorded causes, the steps are the Aalen-Johansen estimate.

    >>> import sojourn
    >>> fit = sojourn.fit([2, 3, 5, 8, 9, 11], cause=list("aababb"), family="weibull")
    >>> incidence(fit).get_ylabel()
    'visits that it has ended'
    """
    visits = Visits.of(fit, scale)
    span, ax, law = visits.span(running=True), canvas(ax, (6.5, 3.8)), fit.law
    time_axis(ax, visits.unit, visits.scale, label="age")
    t, observed = visits.evenly(span, _POINTS), _observed_by_cause(visits)
    names = law.causes or [str(k + 1) for k in range(len(law.components))]
    entries: list = []
    for k, (name, curve) in enumerate(zip(names, _ended_by(fit, t), strict=True)):
        label = f"{plain(name)}: {share_text(law.shares[k])} in the end"
        entries += ax.plot(t, curve, label=label, gid="law", **stroke(k))
        if name in observed:
            steps = np.append(span[0], visits.times), np.append(0.0, observed[name])
            ax.step(*steps, where="post", color=colour(k), lw=0.8, gid="observed")
    if observed:
        entries.append(remark("steps: Aalen-Johansen"))
    if law.cure:
        entries.append(remark(f"{share_text(law.cure)} never end"))
    ax.set(xlim=span, ylim=(0, None), ylabel="visits that it has ended")
    ax.yaxis.set_major_formatter(percent_tick)
    legend(ax, entries)
    return ax


def replacement(plan: Replacement, *, ax: Axes | None = None) -> Axes:
    """The long-run cost against the age of planned replacement, with the best age marked.

    >>> import sojourn
    >>> life = sojourn.law("weibull", shape=2.5, scale=1000)
    >>> replacement(sojourn.replacement_age(life, planned=1, failure=5)).get_xlabel()
    'age at planned replacement'
    """
    if not isinstance(plan, Replacement):
        raise InputError(
            f"this plot takes the result of sojourn.replacement_age, not a {type(plan).__name__}"
        )
    law, unit, ax = plan.law, plan.law.time_unit, canvas(ax, (5.5, 3.8))
    best = [] if plan.run_to_failure else [plan.age]
    last = 1.2 * max([law.ppf(0.99 * law.cdf(1e300)), *best])
    ages = np.union1d(np.linspace(0, last, 4 * _POINTS)[1:], best)
    rates, unplanned = plan.cost_at(ages), plan.run_to_failure_rate
    time_axis(ax, unit, "linear", label="age at planned replacement")
    entries: list = ax.plot(ages, rates, color=BLUE, label="replace at this age", gid="cost")
    label = "run to failure" + " (best)" * plan.run_to_failure
    entries.append(ax.axhline(unplanned, color=GREY, ls="--", lw=1, label=label))
    if best:
        label = f"best: {readable(plan.age, unit)}, which saves {share_text(plan.saving)}"
        entries += ax.plot(plan.age, plan.cost_rate, "o", color=ORANGE, label=label, gid="best")
    # The cost has no limit as the age nears zero.
    ax.set(xlim=(0, last), ylim=(0, 2 * max(unplanned, rates.min())))
    ax.set_ylabel(f"cost per {unit or 'unit of time'}")
    legend(ax, entries, inside="best")
    return ax
