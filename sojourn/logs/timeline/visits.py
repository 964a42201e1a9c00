"""Spells that do not overlap to visits: gaps filled, repeats merged, the window applied."""

import numpy as np

from sojourn.errors import InputError
from sojourn.logs.ledger import Ledger
from sojourn.logs.timeline.spells import UNSTATED, Spells, difference
from sojourn.logs.values.clocks import Clock
from sojourn.notes import counted, option


def fill_gaps(spells: Spells, state: int, since: float | None, horizon: float) -> Spells:
    """Put `state` between outages, after the last until `horizon`, and from `since` on."""
    last = spells.is_last()
    until = np.where(last, horizon, spells.next_start())
    after = np.flatnonzero((until > spells.end) & spells.ended)
    before = np.flatnonzero(
        spells.is_first() & (spells.start > (np.inf if since is None else since))
    )
    start = np.append(np.full(len(before), since, dtype=float), spells.end[after])
    end = np.append(spells.start[before], until[after])
    fillers = Spells(
        unit=np.append(spells.unit[before], spells.unit[after]),
        state=np.full(len(start), state),
        target=np.full(len(start), UNSTATED),
        start=start,
        end=end,
        length=difference(end, start),
        ended=np.append(np.ones(len(before), dtype=bool), ~last[after]),
        elapsed=np.append(np.full(len(before), np.nan), np.zeros(len(after))),
        row=np.full(len(start), -1),
    )
    place = np.concatenate([3 * np.arange(len(spells)), 3 * before - 1, 3 * after + 1])
    return spells.joined(fillers)[np.argsort(place, kind="stable")]


def note_gaps(spells: Spells, ledger: Ledger, clock: Clock) -> None:
    """Count the time that belongs to no state."""
    gap = spells.next_start() - spells.end
    found = gap > 0
    if not found.any():
        return
    advice = f"if they are one state, name it with {option('between')}"
    if found.sum() > (gap == 0).sum() and np.ptp(gap[found]) == 0:
        advice = f"all are {clock.show_length(gap[found][0])} long: close them with "
        advice += option("tolerance")
    text = f"of {clock.show_length(gap[found].sum())} in all, with no state and no transition"
    ledger.note("gap", spells.row[found], text, noun="gap", advice=advice)


def merge_repeats(spells: Spells, ledger: Ledger) -> Spells:
    """Join spells of one state that touch, and find the transition that ends each visit."""
    stays = spells.target == spells.state
    touches = spells.next_start() == spells.end
    continues = touches & (np.roll(spells.state, -1) == spells.state)
    continues &= stays | (spells.target == UNSTATED)
    spells.ended &= ~stays
    repeats = np.roll(continues, 1)
    ledger.note("merged", spells.row[repeats], "continuing the state before merged into its visit")
    firsts, lasts = np.flatnonzero(~repeats), np.flatnonzero(~continues)
    visits = spells[~repeats]
    visits.length = np.add.reduceat(spells.length, firsts)
    visits.end, visits.ended, target = spells.end[lasts], spells.ended[lasts], spells.target[lasts]
    follower = np.where(touches[lasts], np.roll(visits.state, -1), UNSTATED)
    ledger.note(
        "broken_chain",
        spells.row[lasts][visits.ended & (target >= 0) & (follower >= 0) & (target != follower)],
        "leading to a state other than the next row's, where the sequence is broken",
    )
    visits.target = np.where(target == UNSTATED, follower, target)
    before_gap = visits.next_start() > visits.end
    visits.target[~visits.ended | before_gap | (visits.target < 0)] = UNSTATED
    return visits


def apply_window(
    visits: Spells, since: float | None, until: float | None, ledger: Ledger, clock: Clock
) -> Spells:
    """Keep the time from `since` up to `until`, and censor the visits that they cut."""
    if since is None and until is None:
        return visits
    low, high = -np.inf if since is None else since, np.inf if until is None else until
    inside = (visits.start < high) & ((visits.end > low) | (visits.start >= low))
    if not inside.any():
        raise InputError(
            f"no visit lies between {option('since')} and {option('until')}; the log runs from "
            f"{clock.show(visits.start.min())} to {clock.show(visits.end.max())}"
        )
    ledger.note("outside", visits.row[~inside], "outside the window left out", noun="visit")
    if lost := len(np.unique(visits.unit)) - len(np.unique(visits.unit[inside])):
        ledger.remark("unit_outside", f"{counted(lost, 'unit')} with no time in the window", lost)
    visits = visits[inside]
    early, late = visits.start < low, visits.end > high
    visits.target[visits.end >= high] = UNSTATED
    visits.ended[late] = False
    visits.elapsed[early] += low - visits.start[early]
    visits.start[early] = low
    visits.move_end(early | late, np.minimum(visits.end[early | late], high))
    for kind, cut, edge in (("cut_since", early, since), ("cut_until", late, until)):
        if edge is not None:
            text = f"cut at {clock.show(edge)} and censored"
            ledger.note(kind, visits.row[cut], text, noun="visit")
    return visits
