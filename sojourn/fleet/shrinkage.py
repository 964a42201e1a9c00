"""A unit's law in one state, fitted to its visits together with pseudo-visits from the fleet."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sojourn.errors import InputError
from sojourn.fitting import Options, Sample, fit_samples
from sojourn.fitting.refit import refit
from sojourn.fleet.priors import LOG_SCALES, SCALE_CELLS, Belief, LawPrior
from sojourn.fleet.pseudo import log_form, rebuilt, reshaped, with_mean
from sojourn.laws import LogTimeMixture, Mixture
from sojourn.laws.family import Array
from sojourn.samples.terms import log_terms
from sojourn.study.lifetimes import Lifetimes

# A unit whose own visits outweigh the fleet's by this much, and are this many, may need another
# form of law altogether, and gets a full search too.
_OWN_SHARE, _OWN_VISITS = 0.9, 30
_DRAWS_AT_ONCE = 500_000


def _masses(lives: Lifetimes, weights: Array) -> Array:
    """The Kaplan-Meier mass on each sorted visit, for each row of weights (draws, visits).

    What outlasts the longest visit is placed on it.
    """
    at_risk = np.cumsum(weights[:, ::-1], axis=1)[:, ::-1]
    for late in np.flatnonzero(lives.entry > 0):
        at_risk[:, : min(np.searchsorted(lives.times, lives.entry[late]), late)] -= weights[
            :, [late]
        ]
    hazard = weights * ~lives.censored / np.maximum(at_risk, np.maximum(weights, 1e-300))
    hazard[:, -1] = 1.0
    return -np.diff(np.cumprod(1 - hazard, axis=1), prepend=1.0, axis=1)


@dataclass(frozen=True, eq=False)
class Blend:
    """A unit's visits to a state, and the fleet's law at the unit's scale and strength."""

    prior: LawPrior
    lives: Lifetimes

    @cached_property
    def belief(self) -> Belief:
        return self.prior.belief(self.lives)

    @cached_property
    def _rows(self) -> tuple[Lifetimes, Array, Array]:
        """All visits in order; the share of κ on each (0 on the unit's own); which ones scale."""
        prior, own = self.prior, self.lives
        values, masses = prior.law.atoms()
        scale = self.belief.scale if own.times.size else 1.0
        times = np.concatenate([prior.times * scale, values, own.times])
        shares = np.concatenate([prior.weights, masses, np.zeros(own.times.size)])
        before = (times.size - own.times.size, 0)
        censored, entry = np.pad(own.censored, before), np.pad(own.entry, before)
        order = np.lexsort([censored, times])
        lives = Lifetimes(times[order], censored[order], entry[order])
        return lives, shares[order], np.where(order < prior.times.size, 1 / scale, 0.0)

    @property
    def _counts(self) -> Array:
        shares = self._rows[1]
        return np.where(shares > 0, shares * self.belief.strength, 1.0)

    @cached_property
    def mean(self) -> float:
        """The posterior mean; with no censoring it is (Σ t + κ s m) / (n + κ)."""
        lives = self._rows[0]
        return float(_masses(lives, self._counts[None])[0] @ lives.times)

    def draw_means(self, size: int, rng: np.random.Generator) -> Array:
        """Draws of the mean from its posterior: of s and κ, and then of Dirichlet weights."""
        lives, shares, unscale = self._rows
        places, strengths = self.belief.draw(size, rng)
        scales = np.exp(LOG_SCALES[places] + SCALE_CELLS[places] * rng.uniform(-0.5, 0.5, size))
        means, step = [], max(_DRAWS_AT_ONCE // shares.size, 1)
        for first in range(0, size, step):
            some = slice(first, first + step)
            weights = rng.standard_gamma(np.where(shares > 0, np.outer(strengths[some], shares), 1))
            masses = _masses(lives, weights + 1e-12 * shares)
            fixed, scaled = (
                masses @ (lives.times * (unscale == 0)),
                masses @ (lives.times * unscale),
            )
            means.append(fixed + scales[some] * scaled)
        return np.concatenate(means)

    def sample(self, options: Options) -> Sample:
        """The visits and pseudo-visits, recorded as the fleet's are."""
        (times, censored, entry), shares, _ = self._rows
        if step := self.prior.step:
            times = np.where(shares > 0, np.rint(times / step) * step, times)
        usable = ~(censored & (times == entry))
        if options.axis_unit is not None:
            usable &= times > options.axis_unit * (1 + 1e-9)
        upper = np.where(censored, np.inf, times)
        return Sample.gathered(times, upper, entry, self._counts * usable, step)

    @cached_property
    def start(self) -> Mixture:
        """The fleet's law at the unit's scale."""
        law = self.prior.law
        if isinstance(law, LogTimeMixture):
            return law
        locations, spreads = log_form(law)
        return reshaped(law, locations + np.log(self.belief.scale), spreads, law.weights)

    def steadied(self, law: Mixture) -> Mixture:
        """The refitted law, with no component lighter or narrower than its pseudo-visits imply.

        A component that kept its own pseudo-visits could not fall below these bounds. In a mixture
        it can pass them to its neighbours, and then vanish or close in on a single visit.
        """
        lent = self.belief.strength * self.start.weights
        total = self.belief.strength + self.belief.visits
        weights = np.maximum(law.weights, lent / total)
        locations, spreads = log_form(law)
        least = log_form(self.start)[1] * np.sqrt(lent / (weights * total + 1e-300))
        return reshaped(law, locations, np.maximum(spreads, least), weights)


def _bic(law: Mixture | None, sample: Sample) -> float:
    if law is None:
        return np.inf
    loglik = sample.counts @ log_terms(law, sample.times, sample.upper, sample.entry, sample.step)
    size = sum(1 + len(part.params) for part in law.components)
    return float(size * np.log(sample.size) - 2 * loglik) if np.isfinite(loglik) else np.inf


def _in_order(law: Mixture) -> Mixture:
    order = np.argsort([part.mean() for part in law.components], kind="stable")
    return rebuilt(law, law.weights[order], [law.components[k] for k in order])


def shrunk_laws(blends: Sequence[Blend], options: Options) -> list[tuple[Mixture, bool]]:
    """Each blend's law, and whether its fit converged. All are fitted as one batch."""
    # A kernel estimate of pseudo-visits would mean nothing, so this step is always by likelihood.
    options = replace(options, method="em", criterion=None)
    samples = [blend.sample(options) for blend in blends]
    climbed = refit(samples, [blend.start for blend in blends], options)
    laws = [
        blend.steadied(found.law) if found.law and found.loglik > -1e10 else None
        for blend, found in zip(blends, climbed, strict=True)
    ]
    converged = [found.converged for found in climbed]
    apart = [
        place
        for place, belief in enumerate(blend.belief for blend in blends)
        if laws[place] is None
        or belief.visits >= max(_OWN_VISITS, _OWN_SHARE * (belief.visits + belief.strength))
    ]
    for place, fit in zip(apart, fit_samples([samples[i] for i in apart], options), strict=True):
        if isinstance(fit, InputError):
            continue
        if laws[place] is None or _bic(fit.law, samples[place]) < _bic(laws[place], samples[place]):
            laws[place], converged[place] = fit.law, fit.converged
    return [
        (_in_order(with_mean(law or blend.start, blend.mean)), done and law is not None)
        for blend, law, done in zip(blends, laws, converged, strict=True)
    ]
