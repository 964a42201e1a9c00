"""A sheet of a workbook to a grid of cells.

Calamine reads the values. It gives an empty cell for an error such as #REF!, and fills the whole
rectangle out to the farthest cell, so the XML of an .xlsx file is searched for both first.
"""

import datetime as dt
import io
import re
import zipfile
import zlib
from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property
from typing import Any
from xml.etree import ElementTree

import numpy as np

from sojourn.errors import InputError
from sojourn.logs.formats.cells import cell_text, excel_length
from sojourn.logs.formats.decoding import refuse_if_large
from sojourn.logs.formats.grid import HEAD_ROWS, Grid, find_header, refuse_if_wide
from sojourn.notes import Level, Note, counted, listed, option, quoted

WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
# A rectangle of more cells than this takes seconds to fill; and no table is emptier than this.
_LARGE_AREA, _LEAST_FILLED = 1_000_000, 0.02
# A sheet with no more rows than this, beside a larger one, is a cover or a note.
_NOTE_ROWS = 2
_FILLED_CELL = re.compile(
    rb'<(?:\w+:)?c (?=[^>]*?\br="([A-Z]+)(\d+)")([^>]*)(?<!/)>(.*?)</(?:\w+:)?c>', re.DOTALL
)
_MERGED = re.compile(rb'mergeCell ref="([A-Z]+)(\d+):[A-Z]+(\d+)"')
_VALUE = re.compile(rb"<(?:\w+:)?v>([^<]+)")
_FORMULA = re.compile(rb"<(?:\w+:)?f\b")
_NO_RESULT = "a formula that was saved without its result"


def _column_index(letters: bytes) -> int:
    return sum(26**power * (letter - 64) for power, letter in enumerate(reversed(letters))) - 1


def _sheet_xml(content: bytes, sheet: str, name: str) -> bytes:
    """The XML of a sheet of an .xlsx file; nothing for the other kinds of workbook."""
    try:
        archive = zipfile.ZipFile(io.BytesIO(content))
        book, links = (
            ElementTree.fromstring(archive.read(f"xl/{part}"))
            for part in ("workbook.xml", "_rels/workbook.xml.rels")
        )
        entry = next(one for one in book.iterfind(".//{*}sheet") if one.get("name") == sheet)
        link = next(value for field, value in entry.items() if field.endswith("}id"))
        target = {one.get("Id"): one.get("Target", "") for one in links}[link]
        part = archive.getinfo(target[1:] if target.startswith("/") else f"xl/{target}")
        refuse_if_large(part.file_size, name)
        return archive.read(part)
    except (KeyError, StopIteration, zipfile.BadZipFile, zlib.error, ElementTree.ParseError):
        return b""


@dataclass
class _Sheet:
    """One sheet, which is loaded only once its extent is known to be reasonable."""

    book: Any
    content: bytes
    title: str
    file: str

    @cached_property
    def _xml(self) -> bytes:
        return _sheet_xml(self.content, self.title, self.file)

    @cached_property
    def _filled(self) -> list[tuple[bytes, bytes, bytes, bytes]]:
        """The column, row, attributes and content of each cell in the XML that holds something."""
        return [cell for cell in _FILLED_CELL.findall(self._xml) if cell[3]]

    @cached_property
    def _loaded(self) -> Any:
        return self.book.get_sheet_by_name(self.title)

    @property
    def height(self) -> int:
        """The number of rows in use."""
        return len({row for _, row, _, _ in self._filled}) or self._loaded.height

    def _refuse_stray_cell(self) -> None:
        columns = {letters: _column_index(letters) + 1 for letters in {c[0] for c in self._filled}}
        height = max((int(cell[1]) for cell in self._filled), default=0)
        area = height * max(columns.values(), default=0)
        if area > max(_LARGE_AREA, len(self._filled) / _LEAST_FILLED):
            letters, row, _, _ = max(self._filled, key=lambda c: columns[c[0]] * int(c[1]))
            raise InputError(
                f"sheet {quoted(self.title)} of {self.file} has a stray cell, "
                f"{(letters + row).decode()}, far from its {len(self._filled) - 1:,} others; "
                "delete that cell and save the workbook again"
            )

    def rows(self) -> list[list[Any]]:
        """Every row from the first, with errors as a CSV file would show them."""
        self._refuse_stray_cell()
        rows = self._loaded.to_python(skip_empty_area=False)
        for letters, number, attributes, inner in self._filled:
            if b't="e"' in attributes:
                text = found[1].decode() if (found := _VALUE.search(inner)) else "#ERROR!"
            elif _FORMULA.match(inner) and b't="str"' not in attributes:
                text = "" if _VALUE.search(inner) else _NO_RESULT
            else:
                continue
            if text:
                _put(rows, int(number) - 1, _column_index(letters), text)
        return rows

    def merged(self) -> list[tuple[int, int, int]]:
        """The first row, the last row and the first column of each merged range, from 0."""
        ranges = _MERGED.findall(self._xml)
        return [(int(top) - 1, int(end) - 1, _column_index(left)) for left, top, end in ranges]


