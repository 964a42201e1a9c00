"""Status rows written at a steady step: a pause is unobserved, and short visits are missed."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from sojourn.logs.ledger import Ledger
from sojourn.logs.timeline.spells import Spells
from sojourn.logs.timeline.stakes import Stakes
from sojourn.logs.timeline.windows import Windows
from sojourn.logs.values.clocks import Clock
from sojourn.notes import counted, listed, option

# A log of changes seldom repeats a state, and then at no steady step. Rows are polled if this
# many, this share of all, and this share of those that repeat a state, do so one step later.
_FEWEST_POLLS = 10
_SHARE_OF_ROWS = 0.25
_SHARE_OF_REPEATS = 0.7
# Intervals within this share of the step count as one step. Of random intervals, a fifth do.
_JITTER = 0.3
# A few lost polls are no silence.
_STEPS_IN_SILENCE = 5
# A state or a unit that is seldom polled, and pauses this often, is written only when it changes.
_FEWEST_PAUSES = 3
_SHARE_OF_PAUSES = 0.2
# If a fifth of a state's visits show in one row only, about a tenth fall between two rows.
_SHARE_SEEN_ONCE = 0.2
_FEWEST_VISITS = 5


@dataclass(frozen=True)
class Polling:
    """The step of each unit in ticks, and which spells are polls."""

    step: np.ndarray
    polled: np.ndarray


def _near(interval: np.ndarray, step: np.ndarray) -> np.ndarray:
    return np.abs(interval - step) <= _JITTER * step


def _steps(spells: Spells, among: np.ndarray) -> np.ndarray:
    """By unit, the median length of these spells. Units with few get that of all."""
    lengths = pd.Series(spells.length[among])
    by_unit = lengths.groupby(spells.unit[among]).agg(["median", "size"])
    own = by_unit["median"].where(by_unit["size"] >= _FEWEST_POLLS)
    steps = own.reindex(range(spells.unit.max() + 1))
    return (steps.fillna(lengths.median()) if steps.isna().any() else steps).to_numpy()


def find_polling(spells: Spells) -> Polling | None:
    """The polling behind rows of starts only, or None if they are a log of changes."""
    inner = ~spells.is_last() & (spells.length > 0)
    repeats = inner & (np.roll(spells.state, -1) == spells.state)
    fewest = max(_FEWEST_POLLS, _SHARE_OF_ROWS * inner.sum())
    if repeats.sum() < fewest:
        return None
    step = _steps(spells, repeats)
    on_step = repeats & _near(spells.length, step[spells.unit])
    if on_step.sum() < max(fewest, _SHARE_OF_REPEATS * repeats.sum()):
        return None
    pauses = inner & (spells.length > _STEPS_IN_SILENCE * step[spells.unit])
    polled = np.ones(len(spells), dtype=bool)
    for group in (spells.state, spells.unit):
        rows, paused, steady = (np.bincount(group, which) for which in (inner, pauses, on_step))
        often = paused >= np.maximum(_FEWEST_PAUSES, _SHARE_OF_PAUSES * rows)
        polled &= ~(often & (steady < _SHARE_OF_ROWS * rows))[group]
    return Polling(step, polled)


def _silences(spells: Spells, polling: Polling) -> np.ndarray:
    """The polls that a long pause follows. Pauses of one length in a row are a slower polling."""
    long = polling.polled & (spells.length > _STEPS_IN_SILENCE * polling.step[spells.unit])
    at = np.flatnonzero(long[:-1] & long[1:] & ~spells.is_last()[:-1])
    slower = at[_near(spells.length[at], spells.length[at + 1])]
    long[slower] = long[slower + 1] = False
    return long


def cut_silences(
    spells: Spells,
    polling: Polling | None,
    longest: float | None,
    windows: Windows,
    ledger: Ledger,
    stakes: Stakes,
) -> None:
    """Let a row before a silence last one step. `longest` is the user's limit on a pause."""
    if longest is not None and np.isfinite(longest):
        silent = spells.length > longest
        steps = polling.step if polling else _steps(spells, ~spells.is_last())
        steps = np.fmin(steps, longest)
    elif polling and longest is None:
        silent, steps = _silences(spells, polling), polling.step
    else:
        return
    unit, resumed = spells.unit[silent], spells.end[silent]
    spells.move_end(silent, spells.start[silent] + steps[unit])
    spells.ended[silent] = False
    spells.elapsed[np.roll(silent & ~spells.is_last(), 1)] = np.nan
    lost = windows.inside(unit, spells.end[silent], resumed)
    ledger.note(
        "silence",
        spells.row[silent][lost > 0],
        f"in the rows left unobserved, {stakes.clock.show_length(lost.sum())} in all",
        noun="long pause",
        advice=f"if a state lasts through such a pause, use {option('silence', 'none')}",
        **stakes.of(lost.sum()),
    )


def note_step(
    visits: Spells, polling: Polling, states: list[str], ledger: Ledger, clock: Clock
) -> None:
    """Say what the step hides, as a warning where many visits are about as short as it is."""
    whole = visits.ended & (visits.elapsed == 0)
    step = polling.step[visits.unit]
    counts, once, exact = (
        np.bincount(visits.state[whole & which], minlength=len(states))
        # Visits well under a step show that changes are written too, at their own times.
        for which in (True, _near(visits.length, step), visits.length < (1 - _JITTER) * step)
    )
    brief = (counts >= _FEWEST_VISITS) & (once >= _SHARE_SEEN_ONCE * counts) & (2 * exact < once)
    text = f"the rows are polled every {clock.show_length(float(np.median(step)))}"
    if not brief.any():
        ledger.remark("polled", f"{text}, so a shorter visit can be missed")
        return
    text += (
        f", and {once[brief].sum():,} of {counted(counts[brief].sum(), 'visit')} to "
        f"{listed(np.array(states)[brief].tolist(), 3)} show in one row only, so stops shorter "
        "than the polling step are missed. The shares of time hold; durations, MTBF and MTTR come "
        "out too long, and need a shorter step or a log of changes"
    )
    ledger.remark("coarse_polling", text, once[brief].sum(), level="warning")
