"""Logistic regression whose groups of terms are shrunk as far as the data ask."""

import numpy as np
from scipy import special

from sojourn.forecast.record import Index
from sojourn.laws.family import Array

# Limits of a group's prior precision, for terms of unit variance. The least says that no term
# changes a hazard by much more than e²; at the most a group is as good as left out.
_LEAST_PRECISION, _MOST_PRECISION = 1.0, 1e6
# A group stays only if its Wald statistic is above this multiple of its degrees of freedom. The
# evidence alone asks for 1, which a third of useless groups reach by chance.
_EVIDENCE = 2.0
_MOST_ROUNDS, _ROUNDS_OF_PRIOR = 25, 20
_SETTLED, _LONGEST_STEP = 5e-3, 1.0


def _posterior(information: Array, target: Array, groups: Index, precision: Array) -> Array:
    """The posterior mode under a quadratic log-likelihood. Updates `precision` in place.

    The precisions follow MacKay, "Bayesian Interpolation": each is the number of terms that the
    data determine, over the sum of their squares.
    """
    for _ in range(_ROUNDS_OF_PRIOR):
        covariance = np.linalg.inv(information + np.diag(precision[groups]))
        mode = covariance @ target
        determined = np.bincount(groups, 1 - precision[groups] * covariance.diagonal())
        wanted = determined / np.maximum(np.bincount(groups, mode**2), 1e-300)
        precision[:] = np.clip(_EVIDENCE**0.5 * wanted, _LEAST_PRECISION, _MOST_PRECISION)
    return mode


def shrunk_logistic(terms: Array, groups: Index, outcome: Array, offset: Array) -> Array:
    """Coefficients for `terms` (terms, rows), each group with a normal prior about 0."""
    coefficients, precision = np.zeros(len(terms)), np.ones(groups.max() + 1)
    for _ in range(_MOST_ROUNDS):
        chance = special.expit(offset + coefficients @ terms)
        weighted = terms * np.sqrt(chance * (1 - chance))
        information = weighted @ weighted.T
        target = terms @ (outcome - chance) + information @ coefficients
        step = _posterior(information, target, groups, precision) - coefficients
        longest = np.abs(step).max()
        coefficients += step * (_LONGEST_STEP / max(longest, _LONGEST_STEP))
        if longest < _SETTLED:
            break
    return coefficients
