"""JSON records to a grid of cells. A nested field becomes a column such as "fault.level"."""

import json
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from sojourn.errors import InputError
from sojourn.logs.formats.grid import Grid, refuse_if_wide
from sojourn.notes import Note, listed, option, quoted

# Whole numbers stay as they are written, since a long one may be a name.
_decode = json.JSONDecoder(parse_int=str).decode


def is_json(content: bytes) -> bool:
    """Whether a text begins as records do, or is one array of numbers."""
    return bool(re.match(rb'\s*(?:(\[\s*)?\{\s*["}]|\[[-+.,\deE\s]*\]\s*$)', content))


def _parsed(text: str, name: str) -> dict[int, Any]:
    """The one value of a document, or that of each line of JSON Lines, by line."""
    lines = {number: line for number, line in enumerate(text.split("\n"), 1) if line.strip()}
    if not re.fullmatch(r"\s*\{.*\}\s*", next(iter(lines.values()))):
        lines = {0: text}
    values = {}
    for number, line in lines.items():
        try:
            values[number] = _decode(line)
        except (ValueError, RecursionError) as error:
            where = f"line {number} of {name}" if number else name
            raise InputError(f"{where} is not a complete JSON record: {error}") from error
    return values


def _leaves(record: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for field, value in record.items():
        if isinstance(value, dict):
            yield from _leaves(value, f"{prefix}{field}.")
        else:
            yield prefix + field, value


def _unwrapped(document: dict[str, Any], name: str, sheet: Any, notes: list[Note]) -> list[Any]:
    """The records in an object such as {"count": 2, "results": [...]}, or else the object."""
    arrays = {
        path: value
        for path, value in _leaves(document)
        if isinstance(value, list) and value and isinstance(value[0], dict)
    }
    if not arrays:
        return [document]
    if len(arrays) > 1 and sheet not in arrays:
        raise InputError(
            f"{name} has arrays of records under {listed(arrays)}; choose one with "
            + option("sheet"),
            fixes=[{"sheet": path} for path in sorted(arrays, key=lambda p: -len(arrays[p]))],
        )
    path = sheet if sheet in arrays else next(iter(arrays))
    notes.append(Note(f"the records under {quoted(path)} read, and nothing else", "sheet"))
    return arrays[path]


def read_records(content: bytes, name: str, sheet: str | int | None) -> Grid:
    """The grid of JSON Lines, or of an array of records, alone or inside an object."""
    records = _parsed(content.decode(), name)
    notes: list[Note] = []
    if len(records) == 1:
        (document,) = records.values()
        if isinstance(document, dict):
            document = _unwrapped(document, name, sheet, notes)
        elif not any(isinstance(item, dict) for item in document):
            document = [{"1": item} for item in document]
        records = dict(enumerate(document, 1))
    # Keys that differ in case or spacing from one record to the next are one column.
    header: dict[str, str] = {}
    columns: dict[str, list[Any]] = {}
    for at, (number, record) in enumerate(records.items()):
        if not isinstance(record, dict):
            raise InputError(f"record {number} of {name} is not a JSON object")
        for path, value in _leaves(record):
            folded = path.strip().casefold()
            if folded in columns and columns[folded][at] is not None:
                folded = f"{path} again"
            if folded not in columns:
                refuse_if_wide(len(columns) + 1, name)
                header[folded], columns[folded] = path, [None] * len(records)
            columns[folded][at] = value
    grid = Grid.of(list(header.values()), list(columns.values()), np.array(list(records), int))
    grid.notes = notes
    return grid
