"""The one type of note that reading, fitting, studies and fleets give, and words for notes."""

from collections.abc import Iterable
from typing import Any, Literal

Level = Literal["warning", "info"]


class Note(str):
    """A sentence about a result. It is a `str`, with fields that a program can rely on.

    Attributes
    ----------
    kind
        A short, fixed name for what happened, such as "overlap". The wording may change.
    level
        "warning" if the answer may be wrong for this reason, and "info" if it only tells what
        was done.
    total, rows
        How many things the note counts, and the numbers of a few example rows of the file.
    stake
        The time that would change between ready and not ready under the other reading, in the
        log's unit of time. It is 0 where it is nil or not known. Warnings are ranked by it.

    Examples
    --------
    >>> note = Note("3 rows overlap", "overlap", 3, level="warning")
    >>> note.kind, note.level
    ('overlap', 'warning')
    """

    kind: str
    level: Level
    total: int
    rows: tuple[int, ...]
    stake: float

    def __new__(
        cls,
        text: str,
        kind: str = "",
        total: int = 0,
        rows: Iterable[int] = (),
        *,
        level: Level = "info",
        stake: float = 0.0,
    ) -> "Note":
        note = super().__new__(cls, text)
        note.kind, note.total, note.rows = kind, int(total), tuple(rows)
        note.level, note.stake = level, float(stake)
        return note

    @classmethod
    def of(cls, given: str | dict[str, Any]) -> "Note":
        """A note from a note, from plain text, or from what `to_dict` wrote."""
        if isinstance(given, dict):
            return cls(**given)
        return given if isinstance(given, Note) else cls(given)

    def to_dict(self) -> dict[str, Any]:
        """The text and the fields, in JSON's types."""
        return {"text": str(self), **vars(self), "rows": list(self.rows)}

    def about(self, place: str) -> "Note":
        """The same note, beginning with the state, unit or file that it is about."""
        return Note(f"{place}: {self}", **vars(self))


def warning(kind: str, text: str, *, total: int = 0, stake: float = 0.0) -> Note:
    """A note on something that may make the answer wrong."""
    return Note(text, kind, total, level="warning", stake=stake)


def ranked_warnings(notes: Iterable[str]) -> list[Note]:
    """The warnings among some notes, each once, those with the most time at stake first."""
    warnings = (note for note in map(Note.of, notes) if note.level == "warning")
    return sorted(dict.fromkeys(warnings), key=lambda note: -note.stake)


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
