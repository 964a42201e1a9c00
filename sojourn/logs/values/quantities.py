"""Numbers with a decimal point or comma, and lengths of time such as 1:30:00 or "2 d 3 h"."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from sojourn.errors import InputError
from sojourn.logs.formats.cells import (
    as_number_text,
    as_series,
    as_text,
    distinct,
    field_numbers,
    fields,
    is_missing,
    looks_grouped,
    mask,
)
from sojourn.logs.formats.headers import clock_unit, header_unit
from sojourn.logs.formats.tables import Table
from sojourn.notes import option, quoted
from sojourn.units import FIELD_SECONDS, LENGTH_PATTERN, LENGTH_RESPELLINGS, SECONDS

_GROUPING = r"[ \x{a0}\x{202f}\x{2009}'’]"
# So many cells of a column are enough to show its decimal mark, if it has decimals at all.
_TELLING_CELLS = 1000
# Where zeros are dropped from decimals, one number in ten has fewer than three: not none of these.
_FEWEST_GROUPED = 100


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


def commas_group(text: pa.Array) -> bool:
    """Whether so many numbers are like 1,234, beside whole ones, that commas mark thousands."""
    marked = text.filter(pc.match_substring(text, ","))
    whole = mask(pc.match_substring_regex(text, r"^[1-9]\d{0,2}$")).sum()
    return bool(min(len(marked), whole) >= _FEWEST_GROUPED and _spelled_with(marked, ".").all())


def _decimal_mark(text: pa.Array, unsure: np.ndarray, table: Table) -> str:
    """The mark in cells such as 1,234: what the column shows, or else the rest of the table."""
    if table.decimal:
        return table.decimal
    shown = _marks_shown(text) or ({"."} if commas_group(text) else set())
    for column in () if shown else table.untyped & set(table.frame.columns):
        shown |= _marks_shown(as_text(table.frame[column][:_TELLING_CELLS]))
    has_comma = mask(pc.match_substring(text, ",")) & unsure
    # A program that writes three decimals writes them always, so 1.234 beside 850 is suspect.
    has_whole = mask(pc.match_substring_regex(text, r"^[1-9]\d{0,2}$")).any()
    at = int(np.argmax(has_comma if has_comma.any() else unsure))
    if len(shown) == 1:
        return shown.pop()
    if not (has_comma.any() or has_whole or table.semicolons):
        how = f"such as {quoted(text[at])} read as having decimals, not thousands"
        table.ledger.note("decimal", unsure, how, noun="number", advice=f"see {option('decimal')}")
        return "."
    raise InputError(
        f"{table.ledger.place(at)} has {quoted(text[at])}, where the mark may set off decimals or "
        f"thousands; give the decimal mark with {option('decimal', ',')} or "
        + option("decimal", "."),
        fixes=[{"decimal": mark} for mark in (".," if has_comma.any() else ",.")],
    )


def _may_be_grouped(text: pa.Array) -> bool:
    """Whether the first cells with a point, if there are any, all look like thousands."""
    dotted = text.filter(pc.match_substring(text, "."))[:_TELLING_CELLS]
    return bool(len(dotted) and looks_grouped(dotted).all())


def text_numbers(text: pa.Array, table: Table) -> np.ndarray:
    """The number in each cell, and NaN where there is none."""
    if table.decimal != "," and not table.semicolons and not _may_be_grouped(text):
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


def read_numbers(table: Table, name: str) -> np.ndarray:
    """The number in each cell of a column, and NaN where there is none."""
    column = table.frame[name]
    if is_numeric(column):
        return column.to_numpy(dtype=float, na_value=np.nan, copy=True)
    text = as_number_text(column)
    missing = is_missing(text)
    return text_numbers(pc.if_else(missing, "", text) if missing.any() else text, table)


def _without_grouping(text: pa.Array, table: Table) -> pa.Array:
    """Amounts with a unit, such as "1,250 h", with their marks settled as for bare numbers."""
    if not pc.any(pc.match_substring_regex(text, rf"^\d+([.,]|{_GROUPING})\d{{3}}\D")).as_py():
        return text
    _, parts = fields(text, rf"(?P<amount>\d(?:[\d.,]|{_GROUPING})*?)\s?(?P<unit>\pL+\.?)")
    amounts = text_numbers(parts["amount"], table)
    plain = pc.cast(pa.array(amounts), text.type)
    joined = pc.binary_join_element_wise(plain, parts["unit"], pa.scalar(" ", text.type))
    return pc.if_else(np.isnan(amounts), text, joined)


def _worded_seconds(text: pa.Array, first_field: str) -> tuple[np.ndarray, np.ndarray]:
    """The seconds in each cell (NaN if unreadable), and which cells are a bare a:b.

    `first_field` is the unit of the a in a:b. If it is days, a:b:c begins with days too.
    """
    codes, cells = distinct(text)
    cells = pc.replace_substring_regex(pc.utf8_lower(cells), r"[\s\x{a0}\x{202f}]+", " ")
    two_parts = mask(pc.match_substring_regex(cells, r"^\d+:\d\d$"))
    respellings = (
        LENGTH_RESPELLINGS
        | {
            "h": {},
            "min": {r"^(\d+):([0-5]\d)$": r"\1min \2s"},
            "d": {r"^(\d+):(\d\d)$": r"\1d \2h", r"^(\d+)[: ](\d\d?:\d\d)$": r"\1d \2"},
        }[first_field]
    )
    for pattern, spelling in respellings.items():
        cells = pc.replace_substring_regex(cells, pattern, spelling)
    matched, parts = fields(cells, LENGTH_PATTERN)
    seconds = sum(field_numbers(digits) * FIELD_SECONDS[name] for name, digits in parts.items())
    # 1.30:00 would otherwise pass for days and hours.
    matched &= ~(mask(pc.not_equal(parts["days"], "")) & mask(pc.equal(parts["ss"], "")))
    return np.where(matched, seconds, np.nan)[codes], two_parts[codes]


def _first_field(name: str, number_unit: str | None) -> str | None:
    """The unit of the 36 in 36:30, if the column's name or the user gives it."""
    stated = number_unit or header_unit(name)
    return clock_unit(name) or (stated and ("min" if stated in ("min", "s", "ms") else "h"))


