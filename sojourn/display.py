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
