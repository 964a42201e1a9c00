"""Units whose rows stop long before the record does: retired, or still in their last state?"""

import numpy as np

from sojourn.logs.ledger import Ledger
from sojourn.logs.timeline.spells import Spells
from sojourn.logs.timeline.stakes import percentages
from sojourn.logs.timeline.windows import Windows
from sojourn.logs.values.clocks import Clock
from sojourn.notes import counted, option, quoted

# The share of steady fleets that may be warned of silent units.
_FALSE_ALARMS = 0.01
# A silence is odd if it is this unlikely, and as long as this many of the fleet's mean visits.
# There are too many if their number is this many standard deviations above what chance gives.
_UNLIKELY = 0.1
_MANY_VISITS = 20
_DEVIATIONS = 2.5
# A history counts as at most this many independent visits: the fewer, the heavier the tail allowed.
# The first holds where the fleet's visits vary without bound, the second where they are exponential.
_MOST_EVIDENCE = (2, 6)
# The fleet's history counts as this many visits for a unit with none of its own. That weight is
# halved at `_OWN_HISTORY` visits, by when they are unlikely to be all of one burst.
_FLEET_WEIGHT = 2
_OWN_HISTORY = 30
_FEWEST_VISITS = 5


def _moments(group: np.ndarray, length: np.ndarray, size: int) -> list[np.ndarray]:
    """By group: the number of visits, their time, and half the sum of their squares."""
    return [np.bincount(group, weights, size) for weights in (None, length, length**2 / 2)]


def _chance_of_silence(visits: Spells, last: np.ndarray) -> np.ndarray:
    """How likely each of these last visits was to last so long, judged by those that ended.

    The scale is the mean wait from a random moment to the end of a visit. Long visits rule it, so
    the many short ones within bursts do not shrink it. The wait is exponential with a scale that
    is itself uncertain, which makes it a Lomax law.
    """
    unit, state, units = visits.unit[last], visits.state[last], visits.unit[-1] + 1
    length = visits.length * visits.ended
    last_state = np.full(units, -1)
    last_state[unit] = state
    alike = visits.ended & (visits.state == last_state[visits.unit])
    count, time, square = (m[unit] for m in _moments(visits.unit[alike], length[alike], units))
    _, any_time, any_square = (m[unit] for m in _moments(visits.unit, length, units))
    fleet = _moments(visits.state[visits.ended], length[visits.ended], visits.state.max() + 1)
    fleet_count, fleet_time, fleet_square = (m[state] for m in fleet)
    with np.errstate(divide="ignore", invalid="ignore"):
        fleet_scale = fleet_square / fleet_time
        borrowed = fleet_scale * _FLEET_WEIGHT / (1 + (count / _OWN_HISTORY) ** 2)
        scale = (square + borrowed * fleet_scale) / (time + borrowed)
        most = np.interp(fleet_time / fleet_count / fleet_scale, (0, 1), _MOST_EVIDENCE)
        evidence = np.minimum((time + borrowed) / scale, most)
        # A long repair is no silence while the unit's other visits last as long.
        scale = np.fmax(scale, any_square / any_time)
        chance = (1 + visits.length[last] / (evidence * scale)) ** -evidence
    return np.where((fleet_count >= _FEWEST_VISITS) & (fleet_time > 0), chance, 1.0)


def find_silent(visits: Spells, assumed: np.ndarray) -> np.ndarray:
    """The positions of the last visits that are too long to believe.

    `assumed` marks the units whose last visit was drawn out to an end that is not their own.
    """
    last = np.flatnonzero(visits.is_last() & ~visits.ended & assumed[visits.unit])
    if not len(last):
        return last
    chance = _chance_of_silence(visits, last)
    ranked, share = np.sort(chance), np.arange(1, len(last) + 1) / len(last)
    # Units with a few rows each cannot stand out singly, but there may be too many of them.
    in_state = np.bincount(visits.state, visits.length)[visits.state[last]]
    ends = np.bincount(visits.state, visits.ended)[visits.state[last]]
    odd = (chance <= _UNLIKELY) & (visits.length[last] * ends >= _MANY_VISITS * in_state)
    expected = _UNLIKELY * len(last)
    too_many = odd.sum() > expected + _DEVIATIONS * np.sqrt(expected) + 1
    # Simes' test asks whether any unit is silent, and Benjamini and Hochberg's rule says which.
    if not too_many and not (ranked <= _FALSE_ALARMS * share).any():
        return last[:0]
    return last[(odd & too_many) | (chance <= ranked[ranked <= _UNLIKELY * share].max(initial=-1))]


def note_silent(
    visits: Spells,
    silent: np.ndarray,
    windows: Windows,
    states: list[str],
    ledger: Ledger,
    clock: Clock,
) -> None:
    """Warn of silent units, with the share of the largest state under either reading."""
    if not len(silent):
        return
    silent = silent[np.argsort(-visits.length[silent], kind="stable")]
    time, quiet = (
        np.bincount(visits.state[which], visits.length[which], len(states))
        for which in (slice(None), silent)
    )
    fillers = visits.state[visits.row < 0]
    state = fillers[0] if len(fillers) else np.argmax(time - quiet)
    kept, dropped = time[state] / time.sum(), (time - quiet)[state] / (time - quiet).sum()
    shares = percentages(kept, dropped)
    text = (
        f"{counted(len(silent), 'unit')} ({windows.named(visits.unit[silent])}) fell silent long "
        f"before the record ends at {clock.show(visits.end[silent].max())}. That silence, "
        f"{clock.show_length(quiet.sum())} in all, counts as time in the last state: "
        f"{quoted(states[state])} holds {shares[0]} of the time with it and {shares[1]} without. "
        f"If the watch ended sooner, use {option('until', 'last')}, or give the true end with "
        f"{option('until')} or {option('roster')}"
    )
    stake = abs(kept - dropped) * time.sum() / clock.per(clock.time_unit)
    ledger.remark("silent_units", text, len(silent), level="warning", stake=stake)
