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
# Where states change at most polls, or rows have their own ends, this share must be one step long.
_NEARLY_ALL = 0.95
# Intervals within this share of the step count as one step. Of random intervals, a fifth do.
_JITTER = 0.3
# A few lost polls are no silence. Nor is a pause under this share of every state's median visit,
# which can hardly hide one.
_STEPS_IN_SILENCE = 5
_SHARE_OF_VISIT = 0.1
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


def find_polling(spells: Spells, *, has_ends: bool) -> Polling | None:
    """The polling behind the rows, or None if they are a log of changes."""
    inner = ~spells.is_last() & (spells.length > 0)
    repeats = inner & (np.roll(spells.state, -1) == spells.state)
    if has_ends:
        repeats &= spells.next_start() == spells.end
    if repeats.sum() < _FEWEST_POLLS:
        return None
    step = _steps(spells, repeats)
    one_step = inner & _near(spells.length, step[spells.unit])
    on_step = repeats & one_step
    enough = max(_FEWEST_POLLS, _SHARE_OF_ROWS * inner.sum(), _SHARE_OF_REPEATS * repeats.sum())
    if one_step.sum() < _NEARLY_ALL * inner.sum() and (has_ends or on_step.sum() < enough):
        return None
    pauses = inner & (spells.length > _STEPS_IN_SILENCE * step[spells.unit])
    polled = np.ones(len(spells), dtype=bool)
    for group in (spells.state, spells.unit):
        rows, paused, steady = (np.bincount(group, which) for which in (inner, pauses, on_step))
        often = paused >= np.maximum(_FEWEST_PAUSES, _SHARE_OF_PAUSES * rows)
        polled &= ~(often & (steady < _SHARE_OF_ROWS * rows))[group]
    return Polling(step, polled)


def _shortest_median_visit(spells: Spells, length: np.ndarray) -> float:
    """The least, over the states, of the median run of spells with these lengths."""
    firsts = np.flatnonzero(spells.is_first() | (spells.state != np.roll(spells.state, 1)))
    runs = pd.Series(np.add.reduceat(length, firsts))
    return runs.groupby(spells.state[firsts]).median().min()


def _silences(spells: Spells, polling: Polling) -> np.ndarray:
    """The polls that a long pause follows. Pauses of one length in a row are a slower polling."""
    step = polling.step[spells.unit]
    long = polling.polled & (spells.length > _STEPS_IN_SILENCE * step)
    if not long.any():
        return long
    visit = _shortest_median_visit(spells, np.where(long, step, spells.length))
    long &= spells.length > _SHARE_OF_VISIT * visit
    at = np.flatnonzero(long[:-1] & long[1:] & ~spells.is_last()[:-1])
    slower = at[_near(spells.length[at], spells.length[at + 1])]
    long[slower] = long[slower + 1] = False
    return long


def _censor_around(spells: Spells, paused: np.ndarray) -> None:
    """A visit that meets a pause was not seen to end, and the next was not seen to start."""
    spells.ended[paused] = False
    spells.elapsed[np.roll(paused & ~spells.is_last(), 1)] = np.nan


def cut_silences(spells: Spells, polling: Polling | None, longest: float | None) -> Spells:
    """Let a row before a silence last one step, and give the silences, each in that row's state.

    `longest` is the user's limit on a pause.
    """
    if longest is not None and np.isfinite(longest):
        silent = spells.length > longest
        steps = polling.step if polling else _steps(spells, ~spells.is_last())
        steps = np.fmin(steps, longest)
    elif polling and longest is None:
        silent, steps = _silences(spells, polling), polling.step
    else:
        return spells[np.arange(0)]
    pauses = spells[np.flatnonzero(silent)]
    pauses.start = pauses.start + steps[pauses.unit]
    spells.move_end(silent, pauses.start)
    _censor_around(spells, silent)
    return pauses


def find_pauses(spells: Spells) -> Spells:
    """Among polls with their own ends, censor the visits beside each gap, and give the gaps."""
    following = spells.next_start()
    paused = following > spells.end
    pauses = spells[np.flatnonzero(paused)]
    pauses.start, pauses.end = pauses.end, following[paused]
    _censor_around(spells, paused)
    return pauses


def note_pauses(
    pauses: Spells, windows: Windows, ledger: Ledger, stakes: Stakes, *, has_ends: bool
) -> None:
    """Count the time that pauses leave unobserved, and what it would do as the state before."""
    lost = windows.inside(pauses.unit, pauses.start, pauses.end)
    as_read, other, moved = stakes.readings(pauses.state, lost)
    advice = f"{as_read}, or {other} if each state lasted through its pause"
    if not has_ends:
        advice += f", as {option('silence', 'none')} has it"
    text = f"in polled rows left unobserved, {stakes.clock.show_length(lost.sum())} in all"
    stake = stakes.of(lost.sum(), moved=moved)
    ledger.note("silence", pauses.row[lost > 0], text, noun="pause", advice=advice, **stake)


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
        "than the polling step are missed. The shares of time hold, but durations, MTBF and MTTR "
        "come out too long"
    )
    ledger.remark("coarse_polling", text, once[brief].sum(), level="warning")
