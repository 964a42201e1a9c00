"""Standard errors of figures that follow from the states' means and transition probabilities.

It is the delta method on each state's likelihood, so it covers the part of a law that lies beyond
the longest visit, as far as the law's own family goes. The information is the sum of the squares of
the visits' scores, and the scores are added up by unit, since a unit's visits may be alike.
"""

import copy
import math
from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from sojourn.laws import Mixture
from sojourn.laws.family import Array
from sojourn.laws.log_time import uncut
from sojourn.laws.mixture import log_sum
from sojourn.laws.stored import mixture_from_dict
from sojourn.samples.terms import component_terms
from sojourn.study.record.lifetimes import Lifetimes

_STEP = 1e-5
# Information added to every parameter. One that the visits say nothing about then has a standard
# error of 2 in its logarithm, and not an infinite one.
_VAGUE = 0.25


class Exits(NamedTuple):
    """The ways out of a state: the next states, the chance of each, and its law."""

    to: list[str]
    chances: Array
    laws: list[Mixture]

    @property
    def mean(self) -> float:
        return float(self.chances @ [law.mean() for law in self.laws])


def _tilted(shares: Array, k: int) -> Array:
    moved = shares * np.exp(_STEP * (np.arange(len(shares)) == k))
    return moved / moved.sum()


def _nearby_laws(law: Mixture) -> Iterator[Mixture]:
    """The law after a small step in each of its parameters. A point mass stays where it is."""
    stored = law.to_dict()
    for k, part in enumerate(law.components):
        if k:
            yield mixture_from_dict(stored | {"weights": _tilted(law.weights, k).tolist()})
        for name, value in part.params.items() if part.family != "point" else ():
            moved = copy.deepcopy(stored)
            signed = name in part.declaration.signed
            moved["components"][k]["params"][name] = (
                value + _STEP if signed else value * math.exp(_STEP)
            )
            yield mixture_from_dict(moved)


def _nearby(exits: Exits) -> Iterator[Exits]:
    for k in range(1, len(exits.to)):
        yield exits._replace(chances=_tilted(exits.chances, k))
    for law in {id(law): law for law in exits.laws}.values():
        for moved in _nearby_laws(law):
            yield exits._replace(laws=[moved if own is law else own for own in exits.laws])


def _scores(exits: Exits, nearby: list[Exits], visits: pd.DataFrame, step: float) -> Array:
    """The slope of each visit's log-likelihood towards each nearby model, as (visits, models)."""
    lives, went = Lifetimes.of(visits), pd.Index(exits.to).get_indexer(visits["next_state"])
    upper, late = np.where(lives.censored, np.inf, lives.times), lives.entry > 0
    possible = (went < 0) | (went == np.arange(len(exits.to))[:, None])

    def terms(law: Mixture) -> Array:
        return log_sum(component_terms(law, lives.times, upper, step, lives.entry, lives.residual))

    def loglik(model: Exits) -> Array:
        # A visit that was caught running is the likelier to be of a long kind.
        caught = model.chances * [law.mean() for law in model.laws] / model.mean
        prior = np.where(lives.residual, caught[:, None], model.chances[:, None]) * possible
        own = [known[id(law)] if id(law) in known else terms(law) for law in model.laws]
        total = log_sum(np.log(prior) + own)
        total[late] -= np.log(
            model.chances @ [uncut(law).sf(lives.entry[late]) for law in model.laws]
        )
        return total

    with np.errstate(all="ignore"):
        known = {id(law): terms(law) for law in exits.laws}
        slopes = (np.array([loglik(model) for model in nearby]) - loglik(exits)) / _STEP
    return np.nan_to_num(slopes.T, posinf=0.0, neginf=0.0)


def standard_errors(
    figures: Callable[[Mapping[str, Exits]], Array],
    model: Mapping[str, Exits],
    visits: pd.DataFrame,
    steps: Mapping[str, float],
) -> Array:
    """The standard error of each of the `figures` of a model that was fitted to these visits.

    `steps` has each state's recording step. The error is that of independent visits, or that which
    the scatter of the units shows, whichever is greater.
    """
    centre, unit = figures(model), pd.factorize(visits["unit"])[0]
    variance, by_unit = np.zeros(len(centre)), np.zeros((unit.max() + 1, len(centre)))
    for state, exits in model.items():
        if nearby := list(_nearby(exits)):
            rows = (visits["state"] == state).to_numpy()
            scores = _scores(exits, nearby, visits[rows], steps.get(state, 0.0))
            slopes = np.array([figures({**model, state: one}) - centre for one in nearby]) / _STEP
            pull = np.linalg.solve(scores.T @ scores + _VAGUE * np.eye(len(nearby)), slopes)
            variance += (slopes * pull).sum(axis=0)
            np.add.at(by_unit, unit[rows], scores @ pull)
    return np.sqrt(np.maximum(variance, len(by_unit) * by_unit.var(axis=0)))
