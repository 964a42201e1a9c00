"""Spells: stretches of time that a unit spends in a state, as parallel arrays."""

from dataclasses import dataclass, fields

import numpy as np

UNSTATED = -1
UNKNOWN = -2


@dataclass
class Spells:
    """Rows on their way to becoming visits. Times are in ticks.

    `length` is kept beside `start` and `end` so that a duration given in the file comes out
    exactly as it went in. `target` is the next state if the file states it, `UNSTATED` if it is
    whatever follows, and `UNKNOWN` if what follows was left out. `row` is the position in the
    table, or -1 for a spell that fills a gap.
    """

    unit: np.ndarray
    state: np.ndarray
    target: np.ndarray
    start: np.ndarray
    end: np.ndarray
    length: np.ndarray
    ended: np.ndarray
    elapsed: np.ndarray
    row: np.ndarray

    def __len__(self) -> int:
        return len(self.row)

    def __getitem__(self, which: np.ndarray) -> "Spells":
        if which.dtype == bool and which.all():
            return self
        at = np.flatnonzero(which) if which.dtype == bool else which
        return Spells(*(getattr(self, part.name).take(at) for part in fields(self)))

    def joined(self, other: "Spells") -> "Spells":
        names = [part.name for part in fields(self)]
        return Spells(*(np.append(getattr(self, name), getattr(other, name)) for name in names))

    def is_first(self) -> np.ndarray:
        """Which spells are the first of their unit."""
        return np.append(True, self.unit[1:] != self.unit[:-1])[: len(self)]

    def is_last(self) -> np.ndarray:
        """Which spells are the last of their unit."""
        return np.append(self.unit[1:] != self.unit[:-1], True)[: len(self)]

    def next_start(self) -> np.ndarray:
        """The start of the unit's next spell, or NaN."""
        following = np.roll(self.start, -1)
        following[self.is_last()] = np.nan
        return following

    def move_end(self, which: np.ndarray, end: np.ndarray | float) -> None:
        self.end[which] = end
        self.length[which] = difference(self.end[which], self.start[which])


def difference(end: np.ndarray, start: np.ndarray) -> np.ndarray:
    """`end - start`, free of the noise that turns 10.3 - 10.1 into 0.2000000000000011."""
    length = end - start
    at = np.flatnonzero(length != np.rint(length))
    rounded, size = np.round(length[at], 6), np.maximum(np.abs(end[at]), np.abs(start[at]))
    noise = (np.abs(rounded - length[at]) <= 2 * np.spacing(size)) & (rounded > 0)
    length[at[noise]] = rounded[noise]
    return length


def in_order(unit: np.ndarray, start: np.ndarray) -> bool:
    """Whether these are in order by unit and then by start."""
    same_unit = unit[1:] == unit[:-1]
    return bool(((unit[1:] > unit[:-1]) | (same_unit & (start[1:] >= start[:-1]))).all())


def by_unit_and_start(unit: np.ndarray, start: np.ndarray) -> np.ndarray:
    """The stable order by unit and then by start."""
    if len(unit) and unit.min() >= 0 and np.isfinite(start).all():
        # Sorting one word that holds the unit, a rounded start and the position is several times
        # as fast as finding an order. The rounding seldom ties two starts of a unit.
        row_bits = len(unit).bit_length()
        time_bits = min(52, 62 - row_bits - int(unit.max()).bit_length())
        scale = (2.0**time_bits - 2) / (np.ptp(start) or 1)
        keys = ((start - start.min()) * scale).astype(np.int64)
        keys += unit.astype(np.int64) << time_bits
        order = np.sort((keys << row_bits) + np.arange(len(unit))) & (2**row_bits - 1)
        if in_order(unit.take(order), start.take(order)):
            return order
    # NumPy sorts 16-bit keys in linear time.
    key = unit.astype(np.uint16) if unit.max(initial=0) < 2**16 else unit
    order = np.argsort(start, kind="stable")
    return order[np.argsort(key[order], kind="stable")]
