"""What a grid holds only for the eye: titles, empty rows, repeated headers and ditto marks."""

import re
from itertools import takewhile

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from sojourn.logs.formats.cells import as_series, edge_bytes, mask, trimmed
from sojourn.logs.formats.grid import Grid
from sojourn.logs.formats.headers import distinct_names, header_unit, key
from sojourn.logs.ledger import Ledger
from sojourn.notes import Note, counted, quoted

_DITTO_MARKS = ('"', "''", "〃", "“", "”", "„", '-"-', "-„-", "-||-", "-//-", "ditto", "Ditto")
_TOTAL = re.compile(
    r"(grand |sub ?)?(total|totals|sum|mean|average|median|minimum|maximum|std ?dev"
    r"|razem|suma|lacznie|ogolem|celkem|soucet)"
)
_RULE = re.compile(r"[-=_:+]{3,}")
_ROWS_UNDER_HEADER = 2


def names_a_total(cell: str) -> bool:
    """Whether a cell is one of the commonest labels of a row of totals."""
    return bool(_TOTAL.fullmatch(key(cell)))


def _rows_where_all(columns: list[pa.Array], cells: list[str]) -> np.ndarray:
    """The positions of the rows that hold exactly these cells."""
    rows = np.flatnonzero(mask(pc.equal(trimmed(columns[0]), cells[0].strip())))
    for column, cell in zip(columns[1:], cells[1:], strict=True):
        if len(rows):
            rows = rows[mask(pc.equal(pc.utf8_trim_whitespace(column.take(rows)), cell.strip()))]
    return rows


def _is_labelled_total(columns: list[pa.Array], at: int) -> bool:
    """Whether a row is labelled as a total, by a word that no other row has in that column."""
    if len(columns) == 1:
        return names_a_total(re.sub(r"[\d\W]+$", "", columns[0][at].as_py()))
    return any(
        names_a_total(column[at].as_py()) and mask(pc.equal(column, column[at])).sum() == 1
        for column in columns[:2]
    )


def _cells_of(grid: Grid, at: int) -> list[str]:
    return [column[at].as_py().strip() for column in grid.columns]


def _with_units(grid: Grid, at: int) -> list[str] | None:
    """The header with the units of time in this row, if it holds units above numbers."""
    if not grid.header or at + 1 >= len(grid.numbers):
        return None
    cells, below = _cells_of(grid, at), _cells_of(grid, at + 1)
    units = [
        cell
        if header_unit(f"x {cell}") and len(key(cell).split()) < 4 and under[:1].isdigit()
        else ""
        for cell, under in zip(cells, below, strict=True)
    ]
    if not any(units) or any(char.isdigit() for cell in cells for char in cell):
        return None
    named = zip(grid.header, units, strict=True)
    return [f"{name} ({unit.strip('()[]')})" if unit else name for name, unit in named]


def _under_header(grid: Grid, keep: np.ndarray, ledger: Ledger) -> None:
    """Leave out a row of units, which join the names, and rules drawn with dashes."""
    for at in np.flatnonzero(keep)[:_ROWS_UNDER_HEADER].tolist():
        if header := _with_units(grid, at):
            grid.header = header
            ledger.note("unit_row", np.array([at]), "of units read as part of the header")
        elif grid.header and _RULE.fullmatch("".join(_cells_of(grid, at))):
            ledger.note("rule", np.array([at]), "of dashes left out")
        else:
            return
        keep[at] = False


def _data_rows(grid: Grid, ledger: Ledger) -> np.ndarray:
    """Which rows are not empty, part or a repeat of the header, or labelled totals at the foot."""
    keep = np.ones(len(grid.numbers), dtype=bool)
    if not len(keep) or not grid.columns:
        return ~keep
    empty = _rows_where_all(grid.columns, [""] * len(grid.columns))
    keep[empty] = False
    last = int(np.flatnonzero(keep).max(initial=-1))
    ledger.note("empty", empty[empty < last], "left out", noun="empty row")
    if grid.header:
        repeats = _rows_where_all(grid.columns, grid.header)
        keep[repeats] = False
        ledger.note("header", repeats, "repeating the header left out")
    _under_header(grid, keep, ledger)
    foot = takewhile(lambda at: _is_labelled_total(grid.columns, at), np.flatnonzero(keep)[:0:-1])
    totals = np.array(list(foot), dtype=int)
    keep[totals] = False
    ledger.note("total", totals, "of totals left out")
    return keep


def _ditto_marks(column: pa.Array) -> np.ndarray:
    begins_a_mark = np.isin(np.arange(256), [mark.encode()[0] for mark in _DITTO_MARKS])
    ends_a_mark = np.isin(np.arange(256), [mark.encode()[-1] for mark in _DITTO_MARKS])
    marked = begins_a_mark[edge_bytes(column)]
    if marked.any():
        marked &= ends_a_mark[edge_bytes(column, last=True)]
        marks = pa.array(_DITTO_MARKS, type=column.type)
        marked[marked] = mask(pc.is_in(column.filter(pa.array(marked)), marks))
    return marked


def tidy_grid(grid: Grid, ledger: Ledger) -> tuple[pd.DataFrame, np.ndarray]:
    """The columns of a grid that hold anything, and which of its rows are data."""
    if titles := [n for n, row in enumerate(grid.above, 1) if any(cell.strip() for cell in row)]:
        text = f"{counted(len(titles), 'row')} above the header left out (from row {titles[0]})"
        ledger.notes.append(Note(text, "title", len(titles), titles[:3]))
    keep = _data_rows(grid, ledger)
    header, columns = grid.header or [""] * len(grid.columns), {}
    for position, (name, cells) in enumerate(
        zip(distinct_names(header), grid.columns, strict=True)
    ):
        if not header[position].strip() and not pc.any(pc.not_equal(cells, "")).as_py():
            continue
        column = as_series(cells)
        if (decimals := grid.decimals.get(position)) is not None:
            column = column.astype(object)
            column[decimals] = [float(cell) for cell in column[decimals]]
        if (dittos := _ditto_marks(cells)).any():
            above = np.maximum.accumulate(np.where(keep & ~dittos, np.arange(len(keep)), 0))
            column = column.take(np.where(dittos, above, np.arange(len(keep))))
            text = f"in column {quoted(name)} read as the cell above"
            ledger.note("ditto", dittos, text, noun="ditto mark")
        columns[name] = column.reset_index(drop=True)
    return pd.DataFrame(columns, index=pd.RangeIndex(len(keep)), copy=False), keep
