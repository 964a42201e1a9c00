"""The integral of each family's survival function, against SciPy's quadrature."""

import numpy as np
import pytest
from scipy import integrate

from sojourn.laws.family import Family
from sojourn.laws.registry import find_family


@pytest.mark.parametrize("spread", [0.02, 0.5, 1.5])
@pytest.mark.parametrize("name", ["weibull", "lognormal", "gamma", "normal"])
def test_the_closed_form_and_the_default_agree_with_quadrature(name, spread):
    family, u = find_family(name), np.array([-np.inf, -30.0, -2.0, 0.0, 1.5]) * spread
    law = family.distribution(*family.from_log(0.0, spread))
    nodes = np.concatenate([[0.0], np.exp(np.linspace(-30, 10, 2001) * spread)])
    grids = [np.append(t, nodes[nodes > t]) for t in np.exp(u)]
    expected = [integrate.simpson(law.sf(grid), x=grid) for grid in grids]
    with np.errstate(all="ignore"):
        for method in (type(family).integrated_tail, Family.integrated_tail):
            ours = np.exp(method(family, u, np.array(spread)))
            np.testing.assert_allclose(ours, expected, rtol=2e-4, atol=1e-10)
