"""The roster: which units were watched, from when to when, and what describes them."""

import re
from collections.abc import KeysView, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from sojourn.errors import InputError
from sojourn.logs.formats.cells import as_text, cell_text, is_missing, state_name
from sojourn.logs.formats.headers import PLAIN, candidates, is_among, key
from sojourn.logs.formats.tables import Spelling, Table, read_table
from sojourn.logs.ledger import Ledger
from sojourn.logs.values.clocks import Clock, Timing, holds_numbers, read_times, sample
from sojourn.logs.values.labels import read_units
from sojourn.logs.values.quantities import typed
from sojourn.logs.values.stamps import ORDERS, are_dates
from sojourn.notes import counted, listed, option, quoted

_COLLECTIONS = (list, tuple, set, frozenset, range, KeysView, np.ndarray, pd.Series, pd.Index)


@dataclass(frozen=True)
class Roster:
    """A row a unit. `since` and `until` are in ticks, and NaN where the roster gives none."""

    names: list[str]
    since: np.ndarray
    until: np.ndarray
    columns: pd.DataFrame


def read_roster(
    source: Any, unit_columns: Sequence[str], timing: Timing, clock: Clock, ledger: Ledger
) -> Roster:
    """The roster in a file, a DataFrame or a list of names, with its times on the log's clock."""
    try:
        table = _as_table(source, ledger.skip_bad)
        roster = _read(table, unit_columns, timing, clock)
    except InputError as error:
        # Of the options that settle a table, only these two reach the roster.
        fixes = [fix for fix in error.fixes if set(fix) <= {"dates", "skip_bad"}]
        raise InputError(f"in {option('roster')}, {error}", fixes=fixes) from error
    ledger.notes += [note.about("the roster") for note in table.ledger.notes]
    return roster


def _loosely(name: str) -> str:
    """A name without its case, its punctuation and the zeros that lead its numbers."""
    return re.sub(r"(?<!\d)0+(?=\d)", "", key(state_name(name))).replace(" ", "")


def refuse_respelled(roster: Roster, logged: Sequence[str]) -> None:
    """Stop where a unit would count twice: once as logged, and once as one that has no rows."""
    unlisted = {_loosely(name): name for name in sorted({*logged} - {*roster.names})}
    twins = [name for name in sorted({*roster.names} - {*logged}) if _loosely(name) in unlisted]
    if twins:
        raise InputError(
            f"{option('roster')} has unit {quoted(twins[0])} where the log has "
            f"{quoted(unlisted[_loosely(twins[0])])} ({counted(len(twins), 'such name')}); spell "
            "each unit alike in both, or if they are two units, list both in the roster"
        )


def _as_table(source: Any, skip_bad: bool) -> Table:
    if isinstance(source, (*_COLLECTIONS, pd.api.extensions.ExtensionArray)):
        parts = (name if isinstance(name, tuple | list) else [name] for name in source)
        source = pd.DataFrame({"unit": ["/".join(map(cell_text, part)) for part in parts]})
    elif isinstance(source, dict):
        raise InputError("a dict is not read; give a file, a DataFrame or a list of names")
    return read_table(source, Spelling(skip_bad=skip_bad))


def _read(table: Table, unit_columns: Sequence[str], timing: Timing, clock: Clock) -> Roster:
    naming = _naming_columns(table, unit_columns)
    codes, units = read_units(table, naming)
    free = [name for name in table.columns if name not in naming]
    edges = [_edge_column(free, "since", "start"), _edge_column(free, "until", "end")]
    since, until = (_ticks(table, name, timing, clock) for name in edges)
    sound = ~table.ledger.bad
    table, codes, since, until = table.only(sound), codes[sound], since[sound], until[sound]
    names, ledger = [units[code] for code in codes], table.ledger
    if len(again := codes[pd.Index(codes).duplicated()]):
        twice = np.flatnonzero(codes == again[0])
        raise InputError(
            f"unit {quoted(names[twice[0]])} is listed twice ({ledger.place(*twice[:2])}); "
            "a unit has one window, so give each of its periods of service a name of its own"
        )
    if len(backwards := np.flatnonzero(until < since)):
        at = backwards[0]
        raise InputError(
            f"the window of unit {quoted(names[at])} ({ledger.place(at)}) ends at "
            f"{clock.show(until[at])}, before it starts at {clock.show(since[at])}"
        )
    others = [name for name in free if name not in edges]
    if None in edges and (dated := [n for n in others if are_dates(sample(table.frame[n]))]):
        text = f"the dates in {listed(dated)} set no window; to make them do so, call those "
        ledger.remark("roster_dates", text + "columns 'since' and 'until'", level="warning")
    if len(naming) > 1:
        others = naming + others
    return Roster(names, since, until, pd.DataFrame({name: typed(table, name) for name in others}))


def _naming_columns(table: Table, unit_columns: Sequence[str]) -> list[str]:
    """The columns that name the unit: called as in the log, or else by a plain name."""
    by_key = {key(name): name for name in table.columns}
    if unit_columns and all(key(name) in by_key for name in unit_columns):
        return [by_key[key(name)] for name in unit_columns]
    found = [by_key["unit"]] if "unit" in by_key else candidates("unit", table.columns)
    # The only header of a file may be its first unit, but that of a frame cannot.
    if len(found) == 1 or table.columns == ["1"] or (len(table.columns) == 1 and not table.untyped):
        return found or table.columns
    as_logged = f", or {listed(unit_columns)} as in the log"
    as_logged *= list(map(key, unit_columns)) not in ([], ["unit"])
    raise InputError(
        f"no one column names the units; give it the header 'unit'{as_logged}. The columns are "
        f"{listed(table.columns)}"
    )


def _edge_column(columns: Sequence[str], word: str, role: str) -> str | None:
    found = [name for name in columns if is_among(name, [word])]
    found = found or [name for name in columns if is_among(name, PLAIN[role][0])]
    if len(found) > 1:
        raise InputError(f"columns {listed(found)} may each be {word!r}; give one that header")
    return found[0] if found else None


def _ticks(table: Table, name: str | None, timing: Timing, clock: Clock) -> np.ndarray:
    """A column of times in the log's ticks."""
    if name is None or is_missing(as_text(table.frame[name])).all():
        return np.full(len(table.frame), np.nan)
    column = table.frame[name]
    if clock.number_unit:
        timing = replace(timing, number_unit=timing.unit_of(name), dates=None)
    else:
        # A format or an epoch that was given for the log need not be the roster's.
        as_logged = holds_numbers(column) or not are_dates(sample(column))
        order = clock.order or (timing.dates if timing.dates in ORDERS else None)
        dates = timing.dates if as_logged else order
        timing = replace(timing, dates=dates, timezone=clock.zone)
    (ticks,), own = read_times(table, [[name]], timing)
    if bool(own.number_unit) != bool(clock.number_unit):
        kind = "numbers, as the log has no dates" if clock.number_unit else "dates, as the log does"
        raise InputError(f"column {quoted(name)} must hold {kind}")
    if own.number_unit:
        return ticks * clock.per(own.number_unit)
    is_zoned, log_is_zoned = (c.zone is not None or c.offsets is not None for c in (own, clock))
    if is_zoned and not log_is_zoned:
        raise InputError(
            f"column {quoted(name)} has a time zone and the log has none; leave it off, or give "
            f"the log's with {option('timezone')}"
        )
    if log_is_zoned and not is_zoned:
        return np.array([np.nan if pd.isna(t) else clock.tick(t, name) for t in own.moments(ticks)])
    return ticks
