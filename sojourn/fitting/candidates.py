"""The models tried for a sample, and the rule that chooses among them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from sojourn.fitting.options import Options
from sojourn.fitting.points import rows_at
from sojourn.laws import Mixture
from sojourn.laws.family import Array
from sojourn.laws.log_time import uncut
from sojourn.laws.stored import mixture_from_dict
from sojourn.optimize.least_squares import squared_error, target
from sojourn.samples.density import Density
from sojourn.samples.empirical import Empirical
from sojourn.samples.sample import Sample

# A family this far behind on BIC could win on AIC only by mimicking another with more components.
DECISIVE = 10.0
#: Information criteria this close differ only by how far their climbs converged.
TIED = 1e-4
#: The status of a candidate whose likelihood was still rising on a bound.
AT_LIMIT = "stopped at a limit of its scale or spread"


@dataclass(frozen=True)
class Candidate:
    """One model tried. If it failed it has no law, and `status` says why."""

    family: str
    #: Continuous components and point masses together, and the point masses alone.
    components: int
    points: int = 0
    law: Mixture | None = None
    loglik: float = math.nan
    converged: bool = False
    status: str = "ok"

    @property
    def form(self) -> tuple[str, int, int]:
        """What tells it from the other candidates for a sample."""
        return self.family, self.components, self.points

    @property
    def n_parameters(self) -> int:
        """The free weights, and each component's parameters; a point mass has one, its value."""
        return self.law.n_parameters if self.law else 0

    def to_dict(self) -> dict[str, Any]:
        law = self.law.to_dict() if self.law else None
        return vars(self) | {
            "law": law,
            "loglik": self.loglik if math.isfinite(self.loglik) else None,
        }

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> "Candidate":
        law = mixture_from_dict(stored["law"]) if stored["law"] else None
        unknown = -math.inf if law else math.nan
        loglik = unknown if stored["loglik"] is None else stored["loglik"]
        fields: dict[str, Any] = stored | {"law": law, "loglik": loglik}
        return cls(**fields)


class Scorer:
    """Scores candidates on one sample. Lower is better by every criterion."""

    def __init__(self, sample: Sample, options: Options) -> None:
        self.sample, self.options = sample, options
        self._targets: dict[tuple[float, ...], tuple[Density, Array] | None] = {}

    @cached_property
    def empirical(self) -> Empirical:
        return Empirical.of(self.sample)

    def _sse(self, law: Mixture) -> float:
        points = tuple(law.atoms()[0].tolist())
        if points not in self._targets:
            rest = self.sample.timed & (self.sample.times > 0) & ~rows_at(self.sample, points)
            density = (
                target(self.sample.subset(rest), self.options.axis_unit) if rest.any() else None
            )
            self._targets[points] = (density, density.on_axis(density.points)) if density else None
        known = self._targets[points]
        return squared_error(law, *known) if known else 0.0 if points else math.nan

    def score(self, candidate: Candidate, criterion: str) -> float:
        if candidate.law is None:
            return math.nan
        if criterion == "ks":
            return self.empirical.ks(uncut(candidate.law))
        if criterion == "sse":
            return self._sse(uncut(candidate.law))
        p, n = candidate.n_parameters, self.sample.size
        if criterion == "bic":
            return p * math.log(n) - 2 * candidate.loglik
        small = 2 * p * (p + 1) / (n - p - 1) if n > p + 1 else math.inf
        return 2 * p - 2 * candidate.loglik + (small if criterion == "aicc" else 0.0)

    def choose(self, candidates: Sequence[Candidate]) -> int:
        """The place of the winner: by the criterion, or by BIC within and AIC between families."""
        fitted = [place for place, candidate in enumerate(candidates) if candidate.law]
        usable = [place for place in fitted if candidates[place].converged] or fitted

        def best(places: list[int], criterion: str) -> int:
            if len(places) == 1:
                return places[0]
            scores = [self.score(candidates[place], criterion) for place in places]
            # Scores within rounding error tie, and the candidate tried first, the simpler, wins.
            bar = min(scores) + (TIED if criterion.startswith(("aic", "bic")) else 0.0)
            return next((p for p, s in zip(places, scores, strict=True) if s <= bar), places[0])

        if self.options.criterion:
            return best(usable, self.options.criterion)
        # Point masses alone are no family: they must earn their parameters by BIC against each.
        names = dict.fromkeys(candidates[place].family for place in usable)
        families = [name for name in names if name != "point"] or ["point"]
        finalists = [
            best([p for p in usable if candidates[p].family in (name, "point")], "bic")
            for name in families
        ]
        bar = min(self.score(candidates[p], "bic") for p in finalists) + DECISIVE
        return best([p for p in finalists if not self.score(candidates[p], "bic") > bar], "aic")
