"""Stretches with no rows that are too long to believe: were the units watched then?"""

import numpy as np

from sojourn.logs.ledger import Ledger
from sojourn.logs.timeline.spells import Spells
from sojourn.logs.timeline.stakes import Stakes
from sojourn.logs.timeline.windows import Windows
from sojourn.notes import option

# The share of steady fleets that may be warned of silent units.
_FALSE_ALARMS = 0.01
# A silence is odd if it is this unlikely, and as long as this many of the fleet's mean visits.
# There are too many if their number is this many standard deviations above what chance gives.
_UNLIKELY = 0.1
_MANY_VISITS = 20
_DEVIATIONS = 2.5
# A history counts as at most this many independent visits: the fewer, the heavier the tail allowed.
# The first holds where the fleet's visits vary without bound, the second if they are exponential.
_MOST_EVIDENCE = (2, 6)
# The fleet's history counts as this many visits for a unit with none of its own. That weight is
# halved at `_OWN_HISTORY` visits, by when they are unlikely to be all of one burst.
_FLEET_WEIGHT = 2
_OWN_HISTORY = 30
_FEWEST_VISITS = 5
# A pause in the rows of all units is too long if it takes this share of the record, and this many
# mean waits for the next row. A few of the longest pauses are left out of that mean, so that they
# do not hide each other, while nights and weekends stay in it.
_SHARE_OF_RECORD = 0.02
_MANY_WAITS = 40
_MOST_PAUSES = 3
_FEWEST_ROWS = 100
_ENOUGH_ROWS = 50_000


def _moments(group: np.ndarray, length: np.ndarray, size: int) -> list[np.ndarray]:
    """By group: the number of visits, their time, and half the sum of their squares."""
    return [np.bincount(group, weights, size) for weights in (None, length, length**2 / 2)]


def _chance_of_silence(visits: Spells, at: np.ndarray, history: np.ndarray) -> np.ndarray:
    """How likely each of these visits was to last so long, judged by those in `history`.

    The scale is the mean wait from a random moment to the end of a visit. Long visits rule it, so
    the many short ones within bursts do not shrink it. The wait is exponential with a scale that
    is itself uncertain, which makes it a Lomax law.
    """
    unit, state, units = visits.unit[at], visits.state[at], visits.unit[-1] + 1
    length = visits.length * history
    own_state = np.full(units, -1)
    own_state[unit] = state
    alike = history & (visits.state == own_state[visits.unit])
    count, time, square = (m[unit] for m in _moments(visits.unit[alike], length[alike], units))
    _, any_time, any_square = (m[unit] for m in _moments(visits.unit, length, units))
    fleet = _moments(visits.state[history], length[history], visits.state.max() + 1)
    fleet_count, fleet_time, fleet_square = (m[state] for m in fleet)
    with np.errstate(divide="ignore", invalid="ignore"):
        fleet_scale = fleet_square / fleet_time
        borrowed = fleet_scale * _FLEET_WEIGHT / (1 + (count / _OWN_HISTORY) ** 2)
        scale = (square + borrowed * fleet_scale) / (time + borrowed)
        most = np.interp(fleet_time / fleet_count / fleet_scale, (0, 1), _MOST_EVIDENCE)
        evidence = np.minimum((time + borrowed) / scale, most)
        # A long repair is no silence while the unit's other visits last as long.
        scale = np.fmax(scale, any_square / any_time)
        chance = (1 + visits.length[at] / (evidence * scale)) ** -evidence
    return np.where((fleet_count >= _FEWEST_VISITS) & (fleet_time > 0), chance, 1.0)


def _too_long(visits: Spells, among: np.ndarray, history: np.ndarray) -> np.ndarray:
    """The positions of those of these visits, one a unit, that are too long; the longest first."""
    at = np.flatnonzero(among)
    if not len(at):
        return at
    chance = _chance_of_silence(visits, at, history)
    ranked, share = np.sort(chance), np.arange(1, len(at) + 1) / len(at)
    # Units with a few rows each cannot stand out singly, but there may be too many of them.
    in_state = np.bincount(visits.state, visits.length)[visits.state[at]]
    ends = np.bincount(visits.state, visits.ended)[visits.state[at]]
    odd = (chance <= _UNLIKELY) & (visits.length[at] * ends >= _MANY_VISITS * in_state)
    expected = _UNLIKELY * len(at)
    too_many = odd.sum() > expected + _DEVIATIONS * np.sqrt(expected) + 1
    # Simes' test asks whether any unit is silent, and Benjamini and Hochberg's rule says which.
    if not too_many and not (ranked <= _FALSE_ALARMS * share).any():
        return at[:0]
    at = at[(odd & too_many) | (chance <= ranked[ranked <= _UNLIKELY * share].max(initial=-1))]
    return at[np.argsort(-visits.length[at], kind="stable")]


