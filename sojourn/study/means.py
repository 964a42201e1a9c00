"""Among laws that describe a state's visits, prefer one that also keeps their mean.

Readiness uses only the mean, and the likelihood hardly sees it: a component of tiny weight far
beyond the longest visit can gain a unit of log-likelihood and multiply the mean by ten.
"""

import math
from dataclasses import replace

from sojourn.fitting import Fit
from sojourn.fitting.candidates import Judge
from sojourn.units import readable

# In standard errors. A bias of this size leaves a 95% interval 92% of cover.
_TOLERANCE = 0.5
# Visits that outlast the longest one seen may go on this many times as long as a constant hazard
# would have them, or for as long again if that is more.
_HEAVIEST = 3
_KS_LIMIT = 1.36


def keep_the_mean(fit: Fit) -> Fit:
    """The default rule's choice among the candidates whose mean agrees with Kaplan-Meier's.

    A substitute must pass the KS check, or be as close as the first choice. If none agrees, the
    tolerance is doubled until one does, or the first choice itself. A criterion that the user
    named is left to decide alone.
    """
    observed, error = fit.empirical.mean()
    if fit.options.criterion or fit.options.by_least_squares or not observed > 0:
        return fit
    unseen = min(max(fit.empirical.leftover, 1e-300), 1 - 1e-12)
    most = observed + unseen * fit.sample.longest * max(1, _HEAVIEST / -math.log(unseen))

    def miss(mean: float) -> float:
        return max(observed - mean, mean - most if mean > most else 0.0)

    tolerance = max(_TOLERANCE * error, 0.01 * observed)
    if not miss(fit.law.mean()) > tolerance:
        return fit
    judge = Judge(fit.sample, fit.options)
    limit = max(fit.ks, _KS_LIMIT / math.sqrt(fit.sample.n_ended))
    points = len(fit.law.atoms()[0])
    misses = {
        place: miss(candidate.law.mean())
        for place, candidate in enumerate(fit.tried)
        if candidate.law and candidate.converged and candidate.points == points
        if judge.score(candidate, "ks") <= limit
    }
    nearest = min(misses.values(), default=math.inf)
    while tolerance < nearest < math.inf:
        tolerance *= 2
    places = [place for place, missed in misses.items() if missed <= tolerance]
    if not places or miss(fit.law.mean()) <= tolerance:
        return fit
    kept = replace(fit, _chosen=places[judge.choose([fit.tried[place] for place in places])])
    first, second, seen = (
        readable(mean, fit.options.time_unit)
        for mean in (fit.law.mean(), kept.law.mean(), observed)
    )
    remark = (
        f"The law is {kept.label} (mean {second}) in place of {fit.label} (mean {first}), to keep "
        f"nearer the observed mean of {seen}; AIC changes by {kept.aic - fit.aic:+.1f}."
    )
    return replace(kept, _remarks=(*fit._remarks, remark))
