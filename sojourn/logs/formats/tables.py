"""Sources of every format to one table, whose rows remember where they came from."""

import datetime as dt
import os
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from sojourn.errors import InputError
from sojourn.logs.formats import decoding, delimited
from sojourn.logs.formats.cells import as_series, as_text, excel_length
from sojourn.logs.formats.frames import as_frame, is_frame, read_typed_file, typed_format
from sojourn.logs.formats.grid import Grid, refuse_if_wide
from sojourn.logs.formats.headers import distinct_names, key
from sojourn.logs.formats.layout import tidy_grid
from sojourn.logs.formats.records import is_json, read_records
from sojourn.logs.formats.workbooks import WORKBOOK_MARKS, read_workbook
from sojourn.logs.ledger import Ledger
from sojourn.notes import Note, listed, option, quoted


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

    def only(self, keep: np.ndarray) -> "Table":
        """The table of the rows that a mask keeps."""
        if keep.all():
            return self
        old = self.ledger
        ledger = replace(old, numbers=old.numbers[keep], files=old.files[keep])
        ledger.bad = old.bad[keep]
        return replace(self, frame=self.frame[keep].reset_index(drop=True), ledger=ledger)

    def require(self, names: Collection[str]) -> None:
        """Stop if a column in use is absent from one of several files."""
        if absent := [name for name in names if name not in self.shared]:
            raise InputError(
                f"column {listed(absent)} is not in every file; files read as one log need the "
                f"same column names, and they share only {listed(self.shared) or 'none'}"
            )


def read_table(
    source: Any, spelling: Spelling, *, head_only: bool = False, may_be_empty: bool = False
) -> Table:
    """One table from a source or a list of them. `head_only` may stop after the first rows."""
    if _are_records(source):
        source = pd.json_normalize(list(source))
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
        # A header shows that the export ran. A file with nothing at all may have failed.
        if may_be_empty and len(tables[0].columns) > 1:
            return tables[0]
        raise InputError(f"{tables[0].ledger.names[0]} has no rows of data")
    table = filled[0] if len(tables) == 1 else _joined(filled)
    for empty in tables:
        if not len(empty.frame):
            table.ledger.remark("empty_file", f"{empty.ledger.names[0]} has no rows of data")
    table.decimal = spelling.decimal
    return table


def _are_records(source: Any) -> bool:
    """Whether a source is a list of dicts, as `json.load` gives."""
    return isinstance(source, list | tuple) and bool(source) and isinstance(source[0], dict)


def _read_one(source: Any, spelling: Spelling, head_only: bool) -> Table:
    if is_frame(source):
        return _from_frame(as_frame(source), "the DataFrame", "DataFrame", spelling, first=0)
    content, name = decoding.load(source)
    if content.startswith(WORKBOOK_MARKS):
        grid, sheet = read_workbook(content, name, spelling.sheet, spelling.asked)
        return _from_grid(grid, name, f"Excel, sheet {quoted(sheet)}", spelling, [])
    if form := typed_format(content):
        return _from_frame(read_typed_file(content, form, name), name, form, spelling, first=1)
    notes: list[Note] = []
    content, encoding = decoding.to_utf8(content, name, spelling.encoding, notes)
    content = delimited.unify_lines(content)
    if is_json(content):
        grid = read_records(content, name, spelling.sheet)
        return _from_grid(grid, name, f"JSON, {encoding}", spelling, notes)
    if head_only and (cut := content.find(b"\n", delimited.HEAD_BYTES)) > 0:
        content = content[: cut + 1] if content.count(b'"', 0, cut) % 2 == 0 else content
    if delimiter := spelling.delimiter:
        delimiter = "\t" if delimiter in ("tab", "\\t") else delimiter
    else:
        content, delimiter = delimited.with_delimiter(content, spelling.decimal)
    grid = delimited.split(content, name, delimiter, spelling.asked)
    table = _from_grid(grid, name, f"text, {encoding}, split at {delimiter!r}", spelling, notes)
    table.semicolons = delimiter == ";" and len(grid.columns) > 1
    return table


def _from_frame(frame: pd.DataFrame, name: str, form: str, spelling: Spelling, first: int) -> Table:
    refuse_if_wide(frame.shape[1], name)
    levels = [level for level in frame.index.names if level is not None and level not in frame]
    if isinstance(frame.index, pd.DatetimeIndex) and frame.index.name is None:
        frame, levels = frame.rename_axis("timestamp"), ["timestamp"] * ("timestamp" not in frame)
    frame = frame.reset_index(levels) if levels else frame
    frame = frame.set_axis(distinct_names(frame.columns), axis=1)
    for column in frame.columns[frame.dtypes == np.dtype(object)]:
        # From a workbook, pandas gives lengths under a day as times, and the others as dates.
        if any(isinstance(value, dt.time) for value in frame[column].iloc[:1000]):
            frame = frame.assign(**{column: frame[column].map(excel_length)})
        elif any(isinstance(value, dict) for value in frame[column].iloc[:1000]):
            nested = [{column: cell} if isinstance(cell, dict) else {} for cell in frame[column]]
            fields = pd.json_normalize(nested).set_axis(frame.index)
            frame = frame.drop(columns=column).assign(**fields)
    ledger = Ledger(
        np.arange(len(frame)) + first, np.zeros(len(frame), np.int32), [name], spelling.skip_bad
    )
    empty = frame.isna().all(axis=1).to_numpy()
    if empty.any():
        ledger.note("empty", empty, "left out", noun="empty row")
    return Table(frame.reset_index(drop=True), ledger, form).only(~empty)


def _from_grid(grid: Grid, name: str, form: str, spelling: Spelling, notes: list[Note]) -> Table:
    files = np.zeros(len(grid.numbers), dtype=np.int32)
    ledger = Ledger(grid.numbers, files, [name], spelling.skip_bad, notes + grid.notes)
    frame, keep = tidy_grid(grid, ledger)
    table = Table(frame, ledger, form, untyped=set(frame.columns)).only(keep)
    ledger = table.ledger
    ledger.reject(
        "ragged",
        np.isin(ledger.numbers, grid.long),
        "more cells than the header",
        lambda _: f"in {name}, a cell that holds the delimiter needs quotes",
    )
    short = np.isin(ledger.numbers, grid.short)
    text = "with fewer cells than the header, the last ones taken as empty"
    ledger.note("short", short, text, level="warning")
    return table


def _stacked(parts: list[pd.Series]) -> pd.Series:
    """One column of several files. Where their types differ, all but fractions become text."""
    if len({str(part.dtype) for part in parts}) > 1:
        parts = [p if p.dtype.kind in "fO" else as_series(as_text(p)) for p in parts]
    if len({str(part.dtype) for part in parts}) > 1:
        parts = [part.astype(object) for part in parts]
    return pd.concat(parts, ignore_index=True)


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
        columns[column] = _stacked(parts)
        if any(isinstance(part.dtype, pd.ArrowDtype) for part in (*parts, columns[column])):
            untyped.add(column)
    ledgers = [table.ledger for table in tables]
    ledger = Ledger(
        np.concatenate([one.numbers for one in ledgers]),
        np.repeat(np.arange(len(tables)), [len(frame) for frame in frames]),
        names,
        ledgers[0].skip_bad,
        [note.about(name) for name, one in zip(names, ledgers, strict=True) for note in one.notes],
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
