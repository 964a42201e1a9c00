"""Rows of one unit that claim the same time: refused, or settled by a rule."""

import heapq
from collections.abc import Iterator
from itertools import pairwise

import numpy as np
import pandas as pd

from sojourn.errors import InputError
from sojourn.logs.ledger import Ledger
from sojourn.logs.timeline.spells import UNSTATED, Spells, difference
from sojourn.logs.timeline.stakes import Stakes
from sojourn.logs.timeline.windows import Windows
from sojourn.logs.values.clocks import Clock
from sojourn.notes import counted, option, quoted


def close_seams(spells: Spells, tolerance: float, ledger: Ledger, clock: Clock) -> None:
    """Move an end onto the next start where they differ by rounding, or by the tolerance."""
    following = spells.next_start()
    seam = np.abs(following - spells.end)
    if clock.number_unit:
        noise = (seam > 0) & (seam <= 1e-13 * np.abs(following))
        spells.end[noise], seam[noise] = following[noise], 0
    near = (seam > 0) & (seam <= tolerance * (1 + 1e-9))
    spells.move_end(near, following[near])
    text = f"within {clock.show_length(tolerance)} of the next row's start moved onto it"
    stake = seam[near].sum() / clock.per(clock.time_unit)
    ledger.note("seam", spells.row[near], text, noun="end", stake=stake)


def _winners(
    members: list[int], start: list[float], end: list[float], rank: list[int]
) -> Iterator[tuple[int, float, float]]:
    """Sweep one cluster of overlapping spells: who holds each stretch between two edges."""
    active: list[tuple[int, int]] = []
    waiting = members[::-1]
    edges = sorted({*(start[at] for at in members), *(end[at] for at in members)})
    for left, right in pairwise(edges):
        while waiting and start[waiting[-1]] <= left:
            at = waiting.pop()
            heapq.heappush(active, (rank[at], -at))
        while end[-active[0][1]] <= left:
            heapq.heappop(active)
        yield -active[0][1], left, right


def _pieces(tangled: Spells, cluster: np.ndarray, rank: np.ndarray) -> tuple[np.ndarray, Spells]:
    """The stretches that the spells win, and the cluster of each."""
    # Of rows that start together, the shorter wins while it lasts, then the later in the file.
    order = np.lexsort((tangled.row, -tangled.end, tangled.start, cluster))
    tangled = tangled[order]
    start, end, ranks = tangled.start.tolist(), tangled.end.tolist(), rank[tangled.state].tolist()
    won: list[tuple[int, float, float]] = []
    for members in np.split(np.arange(len(tangled)), np.flatnonzero(np.diff(cluster)) + 1):
        for at, left, right in _winners(members.tolist(), start, end, ranks):
            if won and won[-1][0] == at:
                left = won.pop()[1]
            won.append((at, left, right))
    owner, lefts, rights = (np.array(part) for part in zip(*won, strict=True))
    pieces = tangled[owner]
    interrupted = rights < pieces.end
    pieces.ended |= interrupted
    pieces.target[interrupted] = UNSTATED
    pieces.elapsed[lefts > pieces.start] = 0
    pieces.start, pieces.end, pieces.length = lefts, rights, difference(rights, lefts)
    return cluster[owner], pieces


def _refusal(
    spells: Spells, inside: np.ndarray, units: list[str], ledger: Ledger, clock: Clock
) -> InputError:
    """The error for overlaps, which may come from rounding, clocks or a missing unit."""
    at = int(np.argmax(inside))
    text = (
        f"{ledger.place(*spells.row[at - 1 : at + 1])} of unit {quoted(units[spells.unit[at]])}"
        f" overlap: one ends at {clock.show(spells.end[at - 1])} and the next starts at "
        f"{clock.show(spells.start[at])} ({counted(inside.sum(), 'overlap')} in all). "
    )
    if (spells.state == spells.state[0]).all():
        text += f"Join such rows into one visit with {option('overlap', 'latest')}"
    else:
        text += f"Let the later start win with {option('overlap', 'latest')} or list states by "
        text += "priority there"
    longest = (np.roll(spells.end, 1) - spells.start)[inside].max()
    if clock.number_unit is None and longest <= clock.per("min"):
        text += f", or close those of up to a minute with {option('tolerance', '1min')}"
    elif len(units) == 1:
        text += f", or if the rows are of different units, name {option('unit')}"
    elif clock.number_unit is None and clock.zone is None and longest <= clock.per("h"):
        text += f", or if clocks went back, name {option('timezone')}"
    return InputError(text, fixes=[{"overlap": "latest"}])


def _contested(tangled: Spells, windows: Windows) -> np.ndarray:
    """By unit, the time in its window that rows of two or more states claim."""
    unit, state = np.tile(tangled.unit, 2), np.tile(tangled.state, 2)
    edge, change = np.append(tangled.start, tangled.end), np.repeat([1, -1], len(tangled))
    # Every row that opens also closes, so running sums return to zero between states and units.
    order = np.lexsort((edge, state, unit))
    claimed = np.cumsum(change[order]) > 0
    change[order] = np.diff(claimed.astype(int), prepend=0)
    order = np.lexsort((edge, unit))
    at = np.flatnonzero(np.cumsum(change[order]) > 1)
    here, following = order[at], order[at + 1]
    time = windows.inside(unit[here], edge[here], edge[following])
    return np.bincount(unit[here], time, len(windows.names))


def settle_overlaps(
    spells: Spells, rank: np.ndarray | None, windows: Windows, ledger: Ledger, stakes: Stakes
) -> tuple[Spells, np.ndarray]:
    """Give each instant to the state of lowest `rank`, and among equals to the latest start.

    A row that is interrupted resumes when the interruption ends. With no `rank`, an overlap is
    an error. The second result is each unit's contested time.
    """
    units, clock = windows.names, stakes.clock
    if not (spells.next_start() < spells.end).any():
        return spells, np.zeros(len(units))
    reach = pd.Series(spells.end).groupby(spells.unit).cummax().to_numpy()
    inside = ~spells.is_first() & (spells.start < np.roll(reach, 1))
    if rank is None:
        raise _refusal(spells, inside, units, ledger, clock)
    rule = "by the priority of states" if rank.any() else "in favour of the later start"
    cluster = np.cumsum(~inside)
    tangled = inside | np.roll(inside, -1)
    contested = _contested(spells[tangled], windows)
    text, advice = f"overlapping an earlier row settled {rule}", ""
    if contested.any():
        text += f", with {clock.show_length(contested.sum())} contested by two states"
        advice = "" if rank.any() else f"{option('overlap')} also takes states by priority"
    ledger.note("overlap", spells.row[inside], text, advice=advice, **stakes.of(contested.sum()))
    clusters, pieces = _pieces(spells[tangled], cluster[tangled], rank)
    hidden = np.setdiff1d(spells.row[tangled], pieces.row)
    ledger.note("covered", hidden, "wholly covered by other rows left out")
    order = np.argsort(np.append(cluster[~tangled], clusters), kind="stable")
    return spells[~tangled].joined(pieces)[order], contested
