"""Delimited text to a grid of cells, with the number of each row."""

import csv
import io
import re
from collections import Counter
from collections.abc import Collection
from contextlib import suppress
from itertools import islice

import numpy as np
import pyarrow as pa
from pyarrow import csv as arrow_csv

from sojourn.errors import InputError
from sojourn.logs.formats.aligned import with_tabs
from sojourn.logs.formats.grid import HEAD_ROWS, TELLING_ROWS, Grid, find_header, refuse_if_wide
from sojourn.logs.formats.quotes import escape_ditto_marks
from sojourn.notes import option

HEAD_BYTES = 1 << 17
_BLOCK_BYTES = 1 << 22
_DELIMITERS = "\t;,|"
# A line with a cell that begins as a number does. The header, and maybe units, are just above.
_DATA_LINE = re.compile(r'(?:^|[\t;,|]) *"?[-+]?\d')
_HEADER_LINES = 2


def _records(text: str, delimiter: str) -> list[list[str]]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    return list(islice(reader, HEAD_ROWS))


def _below_titles(head: str) -> str:
    """The first lines of a file, from just above its first data."""
    lines = [line for line in head.split("\n")[:HEAD_ROWS] if line.strip()]
    first = next((at for at, line in enumerate(lines) if _DATA_LINE.search(line)), 0)
    return "\n".join(lines[max(0, first - _HEADER_LINES) :])


def _is_one_column(head: str, decimal: str | None) -> bool:
    """Whether the commas of a file are all decimal commas, in a single column of numbers."""
    lines = [line.strip() for line in head.splitlines()[:TELLING_ROWS] if line.strip()]
    numeric = [bool(re.fullmatch(r"-?\d[\d ]*(,\d+)?", line)) for line in lines]
    if True not in numeric:
        return False
    first = numeric.index(True)
    if any(mark in line for line in lines[first:] for mark in "\t;|"):
        return False
    if first:
        return "," not in lines[first - 1] and sum(numeric) > len(numeric[first:]) / 2
    return all(numeric) and (decimal == "," or not all("," in line for line in lines))


def _find_delimiter(content: bytes, decimal: str | None) -> str:
    """The delimiter that splits most of the first rows into the same number of cells."""
    head = content[:HEAD_BYTES].decode(errors="ignore")
    if declared := re.match(r'"?sep=(.)"?\n', head):
        return declared[1]
    head = _below_titles(head)
    if _is_one_column(head, decimal):
        return ";"

    def regularity(delimiter: str) -> tuple[float, int]:
        widths = [len(row) for row in _records(head, delimiter) if len(row) > 1]
        # Commas also occur inside numbers and remarks, so they lose a tie.
        agreeing = max(Counter(widths).values(), default=0)
        return len(widths) + agreeing, delimiter != "," and bool(widths)

    best = max(_DELIMITERS, key=regularity)
    return best if regularity(best)[0] else ","


def with_delimiter(content: bytes, decimal: str | None) -> tuple[bytes, str]:
    """The text and its delimiter. Where spaces or runs of tabs set cells apart, it gets tabs."""
    delimiter = _find_delimiter(content, decimal)
    head = _below_titles(content[:HEAD_BYTES].decode(errors="ignore").rpartition("\n")[0])
    if (delimiter == "\t" or not re.search(f"[{_DELIMITERS}]", head)) and (
        tabbed := with_tabs(content, head)
    ):
        return tabbed, "\t"
    return content, delimiter


def unify_lines(content: bytes) -> bytes:
    """The text with one kind of line end, also after its last line."""
    if b"\r" in content:
        content = content.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if content.startswith(b"```"):
        # Pasted from Markdown. The first line stays, empty, so that rows keep their numbers.
        content = re.sub(rb"(?m)^```\w*$", b"", content)
    return content if content.endswith(b"\n") else content.removesuffix(b"\x1a") + b"\n"


