"""When each unit was watched, and visits cut to that window."""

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
from sojourn.notes import listed, option

# A stray date lies this many spans of the middle 80% of dates from them, and most of a year.
_STRAY_SPANS = 5
_STRAY_YEARS = 0.8
_FEWEST_FOR_STRAYS = 10
_UNITS_NAMED = 3


@dataclass(frozen=True)
class Windows:
    """What is known of each unit's window. Arrays are by the code of the unit, in ticks.

    `since` and `until` are the edges that were given, and infinite where none was. `horizon` is
    the time to which an open row runs. `own_start` and `own_end` mark the units whose edge is their
    own, and not one that all share. `logged` marks those that have rows, and `first_row` is
    the earliest time of any.
    """

    names: list[str]
    since: np.ndarray
    until: np.ndarray
    horizon: np.ndarray
    own_start: np.ndarray
    own_end: np.ndarray
    logged: np.ndarray
    first_row: float

    def inside(self, unit: np.ndarray, start: np.ndarray, end: np.ndarray) -> np.ndarray:
        """How much of each stretch of time lies in its unit's window."""
        start, end = np.maximum(start, self.since[unit]), np.minimum(end, self.until[unit])
        return np.maximum(end - start, 0)

    def counted(self, units: np.ndarray) -> str:
        """The units with these codes, for a note: their number, and the first few names."""
        names = listed([self.names[code] for code in units], _UNITS_NAMED)
        return f"unit {names}" if len(units) == 1 else f"{len(units):,} units ({names})"


def find_windows(
    spells: Spells,
    names: list[str],
    since: Any,
    until: Any,
    roster: Roster | None,
    clock: Clock,
    seen: np.ndarray | float = np.nan,
) -> Windows:
    """Each unit's window: the part of its roster entry between `since` and `until`.

    `seen` is a time until which each unit is known to have been watched, whatever its spells.
    """
    with_last_row = isinstance(until, str) and until.strip().lower() == "last"
    low = -np.inf if since is None else clock.tick(since, "since")
    high = np.inf if until is None or with_last_row else clock.tick(until, "until")
    if low >= high:
        raise InputError(f"{option('since')} must come before {option('until')}")
    lows, highs = np.full(len(names), low), np.full(len(names), high)
    own_start, own_end = np.full(len(names), False), np.full(len(names), with_last_row)
    if roster:
        at = pd.Index(names).get_indexer(roster.names)
        lows[at], highs[at] = np.fmax(low, roster.since), np.fmin(high, roster.until)
        own_start[at] = ~np.isnan(roster.since)
        own_end[at] |= ~np.isnan(roster.until)
    last = np.full(len(names), -np.inf)
    np.maximum.at(last, spells.unit, np.fmax(spells.start, spells.end))
    logged = np.isfinite(last)
    last = np.fmax(last, seen)
    by_default = np.where(np.isfinite(last) & with_last_row, last, last.max())
    horizon = np.where(np.isfinite(highs), highs, by_default)
    first_row = spells.start.min(initial=np.inf)
    return Windows(names, lows, highs, horizon, own_start, own_end, logged, first_row)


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


def note_outside_roster(
    roster: Roster, spells: Spells, windows: Windows, ledger: Ledger, stakes: Stakes
) -> None:
    """Point at rows that lie outside the windows that the roster gives."""
    entry = pd.Index(roster.names).get_indexer(windows.names)
    since, until = (np.append(e, np.nan)[entry][spells.unit] for e in (roster.since, roster.until))
    out = spells[(spells.start > until) | ((spells.end <= since) & (spells.start < since))]
    text = (
        f"of {windows.counted(np.unique(out.unit))} left out as outside the roster's window, "
        f"{stakes.clock.show_length(out.length.sum())} in all"
    )
    stake = stakes.of(out.length[out.state != stakes.ready].sum())["stake"]
    advice = "check the roster's times"
    ledger.note("outside_roster", out.row, text, advice=advice, level="warning", stake=stake)


def note_unlisted(
    roster: Roster, visits: Spells, windows: Windows, ledger: Ledger, stakes: Stakes
) -> None:
    """Point at logged units that the roster lacks."""
    unlisted = ~pd.Index(windows.names).isin(roster.names)
    if not len(units := np.flatnonzero(unlisted)):
        return
    own = visits[unlisted[visits.unit]]
    stake = stakes.of(stakes.readings(own.state, -own.length).moved)["stake"]
    text = (
        f"the roster lacks {windows.counted(units)} of the log, kept as if there were no roster; "
        "add the missing names, or check their spelling"
    )
    ledger.remark("not_in_roster", text, len(units), level="warning", stake=stake)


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
        text = f"{windows.counted(lost)} with no time in the window left out"
        ledger.remark("unit_outside", text, len(lost))
    visits, low, high = visits[inside], low[inside], high[inside]
    early, late = visits.start < low, visits.end > high
    visits.target[visits.is_last() & (visits.end >= high)] = UNSTATED
    visits.ended[late] = False
    visits.elapsed[early] += (low - visits.start)[early]
    visits.start[early] = low[early]
    visits.move_end(early | late, np.minimum(visits.end, high)[early | late])
    for name, side, cut, edge in (("since", "start", early, low), ("until", "end", late, high)):
        text = f"cut at {show_edge(edge[cut], clock, side)} and censored"
        ledger.note(f"cut_{name}", visits.row[cut], text, noun="visit")
    return visits


def show_edge(edges: Sequence[float] | np.ndarray, clock: Clock, side: str = "end") -> str:
    """The edge of some windows in words: its time, if they share it."""
    shared = len(edges) and np.ptp(edges) == 0
    return clock.show_roughly(edges[0]) if shared else f"the {side} of each unit's own window"


def coverage_table(
    visits: Spells, windows: Windows, runs_on: np.ndarray, contested: np.ndarray, clock: Clock
) -> pd.DataFrame:
    """By unit: its window, and the time in it that is observed, unobserved and contested.

    `runs_on` marks the units whose window reaches the horizon even if their visits do not.
    """
    size, first, last = len(windows.names), visits.is_first(), visits.is_last()
    start, end = np.full(size, windows.first_row), windows.horizon.copy()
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
