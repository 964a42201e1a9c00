"""Spells that do not overlap to visits: repeats merged, and the move that ends each."""

import numpy as np

from sojourn.logs.ledger import Ledger
from sojourn.logs.timeline.gaps import short_gaps
from sojourn.logs.timeline.spells import UNSTATED, Spells


def merge_repeats(spells: Spells, ledger: Ledger) -> Spells:
    """Join spells of one state that touch, and find the transition that ends each visit."""
    stays = spells.target == spells.state
    touches = spells.next_start() == spells.end
    continues = touches & (np.roll(spells.state, -1) == spells.state)
    continues &= stays | (spells.target == UNSTATED)
    spells.ended &= ~stays
    repeats = np.roll(continues, 1)
    ledger.note("merged", spells.row[repeats], "continuing the state before merged into its visit")
    visits, lasts = spells[~repeats], ~continues if continues.any() else slice(None)
    if continues.any():
        visits.length = np.add.reduceat(spells.length, np.flatnonzero(~repeats))
    visits.end, visits.ended, target = spells.end[lasts], spells.ended[lasts], spells.target[lasts]
    adjoins = touches[lasts] | short_gaps(visits, ledger.bad)
    follower = np.where(adjoins, np.roll(visits.state, -1), UNSTATED)
    ledger.note(
        "broken_chain",
        spells.row[lasts][visits.ended & (target >= 0) & (follower >= 0) & (target != follower)],
        "leading to a state other than the next row's, where the sequence is broken",
        level="warning",
    )
    visits.target = np.where(target == UNSTATED, follower, target)
    visits.target[~visits.ended | (visits.target < 0)] = UNSTATED
    return visits
