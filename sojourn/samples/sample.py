"""Observations checked once and gathered into distinct rows. The numerics trust them."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sojourn.errors import InputError
from sojourn.laws.family import Array
from sojourn.notes import Note
from sojourn.samples.columns import Mask, amounts, check_order, checked_columns, numbers
from sojourn.samples.step import detect_step
from sojourn.units import length_in

#: Times this close, relatively, differ only by floating-point error and count as a tie.
TIE = 1e-9


@dataclass(frozen=True, eq=False)
class Sample:
    """Distinct observations, sorted by time, with their counts. Make one with `Sample.of`.

    A visit ended at `times` where `upper` equals it, was still running where `upper` is infinite,
    and otherwise ended within (times, upper]. It was seen only because it outlasted `entry`. With
    a recording `step`, a time t stands for (t − step/2, t + step/2].

    A `residual` visit was already running, at an unknown age, when the record opened. Its time is
    only the part that was seen.
    """

    times: Array
    upper: Array
    entry: Array
    counts: Array
    step: float = 0.0
    notes: tuple[Note, ...] = ()
    residual: Mask = field(default_factory=lambda: np.zeros(0, dtype=bool))

    def __post_init__(self) -> None:
        if self.residual.size != self.times.size:
            object.__setattr__(self, "residual", np.zeros(self.times.size, dtype=bool))

    def __setstate__(self, state: dict[str, Any]) -> None:
        # A pickle may lack the field `residual`.
        vars(self).update({"residual": np.zeros(state["times"].size, dtype=bool)} | state)

    @classmethod
    def of(
        cls,
        times: ArrayLike,
        *,
        censored: ArrayLike | None = None,
        upper: ArrayLike | None = None,
        entry: ArrayLike | None = None,
        weights: ArrayLike | None = None,
        residual: ArrayLike | None = None,
        resolution: Any = "auto",
        time_unit: str | None = None,
    ) -> "Sample":
        """Check observations, given as to `sojourn.fit`.

        `residual` is True for the visits whose start was not seen. Timedeltas are converted to
        `time_unit`.

        >>> sample = Sample.of([2, 5, 9], censored=[0, 0, 1], residual=[1, 0, 0])
        >>> sample.n_ended, sample.ordinary.n_ended
        (2.0, 1.0)
        """
        check_order(
            times=times,
            censored=censored,
            upper=upper,
            entry=entry,
            weights=weights,
            residual=residual,
        )
        start, end, since = checked_columns(times, censored, upper, entry, time_unit)
        unseen = checked_residual(residual, start, end, since)
        counts = np.ones(start.size) if weights is None else amounts("weights", weights, start.size)
        if not counts.any():
            raise InputError("there are no observations: times is empty or every weight is 0")
        blank = (end == np.inf) & (start == since)
        notes = (_blank_note(counts[blank].sum()),) if blank.any() else ()
        sample = cls.gathered(start, end, since, np.where(blank, 0, counts), residual=unseen)
        return replace(sample, step=_step(resolution, sample, time_unit), notes=notes)

    @classmethod
    def gathered(
        cls,
        times: Array,
        upper: Array,
        entry: Array,
        counts: Array,
        step: float = 0.0,
        residual: Mask | None = None,
    ) -> "Sample":
        """Sort trusted rows and add up the counts of equal ones."""
        residual = np.zeros(times.size, dtype=bool) if residual is None else residual
        order = np.flatnonzero(counts > 0)
        order = order[times[order].argsort()]
        times, upper, entry, counts = (column[order] for column in (times, upper, entry, counts))
        residual = residual[order]
        known = upper == times
        new = np.ones(times.size, dtype=bool)
        new[1:] = times[1:] > times[:-1] * (1 + TIE)
        if known.all() and not (entry.any() or residual.any()):
            times = times[new]
            counts = np.add.reduceat(counts, np.flatnonzero(new)) if new.size else counts
            return cls(times, times, np.zeros(times.size), counts, step)
        times = times[new][np.cumsum(new) - 1]
        rows = np.array([residual, np.minimum(entry, times), np.where(known, times, upper), times])
        order = np.lexsort(rows)
        rows = rows[:, order]
        new[1:] = (rows[:, 1:] != rows[:, :-1]).any(axis=0)
        flags, entry, upper, times = rows[:, new]
        counts = np.add.reduceat(counts[order], np.flatnonzero(new))
        return cls(times, upper, entry, counts, step, residual=flags > 0)

    @property
    def columns(self) -> tuple[Array, Array, Array, Array]:
        """times, upper, entry and counts."""
        return self.times, self.upper, self.entry, self.counts

    @cached_property
    def timed(self) -> Mask:
        """The rows whose whole length is known: seen to start, and to end at a recorded time."""
        return (self.upper == self.times) & ~self.residual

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
        return self.recounted(self.counts * keep)

    def recounted(self, counts: Array) -> "Sample":
        """The same rows with other counts, less those whose count is zero."""
        keep = counts > 0
        times, upper, entry, counts = (c[keep] for c in (*self.columns[:3], 1.0 * counts))
        residual = self.residual[keep]
        return replace(
            self, times=times, upper=upper, entry=entry, counts=counts, residual=residual
        )

    @property
    def ordinary(self) -> "Sample":
        """The visits that are not residual. There may be none."""
        return self.subset(~self.residual) if self.residual.any() else self

    def to_dict(self) -> dict[str, Any]:
        """The sample in JSON's types. A running visit's upper end is null."""
        return {
            "times": self.times.tolist(),
            "upper": [None if end == np.inf else end for end in self.upper.tolist()],
            "entry": self.entry.tolist(),
            "counts": self.counts.tolist(),
            "step": self.step,
            "notes": [Note.of(note).to_dict() for note in self.notes],
        } | ({"residual": self.residual.tolist()} if self.residual.any() else {})

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> "Sample":
        """The sample that `to_dict` described."""
        times, entry, counts = (np.array(stored[k], float) for k in ("times", "entry", "counts"))
        upper = np.array([np.inf if end is None else end for end in stored["upper"]], float)
        notes, residual = tuple(map(Note.of, stored["notes"])), stored.get("residual", [])
        if len({len(c) for c in (times, upper, entry, counts, residual or times)}) > 1:
            raise InputError("the columns of a stored sample differ in length")
        return cls(times, upper, entry, counts, stored["step"], notes, np.array(residual, bool))


def visits(count: float) -> str:
    """Such as "1 visit" or "2.5 visits": a count need not be whole."""
    return f"{count:g} visit{'' if round(count, 6) == 1 else 's'}"


def checked_residual(given: ArrayLike | None, times: Array, upper: Array, entry: Array) -> Mask:
    """The flags of visits whose start was not seen."""
    if given is None:
        return np.zeros(times.size, dtype=bool)
    flags = numbers("residual", given, times.size)
    interval = (upper > times) & (upper < np.inf)
    for wrong, reason in (
        ((flags != 0) & (flags != 1), "must be True or False"),
        ((flags == 1) & (entry > 0), "is True, but its entry says that the visit's age is known"),
        ((flags == 1) & interval, "is True, but such a visit cannot end within an interval"),
    ):
        if wrong.any():
            raise InputError(f"residual[{wrong.argmax()}] {reason}")
    return flags == 1


def _blank_note(count: float) -> Note:
    text = (
        f"Left out: {visits(count)} censored at the moment of being seen, so watched for no time."
    )
    return Note(text, "not_watched", round(count))


def _step(resolution: Any, sample: Sample, time_unit: str | None) -> float:
    if isinstance(resolution, str) and resolution == "auto":
        return detect_step(*sample.tallies())
    if time_unit and not isinstance(resolution, int | float | np.number):
        return length_in(resolution, time_unit, "resolution")
    if not (isinstance(resolution, int | float | np.number) and 0 <= resolution < np.inf):
        raise InputError(
            f'resolution is {resolution!r}; give "auto", the recording step, or 0 for exact times'
        )
    return float(resolution)
