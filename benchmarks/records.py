"""Simulated fleets as their records really come: opened mid-visit, unlike, bursty or retiring."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

MEAN_UP, MEAN_DOWN = 400.0, 20.0
KINDS = ("alike", "unlike", "bursty", "retiring")
# The standard deviation of the logarithm of a unit's mean time up, among unlike units.
UNLIKE = 0.7
# A bursty unit has sound and troubled spells of 5 cycles on average, with these mean times up.
SPELLS, SPELL_LENGTH = np.array([1.8, 0.2]), 5


class Fleet(NamedTuple):
    """`cycles` is the length of the record in mean cycles; `tail` is "light" or "heavy"."""

    units: int
    cycles: int
    kind: str
    tail: str


def _repairs(tail: str, shape: tuple[int, int], rng: np.random.Generator) -> np.ndarray:
    if tail == "light":
        return rng.gamma(2, MEAN_DOWN / 2, shape)
    return MEAN_DOWN * rng.lognormal(-(1.25**2) / 2, 1.25, shape)


def _share_down(scale: np.ndarray) -> np.ndarray:
    return MEAN_DOWN / (MEAN_DOWN + MEAN_UP * scale)


def simulate(fleet: Fleet, rng: np.random.Generator) -> tuple[pd.DataFrame, float, float]:
    """The record, and the true share of time down of these units and of a fleet of their kind.

    Units have run for 20 cycles or so when the record opens, so each first visit is cut.
    """
    cycle, spread = MEAN_UP + MEAN_DOWN, UNLIKE * (fleet.kind == "unlike")
    scale = rng.lognormal(0, spread, fleet.units)
    watch = np.full(fleet.units, fleet.cycles * cycle)
    if fleet.kind == "retiring":
        watch *= np.where(rng.random(fleet.units) < 0.5, rng.uniform(0.1, 1, fleet.units), 1)
    opens = cycle * scale * rng.uniform(15, 25, fleet.units)
    shape = fleet.units, int(100 + 2 * fleet.cycles / min(scale.min(), 1))
    up = rng.weibull(1.5, shape) * MEAN_UP / special.gamma(1 + 1 / 1.5) * scale[:, None]
    if fleet.kind == "bursty":
        changes = np.cumsum(rng.random(shape) < 1 / SPELL_LENGTH, axis=1)
        up *= SPELLS[(changes + rng.integers(2, size=(fleet.units, 1))) % 2]
    lengths = np.stack([up, _repairs(fleet.tail, shape, rng)], axis=2).reshape(fleet.units, -1)
    ends = lengths.cumsum(axis=1) - opens[:, None]
    starts = np.column_stack([-opens, ends[:, :-1]])
    unit, place = np.nonzero((ends > 0) & (starts < watch[:, None]))
    record = pd.DataFrame(
        {
            "unit": unit,
            "state": np.where(place % 2, "down", "up"),
            "start": np.maximum(starts[unit, place], 0),
            "end": np.minimum(ends[unit, place], watch[unit]),
            "censored": ends[unit, place] > watch[unit],
        }
    )
    nodes, weights = np.polynomial.hermite_e.hermegauss(41)
    of_kind = weights @ _share_down(np.exp(spread * nodes)) / weights.sum()
    return record, float(np.average(_share_down(scale), weights=watch)), float(of_kind)
