"""Columns as text: trimmed cells, names, and the fields of a pattern."""

import datetime as dt
import re
import unicodedata

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

_SPACES = " \t\n\r\xa0\u202f\u2009\u200b\u200e\u200f\ufeff"
# In a column of times these mean "no value". In a column of names they are names.
_NO_VALUE = (
    "",
    "-",
    "--",
    "–",
    "—",
    "na",
    "n/a",
    "#n/a",
    "nan",
    "nat",
    "null",
    "none",
    "\\n",
    "<na>",
)


def cell_text(value: object) -> str:
    """One value of a workbook or a DataFrame, spelled so that it reads back the same."""
    if isinstance(value, str):
        return value
    if value is None or value is pd.NA or value is pd.NaT:
        return ""
    if isinstance(value, float | np.floating):
        return "" if np.isnan(value) else str(int(value) if value.is_integer() else value)
    if isinstance(value, bytes):
        try:
            return value.decode().rstrip("\0")
        except UnicodeDecodeError:
            return value.hex()
    if isinstance(value, dt.timedelta) and value >= dt.timedelta(0):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}".removesuffix(".000000")
    return str(value)


def excel_length(value: object) -> object:
    """A date in the first year of a workbook's calendar as the length that it stands for.

    A cell of 36.5 hours in the format h:mm is stored as 12:30 on the first day. Other values pass.
    """
    if not isinstance(value, dt.date) or value.year not in (1900, 1904):
        return value
    moment = pd.Timestamp(value).round("ms").to_pydatetime()
    if value.year == 1904:
        return moment - dt.datetime(1904, 1, 1)
    # Excel counts a 29 February 1900.
    return moment - dt.datetime(1899, 12, 31 if value.month <= 2 else 30)


def as_text(column: pd.Series) -> pa.Array:
    """A column as trimmed text, in which a missing value is the empty string."""
    if column.dtype != object and pd.api.types.is_string_dtype(column.dtype):
        text = pa.array(column, type=pa.large_string())
    elif pd.api.types.infer_dtype(column, skipna=True) == "string" and column.dtype == object:
        text = pa.array(column, type=pa.large_string(), from_pandas=True)
    elif column.dtype == object:
        text = pa.array([cell_text(value) for value in column], type=pa.large_string())
    else:
        codes, values = pd.factorize(column)
        spelled = [*map(cell_text, values.to_numpy() if values.dtype.kind == "f" else values), ""]
        text = pa.array(spelled, type=pa.large_string()).take(codes % len(spelled))
    if isinstance(text, pa.ChunkedArray):
        text = text.chunk(0) if text.num_chunks == 1 else text.combine_chunks()
    # Old versions of Arrow keep the type of a column that is Arrow text already.
    text = text.cast(pa.large_string())
    return trimmed(text.fill_null("") if text.null_count else text)


def edge_bytes(text: pa.Array, *, last: bool = False) -> np.ndarray:
    """The first or the last byte of each cell of large text. An empty cell gives a neighbour's."""
    _, offsets, content = text.buffers()
    if not len(text) or not content:
        return np.zeros(len(text), dtype=np.uint8)
    edges = np.frombuffer(offsets, np.int64, len(text), 8 * (text.offset + last))
    return np.frombuffer(content, np.uint8).take(edges - 1 if last else edges, mode="clip")


def trimmed(text: pa.Array) -> pa.Array:
    """Large text without spaces around its cells. Most columns have none, and are not copied."""
    # As signed bytes, those outside ASCII are negative, and so are below the space too.
    lowest = (edge_bytes(text, last=last).view(np.int8).min(initial=127) for last in (False, True))
    return pc.utf8_trim(text, _SPACES) if any(byte <= ord(" ") for byte in lowest) else text


def looks_grouped(text: pa.Array) -> np.ndarray:
    """Which cells, such as 1.234, may have a point between thousands."""
    return mask(pc.match_substring_regex(text, r"^[-+]?[1-9]\d{0,2}\.\d{3}$"))


def as_number_text(column: pd.Series) -> pa.Array:
    """As `as_text`, with a fourth decimal on a stored number that could pass for thousands."""
    text = as_text(column)
    if column.dtype != object and pd.api.types.is_string_dtype(column.dtype):
        return text
    stored = looks_grouped(text)
    stored[stored] = [not isinstance(value, str | bytes) for value in column[stored]]
    zero, nothing = (pa.scalar(tail, text.type) for tail in ("0", ""))
    return pc.if_else(stored, pc.binary_join_element_wise(text, zero, nothing), text)


def as_series(text: pa.Array, name: str | None = None) -> pd.Series:
    """Arrow text as a column, without a copy."""
    return pd.Series(pd.arrays.ArrowExtensionArray(text), name=name)


def mask(truth: pa.Array) -> np.ndarray:
    """An Arrow array of booleans as a NumPy array that may be written to."""
    return np.array(truth.fill_null(False), dtype=bool)


def is_missing(text: pa.Array, also: tuple[str, ...] = ()) -> np.ndarray:
    """Which cells of a column of times or numbers hold no value."""
    missing = np.zeros(len(text), dtype=bool)
    short = np.flatnonzero(pc.binary_length(text).to_numpy() <= max(map(len, _NO_VALUE + also)))
    words = pa.array(_NO_VALUE + also, type=text.type)
    missing[short] = mask(pc.is_in(pc.ascii_lower(text.take(short)), words))
    return missing


def distinct(text: pa.Array) -> tuple[np.ndarray, pa.Array]:
    """Codes into the distinct cells, and those cells."""
    encoded = text.dictionary_encode()
    return encoded.indices.to_numpy(), encoded.dictionary


def fields(text: pa.Array, pattern: str) -> tuple[np.ndarray, dict[str, pa.Array]]:
    """Which cells match a pattern, and its named groups, empty where they took no part."""
    found = pc.extract_regex(text, f"^(?:{pattern})$")
    groups = zip(found.type, found.flatten(), strict=True)
    return mask(found.is_valid()), {group.name: cells.fill_null("") for group, cells in groups}


def field_numbers(digits: pa.Array, empty: float = 0.0) -> np.ndarray:
    """The numbers in a group that a pattern has already checked."""
    present = pc.if_else(pc.equal(digits, ""), None, digits)
    return np.array(pc.cast(present, pa.float64()).fill_null(empty))


def tidy(name: object) -> str:
    """A name with single spaces, and with one spelling for each accented letter."""
    return " ".join(unicodedata.normalize("NFC", cell_text(name)).replace("\0", " ").split())


def state_name(name: object) -> str:
    """As `tidy`, and a numbered state is the same whether it is written 2 or 2.0."""
    return re.sub(r"^(-?\d+)[.,]0+$", r"\1", tidy(name))
