"""JSON records to a grid of cells. A nested field becomes a column such as "fault.level"."""

import json
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from sojourn.errors import InputError
from sojourn.logs.formats.grid import TELLING_ROWS, Grid, refuse_if_wide
from sojourn.logs.formats.headers import candidates
from sojourn.notes import Note, counted, listed, option, quoted

# Whole numbers stay as they are written, since a long one may be a name.
_decode = json.JSONDecoder(parse_int=str).decode


def is_json(content: bytes) -> bool:
    """Whether a text begins as records or rows do, or is one array of numbers."""
    start = rb'\s*(?:(\[\s*)?\{\s*["}]|\[\s*\[\s*"|\[[-+.,\deE\s]*\]\s*$)'
    return bool(re.match(start, content))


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


def _is_array_of(value: Any, kind: type) -> bool:
    return isinstance(value, list) and bool(value) and isinstance(value[0], kind)


def _named_rows(names: list[Any], rows: list[list[Any]]) -> list[dict[str, Any]]:
    return [dict(zip(map(str, names), row, strict=False)) for row in rows]


def _by_columns(document: dict[str, Any]) -> list[dict[str, Any]] | None:
    """The records of a table that is stored by columns, or as names and rows, as pandas does."""
    if _is_array_of(document.get("data"), list) and _is_array_of(document.get("columns"), str):
        return _named_rows(document["columns"], document["data"])
    values = list(document.values())
    numbers = list(values[0]) if values and isinstance(values[0], dict) else ["none"]
    if all(map(str.isdigit, numbers)):
        values = [
            list(v.values()) if isinstance(v, dict) and list(v) == numbers else v for v in values
        ]
    are_columns = all(isinstance(v, list) and not _is_array_of(v, dict) for v in values)
    if are_columns and len(set(map(len, values))) == 1:
        return _named_rows(list(document), [list(row) for row in zip(*values, strict=True)])
    return None


def _inner_records(records: list[Any], sheet: Any, notes: list[Note]) -> list[Any]:
    """The records in the array that each record holds, such as a unit's events, with its fields.

    Unasked, that is done only where the outer records hold no time of their own.
    """
    flat = [dict(_leaves(one)) for one in records[:TELLING_ROWS] if isinstance(one, dict)]
    arrays = {path for one in flat for path, value in one.items() if _is_array_of(value, dict)}
    outer = {path for one in flat for path in one} - arrays
    timed = any(candidates(role, outer) for role in ("start", "duration"))
    if sheet not in arrays and (len(arrays) != 1 or timed):
        return records
    path, inner, bare = sheet if sheet in arrays else arrays.pop(), [], 0
    for record in records:
        fields = dict(_leaves(record)) if isinstance(record, dict) else {}
        items = fields.pop(path, None)
        if not _is_array_of(items, dict):
            items, bare = [], bare + 1
        for item in items:
            own = item if isinstance(item, dict) else {}
            inner.append({f"outer.{k}" if k in own else k: v for k, v in fields.items()} | own)
    notes.append(
        Note(f"the records under {quoted(path)} read, with the fields around them", "sheet")
    )
    if bare:
        text = f"{counted(bare, 'record')} with nothing under {quoted(path)} left out; "
        text += f"if they are units that never failed, list all units in {option('roster')}"
        notes.append(Note(text, "no_records", bare, level="warning"))
    return inner


def _unwrapped(document: dict[str, Any], name: str, sheet: Any, notes: list[Note]) -> list[Any]:
    """The records in an object such as {"count": 2, "results": [...]}, or else the object."""
    arrays = {path: value for path, value in _leaves(document) if _is_array_of(value, dict)}
    if not arrays:
        return _by_columns(document) or [document]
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
        elif document and all(isinstance(item, list) for item in document):
            document = _named_rows(document[0], document[1:])
        elif not any(isinstance(item, dict) for item in document):
            document = [{"1": item} for item in document]
        records = dict(enumerate(document, 1))
    outer = list(records.values())
    if (inner := _inner_records(outer, sheet, notes)) is not outer:
        records = dict(enumerate(inner, 1))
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
