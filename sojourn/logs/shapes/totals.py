"""Rows of totals among the rows of a log."""

from dataclasses import replace

import numpy as np

from sojourn.logs.formats.cells import as_text, distinct
from sojourn.logs.formats.headers import candidates
from sojourn.logs.formats.layout import names_a_total
from sojourn.logs.formats.tables import Table
from sojourn.logs.roles import Roles, free_columns
from sojourn.logs.values.totals import without_totals
from sojourn.notes import option


def _places(table: Table) -> np.ndarray:
    return table.ledger.numbers.astype(np.int64) * len(table.ledger.names) + table.ledger.files


def _sums(table: Table, roles: Roles, lengths: list[str], totals: str | None) -> np.ndarray:
    """The rows that sum others. With a state that other rows have, the sum is an accident."""
    columns = list(dict.fromkeys(roles.used() + lengths))
    narrow = replace(table, frame=table.frame[columns], ledger=table.ledger.copy())
    rest = without_totals(narrow, lengths, totals)
    if rest is narrow:
        return np.zeros(len(table.frame), dtype=bool)
    found = ~np.isin(_places(table), _places(rest))
    if roles.state and not roles.start and totals is None:
        codes = distinct(as_text(table.frame[roles.state[0]]))[0]
        found &= not np.isin(codes[found], codes[~found]).any()
    return found


def _by_name(table: Table, roles: Roles) -> np.ndarray:
    """The rows whose unit is a word such as "Total", in a log with no starts."""
    found = np.zeros(len(table.frame), dtype=bool)
    for name in [] if roles.start else roles.unit:
        codes, cells = distinct(as_text(table.frame[name]))
        found |= np.array([names_a_total(cell) for cell in cells.to_pylist()])[codes]
    return found & ~found.all()


def without_total_rows(table: Table, roles: Roles, totals: str | None) -> Table:
    """The table without the rows that add up its durations."""
    lengths = roles.duration or candidates("duration", free_columns(table, roles))
    if not lengths or totals == "keep":
        return table
    found = _sums(table, roles, lengths, totals) | _by_name(table, roles)
    advice = f"{option('totals', 'keep')} keeps them"
    table.ledger.note("total", found, "of totals or means of other rows left out", advice=advice)
    return table.only(~found)
