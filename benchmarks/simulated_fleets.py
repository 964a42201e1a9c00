"""Logs of simulated fleets for the benchmarks of `fit_fleet`. The records open mid-visit."""

import numpy as np
import pandas as pd

import sojourn

MEAN_UP, MEAN_REPAIR = 100.0, 5.0
# Long enough for a unit to forget how it began.
_WARM_UP = 30 * MEAN_UP
#: The ways for a unit's times up to follow one another.
PATTERNS = ("independent", "runs", "long runs", "episodes", "wandering", "aftershocks")


def _up_times(pattern: str, size: int, rng: np.random.Generator) -> np.ndarray:
    """Successive times up, with a mean of 1."""
    times = rng.exponential(size=size)
    if pattern in ("runs", "long runs"):
        # A sound or a troubled condition, which lasts for 10 or 30 visits on average.
        changes = rng.random(size) < (1 / 10 if pattern == "runs" else 1 / 30)
        troubled = (np.cumsum(changes) + rng.integers(2)) % 2
        return times * np.where(troubled, 0.1, 1.9)
    if pattern == "episodes":
        # About 15 ordinary visits, and then about 8 that are twenty times shorter.
        lengths = rng.geometric(np.resize([1 / 15, 1 / 8], size))
        return times * np.repeat(np.resize([1, 0.05], size), lengths)[:size] * 23 / 15.4
    if pattern == "wandering":
        from scipy.signal import lfilter

        return times * np.exp(lfilter([0.19**0.5], [1, -0.9], rng.normal(size=size)) - 0.5)
    if pattern == "aftershocks":
        # One failure in ten is followed by twenty more in quick succession.
        lengths = np.where(rng.random(size) < 0.1, 21, 1)
        first = np.zeros(lengths.sum(), bool)
        first[np.cumsum(lengths) - lengths] = True
        return times * np.where(first[:size], 1, 0.02) * 3 / 1.04
    return times


def fleet_log(
    scales: np.ndarray,
    cycles: float,
    rng: np.random.Generator,
    *,
    pattern: str = "independent",
    sigma: float = 0.8,
) -> sojourn.Log:
    """A unit for each row of `scales`, which multiplies its times up and in repair.

    Repairs are log-normal with this `sigma`. Each unit is watched for `cycles` usual cycles.
    """
    window, frames = cycles * (MEAN_UP + MEAN_REPAIR), []
    for unit, (up, repair) in enumerate(scales):
        opens = _WARM_UP * max(up, 1) * rng.uniform(1, 2)
        size = int(3 * (opens + window) / (MEAN_UP * up)) + 200
        times = np.empty(2 * size)
        times[::2] = MEAN_UP * up * _up_times(pattern, size, rng)
        times[1::2] = MEAN_REPAIR * repair * rng.lognormal(-(sigma**2) / 2, sigma, size)
        ends = np.cumsum(times) - opens
        seen = np.flatnonzero((ends > 0) & (ends - times < window))
        starts, ends = (ends - times)[seen], ends[seen]
        frames.append([np.full(seen.size, unit), seen % 2, starts, ends])
    unit, down, starts, ends = map(np.concatenate, zip(*frames, strict=True))
    states, ended = np.array(["up", "repair"], object), ends <= window
    visits = {
        "unit": np.char.zfill(unit.astype(str), 4).astype(object),
        "state": states[down],
        "next_state": np.where(ended, states[1 - down], None),
        "start": starts.clip(0),
        "duration": ends.clip(max=window) - starts.clip(0),
        "censored": ~ended | (starts < 0),
        "ended": ended,
        "elapsed": np.where(starts < 0, np.nan, 0.0),
    }
    return sojourn.Log(pd.DataFrame(visits))


def true_share_down(scales: np.ndarray) -> np.ndarray:
    """Each unit's long-run share of time down."""
    up, repair = (scales * [MEAN_UP, MEAN_REPAIR]).T
    return repair / (up + repair)
