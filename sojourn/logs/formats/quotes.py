"""Quotes in delimited text that are not meant as quoting, and would swallow rows."""

import csv
import re

from sojourn.errors import InputError


def _alone(line: str, delimiter: str) -> list[str]:
    """The cells of a line that is a whole record, or none if a quote in it stays open."""
    try:
        return next(csv.reader([line], delimiter=delimiter, strict=True))
    except csv.Error:
        return []


def _record_end(lines: list[str], first: int, delimiter: str) -> int | None:
    """The line after the record that begins at `first`; None if its quote is never closed."""
    rest = (lines[at] + "\n" for at in range(first, len(lines)))
    reader = csv.reader(rest, delimiter=delimiter, strict=True)
    try:
        next(reader)
    except csv.Error as error:
        if reader.line_num > 1 or "end of data" in str(error):
            return None
    return first + reader.line_num


def _are_rows(lines: list[str], delimiter: str, width: int) -> bool:
    """Whether each line, with its quotes as plain signs, is a full row with numbers in line."""
    rows = [line.split(delimiter) for line in lines if line.strip()]
    if any(len(row) != width for row in rows):
        return False
    return any(
        all(re.match(r'\s*"?\d', cell) for cell in cells) for cells in zip(*rows, strict=True)
    )


def escape_ditto_marks(content: bytes, delimiter: str, width: int, name: str) -> bytes:
    """The text with each lone " that stands for a cell in proper quotes.

    Stops at any other quote that is never closed, or that takes in whole rows before it closes.
    """
    mark = re.escape(delimiter)
    lone = re.compile(rf'(?<![^{mark}]) *" *(?![^{mark}])')
    lines, at = content.decode().split("\n"), 0
    while at < len(lines):
        line = lines[at]
        if '"' not in line or len(_alone(line, delimiter)) == width:
            at += 1
            continue
        end = _record_end(lines, at, delimiter)
        escaped = [lone.sub('""""', one) for one in lines[at : end or at + 1] if one.strip()]
        if all(len(_alone(one, delimiter)) == width for one in (escaped[0], escaped[-1])):
            lines[at], end = escaped[0], at + 1
        elif end is None or (end > at + 1 and _are_rows(lines[at:end], delimiter, width)):
            raise InputError(
                f'line {at + 1} of {name} opens a quote (") that is not closed properly, and '
                "would take in the rows after it; delete the quote, or close it in its own cell"
            )
        at = end
    return "\n".join(lines).encode()
