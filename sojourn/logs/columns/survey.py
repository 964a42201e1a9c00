"""What each column of a table holds, judged on a sample of its rows."""

import weakref
from collections.abc import Iterable
from functools import cached_property
from typing import Literal

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from sojourn.logs.formats.cells import as_series, as_text, distinct, is_missing, mask
from sojourn.logs.formats.headers import clock_unit, header_unit, key, words
from sojourn.logs.formats.tables import Spelling, Table, read_table
from sojourn.logs.values.clocks import EPOCHS
from sojourn.logs.values.flags import are_flags
from sojourn.logs.values.quantities import commas_group, could_be_numbers, peek_lengths
from sojourn.logs.values.stamps import HOUR, are_clock_times, are_dates, read_stamps
from sojourn.units import SECONDS

Kind = Literal["date", "clock", "length", "number", "label", "empty"]

# The sample is a few runs of neighbouring rows, as overlaps and repeats show only among those.
_RUNS, _RUN_ROWS = 5, 2000
# The cells that decide a column's kind.
_KIND_CELLS = 200
# A shorter stem, such as "on", must be a whole word of a name.
_SHORTEST_PREFIX = 4
# A stem so long is no accident at the end of a word, as in "tripduration".
_SHORTEST_SUFFIX = 7
_PLAIN_FORMS: tuple[tuple[str, Kind], ...] = (
    (r"^\D*$", "label"),
    (r"^\d{1,7}(\.\d+)?$", "number"),
    (r"^\d{4}-[01]\d-[0-3]\d", "date"),
)
_NUMBERED = words("id, no, nr, number, code, order, wo, ticket, cost, km, miles, odometer")


def mentions(name: str, stems: Iterable[str]) -> bool:
    """Whether a word of a name is one of the stems, or begins or ends with one."""
    return any(
        word == stem
        or (len(stem) >= _SHORTEST_PREFIX and word.startswith(stem))
        or (len(stem) >= _SHORTEST_SUFFIX and word.endswith(stem) and word[:2] not in ("un", "no"))
        for word in key(name).split()
        for stem in stems
    )


def _read_dates(text: pa.Array, order: str) -> np.ndarray:
    stamps = read_stamps(text, order, str)
    return (stamps.wall - np.nan_to_num(stamps.offset)) / HOUR


