"""A process in time: A(t), R(t) and P(t) from a known start."""

import math
from numbers import Real
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from sojourn.errors import InputError
from sojourn.laws.family import Array
from sojourn.report.style import BLUE, GREY, canvas, legend, percent_tick, plain, stroke
from sojourn.report.subject import Subject, as_input_errors
from sojourn.report.time_axis import time_axis
from sojourn.study import Study
from sojourn.study.display import percent
from sojourn.units import readable

# Finer than the eye can tell, and far quicker than the solver's default.
_TOLERANCE = 5e-4
# The axis of A(t) often spans only a few per cent.
_FINE = 1e-4
_STEPS = 300


def _start(subject: Subject, start: Any) -> Any:
    """By default the ready state, or failing that any state, that holds the most time."""
    if start is not None:
        named = isinstance(subject.source, Study) and np.isscalar(start)
        return str(start) if named else start
    process = subject.process
    among = [state for state in subject.ready if state in process.states] or process.states
    lasting = process.limit(start=among[0])[among].where(np.isfinite(process.mean_sojourn()), 0.0)
    return lasting.idxmax()


def _times(horizon: float | None, usual: Any) -> Array:
    """Times from 0, closer at first. The default end is four times the longest `usual` time."""
    if horizon is None:
        horizon = 4 * max((time for time in usual if 0 < time < math.inf), default=1.0)
    elif not (isinstance(horizon, Real) and 0 < horizon < math.inf):
        raise InputError(f"horizon is {horizon!r}; give a positive number, in the model's unit")
    return float(horizon) * np.linspace(0, 1, _STEPS + 1) ** 2


def _mean_to_stop(subject: Subject, start: Any) -> float:
    """The mean time from a starting state to one that is not ready; infinite if there is none."""
    process = subject.process
    down = [state for state in process.states if state not in subject.ready]
    if not (down and np.isscalar(start)):
        return math.inf
    return float(process.mean_first_passage(down).get(start, math.inf))


def _typical(subject: Subject, start: Any) -> list[float]:
    """The mean time to a stop, and the mean length of the visit in progress at a random time."""
    means = subject.process.mean_sojourn()
    shares = subject.process.limit(start=start)
    typical = float((means[shares > 0] * shares[shares > 0]).sum())
    return [_mean_to_stop(subject, start), *([typical] if math.isfinite(typical) else means)]


def _ready(subject: Subject) -> list[Any]:
    ready = [state for state in subject.ready if state in subject.process.states]
    if not ready:
        raise InputError("this plot needs the ready states of the process; name them with ready=")
    return ready


def _frame(ax: Axes, subject: Subject, t: Array, start: Any, label: str) -> None:
    origin = f"entering {plain(start)}" if np.isscalar(start) else "the start"
    time_axis(ax, subject.unit, "linear", label=f"time since {origin}")
    ax.set(xlim=(0, t[-1]), ylabel=label)
    ax.yaxis.set_major_formatter(percent_tick)


def availability(
    model: Any,
    *,
    ready: Any = None,
    start: Any = None,
    horizon: float | None = None,
    time_unit: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """A(t), the chance of being ready at each time up to `horizon`, and its long-run limit.

    `model` is a study, a model file's `Model` or an `smp.SemiMarkov`, and `horizon` is in its unit.
    Time runs from entering `start`, by default the ready state that holds the most time.

    >>> ax = sojourn.plots.availability(sojourn.examples.load("vehicle_four_state"), horizon=500)
    """
    subject = Subject.of(model, ready, time_unit)
    with as_input_errors():
        process, up, start = subject.process, _ready(subject), _start(subject, start)
        t, limit = _times(horizon, _typical(subject, start)), process.readiness(up, start=start)
        # Rare, long stops settle slowly, so the default horizon grows until the limit is near.
        for times in (t, 3 * t, 9 * t) if horizon is None else (t,):
            t, chance = times, process.availability(times, up, start=start, tolerance=_FINE)
            if abs(chance[-1] - limit) <= 0.1 * abs(chance - limit).max() + _FINE:
                break
    ax = canvas(ax, (5.5, 3.8))
    entries = ax.plot(t, chance, color=BLUE, label="A(t)", gid="curve")
    label = f"long run: {percent(limit)}"
    entries.append(ax.axhline(limit, color=GREY, ls="--", lw=1, label=label, gid="limit"))
    _frame(ax, subject, t, start, "chance of being ready")
    legend(ax, entries, inside="best")
    return ax


def reliability(
    model: Any,
    *,
    ready: Any = None,
    start: Any = None,
    horizon: float | None = None,
    time_unit: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """R(t), the chance of having been ready throughout, and the mean time to the first stop.

    `model` is a study, a model file's `Model` or an `smp.SemiMarkov`, and `horizon` is in its unit.
    Time runs from entering `start`, by default the ready state that holds the most time.

    >>> ax = sojourn.plots.reliability(sojourn.examples.load("vehicle_four_state"), horizon=500)
    """
    subject = Subject.of(model, ready, time_unit)
    with as_input_errors():
        process, up, start = subject.process, _ready(subject), _start(subject, start)
        mean = _mean_to_stop(subject, start)
        t = _times(horizon, [mean] if 0 < mean < math.inf else _typical(subject, start))
        chance = process.reliability(t, up, start=start, tolerance=_TOLERANCE)
    ax = canvas(ax, (5.5, 3.8))
    entries = ax.plot(t, chance, color=BLUE, label="R(t)", gid="curve")
    if 0 < mean <= t[-1]:
        label = f"mean: {readable(mean, subject.unit)}"
        entries.append(ax.axvline(mean, color=GREY, ls="--", lw=1, label=label, gid="mean"))
    _frame(ax, subject, t, start, "chance of no stop so far")
    ax.set_ylim(0, 1.02)
    legend(ax, entries, inside="best")
    return ax


def probabilities(
    model: Any,
    *,
    start: Any = None,
    horizon: float | None = None,
    time_unit: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """P(t), the chance of being in each state. The legend is in order of the final chance.

    `model` is a study, a model file's `Model` or an `smp.SemiMarkov`, and `horizon` is in its unit.
    Time runs from entering `start`, by default the ready state that holds the most time.

    >>> ax = sojourn.plots.probabilities(sojourn.examples.load("vehicle_four_state"), horizon=500)
    """
    subject = Subject.of(model, None, time_unit)
    with as_input_errors():
        start = _start(subject, start)
        t = _times(horizon, _typical(subject, start))
        table = subject.process.probabilities(t, start=start, tolerance=_TOLERANCE)
    ax, entries = canvas(ax), []
    for k, state in enumerate(table.iloc[-1].sort_values(ascending=False, kind="stable").index):
        entries += ax.plot(t, table[state].to_numpy(), label=plain(state), **stroke(k))
    _frame(ax, subject, t, start, "chance of being in the state")
    ax.set_ylim(0, 1.02)
    legend(ax, entries)
    return ax
