"""Readiness, MTBF and MTTR in each week, month or year of a record."""

import math
from collections.abc import Collection
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from sojourn.errors import InputError
from sojourn.inference.drift import cover_steps
from sojourn.laws.family import Array
from sojourn.logs import Log
from sojourn.study.causes.downtime import need_ready
from sojourn.study.record.interval import resamples_units
from sojourn.study.record.opening import observed_totals
from sojourn.study.record.stops import MEASURES, Totals, failure_times_only
from sojourn.units import length_in, seconds_in

# Each named period's frequency in pandas, and its mean length in days.
_CALENDAR = {
    "day": ("D", 1.0),
    "week": ("W", 7.0),
    "month": ("M", 365.25 / 12),
    "quarter": ("Q", 365.25 / 4),
    "year": ("Y", 365.25),
}
# The period is chosen to give at most so many rows; a table may have so many.
_USUAL_PERIODS, _MOST_PERIODS = 30, 5000
# Units, or runs of cycles, are added up in so many blocks. A period has about so many runs.
_BLOCKS, _RUNS = 100, 20
_RESAMPLES = 499
# Times closer than this share of the record differ only by rounding.
_ROUNDING = 1e-11


def _since(origin: Any, moments: Any, unit: str) -> Array:
    passed = moments - origin
    if passed.dtype.kind == "m":
        passed = passed / pd.Timedelta(seconds=seconds_in(unit))
    return np.asarray(passed, dtype=float)


def visit_times(log: Log) -> tuple[Array, Array]:
    """The start and the end of each visit, in the log's unit, from the start of the first."""
    start = _since(log.visits["start"].min(), log.visits["start"], log.time_unit)
    return start, start + log.visits["duration"].to_numpy(float)


def usual_period(log: Log) -> str | float:
    """The shortest named period, or a round length if there are no dates, with few enough rows."""
    span = float(visit_times(log)[1].max()) or 1.0
    days = span * seconds_in(log.time_unit) / seconds_in("d")
    if log.visits["start"].dtype.kind == "M" and days > 3:
        fitting = (name for name, (_, size) in _CALENDAR.items() if days <= _USUAL_PERIODS * size)
        return next(fitting, "year")
    least = 2 * span / _USUAL_PERIODS
    decade = 10.0 ** math.floor(math.log10(least))
    return next(step * decade for step in (1, 2, 5, 10) if step * decade >= least)


def _edges(log: Log, period: Any, span: float) -> pd.Index:
    """Where the periods begin, and the last ends: dates on the log's own clock, or numbers."""
    first, second = log.visits["start"].min(), 1 / seconds_in(log.time_unit)
    name = period.strip().lower() if isinstance(period, str) else ""
    try:
        days = _CALENDAR[name][1] if name in _CALENDAR else None
        length = days * seconds_in("d") * second if days else length_in(period, log.time_unit)
    except InputError:
        length = 0.0
    if not length:
        raise InputError(
            f'period is {period!r}; use {", ".join(_CALENDAR)}, or a length such as "30 d"'
        )
    if span / length > _MOST_PERIODS:
        raise InputError(
            f"period is {period!r}, which would give {span / length:,.0f} rows; use a longer one"
        )
    if not isinstance(first, pd.Timestamp):
        return pd.Index(length * np.arange(first // length, (first + span) // length + 2))
    last = first + pd.Timedelta(seconds=span / second)
    if name not in _CALENDAR:
        step = pd.Timedelta(seconds=length / second)
        origin = first - (first.tz_localize(None) - first.tz_localize(None).normalize()) % step
        return pd.date_range(origin, last + step, freq=step)
    ends = (moment.tz_localize(None).to_period(_CALENDAR[name][0]) for moment in (first, last))
    edges = pd.period_range(next(ends), next(ends) + 1).to_timestamp()
    return edges.tz_localize(first.tz, np.ones(len(edges), bool), nonexistent="shift_forward")


def _blocks(log: Log, totals: Totals, periods: int) -> np.ndarray:
    """For each visit, one of the blocks that are taken as independent within a period."""
    unit = pd.factorize(log.visits["unit"])[0]
    if resamples_units(log.visits):
        return unit % _BLOCKS
    cycle = np.cumsum((np.diff(unit, prepend=-1) != 0) | np.roll(totals.repairs > 0, 1))
    return cycle // max(cycle[-1] // (periods * _RUNS), 1) % _BLOCKS


def _period_totals(log: Log, ready: Collection[str], edges: Array) -> Array:
    """The four totals, as (totals, blocks, periods). A visit is split among its periods."""
    totals, (start, end), periods = observed_totals(log, ready), visit_times(log), len(edges) - 1
    block, is_up = _blocks(log, totals, periods), log.visits["state"].isin(ready).to_numpy()
    cells, slack = np.arange(periods + 1), _ROUNDING * end.max()

    def time(rows: np.ndarray) -> Array:
        ends = (np.interp(times[rows], edges, cells) for times in (start, end))
        steps = cover_steps(block[rows], next(ends), next(ends), (_BLOCKS, periods))
        spent = steps.toarray().cumsum(axis=1) * np.diff(edges)
        return np.where(spent > slack, spent, 0.0)

    def count(events: Array, when: Array) -> np.ndarray:
        period = np.searchsorted(edges[1:-1], when, side="right")
        return np.bincount(block * periods + period, events, _BLOCKS * periods).reshape(-1, periods)

    # A stop that begins or ends just as a period does belongs where its time down lies.
    failures = count(totals.failures, np.where(is_up, end, start) + slack)
    repairs = count(totals.repairs, np.where(is_up, start, np.maximum(end - slack, start + slack)))
    return np.array([time(is_up), time(~is_up), failures, repairs])


def by_period(log: Log, ready: Collection[str], period: Any, level: float) -> pd.DataFrame:
    """The table of `Study.by_period`."""
    need_ready(log, ready)
    if not (isinstance(level, Real) and 0 < level < 1):
        raise InputError(f"level is {level!r}; give a probability such as 0.95")
    span = float(visit_times(log)[1].max())
    edges = _edges(log, usual_period(log) if period is None else period, span)
    passed = _since(log.visits["start"].min(), edges, log.time_unit)
    periods = max(int(np.searchsorted(passed, span * (1 - _ROUNDING))), 1)
    rows = []
    for own in np.moveaxis(_period_totals(log, ready, passed[: periods + 1]), 2, 0):
        totals, figures = Totals(*own[:, own.any(axis=0)]), np.full((len(MEASURES), 3), math.nan)
        if own[:2].any():
            figures[:, 0], figures[:, 1:] = (
                totals.measures(),
                totals.limits(level, n_boot=_RESAMPLES),
            )
        if failure_times_only(log):
            figures[np.array(MEASURES) != "mtbf"] = math.nan
        rows.append([own[:2].sum(), own[1].sum(), own[2].sum(), *figures.ravel()])
    names = [measure + end for measure in MEASURES for end in ("", "_low", "_high")]
    table = pd.DataFrame(
        rows, edges[:periods].rename("since"), ["observed", "down", "stops", *names]
    )
    table.insert(0, "until", edges[1 : periods + 1])
    return table.astype({"stops": int})
