"""The cells of a sheet or a text file, and the row among them at which the table begins."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyarrow as pa

from sojourn.errors import InputError
from sojourn.logs.formats.cells import cell_text, looks_grouped
from sojourn.logs.formats.headers import header_row
from sojourn.notes import Note

MAX_COLUMNS = 2000
MAX_TITLE_ROWS = 1000
# So many rows of a table are enough to tell its header and its delimiter.
TELLING_ROWS = 60
HEAD_ROWS = MAX_TITLE_ROWS + TELLING_ROWS
_NUMBER_AFTER_NUL = re.compile(r"\0\s*[-+]?[.,]?\d")


@dataclass
class Grid:
    """The cells below the header as text, with the number of each row.

    `short` and `long` hold the numbers of ragged rows. `decimals` marks, by the position of a
    column, the cells such as 1.234 that were stored as numbers and so cannot mean thousands.
    """

    header: list[str] | None
    columns: list[pa.Array]
    numbers: np.ndarray
    above: list[list[str]] = field(default_factory=list)
    short: list[int] = field(default_factory=list)
    long: list[int] = field(default_factory=list)
    decimals: dict[int, np.ndarray] = field(default_factory=dict)
    notes: list[Note] = field(default_factory=list)

    @classmethod
    def of(
        cls, header: list[str] | None, columns: Sequence[Sequence[Any]], numbers: np.ndarray
    ) -> "Grid":
        """The grid of columns of Python values."""
        grid = cls(header, [], numbers)
        for position, values in enumerate(columns):
            grid.columns.append(pa.array(map(cell_text, values), type=pa.large_string()))
            decimals = looks_grouped(grid.columns[-1])
            decimals[decimals] = [
                isinstance(values[at], float) for at in np.flatnonzero(decimals).tolist()
            ]
            if decimals.any():
                grid.decimals[position] = decimals
        return grid


def refuse_if_wide(width: int, name: str) -> None:
    """Stop at a table far wider than any log."""
    if width > MAX_COLUMNS:
        raise InputError(
            f"{name} has {width:,} columns and the limit is {MAX_COLUMNS:,}; "
            "a table needs one row for each record"
        )


def _count_numbers(row: Sequence[str]) -> int:
    return len(_NUMBER_AFTER_NUL.findall("\0".join(["", *row])))


def find_header(
    head: Sequence[Sequence[str]], last: Sequence[str], asked: Collection[str], name: str
) -> int | None:
    """Which of the first `HEAD_ROWS` rows is the header, if any. `last` is the file's last row."""
    numbers = [_count_numbers(row) for row in head]
    if len(head) > MAX_TITLE_ROWS and not any(numbers) and _count_numbers(last):
        raise InputError(
            f"no table begins in the first {MAX_TITLE_ROWS:,} rows of {name}, which is the limit "
            "for titles; delete the rows above the header"
        )
    # Titles are narrower than the table, or hold fewer numbers.
    filled = [len(row) - list(map(str.strip, row)).count("") for row in head]
    begun = max(int(np.argmax(filled)), int(np.argmax(numbers))) if head else 0
    return header_row(head[: begun + TELLING_ROWS], asked)
