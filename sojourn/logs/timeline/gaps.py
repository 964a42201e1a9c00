"""Time that no row claims: filled with the state between outages, or counted as unobserved."""

import numpy as np
import pandas as pd

from sojourn.logs.ledger import Ledger
from sojourn.logs.timeline.spells import UNSTATED, Spells, difference
from sojourn.logs.timeline.stakes import Stakes
from sojourn.logs.timeline.windows import Windows, show_edge
from sojourn.logs.values.clocks import Clock
from sojourn.notes import counted, option, quoted

# A gap is measured against the median visits of the two states beside it. It may be short if it is
# at most `_SHORT_GAP` of the longer. It is short if two of three things also hold: it is at most
# `_TINY_GAP` of the longer; it is under the shorter, and so unlikely to hide a visit; and such gaps
# recur after that state, as a habit of the recording.
_SHORT_GAP = 0.25
_TINY_GAP = 0.1
_FEWEST_RECURRING = 5
# Rows of one state that are apart by no more than this share of their median are one visit.
_BREAK_IN_VISIT = 0.01
# Where the start of the watch is not given, a first outage always tilts the time down a little.
# So it gets a warning only at twice the usual stake.
_OPENING_ALLOWANCE = 2


def fill_gaps(spells: Spells, state: int, windows: Windows, *, instants: bool) -> Spells:
    """Put `state` between outages, before and after them, and all through units with none.

    `instants` says that the rows are failure times, which stay apart even if they coincide.
    """
    last, since = spells.is_last(), windows.since[spells.unit]
    until = np.where(last, windows.horizon[spells.unit], spells.next_start())
    after = np.flatnonzero(((until > spells.end) | (instants & ~last)) & spells.ended)
    late = spells.is_first() & np.isfinite(since) & (spells.start > since)
    # An outage with no start was running when the record opened.
    running = late & np.isnan(spells.elapsed) & (spells.state != state)
    spells.start[running] = since[running]
    spells.move_end(running, spells.end[running])
    before = np.flatnonzero(late & ~running)
    opening = np.where(np.isfinite(windows.since), windows.since, windows.first_row)
    idle = np.flatnonzero(~windows.logged & (opening < windows.horizon))
    sizes = [len(idle), len(before), len(after)]
    start = np.concatenate([opening[idle], since[before], spells.end[after]])
    end = np.concatenate([windows.horizon[idle], spells.start[before], until[after]])
    fillers = Spells(
        unit=np.concatenate([idle, spells.unit[before], spells.unit[after]]),
        state=np.full(len(start), state),
        target=np.full(len(start), UNSTATED),
        start=start,
        end=end,
        length=difference(end, start),
        ended=np.append(np.repeat([False, True], sizes[:2]), ~last[after]),
        elapsed=np.repeat([np.nan, np.nan, 0], sizes),
        row=np.full(len(start), -1),
    )
    places = [4 * np.arange(len(spells)), 4 * np.searchsorted(spells.unit, idle) - 2]
    place = np.concatenate([*places, 4 * before - 1, 4 * after + 1])
    return spells.joined(fillers)[np.argsort(place, kind="stable")]


def _note_filling(visits: Spells, windows: Windows, ledger: Ledger, stakes: Stakes) -> None:
    """Say what was filled with the state between outages."""
    total, name = int((visits.row < 0).sum()), quoted(stakes.name)
    text = f"{counted(total, 'gap')} filled with {name}, each unit being observed until "
    text += show_edge(windows.horizon, stakes.clock)
    if ledger.bad.any():
        text += f"; the time of rows left out counts as {name}"
    ledger.remark("filled", text, total)


def _note_opening(visits: Spells, windows: Windows, ledger: Ledger, stakes: Stakes) -> None:
    """Say how much rests on watching units from their first outage, by the farther reading."""
    first = visits[visits.is_first() & np.isinf(windows.since[visits.unit]) & (visits.row >= 0)]
    if not len(first):
        return
    # Ages are counted from zero, but numbers in general need not be.
    ages = stakes.clock.number_unit and not stakes.down and visits.start.min() > 0
    late = first.start - (0 if ages else visits.start.min())
    origin = "time 0" if ages else "the log's first row"
    added = stakes.clock.show_length(late.sum())
    noun = "outage" if stakes.down else "failure"
    others = {
        "without those first outages": stakes.readings(first.state, -first.length),
        f"if watched from {origin}, which adds {added}": stakes.readings(
            np.full(len(late), stakes.ready), late, int(np.count_nonzero(late))
        ),
    }
    how, (as_read, other, moved) = max(others.items(), key=lambda item: item[1].moved)
    if moved:
        units = first.unit[np.argsort(-late, kind="stable")]
        text = (
            f"{windows.counted(units)} watched only from the first {noun}: {as_read}, or {other} "
            f"{how}. Say when the watch began with {option('since')} or {option('roster')}"
        )
        stake = stakes.of(moved / _OPENING_ALLOWANCE, moved=moved)
        ledger.remark("no_since", text, len(units), **stake)


