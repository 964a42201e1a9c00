"""Observations checked once and gathered into distinct rows. The numerics trust them."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sojourn.errors import InputError
from sojourn.laws.family import Array
from sojourn.samples.columns import Mask, amounts, check_order, checked_columns
from sojourn.samples.step import detect_step

# Times this close, relatively, differ only by floating-point error and count as a tie.
_TIE = 1e-9


@dataclass(frozen=True, eq=False)
class Sample:
    """Distinct observations, sorted by time, with their counts. Make one with `Sample.of`.

    A visit ended at `times` where `upper` equals it, was still running where `upper` is infinite,
    and otherwise ended within (times, upper]. It was seen only because it outlasted `entry`. With
    a recording `step`, a time t stands for (t − step/2, t + step/2].
    """

    times: Array
    upper: Array
    entry: Array
    counts: Array
    step: float = 0.0
    notes: tuple[str, ...] = ()

    @classmethod
    def of(
        cls,
        times: ArrayLike,
        *,
        censored: ArrayLike | None = None,
        upper: ArrayLike | None = None,
        entry: ArrayLike | None = None,
        weights: ArrayLike | None = None,
        resolution: float | str = "auto",
    ) -> "Sample":
        """Check observations, given as to `sojourn.fit`."""
        check_order(times=times, censored=censored, upper=upper, entry=entry, weights=weights)
        start, end, since = checked_columns(times, censored, upper, entry)
        counts = np.ones(start.size) if weights is None else amounts("weights", weights, start.size)
        if not counts.any():
            raise InputError("there are no observations: times is empty or every weight is 0")
        blank = (end == np.inf) & (start == since)
        notes = []
        if blank.any():
            n = counts[blank].sum()
            notes.append(
                f"Left out, as saying nothing about the law: {n:g} visit{'s' * bool(n != 1)} "
                "censored at the moment of being seen."
            )
        sample = cls.gathered(start, end, since, np.where(blank, 0, counts))
        return cls(*sample.columns, _step(resolution, sample), tuple(notes))

    @classmethod
    def gathered(
        cls, times: Array, upper: Array, entry: Array, counts: Array, step: float = 0.0
    ) -> "Sample":
        """Sort trusted rows and add up the counts of equal ones."""
        if not counts.all():
            times, upper, entry, counts = (c[counts > 0] for c in (times, upper, entry, counts))
        reach = upper - times
        plain = not (reach.any() or entry.any())
        order = times.argsort()
        times = times[order]
        new = np.ones(times.size, dtype=bool)
        new[1:] = times[1:] > times[:-1] * (1 + _TIE)
        if plain:
            times = times[new]
            counts = np.add.reduceat(counts[order], np.flatnonzero(new)) if new.size else counts
            return cls(times, times, np.zeros(times.size), counts, step)
        times = times[new][np.cumsum(new) - 1]
        upper = np.where(reach[order] == 0, times, upper[order])
        rows = np.array([np.minimum(entry[order], times), upper, times])
        again = np.lexsort(rows)
        rows = rows[:, again]
        new[1:] = (rows[:, 1:] != rows[:, :-1]).any(axis=0)
        entry, upper, times = rows[:, new]
        return cls(
            times, upper, entry, np.add.reduceat(counts[order[again]], np.flatnonzero(new)), step
        )

    @property
    def columns(self) -> tuple[Array, Array, Array, Array]:
        """times, upper, entry and counts."""
        return self.times, self.upper, self.entry, self.counts

    @cached_property
    def timed(self) -> Mask:
        """The rows that ended at a recorded time."""
        return self.upper == self.times

    @cached_property
    def running(self) -> Mask:
        """The right-censored rows."""
        return self.upper == np.inf

    @cached_property
    def size(self) -> float:
        """The number of visits."""
        return float(self.counts.sum())

    @cached_property
    def n_ended(self) -> float:
        """The number of visits that are not right-censored."""
        return float(self.counts[~self.running].sum())

    @property
    def longest(self) -> float:
        """The longest finite time that any row mentions."""
        return float(np.where(self.running, self.times, self.upper).max())

    def bounds(self) -> tuple[Array, Array]:
        """The ends of the interval (low, high] that each row stands for; equal for exact times."""
        half = self.step / 2 * self.timed
        return np.maximum(self.times - half, self.entry), self.upper + half

    def tallies(self) -> tuple[Array, Array]:
        """The distinct recorded times of ended visits, and how many visits have each."""
        times, counts = self.times[self.timed], self.counts[self.timed]
        if not self.entry.any():
            return times, counts
        values, position = np.unique(times, return_inverse=True)
        return values, np.bincount(position, counts).astype(float)

    def subset(self, keep: Mask) -> "Sample":
        """The chosen rows."""
        times, upper, entry, counts = (column[keep] for column in self.columns)
        return replace(self, times=times, upper=upper, entry=entry, counts=counts)

    def to_dict(self) -> dict[str, Any]:
        """The sample in JSON's types. A running visit's upper end is null."""
        return {
            "times": self.times.tolist(),
            "upper": [None if end == np.inf else end for end in self.upper.tolist()],
            "entry": self.entry.tolist(),
            "counts": self.counts.tolist(),
            "step": self.step,
            "notes": list(self.notes),
        }

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> "Sample":
        """The sample that `to_dict` described."""
        times, entry, counts = (np.array(stored[k], float) for k in ("times", "entry", "counts"))
        upper = np.array([np.inf if end is None else end for end in stored["upper"]], float)
        return cls(times, upper, entry, counts, stored["step"], tuple(stored["notes"]))


def _step(resolution: float | str, sample: Sample) -> float:
    if isinstance(resolution, str) and resolution == "auto":
        return detect_step(sample.tallies()[0])
    if not (isinstance(resolution, int | float | np.number) and 0 <= resolution < np.inf):
        raise InputError(
            f'resolution is {resolution!r}; give "auto", the recording step, or 0 for exact times'
        )
    return float(resolution)
