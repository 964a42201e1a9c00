"""The account of a read: notes on what was changed, and refusals of bad rows."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from sojourn.errors import InputError
from sojourn.notes import Level, Note, counted, option

_EXAMPLES = 3
# Where more rows than this share are bad, the fault is likelier in the reading than in the rows.
_MOST_BAD = 0.25
# More rows than this share, left out, may move the answer as much as chance does.
_FEW_BAD = 0.03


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
    losses: tuple[Note, ...] = ()

    def __post_init__(self) -> None:
        self.bad = np.zeros(len(self.numbers), dtype=bool)

    def copy(self) -> "Ledger":
        """A ledger that can be written to without changing this one."""
        twin = replace(self, notes=list(self.notes))
        twin.bad = self.bad.copy()
        return twin

    def place(self, *positions: int) -> str:
        """Such as "rows 3, 8" or, where there are several files, "row 3 of a.csv"."""
        if len(self.names) > 1:
            return ", ".join(
                f"row {self.numbers[at]} of {self.names[self.files[at]]}" for at in positions
            )
        numbers = ", ".join(str(self.numbers[at]) for at in positions)
        return f"row{'s' if len(positions) > 1 else ''} {numbers}"

    def remark(
        self, kind: str, text: str, total: int = 0, *, level: Level = "info", stake: float = 0.0
    ) -> None:
        """Note something about the file as a whole."""
        self.notes.append(Note(text, kind, total, level=level, stake=stake))

    def note(
        self,
        kind: str,
        rows: np.ndarray,
        text: str,
        *,
        noun: str = "row",
        advice: str = "",
        level: Level = "info",
        stake: float = 0.0,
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
        self.notes.append(Note(text, kind, len(positions), numbers, level=level, stake=stake))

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
            message += f" ({len(positions):,} such rows of {len(self.bad):,})"
        if not self.skip_bad:
            few = len(positions) <= max(1, _MOST_BAD * len(self.bad))
            advice = f"Correct the file, or leave such rows out with {option('skip_bad', True)}"
            if not few:
                advice = "That is too many to leave out: check the column, or the file"
            raise InputError(f"{message}. {advice}", fixes=[{"skip_bad": True}] * few)
        self.bad[positions] = True
        if self.bad.all():
            raise InputError(f"no usable row is left: {message}")
        self.note(kind, positions, f"with {cause} left out", level="warning")
        self.losses += (self.notes[-1],)

    def with_losses_ranked(self, whole: float) -> list[Note]:
        """The notes, with the largest loss of bad rows ranked first, if the losses are many.

        Nothing bounds the time that such rows held, so the `whole` time is at stake.
        """
        share = sum(note.total for note in self.losses) / len(self.bad)
        if share <= _FEW_BAD:
            return list(self.notes)
        largest = max(self.losses, key=lambda note: note.total)
        text = f"{largest}. The answer leaves out {share:.0%} of all rows; correct them if you can"
        ranked = Note.of(largest.to_dict() | {"text": text, "stake": whole})
        return [ranked if note is largest else note for note in self.notes]
