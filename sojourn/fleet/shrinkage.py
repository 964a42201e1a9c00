"""The shape of a unit's law in a state, fitted to its visits and pseudo-visits from the fleet.

The law is then moved to the mean that `sojourn.fleet.means` gave the unit. A visit whose start was
not seen has had its say in that mean, and takes no part in the shape.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sojourn.errors import InputError
from sojourn.fitting import Options, Sample, fit_samples
from sojourn.fitting.refit import refit
from sojourn.fleet.lifetable import whole_visits
from sojourn.fleet.priors import LawPrior, Posterior
from sojourn.fleet.pseudo import log_form, rebuilt, reshaped, with_mean
from sojourn.fleet.reference import usable
from sojourn.laws import LogTimeMixture, Mixture
from sojourn.samples.terms import log_terms
from sojourn.study.record.lifetimes import Lifetimes

# A unit whose own visits outweigh the fleet's by this much, and are this many, may need another
# form of law altogether, and gets a full search too.
_OWN_SHARE, _OWN_VISITS = 0.9, 30
# The optimiser's log-likelihood falls below this only where the law rules out a visit.
_IMPOSSIBLE = -1e10
# With this much log-likelihood left to gain, a shape is a tenth of a standard error from the best.
_TOLERANCE = 0.01


@dataclass(frozen=True, eq=False)
class Blend:
    """A unit's visits to a state and its `mean` there, with the fleet's law."""

    prior: LawPrior
    lives: Lifetimes
    mean: float
    posterior: Posterior

    def sample(self, options: Options) -> Sample:
        """The visits, and κ pseudo-visits at the unit's scale, recorded as the fleet's are."""
        prior, own = self.prior, self.lives.subset(~self.lives.residual)
        values, masses = prior.atoms
        times = np.concatenate([prior.times * self.posterior.scale, values])
        if prior.step:
            times = np.rint(times / prior.step) * prior.step
        none = np.zeros(times.size, bool)
        pseudo = Lifetimes(times, none, np.zeros(times.size), none)
        lives = Lifetimes(*map(np.concatenate, zip(pseudo, own, strict=True)))
        shares = np.concatenate([prior.weights, masses])
        counts = np.concatenate([self.posterior.strength * shares, np.ones(own.times.size)])
        upper = np.where(lives.censored, np.inf, lives.times)
        counts *= usable(lives, options)
        return Sample.gathered(lives.times, upper, lives.entry, counts, prior.step)

    @cached_property
    def start(self) -> Mixture:
        """The fleet's law at the unit's scale."""
        law = self.prior.law
        if isinstance(law, LogTimeMixture):
            return law
        locations, spreads = self.prior.form
        return reshaped(law, locations + np.log(self.posterior.scale), spreads, law.weights)

    def bounded(self, law: Mixture) -> Mixture:
        """The refitted law, with no component lighter or narrower than its pseudo-visits imply.

        A component that kept its own pseudo-visits could not fall below these bounds. In a mixture
        it can pass them to its neighbours, and then vanish or close in on a single visit.
        """
        pseudo = self.posterior.strength * self.start.weights
        total = self.posterior.strength + self.posterior.visits
        weights = np.maximum(law.weights, pseudo / total)
        locations, spreads = log_form(law)
        least = self.prior.form[1] * np.sqrt(pseudo / (weights * total + 1e-300))
        return reshaped(law, locations, np.maximum(spreads, least), weights)

    @property
    def stands_alone(self) -> bool:
        visits = self.posterior.visits
        return visits >= max(_OWN_VISITS, _OWN_SHARE * (visits + self.posterior.strength))


def _bic(law: Mixture | None, sample: Sample) -> float:
    if law is None:
        return np.inf
    loglik = sample.counts @ log_terms(law, sample.times, sample.upper, sample.entry, sample.step)
    size = sum(1 + len(part.params) for part in law.components)
    return float(size * np.log(sample.size) - 2 * loglik) if np.isfinite(loglik) else np.inf


def _in_order(law: Mixture) -> Mixture:
    order = np.argsort([part.mean() for part in law.components], kind="stable")
    return rebuilt(law, law.weights[order], [law.components[k] for k in order])


def _shapes(blends: Sequence[Blend], options: Options) -> list[tuple[Mixture, bool]]:
    samples = [blend.sample(options) for blend in blends]
    refitted = refit(samples, [blend.start for blend in blends], options, tolerance=_TOLERANCE)
    laws = [
        blend.bounded(found.law) if found.law and found.loglik > _IMPOSSIBLE else None
        for blend, found in zip(blends, refitted, strict=True)
    ]
    converged = [found.converged for found in refitted]
    alone = [i for i, blend in enumerate(blends) if laws[i] is None or blend.stands_alone]
    for i, fit in zip(alone, fit_samples([samples[i] for i in alone], options), strict=True):
        if isinstance(fit, InputError):
            continue
        if laws[i] is None or _bic(fit.law, samples[i]) < _bic(laws[i], samples[i]):
            laws[i], converged[i] = fit.law, fit.converged
    return [
        (law or blend.start, done and law is not None)
        for blend, law, done in zip(blends, laws, converged, strict=True)
    ]


def shrunk_laws(blends: Sequence[Blend], options: Options) -> list[tuple[Mixture, bool]]:
    """Each blend's law, and whether its fit converged. All are fitted as one batch."""
    # A kernel estimate of pseudo-visits would mean nothing, so this step is always by likelihood.
    options = replace(options, method="em", criterion=None)
    shown = [blend for blend in blends if whole_visits(blend.lives).any()]
    shapes = dict(zip(shown, _shapes(shown, options), strict=True))
    laws = []
    for blend in blends:
        law, converged = shapes.get(blend) or (blend.start, True)
        laws.append((_in_order(with_mean(law, blend.mean)), converged))
    return laws
