"""The best maximum of a mixture regression, climbed from many ways of dividing the visits."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations
from typing import NamedTuple

import numpy as np

from sojourn.laws.family import Array
from sojourn.optimize.newton import Evaluation, Index, Maxima, Progress, maximize
from sojourn.optimize.regression.form import LOCATION, SPREAD, WEIGHT, Form
from sojourn.optimize.regression.likelihood import evaluate, visit_terms
from sojourn.optimize.regression.visits import Visits
from sojourn.optimize.soundness import LEAST_VISITS
from sojourn.samples.columns import Mask

#: The bound on a slope of the standardised design. Only separation comes near it.
STEEPEST = 60.0
# The bounds on a spread: as a share of the standard deviation of ln t, and as a multiple of it.
_NARROWEST, _WIDEST = 1e-3, 30.0
# Starts are compared on about this many visits for each row of the design, within these limits.
_VISITS_A_TERM, _FEWEST_SEARCHED = 150, 1000
# While starts are compared, slopes have a normal prior of this precision. It keeps a level that
# few of the searched visits have from running off, and is dropped for the last climb.
_RIDGE = 0.05
# A start is given up once it is this far behind the best, beyond many times what its next step
# promises. The first steps promise too little to judge by.
_HOPELESS, _PROMISES, _FIRST_STEPS, _MOST_STEPS = 3.0, 20.0, 6, 60
# So many distinct maxima, within so much of the best, are climbed again on all the visits.
_FINALISTS, _CONTENDING, _DISTINCT = 3, 4.0, 0.02
# Slopes let a narrow component pass through visits that lie in line by chance. One under this share
# of the usual spread therefore needs this many visits for each parameter that it can bend. Where
# the number of components was asked for, only one far narrower is refused, and others are reported.
_NARROW, _FAR_NARROWER, _VISITS_IF_NARROW = 0.4, 0.1, 8
_RANDOM_STARTS = 12


class Solution(NamedTuple):
    """A maximum. It is `sound` if no component has collapsed or holds too few visits."""

    form: Form
    x: Array
    loglik: float
    converged: bool
    sound: bool


def _bounds(form: Form, visits: Visits) -> tuple[Array, Array]:
    upper = np.where(form.slopes, STEEPEST, np.inf)
    lower = -upper
    if form.family and form.family.free[1]:
        spreads, sd = form.places[:, form.parts[SPREAD]], max(visits.sd, _NARROWEST)
        lower[spreads], upper[spreads] = np.log([_NARROWEST * sd, _WIDEST * max(sd, 1.0)])
    return lower[:, None], upper[:, None]


def may_be_chance(form: Form, x: Array, count: Array, narrow: float = _NARROW) -> Mask:
    """Which components, holding `count` visits, are narrow on too few of them to be believed."""
    log_spread = form.coefficients(x)[:, form.parts[SPREAD].start]
    usual = (count * log_spread).sum(axis=0) / count.sum(axis=0)
    # Slopes that the components share follow one that holds much of the information about them.
    information = count * np.exp(-2 * log_spread)
    leads = (form.scales == "scale") & (information > information.sum(axis=0) / 3)
    slopes = (form.width - 1) * (leads | (form.scales == "scales"))
    return (log_spread < usual + np.log(narrow)) & (count < _VISITS_IF_NARROW * (slopes + 2))


def _sound(form: Form, found: Maxima, strict: bool) -> Mask:
    if not form.family:
        return np.isfinite(found.value)
    spreads = form.places[:, form.parts[SPREAD].start]
    good = np.isfinite(found.value) & ~found.at_bound[spreads[spreads >= 0]].any(axis=0)
    if form.components == 1:
        return good
    count, own = found.diagnostics, form.width - 1 if form.scales == "scales" else 0
    chance = may_be_chance(form, found.x, count, _NARROW if strict else _FAR_NARROWER)
    return good & ((count > LEAST_VISITS + own - 0.5) & ~chance).all(axis=0)


def climb(form: Form, visits: Visits, x: Array, *, strict: bool = False) -> Solution:
    """The best of the maxima above the columns of x, a sound one if there is any."""
    with np.errstate(all="ignore"):
        found = maximize(
            lambda at, _: evaluate(form, visits, at), x, _bounds(form, visits), tolerance=1e-7
        )
        sound = _sound(form, found, strict)
    best = np.lexsort((-found.value, ~sound))[0]
    loglik = float(found.value[best] + visits.counts @ visits.offsets)
    return Solution(form, found.x[:, best], loglik, bool(found.converged[best]), bool(sound[best]))


def _least_squares(design: Array, weights: Array, targets: Array) -> Array:
    weighted = design * weights
    ridge = np.diag(np.append(1e-9, np.full(len(design) - 1, _RIDGE))) * weights.max(initial=1e-9)
    return np.linalg.solve(weighted @ design.T + ridge, weighted @ targets)


def _start(form: Form, visits: Visits, shares: Array) -> Array:
    """The parameters that least squares on ln t gives for these shares, (components, visits)."""
    own = np.zeros(form.places.shape)
    weights, y = (shares + 1e-6) * visits.counts, visits.log_times
    mass = weights.sum(axis=1)
    if form.components > 1:
        own[:, 0] = np.log(mass)
        if form.weights:
            share = mass / mass.sum()
            slopes = _least_squares(visits.design, visits.counts, shares.T)[1:] / share
            own[:, form.parts[WEIGHT]][:, 1:] = slopes.T.clip(-3, 3)
    if not form.family:
        return form.parameters(own)
    slopes = own[:, form.parts[LOCATION]][:, 1:]
    if form.scales == "scales":
        slopes[:] = [_least_squares(visits.design, w, y)[1:] for w in weights]
    elif form.scales:
        design = np.vstack([visits.design, shares[1:]])
        slopes[:] = _least_squares(design, visits.counts, y)[1 : form.width]
    rest = y - slopes @ visits.design[1 : 1 + slopes.shape[1]]
    mean = (weights * rest).sum(axis=1) / mass
    sd = np.sqrt((weights * (rest - mean[:, None]) ** 2).sum(axis=1) / mass)
    location, spread = form.family.from_moments(mean, np.maximum(sd, 0.05 * visits.sd + 1e-3))[:2]
    own[:, form.parts[LOCATION].start], own[:, form.parts[SPREAD].start] = location, np.log(spread)
    return form.parameters(own)


def _ranks(values: Array, weights: Array) -> Array:
    order, ranks = values.argsort(), np.empty(values.size)
    ranks[order] = (np.cumsum(weights[order]) - weights[order] / 2) / weights.sum()
    return ranks


def _divisions(form: Form, visits: Visits, fewer: Solution | None) -> Iterator[Array]:
    """Ways to share the visits among the components, as (components, visits)."""
    k, y, design, counts = form.components, visits.log_times, visits.design, visits.counts
    labels = np.arange(k)[:, None]
    rest = y - _least_squares(design, counts, y) @ design
    if (known := visits.outcome >= 0).any():
        for guess in (np.full(k, 1 / k), *np.eye(k)):
            yield np.where(known, visits.outcome == labels, guess[:, None])
        return
    cuts = list(combinations((0.1, 0.3, 0.5, 0.7, 0.9), k - 1)) if k <= 3 else []
    for values in (rest, y):
        ranks = _ranks(values, counts)
        for own in cuts[:: k - 1] or [tuple(np.arange(1, k) / k)]:
            yield 1.0 * (np.searchsorted(own, ranks) == labels)
    if fewer is not None:
        shares = visit_terms(fewer.form, visits, fewer.x)[1]
        for j, location in enumerate(fewer.form.locations(fewer.x, design)):
            ranks = _ranks(y - location, shares[j] * counts)
            for part in (ranks < 0.1, ranks < 0.5, ranks > 0.9, np.abs(ranks - 0.5) < 0.2):
                yield np.vstack([shares * np.where(labels[:-1] == j, ~part, 1), shares[j] * part])
    if form.width > 1 and (form.scales == "scales" or form.weights):
        # Components whose lines cross are found by giving each visit to the nearest random line.
        rng = np.random.default_rng(0)
        for _ in range(_RANDOM_STARTS):
            few = rng.integers(y.size, size=(k, form.width + 1))
            lines = [_least_squares(design[:, rows], np.ones(rows.size), y[rows]) for rows in few]
            yield 1.0 * (np.abs(y - np.array(lines) @ design).argmin(axis=0) == labels)


def _searched(visits: Visits) -> Visits:
    """Visits spread evenly over the lengths, few enough to try many starts on."""
    size = max(_FEWEST_SEARCHED, _VISITS_A_TERM * len(visits.design))
    if visits.times.size <= 1.5 * size:
        return visits
    order = visits.log_times.argsort()
    total = np.cumsum(visits.counts[order])
    picks = np.searchsorted(total, (np.arange(size) + 0.5) * total[-1] / size)
    rows, counts = np.unique(order[picks], return_counts=True)
    return replace(visits.subset(rows), counts=counts.astype(float))


def _finalists(form: Form, visits: Visits, starts: Array, strict: bool) -> Array:
    ridge, best = _RIDGE * form.slopes[:, None], -np.inf

    def objective(x: Array, _: Index) -> Evaluation:
        now = evaluate(form, visits, x)
        return now._replace(
            value=now.value - (ridge * x**2).sum(axis=0) / 2,
            gradient=now.gradient - ridge * x,
            information=now.information + np.diag(ridge[:, 0])[..., None],
        )

    def hopeless(state: Progress) -> Mask:
        nonlocal best
        value, held = state.now.value, np.min(state.now.diagnostics, axis=0)  # type: ignore[arg-type]
        best = value[held > _VISITS_IF_NARROW * (form.width + 1)].max(initial=best)
        behind = best - value > _HOPELESS + _PROMISES * state.gain
        return (behind | (held < 1)) & (state.iteration >= _FIRST_STEPS)

    options = {"tolerance": 1e-2, "damping": 0.5, "max_steps": _MOST_STEPS}
    found = maximize(objective, starts, _bounds(form, visits), stop=hopeless, **options)  # type: ignore[arg-type]
    order = np.lexsort((-found.value, ~_sound(form, found, strict)))
    values = found.value[order]
    keep = ~(np.abs(np.diff(values, prepend=np.inf)) < _DISTINCT)
    return found.x[:, order[keep & ~(values < values[0] - _CONTENDING)][:_FINALISTS]]


def _in_order(solution: Solution) -> Solution:
    """The components in order of their means at the centre of the design."""
    form, x = solution.form, solution.x
    locations = form.coefficients(x)[:, form.parts[LOCATION].start]
    laws = [form.component(x, k, location) for k, location in enumerate(locations)]
    order = np.lexsort(np.array([locations, [law.mean() for law in laws]]))
    return solution._replace(x=form.parameters(form.coefficients(x)[order]))


def search(
    form: Form, visits: Visits, fewer: Solution | None = None, *, strict: bool = False
) -> Solution:
    """The best maximum found. `fewer` is the one with a component less, which is split in turn.

    A `strict` search, for one of several sizes, takes no component that may be chance.
    """
    with np.errstate(all="ignore"):
        if form.components == 1 or not form.family:
            shares = 1.0 * (np.maximum(visits.outcome, 0) == np.arange(form.components)[:, None])
            return climb(form, visits, _start(form, visits, shares)[:, None])
        few = _searched(visits)
        starts = np.transpose([_start(form, few, own) for own in _divisions(form, few, fewer)])
        best = climb(form, visits, _finalists(form, few, starts, strict), strict=strict)
        return _in_order(best) if (visits.outcome < 0).all() and best.loglik > -np.inf else best
