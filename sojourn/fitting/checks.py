"""What a reader of a fit should be told: how the data were taken, and where the law is doubtful."""

import math
from collections.abc import Iterator

import numpy as np

from sojourn.fitting.candidates import Candidate, Judge
from sojourn.fitting.options import Options
from sojourn.fitting.points import rows_at
from sojourn.laws import LogTimeMixture, Mixture
from sojourn.laws.log_time import uncut
from sojourn.optimize.soundness import LEAST_VISITS
from sojourn.optimize.table import FINEST, LEAST_SPREAD
from sojourn.samples.density import quantiles
from sojourn.samples.sample import Sample
from sojourn.units import readable


def _about_data(sample: Sample, options: Options, law: Mixture) -> Iterator[str]:
    step = readable(sample.step, options.time_unit)
    if sample.step and not options.by_least_squares:
        yield f"Times are taken as rounded to a step of {step}."
    if options.axis_unit and options.time_unit:
        yield f"Parameters describe ln(t / {readable(options.axis_unit, options.time_unit)})."
    if sample.size < LEAST_VISITS and sample.counts.min() < 1:
        yield f"Weights are counts of visits, and these sum to only {sample.size:g}."
    if zeros := sample.counts[sample.timed & (sample.times == 0)].sum():
        kept = "a point mass" if 0 in law.atoms()[0] else f"under one recording step ({step})"
        yield f"{zeros:g} visits of zero length are kept, as {kept}."
    unused = sample.counts[~sample.timed].sum()
    if options.by_least_squares or options.criterion == "sse" or not options.sizes:
        what = "Least squares" if options.by_least_squares else "The kernel density estimate"
        if unused:
            yield (
                f"{what} cannot use censored visits: {unused:g} of {sample.size:g} are left out of "
                "it, which tends to shorten the law."
            )
        if late := sample.counts[sample.entry > 0].sum():
            yield f"{what} ignores late entry: {late:g} visits count as seen from the start."


def _outliers(sample: Sample, law: Mixture, unit: str | None) -> Iterator[str]:
    times, counts = sample.subset(~rows_at(sample, tuple(law.atoms()[0]))).tallies()
    times, counts = times[times > 0], counts[times > 0]
    if counts.sum() < 2 * LEAST_VISITS:
        return
    y = np.log(times)
    low, high = quantiles(y, counts, [0.1, 0.9])
    before = np.cumsum(counts)[:-1]
    wide = np.diff(y) > max(1.5 * (high - low), math.log(3))
    long, short = wide & (counts.sum() - before < LEAST_VISITS), wide & (before < LEAST_VISITS)
    for word, gaps, end in (("above", long, -1), ("below", short, 0)):
        if gaps.any():
            n = (counts.sum() - before[gaps][0]) if end else before[gaps][-1]
            who = "1 outlier" if n == 1 else f"{n:g} outliers"
            yield (
                f"{who} far {word} the other visits (at {readable(times[end], unit)}): kept, but "
                "too few for a component, so the law is stretched to reach there. "
                "Check the record."
            )
    longest = sample.times[-1] - sample.step / 2
    chance = sample.size * law.sf(longest * (1 - 1e-8)) / max(law.sf(sample.entry[-1]), 1e-300)
    if chance < 1e-3 and not long.any():
        yield (
            f"The law can hardly explain the longest visit ({readable(sample.times[-1], unit)}). "
            "Its tail is too light, perhaps as the long visits are too few for a component."
        )


