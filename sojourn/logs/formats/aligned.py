"""Text whose columns are set apart by spaces, or lined up with several tabs."""

import csv
import re

from sojourn.logs.formats.grid import TELLING_ROWS

# Wide gaps go first, since single spaces also occur inside dates and names.
_GAPS = (r" *\t[ \t]*| {2,}", r"[ \t]+")
# One value with a space in it: 1 234, 5 h, 1 h 30 min, 2 days 03:00:00 or 2024-01-31 08:00.
_ONE_VALUE = re.compile(
    r"[\d.,/-]+ (\d\d?:\S*( [AP]M)?|\d{3}([ .,]\d+)*|[a-zß-ž.]+(,? [\d:.]+ ?[a-z]*)*)"
)
_RULE = re.compile(r"[-=_+| \t]+")


def _tabbed(text: str, gap: str) -> str:
    """The text with one tab for each gap that is outside quotes, and none at the ends of lines."""
    text = re.sub(r"(?m)^[ \t]+|[ \t]+$", "", text)
    return re.sub(rf'("[^"\n]*")|{gap}', lambda found: found[1] or "\t", text)


def _widths(lines: list[str]) -> list[int]:
    return [len(row) for row in csv.reader(lines, delimiter="\t")]


def with_tabs(content: bytes, head: str) -> bytes | None:
    """The content with a tab between cells, if only its gaps split `head` into equal rows.

    `head` is the first lines from the header on. R writes one name fewer than a row has cells.
    """
    lines = [line for line in head.split("\n")[:TELLING_ROWS] if not _RULE.fullmatch(line)]
    if len(lines) < 2 or all(_ONE_VALUE.fullmatch(line.strip()) for line in lines[1:]):
        return None
    names, *cells = _widths(lines)
    if names > 1 and max(cells) <= names:
        return None
    for gap in _GAPS:
        names, *cells = _widths(_tabbed("\n".join(lines), gap).split("\n"))
        named_rows = lines[0].startswith('"') and set(cells) == {names + 1}
        if named_rows or (names > 1 and set(cells) == {names}):
            return _tabbed(content.decode(), gap).encode()
    return None
