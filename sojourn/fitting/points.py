"""Which recorded times are point masses, such as a repair booked at exactly 16 hours."""

import numpy as np
from scipy import special

from sojourn.errors import InputError
from sojourn.fitting.options import MOST_COMPONENTS, Options
from sojourn.laws.families import POINT
from sojourn.laws.family import Array
from sojourn.optimize.soundness import LEAST_VISITS
from sojourn.samples.columns import Mask
from sojourn.samples.sample import TIE, Sample

Points = tuple[float, ...]

# More heaps than this are a coarser recording step, not fixed durations.
_MOST_POINTS = 5
# A heap is compared with so many distinct values on each side, and must hold so many times their
# mean count, and this share of all visits.
_NEIGHBOURS, _TIMES_NEIGHBOURS, _LEAST_SHARE = 5, 5, 0.02
# The chance of a false heap that is accepted, over all of a sample's values.
_FALSE_HEAP = 0.01
# If the next steps hold this share of the other visits, it is a sharp peak, coarsely rounded.
_SHARP_PEAK = 0.5
# A time is at a point if within this share of a step, short of the half that two cells share.
_OWN_CELL = 0.499


def rows_at(sample: Sample, points: Points) -> Mask:
    """The rows that ended at one of these times."""
    near = (
        np.abs(sample.times[:, None] - points) <= TIE * np.array(points) + _OWN_CELL * sample.step
    )
    return sample.timed & near.any(axis=1)


def _heaps(values: Array, counts: Array, step: float) -> Points:
    """Values tied far more often than their neighbours, which rounding alone cannot explain."""
    total, found = counts.sum(), list[float]()
    while len(found) < _MOST_POINTS and values.size > 1:
        top = []
        for i in np.flatnonzero(counts >= max(LEAST_VISITS, _LEAST_SHARE * total)):
            around = slice(max(i - _NEIGHBOURS, 0), i + _NEIGHBOURS + 1)
            others, rest = counts[around].size - 1, counts[around].sum() - counts[i]
            chance = special.betainc(counts[i], rest + 1, 1 / (others + 1))
            beside = counts[np.abs(values - values[i]) < 1.5 * step].sum() - counts[i]
            sharp = beside > _SHARP_PEAK * (counts.sum() - counts[i])
            tall = counts[i] * others >= _TIMES_NEIGHBOURS * rest
            if tall and chance < _FALSE_HEAP / values.size and not sharp:
                top.append(i)
        if not top:
            break
        i = max(top, key=counts.__getitem__)
        found.append(float(values[i]))
        values, counts = np.delete(values, i), np.delete(counts, i)
    # A lone visit beside the heaps would have to be a component by itself.
    return tuple(found) if counts.sum() >= 2 else ()


def covering(sample: Sample, values: Array) -> Points:
    """These times, if point masses there could have given the whole sample."""
    others = ~sample.timed
    low, high = sample.times[others, None], sample.upper[others, None]
    inside = (values > low) & (values <= high)
    inside |= (low == high) & (values >= low)  # The seen end of a residual visit.
    return tuple(values.tolist()) if inside.any(axis=1).all() else ()


def _given(sample: Sample, options: Options, values: Array) -> Points:
    if options.families == (POINT,):
        if values.size > MOST_COMPONENTS or not covering(sample, values):
            raise InputError(
                f'family "point" needs at most {MOST_COMPONENTS} distinct times, and no censored '
                f"visit beyond them; there are {values.size}"
            )
        return covering(sample, values)
    for value in options.points or ():
        if not rows_at(sample, (value,)).any():
            raise InputError(f"points includes {value:g}, but no visit ended at that time")
    return options.points or ()


def point_sets(sample: Sample, options: Options) -> list[Points]:
    """The sets of point masses to try; the empty set stands for a continuous law.

    With a recording step, probabilities and densities are comparable, and the sets compete. With
    exact times a tie has no density, so a set that is found is the only one.
    """
    values, counts = sample.tallies()
    if not values.size:
        return [_given(sample, options, values)]
    no_cell = not sample.step or options.by_least_squares or values.size == 1
    needed = {0.0} if values[0] == 0 and no_cell else set()
    base = tuple(sorted(needed.union(_given(sample, options, values))))
    if options.points is not None or options.families == (POINT,) or counts.max() < LEAST_VISITS:
        return [base]
    fixed = len(options.sizes) == 1
    discrete = values.size <= _MOST_POINTS and counts.min() >= 2 and counts.mean() >= LEAST_VISITS
    by_curve = options.by_least_squares or options.criterion == "sse"
    found: Points = ()
    if discrete and (not fixed or options.sizes[0] >= values.size):
        found = covering(sample, values)
    if not (found or fixed or by_curve):
        found = _heaps(values, counts, sample.step)
    found = tuple(sorted(needed.union(found)))
    return [base, found] if sample.step and found != base and not by_curve else [found]
