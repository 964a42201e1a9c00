"""How a batch of mixtures is written down for the optimiser.

A `Structure` names each component's family. The parameters are an array `theta` of shape
(3, components, batch): log weights, locations and log spreads. Derivatives by a location are per
unit of that component's spread, which keeps the Hessian well scaled.
"""

import numpy as np

from sojourn.laws.family import Array, Family
from sojourn.samples.columns import Mask

Structure = tuple[Family, ...]

#: The information in one visit about a log weight, a standardised location and a log spread.
PER_VISIT = np.array([1.0, 1.0, 2.0])[:, None, None]


def normalised(theta: Array) -> Array:
    """Make the weights sum to one, in place."""
    theta[0] -= np.log(np.exp(theta[0]).sum(axis=0))
    return theta


def fixed_parameters(structure: Structure) -> Mask:
    """Which of the (3, components) parameters are not estimated."""
    return ~np.array([(True, *family.free) for family in structure]).T
