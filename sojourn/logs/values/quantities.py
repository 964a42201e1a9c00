"""Numbers with a decimal point or comma, and lengths of time such as 1:30:00 or "2 d 3 h"."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from sojourn.errors import InputError
from sojourn.logs.formats.cells import as_text, distinct, field_numbers, fields, is_missing, mask
from sojourn.logs.formats.tables import Table
from sojourn.notes import option, quoted
from sojourn.units import SECONDS

_GROUPING = r"[ \x{a0}\x{202f}\x{2009}'’]"
_AMOUNT = r"\d+(?:\.\d+)?"
_UNIT_WORDS = {
    "y": "y|yrs?|years?",
    "w": "w|weeks?",
    "d": "d|days?|dni|dzień|den|dny|dní",
    "h": r"h|hrs?|hours?|godz\.?|hod\.?",
    "min": r"m|mins?\.?|minutes?",
    "s": "s|secs?|seconds?|sek",
    "ms": "ms",
}
_WORDED = "".join(
    rf"(?:(?P<{unit}>{_AMOUNT}) ?(?:{words}),? ?)?" for unit, words in _UNIT_WORDS.items()
)
_LENGTH = (
    rf"{_WORDED}(?:(?:(?P<days>\d+)[.:])??(?P<hh>\d+):(?P<mm>[0-5]\d)"
    r"(?::(?P<ss>[0-5]\d(?:\.\d+)?))?)?"
)


def _spelled_with(text: pa.Array, decimal: str) -> np.ndarray:
    """Which cells are numbers if this is the decimal mark and the other one groups thousands."""
    other = "," if decimal == "." else r"\."
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:(?:{other}|{_GROUPING})\d{{3}})+)"
    pattern = rf"^[-+]?(?:{whole}(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][-+]?\d+)?$"
    return mask(pc.match_substring_regex(text, pattern))


def could_be_numbers(text: pa.Array) -> np.ndarray:
    """Which cells are numbers under either decimal mark."""
    return _spelled_with(text, ".") | _spelled_with(text, ",")


def _marks_shown(text: pa.Array) -> set[str]:
    point, comma = _spelled_with(text, "."), _spelled_with(text, ",")
    return {mark for mark, sure in ((".", point & ~comma), (",", comma & ~point)) if sure.any()}


def _decimal_mark(text: pa.Array, unsure: np.ndarray, table: Table) -> str:
    """The mark in cells such as 1,234: what the column shows, or else the rest of the table."""
    if table.decimal:
        return table.decimal
    shown = _marks_shown(text)
    has_comma = mask(pc.match_substring(text, ",")) & unsure
    if not shown and not has_comma.any() and not table.semicolons:
        return "."
    if not shown:
        shown = {m for c in table.untyped for m in _marks_shown(as_text(table.frame[c][:1000]))}
    if len(shown) == 1:
        return shown.pop()
    at = int(np.argmax(has_comma if has_comma.any() else unsure))
    raise InputError(
        f"{table.ledger.place(at)} has {quoted(text[at])}, where the mark may set off decimals or "
        f"thousands; give the decimal mark with {option('decimal', ',')} or "
        + option("decimal", ".")
    )


def text_numbers(text: pa.Array, table: Table) -> np.ndarray:
    """The number in each cell, and NaN where there is none."""
    if table.decimal != "," and not table.semicolons:
        try:
            return field_numbers(text, empty=np.nan)
        except pa.ArrowInvalid:
            pass
    point, comma = _spelled_with(text, "."), _spelled_with(text, ",")
    if table.decimal and table.format.startswith("text"):
        point, comma = point & (table.decimal == "."), comma & (table.decimal == ",")
    unsure = point & comma & mask(pc.match_substring_regex(text, "[.,]"))
    if unsure.any() and _decimal_mark(text, unsure, table) == ",":
        point &= ~unsure
    values = np.full(len(text), np.nan)
    for rows, other in ((comma & ~point, r"\."), (point, ",")):
        digits = pc.replace_substring_regex(text.filter(pa.array(rows)), f"{other}|{_GROUPING}", "")
        values[rows] = field_numbers(pc.replace_substring(digits, ",", "."))
    values[mask(pc.match_substring_regex(text, r"(?i)^\+?(inf|infinity|∞)$"))] = np.inf
    return values


def is_numeric(column: pd.Series) -> bool:
    """Whether a column has a numeric type; booleans do not count."""
    return column.dtype.kind in "iuf"


def _worded_seconds(text: pa.Array, minutes_first: bool) -> tuple[np.ndarray, np.ndarray]:
    """The seconds in each cell (NaN if unreadable), and which cells are a bare a:b."""
    codes, cells = distinct(text)
    cells = pc.replace_substring_regex(pc.utf8_lower(cells), r"(\d),(\d)", r"\1.\2")
    cells = pc.replace_substring_regex(cells, r"[\s\x{a0}\x{202f}]+", " ")
    # ISO 8601, without months: P2DT3H30M.
    cells = pc.replace_substring_regex(cells, r"^p((?:[\d.]+[wd])*)(?:t(.+))?$", r"\1\2")
    matched, parts = fields(cells, _LENGTH)
    number = {name: field_numbers(digits) for name, digits in parts.items()}
    two_parts = mask(pc.match_substring_regex(cells, r"^\d+:\d\d$"))
    clock = 86400 * number["days"] + 3600 * number["hh"] + 60 * number["mm"] + number["ss"]
    seconds = np.where(two_parts & minutes_first, clock / 60, clock)
    seconds += sum(number[unit] * SECONDS[unit] for unit in _UNIT_WORDS)
    # 1:30.5 or 1.30:00 would otherwise pass for days and hours.
    matched &= ~(mask(pc.not_equal(parts["days"], "")) & mask(pc.equal(parts["ss"], "")))
    return np.where(matched, seconds, np.nan)[codes], two_parts[codes]


def read_lengths(table: Table, name: str, bare_unit: str) -> tuple[np.ndarray, np.ndarray]:
    """A column of lengths of time in `bare_unit`, and which of them carried their own unit.

    Empty cells are NaN. Unreadable and negative ones are bad rows.
    """
    column, ledger = table.frame[name], table.ledger
    worded = np.zeros(len(column), dtype=bool)
    if column.dtype.kind == "m":
        ticks = column.astype("timedelta64[us]") / pd.Timedelta(microseconds=1)
        values, worded = ticks.to_numpy(float) / (1e6 * SECONDS[bare_unit]), ~worded
    elif is_numeric(column):
        values = column.to_numpy(dtype=float, na_value=np.nan, copy=True)
    else:
        text = as_text(column)
        values = text_numbers(text, table)
        worded = np.isnan(values) & ~is_missing(text)
        if worded.any():
            seconds, two_parts = _worded_seconds(
                text.filter(pa.array(worded)), bare_unit in ("min", "s")
            )
            values[worded] = seconds / SECONDS[bare_unit]
            reading = "minutes:seconds" if bare_unit in ("min", "s") else "hours:minutes"
            other = option("number_unit", "h" if bare_unit in ("min", "s") else "min")
            ledger.note(
                "clock_duration",
                np.flatnonzero(worded)[two_parts],
                f"such as 1:30 read as {reading}",
                noun="duration",
                advice=f"{other} gives the other reading",
            )
        ledger.reject(
            "bad_duration",
            worded & np.isnan(values),
            f"no readable duration in column {quoted(name)}",
            lambda at: quoted(text[at]),
        )
    ledger.reject(
        "negative",
        values < 0,
        f"a negative value in column {quoted(name)}",
        lambda at: quoted(column.iloc[at]),
    )
    return values, worded & ~ledger.bad


def typed(table: Table, name: str) -> pd.Series:
    """A column to pass on: as it came, or for untyped text, numbers if all its cells are."""
    column = table.frame[name]
    if name not in table.untyped:
        return column
    text = as_text(column)
    head = text[:200]
    if (could_be_numbers(head) | is_missing(head)).all():
        missing = is_missing(text)
        # Codes such as 007, and numbers too long for a float, are names.
        is_code = pc.any(pc.match_substring_regex(text, r"^(0\d|\d{16,}$)")).as_py()
        try:
            values = None if is_code else text_numbers(pc.if_else(missing, "", text), table)
        except InputError:
            values = None  # The decimal mark is unclear, so the cells stay as they are written.
        if values is not None and (np.isfinite(values) | missing).all():
            whole = (values == np.round(values)).all() and np.abs(values).max() < 2**53
            return pd.Series(values.astype(np.int64) if whole else values)
    return pc.if_else(pc.equal(text, ""), None, text).to_pandas()
