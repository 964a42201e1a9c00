"""Whether exponential sojourns, and so a plain Markov model, would do."""

import math
from collections.abc import Mapping

import pandas as pd

from sojourn.fitting import Fit, Options, fit_samples
from sojourn.inference.significance import LEVEL, holm, seed_for
from sojourn.laws.base import Seed

_FEWEST_ENDED = 5


def exponential_check(fits: Mapping[str, Fit], n_boot: int, rng: Seed) -> pd.DataFrame:
    """The table of `Study.exponential_check`."""
    options = Options.of(family="exponential", components=1)
    plain = fit_samples([fit.sample for fit in fits.values()], options)
    rows = []
    for (state, fit), exponential in zip(fits.items(), plain, strict=True):
        ks = pvalue = math.nan
        if isinstance(exponential, Fit) and fit.sample.n_ended >= _FEWEST_ENDED:
            test = exponential.gof(n_boot=n_boot, rng=seed_for(state, rng))
            ks, pvalue = test.statistic, test.pvalue
        rows.append((fit.law.std() / (fit.law.mean() or math.nan), ks, pvalue))
    index = pd.Index(list(fits), name="state")
    table = pd.DataFrame(rows, index=index, columns=["cv", "ks", "pvalue"], dtype=float)
    corrected = holm(table["pvalue"])
    return table.assign(corrected_pvalue=corrected, rejected=corrected <= LEVEL)
