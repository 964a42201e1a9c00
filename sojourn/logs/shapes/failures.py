"""Failure times only: each failure is a visit of no length."""

import numpy as np

from sojourn.logs.shapes.rows import Reading


def as_instants(reading: Reading, between: int) -> Reading:
    """A row that is marked as no failure ends its unit's watch, in the state `between`."""
    spells, ledger = reading.spells, reading.table.ledger
    spells.end, spells.length = spells.start.copy(), np.zeros(len(spells))
    spells.state = np.where(spells.ended, spells.state, between).astype(np.int32)
    text = "the log has failure times only, so it gives times between failures and no readiness"
    ledger.remark("failure_times", text, int((spells.ended & ~ledger.bad).sum()))
    ledger.note("watch_end", ~spells.ended, "with no failure taken as the end of a unit's watch")
    return reading
