"""A state's law answers to the record: where its mean is off, it is refitted with the mean held.

Readiness uses only the mean, and the likelihood hardly sees it: a component of tiny weight far
beyond the longest visit can gain a unit of log-likelihood and multiply the mean by ten.
"""

import math
from typing import NamedTuple

import numpy as np

from sojourn.fitting import Fit, Options
from sojourn.fitting.refit import refit
from sojourn.logs import Log
from sojourn.notes import Note
from sojourn.study.record.lifetimes import Lifetimes
from sojourn.study.record.opening import Opening, opening_outages
from sojourn.study.record.risk import RiskSets
from sojourn.units import readable

# A mean within this share of the record's is left alone.
_TOLERANCE = 0.01
# The part seen of a cut visit is anything from none to all of it: this many visits, give or take,
# are twice the standard deviation that it adds to the time seen.
_CUT_VISIT = 0.6
# Visits that outlast the longest one seen may go on this many times as long as a constant hazard
# would have them, or for as long again if that is more.
_HEAVIEST = 3


class RecordMean(NamedTuple):
    """The mean that a state's visits show with no law, and the most that they allow.

    The two differ only where censoring hides a tail. A law may miss them by the share `slack`.
    """

    mean: float
    most: float
    slack: float
    #: Whether the laws of the ways out are free within that, whatever their own visits show.
    loose: bool = False

    @classmethod
    def of(cls, lives: Lifetimes, *, new: bool = False, unseen: int = 0) -> "RecordMean":
        """Kaplan-Meier's for units that start `new`, and else the time seen for each end.

        `unseen` more visits are known to have ended, with none of their time in the record.
        """
        if not (ends := np.count_nonzero(~lives.censored)):
            return cls(math.nan, math.nan, 0.0)
        if not new or (lives.censored | lives.residual).all():
            cut = lives.censored.sum() + (lives.residual | (lives.entry > 0)).sum()
            mean = float((lives.times - lives.entry).sum() / (ends + unseen))
            return cls(mean, mean, max(_TOLERANCE, _CUT_VISIT * math.sqrt(cut) / ends))
        risk = RiskSets(lives.subset(~lives.residual))
        mean, left = risk.mean_and_influence()[0], float(np.prod(1 - risk.hazard))
        further = risk.times.max() * max(1, _HEAVIEST / -math.log(left)) if left else 0.0
        return cls(mean, mean + left * further, _TOLERANCE)

    def with_open_tail(self, lives: Lifetimes) -> "RecordMean":
        """For a state on the way to absorption, where a law's shape counts as much as its mean.

        Kaplan-Meier's curve falls to nothing if the longest visit happens to end, so the visits
        that were cut are allowed to last as long again as that one.
        """
        most = self.mean + float(lives.censored.mean() * lives.times.max())
        return self._replace(most=max(self.most, most), loose=True)

    def nearest(self, mean: float) -> float:
        """The mean itself if the record allows it, and else the nearest that the record shows."""
        allowed = self.mean * (1 - self.slack) <= mean <= self.most * (1 + self.slack)
        return mean if allowed or not self.mean > 0 else min(max(mean, self.mean), self.most)


def record_means(log: Log, opening: Opening) -> dict[str, RecordMean]:
    """What the record shows of each state's mean; NaN if no visit to it ended."""
    visits, (opens, between) = log.visits[["duration", "ended", "elapsed"]], opening_outages(log)
    return {
        state: RecordMean.of(
            Lifetimes.of(own), new=opening is Opening.NEW, unseen=opens.sum() * (state == between)
        )
        for state, own in visits.groupby(log.visits["state"], observed=True)
    }


def left_to_the_user(options: Options) -> bool:
    """Whether the options name the law itself, or how to choose it. Its mean is then not held."""
    one_law = len(options.families) == 1 and len(options.sizes) == 1
    return bool(one_law or options.criterion or options.by_least_squares)


def with_mean(fit: Fit, mean: float) -> Fit:
    """The best law of the fit's form that has this mean. Point masses alone cannot be moved."""
    free = fit.law.mean()
    if mean == free or all(part.family == "point" for part in fit.law.components):
        return fit
    (held,) = refit([fit.sample], [fit.law], fit.options, means=[mean])
    if held.law is None or not abs(held.law.mean() - mean) < abs(free - mean):
        return fit
    unit = fit.options.time_unit
    text = (
        f"The law's mean is held at {readable(mean, unit)}, as the record shows. Left free, it "
        f"would be {readable(free, unit)}."
    )
    return fit.with_choice(held, Note(text, "held_mean"))


def keep_the_mean(fit: Fit, record: RecordMean) -> Fit:
    """The fit, its mean held to the record's if it is off and the user did not name the law."""
    return fit if left_to_the_user(fit.options) else with_mean(fit, record.nearest(fit.law.mean()))


def keep_the_joint_mean(
    ways: dict[str, Fit], chances: dict[str, float], whole: Fit, record: RecordMean
) -> dict[str, Fit]:
    """The laws of a state's ways out, held so that Σ p_j m_j is the record's mean.

    Each is first brought within what its own visits allow, and then all move by one factor. A way
    that borrows the law of the `whole` state keeps it.
    """
    if left_to_the_user(whole.options):
        return ways
    means = {
        to: fit.law.mean() if record.loose else _within_own_visits(fit)
        for to, fit in ways.items()
        if fit is not whole
    }
    own = sum(chances[to] * mean for to, mean in means.items())
    borrowed = sum(chances[to] for to in ways if to not in means) * whole.law.mean()
    wanted = record.nearest(own + borrowed)
    off = wanted != own + borrowed and min(own, wanted - borrowed) > 0
    factor = (wanted - borrowed) / own if off else 1.0
    return ways | {to: with_mean(ways[to], mean * factor) for to, mean in means.items()}


def _within_own_visits(fit: Fit) -> float:
    """The law's mean, or the observed one if it is off and censoring hides no tail."""
    seen = fit.observed_mean
    most = math.inf if fit.empirical.leftover > _TOLERANCE else seen
    return RecordMean(seen, most, _TOLERANCE).nearest(fit.law.mean())
