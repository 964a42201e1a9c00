"""One sequence of durations or many, checked once and laid end to end."""

from collections.abc import Mapping, Sized
from dataclasses import dataclass
from typing import Any

import numpy as np

from sojourn.errors import InputError
from sojourn.laws.family import Array
from sojourn.notes import counted, quoted
from sojourn.optimize.newton import Index
from sojourn.samples.columns import check_order, checked_columns


def _is_sequence(item: Any) -> bool:
    return isinstance(item, Sized) and not isinstance(item, str) and getattr(item, "ndim", 1) > 0


def _named(given: Any) -> dict[Any, Any] | None:
    """The sequences by name or by position; None if only one was given, by itself."""
    if isinstance(given, Mapping):
        return dict(given)
    if hasattr(given, "ngroups"):
        return dict(iter(given))
    shape = getattr(given, "shape", ())
    if hasattr(given, "columns") or shape[1:] == (1,) or not _is_sequence(given):
        return None
    return dict(enumerate(given)) if _is_sequence(next(iter(given), None)) else None


def _column(given: Any) -> Any:
    return given[:, 0] if isinstance(given, np.ndarray) and given.shape[1:] == (1,) else given


def _checked(times: Any, censored: Any, upper: Any, time_unit: str | None) -> tuple[Array, Array]:
    check_order(times=times, censored=censored, upper=upper)
    return checked_columns(_column(times), _column(censored), _column(upper), None, time_unit)[:2]


@dataclass(frozen=True, eq=False)
class Sequences:
    """Visits that ended at `times`, or within (times, upper]; a running one has no upper end."""

    times: Array
    upper: Array
    #: The number of visits in each sequence; None for one that was given by itself.
    lengths: list[int] | None

    @classmethod
    def of(cls, sequences: Any, censored: Any, upper: Any, time_unit: str | None) -> "Sequences":
        """Check what was given to `fit_hidden`."""
        if hasattr(sequences, "__next__"):
            sequences = list(sequences)
        if len(getattr(sequences, "columns", ())) > 1:
            raise InputError(
                "sequences is a table with several columns; give its durations by unit, as in "
                'table.groupby("unit")["time"]'
            )
        if (named := _named(sequences)) is None:
            result = cls(*_checked(sequences, censored, upper, time_unit), None)
        else:
            flags, ends = (
                _beside(named, name, given)
                for name, given in (("censored", censored), ("upper", upper))
            )
            columns = [(np.empty(0), np.empty(0))]
            for name, times in named.items():
                try:
                    columns.append(_checked(times, flags[name], ends[name], time_unit))
                except InputError as error:
                    raise InputError(f"in sequence {quoted(name)}, {error}") from None
            start, end = map(np.concatenate, zip(*columns, strict=True))
            result = cls(start, end, [times.size for times, _ in columns[1:]])
        if not result.times.size:
            raise InputError("sequences is empty; give the durations in the order they came")
        return result

    @property
    def firsts(self) -> Index:
        """Where each sequence that has any visit begins."""
        lengths = np.array(self.lengths or [self.times.size])
        return (lengths.cumsum() - lengths)[lengths > 0]

    def split(self, values: np.ndarray) -> Any:
        """A value for each visit, in the shape in which the durations were given."""
        return values if self.lengths is None else np.split(values, np.cumsum(self.lengths)[:-1])


def _beside(named: dict[Any, Any], name: str, given: Any) -> dict[Any, Any]:
    """Another column of each sequence."""
    if given is None:
        return dict.fromkeys(named)
    own = _named(given)
    if own is not None and own.keys() == named.keys():
        return own
    if own is not None and list(own) == list(range(len(named))):
        return dict(zip(named, own.values(), strict=True))
    raise InputError(
        f"{name} must hold the same {counted(len(named), 'sequence')} as the durations, in the "
        "same form"
    )
