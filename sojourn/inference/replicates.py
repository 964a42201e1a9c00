"""New samples from a fitted law, recorded the way the real one was."""

from collections.abc import Callable

import numpy as np

from sojourn.fitting.scoring import membership
from sojourn.laws import Mixture, areas
from sojourn.laws.family import Array
from sojourn.samples.causes import CausedSample, parts_of
from sojourn.samples.columns import Mask
from sojourn.samples.sample import Sample
from sojourn.samples.step import rounded_like


def censoring_times(times: Array, running: Mask, draws: int, rng: np.random.Generator) -> Array:
    """When each visit would have been cut: as seen if it was, or else later than its own end.

    The unseen times come from the Kaplan-Meier estimate of the censoring, which is the conditional
    bootstrap of Davison and Hinkley. `times` are sorted, ended before running among equals.
    """
    if not running.any():
        return np.full((draws, times.size), np.inf)
    uncut = np.cumprod(1 - running / np.arange(times.size, 0, -1))
    later = np.searchsorted(-uncut, -uncut * rng.random((draws, times.size)))
    return np.where(running, times, np.append(times, np.inf)[later])


def inspected(sample: Sample, drawn: Array, rng: np.random.Generator) -> tuple[Array, Array]:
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


def _censoring_step(sample: Sample) -> float:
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


def _remaining(law: Mixture, shape: tuple[int, int], rng: np.random.Generator) -> Array:
    """What is left of visits caught running in a steady process, whose density is S(t) / mean."""
    with np.errstate(all="ignore"):
        ends = areas.edges(law)
        below = areas.up_to(law, ends)
    return np.interp(rng.random(shape) * below[-1], below, ends)


def _recorded(
    sample: Sample, draw: Callable[[Array], Array], rng: np.random.Generator
) -> tuple[Array, Array, Array]:
    """Times, upper ends and entries of visits like these. `draw` gives durations by entry."""
    copies = np.floor(sample.counts + rng.random(sample.counts.size)).astype(int)
    times, entry = np.repeat(sample.times, copies), np.repeat(sample.entry, copies)
    running = np.repeat(sample.running, copies)
    if step := _censoring_step(sample):
        # Rounding hides which of the ends and cuts within a step came first.
        times = np.abs(times + step * (rng.random(times.size) - 0.5))
        order = times.argsort()
        times, running, entry = times[order], running[order], entry[order]
    drawn = draw(entry)
    cut = censoring_times(times, running, len(drawn), rng)
    # A visit that never ends is watched as long as any was.
    endless = drawn == np.inf
    cut = np.where(endless, np.minimum(cut, sample.longest), cut)
    start, end = inspected(sample, np.where(endless, sample.longest, drawn), rng)
    outlasts = drawn > cut
    if step:
        cut = np.rint(cut / step) * step
    start, end = np.where(outlasts, cut, start), np.where(outlasts, np.inf, end)
    return np.maximum(start, entry), np.maximum(end, entry), entry


def _with_causes(drawn: Sample, real: Sample, law: Mixture, rng: np.random.Generator) -> Sample:
    """The ends dealt among the law's causes, as many of them unrecorded as in the real sample."""
    recorded = ~drawn.running * (1 - parts_of(real)[None].n_ended / real.n_ended)
    shares = membership(law, drawn.times, drawn.upper, drawn.step)[: len(law.causes)]
    shares = np.nan_to_num(shares * recorded).T
    # The last column takes whatever the others leave.
    counts = rng.multinomial(
        drawn.counts.astype(int), np.pad(shares * (1 - 1e-9), ((0, 0), (0, 1)))
    )
    parts = zip([*law.causes, None], counts.T, strict=True)
    return CausedSample.joining({name: drawn.recounted(own) for name, own in parts})


def simulated(
    sample: Sample, law: Mixture, draws: int, rng: np.random.Generator, least: float = 0.0
) -> list[Sample]:
    """Samples from the law with this one's size, entries, censoring, intervals and rounding.

    No duration is under `least`. A count that is not whole is rounded up or down at random.
    """

    def whole(entry: Array) -> Array:
        return _outlasting(law, np.maximum(entry, least), draws, rng)

    def rest(entry: Array) -> Array:
        return _remaining(law, (draws, entry.size), rng)

    parts = [_recorded(sample.ordinary, whole, rng)]
    if sample.residual.any():
        parts.append(_recorded(sample.subset(sample.residual), rest, rng))
    start, end, entry = (np.concatenate(column, axis=-1) for column in zip(*parts, strict=True))
    ones, residual = np.ones(entry.size), np.arange(entry.size) >= parts[0][2].size
    samples = [
        Sample.gathered(times, upper, entry, ones, sample.step, residual)
        for times, upper in zip(start, end, strict=True)
    ]
    return [_with_causes(one, sample, law, rng) for one in samples] if law.causes else samples


def resampled(sample: Sample, draws: int, rng: np.random.Generator) -> list[Sample]:
    """Samples of the same size drawn with replacement from this one's visits."""
    parts = parts_of(sample)
    shares = np.concatenate([part.counts for part in parts.values()]) / sample.size
    counts = rng.multinomial(max(round(sample.size), 1), shares, draws)
    if len(parts) == 1:
        return [sample.recounted(row) for row in counts]
    cuts = np.cumsum([part.counts.size for part in parts.values()])[:-1]
    return [
        CausedSample.joining(
            {
                name: parts[name].recounted(own)
                for name, own in zip(parts, np.split(row, cuts), strict=True)
            }
        )
        for row in counts
    ]