def _with_colons(text: pa.Array, digits: int) -> pa.Array:
    """Lengths such as 130, under a name such as "hhmm", as 01:30."""
    padded = pc.if_else(pc.utf8_is_digit(text), pc.utf8_lpad(text, digits, "0"), text)
    pattern, spelling = (r"(\d\d)", r":\2") if digits == 4 else (r"(\d\d)(\d\d)", r":\2:\3")
    return pc.replace_substring_regex(padded, rf"^(\d+){pattern}$", rf"\1{spelling}")


def _lengths(
    table: Table, name: str, bare_unit: str, number_unit: str | None
) -> tuple[np.ndarray, np.ndarray]:
    """The lengths in a column, and which cells hold something other than a bare number."""
    column = table.frame[name]
    if column.dtype.kind == "m":
        ticks = column.astype("timedelta64[us]") / pd.Timedelta(microseconds=1)
        return ticks.to_numpy(float) / (1e6 * SECONDS[bare_unit]), np.ones(len(column), dtype=bool)
    if packed := re.search(r"(?i)(?<![a-z])(hhmmss|hhmm|mmss)(?![a-z])", name):
        column = as_series(_with_colons(as_text(column), len(packed[1])))
        table = replace(table, frame=column.to_frame(name))
    values = read_numbers(table, name)
    worded = np.isnan(values)
    if not worded.any():
        return values, worded
    text = as_text(column)
    worded &= ~is_missing(text)
    if worded.any():
        stated = _first_field(name, number_unit)
        cells = _without_grouping(text, table).filter(pa.array(worded))
        seconds, two_parts = _worded_seconds(cells, stated or "h")
        values[worded] = seconds / SECONDS[bare_unit]
        reading = {"min": "minutes:seconds", "d": "days:hours"}.get(stated or "", "hours:minutes")
        table.ledger.note(
            "clock_duration",
            np.flatnonzero(worded)[two_parts],
            f"such as 1:30 read as {reading}",
            noun="duration",
            advice="" if stated else f"{option('number_unit', 'min')} reads minutes:seconds",
            level="info" if stated else "warning",
        )
    return values, worded


def _quiet(table: Table) -> Table:
    """The table with a ledger of its own, for a reading whose notes nobody needs."""
    return replace(table, ledger=replace(table.ledger, notes=[]))


def peek_lengths(table: Table, name: str) -> np.ndarray:
    """A column's lengths in a common unit, NaN where unreadable, with no note and no refusal."""
    try:
        return _lengths(_quiet(table), name, header_unit(name) or "h", None)[0]
    except InputError:
        return np.full(len(table.frame), np.nan)


def read_lengths(
    table: Table, name: str, bare_unit: str, number_unit: str | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """A column of lengths of time in `bare_unit`, and which of them carried their own unit.

    36:30 is hours and minutes, unless the column's name or the user's `number_unit` says that it
    is not. Empty cells are NaN. Unreadable and negative ones are bad rows.
    """
    column, ledger = table.frame[name], table.ledger
    values, worded = _lengths(table, name, bare_unit, number_unit)
    for kind, rows, cause in (
        ("bad_duration", worded & np.isnan(values) & column.notna(), "no readable duration"),
        ("negative", values < 0, "a negative value"),
    ):
        cause += f" in column {quoted(name)}"
        ledger.reject(kind, np.asarray(rows), cause, lambda at: quoted(column.iloc[at]))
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
            values = None if is_code else read_numbers(_quiet(table), name)
        except InputError:
            values = None  # The decimal mark is unclear, so the cells stay as they are written.
        if values is not None and (np.isfinite(values) | missing).all():
            whole = (values == np.round(values)).all() and np.abs(values).max() < 2**53
            return pd.Series(values.astype(np.int64) if whole else values)
    return pc.if_else(pc.equal(text, ""), None, text).to_pandas()
