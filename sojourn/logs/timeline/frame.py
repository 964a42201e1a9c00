"""Visits as a table, with the columns that travel with them."""

import numpy as np
import pandas as pd

from sojourn.logs.formats.tables import Table
from sojourn.logs.log import VISIT_COLUMNS
from sojourn.logs.roles import Roles, is_saved_visits
from sojourn.logs.timeline.roster import Roster
from sojourn.logs.timeline.spells import Spells
from sojourn.logs.values.clocks import Clock
from sojourn.logs.values.quantities import typed


def visits_frame(visits: Spells, units: list[str], states: list[str], clock: Clock) -> pd.DataFrame:
    """The columns that every log has."""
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


def with_columns(
    frame: pd.DataFrame,
    visits: Spells,
    table: Table,
    roles: Roles,
    unit_of_row: np.ndarray,
    roster: Roster | None,
) -> tuple[pd.DataFrame, list[str]]:
    """The visits with the other columns of the file and of the roster, and the roster's names."""
    frame = pd.concat([frame, _extras(table, roles, visits, unit_of_row)], axis=1)
    if roster is None:
        return frame, []
    first = visits.is_first()
    entry = pd.Index(roster.names).get_indexer(frame["unit"][first])[np.cumsum(first) - 1]
    described = {}
    for name, column in roster.columns.items():
        values = pd.Series(column.array.take(entry, allow_fill=True))
        if name in roles.unit and name in frame:
            # Units with no rows have the parts of their names only in the roster.
            frame[name] = frame[name].where(frame[name].notna(), values)
        else:
            described[f"{name} (roster)" if name in frame else name] = values
    return frame.assign(**described), list(described)


def _extras(table: Table, roles: Roles, visits: Spells, unit: np.ndarray) -> pd.DataFrame:
    """The other columns, by visit. A visit that fills a gap gets those that describe its unit."""
    used = set(roles.used()) - set(roles.unit if len(roles.unit) > 1 else ())
    used |= {*table.added, *(VISIT_COLUMNS if is_saved_visits(table) else ())}
    fills = visits.row < 0
    sound = np.flatnonzero(~table.ledger.bad & (unit >= 0) & fills.any())
    typical = np.full(max(unit.max(initial=0), visits.unit.max()) + 1, -1)
    typical[unit[sound]] = sound
    columns = {}
    for name in table.columns:
        if name in used:
            continue
        column, rows = typed(table, name), visits.row
        if fills.any() and (name in roles.unit or len(sound) > (typical >= 0).sum()):
            codes = pd.factorize(column.astype(str) if column.dtype == object else column)[0]
            if (codes[sound] == codes[typical[unit[sound]]]).all():
                rows = np.where(fills, typical[visits.unit], rows)
        label = f"{name} (file)" if name in VISIT_COLUMNS else name
        columns[label] = column.array.take(rows, allow_fill=True)
    return pd.DataFrame(columns, index=pd.RangeIndex(len(visits)), copy=False)
