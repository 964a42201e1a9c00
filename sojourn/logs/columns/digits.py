"""Times of day written without a colon, such as 0600, which would pass for plain numbers."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from sojourn.logs.columns.survey import Column, Survey
from sojourn.logs.columns.times import names_an_end, sounds_like_time
from sojourn.logs.formats.cells import as_series, as_text
from sojourn.logs.formats.headers import PLAIN, header_unit, is_among, key
from sojourn.logs.formats.tables import Table
from sojourn.logs.values.quantities import peek_lengths
from sojourn.notes import listed

# Each spelling: the width to which leading zeros are restored, and its fields.
_SPELLINGS = (
    (4, r"^([01]\d|2[0-4])([0-5]\d)()$"),
    (6, r"^([01]\d|2[0-4])([0-5]\d)([0-5]\d)$"),
    (0, r"^([01]?\d|2[0-4])[.h]([0-5]\d)()$"),
)
_LAST_HOUR = 24


def _all_match(cells: pa.Array, pattern: str) -> bool:
    return bool(pc.all(pc.match_substring_regex(cells, pattern)).as_py())


def _as_clock(table: Table, column: Column, scale: float) -> pd.Series | None:
    """The column with colons, if all its sampled cells are times of day in one spelling.

    `scale` is the hours in 1 where times are plain numbers: 24 for fractions of a day.
    """
    text = as_text(table.frame[column.name])
    cells = column.text.filter(pa.array(column.filled))
    hours = column.kind == "number" and np.nanmax(column.values) <= _LAST_HOUR
    # 6.30 is half past six, but 6.25 beside 8.50 has quarters of an hour.
    dotted = _all_match(cells, _SPELLINGS[-1][1]) and not _all_match(cells, r"\.(00|25|50)$")
    if hours and not column.mostly(r"^0\d\d") and (scale > 1 or not dotted):
        minutes = pd.Series(np.round(60 * scale * peek_lengths(table, column.name)))
        return minutes.map(lambda m: f"{m // 60:.0f}:{m % 60:02.0f}", na_action="ignore")
    for width, pattern in _SPELLINGS:
        if _all_match(pc.utf8_lpad(cells, width, "0"), pattern):
            padded = pc.if_else(pc.equal(text, ""), text, pc.utf8_lpad(text, width, "0"))
            spelled = pc.replace_substring_regex(padded, pattern, r"\1:\2:\3")
            return as_series(pc.utf8_rtrim(spelled, ":"))
    return None


def _is_named(name: str, asked: Collection[str]) -> bool:
    return name in asked or is_among(name, PLAIN["start"][0] | PLAIN["end"][0])


def _may_be_clock(column: Column, asked: Collection[str]) -> bool:
    name = column.name
    timely = sounds_like_time(name) or names_an_end(name) or key(name) == "hour"
    if not (timely or _is_named(name, asked)) or header_unit(name) or column.mostly(r"[-/: ]"):
        return False
    if column.kind not in ("number", "label", "length") or column.is_flag:
        return False
    if key(name) in ("from", "to") and column.mostly(r"^\d\d?$"):
        return False  # These may be numbered states.
    return _is_named(name, asked) or column.mostly(r"^\d{4}(\d\d)?$")


def _is_padded(column: Column) -> bool:
    return column.mostly(r"^\d{4}(\d\d)?$") and any(word[0] == "0" for word in column.words)


def with_colons(table: Table, survey: Survey, asked: Collection[str]) -> Table:
    """The table with such times respelled. They need a column of dates, or a leading zero."""
    likely = [name for name in table.columns if _may_be_clock(survey[name], asked)]
    padded = any(_is_padded(survey[name]) for name in likely)
    if not padded:
        likely = [name for name in likely if _is_named(name, asked)]
    if not likely or not (padded or survey.date_for(likely[0])):
        return table
    values = np.concatenate([survey[name].values for name in likely])
    scale = _LAST_HOUR if (values % 1 > 0).any() and not (values > 1).any() else 1
    tried = {name: _as_clock(table, survey[name], scale) for name in likely}
    clocks = {name: cells for name, cells in tried.items() if cells is not None}
    if not clocks:
        return table
    first = next(iter(clocks))
    row = survey.rows[np.argmax(survey[first].filled)]
    text = f"the numbers in {listed(clocks)} read as times of day, such as "
    table.ledger.remark("clock_digits", f"{text}{survey[first].some[0]} for {clocks[first][row]}")
    return replace(table, frame=table.frame.assign(**clocks))
