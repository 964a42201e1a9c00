"""Observations checked once and gathered into distinct rows. The numerics trust them."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sojourn.errors import InputError
from sojourn.fitting.step import detect_step
from sojourn.laws.family import Array

Mask = NDArray[np.bool_]

# Times this close, relatively, differ only by floating-point error and count as a tie.
_TIE = 1e-9


def _numbers(name: str, given: Any, size: int | None = None) -> Array:
    """A one-dimensional array of floats; a single number stands for all rows."""
    try:
        raw = np.asarray(given)
    except ValueError as error:
        raise InputError(
            f"{name} must be one-dimensional, but its items differ in shape"
        ) from error
    if raw.dtype.kind in "mMc":
        raise InputError(
            f"{name} holds {raw.dtype} values; give plain numbers, "
            "for example durations / pandas.Timedelta(hours=1)"
        )
    if raw.ndim == 0 and size is not None:
        raw = np.full(size, raw)
    if raw.ndim != 1:
        raise InputError(f"{name} must be one-dimensional, but its shape is {raw.shape}")
    if size is not None and raw.size != size:
        raise InputError(f"{name} has {raw.size} values, but times has {size}")
    if np.ma.is_masked(given):
        raise InputError(f"{name}[{np.ma.getmaskarray(given).argmax()}] is masked; leave it out")
    try:
        return np.asarray(raw, dtype=float)
    except (TypeError, ValueError):
        for position, value in enumerate(raw.tolist()):
            try:
                float(value)
            except (TypeError, ValueError):
                raise InputError(f"{name}[{position}] is {value!r}, not a number") from None
        raise


def _require(good: Mask, name: str, values: Array, rule: str) -> None:
    if not good.all():
        position, others = int(good.argmin()), np.count_nonzero(~good) - 1
        more = f" ({others} more like it)" if others else ""
        raise InputError(f"{name}[{position}] is {values[position]:g}{more}; {rule}")


def _amounts(name: str, given: Any, size: int | None = None) -> Array:
    values = _numbers(name, given, size)
    _require(np.isfinite(values) & (values >= 0), name, values, "it must be finite and at least 0")
    return values


def _check_order(**columns: Any) -> None:
    """Columns pair by position, so Series of the same rows in another order would pair wrongly."""
    series = [(name, c.index) for name, c in columns.items() if hasattr(c, "iloc")]
    for name, index in series[1:]:
        first, own = series[0]
        if len(own) == len(index) and not own.equals(index) and own.isin(index).all():
            raise InputError(
                f"{first} and {name} have the same index in a different order; sort them alike, "
                "or pass arrays to pair them by position"
            )


def checked_columns(
    times: ArrayLike,
    censored: ArrayLike | None = None,
    upper: ArrayLike | None = None,
    entry: ArrayLike | None = None,
) -> tuple[Array, Array, Array]:
    """Times, upper ends and entries in the order given. An open visit's upper end is infinite."""
    start = _amounts("times", times)
    end = start
    if upper is not None:
        given = _numbers("upper", upper, start.size)
        end = np.where(np.isnan(given), start, given)
        _require(end >= start, "upper", given, "it must not be below the time in the same row")
    if censored is not None:
        flags = _numbers("censored", censored, start.size)
        _require((flags == 0) | (flags == 1), "censored", flags, "it must be True or False")
        closed = (flags == 1) & (end > start) & np.isfinite(end)
        _require(~closed, "upper", end, "but that row is censored, so it has no upper end")
        end = np.where(flags == 1, np.inf, end)
    if entry is None:
        return start, end, np.zeros(start.size)
    since = _amounts("entry", entry, start.size)
    seen = (since <= start) | ((start == 0) & (since < end))
    _require(seen, "entry", since, "it must not be after the time in the same row")
    return np.maximum(start, since), end, since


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
        _check_order(times=times, censored=censored, upper=upper, entry=entry, weights=weights)
        start, end, since = checked_columns(times, censored, upper, entry)
        counts = (
            np.ones(start.size) if weights is None else _amounts("weights", weights, start.size)
        )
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
