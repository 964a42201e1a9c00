"""A law for each way out of a state, fitted together with the chance of taking it.

A visit that left for state j counts through p_j f_j(t), and one whose destination was not seen
through the sum over j: Σ p_j S_j(t) if it was still running. EM shares such visits among the
destinations, and each destination's law is then an ordinary weighted fit.

A visit whose start was not seen left for j with probability q_j = p_j m_j / Σ p m, where m are the
laws' means. Given j, it is a residual visit of that law. Each law is fitted given the destinations,
which leaves out only the little that the q_j say about the means.
"""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sojourn.errors import InputError
from sojourn.fitting.fitter import fit_samples
from sojourn.fitting.options import Options
from sojourn.fitting.refit import refit
from sojourn.fitting.result import Fit
from sojourn.laws import Mixture
from sojourn.laws.family import Array
from sojourn.laws.log_time import uncut
from sojourn.laws.mixture import log_sum
from sojourn.notes import Note, counted
from sojourn.optimize.soundness import LEAST_VISITS
from sojourn.samples import terms
from sojourn.samples.columns import Mask, checked_columns
from sojourn.samples.sample import Sample, checked_residual

# A late entry stands for at most the inverse of this many unseen visits.
_LEAST_OUTLASTING = 1e-6
# A visit's share in a destination is dropped under this.
_LEAST_SHARE = 1e-9
# A rare destination is unlike the rest if its mean is so many standard errors from theirs, and the
# difference makes up this share of the state's time.
_UNLIKE_ERRORS, _UNLIKE_TIME = 3, 0.02
# EM over the shares ends at this change of log-likelihood, or after so many steps.
_EM_TOLERANCE, _MOST_EM_STEPS = 1e-7, 500


@dataclass(frozen=True, eq=False)
class Destinations:
    """For each next state its probability and fit, and the log-likelihood of all the visits."""

    probabilities: dict[Any, float]
    fits: dict[Any, Fit]
    loglik: float
    notes: tuple[Note, ...]


@dataclass(frozen=True, eq=False)
class _Visits:
    times: Array
    upper: Array
    entry: Array
    residual: Mask
    #: (destinations, visits): 0 where a visit may have gone there, and −∞ where it did not.
    allowed: Array
    step: float

    def _prior(self, chances: Array, laws: list[Mixture]) -> Array:
        """The log chance of each destination for each visit, before its length is known."""
        caught = chances * self._length_bias(chances, laws)
        return np.log(np.where(self.residual, caught[:, None], chances[:, None])) + self.allowed

    def _length_bias(self, chances: Array, laws: list[Mixture]) -> Array:
        """How much likelier than by its chance each destination is for a residual visit."""
        if not self.residual.any():
            return np.ones_like(chances)
        means = np.array([law.mean() for law in laws])
        return means / (chances @ means) if 0 < chances @ means < np.inf else np.ones_like(chances)

    def chances(self, before: Array, laws: list[Mixture], samples: list[Sample]) -> Array:
        """Each destination's visits, over the visits that could have gone there."""
        sizes, residual = np.array([sample.size for sample in samples]), self.residual.sum()
        shares = sizes / (sizes.sum() - residual + residual * self._length_bias(before, laws))
        return shares / shares.sum()

    def expect(self, chances: Array, laws: list[Mixture]) -> tuple[float, list[Sample]]:
        """The log-likelihood, and each destination's share of the visits."""
        none, late = np.zeros(self.times.size), self.entry[self.entry > 0]
        with np.errstate(divide="ignore"):
            joint = np.array(
                [
                    log_sum(
                        terms.component_terms(
                            law, self.times, self.upper, self.step, self.entry, self.residual
                        )
                    )
                    for law in laws
                ]
            )
            prior = self._prior(chances, laws)
            joint += prior
            before = np.array([uncut(law).cdf(late) for law in laws]) * chances[:, None]
            outlast = np.array([uncut(law).sf(late) for law in laws]).T @ chances
            loglik = log_sum(joint).sum() - np.log(outlast).sum()
        fallback = terms.shares_of(prior)
        shares = terms.shares_of(joint)
        shares = np.where(np.isnan(shares), fallback, shares)
        # A late entry stands for the visits like it that ended before they could be seen.
        counts = np.concatenate([shares, before / np.maximum(outlast, _LEAST_OUTLASTING)], axis=1)
        times, upper = np.append(self.times, 0 * late), np.append(self.upper, late)
        entry, residual = np.append(none, 0 * late), np.append(self.residual, late < 0)
        counts[:, (upper == np.inf) & (times == 0)] = 0.0
        return float(loglik), [
            Sample.gathered(times, upper, entry, own * (own > _LEAST_SHARE), self.step, residual)
            for own in counts
        ]


