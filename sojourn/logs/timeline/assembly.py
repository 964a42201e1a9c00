"""The steps from one spell a row to a `Log`, in order."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from sojourn.errors import InputError
from sojourn.logs.formats.tables import Table
from sojourn.logs.ledger import Ledger
from sojourn.logs.log import Log
from sojourn.logs.roles import Roles
from sojourn.logs.timeline import gaps, ordering, overlaps, polling, silence
from sojourn.logs.timeline.frame import visits_frame, with_columns
from sojourn.logs.timeline.roster import Roster, read_roster, refuse_respelled
from sojourn.logs.timeline.spells import Spells
from sojourn.logs.timeline.stakes import Stakes
from sojourn.logs.timeline.visits import merge_repeats
from sojourn.logs.timeline.windows import (
    Windows,
    apply_windows,
    coverage_table,
    find_windows,
    note_outside_roster,
    note_strays,
    note_unlisted,
)
from sojourn.logs.values.clocks import Clock, Timing
from sojourn.logs.values.labels import States
from sojourn.notes import option
from sojourn.units import length_in


@dataclass(frozen=True)
class Rules:
    """The options of `read_log` that say how rows become visits."""

    since: Any = None
    until: Any = None
    between: str | None = None
    overlap: str | Sequence[str] = "error"
    tolerance: float | str | dt.timedelta | None = None
    first_visit: str | None = None
    roster: Any = None
    silence: Any = "auto"


def assemble(
    spells: Spells,
    table: Table,
    roles: Roles,
    timing: Timing,
    clock: Clock,
    units: list[str],
    states: States,
    rules: Rules,
    layout: dict[str, str],
    last_seen: np.ndarray | None = None,
) -> Log:
    """The log that these spells make. Each names its row of the table, which may be a bad one.

    `last_seen` gives the time of each unit's last row, where some rows made no spell.
    """
    if rules.first_visit not in (None, "seen", "unseen"):
        raise InputError(
            f'{option("first_visit")} must be "seen" or "unseen": {rules.first_visit!r}'
        )
    ledger, outages = table.ledger, rules.between is not None
    has_ends = roles.has_ends
    between = states.code(rules.between, "between") if outages else None
    rank = _ranks(rules.overlap, states)
    longest_pause = _longest_pause(rules.silence, has_ends, clock)
    roster = None
    if rules.roster is not None:
        roster = read_roster(rules.roster, roles.unit, timing, clock, ledger)
        refuse_respelled(roster, units)
    spells, names = _enrol(spells, units, roster, ledger.bad[spells.row])
    unit_of_row = np.full(len(table.frame), -1)
    unit_of_row[spells.row] = spells.unit
    instants = outages and has_ends and not (spells.length != 0)[~ledger.bad[spells.row]].any()

    if roles.start:
        spells = _usable(spells, table, has_ends)
        note_strays(spells, ledger, clock)
        seen = pd.Series(last_seen, index=units, dtype=float).reindex(names).to_numpy()
        windows = find_windows(spells, names, rules.since, rules.until, roster, clock, seen)
        seam = _tolerance(rules.tolerance, spells, roles, timing, clock, outages)
        spells = ordering.put_in_order(
            spells, table, has_ends=has_ends, instants=instants, rank=rank
        )
        runs_on = _runs_on(spells, windows, outages)
        spells = ordering.close_ends(
            spells, ledger, clock, windows, has_ends=has_ends, outages=outages
        )
        overlaps.close_seams(spells, seam, ledger, clock)
    else:
        spells = ordering.chain_durations(spells, table)
        windows = find_windows(spells, names, rules.since, rules.until, roster, clock)
        runs_on = np.zeros(len(names), dtype=bool)

    stakes = Stakes.among(spells, states.names, between, clock)
    if roster:
        note_outside_roster(roster, spells, windows, ledger, stakes)
    spells, contested = overlaps.settle_overlaps(spells, rank, windows, ledger, stakes)
    polls, pauses = _settle_pauses(spells, roles, rules, longest_pause, ledger, clock)
    if between is not None:
        spells = gaps.fill_gaps(spells, between, windows, instants=instants)
    if not len(spells):
        raise InputError(f"no unit has any time between {option('since')} and {option('until')}")

    visits = merge_repeats(spells, ledger)
    del spells
    first_visit = rules.first_visit or ("unseen" if polls else None)
    _mark_first_visits(visits, first_visit, windows, ledger, outages and has_ends)
    visits = apply_windows(visits, windows, ledger, clock)

    stakes = Stakes.among(visits, states.names, between, clock)
    if roster:
        note_unlisted(roster, visits, windows, ledger, stakes)
    gaps.note_unclaimed(visits, windows, ledger, stakes, outages=outages, has_ends=has_ends)
    polling.note_pauses(pauses, windows, ledger, stakes, has_ends=has_ends)
    silent: list[str] = []
    if polls:
        polling.note_step(visits, polls, states.names, ledger, clock)
    elif roles.start:
        silent = silence.note_silences(visits, runs_on, windows, ledger, stakes)

    frame = visits_frame(visits, names, states.names, clock)
    frame, described = with_columns(frame, visits, table, roles, unit_of_row, roster)
    return Log(
        frame,
        ledger.notes,
        timing.time_unit,
        layout | ({"first visit": rules.first_visit} if rules.first_visit else {}),
        coverage_table(visits, windows, runs_on, contested, clock),
        described,
        silent,
    )


def _settle_pauses(
    spells: Spells, roles: Roles, rules: Rules, longest: float | None, ledger: Ledger, clock: Clock
) -> tuple[polling.Polling | None, Spells]:
    """Close the breaks within visits, and cut polled rows at their pauses, which are returned."""
    polls = None
    # Rows of outages, and rows that name their moves, each stand for a visit.
    if roles.start and not roles.next_state and not (roles.has_ends and rules.between is not None):
        if roles.has_ends and rules.tolerance is None:
            gaps.close_breaks(spells, ledger, clock)
        polls = polling.find_polling(spells, has_ends=roles.has_ends)
    if polls and roles.has_ends:
        return polls, polling.find_pauses(spells)
    return polls, polling.cut_silences(spells, polls, longest)


def _enrol(
    spells: Spells, units: list[str], roster: Roster | None, bad: np.ndarray
) -> tuple[Spells, list[str]]:
    """The names of all units, with the roster's, and the spells with codes into those names."""
    if roster is None and not bad.any():
        return spells, units
    # A unit whose rows are all left out is not one that never failed.
    sound = np.unique(spells.unit[~bad & (spells.unit >= 0)])
    names = sorted({*(units[code] for code in sound), *(roster.names if roster else ())})
    codes = np.append(pd.Index(names).get_indexer(units), -1).astype(np.int32)
    return replace(spells, unit=codes[spells.unit]), names


