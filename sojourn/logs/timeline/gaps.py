"""Time that no row claims: filled with the state between outages, or counted as unobserved."""

import numpy as np
import pandas as pd

from sojourn.logs.ledger import Ledger
from sojourn.logs.timeline.spells import UNSTATED, Spells, difference
from sojourn.logs.timeline.stakes import Stakes, percentages
from sojourn.logs.timeline.windows import Windows, show_edge
from sojourn.logs.values.clocks import Clock
from sojourn.notes import counted, option, quoted

# A gap is short if it is under the median visit of both states beside it, so that it is unlikely
# to hide a visit, and is at most a small share of the longer median. Gaps that recur after a state
# are a habit of the recording, and may take a larger share.
_SHORT_GAP = 0.05
_SHORT_RECURRING_GAP = 0.25
_FEWEST_RECURRING = 5
# The time before first outages gets a warning if it would move the time down by this share.
_UNCOUNTED_SHARE = 0.1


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
    opening = np.where(np.isfinite(windows.since), windows.since, spells.start.min(initial=np.inf))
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


def note_filling(
    visits: Spells, windows: Windows, name: str, state: int, ledger: Ledger, clock: Clock
) -> None:
    """Say what was filled with the state `name`, and how much rests on when the watch began."""
    total = int((visits.row < 0).sum())
    text = f"{counted(total, 'gap')} filled with {quoted(name)}, each unit being observed until "
    text += show_edge(windows.horizon, clock)
    if ledger.bad.any():
        text += f"; the time of rows left out counts as {quoted(name)}"
    ledger.remark("filled", text, total)

    first = visits[visits.is_first() & np.isinf(windows.since[visits.unit])]
    late = first.start - visits.start.min()
    time, down = visits.length.sum(), visits.length[visits.state != state].sum()
    if late.any() and time:
        opening = first.length[first.state != state].sum()
        shares = 1 - np.array([down, down - opening, down]) / [time, time, time + late.sum()]
        as_read, without, from_first = percentages(*shares)
        text = (
            f"each unit is watched only from its first outage. {quoted(name)} holds {as_read} of "
            f"the time; {without} without those outages; and {from_first} if all units were "
            f"watched from the log's first row, which adds {clock.show_length(late.sum())}. Say "
            f"when the watch began with {option('since')} or {option('roster')}"
        )
        stake = Stakes(clock, _UNCOUNTED_SHARE * down).of((shares[2] - shares[0]) * time)
        ledger.remark("no_since", text, int((late > 0).sum()), **stake)


def note_added(
    visits: Spells, windows: Windows, between: str | None, ledger: Ledger, clock: Clock
) -> None:
    """Say what became of the units of a roster that have no rows."""
    if not len(added := np.flatnonzero(~windows.logged)):
        return
    text = f"{counted(len(added), 'unit')} with no rows ({windows.named(added)})"
    if between is None:
        text += f" left unobserved; if no row means one state, name it with {option('between')}"
        ledger.remark("no_rows", text, len(added), level="warning")
        return
    time = visits.length[~windows.logged[visits.unit]].sum()
    text += f" added as {quoted(between)} for {clock.show_length(time)} in all"
    if np.isfinite(windows.since[added]).all():
        ledger.remark("no_rows", text, len(added))
        return
    text += f", from the log's first row; set the beginning with {option('since')}"
    moved = visits.length[visits.row >= 0].sum() * time / max(visits.length.sum(), 1e-300)
    ledger.remark("no_rows", text, len(added), **Stakes(clock, 0).of(moved))


def short_gaps(visits: Spells, bad: np.ndarray) -> np.ndarray:
    """Which visits are followed by another state, after a gap that is short beside the two."""
    gap, following = visits.next_start() - visits.end, np.roll(visits.state, -1)
    short = (gap > 0) & visits.ended & (following != visits.state)
    if not short.any():
        return short
    lasting = visits.length > 0
    medians = pd.Series(visits.length[lasting]).groupby(visits.state[lasting]).median()
    median = medians.reindex(range(visits.state.max() + 1)).to_numpy()
    before, after = median[visits.state], median[following]
    short &= (gap < np.fmin(before, after)) & (gap <= _SHORT_RECURRING_GAP * np.fmax(before, after))
    recurs = np.bincount(visits.state, short)[visits.state] >= _FEWEST_RECURRING
    short &= recurs | (gap <= _SHORT_GAP * np.fmax(before, after))
    # A row that was left out may be what the gap held.
    left_out = np.cumsum(bad)[visits.row]
    return short & (left_out == np.roll(left_out, -1))


def note_gaps(visits: Spells, windows: Windows, ledger: Ledger, stakes: Stakes) -> None:
    """Count the time in the windows that belongs to no state. Polling counts its own silences."""
    show = stakes.clock.show_length
    gap = visits.next_start() - visits.end
    found = (gap > 0) & (visits.ended | ~np.isnan(np.roll(visits.elapsed, -1)))
    if found.any():
        advice = f"if they are one state, name it with {option('between')}"
        if found.sum() > (gap == 0).sum() and np.ptp(gap[found]) == 0:
            advice = f"all are {show(gap[found][0])} long: close them with {option('tolerance')}"
        for kind, noun, which, meaning in (
            ("short_gap", "short gap", visits.target >= 0, "; the moves across them count"),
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
                f"{show(time)} {where} row of {counted(len(units), 'unit')} "
                f"({windows.named(units)}) left unobserved; to fill that time with a state, name "
                f"it with {option('between')}"
            )
            ledger.remark(kind, text, len(units), **stakes.of(time))
