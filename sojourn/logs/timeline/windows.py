"""When each unit was watched, and visits cut to that window."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from sojourn.errors import InputError
from sojourn.logs.ledger import Ledger
from sojourn.logs.timeline.roster import Roster
from sojourn.logs.timeline.spells import UNSTATED, Spells
from sojourn.logs.timeline.stakes import Stakes
from sojourn.logs.values.clocks import Clock
from sojourn.notes import counted, listed, option

# A stray date lies this many spans of the middle 80% of dates from them, and most of a year.
_STRAY_SPANS = 5
_STRAY_YEARS = 0.8
_FEWEST_FOR_STRAYS = 10


@dataclass(frozen=True)
class Windows:
    """What is known of each unit's window. Arrays are by the code of the unit, in ticks.

    `since` and `until` are the edges that were given, and infinite where none was. `horizon` is
    the time to which an open row runs. `own_end` marks the units for which that is their own end
    and not one that all share. `logged` marks those that have rows.
    """

    names: list[str]
    since: np.ndarray
    until: np.ndarray
    horizon: np.ndarray
    own_end: np.ndarray
    logged: np.ndarray

    def inside(self, unit: np.ndarray, start: np.ndarray, end: np.ndarray) -> np.ndarray:
        """How much of each stretch of time lies in its unit's window."""
        start, end = np.maximum(start, self.since[unit]), np.minimum(end, self.until[unit])
        return np.maximum(end - start, 0)

    def named(self, units: np.ndarray, most: int = 5) -> str:
        """A few of the units with these codes, for a note."""
        return listed([self.names[code] for code in units], most)


def _tick(value: Any, name: str, clock: Clock) -> float:
    if clock.number_unit and isinstance(value, dt.timedelta | np.timedelta64):
        return pd.Timedelta(value).total_seconds() * clock.per("s")
    return clock.tick(value, name)


def find_windows(
    spells: Spells, names: list[str], since: Any, until: Any, roster: Roster | None, clock: Clock
) -> Windows:
    """Each unit's window: the part of its roster entry between `since` and `until`."""
    with_last_row = isinstance(until, str) and until.strip().lower() == "last"
    low = -np.inf if since is None else _tick(since, "since", clock)
    high = np.inf if until is None or with_last_row else _tick(until, "until", clock)
    if low >= high:
        raise InputError(f"{option('since')} must come before {option('until')}")
    lows, highs = np.full(len(names), low), np.full(len(names), high)
    own_end = np.full(len(names), with_last_row)
    if roster:
        at = pd.Index(names).get_indexer(roster.names)
        lows[at], highs[at] = np.fmax(low, roster.since), np.fmin(high, roster.until)
        own_end[at] |= ~np.isnan(roster.until)
    last = np.full(len(names), -np.inf)
    np.maximum.at(last, spells.unit, np.fmax(spells.start, spells.end))
    logged = np.isfinite(last)
    by_default = np.where(logged & with_last_row, last, last.max())
    horizon = np.where(np.isfinite(highs), highs, by_default)
    return Windows(names, lows, highs, horizon, own_end, logged)