class Column:
    """The sampled cells of one column. Nothing is worked out until it is asked for."""

    def __init__(self, name: str, cells: pd.Series, survey: "Survey") -> None:
        # A cycle would keep the whole table in memory after the read.
        self.name, self._cells, self._survey = name, cells, weakref.proxy(survey)

    @cached_property
    def text(self) -> pa.Array:
        """The cells, with the empty string for no value."""
        text = as_text(self._cells)
        return pc.if_else(is_missing(text), "", text)

    @cached_property
    def filled(self) -> np.ndarray:
        return mask(pc.not_equal(self.text, ""))

    @cached_property
    def some(self) -> pa.Array:
        """A few filled cells, from all through the column."""
        rows = np.flatnonzero(self.filled)
        return self.text.take(rows[:: max(1, len(rows) // _KIND_CELLS)])

    @cached_property
    def kind(self) -> Kind:
        if not len(self.some):
            return "empty"
        if self._cells.dtype.kind in "Mm":
            return "date" if self._cells.dtype.kind == "M" else "length"
        # The commonest spellings need none of the long patterns, which are slow to compile.
        if plain := next((kind for form, kind in _PLAIN_FORMS if self.mostly(form)), None):
            return plain
        if could_be_numbers(self.some).mean() > 0.5:
            return (
                "date" if self.mostly(r"^(19|20)\d{6,12}$") and are_dates(self.some) else "number"
            )
        if are_clock_times(self.some):
            return "clock"
        if are_dates(self.some):
            return "date"
        worded = self.mostly(r"(?i)^(\d|pt?\d)") and np.isfinite(self._lengths).mean() > 0.5
        return "length" if worded else "label"

    def mostly(self, pattern: str) -> bool:
        """Whether most filled cells match a regular expression."""
        return bool(mask(pc.match_substring_regex(self.some, pattern)).sum() > len(self.some) / 2)

    @cached_property
    def has_time_of_day(self) -> bool:
        """Whether any date has a time other than midnight."""
        timed = r"[ T_]\d?[1-9]\d?[:.]\d\d|^[^+]*:\d?[1-9]|\d{8}[T _]?\d*[1-9]|(?i)\d ?pm"
        return bool(mask(pc.match_substring_regex(self.text, timed)).any())

    @cached_property
    def _lengths(self) -> np.ndarray:
        cells = pd.DataFrame({"hours": as_series(self.text), "row": 0})
        hours = peek_lengths(read_table(cells, Spelling()), "hours")
        hours = np.where(np.isfinite(hours), hours, np.nan)
        # A name such as "Duration (mm:ss)" says what the first field is.
        in_minutes = clock_unit(self.name) == "min" and self.mostly(r"^\d+:\d\d$")
        return hours / 60 if in_minutes else hours

    @cached_property
    def values(self) -> np.ndarray:
        """Numbers as written; dates, times of day and lengths in hours. NaN where unreadable."""
        if self.kind == "date":
            return _read_dates(self.text, self._survey.date_order)
        if self.kind == "clock" and clock_unit(self.name) != "min":
            on_day_zero = pc.replace_substring_regex(self.text, r"^(.)", r"1970-01-01 \1")
            hours = _read_dates(on_day_zero, "year-first")
            return np.where(np.isnan(hours), self._lengths, hours)
        if self.kind in ("length", "clock"):
            return self._lengths
        if self.kind != "number":
            return np.full(len(self.text), np.nan)
        mark = "" if commas_group(self.text) else "."
        digits = pc.replace_substring(self.text, ",", mark).to_numpy(zero_copy_only=False)
        values = pd.to_numeric(digits, errors="coerce").astype(float)
        return np.where(np.isfinite(values), values, np.nan)

    @cached_property
    def counted_dates(self) -> np.ndarray | None:
        """In hours, the dates that the numbers are if they lie where Unix or Excel dates do."""
        if mentions(self.name, _NUMBERED) or header_unit(self.name) or self.kind != "number":
            return None
        if np.isnan(self.values).all():
            return None
        low, high = np.nanmin(self.values), np.nanmax(self.values)
        for unit, zero, (first, last) in EPOCHS.values():
            # Whole numbers of five digits are too common to be taken for days unless named so.
            telling = unit != "d" or not self.could_name or mentions(self.name, ("date", "day"))
            if first <= low and high <= last and telling:
                return (self.values - zero) * SECONDS[unit] / SECONDS["h"]
        return None

    @cached_property
    def codes(self) -> np.ndarray:
        return distinct(self.text)[0]

    @cached_property
    def words(self) -> list[str]:
        """The distinct values, without the empty one."""
        return [word for word in distinct(self.text)[1].to_pylist() if word]

    @cached_property
    def is_flag(self) -> bool:
        """Whether the column has one or two values, such as 0 and 1 or yes and no."""
        return 0 < len(self.words) <= 2 and are_flags([word.lower() for word in self.words])

    @cached_property
    def could_name(self) -> bool:
        """Whether the values could be names of units or states: text, or whole numbers."""
        return self.kind == "label" or (self.kind == "number" and not (self.values % 1 > 0).any())


class Survey:
    """The columns of a table, by name, on the same sample of rows."""

    def __init__(self, table: Table) -> None:
        size = len(table.frame)
        self.rows = np.arange(size)
        if size > _RUNS * _RUN_ROWS:
            firsts = np.linspace(0, size - _RUN_ROWS, _RUNS).astype(int)
            self.rows = (firsts[:, None] + np.arange(_RUN_ROWS)).ravel()
        self._frame = table.frame
        self._columns: dict[str, Column] = {}
        self.names = table.columns

    def __getitem__(self, name: str) -> Column:
        if name not in self._columns:
            self._columns[name] = Column(name, self._frame[name].iloc[self.rows], self)
        return self._columns[name]

    def of_kind(self, *kinds: Kind, among: Iterable[str] | None = None) -> list[Column]:
        names = self.names if among is None else among
        return [self[name] for name in names if self[name].kind in kinds]

    def groups(self, names: Iterable[str]) -> np.ndarray:
        """A code for each row, the same where the rows agree in all these columns."""
        codes = np.zeros(len(self.rows), dtype=np.int64)
        for name in names:
            codes = pd.factorize(codes * len(codes) + self[name].codes)[0]
        return codes

    def date_for(self, clock: str) -> list[str]:
        """The column of bare dates, if any, that goes with a column of times of day.

        It has most words in common with that column, or else is the nearest, looking left first.
        """

        def closeness(day: str) -> tuple[int, float]:
            shared = set(key(day).split()) & set(key(clock).split())
            return len(shared), -abs(self.names.index(clock) - self.names.index(day) - 0.75)

        days = [one.name for one in self.of_kind("date") if not one.has_time_of_day]
        return [max(days, key=closeness)] if days else []

    @cached_property
    def date_order(self) -> str:
        """The order of day and month that reads most dates, and then keeps them closest."""
        cells = pa.concat_arrays([column.some for column in self.of_kind("date")])

        def misfit(order: str) -> tuple[int, float]:
            hours = _read_dates(cells, order)
            return int(np.isnan(hours).sum()), float(np.nansum(np.abs(np.diff(hours))))

        return min(("day-first", "month-first"), key=misfit)
