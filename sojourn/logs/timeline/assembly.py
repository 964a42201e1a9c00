"""The steps from one spell a row to a `Log`, in order."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from sojourn.errors import InputError
from sojourn.logs import doubts
from sojourn.logs.formats.tables import Spelling, Table, read_table
from sojourn.logs.log import VISIT_COLUMNS, Log
from sojourn.logs.roles import Roles, is_saved_visits
from sojourn.logs.timeline import ordering, overlaps
from sojourn.logs.timeline import visits as timeline
from sojourn.logs.timeline.spells import Spells
from sojourn.logs.values.clocks import Clock, Timing
from sojourn.logs.values.labels import States
from sojourn.logs.values.quantities import read_lengths, typed
from sojourn.notes import counted, option, quoted


@dataclass(frozen=True)
class Rules:
    """The options of `read_log` that say how rows become visits."""

    since: Any = None
    until: Any = None
    between: str | None = None
    overlap: str | Sequence[str] = "error"
    tolerance: float | str | dt.timedelta | None = None
    first_visit: str = "seen"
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
) -> Log:
    """The log that these spells make. There is one spell for each row of the table."""
    if rules.first_visit not in ("seen", "unseen"):
        raise InputError(
            f'{option("first_visit")} must be "seen" or "unseen": {rules.first_visit!r}'
        )
    ledger, outages, unit_codes = table.ledger, rules.between is not None, spells.unit
    rank = _ranks(rules.overlap, states)
    low, high = _window(rules.since, rules.until, clock)

    if roles.start:
        has_ends = bool(roles.end or roles.duration)
        spells = _usable(spells, table, has_ends)
        doubts.note_strays(table, spells, clock)
        horizon = float(np.fmax(spells.start, spells.end).max()) if high is None else high
        seam = _tolerance(rules.tolerance, spells, roles, timing, clock, outages)
        spells = ordering.put_in_order(spells, table, has_ends=has_ends, rank=rank)
        spells = ordering.close_ends(
            spells, ledger, clock, horizon, has_ends=has_ends, outages=outages
        )
        overlaps.close_seams(spells, seam, ledger, clock)
        spells = overlaps.settle_overlaps(spells, rank, units, ledger, clock)
        if outages:
            spells = timeline.fill_gaps(spells, states.code(rules.between, "between"), low, horizon)
            _note_filling(spells, table, states.spelling(rules.between), clock.show(horizon), low)
        timeline.note_gaps(spells, ledger, clock)
    else:
        spells = ordering.chain_durations(spells, table)
        zero = spells.row[(spells.length == 0) & spells.ended]
        ledger.note("zero", zero, "of zero duration found and kept")

    visits = timeline.merge_repeats(spells, ledger)
    if rules.first_visit == "unseen":
        first = visits.is_first()
        visits.elapsed[first] = np.nan
        text = "censored, as begun before the record"
        ledger.note("unseen_start", visits.row[first], text, noun="first visit")
    visits = timeline.apply_window(visits, low, high, ledger, clock)
    frame = _frame(visits, units, states.names, clock)
    frame = pd.concat([frame, _extras(table, roles, visits, unit_codes)], axis=1)
    return Log(frame, ledger.notes, timing.time_unit, layout)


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


def _window(since: Any, until: Any, clock: Clock) -> tuple[float | None, float | None]:
    low = None if since is None else clock.tick(since, "since")
    high = None if until is None else clock.tick(until, "until")
    if low is not None and high is not None and low >= high:
        raise InputError(f"{option('since')} must come before {option('until')}")
    return low, high


def _usable(spells: Spells, table: Table, has_ends: bool) -> Spells:
    """The spells of sound rows. With starts only, a row without a state still ends the last."""
    keep = ~table.ledger.bad
    if not has_ends and not keep.all():
        keep |= (spells.state < 0) & (spells.unit >= 0) & ~np.isnan(spells.start)
        if (~keep & (spells.unit >= 0)).any():
            text = "where a row without a usable time was left out, the state before it runs on"
            table.ledger.remark("runs_on", text)
    return spells[keep]


def _tolerance(
    given: Any, spells: Spells, roles: Roles, timing: Timing, clock: Clock, outages: bool
) -> float:
    """In ticks. By default, only what the rounding of a column of durations explains."""
    if given is not None:
        try:
            one = read_table(pd.DataFrame({"tolerance": [given]}), Spelling())
            length = read_lengths(one, "tolerance", timing.time_unit)[0][0]
        except InputError:
            length = np.nan
        if not np.isfinite(length):
            raise InputError(f'{option("tolerance")} must be a length such as "1 min": {given!r}')
        return length * clock.per(timing.time_unit)
    if not roles.duration:
        return 0.0
    per_unit = clock.per(timing.unit_of(roles.duration[0]))
    values = spells.length[~np.isnan(spells.length)] / per_unit
    for decimals in range(7):
        if np.allclose(values, np.round(values, decimals), rtol=0, atol=1e-9):
            # Whole numbers may well be exact, and a short gap between outages may be real.
            return 0.0 if decimals == 0 or outages else 0.5 * 10.0**-decimals * per_unit
    return 0.0 if clock.number_unit else 2.0


def _note_filling(spells: Spells, table: Table, name: str, end: str, since: float | None) -> None:
    total = int((spells.row < 0).sum())
    text = (
        f"{counted(total, 'gap')} filled with {quoted(name)}, each unit being observed until {end}"
    )
    if since is None:
        text += f" and from its first outage; {option('since')} sets a common beginning"
    if table.ledger.bad.any():
        text += f"; the time of rows left out counts as {quoted(name)}"
    table.ledger.remark("filled", text, total)


def _frame(visits: Spells, units: list[str], states: list[str], clock: Clock) -> pd.DataFrame:
    state_names = pd.Series(states).array
    return pd.DataFrame(
        {
            "unit": pd.Series(units).array.take(visits.unit),
            "state": state_names.take(visits.state),
            "next_state": state_names.take(visits.target, allow_fill=True),
            "start": clock.moments(visits.start),
            "duration": clock.lengths(visits.length),
            "censored": ~visits.ended | (visits.elapsed != 0),
            "ended": visits.ended,
            "elapsed": clock.lengths(visits.elapsed),
        },
        copy=False,
    )


def _extras(table: Table, roles: Roles, visits: Spells, unit: np.ndarray) -> pd.DataFrame:
    """The other columns, by visit. A visit that fills a gap gets those that describe its unit."""
    used = set(roles.used()) - set(roles.unit if len(roles.unit) > 1 else ())
    used |= {*table.added, *(VISIT_COLUMNS if is_saved_visits(table) else ())}
    fills = visits.row < 0
    sound = np.flatnonzero(~table.ledger.bad)
    typical = np.zeros(unit.max() + 1, dtype=int)
    typical[unit[sound]] = sound
    columns = {}
    for name in table.columns:
        if name in used:
            continue
        column, rows = typed(table, name), visits.row
        if fills.any() and (name in roles.unit or len(sound) > len(typical)):
            codes = pd.factorize(column.astype(str) if column.dtype == object else column)[0]
            if (codes[sound] == codes[typical[unit[sound]]]).all():
                rows = np.where(fills, typical[visits.unit], rows)
        label = f"{name} (file)" if name in VISIT_COLUMNS else name
        columns[label] = column.array.take(rows, allow_fill=True)
    return pd.DataFrame(columns, index=pd.RangeIndex(len(visits)), copy=False)
