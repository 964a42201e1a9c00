"""A row for each possible move out of a state, with 1 on the move that was made."""

import numpy as np
import pandas as pd

from sojourn.logs.shapes.rows import Reading
from sojourn.logs.timeline.spells import UNSTATED, Spells
from sojourn.notes import counted

SHAPE = "a row for each possible move"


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