def _put(rows: list[list[Any]], row: int, column: int, value: Any) -> None:
    """Set a cell, enlarging the rectangle if it lies outside."""
    width = len(rows[0]) if rows else 0
    rows += [[""] * width for _ in range(row + 1 - len(rows))]
    for cells in rows if column >= width else ():
        cells += [""] * (column + 1 - width)
    rows[row][column] = value


def _choose(sheets: list[_Sheet], asked: str | int | None, notes: list[Note]) -> _Sheet:
    titles = [sheet.title for sheet in sheets]
    if asked is None:
        chosen = [sheet for sheet in sheets if sheet.height] or sheets
        tables = [sheet for sheet in chosen if sheet.height > _NOTE_ROWS]
        if len(chosen) > 1 and len(tables) == 1:
            chosen = tables
            text = f"of the sheets {listed(titles)}, only {quoted(tables[0].title)} read"
            notes.append(Note(text, "sheet"))
    else:
        wanted = str(asked).strip().casefold()
        chosen = [sheet for sheet in sheets if sheet.title.strip().casefold() == wanted]
        chosen = chosen or [sheet for n, sheet in enumerate(sheets, 1) if str(n) == wanted]
    if len(chosen) != 1:
        longest_first = sorted(chosen or sheets, key=lambda sheet: -sheet.height)
        raise InputError(
            f"{sheets[0].file} has the sheets {listed(titles)}; choose one with "
            f"{option('sheet')}, by name or by number from 1",
            fixes=[{"sheet": sheet.title} for sheet in longest_first],
        )
    return chosen[0]


def _fill_merged(rows: list[list[Any]], sheet: _Sheet, first: int) -> list[Note]:
    """Give the value of a cell that is merged down several rows to each of them."""
    filled: list[int] = []
    level: Level = "info"
    for top, bottom, column in sheet.merged():
        if not (first <= top < min(bottom, len(rows)) and column < len(rows[top])):
            continue
        value = rows[top][column]
        below = [row for row in range(top + 1, min(bottom + 1, len(rows))) if any(rows[row])]
        for row in below if value != "" else ():
            rows[row][column] = value
            filled.append(row + 1)
            # A table's first column names things. Elsewhere a number may be a length.
            if column and isinstance(value, int | float | dt.time | dt.timedelta):
                level = "warning"
    if not filled:
        return []
    text = f"{counted(len(filled), 'cell')} merged with the one above given its value"
    text += f" (from row {min(filled)})"
    text += "; if that is a duration, it counts once for each row" * (level == "warning")
    return [Note(text, "merged_cells", len(filled), sorted(set(filled))[:3], level=level)]


def read_workbook(
    content: bytes, name: str, sheet: str | int | None, asked: Collection[str]
) -> tuple[Grid, str]:
    """The grid of the sheet that was named, or of the only table; and that sheet's name."""
    from python_calamine import CalamineError, CalamineWorkbook

    notes: list[Note] = []
    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        if not book.sheet_names:
            raise InputError(f"{name} has no sheets")
        chosen = _choose([_Sheet(book, content, t, name) for t in book.sheet_names], sheet, notes)
        rows = chosen.rows()
    except CalamineError as error:
        raise InputError(
            f"{name} is not a readable Excel workbook ({error}); unpack it if it is an archive"
        ) from error
    width = len(rows[0]) if rows else 0
    refuse_if_wide(width, name)
    head = [list(map(cell_text, row)) for row in rows[:HEAD_ROWS]]
    at = find_header(head, list(map(cell_text, rows[-1])) if rows else [], asked, name)
    first = 0 if at is None else at + 1
    notes += _fill_merged(rows, chosen, first)
    columns = [[excel_length(row[column]) for row in rows[first:]] for column in range(width)]
    grid = Grid.of(None if at is None else head[at], columns, np.arange(first, len(rows)) + 1)
    grid.above, grid.notes = head[: at or 0], notes
    return grid, chosen.title
