"""Sources of every format to one table, whose rows remember where they came from."""

import io
import json
import os
import re
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from sojourn.errors import InputError
from sojourn.logs.formats import decoding, delimited
from sojourn.logs.formats.cells import as_series, as_text, cell_text, mask
from sojourn.logs.formats.delimited import HEAD_ROWS, Grid, refuse_if_wide
from sojourn.logs.formats.frames import as_frame, is_frame, read_parquet
from sojourn.logs.formats.headers import distinct_names, header_row, key
from sojourn.logs.ledger import Ledger
from sojourn.notes import Note, counted, listed, option, quoted

_WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_TOTAL = re.compile(r"(grand )?(total|totals|sum|mean|average|razem|suma|celkem|soucet)")


@dataclass(frozen=True)
class Spelling:
    """What the user said about the file. `asked` holds the column names they gave."""

    sheet: str | int | None = None
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    skip_bad: bool = False
    asked: Collection[str] = ()

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise InputError(f'{option("decimal")} must be "." or ",", not {self.decimal!r}')


@dataclass
class Table:
    """Rows as the source has them.

    `shared` names the columns that every file has, `untyped` those whose cells came as text from
    a format that has no types, and `added` those that are in no file.
    """

    frame: pd.DataFrame
    ledger: Ledger
    format: str
    decimal: str | None = None
    semicolons: bool = False
    untyped: set[str] = field(default_factory=set)
    shared: list[str] = field(default_factory=list)
    added: tuple[str, ...] = ()

    @property
    def columns(self) -> list[str]:
        return list(self.frame.columns)

    def require(self, names: Collection[str]) -> None:
        """Stop if a column in use is absent from one of several files."""
        if absent := [name for name in names if name not in self.shared]:
            raise InputError(
                f"column {listed(absent)} is not in every file; files read as one log need the "
                f"same column names, and they share only {listed(self.shared) or 'none'}"
            )


def read_table(source: Any, spelling: Spelling, *, head_only: bool = False) -> Table:
    """One table from a source or a list of them. `head_only` may stop after the first rows."""
    sources = list(source) if isinstance(source, list | tuple) else [source]
    if not sources:
        raise InputError("the list of files to read is empty")
    paths = [os.path.abspath(one) for one in sources if isinstance(one, str | os.PathLike)]
    if twice := [path for path, times in Counter(paths).items() if times > 1]:
        raise InputError(f"{twice[0]} is listed twice")
    tables = [_read_one(one, spelling, head_only) for one in sources]
    for table in tables:
        table.shared = table.columns
    filled = [table for table in tables if len(table.frame)]
    if not filled:
        raise InputError(f"{tables[0].ledger.names[0]} has no rows of data")
    table = filled[0] if len(tables) == 1 else _joined(filled)
    for empty in tables:
        if not len(empty.frame):
            table.ledger.remark("empty_file", f"{empty.ledger.names[0]} has no rows of data")
    table.decimal = spelling.decimal
    return table


def _read_one(source: Any, spelling: Spelling, head_only: bool) -> Table:
    if is_frame(source):
        return _from_frame(as_frame(source), "the DataFrame", "DataFrame", spelling, first=0)
    content, name = decoding.load(source)
    if content.startswith(_WORKBOOK_MARKS):
        grid, sheet, notes = _workbook(content, name, spelling)
        return _from_grid(grid, name, f"Excel, sheet {quoted(sheet)}", spelling, notes)
    if content.startswith(b"PAR1") and b"\0" in content:
        return _from_frame(read_parquet(content, name), name, "Parquet", spelling, first=1)
    notes = []
    content, encoding = decoding.to_utf8(content, name, spelling.encoding, notes)
    content = delimited.unify_lines(content)
    if re.match(rb'\s*(\[\s*)?\{\s*"', content):
        return _from_grid(_json(content, name), name, f"JSON, {encoding}", spelling, notes)
    if head_only and (cut := content.find(b"\n", 1 << 16)) > 0:
        content = content[: cut + 1] if content.count(b'"', 0, cut) % 2 == 0 else content
    delimiter = spelling.delimiter or delimited.find_delimiter(content, spelling.decimal)
    delimiter = "\t" if delimiter in ("tab", "\\t") else delimiter
    grid = delimited.split(content, name, delimiter, spelling.asked)
    table = _from_grid(grid, name, f"text, {encoding}, split at {delimiter!r}", spelling, notes)
    table.semicolons = delimiter == ";" and len(grid.columns) > 1
    return table


def _ledger(numbers: np.ndarray, name: str, spelling: Spelling, notes: list[Note]) -> Ledger:
    return Ledger(numbers, np.zeros(len(numbers), dtype=np.int32), [name], spelling.skip_bad, notes)


