"""Results in words and rows of text, which a terminal, a notebook or a report then lays out."""

from collections.abc import Iterable, Sequence
from html import escape
from typing import NamedTuple


class Part(NamedTuple):
    """A title, a table and the sentences that follow it. Any of them may be empty.

    The first `left` columns are words, and the others figures.
    """

    title: str
    header: Sequence[str] = ()
    rows: Sequence[Sequence[str]] = ()
    left: int = 1
    sentences: Sequence[str] = ()


def for_notebook(body: str, notes: Iterable[str] = ()) -> str:
    """HTML that is escaped already, then a list of notes. A "$" in a name starts no formula."""
    items = "".join(f"<li>{escape(note)}</li>" for note in notes)
    return f'<div class="tex2jax_ignore mathjax_ignore">{body}<ul>{items}</ul></div>'


def _lines(part: Part) -> list[str]:
    rows = [part.header, *part.rows] if part.rows else []
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    forms = [f"{'<' if place < part.left else '>'}{width}" for place, width in enumerate(widths)]
    table = ("  ".join(map(format, row, forms)).rstrip() for row in rows)
    return [*filter(None, [part.title]), *table, *part.sentences]


def as_text(parts: Iterable[Part], notes: Iterable[str] = ()) -> str:
    """Parts and then notes, for the prompt."""
    remarks = "\n".join(f"Note: {note}" for note in notes)
    return "\n\n".join(filter(None, [*("\n".join(_lines(part)) for part in parts), remarks]))


def as_html(parts: Iterable[Part], notes: Iterable[str] = ()) -> str:
    """Parts and then notes, for a notebook."""

    def tagged(tag: str, texts: Iterable[str]) -> str:
        return "".join(f"<{tag}>{escape(text)}</{tag}>" for text in texts if text or tag != "p")

    body = ""
    for part in parts:
        rows = "".join(f"<tr>{tagged('td', row)}</tr>" for row in part.rows)
        table = f"<table><tr>{tagged('th', part.header)}</tr>{rows}</table>" * bool(rows)
        body += tagged("p", [part.title]) + table + tagged("p", part.sentences)
    return for_notebook(body, notes)
