"""Rows of totals, subtotals and means, found by their arithmetic.

Among small whole numbers a row is often the sum of those above it by chance. So rows are left out
unasked only if they also look different from the rest, and every row of that look is a total.
"""

from collections.abc import Iterator, Sequence
from itertools import takewhile

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sojourn.errors import InputError, one_of
from sojourn.logs.formats.cells import as_text, mask
from sojourn.logs.formats.layout import names_a_total
from sojourn.logs.formats.tables import Table
from sojourn.logs.values.quantities import peek_lengths
from sojourn.notes import option, quoted

# A total of rounded numbers, or a rounded mean, may be off by this share.
_ROUNDING = 0.01
_EXACT = 1e-9
# Sums of fewer rows are too often chance to ask about.
_LEAST_ROWS = 3
# Totals show within so many rows of the top or the foot, so only those are searched for a look.
_EDGE_ROWS = 300
# A summary has at most so many rows: the sum, mean, median, least, greatest, count and spread.
_MOST_SUMMARY_ROWS = 8


def _near(values: np.ndarray, targets: np.ndarray | float, share: float) -> np.ndarray:
    return (np.abs(values - targets) <= share * np.abs(targets)) & (values > 0)


def _statistics(block: np.ndarray, value: float) -> set[str]:
    """Which statistics of a block a value may be. Only those with fractions may be rounded."""
    exact = {"sum": block.sum(), "least": block.min(), "most": block.max(), "count": len(block)}
    rounded = {"mean": block.mean(), "median": np.median(block), "spread": block.std(ddof=1)}
    decimals = len(f"{value:.6f}".rstrip("0").partition(".")[2])
    room = min(0.5 * 10.0**-decimals, _ROUNDING * value) if decimals else 0
    found = {name for name, figure in exact.items() if abs(value - figure) <= _EXACT * figure}
    return found | {n for n, figure in rounded.items() if abs(value - figure) <= room + _EXACT}


def _summary(values: np.ndarray, found: np.ndarray) -> tuple[np.ndarray, set[str]]:
    """The rows at the foot that each give another statistic of the ordinary rows above.

    The second result names the statistics, with "sum" if a total of those rows comes first.
    """
    rows = np.flatnonzero(~found & np.isfinite(values))
    for size in range(min(_MOST_SUMMARY_ROWS, len(rows) - _LEAST_ROWS), 0, -1):
        block, foot = values[rows[:-size]], rows[-size:]
        named = list(takewhile(bool, (_statistics(block, value) for value in values[foot])))
        kinds = set().union(*named) - {"sum"}
        if np.ptp(block) and len(named) == size == len({*values[foot]}) <= len(kinds):
            after_total = found[foot[0] - 1] and _near(values[foot[0] - 1], block.sum(), _ROUNDING)
            return foot, kinds | ({"sum"} if after_total else set())
    return rows[:0], set()


def _are_totals(values: np.ndarray, marked: np.ndarray) -> bool:
    """Whether each run of marked rows holds the sum or mean of a block of the other rows."""
    rows = np.flatnonzero(marked & ~np.isnan(values))
    ordinary = ~marked & ~np.isnan(values)
    sums = np.append(0, np.cumsum(values[ordinary]))
    # The rows of a run have the same number of ordinary rows above them.
    edges, run = np.unique(np.cumsum(ordinary)[rows], return_inverse=True)
    size = len(sums) - 1
    if not len(rows) or size < 2 or np.bincount(run).max() > _MOST_SUMMARY_ROWS:
        return False
    above, below = (np.append(0, edges[:-1]), edges), (edges, np.append(edges[1:], size))
    for low, high in (above, below) if edges[0] == 0 else (above,):
        total, count = (sums[high] - sums[low])[run], (high - low)[run]
        fits = _near(values[rows], total, _ROUNDING) | _near(values[rows], sums[-1], _ROUNDING)
        # One value amid the data is too often near the mean by chance.
        if (len(edges) > 1 or edges[0] == size) and count.max() >= _LEAST_ROWS:
            mean = total / np.maximum(count, 1)
            fits |= _near(values[rows], mean, _ROUNDING) & (np.ptp(values[ordinary]) > 0)
        if np.bincount(run, fits).all() and count.max() > 1:
            # The other rows of a run are other statistics, and not a group with one lucky value.
            others = values[rows[~fits]][:_MOST_SUMMARY_ROWS]
            odd = sum(not _statistics(values[ordinary], value) for value in others)
            return 2 * odd <= len(rows)
    return False


def _has_digit(text: pa.Array) -> np.ndarray:
    return mask(pc.match_substring_regex(text, r"\d"))


def _is_empty(text: pa.Array) -> np.ndarray:
    return pc.binary_length(text).to_numpy() == 0