def _runs_on(spells: Spells, windows: Windows, outages: bool) -> np.ndarray:
    """The units whose last visit is taken to run to the horizon, though no row says so."""
    runs_on = np.zeros(len(windows.names), dtype=bool)
    last = spells[spells.is_last()]
    runs_on[last.unit] = np.isnan(last.end) | (outages & last.ended)
    return runs_on


def _mark_first_visits(
    visits: Spells, first_visit: str | None, windows: Windows, ledger: Ledger, outages: bool
) -> None:
    """Apply what is known of the start of each unit's first visit."""
    first = visits.is_first()
    if first_visit == "seen":
        visits.elapsed[first & (visits.row < 0)] = 0
    elif first_visit == "unseen":
        if outages:
            # The row of an outage gives its true start, unless the record opens with it.
            opening = np.maximum(windows.since[visits.unit], visits.start.min())
            first &= visits.start == opening
        visits.elapsed[first] = np.nan
        text = "taken to have begun before the record did"
        ledger.note("unseen_start", visits.row[first], text, noun="first visit")


def _ranks(overlap: str | Sequence[str], states: States) -> np.ndarray | None:
    """The rank of each state where rows overlap, the lowest winning; None to refuse overlaps."""
    if isinstance(overlap, str):
        if overlap in ("error", "latest"):
            return None if overlap == "error" else np.zeros(len(states.names), dtype=int)
        overlap = [overlap] if overlap in states.names else overlap.split(",")
    if not isinstance(overlap, list | tuple):
        raise InputError(f'{option("overlap")} must be "error", "latest" or a list of states')
    rank = np.full(len(states.names), len(overlap))
    for place, name in reversed(list(enumerate(overlap))):
        rank[states.code(name, "overlap")] = place
    return rank


def _length(given: Any, name: str, clock: Clock) -> float:
    """An option that is a length of time, in ticks."""
    return length_in(given, clock.time_unit, option(name)) * clock.per(clock.time_unit)


def _longest_pause(given: Any, has_ends: bool, clock: Clock) -> float | None:
    """In ticks: infinite if no pause is unobserved, and None if the rows are to tell."""
    word = given.strip().lower() if isinstance(given, str) else ""
    if word == "auto":
        return None
    if given is None or word == "none":
        return np.inf
    if has_ends:
        raise InputError(
            f"{option('silence')} is for rows that last until the next one, and these have ends of "
            "their own; the gaps between them are unobserved already"
        )
    if not (length := _length(given, "silence", clock)):
        raise InputError(f"{option('silence')} must be longer than zero")
    return length


def _usable(spells: Spells, table: Table, has_ends: bool) -> Spells:
    """The spells of sound rows. With starts only, a row without a state still ends the last."""
    keep = ~table.ledger.bad[spells.row]
    if not has_ends and not keep.all():
        keep |= (spells.state < 0) & (spells.unit >= 0) & ~np.isnan(spells.start)
        if (~keep & (spells.unit >= 0)).any():
            text = "where a row without a usable time was left out, the state before it runs on"
            table.ledger.remark("runs_on", text, level="warning")
    return spells[keep]


def _tolerance(
    given: Any, spells: Spells, roles: Roles, timing: Timing, clock: Clock, outages: bool
) -> float:
    """In ticks. By default, only what the rounding of a column of durations explains."""
    if given is not None:
        return _length(given, "tolerance", clock)
    if not roles.duration:
        return 0.0
    per_unit = clock.per(timing.unit_of(roles.duration[0]))
    values = spells.length[~np.isnan(spells.length)] / per_unit
    for decimals in range(7):
        if np.allclose(values, np.round(values, decimals), rtol=0, atol=1e-9):
            # Whole numbers may well be exact, and a short gap between outages may be real.
            return 0.0 if decimals == 0 or outages else 0.5 * 10.0**-decimals * per_unit
    return 0.0 if clock.number_unit else 2.0