def _note_added(
    visits: Spells, windows: Windows, ledger: Ledger, stakes: Stakes, *, outages: bool
) -> None:
    """Say what became of the units of a roster that have no rows."""
    if not len(added := np.flatnonzero(~windows.logged)):
        return
    text = f"{windows.counted(added)} with no rows"
    if not outages:
        text += f" left unobserved; if no row means one state, name it with {option('between')}"
        ledger.remark("no_rows", text, len(added), level="warning")
        return
    own = visits[~windows.logged[visits.unit]]
    text += f" added as {quoted(stakes.name)} for {stakes.clock.show_length(own.length.sum())}"
    guessed = own[np.isinf(windows.since[own.unit])]
    if not len(guessed):
        ledger.remark("no_rows", text, len(added))
        return
    as_read, other, moved = stakes.readings(guessed.state, -guessed.length)
    text += (
        f", from the log's first row: {as_read}, or {other} without them. Say when the watch "
        f"began with {option('since')}"
    )
    ledger.remark("no_rows", text, len(added), **stakes.of(moved))


def _medians(spells: Spells) -> np.ndarray:
    """By state, the median of the lengths above zero; NaN if there are none."""
    lasting = spells.length > 0
    medians = pd.Series(spells.length[lasting]).groupby(spells.state[lasting]).median()
    return medians.reindex(range(spells.state.max() + 1)).to_numpy()


def _holds_no_bad_row(spells: Spells, bad: np.ndarray) -> np.ndarray:
    """Which spells have no row that was left out between them and the next, in the file."""
    left_out = np.cumsum(bad)[spells.row]
    return left_out == np.roll(left_out, -1)


def close_breaks(spells: Spells, ledger: Ledger, clock: Clock) -> None:
    """Join rows of one state that nearly touch, as when a visit is split at 23:59:59."""
    following = spells.next_start()
    gap = following - spells.end
    near = (gap > 0) & (np.roll(spells.state, -1) == spells.state) & (spells.target == UNSTATED)
    near &= spells.ended & (np.roll(spells.elapsed, -1) == 0)
    # With one state only, the gaps are the other one.
    if not near.any() or np.ptp(spells.state) == 0:
        return
    median = _medians(spells)
    near &= (gap <= _BREAK_IN_VISIT * median[spells.state]) & _holds_no_bad_row(spells, ledger.bad)
    near &= gap <= _TINY_GAP * np.fmin.reduce(median)
    spells.move_end(near, following[near])
    text = f"of {clock.show_length(gap[near].sum())} in all between rows of one state closed"
    advice = f"{option('tolerance', 0)} keeps such rows apart"
    ledger.note("break", spells.row[near], text, noun="brief gap", advice=advice)


def short_gaps(visits: Spells, bad: np.ndarray) -> np.ndarray:
    """Which visits are followed by another state, after a gap that is short beside the two."""
    gap, following = visits.next_start() - visits.end, np.roll(visits.state, -1)
    gaps = (gap > 0) & visits.ended & (following != visits.state)
    if not gaps.any():
        return gaps
    median = _medians(visits)
    before, after = median[visits.state], median[following]
    longer, shorter = np.fmax(before, after), np.fmin(before, after)
    short = gaps & (gap <= _SHORT_GAP * longer)
    often = np.maximum(_FEWEST_RECURRING, np.bincount(visits.state, gaps) / 2)
    recurs = (np.bincount(visits.state, short) >= often)[visits.state]
    signs = np.sum([gap <= _TINY_GAP * longer, gap < shorter, recurs], axis=0)
    return short & (signs >= 2) & _holds_no_bad_row(visits, bad)


def _note_gaps(visits: Spells, windows: Windows, ledger: Ledger, stakes: Stakes) -> None:
    """Count the time in the windows that belongs to no state, but for the pauses of polling."""
    show = stakes.clock.show_length
    gap = visits.next_start() - visits.end
    found = (gap > 0) & (visits.ended | ~np.isnan(np.roll(visits.elapsed, -1)))
    if found.any():
        advice = f"if they are one state, name it with {option('between')}"
        if found.sum() > (gap == 0).sum() and np.ptp(gap[found]) == 0:
            advice = f"all are {show(gap[found][0])} long: close them with {option('tolerance')}"
        for kind, noun, which, meaning in (
            ("short_gap", "gap", visits.target >= 0, "; the moves across them count"),
            ("gap", "gap", visits.target < 0, " and no transition"),
        ):
            time = gap[found & which].sum()
            text = f"of {show(time)} in all, with no state{meaning}"
            rows = visits.row[found & which]
            ledger.note(kind, rows, text, noun=noun, advice=advice, **stakes.of(time))

    for kind, where, which, missed in (
        (
            "before_first",
            "before the first",
            visits.is_first(),
            visits.start - windows.since[visits.unit],
        ),
        (
            "after_last",
            "after the last",
            visits.is_last() & visits.ended,
            windows.until[visits.unit] - visits.end,
        ),
    ):
        if len(units := visits.unit[which := which & np.isfinite(missed) & (missed > 0)]):
            time = missed[which].sum()
            text = (
                f"{show(time)} {where} row of {windows.counted(units)} left unobserved; to fill "
                f"that time with a state, name it with {option('between')}"
            )
            ledger.remark(kind, text, len(units), **stakes.of(time))


def note_unclaimed(
    visits: Spells,
    windows: Windows,
    ledger: Ledger,
    stakes: Stakes,
    *,
    outages: bool,
    has_ends: bool,
) -> None:
    """Say what became of all the time that no row claims."""
    if outages:
        _note_filling(visits, windows, ledger, stakes)
    if outages and has_ends:
        _note_opening(visits, windows, ledger, stakes)
    _note_added(visits, windows, ledger, stakes, outages=outages)
    _note_gaps(visits, windows, ledger, stakes)
