"""The samples on which tools are compared, and the one likelihood by which all are scored."""

import itertools
import time
import timeit
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from mixtures import FAMILIES, GAPS, observed, random_mixture
from scipy import special, stats

import sojourn
from sojourn.fitting import Options, Sample
from sojourn.fitting.models import law_of, model_of, models_of
from sojourn.laws.registry import find_family
from sojourn.optimize import starts
from sojourn.optimize.climb import climb
from sojourn.optimize.likelihood import log_likelihood
from sojourn.optimize.soundness import best_of_each, sound_parts
from sojourn.optimize.table import ENDED, Rows, Table, Y

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
_SCIPY = {
    "weibull": lambda shape, scale: stats.weibull_min(shape, scale=scale),
    "gamma": lambda shape, scale: stats.gamma(shape, scale=scale),
    "lognormal": lambda mu, sigma: stats.lognorm(sigma, scale=np.exp(mu)),
}


@dataclass(frozen=True)
class Case:
    """A sample, and the family and number of components that every tool is asked for."""

    name: str
    family: str
    k: int
    times: np.ndarray
    censored: np.ndarray | None = None
    truth: sojourn.Mixture | None = None

    @property
    def sample(self) -> Sample:
        return Sample.of(self.times, censored=self.censored)

    def loglik(self, law: sojourn.Mixture) -> float:
        """By SciPy's distributions. A rounded time counts by its probability over the step."""
        t, step = self.times, self.sample.step
        coarse = step > 1e-6 * t
        low, high = np.maximum(t - step / 2, 0), t + step / 2
        terms = []
        with np.errstate(all="ignore"):
            for weight, component in zip(law.weights, law.components, strict=True):
                part = _SCIPY[component.family](**component.params)
                term = part.logpdf(t)
                if coarse.any():
                    cell = np.where(
                        t > part.median(),
                        part.sf(low) - part.sf(high),
                        part.cdf(high) - part.cdf(low),
                    )
                    term = np.where(coarse, np.log(cell / step), term)
                if self.censored is not None:
                    term = np.where(self.censored, part.logsf(t), term)
                terms.append(np.log(weight) + term)
            return float(special.logsumexp(terms, axis=0).sum())

    def evaluation_seconds(self) -> float:
        """The time of one log-likelihood of the true law by Sojourn's own `logpdf` and `logsf`."""
        assert self.truth is not None
        cut = np.zeros(self.times.size, bool) if self.censored is None else self.censored
        terms = [(self.truth.logpdf, self.times[~cut]), (self.truth.logsf, self.times[cut])]

        def evaluate() -> float:
            return sum(term(times).sum() for term, times in terms if times.size)

        return min(timeit.repeat(evaluate, timer=time.process_time, number=10, repeat=5)) / 10

    def collapsed(self, law: sojourn.Mixture) -> bool:
        """Whether a component rests on under five visits, on one value or on a chance cluster."""
        with np.errstate(all="ignore"):
            rows = Rows.of(self.sample, None)
            model, _ = model_of(law, rows, Options.of())
            theta, owner = model.theta[..., None], np.zeros(1, int)
            here = climb(log_likelihood, model.structure, theta, Table([rows]), owner, max_steps=0)
        return not sound_parts(here).all()

    def from_random_starts(self, count: int, rng: np.random.Generator) -> sojourn.Mixture | None:
        """The best sound maximum on the whole sample, from components started at random visits."""
        with np.errstate(all="ignore"):
            rows, structure = Rows.of(self.sample, None), (find_family(self.family),) * self.k
            shape, chance = (self.k, count), rows.data[ENDED] / rows.data[ENDED].sum()
            moments = [
                rng.dirichlet(np.full(self.k, 2.0), count).T,
                rng.choice(rows.data[Y], shape, p=chance),
                rows.sd * np.exp(rng.uniform(np.log(0.1), 0, shape)),
            ]
            theta, owner = starts.to_theta(structure, np.array(moments)), np.zeros(count, int)
            ends = climb(log_likelihood, structure, theta, Table([rows]), owner, damping=1.0)
            (best,) = models_of(structure, best_of_each(ends))
        return law_of(best, rows.centre, Options.of(), np.inf) if best.sound.all() else None


def simulated(rng: np.random.Generator, n: int = 1000) -> Iterator[Case]:
    """81 samples: three families, 2 to 4 components, three spacings and three ways of recording."""
    recordings = ("exact", "censored", "rounded")
    for recording, kind, k, family in itertools.product(recordings, GAPS, (2, 3, 4), FAMILIES):
        law = random_mixture(family, k, kind, rng)
        yield Case(f"{kind}, {recording}", family, k, **observed(law, n, recording, rng), truth=law)


def _real_samples() -> Iterator[tuple[str, pd.Series, pd.Series]]:
    visits = sojourn.read_log(DATA / "escalators.csv", state="symptom_category").visits
    for state, own in visits[visits["duration"] > 0].groupby("state", observed=True):
        yield f"escalators {state}", own["duration"], ~own["ended"]
    for path in sorted((DATA / "lifetimes").glob("*.csv")):
        table = pd.read_csv(path)
        yield path.stem, table["time"], table["censored"] == 1


def real_durations(count: int, rng: np.random.Generator) -> list[dict]:
    """The samples of `real`, and so many units' states drawn from the whole real fleet."""
    visits = sojourn.read_log(DATA / "escalators_fleet.csv.gz", state="symptom_category").visits
    states = visits[visits["duration"] > 0].groupby(["unit", "state"], observed=True)
    units = [(own["duration"], ~own["ended"]) for _, own in states if own["ended"].sum() >= 20]
    chosen = [pair for _, *pair in _real_samples()]
    chosen += [units[i] for i in rng.choice(len(units), count, replace=False)]
    return [{"times": t.to_numpy(float), "censored": c.to_numpy(bool)} for t, c in chosen]


def real() -> Iterator[Case]:
    """The escalator states and the lifetime sets, at up to one component for 20 ended visits."""
    for name, times, censored in _real_samples():
        flags = censored.to_numpy() if censored.any() else None
        for k, family in itertools.product((2, 3, 4), FAMILIES):
            if (~censored).sum() >= 20 * k:
                yield Case(name, family, k, times.to_numpy(float), flags)
