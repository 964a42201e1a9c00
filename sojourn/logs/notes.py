"""The account of a read: notes on what was changed, and refusals of bad rows."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np

from sojourn.errors import InputError

_EXAMPLES = 3


class Note(str):
    """A sentence about a read, with its `kind`, the `total` it counts and example `rows`."""

    kind: str
    total: int
    rows: tuple[int, ...]

    def __new__(cls, text: str, kind: str = "", total: int = 0, rows: Iterable[int] = ()) -> "Note":
        note = super().__new__(cls, text)
        note.kind, note.total, note.rows = kind, total, tuple(rows)
        return note


def option(name: str, value: object = None) -> str:
    """An option as it is written in Python and on the command line."""
    flag = "--" + name.replace("_", "-")
    if value is None:
        return f"{name}= ({flag})"
    if value is True:
        return f"{name}=True ({flag})"
    word = str(value) if str(value).replace("-", "").isalnum() else f'"{value}"'
    return f'{name}="{value}" ({flag} {word})'


def counted(number: int, noun: str) -> str:
    """Such as "1 row" or "1,200 rows"."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def quoted(value: object) -> str:
    """A value from a file, short and safe to print."""
    text = str(value)
    return repr(text if len(text) <= 60 else text[:57] + "...")


def listed(names: Iterable[object], most: int = 40) -> str:
    """Names in quotes, the first `most` of them."""
    names = list(names)
    rest = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(quoted(name) for name in names[:most]) + rest


@dataclass
class Ledger:
    """Where each row of a table came from, and what has been said about it.

    Rows are given by position in the table, as a mask or as an array of positions. They are
    reported by their number in the file.
    """

    numbers: np.ndarray
    files: np.ndarray
    names: Sequence[str]
    skip_bad: bool = False
    notes: list[Note] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.bad = np.zeros(len(self.numbers), dtype=bool)

    def place(self, *positions: int) -> str:
        """Such as "rows 3, 8" or, where there are several files, "row 3 of a.csv"."""
        if len(self.names) > 1:
            return ", ".join(
                f"row {self.numbers[at]} of {self.names[self.files[at]]}" for at in positions
            )
        numbers = ", ".join(str(self.numbers[at]) for at in positions)
        return f"row{'s' if len(positions) > 1 else ''} {numbers}"

    def remark(self, kind: str, text: str, total: int = 0) -> None:
        """Note something about the file as a whole."""
        self.notes.append(Note(text, kind, total))

    def note(
        self, kind: str, rows: np.ndarray, text: str, *, noun: str = "row", advice: str = ""
    ) -> None:
        """Note "N rows `text` (rows ...)", unless there are none. Position -1 is no row."""
        positions = np.flatnonzero(rows) if rows.dtype == bool else rows
        if not len(positions):
            return
        examples = np.sort(positions[positions >= 0])[: _EXAMPLES + 1]
        examples = np.unique(examples)
        text = f"{counted(len(positions), noun)} {text}"
        if len(examples):
            more = ", ..." if len(examples) > _EXAMPLES else ""
            text += f" ({self.place(*examples[:_EXAMPLES])}{more})"
        if advice:
            text += f"; {advice}"
        numbers = self.numbers[examples[:_EXAMPLES]].tolist()
        self.notes.append(Note(text, kind, len(positions), numbers))

    def reject(
        self, kind: str, rows: np.ndarray, cause: str, detail: Callable[[int], str] | None = None
    ) -> None:
        """Stop at rows "with `cause`", or mark them as left out if the user asked for that."""
        positions = np.flatnonzero(rows) if rows.dtype == bool else np.sort(rows)
        positions = positions[~self.bad[positions]]
        if not len(positions):
            return
        first = int(positions[0])
        message = f"{self.place(first)} has {cause}" + (f": {detail(first)}" if detail else "")
        if len(positions) > 1:
            message += f" ({len(positions):,} such rows)"
        if not self.skip_bad:
            raise InputError(
                f"{message}. Correct the file, or leave such rows out with "
                f"{option('skip_bad', True)}"
            )
        self.bad[positions] = True
        if self.bad.all():
            raise InputError(f"no usable row is left: {message}")
        self.note(kind, positions, f"with {cause} left out")