def _note_silent(
    silent: Spells, drawn_out: Spells, windows: Windows, ledger: Ledger, stakes: Stakes
) -> None:
    """Warn of units whose rows stop long before the record does."""
    as_read, other, moved = stakes.readings(silent.state, -silent.length)
    # The option ends the record of every unit, and not only of those that are named.
    all_ended = stakes.readings(drawn_out.state, -drawn_out.length).other
    text = (
        f"{windows.counted(silent.unit)} fell silent long before the record ends at "
        f"{stakes.clock.show_roughly(silent.end.max())}: {as_read}, or {other} without those "
        f"{stakes.clock.show_length(silent.length.sum())}. If the watch ended sooner, give its end "
        f"with until= or {option('roster')}, or use {option('until', 'last')}"
    ) + f", which gives {all_ended}" * (all_ended != other)
    stake = stakes.of(moved)["stake"]
    ledger.remark("silent_units", text, len(silent), level="warning", stake=stake)


def _note_late(late: Spells, windows: Windows, ledger: Ledger, stakes: Stakes) -> None:
    """Warn of units whose first outage comes long after a `since` that all share."""
    as_read, other, moved = stakes.readings(late.state, -late.length)
    text = (
        f"{windows.counted(late.unit)} had no row until long after the record begins: {as_read}, "
        f"or {other} without those {stakes.clock.show_length(late.length.sum())}. If the watch "
        f"began later, give the true beginning in {option('roster')}"
    )
    ledger.remark("late_units", text, len(late), **stakes.of(moved))


def _longest_pause(moments: np.ndarray) -> tuple[float, float] | None:
    """The longest stretch between these moments, if it is out of all proportion to the others."""
    least = _SHARE_OF_RECORD * np.ptp(moments)
    # Leaving moments out can only lengthen a pause, so some are enough to rule one out.
    some = np.append(moments[:: 1 + len(moments) // _ENOUGH_ROWS], [moments.min(), moments.max()])
    if np.diff(np.sort(some)).max() < least or len(moments := np.unique(moments)) < _FEWEST_ROWS:
        return None
    pauses = np.diff(moments)
    at = int(np.argmax(pauses))
    usual = np.partition(pauses, -_MOST_PAUSES)[:-_MOST_PAUSES]
    wait = (usual**2).sum() / (2 * usual.sum())
    return (moments[at], moments[at + 1]) if pauses[at] >= max(_MANY_WAITS * wait, least) else None


def _note_standstill(visits: Spells, named: np.ndarray, ledger: Ledger, stakes: Stakes) -> None:
    """Warn of a stretch in which no unit changed state, as when recording was interrupted.

    `named` holds the positions of the visits that other warnings are about.
    """
    opening, close = visits.start.min(), visits.end.max()
    if not (pause := _longest_pause(np.append(visits.end[visits.ended], [opening, close]))):
        return
    start, end = pause
    time = np.maximum(np.minimum(visits.end, end) - np.maximum(visits.start, start), 0)
    # A long visit of one unit says nothing about the recording.
    if (units := int(np.count_nonzero(time))) < 2 or time[named].sum() > time.sum() / 2:
        return
    as_read, other, moved = stakes.readings(visits.state, -time)
    stopped, resumed = map(stakes.clock.show_roughly, pause)
    parts = [f"up to then with {option('until')}"] * bool(start > opening)
    parts += [f"from {resumed} with {option('since')}"] * bool(end < close)
    text = (
        f"no unit changes state for {stakes.clock.show_length(end - start)} from {stopped}: "
        f"{as_read}, or {other} without that stretch. If nothing was recorded, read the log "
        + ", or ".join(parts)
    )
    # Even if the shares hold, every visit that was running is stretched.
    stake = stakes.of(moved)["stake"]
    ledger.remark("standstill", text, units, level="warning", stake=stake)


def note_silences(
    visits: Spells, runs_on: np.ndarray, windows: Windows, ledger: Ledger, stakes: Stakes
) -> list[str]:
    """Warn of every stretch that is too long, and give the units that fell silent.

    `runs_on` marks the units whose last visit was drawn out to the horizon.
    """
    drawn_out = visits.is_last() & ~visits.ended & (runs_on & ~windows.own_end)[visits.unit]
    filled = visits.is_first() & visits.ended & (visits.row < 0) & ~windows.own_start[visits.unit]
    silent = _too_long(visits, drawn_out, visits.ended)
    # Where failures come in bursts, the last visits may be the only other long ones.
    history = ~filled
    history[silent] = False
    late = _too_long(visits, filled, history)
    if len(silent):
        _note_silent(visits[silent], visits[drawn_out], windows, ledger, stakes)
    if len(late):
        _note_late(visits[late], windows, ledger, stakes)
    _note_standstill(visits, np.append(silent, late), ledger, stakes)
    return [windows.names[code] for code in visits.unit[silent]]