def _about_mean(judge: Judge, law: Mixture) -> Iterator[str]:
    unit, fitted = judge.options.time_unit, law.mean()
    if isinstance(law, LogTimeMixture) and law.cutoff < math.inf:
        yield (
            f"This law of ln t is cut off at {readable(law.cutoff, unit)} so that its mean in real "
            f"time is finite; that leaves out {100 * uncut(law).sf(law.cutoff):.2g}% of its visits."
        )
    observed, error = judge.empirical.mean()
    gap = abs(fitted - observed)
    if not (gap > max(2 * error, 0.01 * observed) or gap > 0.5 * min(fitted, observed)):
        return
    both = f"The fitted mean ({readable(fitted, unit)})", f"({readable(observed, unit)})"
    if fitted > observed and judge.empirical.leftover > 1e-9:
        yield (
            f"{both[0]} is well above the observed mean {both[1]}, which censoring makes a lower "
            "bound: the fitted mean rests on the law's tail beyond the longest visit."
        )
    else:
        yield (
            f"{both[0]} differs from the observed mean {both[1]} by more than sampling error "
            "explains; treat the law's tail, and any readiness from it, with care."
        )


def _about_evidence(judge: Judge, chosen: Candidate) -> Iterator[str]:
    """What the way of observing leaves open, however many visits there are."""
    assert chosen.law is not None
    sample, seen = judge.sample, judge.empirical
    if seen.since > 0 and (unseen := chosen.law.cdf(seen.since)) > 0.001:
        yield (
            f"Hardly any visit was watched before the age of "
            f"{readable(seen.since, judge.options.time_unit)}, yet the law ends {unseen:.1%} of "
            "all visits by then. That part is extrapolated"
            + (", and the mean and quantiles may be far off." if unseen > 0.05 else ".")
        )
    known = seen.cdf.size - (seen.leftover < 1e-6)
    if not (sample.timed | sample.running).all() and known < chosen.n_parameters:
        yield (
            f"The intervals fix the cdf at too few places ({known}) for {chosen.n_parameters} "
            "parameters: other laws, with other means, fit as well."
        )


def unresolved(sample: Sample, law: Mixture) -> list[int]:
    """The components, counted from 1, whose spread the step hides or is the least allowed."""
    step = 0.0 if isinstance(law, LogTimeMixture) else sample.step
    return [
        k
        for k, part in enumerate(law.components, 1)
        if part.declaration.free[1]
        if part.declaration.to_log(*part.params.values())[1] < 1.01 * LEAST_SPREAD
        or (step and part.std() < min(1.4 * FINEST * step, part.mean() / 3))
    ]


def _about_shape(judge: Judge, chosen: Candidate) -> Iterator[str]:
    assert chosen.law is not None
    sample = judge.sample
    if not chosen.converged:
        yield "The fit did not converge: the data hardly determine some of its parameters."
    least = "the recording step can show" if sample.step else "a millionth of its length"
    for k in unresolved(sample, chosen.law):
        yield (
            f"A bound was active: component {k} is narrower than {least}, so "
            "its spread is held at the least allowed, and there are no standard errors."
        )
    if chosen.status.endswith("near zero"):
        yield f"{chosen.status}."
    if (negative := chosen.law.cdf(-1e-300)) > 0.001:
        yield f"The law gives negative times a probability of {negative:.1%}."
    # Under heavy censoring or truncation the empirical curve is too noisy for a tabled limit.
    if sample.counts[sample.timed & (sample.entry == 0)].sum() >= 0.8 * sample.size:
        distance, limit = judge.score(chosen, "ks"), 1.36 / math.sqrt(sample.n_ended)
        if distance > limit:
            yield (
                f"The law fails the KS check: its distance {distance:.3f} exceeds {limit:.3f}, "
                "the 5% limit even for a law that was not fitted to these data."
            )


def notes_on(judge: Judge, chosen: Candidate) -> list[str]:
    """The notes that follow from the sample and the chosen law."""
    assert chosen.law is not None
    return [
        *_about_data(judge.sample, judge.options, chosen.law),
        *_outliers(judge.sample, uncut(chosen.law), judge.options.time_unit),
        *_about_mean(judge, chosen.law),
        *_about_evidence(judge, chosen),
        *_about_shape(judge, chosen),
    ]
