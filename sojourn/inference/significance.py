"""P-values: from simulation, corrected for many tests, and written for people."""

from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sojourn.errors import InputError
from sojourn.laws.base import Seed

#: The level at which a verdict in words says "rejected".
LEVEL = 0.05


def draws(count: Any, name: str) -> int:
    """A number of simulations, if it is enough for a result at the 5% level."""
    if not isinstance(count, Integral) or int(count) < 19:
        raise InputError(f"{name} must be a whole number, 19 or more, not {count!r}")
    return int(count)


def simulated_pvalue(statistic: float, null: np.ndarray) -> float:
    """(1 + the draws at least as large) / (1 + the draws). Ties count, whatever their rounding."""
    return (1 + int(np.count_nonzero(null >= statistic * (1 - 1e-9) - 1e-12))) / (1 + len(null))


def holm(pvalues: ArrayLike) -> np.ndarray:
    """Holm's corrected p-values. A NaN is a test that was not made, and stays NaN."""
    corrected = np.array(pvalues, dtype=float)
    # statsmodels' version takes a second to import and collects garbage on every call.
    order = np.argsort(corrected)[: np.count_nonzero(~np.isnan(corrected))]
    scaled = corrected[order] * np.arange(len(order), 0, -1)
    corrected[order] = np.minimum(np.maximum.accumulate(scaled), 1.0)
    return corrected


def p_text(pvalue: float) -> str:
    """A p-value as "p = 0.034" or "p < 0.001"."""
    return "p < 0.001" if pvalue < 0.001 else f"p = {pvalue:.2g}"


def seed_for(name: str, rng: Seed) -> np.random.Generator:
    """A stream of a name's own, so that one state's result does not depend on the others."""
    return np.random.default_rng([np.random.default_rng(rng).integers(2**63), *name.encode()])
