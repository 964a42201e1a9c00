"""A law as a fixed set of weighted pseudo-visits, and a law moved along the axis of time."""

import numpy as np
from scipy import special

from sojourn.laws import Component, LogTimeMixture, Mixture
from sojourn.laws.families import POINT
from sojourn.laws.family import Array

_SCORES = np.array([-3.0, -1.5, 0.0, 1.5, 3.0])
# Pseudo-visits span this many normal scores either way.
_REACH = 5.0
# A recording step is coarse if it is this share of the narrowest component's standard deviation.
_COARSE = 0.2
# A component with less than this share of the mean moves less than the others to change the mean.
_NEGLIGIBLE = 0.02
# How far a location may move on its own, in ln t; and in ln ln t, for laws of log time.
_FURTHEST, _FURTHEST_OF_LOG = 3.0, 0.5
# At this amount every component that matters has moved as far as it may.
_FULL_AMOUNT = 8.0


def rebuilt(law: Mixture, weights: Array, components: list[Component]) -> Mixture:
    """A law of the same kind as `law`, with other weights and components."""
    if isinstance(law, LogTimeMixture):
        return LogTimeMixture(weights, components, cutoff=law.cutoff, log_unit=law.log_unit)
    return Mixture(weights, components)


def continuous(law: Mixture) -> np.ndarray:
    """Which components are not point masses."""
    return np.array([part.declaration != POINT for part in law.components])


def pseudo_visits(law: Mixture, step: float) -> tuple[Array, Array]:
    """Times and weights that integrate the law's continuous part; the weights sum to its share.

    The axis is cut at quantiles of every component, so that narrow ones are resolved, and each
    piece gets a Gauss rule in the normal score of the whole law.
    """
    smooth = continuous(law) & (law.shares > 0)
    if not smooth.any():
        return np.empty(0), np.empty(0)
    parts = [part for part, keep in zip(law.components, smooth, strict=True) if keep]
    rest = rebuilt(law, law.weights[smooth] / law.weights[smooth].sum(), parts)
    knots = np.concatenate([part.ppf(special.ndtr(_SCORES)) for part in rest.parts])
    cuts = special.ndtri(rest.cdf(knots)).clip(-_REACH, _REACH)
    cuts = np.unique(np.round(np.append(cuts, np.linspace(-_REACH, _REACH, 11)), 3))
    # Rounding to a coarse step merges nodes, and takes more of them to get each cell's share.
    coarse = step > _COARSE * min(np.diff(part.ppf([0.16, 0.84]))[0] / 2 for part in rest.parts)
    nodes, rule = np.polynomial.legendre.leggauss(12 if coarse else 2)
    half = np.diff(cuts)[:, None] / 2
    scores = cuts[:-1, None] + half * (1 + nodes)
    weights = (half * rule * np.exp(-(scores**2) / 2)).ravel()
    times = rest.ppf(special.ndtr(scores.ravel()))
    # A normal component reaches below zero, where no visit can be.
    times, weights = times[times > 0], weights[times > 0]
    return times, weights * law.shares[smooth].sum() / weights.sum()


def survival_when_scaled(law: Mixture, times: Array, scales: Array) -> Array:
    """P(T > t) as (scales, times), with all visits but the point masses so many times as long."""
    total = np.zeros((len(scales), len(times)))
    for share, part, smooth in zip(law.shares, law.parts, continuous(law), strict=True):
        total += share * part.sf(times / scales[:, None] if smooth else times)
    return total


def log_form(law: Mixture) -> Array:
    """The components' locations and spreads in ln t, as (2, components); zeros for point masses."""
    return np.array(
        [
            (0.0, 0.0) if c.declaration == POINT else c.declaration.to_log(*c.params.values())
            for c in law.components
        ],
        dtype=float,
    ).T


def reshaped(law: Mixture, locations: Array, spreads: Array, weights: Array) -> Mixture:
    """The law's families at other locations, spreads and weights. Point masses stay in place."""
    components = [
        c
        if c.declaration == POINT
        else Component(c.declaration, tuple(map(float, c.declaration.from_log(m, s))))
        for c, m, s in zip(law.components, locations, spreads, strict=True)
    ]
    return rebuilt(law, weights / weights.sum(), components)


def with_mean(law: Mixture, mean: float) -> Mixture:
    """The law with its locations moved, at the least cost in likelihood, to give this mean.

    Moving component k by δ changes the mean by w m δ and costs w δ² / 2s², so δ ∝ m s²: the long,
    wide components move, and the rest hardly do. What is then still missing stretches them all.
    Point masses stay, so a mean may be out of reach; it is then approached.
    """
    from scipy.optimize import brentq  # Slow to import, and no plain study needs it.

    smooth, of_log = continuous(law), isinstance(law, LogTimeMixture)
    (locations, spreads), means = log_form(law), np.array([part.mean() for part in law.parts])
    parts = law.shares * means
    if not (np.isfinite(parts).all() and parts[smooth].any()):
        return law
    pull = means * spreads**2 * np.minimum(parts / parts.sum() / _NEGLIGIBLE, 1.0)
    pull, furthest = pull / pull.max(), _FURTHEST_OF_LOG if of_log else _FURTHEST

    def shifts_at(amount: float) -> Array:
        return furthest * np.tanh(np.sinh(amount) * pull)

    def excess(amount: float) -> float:
        if of_log:
            return reshaped(law, locations + shifts_at(amount), spreads, law.weights).mean() - mean
        return parts @ np.exp(shifts_at(amount)) - mean

    here = excess(0.0)
    amount = -_FULL_AMOUNT if here > 0 else _FULL_AMOUNT
    if here * (there := excess(amount)) <= 0:
        amount = brentq(excess, 0.0, amount, xtol=1e-12)
    elif not abs(there) < abs(here):
        return law
    shifts, wanted = shifts_at(amount), mean - parts[~smooth].sum()
    if wanted > 0 and not of_log:
        shifts += np.log(wanted / (parts * np.exp(shifts))[smooth].sum())
    return reshaped(law, locations + shifts, spreads, law.weights)
