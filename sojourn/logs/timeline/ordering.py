"""Rows of each shape to spells in order of time, each with a start and an end."""

import numpy as np
import pandas as pd

from sojourn.errors import InputError
from sojourn.logs.formats.tables import Table
from sojourn.logs.ledger import Ledger
from sojourn.logs.timeline.spells import UNKNOWN, Spells, by_unit_and_start, in_order
from sojourn.logs.timeline.windows import Windows, show_edge
from sojourn.logs.values.clocks import Clock
from sojourn.notes import option


def chain_durations(spells: Spells, table: Table) -> Spells:
    """Lay each unit's durations end to end from time zero, in the order of the file."""
    ledger = table.ledger
    spells = spells[spells.unit >= 0]
    spells = spells[np.argsort(spells.unit, kind="stable")]
    blank, last = np.isnan(spells.length), spells.is_last()
    ledger.reject("no_duration", spells.row[blank & ~last], "no duration")
    bad = ledger.bad[spells.row]
    text = "without a duration taken as still running, with no time seen"
    ledger.note("open", spells.row[blank & ~bad], text, noun="last row")
    spells.ended &= ~blank
    spells.length[~(np.isfinite(spells.length) & (spells.length >= 0))] = 0
    spells.end = pd.Series(spells.length).groupby(spells.unit).cumsum().to_numpy(copy=True)
    first = spells.is_first()
    spells.start = np.where(first, 0, np.roll(spells.end, 1))
    spells.target[np.roll(bad, -1) & ~last & (spells.target < 0)] = UNKNOWN
    twin = ~first & ~bad & (spells.state == np.roll(spells.state, 1))
    twin &= spells.length == np.roll(spells.length, 1)
    ledger.note(
        "twin",
        spells.row[twin],
        "with the same state and duration as the row before kept",
        advice="without times, a duplicate cannot be told from a second stretch",
    )
    zero = ~bad & (spells.length == 0) & spells.ended
    ledger.note("zero", spells.row[zero], "of zero duration found and kept")
    return spells[~bad]


def _direction(spells: Spells) -> np.ndarray:
    """For each spell, whether the file lists its unit forwards (1), backwards (-1) or neither."""
    in_file = spells[np.lexsort((spells.row, spells.unit))]
    step = in_file.next_start() - in_file.start
    size = int(spells.unit.max()) + 1
    rises, falls = (np.bincount(in_file.unit[s], minlength=size) > 0 for s in (step > 0, step < 0))
    return np.where(falls, np.where(rises, 0, -1), 1)[spells.unit]


def _tied(spells: Spells) -> np.ndarray:
    """The positions of spells that share their unit and start with another."""
    with_next = spells.next_start() == spells.start
    return np.flatnonzero(with_next | np.roll(with_next, 1))


def _drop_duplicates(spells: Spells, table: Table, *, has_ends: bool) -> Spells:
    """Leave out rows that say again what another row says."""
    tied = _tied(spells)
    if not len(tied):
        return spells
    keys = pd.DataFrame({name: getattr(spells, name)[tied] for name in ("unit", "start", "state")})
    again = keys.assign(end=spells.end[tied]).duplicated().to_numpy(copy=True)
    if has_ends:
        # An older export shows as open the row that a newer one has closed.
        is_open = np.isnan(spells.end[tied])
        lasting = pd.Series(spells.length[tied] > 0).groupby([keys[name] for name in keys])
        again |= is_open & lasting.transform("any").to_numpy()
    else:
        # In a file that is in order, A, B, A within one instant is a return to A.
        differs = (keys != keys.shift()).any(axis=1).to_numpy()
        again &= ~(differs & (_direction(spells)[tied] != 0))
    rows = spells.row[tied]
    cells = table.frame.iloc[rows].drop(columns=list(table.added))
    exact = again & cells.astype(str).duplicated().to_numpy()
    table.ledger.note("duplicate", rows[exact], "left out", noun="duplicate row")
    text = "repeating the unit, state and time of another row left out"
    table.ledger.note("restated", rows[again & ~exact], text)
    keep = np.ones(len(spells), dtype=bool)
    keep[tied[again]] = False
    return spells[keep]