def _from_frame(frame: pd.DataFrame, name: str, form: str, spelling: Spelling, first: int) -> Table:
    refuse_if_wide(frame.shape[1], name)
    levels = [level for level in frame.index.names if level is not None and level not in frame]
    if isinstance(frame.index, pd.DatetimeIndex) and frame.index.name is None:
        frame, levels = frame.rename_axis("timestamp"), ["timestamp"] * ("timestamp" not in frame)
    frame = frame.reset_index(levels) if levels else frame
    frame = frame.set_axis(distinct_names(frame.columns), axis=1)
    ledger = _ledger(np.arange(len(frame)) + first, name, spelling, [])
    empty = frame.isna().all(axis=1).to_numpy()
    if empty.any():
        ledger.note("empty", empty, "left out", noun="empty row")
        frame, ledger = frame[~empty], _ledger(ledger.numbers[~empty], name, spelling, ledger.notes)
    return Table(frame.reset_index(drop=True), ledger, form)


def _rows_where_all(columns: list[pa.Array], cells: list[str]) -> np.ndarray:
    """The positions of the rows that hold exactly these cells."""
    rows = np.flatnonzero(
        mask(pc.equal(pc.utf8_trim(columns[0], " \t\xa0\ufeff"), cells[0].strip()))
    )
    for column, cell in zip(columns[1:], cells[1:], strict=True):
        if len(rows):
            rows = rows[mask(pc.equal(pc.utf8_trim_whitespace(column.take(rows)), cell.strip()))]
    return rows


def _is_total(columns: list[pa.Array], at: int) -> bool:
    """Whether a row is labelled as a total, by a word that no other row has in that column."""
    return any(
        _TOTAL.fullmatch(key(column[at].as_py())) and mask(pc.equal(column, column[at])).sum() == 1
        for column in columns[:2]
    )


def _from_grid(grid: Grid, name: str, form: str, spelling: Spelling, notes: list[Note]) -> Table:
    """The table of a grid, without its empty rows and columns, repeated headers and totals."""
    header = grid.header or [""] * len(grid.columns)
    if titles := [n for n, row in enumerate(grid.above, 1) if any(cell.strip() for cell in row)]:
        text = f"{counted(len(titles), 'row')} above the header left out (from row {titles[0]})"
        notes.append(Note(text, "title", len(titles), titles[:3]))
    ledger = _ledger(grid.numbers, name, spelling, notes)
    keep = np.ones(len(grid.numbers), dtype=bool)
    if len(keep):
        empty = _rows_where_all(grid.columns, [""] * len(header))
        keep[empty] = False
        last = int(np.flatnonzero(keep).max(initial=-1))
        ledger.note("empty", empty[empty < last], "left out", noun="empty row")
        if grid.header:
            repeats = _rows_where_all(grid.columns, header)
            keep[repeats] = False
            ledger.note("header", repeats, "repeating the header left out")
        if last > 0 and _is_total(grid.columns, last):
            keep[last] = False
            ledger.note("total", np.array([last]), "of totals left out")
    columns = {
        name: as_series(column if keep.all() else column.filter(pa.array(keep)))
        for name, cell, column in zip(distinct_names(header), header, grid.columns, strict=True)
        if cell.strip() or pc.any(pc.not_equal(column, "")).as_py()
    }
    ledger = _ledger(grid.numbers[keep], name, spelling, notes)
    ledger.reject(
        "ragged",
        np.isin(ledger.numbers, grid.long),
        "more cells than the header",
        lambda _: f"in {name}, a cell that holds the delimiter needs quotes",
    )
    short = np.isin(ledger.numbers, grid.short)
    ledger.note("short", short, "with fewer cells than the header, the last ones taken as empty")
    return Table(pd.DataFrame(columns, copy=False), ledger, form, untyped=set(columns))


def _text_columns(rows: list[list[str]], width: int) -> list[pa.Array]:
    return [pa.array([row[at] for row in rows], type=pa.large_string()) for at in range(width)]


