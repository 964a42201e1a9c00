"""How every command prints: results to standard output, notes and progress to standard error."""

import io
import json
import math
import re
import shutil
import sys
import textwrap
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Annotated, Any

import typer
from rich import box
from rich.console import Console
from rich.progress import Progress
from rich.table import Table

from sojourn.display import Part
from sojourn.notes import Note, counted, ranked_warnings

DetailsFlag = Annotated[
    bool,
    typer.Option(
        "--details", help="Also print the laws, checks and every note.", rich_help_panel="Output"
    ),
]
JsonFlag = Annotated[
    bool,
    typer.Option(
        "--json", help="Print one JSON object instead of tables.", rich_help_panel="Output"
    ),
]

# Into a pipe or a file there is no screen to fit, and a wrapped table is hard to read back.
_PIPE_WIDTH = 200
_TEXT_WIDTH = 80
_MOST_WARNINGS = 5
# Control characters but for the line feed, and those that turn the direction of text.
_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


def _console(*, stderr: bool = False) -> Console:
    """A console that prints names from the user's file as they are, never as markup."""
    width = None if (sys.stderr if stderr else sys.stdout).isatty() else _PIPE_WIDTH
    return Console(stderr=stderr, width=width, markup=False, highlight=False, emoji=False)


def printable(text: object) -> str:
    """Text with its control characters spelt out, so that a name cannot steer the terminal."""
    return _CONTROL.sub(lambda found: ascii(found[0])[1:-1], str(text))


def spell_out_what_cannot_be_encoded() -> None:
    """Print a letter that the output's encoding lacks as its escape, instead of failing."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper) and stream.errors != "backslashreplace":
            stream.reconfigure(errors="backslashreplace")


def say(text: str = "", *, bold: bool = False) -> None:
    """Print a line of the result."""
    _console().print(printable(text), style="bold" if bold else None, soft_wrap=True)


def paragraph(text: str, *, lead: str = "", bold: bool = False, stderr: bool = False) -> None:
    """Print text wrapped to the screen, or to 80 columns, with `lead` before its first line."""
    width = min(shutil.get_terminal_size().columns, _TEXT_WIDTH) - 1
    wrapper = textwrap.TextWrapper(
        width, lead, " " * len(lead), break_on_hyphens=False, break_long_words=False
    )
    wrapped = wrapper.fill(printable(text))
    _console(stderr=stderr).print(wrapped, style="bold" if bold else None, soft_wrap=True)


def heading(text: str) -> None:
    """Print the title of a part of the result."""
    say()
    say(text, bold=True)


def _remark(text: str) -> None:
    """Print to standard error: wrapped between words on a screen, and else as one line."""
    _console(stderr=True).print(printable(text), soft_wrap=not sys.stderr.isatty())


def print_warnings(notes: Iterable[str], *, details: bool = False) -> None:
    """Print to standard error the warnings that could move the answer most, and count the rest.

    With `details`, every note follows them.
    """
    every = list(dict.fromkeys(map(Note.of, notes)))
    warnings = ranked_warnings(every)
    if every and sys.stderr.isatty():
        _remark("")
    shown = warnings if details else warnings[:_MOST_WARNINGS]
    for note in shown:
        _remark(f"warning: {note}")
    others = [note for note in every if note.level != "warning"]
    left = {"more warning": len(warnings) - len(shown), "note": len(others)}
    if details:
        print_notes(others)
    elif any(left.values()):
        counts = " and ".join(counted(n, noun) for noun, n in left.items() if n)
        _remark(f"--details shows {counts}.")


def print_notes(notes: Iterable[object]) -> None:
    """Print notes to standard error, one a line."""
    for note in notes:
        _remark(f"note: {note}")


def print_table(header: Sequence[str], rows: Iterable[Sequence[str]], *, left: int = 1) -> None:
    """Print rows of text. The first `left` columns are set left and the rest, numbers, right."""
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for position, name in enumerate(header):
        table.add_column(
            printable(name), justify="left" if position < left else "right", overflow="fold"
        )
    for row in rows:
        table.add_row(*map(printable, row))
    _console().print(table)


def print_answer(lines: Iterable[str]) -> None:
    """Print the lines of an answer, the first in bold."""
    for number, line in enumerate(lines):
        paragraph(line, bold=not number)


def print_parts(parts: Iterable[Part]) -> None:
    """Print each part under its title. A sentence that begins with "- " is an item of a list."""
    for part in parts:
        if part.title:
            say()
            paragraph(part.title, bold=True)
        if part.rows:
            print_table(part.header, part.rows, left=part.left)
        for sentence in part.sentences:
            item = sentence.startswith("- ")
            paragraph(sentence[2 * item :], lead="- " * item)


def _strict(value: Any) -> Any:
    """The value in JSON's own types. JSON has no NaN or infinity, so they become null."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, dict):
        return {str(key): _strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def print_json(result: dict[str, Any]) -> None:
    """Print one strict JSON object."""
    print(json.dumps(_strict(result), indent=2, default=str, allow_nan=False))


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[int, int], None]]:
    """A `progress(done, total)` callback that draws a bar while standard error is a terminal."""
    console = Console(stderr=True)
    if not console.is_terminal:
        # Older versions of rich print an empty line even for a bar that is disabled.
        yield lambda done, total: None
        return
    with Progress(console=console, transient=True) as bar:
        task = bar.add_task(label, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)
