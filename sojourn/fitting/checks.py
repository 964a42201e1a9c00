"""What a reader of a fit should be told: how the data were taken, and where the law is doubtful."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from sojourn.fitting import lifetime_checks
from sojourn.fitting.candidates import AT_LIMIT, Candidate, Scorer
from sojourn.fitting.options import Options
from sojourn.fitting.points import rows_at
from sojourn.laws import LogTimeMixture, Mixture
from sojourn.laws.log_time import uncut
from sojourn.notes import Note, option, warning
from sojourn.optimize.soundness import LEAST_VISITS
from sojourn.optimize.table import FINEST, LEAST_SPREAD
from sojourn.samples.density import quantiles
from sojourn.samples.sample import Sample, visits
from sojourn.units import readable

# A chance or a share below this is not worth a reader's attention.
_NEGLIGIBLE = 1e-3
# With this share of the law unseen, its mean and quantiles rest on the family alone.
_MUCH_UNSEEN = 0.05
# A gap in ln t sets visits apart if it is this many times the span of the middle 80% of them, and
# at least a factor of three.
_OUTLYING, _LEAST_GAP = 1.5, math.log(3)
# Kolmogorov's 5% limit is this over √n. With fewer of the visits seen whole than the share below,
# the empirical curve is too noisy for it.
_KOLMOGOROV, _SEEN_WHOLE = 1.36, 0.8


def remark_from(stored: str | dict[str, Any]) -> Note:
    """A stored remark of the fitter. Files of version 1 hold only its text, in one of two forms."""
    if isinstance(stored, Note | dict):
        return Note.of(stored)
    return warning("bound" if stored.startswith("A bound was active") else "few_visits", stored)


def _about_data(sample: Sample, options: Options, law: Mixture) -> Iterator[Note]:
    step = readable(sample.step, options.time_unit)
    if sample.step and not options.by_least_squares:
        yield Note(f"Times are taken as rounded to a step of {step}.", "rounded")
    if options.axis_unit and options.time_unit:
        unit = readable(options.axis_unit, options.time_unit)
        yield Note(f"Parameters describe ln(t / {unit}).", "log_unit")
    if sample.size < LEAST_VISITS and sample.counts.min() < 1:
        yield warning(
            "weights",
            f"Weights are counts of visits, and these sum to only {sample.size:g}. If they are "
            "shares, multiply them by the number of visits.",
        )
    if zeros := sample.counts[sample.timed & (sample.times == 0)].sum():
        kept = "a point mass" if 0 in law.atoms()[0] else f"under one recording step ({step})"
        verb = "is" if zeros == 1 else "are"
        yield Note(f"{visits(zeros)} of zero length {verb} kept, as {kept}.", "zeros", zeros)
    if options.by_least_squares or options.criterion == "sse" or not options.sizes:
        yield from _unused_by_curve(sample, options)


def _unused_by_curve(sample: Sample, options: Options) -> Iterator[Note]:
    what = "Least squares" if options.by_least_squares else "The kernel density estimate"
    if unused := sample.counts[~sample.timed].sum():
        yield warning(
            "censored_unused",
            f"{what} cannot use censored visits: it leaves out {unused:g} of {sample.size:g}, "
            "which tends to shorten the law. The default method uses them all.",
            total=unused,
        )
    if late := sample.counts[sample.entry > 0].sum():
        yield warning(
            "entry_unused",
            f"{what} ignores late entry, and takes {visits(late)} as seen from the start. The "
            "default method allows for it.",
            total=late,
        )


def _outliers(sample: Sample, law: Mixture, unit: str | None) -> Iterator[Note]:
    times, counts = sample.subset(~rows_at(sample, tuple(law.atoms()[0]))).tallies()
    times, counts = times[times > 0], counts[times > 0]
    if counts.sum() < 2 * LEAST_VISITS:
        return
    y = np.log(times)
    low, high = quantiles(y, counts, [0.1, 0.9])
    before = np.cumsum(counts)[:-1]
    wide = np.diff(y) > max(_OUTLYING * (high - low), _LEAST_GAP)
    long, short = wide & (counts.sum() - before < LEAST_VISITS), wide & (before < LEAST_VISITS)
    for word, gaps, end in (("above", long, -1), ("below", short, 0)):
        if gaps.any():
            n = (counts.sum() - before[gaps][0]) if end else before[gaps][-1]
            who = "1 outlier" if n == 1 else f"{n:g} outliers"
            # Short visits hold next to no time, so they hardly move a mean.
            yield Note(
                f"{who} far {word} the other visits (at {readable(times[end], unit)}): the law is "
                f"stretched to reach there. Correct the record if it is wrong.",
                "outlier" if end else "short_outlier",
                n,
                level="warning" if end else "info",
            )
    longest = sample.times[-1] - sample.step / 2
    chance = sample.size * law.sf(longest * (1 - 1e-8)) / max(law.sf(sample.entry[-1]), 1e-300)
    if chance < _NEGLIGIBLE and not long.any():
        yield warning(
            "light_tail",
            f"The law can hardly explain the longest visit ({readable(sample.times[-1], unit)}), "
            f"so it understates the risk of long ones. Check that visit, or try "
            f"{option('family', 'lognormal')}.",
        )


def _about_mean(scorer: Scorer, law: Mixture) -> Iterator[Note]:
    unit, fitted = scorer.options.time_unit, law.mean()
    if isinstance(law, LogTimeMixture) and law.cutoff < math.inf:
        yield Note(
            f"This law of ln t is cut off at {readable(law.cutoff, unit)} so that its mean in real "
            f"time is finite; that leaves out {100 * uncut(law).sf(law.cutoff):.2g}% of visits.",
            "cutoff",
        )
    if law.cure:
        return
    if math.isinf(fitted):
        yield warning(
            "mean",
            "The fitted mean is infinite, as the law's tail is so heavy. Use its median or other "
            f"quantiles, or fit another {option('family')}.",
        )
        return
    observed, error = scorer.empirical.mean()
    gap = abs(fitted - observed)
    # Two standard errors and 1% apart, or else half as large again, whatever the error.
    if not (gap > max(2 * error, 0.01 * observed) or gap > 0.5 * min(fitted, observed)):
        return
    both = f"The fitted mean ({readable(fitted, unit)})", f"({readable(observed, unit)})"
    if fitted > observed and scorer.empirical.leftover > 1e-9 and not scorer.empirical.time_per_end:
        yield warning(
            "mean",
            f"{both[0]} is well above the observed mean {both[1]}, a lower bound. It rests on the "
            "law's tail beyond the longest visit, so prefer figures for ages within the record.",
        )
    else:
        yield warning(
            "mean",
            f"{both[0]} differs from the observed mean {both[1]} by more than chance. Use the "
            "observed mean, and do not rely on the law's tail.",
        )


def _about_evidence(scorer: Scorer, chosen: Candidate) -> Iterator[Note]:
    """What the way of observing leaves open, however many visits there are."""
    assert chosen.law is not None
    sample, seen = scorer.sample.ordinary, scorer.empirical
    if seen.since > 0 and (unseen := chosen.law.cdf(seen.since)) > _NEGLIGIBLE:
        much = unseen > _MUCH_UNSEEN
        yield Note(
            f"Hardly any visit was watched before the age of "
            f"{readable(seen.since, scorer.options.time_unit)}, yet the law ends {unseen:.1%} of "
            "all visits by then. That part is extrapolated"
            + (", so the mean may be far off; rely on the hazard at later ages." if much else "."),
            "extrapolated",
            level="warning" if much else "info",
        )
    known = seen.cdf.size - (seen.leftover < 1e-6)
    if not (sample.timed | sample.running).all() and known < chosen.n_parameters:
        yield warning(
            "few_intervals",
            f"The intervals fix the cdf at too few places ({known}) for {chosen.n_parameters} "
            "parameters: other laws, with other means, fit as well. Rely on the law only there.",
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


def is_bounded(sample: Sample, law: Mixture) -> bool:
    """Whether the law itself shows that a parameter ended on a limit."""
    limits = (note.kind == "bound" for note in lifetime_checks.notes_on(sample, law, None))
    return bool(unresolved(sample, law)) or any(limits)


def _about_shape(scorer: Scorer, chosen: Candidate) -> Iterator[Note]:
    assert chosen.law is not None
    sample = scorer.sample.ordinary
    if not chosen.converged:
        yield warning(
            "not_converged",
            "The fit did not converge: the data hardly determine some of its parameters. Fewer "
            f"{option('components')} are safer.",
        )
    least = "the recording step can show" if sample.step else "a millionth of its length"
    for k in unresolved(sample, chosen.law):
        yield warning(
            "bound",
            f"A bound was active: component {k} is narrower than {least}, so there are no standard "
            f"errors. If it is a fixed length, give that with {option('points')}.",
        )
    if chosen.converged and chosen.status not in ("ok", AT_LIMIT):
        yield Note(f"{chosen.status}.", "dropped")
    if (negative := chosen.law.cdf(-1e-300)) > _NEGLIGIBLE:
        yield warning(
            "negative",
            f"The law gives negative times a probability of {negative:.1%}; prefer a "
            f"{option('family')} other than the normal.",
        )
    whole = sample.counts[sample.timed & (sample.entry == 0)].sum()
    if whole and whole >= _SEEN_WHOLE * sample.size:
        distance, limit = scorer.score(chosen, "ks"), _KOLMOGOROV / math.sqrt(sample.n_ended)
        if distance > limit:
            yield warning(
                "ks",
                f"The law fails the KS check: its curve is up to {distance:.1%} from the observed "
                f"one, and chance explains {limit:.1%}. Look at its plot before relying on its "
                "shape.",
            )


def notes_on(scorer: Scorer, chosen: Candidate) -> list[Note]:
    """The notes that follow from the sample and the chosen law."""
    assert chosen.law is not None
    return [
        *_about_data(scorer.sample, scorer.options, chosen.law),
        *lifetime_checks.notes_on(scorer.sample, chosen.law, scorer.options.time_unit),
        *_outliers(scorer.sample.ordinary, uncut(chosen.law), scorer.options.time_unit),
        *_about_mean(scorer, chosen.law),
        *_about_evidence(scorer, chosen),
        *_about_shape(scorer, chosen),
    ]
