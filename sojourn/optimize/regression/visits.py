"""Visits with covariates, and the blocks of rows in which the likelihood reads them.

A visit's likelihood is a ratio of two sums over components. Above is weight × the chance of what
was recorded. Below is weight × the chance of being seen at all: one for most visits, the survival
at entry for a late one, and the mean for one that was already running when the record opened.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, Literal, NamedTuple

import numpy as np

from sojourn.laws.family import Array
from sojourn.optimize.newton import Index
from sojourn.samples.columns import Mask

Kind = Literal["exact", "outlasted", "interval", "integrated", "certain"]

# A rounded time counts as exact while its interval in ln t is under this share of the standard
# deviation of ln t. The error is then about 1e-4 a visit in a narrow component, and averages out.
_FINE = 0.01
# Rows in a block, which bounds the memory that one evaluation needs.
_MOST_ROWS = 4000


class Block(NamedTuple):
    """Rows of one kind, all above or all `below` the line. `edges` are logs of times."""

    kind: Kind
    below: bool
    rows: Index
    edges: Array
    design: Array
    #: Negative below the line.
    counts: Array
    #: The component that each row is known to come from, or −1; None if that is never known.
    outcome: Index | None


@dataclass(frozen=True, eq=False)
class Visits:
    """The columns of a `Sample` in the order given, with a design as (terms, visits)."""

    times: Array
    upper: Array
    entry: Array
    counts: Array
    residual: Mask
    #: The component that each visit is known to come from, or −1.
    outcome: Index
    design: Array
    step: float

    COLUMNS: ClassVar = ("times", "upper", "entry", "counts", "residual", "outcome", "design")

    @classmethod
    def untimed(cls, outcome: Index, design: Array) -> "Visits":
        """Visits of which only the outcome is known."""
        zeros = np.zeros(outcome.size)
        return cls(zeros, zeros + np.inf, zeros, zeros + 1, zeros > 0, outcome, design, 0.0)

    def subset(self, rows: Any) -> "Visits":
        return replace(self, **{name: getattr(self, name)[..., rows] for name in self.COLUMNS})

    @cached_property
    def ended(self) -> Mask:
        return self.upper < np.inf

    @cached_property
    def timed(self) -> Mask:
        return (self.upper == self.times) & ~self.residual

    @cached_property
    def bounds(self) -> tuple[Array, Array]:
        """The interval (low, high] that each row stands for."""
        half = self.step / 2 * self.timed
        return np.maximum(self.times - half, self.entry), self.upper + half

    @cached_property
    def log_times(self) -> Array:
        """Roughly ln t of each visit, for starts."""
        low, high = self.bounds
        middle = np.where(self.ended, (low + high) / 2, low)
        return np.log(np.maximum(middle, middle[middle > 0].min(initial=1.0)))

    @cached_property
    def sd(self) -> float:
        """The standard deviation of ln t."""
        mean = np.average(self.log_times, weights=self.counts)
        return float(np.sqrt(np.average((self.log_times - mean) ** 2, weights=self.counts)))

    @cached_property
    def _exact(self) -> Mask:
        if not self.step:
            return self.timed
        return self.timed & (self.step <= _FINE * min(self.sd, 1.0) * self.times)

    @cached_property
    def offsets(self) -> Array:
        """What turns each visit's term into its log-likelihood in the convention of `Fit`."""
        return -np.log(np.where(self._exact, self.times, np.where(self.timed, self.step, 1.0)))

    def _blocks(self, kind: Kind, below: bool, chosen: Mask, *edges: Array) -> Iterator[Block]:
        known, places = not below and (self.outcome >= 0).any(), np.flatnonzero(chosen)
        for start in range(0, places.size, _MOST_ROWS):
            rows = places[start : start + _MOST_ROWS]
            with np.errstate(divide="ignore"):
                logs = np.log([edge[rows] for edge in edges])
            counts = self.counts[rows] * (-1 if below else 1)
            outcome = self.outcome[rows] if known else None
            yield Block(kind, below, rows, logs, self.design.take(rows, axis=1), counts, outcome)

    @cached_property
    def blocks(self) -> list[Block]:
        whole, caught, late = ~self.residual, self.residual, self.entry > 0
        outlasted = self.ended == caught
        return [
            *self._blocks("exact", False, self._exact, self.times),
            *self._blocks("interval", False, whole & self.ended & ~self._exact, *self.bounds),
            *self._blocks("outlasted", False, outlasted & (self.times > 0), self.times),
            *self._blocks("certain", False, outlasted & (self.times == 0)),
            *self._blocks("integrated", False, caught & ~self.ended, self.times),
            *self._blocks("certain", True, whole & ~late),
            *self._blocks("outlasted", True, late, self.entry),
            *self._blocks("integrated", True, caught, self.entry),
        ]