def _unlike(times: Array, chosen: Mask, others: Mask) -> bool:
    """Whether a few visits are so unlike the others that one law would move the mean."""
    if np.count_nonzero(others) < LEAST_VISITS:
        return False
    gap, count = abs(times[chosen].mean() - times[others].mean()), np.count_nonzero(chosen)
    return bool(
        gap > _UNLIKE_ERRORS * times[others].std() / count**0.5
        and count * gap > _UNLIKE_TIME * times[chosen | others].sum()
    )


def _rare_note(name: object, count: int, *, shared: bool) -> Note:
    outcome = (
        "too few for a law of its own, so it takes the law of the whole state."
        if shared
        else "but the state's law would misstate its mean, so it has a rough one of its own."
    )
    text = f"The transition to {name} was seen {counted(count, 'time')}, {outcome}"
    return Note(text, "rare_destination", count)


def fit_destinations(
    times: ArrayLike,
    destinations: Iterable[Hashable | None],
    *,
    censored: ArrayLike | None = None,
    entry: ArrayLike | None = None,
    residual: ArrayLike | None = None,
    resolution: float | str = "auto",
    options: Options,
    fallback: Fit,
) -> Destinations:
    """Fit one state's visits by destination, which is None where it was not seen.

    `fallback` is the state's own fit. It is the start, and stays the law of a rare destination,
    unless that one's visits are plainly unlike the rest.
    """
    start, end, since = checked_columns(times, censored, None, entry)
    unseen = checked_residual(residual, start, end, since)
    went = list(destinations)
    names = sorted({name for name in went if name is not None}, key=str)
    if len(went) != start.size or not names:
        raise InputError(
            "destinations must name the next state of some visits, and be None for the rest"
        )
    seen = np.array([[name == to for to in went] for name in names])
    step = Sample.of(start, upper=end, residual=unseen, resolution=resolution).step
    data = _Visits(
        start, end, since, unseen, np.where(seen | ~seen.any(axis=0), 0.0, -np.inf), step
    )
    counts = seen.sum(axis=1)
    whole = seen & np.isfinite(end) & ~unseen
    common = whole[counts >= LEAST_VISITS].any(axis=0)
    own = [
        j
        for j, (count, row) in enumerate(zip(counts, whole, strict=True))
        if len(names) > 1 and (count >= LEAST_VISITS or (row.any() and _unlike(start, row, common)))
    ]
    chances, fits = counts / counts.sum(), [fallback] * len(names)
    laws = [fallback.law] * len(names)
    loglik, samples = data.expect(chances, laws)
    if options.by_least_squares:
        samples = [Sample.gathered(start, end, since, 1.0 * row, step, unseen) for row in seen]

    # Each round chooses the laws afresh on the present shares; EM then settles the shares.
    for last in (True,) if options.by_least_squares else (False, False, True):
        for j, result in zip(own, fit_samples([samples[j] for j in own], options), strict=True):
            fits[j] = fallback if isinstance(result, InputError) else result
            laws[j] = fits[j].law
        for _ in range(0 if last else _MOST_EM_STEPS):
            before = loglik
            loglik, samples = data.expect(chances, laws)
            chances = data.chances(chances, laws, samples)
            moving = [j for j in own if fits[j] is not fallback and not fits[j].bounded]
            again = refit([samples[j] for j in moving], [laws[j] for j in moving], options)
            for j, candidate in zip(moving, again, strict=True):
                laws[j] = candidate.law or laws[j]
            if abs(loglik - before) < _EM_TOLERANCE:
                break

    notes = tuple(
        _rare_note(name, count, shared=fit is fallback)
        for name, count, fit in zip(names, counts.tolist(), fits, strict=True)
        if (fit is fallback or count < LEAST_VISITS) and len(names) > 1
    )
    return Destinations(
        dict(zip(names, chances.tolist(), strict=True)),
        dict(zip(names, fits, strict=True)),
        data.expect(chances, laws)[0],
        notes,
    )
