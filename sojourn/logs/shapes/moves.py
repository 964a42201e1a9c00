"""A row for each possible move out of a state, with 1 on the move that was made."""

import numpy as np
import pandas as pd

from sojourn.errors import InputError
from sojourn.logs.shapes.rows import Reading
from sojourn.logs.timeline.spells import UNSTATED, Spells
from sojourn.logs.values.flags import flag_words
from sojourn.notes import counted, option

SHAPE = "a row for each possible move"
# Fewer rows than this share that repeat a visit are slips, and not the shape of the file.
_MANY_SHARED = 0.25


def visit_codes(spells: Spells) -> np.ndarray:
    """A code for each row, shared by the rows that offer different moves out of one visit."""
    keys = pd.DataFrame({"unit": spells.unit, "state": spells.state, "length": spells.length})
    keys = keys.assign(start=spells.start, target=spells.target)
    # Without starts, two visits may look alike; a move that is offered again is of the next one.
    keys["turn"] = keys.groupby(list(keys), dropna=False, sort=False).cumcount()
    return (
        keys.groupby(list(keys.columns.drop("target")), dropna=False, sort=False)
        .ngroup()
        .to_numpy()
    )


def ask_which_move(reading: Reading, visit: np.ndarray, marks: list[str], *, timed: bool) -> None:
    """Stop at rows that offer several moves, where no column of 0 and 1 says which was made.

    Without starts, the rows may as well be visits of one length, unless some column marks one.
    """
    sizes, fixes = np.bincount(visit), []
    shared = (sizes[visit] > 1) & (reading.spells.length > 0)
    if shared.mean() < _MANY_SHARED:
        return
    for name in marks:
        codes, values = flag_words(reading.table.frame[name])
        once = [
            v for at, v in enumerate(values) if v and np.bincount(visit, codes == at).max() == 1
        ]
        fixes += [{"event": f"{name}={value}"} for value in once]
    if fixes or timed:
        place = reading.table.ledger.place(*np.flatnonzero(visit == visit[np.argmax(shared)])[:2])
        raise InputError(
            f"{place} lead from one visit to different states; name the column, and the value, "
            f"that marks the move made with {option('event', 'COLUMN=VALUE')}",
            fixes=fixes,
        )


def keep_moves_made(reading: Reading, visit: np.ndarray) -> Reading:
    """One row for each visit: that of the move made, or any if the visit is censored."""
    spells, ledger = reading.spells, reading.table.ledger
    made = np.bincount(visit, spells.ended)[visit]
    ledger.reject("two_moves", made > 1, "a 1 on more than one move out of the same visit")
    order = np.lexsort((~spells.ended, visit))
    kept = order[np.append(True, np.diff(visit[order]) != 0)]
    text = f"{counted(len(visit), 'row')} of possible moves read as {counted(len(kept), 'visit')}"
    ledger.remark("moves", text, len(kept))
    spells.target[~spells.ended] = UNSTATED
    return reading.take(kept)