def _parse(
    content: bytes, delimiter: str, width: int, *, multiline: bool
) -> tuple[pa.Table, dict[int, str]]:
    """The rows that have `width` cells, and the text of the others by their numbers."""
    ragged: dict[int, str] = {}

    def set_aside(row: arrow_csv.InvalidRow) -> str:
        ragged[row.number] = row.text
        return "skip"

    names = [str(position) for position in range(width)]
    table = arrow_csv.read_csv(
        pa.BufferReader(content),
        arrow_csv.ReadOptions(column_names=names, use_threads=False, block_size=_BLOCK_BYTES),
        arrow_csv.ParseOptions(
            delimiter=delimiter,
            newlines_in_values=multiline,
            ignore_empty_lines=False,
            invalid_row_handler=set_aside,
        ),
        arrow_csv.ConvertOptions(
            check_utf8=False, column_types=dict.fromkeys(names, pa.large_string())
        ),
    )
    return table, ragged


def _parse_checked(
    content: bytes, delimiter: str, width: int, name: str
) -> tuple[pa.Table, dict[int, str]]:
    """As `_parse`. Quotes are looked at one by one only if some line is not a whole row."""
    with suppress(pa.ArrowInvalid):
        table, ragged = _parse(content, delimiter, width, multiline=False)
        if b'"' not in content or (
            len(table) + len(ragged) == content.count(b"\n")
            and not any('"' in row for row in ragged.values())
            and not content.endswith(delimiter.encode() + b'"\n')
        ):
            return table, ragged
    try:
        content = escape_ditto_marks(content, delimiter, width, name)
        return _parse(content, delimiter, width, multiline=True)
    except pa.ArrowInvalid as error:
        raise InputError(f"{name} cannot be read as delimited text: {error}") from error


def _has_row_names(content: bytes, head: list[list[str]]) -> bool:
    """Whether each row begins with a quoted name that the header lacks, as R writes tables."""
    rows = head[1:TELLING_ROWS]
    if not rows or not re.match(rb'"[^\n]*\n"', content):
        return False
    distinct = len({row[0] for row in rows if row}) == len(rows)
    return distinct and all(len(row) == len(head[0]) + 1 and row[-1] for row in rows)


def split(content: bytes, name: str, delimiter: str, asked: Collection[str]) -> Grid:
    """The grid of a text whose lines have been unified."""
    if len(delimiter) != 1 or not delimiter.isascii() or delimiter in '"\n\r':
        raise InputError(f"{option('delimiter')} must be one character, not {delimiter!r}")
    mark = delimiter.encode()
    if b'"' in content and mark + b' "' in content[:HEAD_BYTES]:
        # Typed by hand: a, "b, c". A quote only counts directly after the delimiter.
        content = re.sub(
            re.escape(mark) + rb' +"(?=[^"\s' + re.escape(mark) + b"])", mark + b'"', content
        )
    head = _records(content[:HEAD_BYTES].decode(errors="ignore"), delimiter)
    if _has_row_names(content, head):
        content, head[0] = mark + content, ["", *head[0]]
    last = content[-HEAD_BYTES:].decode(errors="ignore").rstrip().rpartition("\n")[2]
    at = find_header(head, re.split(f"[{_DELIMITERS}]", last), asked, name)
    width = max(map(len, head[:TELLING_ROWS]), default=0) if at is None else len(head[at])
    refuse_if_wide(width, name)
    table, ragged = _parse_checked(content, delimiter, max(width, 1), name)
    total = len(table) + len(ragged)
    first = 0 if at is None else at + 1
    grid = Grid(None if at is None else head[at], [], np.arange(first, total) + 1, head[: at or 0])
    if ragged:
        table = _put_back(table, ragged, delimiter, grid)
    chunked = table.slice(first).columns
    del table
    # One at a time, so that only one column is ever held twice.
    while chunked:
        grid.columns.append(chunked.pop(0).combine_chunks())
    return grid


def _put_back(table: pa.Table, ragged: dict[int, str], delimiter: str, grid: Grid) -> pa.Table:
    """The table with its ragged rows in their places, padded or cut to its width."""
    width = table.num_columns
    rows = []
    for number, text in ragged.items():
        cells = _records(text[:HEAD_BYTES], delimiter)[0]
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