def _order_ties(spells: Spells, direction: np.ndarray, rank: np.ndarray | None) -> Spells:
    """Among spells that start together, the shortest comes first, then the file decides."""
    tied = _tied(spells)
    order = np.arange(len(spells))
    in_file = (spells.row * np.where(direction < 0, -1, 1))[tied]
    priority = np.zeros(len(tied)) if rank is None else -rank[spells.state[tied]]
    keys = (in_file, priority, spells.end[tied], spells.start[tied], spells.unit[tied])
    order[tied] = tied[np.lexsort(keys)]
    return spells[order]


def _order_instants(spells: Spells, ledger: Ledger) -> Spells:
    """Keep failures that coincide, and put the end of a watch after a failure at that time."""
    spells = spells[np.lexsort((~spells.ended, spells.start, spells.unit))]
    again = np.roll(spells.next_start() == spells.start, 1) & spells.ended
    text = "at the same time as the one before, in the same unit, counted separately"
    advice = "remove such rows if they record one failure twice"
    ledger.note("tied", spells.row[again], text, noun="failure", advice=advice, level="warning")
    return spells


def put_in_order(
    spells: Spells, table: Table, *, has_ends: bool, instants: bool, rank: np.ndarray | None
) -> Spells:
    """Sort by unit and time and drop duplicates. `rank` is None unless overlaps may be settled.

    `instants` says that the rows are failure times, of which two may well coincide.
    """
    ledger = table.ledger
    if not in_order(spells.unit, spells.start):
        spells = spells[by_unit_and_start(spells.unit, spells.start)]
    moved = (spells.next_start() > spells.start) & (np.roll(spells.row, -1) < spells.row)
    ledger.note("unsorted", spells.row[moved], "out of time order sorted")
    if instants:
        return _order_instants(spells, ledger)
    if has_ends:
        ledger.note("zero", spells.row[spells.length == 0], "of zero duration found and kept")
    spells = _drop_duplicates(spells, table, has_ends=has_ends)
    tied = _tied(spells)
    if not len(tied):
        return spells
    direction = _direction(spells)
    unclear = tied[direction[tied] == 0]
    if not has_ends and rank is None and len(unclear):
        raise InputError(
            f"{ledger.place(*spells.row[unclear[:2]])} give one unit two states at the same time, "
            "and the file is not in time order, so which of them lasted is unknown. Let the later "
            f"row win with {option('overlap', 'latest')}, or list states by priority there",
            fixes=[{"overlap": "latest"}],
        )
    return _order_ties(spells, direction, None if has_ends else rank)


def close_ends(
    spells: Spells, ledger: Ledger, clock: Clock, windows: Windows, *, has_ends: bool, outages: bool
) -> Spells:
    """Give every open spell an end: the unit's next start, or else the end of observation."""
    inner = np.isnan(spells.end) & ~spells.is_last()
    if outages and has_ends:
        cause = "an outage with no end, though its unit has later ones"
        ledger.reject("no_end", spells.row[inner], cause)
        spells = spells[~inner]
    else:
        spells.move_end(inner, spells.next_start()[inner])
        if has_ends:
            text = "without an end taken to last until the unit's next row"
            ledger.note("no_end", spells.row[inner], text)
        else:
            text = "followed at the same instant by another row kept, with zero duration"
            ledger.note("zero", spells.row[inner & (spells.length == 0)], text)
    still = np.isnan(spells.end)
    horizon = windows.horizon[spells.unit[still]]
    spells.move_end(still, np.maximum(spells.start[still], horizon))
    spells.ended[still] = False
    text = f"censored at {show_edge(horizon, clock)}, the end of observation"
    ledger.note(
        "open", spells.row[still][spells.start[still] <= horizon], text, noun="open last row"
    )
    # Rows without a state were kept until now only to end the state before them.
    stateless = spells.state < 0
    spells.target[np.roll(stateless, -1) & ~spells.is_last()] = UNKNOWN
    return spells[~stateless]
