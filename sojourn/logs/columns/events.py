"""Columns of paired events, in which one value opens an outage and the other closes it."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from sojourn.logs.columns.labels import FAULT, Rows, sounds_ready
from sojourn.logs.columns.survey import Column, Survey, mentions
from sojourn.logs.columns.times import MOST_ROWS
from sojourn.logs.formats.headers import key, words

Pair = tuple[str, str]

_OPENING = words("on, start, begin, open, raise, set, active, trigger, occur, in, came, firing")
_MENDING = words("clear, reset, resol, restor, recover, gone")
_CLOSING = _MENDING | words("off, end, ended, stop, close, inactive, out")
_OF_MACHINE = words("power, machine, motor, engine, pump, run, active, in")
# Two values balance like brackets by chance, but seldom so many times over.
_FEWEST_BALANCED = 3


def pair_by_words(column: Column) -> Pair | None:
    """The values that open and close an outage, where they say so."""
    if len(column.words) != 2:
        return None
    if any(map(sounds_ready, column.words)) and not mentions(column.name, FAULT):
        return None
    for opens, closes in (column.words, column.words[::-1]):
        # The words that differ decide, so "stop_start" opens and "stop_end" closes.
        first, second = (set(key(word).split()) for word in (opens, closes))
        own, other = " ".join(first - second), " ".join(second - first)
        # "Start" and "stop", or "power on" and "power off", are a machine's and mean the opposite.
        of_machine = mentions(other, ("stop",)) or mentions(opens, _OF_MACHINE)
        about_fault = mentions(f"{opens} {column.name}", FAULT) or mentions(other, _MENDING)
        if mentions(own, _OPENING) and mentions(other, _CLOSING):
            return (opens, closes) if about_fault or not of_machine else None
    return None


def _cells(column: Column) -> np.ndarray:
    return column.text.to_numpy(zero_copy_only=False)


def repeats(column: Column, rows: Rows, unit: np.ndarray) -> bool:
    """Whether both values come twice in a row, and as often as each other, as nested events do."""
    this, following = rows.neighbours(unit)
    again = np.unique(column.codes[this][column.codes[this] == column.codes[following]])
    counts = np.bincount(column.codes[column.filled])
    counts = counts[counts > 0]
    return len(again) == len(counts) == 2 and np.ptp(counts) <= 1 + (1 - MOST_ROWS) * counts.max()


def pair_by_code(
    column: Column, others: Sequence[Column], rows: Rows, unit: np.ndarray
) -> Pair | None:
    """Two values that repeat within a unit, and take turns within each value of another column."""
    if len(column.words) != 2 or not repeats(column, rows, unit):
        return None
    cells = _cells(column)
    for other in (one for one in others if one is not column and one.could_name):
        this, following = rows.neighbours(unit * len(unit) + other.codes)
        for opens, closes in (column.words, column.words[::-1]):
            pairs = np.sum((cells[this] == opens) & (cells[following] == closes))
            leads = np.sum(np.delete(cells, following) == opens) * 2 > len(unit) - len(following)
            if leads and pairs >= max(_FEWEST_BALANCED, MOST_ROWS * len(unit) / 2):
                return opens, closes
    return None


def pair_by_balance(column: Column, rows: Rows, unit: np.ndarray) -> Pair | None:
    """Two values that repeat, yet balance like brackets."""
    if len(column.words) != 2 or not column.filled.all():
        return None
    order = np.lexsort((rows.start, unit))
    cells = _cells(column)[order]
    depth = pd.Series(np.where(cells == cells[0], 1, -1)).groupby(unit[order]).cumsum()
    balanced = depth.min() >= 0 and depth.groupby(unit[order]).last().max() <= 1
    if not (balanced and depth.max() > 1 and (depth == 0).sum() >= _FEWEST_BALANCED):
        return None
    return cells[0], cells[cells != cells[0]][0]


def guess_events(
    survey: Survey, names: Sequence[str], free: Sequence[str], rows: Rows, unit: np.ndarray
) -> tuple[Column, Pair] | None:
    """The first of these columns that holds paired events, and its two values."""
    others = [survey[name] for name in free]
    for column in (survey[name] for name in names if survey[name].filled.mean() >= MOST_ROWS):
        if pair := pair_by_words(column) or pair_by_code(column, others, rows, unit):
            return column, pair
    return None