def note_strays(spells: Spells, ledger: Ledger, clock: Clock) -> None:
    """Point at dates years away from all the others, which are usually typing errors."""
    if clock.number_unit or len(spells) < _FEWEST_FOR_STRAYS:
        return
    some = spells.start[:: max(1, len(spells) // 10_000)]
    low, high = np.quantile(some, [0.1, 0.9], method="nearest")
    margin = max(_STRAY_SPANS * (high - low), _STRAY_YEARS * clock.per("y"))
    stray = (spells.start < low - margin) | (np.fmax(spells.start, spells.end) > high + margin)
    advice = f"correct any that are mistyped, or set {option('since')} and {option('until')}"
    text = "with a date far from all the others kept"
    ledger.note("stray", spells.row[stray], text, advice=advice, level="warning")


def check_roster(
    roster: Roster, spells: Spells, windows: Windows, ledger: Ledger, stakes: Stakes
) -> None:
    """Point at logged units that the roster lacks, and at rows outside the windows it gives."""
    entry = pd.Index(roster.names).get_indexer(windows.names)
    if len(lacking := np.flatnonzero((entry < 0) & windows.logged)):
        text = (
            f"the roster lacks {counted(len(lacking), 'unit')} of the log "
            f"({windows.named(lacking)}), kept as if there were no roster; add the missing names, "
            "or check their spelling"
        )
        time = spells.length[entry[spells.unit] < 0].sum()
        ledger.remark(
            "not_in_roster", text, len(lacking), level="warning", stake=stakes.of(time)["stake"]
        )
    since, until = (np.append(e, np.nan)[entry][spells.unit] for e in (roster.since, roster.until))
    outside = (spells.start > until) | ((spells.end <= since) & (spells.start < since))
    time = spells.length[outside].sum()
    text = (
        f"of {windows.named(np.unique(spells.unit[outside]))} left out as outside the roster's "
        f"window, {stakes.clock.show_length(time)} in all"
    )
    rows, advice, stake = spells.row[outside], "check the roster's times", stakes.of(time)["stake"]
    ledger.note("outside_roster", rows, text, advice=advice, level="warning", stake=stake)


def apply_windows(visits: Spells, windows: Windows, ledger: Ledger, clock: Clock) -> Spells:
    """Keep the time inside each unit's window, and censor the visits that its edges cut."""
    if np.isinf(windows.since).all() and np.isinf(windows.until).all():
        return visits
    low, high = windows.since[visits.unit], windows.until[visits.unit]
    # A watch often ends with a failure, so an instant at its very end belongs to it.
    begun = (visits.start < high) | ((visits.end == high) & visits.ended)
    inside = begun & ((visits.end > low) | (visits.start >= low)) & (low < high)
    if not inside.any():
        raise InputError(
            f"no visit lies between {option('since')} and {option('until')}; the log runs from "
            f"{clock.show(visits.start.min())} to {clock.show(visits.end.max())}"
        )
    ledger.note("outside", visits.row[~inside], "outside the window left out", noun="visit")
    if len(lost := np.setdiff1d(visits.unit[visits.is_first()], visits.unit[inside])):
        text = f"{counted(len(lost), 'unit')} with no time in the window ({windows.named(lost)})"
        ledger.remark("unit_outside", text, len(lost))
    visits, low, high = visits[inside], low[inside], high[inside]
    early, late = visits.start < low, visits.end > high
    visits.target[visits.is_last() & (visits.end >= high)] = UNSTATED
    visits.ended[late] = False
    visits.elapsed[early] += (low - visits.start)[early]
    visits.start[early] = low[early]
    visits.move_end(early | late, np.minimum(visits.end, high)[early | late])
    for kind, cut, edge in (("cut_since", early, low), ("cut_until", late, high)):
        text = f"cut at {show_edge(edge[cut], clock)} and censored"
        ledger.note(kind, visits.row[cut], text, noun="visit")
    return visits


def show_edge(edges: Sequence[float] | np.ndarray, clock: Clock) -> str:
    """The edge of some windows in words: its time, if they share it."""
    shared = len(edges) and np.ptp(edges) == 0
    return clock.show(edges[0]) if shared else "the edge of each unit's own window"


def coverage_table(
    visits: Spells, windows: Windows, runs_on: np.ndarray, contested: np.ndarray, clock: Clock
) -> pd.DataFrame:
    """By unit: its window, and the time in it that is observed, unobserved and contested.

    `runs_on` marks the units whose window reaches the horizon even if their visits do not.
    """
    size, first, last = len(windows.names), visits.is_first(), visits.is_last()
    start, end = np.full(size, visits.start.min()), windows.horizon.copy()
    start[visits.unit[first]], end[visits.unit[last]] = visits.start[first], visits.end[last]
    seen = np.bincount(visits.unit, minlength=size) > 0
    until = np.where(np.isfinite(windows.until), windows.until, end)
    until = np.where(runs_on, windows.horizon, until)
    start = np.where(seen | ~windows.logged, start, until)
    since = np.minimum(np.where(np.isfinite(windows.since), windows.since, start), until)
    gaps = np.bincount(visits.unit, np.nan_to_num(visits.next_start() - visits.end), size)
    unobserved = np.where(seen, gaps + (start - since) + (until - end), until - since)
    times = {
        "observed": np.bincount(visits.unit, visits.length, size),
        "unobserved": unobserved,
        "contested": contested,
    }
    return pd.DataFrame(
        {"since": clock.moments(since), "until": clock.moments(until)}
        | {name: clock.lengths(ticks) for name, ticks in times.items()},
        index=pd.Index(windows.names, name="unit"),
    )
