"""Delimited text to a grid of cells, with the number of each row."""

import csv
import io
import re
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass, field
from itertools import islice

import numpy as np
import pyarrow as pa
from pyarrow import csv as arrow_csv

from sojourn.errors import InputError
from sojourn.logs.formats.headers import header_row
from sojourn.notes import option

HEAD_ROWS = 60
MAX_COLUMNS = 2000
_HEAD_BYTES = 1 << 17
_DELIMITERS = "\t;,|"


@dataclass
class Grid:
    """The cells below the header, as text. `short` and `long` hold numbers of ragged rows."""

    header: list[str] | None
    columns: list[pa.Array]
    numbers: np.ndarray
    above: list[list[str]]
    short: list[int] = field(default_factory=list)
    long: list[int] = field(default_factory=list)


def refuse_if_wide(width: int, name: str) -> None:
    """Stop at a table far wider than any log."""
    if width > MAX_COLUMNS:
        raise InputError(
            f"{name} has {width:,} columns and the limit is {MAX_COLUMNS:,}; "
            "a table needs one row for each record"
        )


def _records(text: str, delimiter: str) -> list[list[str]]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    return list(islice(reader, HEAD_ROWS))


def _is_one_column(head: str, decimal: str | None) -> bool:
    """Whether the commas of a file are all decimal commas, in a single column of numbers."""
    lines = [line.strip() for line in head.splitlines()[:HEAD_ROWS] if line.strip()]
    numeric = [bool(re.fullmatch(r"-?\d[\d ]*(,\d+)?", line)) for line in lines]
    if True not in numeric:
        return False
    first = numeric.index(True)
    if any(mark in line for line in lines[first:] for mark in "\t;|"):
        return False
    if first:
        return "," not in lines[first - 1] and sum(numeric) > len(numeric[first:]) / 2
    return all(numeric) and (decimal == "," or not all("," in line for line in lines))


def find_delimiter(content: bytes, decimal: str | None) -> str:
    """The delimiter that splits most of the first rows into the same number of cells."""
    head = content[:_HEAD_BYTES].decode(errors="ignore")
    if declared := re.match(r'"?sep=(.)"?\n', head):
        return declared[1]
    if _is_one_column(head, decimal):
        return ";"

    def regularity(delimiter: str) -> tuple[float, int]:
        widths = [len(row) for row in _records(head, delimiter) if len(row) > 1]
        # Commas also occur inside numbers and remarks, so they lose a tie.
        agreeing = max(Counter(widths).values(), default=0)
        return len(widths) + agreeing, delimiter != "," and bool(widths)

    best = max(_DELIMITERS, key=regularity)
    return best if regularity(best)[0] else ","


def unify_lines(content: bytes) -> bytes:
    """The text with one kind of line end, also after its last line."""
    if b"\r" in content:
        content = content.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return content if content.endswith(b"\n") else content.removesuffix(b"\x1a") + b"\n"


def _check_quotes(content: bytes, delimiter: str, name: str) -> None:
    """Stop at a quote that is never closed, which would swallow the rows after it."""
    reader = csv.reader(io.StringIO(content.decode()), delimiter=delimiter, strict=True)
    line = 0
    while True:
        try:
            next(reader)
        except StopIteration:
            return
        except csv.Error as error:
            if reader.line_num > line + 1 or "end of data" in str(error):
                raise InputError(
                    f'line {line + 1} of {name} opens a quote (") that is not closed properly'
                ) from error
        line = reader.line_num


def split(content: bytes, name: str, delimiter: str, asked: Collection[str]) -> Grid:
    """The grid of a text whose lines have been unified."""
    if len(delimiter) != 1 or not delimiter.isascii() or delimiter in '"\n\r':
        raise InputError(f"{option('delimiter')} must be one character, not {delimiter!r}")
    mark = delimiter.encode()
    if b'"' in content and mark + b' "' in content[:_HEAD_BYTES]:
        # Typed by hand: a, "b, c". A quote only counts directly after the delimiter.
        content = re.sub(
            re.escape(mark) + rb' +"(?=[^"\s' + re.escape(mark) + b"])", mark + b'"', content
        )
    head = _records(content[:_HEAD_BYTES].decode(errors="ignore"), delimiter)
    at = header_row(head, asked)
    width = max(map(len, head), default=0) if at is None else len(head[at])
    refuse_if_wide(width, name)
    ragged: dict[int, str] = {}

    def set_aside(row: arrow_csv.InvalidRow) -> str:
        ragged[row.number] = row.text
        return "skip"

    names = [str(position) for position in range(max(width, 1))]
    try:
        table = arrow_csv.read_csv(
            pa.BufferReader(content),
            arrow_csv.ReadOptions(column_names=names, use_threads=False, block_size=1 << 22),
            arrow_csv.ParseOptions(
                delimiter=delimiter,
                newlines_in_values=True,
                ignore_empty_lines=False,
                invalid_row_handler=set_aside,
            ),
            arrow_csv.ConvertOptions(column_types=dict.fromkeys(names, pa.large_string())),
        )
    except pa.ArrowInvalid as error:
        _check_quotes(content, delimiter, name)
        raise InputError(f"{name} cannot be read as delimited text: {error}") from error
    total = len(table) + len(ragged)
    if b'"' in content and total < content.count(b"\n"):
        _check_quotes(content, delimiter, name)
    first = 0 if at is None else at + 1
    grid = Grid(None if at is None else head[at], [], np.arange(first, total) + 1, head[: at or 0])
    if ragged:
        table = _put_back(table, ragged, delimiter, grid)
    grid.columns = table.slice(first).columns
    return grid


def _put_back(table: pa.Table, ragged: dict[int, str], delimiter: str, grid: Grid) -> pa.Table:
    """The table with its ragged rows in their places, padded or cut to its width."""
    width = table.num_columns
    rows = []
    for number, text in ragged.items():
        cells = _records(text[:_HEAD_BYTES], delimiter)[0]
        if any(cell.strip() for cell in cells[width:]):
            grid.long.append(number)
        elif len(cells) < width and any(cell.strip() for cell in cells):
            grid.short.append(number)
        rows.append((cells + [""] * width)[:width])
    patch = pa.table([list(cells) for cells in zip(*rows, strict=True)], schema=table.schema)
    is_ragged = np.zeros(len(table) + len(rows), dtype=bool)
    is_ragged[np.array(list(ragged)) - 1] = True
    order = np.where(is_ragged, len(table) + is_ragged.cumsum(), (~is_ragged).cumsum()) - 1
    return pa.concat_tables([table, patch]).take(order)
