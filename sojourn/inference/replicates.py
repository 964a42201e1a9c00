"""New samples from a fitted law, recorded the way the real one was."""

import numpy as np

from sojourn.laws import Mixture
from sojourn.laws.family import Array
from sojourn.samples.columns import Mask
from sojourn.samples.sample import Sample
from sojourn.samples.step import rounded_like


def _censoring_times(times: Array, running: Mask, draws: int, rng: np.random.Generator) -> Array:
    """When each visit would have been cut: as seen if it was, or else later than its own end.

    The unseen times come from the Kaplan-Meier estimate of the censoring, which is the conditional
    bootstrap of Davison and Hinkley. `times` are sorted, ended before running among equals.
    """
    if not running.any():
        return np.full((draws, times.size), np.inf)
    uncut = np.cumprod(1 - running / np.arange(times.size, 0, -1))
    later = np.searchsorted(-uncut, -uncut * rng.random((draws, times.size)))
    return np.where(running, times, np.append(times, np.inf)[later])


def _inspected(sample: Sample, drawn: Array, rng: np.random.Generator) -> tuple[Array, Array]:
    """The times and upper ends that the real visit nearest to each draw would have recorded.

    Intervals that never overlap are one schedule of inspections, and are kept. Otherwise
    inspections are taken to repeat at the width of that visit's interval.
    """
    ended = ~sample.running
    low, width = sample.times[ended], (sample.upper - sample.times)[ended]
    copies = np.ceil(sample.counts[ended]).astype(int) if width.any() else 1
    low, width = np.repeat(low, copies), np.repeat(width, copies)
    rounded = rounded_like(drawn, sample.times[sample.timed], sample.step) if sample.step else drawn
    if not width.any():
        return rounded, rounded
    anchor = low + width * rng.random(low.size)
    order = anchor.argsort()
    near = order[np.searchsorted((anchor[order][1:] + anchor[order][:-1]) / 2, drawn)]
    low, width = low[near], width[near]
    end = low + width * np.ceil((drawn - low) / np.where(width > 0, width, 1.0))
    start = np.where(end - width > 1e-9 * width, end - width, 0.0)
    start, end = np.where(width > 0, start, rounded), np.where(width > 0, end, rounded)

    opens, closes = np.unique([sample.times[ended], sample.upper[ended]], axis=1)
    if (opens[1:] < closes[:-1]).any():
        return start, end
    if sample.timed.any():
        start = end = rounded
        opens, closes = opens[opens < closes], closes[opens < closes]
    cell = np.searchsorted(closes, drawn).clip(max=closes.size - 1)
    inside = (drawn > opens[cell]) & (drawn <= closes[cell])
    return np.where(inside, opens[cell], start), np.where(inside, closes[cell], end)


def _blur(sample: Sample) -> float:
    """The step to which censoring times are rounded, or 0 if they are a few fixed limits."""
    if not sample.step:
        return 0.0
    steps = np.unique(sample.times[sample.running]) / sample.step
    return sample.step if steps.size > 3 and np.abs(steps - np.rint(steps)).max() < 0.01 else 0.0


def _outlasting(law: Mixture, floor: Array, draws: int, rng: np.random.Generator) -> Array:
    """Durations drawn given that each reaches its floor."""
    drawn = law.rvs((draws, floor.size), rng=rng)
    floors = np.broadcast_to(floor, drawn.shape)
    for _ in range(20):
        if not (short := drawn < floors).any():
            return drawn
        drawn[short] = law.rvs(int(short.sum()), rng=rng)
    short = drawn < floors
    level = 1 - law.sf(floors[short]) * rng.random(np.count_nonzero(short))
    drawn[short] = np.maximum(law.ppf(np.minimum(level, 1 - 1e-16)), floors[short])
    return drawn


def simulated(
    sample: Sample, law: Mixture, draws: int, rng: np.random.Generator, least: float = 0.0
) -> list[Sample]:
    """Samples from the law with this one's size, entries, censoring, intervals and rounding.

    No duration is under `least`. A count that is not whole is rounded up or down at random.
    """
    copies = np.floor(sample.counts + rng.random(sample.counts.size)).astype(int)
    times, entry = np.repeat(sample.times, copies), np.repeat(sample.entry, copies)
    running = np.repeat(sample.running, copies)
    if blur := _blur(sample):
        # Rounding hides which of the ends and cuts within a step came first.
        times = np.abs(times + blur * (rng.random(times.size) - 0.5))
        order = times.argsort()
        times, running, entry = times[order], running[order], entry[order]
    drawn = _outlasting(law, np.maximum(entry, least), draws, rng)
    cut = _censoring_times(times, running, draws, rng)
    start, end = _inspected(sample, drawn, rng)
    outlasts = drawn > cut
    if blur:
        cut = np.rint(cut / blur) * blur
    start, end = np.where(outlasts, cut, start), np.where(outlasts, np.inf, end)
    start, end = np.maximum(start, entry), np.maximum(end, entry)
    ones = np.ones(times.size)
    return [
        Sample.gathered(a, b, entry, ones, sample.step) for a, b in zip(start, end, strict=True)
    ]


def resampled(sample: Sample, draws: int, rng: np.random.Generator) -> list[Sample]:
    """Samples of the same size drawn with replacement from this one's visits."""
    counts = rng.multinomial(max(round(sample.size), 1), sample.counts / sample.size, draws)
    return [
        Sample(
            sample.times[n > 0],
            sample.upper[n > 0],
            sample.entry[n > 0],
            n[n > 0] * 1.0,
            sample.step,
        )
        for n in counts
    ]