def _named_totals(text: pa.Array) -> np.ndarray:
    """Which cells begin or end with a common word for a total, as "Pump 3 total" does."""
    cells = pc.unique(text.filter(pa.array(~_is_empty(text)))).to_pylist()
    ends = {cell: cell.split()[:1] + cell.split()[-1:] for cell in cells}
    named = [cell for cell, words in ends.items() if any(map(names_a_total, words))]
    return mask(pc.is_in(text, pa.array(named, type=text.type)))


def _looks(table: Table) -> Iterator[np.ndarray]:
    """Each set of rows that stands apart in a column: empty, words among numbers, or labelled."""
    size = len(table.frame)
    edge = np.unique(np.r_[: min(size, _EDGE_ROWS), max(0, size - _EDGE_ROWS) : size])
    for name in table.columns:
        column = table.frame[name]
        some = as_text(column.iloc[edge])
        for test in (_is_empty, lambda text: ~_has_digit(text), _named_totals):
            if 0 < test(some).sum() <= len(edge) * 2 / 3:
                yield test(as_text(column))


def _running_totals(values: np.ndarray) -> np.ndarray:
    """The rows that are exact sums of the rows since the last such row, if they end the table."""
    found, total, count, whole = [], 0.0, 0, 0.0
    for row, value in enumerate(values.tolist()):
        if value > 0 and count > 1 and abs(value - total) <= _EXACT * total:
            found.append(row)
            total, count = 0.0, 0
        elif found and row == len(values) - 1 and abs(value - whole) <= _EXACT * whole:
            found.append(row)
        elif count > _EDGE_ROWS:
            break
        else:
            total, count, whole = total + value, count + 1, whole + value
    closes = len(found) > 1 and found[-1] == len(values) - 1
    return np.array(found if closes else [], dtype=int)


def _plain_totals(values: np.ndarray) -> np.ndarray:
    """The rows that are totals by their numbers alone, with a mean that stands next to one."""
    values = np.nan_to_num(values, posinf=0)
    if len(rows := _running_totals(values)):
        return rows
    top = int(values.argmax())
    for beside in ([], [top - 1], [top + 1]):
        rows = np.array(sorted([top, *beside]))
        if rows[0] < 0 or rows[-1] >= len(values):
            continue
        block = values[: rows[0]] if rows[0] else values[rows[-1] + 1 :]
        if len(block) >= _LEAST_ROWS and _near(values[top], block.sum(), _EXACT):
            near = np.arange(max(0, top - 1), min(len(values), top + 2))
            near = near[(near >= rows[0]) & _near(values[near], block.mean(), _ROUNDING)]
            return np.union1d(rows, near) if rows[0] else rows
    return np.array([], dtype=int)


def _are_labelled(table: Table, rows: np.ndarray, names: Sequence[str]) -> bool:
    """Whether, in some other column, the rows have words that no other row has."""
    for text in (as_text(table.frame[name]) for name in table.columns if name not in names):
        own = text.take(rows)
        if not _has_digit(own).any() and mask(pc.is_in(text, own)).sum() == len(rows):
            return True
    return False


def without_totals(table: Table, names: Sequence[str], totals: str | None = None) -> Table:
    """The table without the rows that sum or average its other rows in one of these columns.

    Where only the numbers suggest it, the user is asked, and `totals` is the answer: "drop", or
    "keep" to look for none.
    """
    if totals is not None and one_of(option("totals"), totals, ("drop", "keep")) == "keep":
        return table
    columns = {name: peek_lengths(table, name) for name in names}
    found = np.zeros(len(table.frame), dtype=bool)
    looks, alone = list(_looks(table)), set(table.columns) <= set(names)
    for marked in looks:
        if any(_are_totals(np.where(found & ~marked, np.nan, v), marked) for v in columns.values()):
            found |= marked
    for name, values in columns.items():
        summary, kinds = _summary(values, found)
        if not len(summary) or not _are_labelled(table, summary, names):
            summary, kinds = summary[:0], set()
        # The least, the greatest, the count and the median are often at the foot by chance.
        telling = bool(kinds & {"mean", "spread"})
        apart = any(np.array_equal(np.flatnonzero(look), summary) for look in looks)
        if "sum" in kinds or (telling and apart):
            found[summary] = True
            continue
        rest = np.flatnonzero(~found)
        rows = rest[_plain_totals(values[rest])]
        if len(rows) and not (alone or _are_labelled(table, rows, names)):
            rows = rows[:0]
        if telling or (apart and len(summary) > 1):
            rows = np.union1d(rows, summary)
        if not len(rows):
            continue
        if totals is None:
            raise InputError(
                f"{table.ledger.place(*rows[:3])} may hold totals: in column {quoted(name)}, "
                f"{values[rows].max():g} is the sum or another summary of other rows. Leave such "
                f"rows out with {option('totals', 'drop')}, or keep them with "
                + option("totals", "keep"),
                fixes=[{"totals": "drop"}, {"totals": "keep"}],
            )
        found[rows] = True
    table.ledger.note("total", found, "of totals or means of other rows left out")
    return table.only(~found)