def _workbook(content: bytes, name: str, spelling: Spelling) -> tuple[Grid, str, list[Note]]:
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        sheets = book.sheet_names
        if spelling.sheet is None:
            chosen = [sheet for sheet in sheets if book.get_sheet_by_name(sheet).height] or sheets
        else:
            asked = str(spelling.sheet).strip().casefold()
            chosen = [sheet for sheet in sheets if sheet.strip().casefold() == asked]
            chosen = chosen or [sheet for n, sheet in enumerate(sheets, 1) if str(n) == asked]
        heads = {sheet: book.get_sheet_by_name(sheet) for sheet in chosen}
    except CalamineError as error:
        raise InputError(
            f"{name} is not a readable Excel workbook ({error}); unpack it if it is an archive"
        ) from error
    notes = []
    tables = [sheet for sheet in chosen if heads[sheet].height > 2 and heads[sheet].width > 1]
    if (
        len(chosen) > 1
        and len(tables) == 1
        and all(heads[s].height <= 2 for s in {*chosen} - {*tables})
    ):
        chosen = tables
        notes.append(Note(f"of the sheets {listed(sheets)}, only {listed(chosen)} read", "sheet"))
    if len(chosen) != 1:
        raise InputError(
            f"{name} has the sheets {listed(sheets)}; choose one with {option('sheet')}, "
            "by name or by number from 1"
        )
    rows = [list(map(cell_text, row)) for row in heads[chosen[0]].to_python(skip_empty_area=False)]
    width = len(rows[0]) if rows else 0
    refuse_if_wide(width, name)
    at = header_row(rows[:HEAD_ROWS], spelling.asked)
    first = 0 if at is None else at + 1
    columns, numbers = _text_columns(rows[first:], width), np.arange(first, len(rows)) + 1
    return (
        Grid(None if at is None else rows[at], columns, numbers, rows[: at or 0]),
        chosen[0],
        notes,
    )


def _json(content: bytes, name: str) -> Grid:
    """JSON Lines, or one array of objects. Numbers stay as they are written."""
    decode = json.JSONDecoder(parse_int=str).decode
    text, number = content.decode(), 0
    records = {}
    try:
        if text.lstrip().startswith("["):
            records = dict(enumerate(decode(text), 1))
        else:
            for number, line in enumerate(text.split("\n"), 1):
                if line.strip():
                    records[number] = decode(line)
    except (ValueError, RecursionError) as error:
        where = f"line {number} of {name}" if number else name
        raise InputError(f"{where} is not a complete JSON record: {error}") from error
    for number, record in records.items():
        if not isinstance(record, dict):
            raise InputError(f"record {number} of {name} is not a JSON object")
    spellings = dict.fromkeys(name for record in records.values() for name in record)
    refuse_if_wide(len(spellings), name)
    # Keys that differ in case or spacing from one record to the next are one column.
    header: dict[str, str] = {}
    for spelled in spellings:
        header.setdefault(spelled.strip().casefold(), spelled)
    rows = []
    for record in records.values():
        cells = {spelled.strip().casefold(): value for spelled, value in record.items()}
        rows.append([cell_text(cells.get(column)) for column in header])
    return Grid(
        list(header.values()), _text_columns(rows, len(header)), np.array(list(records)), []
    )


def _joined(tables: list[Table]) -> Table:
    """Several tables as one. A column `file`, unless they have one, says where a row is from."""
    names = [table.ledger.names[0] for table in tables]
    if len(set(names)) < len(names):
        names = [f"{name} {number}" for number, name in enumerate(names, 1)]
    spelled: dict[str, str] = {}
    frames = []
    for table, name in zip(tables, names, strict=True):
        alike = [spelled.setdefault(key(column) or column, column) for column in table.columns]
        frame = table.frame.set_axis(
            alike if len(set(alike)) == len(alike) else table.columns, axis=1
        )
        frames.append(frame if "file" in frame else frame.assign(file=name))
    columns, untyped = {}, set()
    for column in dict.fromkeys(column for frame in frames for column in frame):
        parts = [frame.get(column, pd.Series([None] * len(frame))) for frame in frames]
        if len({str(part.dtype) for part in parts}) > 1:
            parts = [as_series(as_text(part)) for part in parts]
        columns[column] = pd.concat(parts, ignore_index=True)
        if isinstance(columns[column].dtype, pd.ArrowDtype):
            untyped.add(column)
    ledgers = [table.ledger for table in tables]
    ledger = Ledger(
        np.concatenate([one.numbers for one in ledgers]),
        np.repeat(np.arange(len(tables)), [len(frame) for frame in frames]),
        names,
        ledgers[0].skip_bad,
        [
            Note(f"{name}: {note}", note.kind, note.total, note.rows)
            for name, one in zip(names, ledgers, strict=True)
            for note in one.notes
        ],
    )
    ledger.bad = np.concatenate([one.bad for one in ledgers])
    return Table(
        pd.DataFrame(columns),
        ledger,
        "; ".join(dict.fromkeys(table.format for table in tables)),
        semicolons=any(table.semicolons for table in tables),
        untyped=untyped,
        added=() if any("file" in table.frame for table in tables) else ("file",),
        shared=[column for column in columns if all(column in frame for frame in frames)],
    )
