"""A sample as the likelihood of a lifetime model reads it: blocks of rows of one kind each."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np

from sojourn.laws.family import Array
from sojourn.samples.causes import causes_of, parts_of
from sojourn.samples.columns import Mask
from sojourn.samples.sample import Sample

# A rounded time counts as exact while its step is under this share of the scale on which the
# density changes. Differences of so narrow an interval's probability would be mostly rounding.
_FINE = 1e-3
# A recorded cause's share of an interval wider than this in ln t is summed over so many pieces.
_WIDE, _PIECES = 0.05, 32
# Rows in a block, which bounds the memory that one evaluation needs.
_MOST_ROWS = 1000
# The search begins on about so many rows of each kind.
_COARSE_ROWS = 80


@dataclass(frozen=True, eq=False)
class Block:
    """Exact ends, times that were outlasted, or intervals that hold an end.

    `edges` is (1, rows), or for intervals (2 or more, rows). A late entry is a time that was
    outlasted, with a negative count. `cause` is the place of the component that ended these rows.
    """

    kind: Literal["exact", "outlasted", "interval"]
    edges: Array
    counts: Array
    cause: int | None = None

    @cached_property
    def log_edges(self) -> Array:
        return np.log(self.edges)

    def pieces(self) -> Iterator["Block"]:
        for start in range(0, self.counts.size, _MOST_ROWS):
            rows = slice(start, start + _MOST_ROWS)
            yield replace(self, edges=self.edges[:, rows], counts=self.counts[rows])

    def coarse(self) -> "Block":
        """Neighbouring rows averaged. The first and last stay alone, as shapes hang on them."""
        size = self.counts.size
        if size <= 1.5 * _COARSE_ROWS:
            return self
        cuts = size * np.sin(np.linspace(0, np.pi / 2, _COARSE_ROWS, endpoint=False)) ** 2
        first = np.unique([1, size - 1, *cuts.astype(int)])
        counts = np.add.reduceat(self.counts, first)
        edges = np.add.reduceat(self.edges * self.counts, first, axis=1) / counts
        return replace(self, edges=edges, counts=counts)


def _divided(low: Array, high: Array) -> Array:
    """The edges of pieces that are equal in ln t, or that shrink towards an edge at zero."""
    along = np.linspace(0, 1, _PIECES + 1)[:, None]
    return np.where(low > 0, low * (high / low) ** along, high * along**4)


def _blocks(part: Sample, cause: int | None, exact: Mask) -> Iterator[Block]:
    low, high = part.bounds()
    spans = ~exact & ~part.running
    yield Block("exact", part.times[None, exact], part.counts[exact], cause)
    yield Block("outlasted", part.times[None, part.running], part.counts[part.running])
    if cause is not None and (wide := spans & (high > low * np.exp(_WIDE))).any():
        yield Block("interval", _divided(low[wide], high[wide]), part.counts[wide], cause)
        spans &= ~wide
    yield Block("interval", np.array([low[spans], high[spans]]), part.counts[spans], cause)


@dataclass(frozen=True, eq=False)
class Observations:
    """The blocks of one sample. `offset` turns their sum into the log-likelihood of `Fit`."""

    blocks: tuple[Block, ...]
    offset: float
    #: The latest time at which the first visit can have ended, which no shift may reach.
    first: float
    #: The standard deviation of ln t among the ends.
    sd: float

    @classmethod
    def of(cls, sample: Sample, *, shift: bool) -> "Observations":
        ended = ~sample.running
        low, high = (edge[ended] for edge in sample.bounds())
        middle, share = (low + high) / 2, sample.counts[ended] / sample.n_ended
        y, first = np.log(middle), float(high.min())
        sd = float(np.sqrt(share @ (y - share @ y) ** 2))
        blocks, offset, causes = list[Block](), 0.0, causes_of(sample)
        for name, part in parts_of(sample).items():
            scale = np.minimum(part.times - first * shift, part.times * sd)
            exact = part.timed & (part.step <= _FINE * np.maximum(scale, 0.0))
            if part.step:
                offset -= np.log(part.step) * part.counts[part.timed & ~exact].sum()
            blocks += _blocks(part, None if name is None else causes.index(name), exact)
        if (late := sample.entry > 0).any():
            entries, place = np.unique(sample.entry[late], return_inverse=True)
            counts = np.bincount(place, sample.counts[late]).astype(float)
            blocks.append(Block("outlasted", entries[None], -counts))
        return cls(tuple(block for block in blocks if block.counts.size), offset, first, sd)

    @cached_property
    def pieces(self) -> list[Block]:
        """The same rows in blocks of a bounded size."""
        return [piece for block in self.blocks for piece in block.pieces()]

    @cached_property
    def coarse(self) -> "Observations":
        """A small stand-in, or these observations themselves if they are as few."""
        blocks = tuple(block.coarse() for block in self.blocks)
        return self if blocks == self.blocks else replace(self, blocks=blocks)

    @cached_property
    def ends(self) -> tuple[Array, Array, Array]:
        """Roughly when visits ended, in order: the times, their counts, and causes or −1."""
        columns = [
            [
                (block.edges[0] + block.edges[-1]) / 2,
                block.counts,
                np.full(block.counts.size, -1 if block.cause is None else block.cause),
            ]
            for block in self.blocks
            if block.kind != "outlasted"
        ]
        joined = np.concatenate(columns, axis=1)
        return tuple(joined[:, joined[0].argsort()])

    @cached_property
    def running(self) -> tuple[Array, Array]:
        """The times and counts of the visits that had not ended."""
        own = [b for b in self.blocks if b.kind == "outlasted" and b.counts[0] > 0]
        return (own[0].edges[0], own[0].counts) if own else (np.empty(0), np.empty(0))
