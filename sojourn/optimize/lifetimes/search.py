"""The best sound maximum of a lifetime model's likelihood.

The likelihood is unbounded where a component collapses on one value, and for some shapes where the
shift nears the first end. Climbs that end there are set aside, and the highest of the rest is kept.
"""

from typing import NamedTuple

import numpy as np

from sojourn.laws.family import Array
from sojourn.optimize.lifetimes.form import Form
from sojourn.optimize.lifetimes.likelihood import evaluate, values
from sojourn.optimize.lifetimes.rows import Observations
from sojourn.optimize.lifetimes.starts import least_spacing
from sojourn.optimize.newton import Evaluation, Maxima, Progress, maximize
from sojourn.optimize.soundness import LEAST_SUPPORT, LEAST_VISITS
from sojourn.optimize.table import LEAST_SPREAD
from sojourn.samples.columns import Mask

# The generalised gamma law's third shape is kept within this. The law then has a hard edge, and
# its likelihood changes no more. Among several components, such an edge is mostly chance.
_MOST_SHAPE, _MOST_SHAPE_AMONG_OTHERS = 1000.0, 20.0
# A log spread, and a log weight or logit, beyond which nothing changes.
_WIDEST, _MOST_LOGIT = 4.0, 25.0
# A shift this near the first end, as a share of the spacing of the earliest ends, has met it. At a
# true maximum that share is about shape − 1, for a Weibull law.
_MET = 1e-4
# A component of few visits that is this much narrower than all the ends is a chance cluster.
_NARROW = 0.05
# A climb whose component rests on hardly more than one row will not come back.
_COLLAPSED = 1.05
# So many of the best distinct maxima on the coarse rows are climbed on the whole sample.
_FINALISTS = 3
# Log-likelihoods within this are those of the same maximum.
_SAME = 1e-3
# After the first steps, a climb that trails a sound maximum by more than so many times the gain it
# expects of a step is given up.
_FIRST_STEPS, _HOPELESS = 3, 50.0
# The first damping of a climb from a rough start, and from one close to a maximum.
_ROUGH, _CLOSE = 0.3, 1e-3

NO_MAXIMUM = "no maximum: the likelihood only rises as the shift nears the first end"


class Solution(NamedTuple):
    """A maximum, with its log-likelihood in the convention of `Fit`."""

    x: Array
    loglik: float
    converged: bool


class Search:
    """Climbs on one sample for one form. If `strict`, every component needs several visits."""

    def __init__(self, form: Form, data: Observations, *, strict: bool = False) -> None:
        self.form, self.data, self.strict = form, data, strict
        self.lower, self.upper = np.array([[-_MOST_LOGIT], [_MOST_LOGIT]]).repeat(form.size, axis=1)
        shape = _MOST_SHAPE if len(form.families) == 1 else _MOST_SHAPE_AMONG_OTHERS
        limits = np.array(
            [[-np.inf, np.log(LEAST_SPREAD), 0.0], [np.inf, _WIDEST, np.arcsinh(shape)]]
        )
        limits[0, 2] = -limits[1, 2]
        for own in form.places:
            self.lower[own], self.upper[own] = limits[:, : len(own)]
        self.exact_first = any(
            b.kind == "exact" and b.edges[0, 0] <= data.first for b in data.blocks
        )
        if form.shift:
            self.lower[-1] = np.log(max(_MET * least_spacing(data), 1e-12 * data.first))
            self.upper[-1] = np.log(data.first)

    def _move(self, x: Array, step: Array, lower: Array, upper: Array) -> Array:
        return np.minimum(np.maximum(x + step * self.form.units(x), lower), upper)

    def _met_first_end(self, x: Array) -> Mask:
        """Exponential laws alone have their maximum there, and a finite one."""
        shaped = any(family.free[1] for family in self.form.families)
        return (x[-1] <= self.lower[-1] + 1e-9) & (self.form.shift and shaped)

    def _sound(self, x: Array, diagnostics: Array) -> Mask:
        spreads = np.array([x[own[1]] if own[1:] else 0 * x[0] for own in self.form.places])
        sound = spreads > np.log(2 * LEAST_SPREAD)
        if len(spreads) > 1 and not self.form.causes:
            visits, support = diagnostics
            wide = (spreads > np.log(_NARROW * self.data.sd)) & (not self.strict)
            sound &= (support > LEAST_SUPPORT) & (visits > np.where(wide, 1, LEAST_VISITS - 0.5))
        return sound.all(axis=0) & ~self._met_first_end(x)

    def _climb(self, data: Observations, x: Array, damping: float, held: bool = False) -> Maxima:
        """With `held`, the shift stays where it starts."""
        lower, upper = (limit[:, None].repeat(x.shape[1], 1) for limit in (self.lower, self.upper))
        if held:
            lower[-1] = upper[-1] = x[-1]
        best = -np.inf

        def objective(x: Array, _members: object) -> Evaluation:
            now = evaluate(self.form, data, x)
            assert now.diagnostics is not None
            verdicts = self._sound(x, now.diagnostics), now.diagnostics[1].min(axis=0) < _COLLAPSED
            return now._replace(diagnostics=np.array(verdicts))

        def given_up(progress: Progress) -> Mask:
            nonlocal best
            assert progress.now.diagnostics is not None
            value, (sound, collapsed) = progress.now.value, progress.now.diagnostics
            best = value.max(initial=best, where=progress.converged & sound)
            trailing = value + _HOPELESS * progress.gain < best - _SAME
            return (trailing | collapsed) & (progress.iteration >= _FIRST_STEPS)

        return maximize(
            objective, x, (lower, upper), damping=damping, move=self._move, stop=given_up
        )

    def _ranked(self, ends: Maxima) -> list[int]:
        """The places of the distinct sound maxima, best first."""
        order = [i for i in np.argsort(-ends.value) if ends.diagnostics[0, i]]
        order = [i for i in order if ends.value[i] > -np.inf]
        gaps = -np.diff(ends.value[order], prepend=np.inf)
        return [i for i, gap in zip(order, gaps, strict=True) if gap > _SAME]

    def run(self, starts: Array) -> Solution | str:
        """The best sound maximum from these rough starts, or why there is none."""
        if self.form.is_one_shifted_law:
            # The starts trace its profile likelihood, so the best is near the maximum, if any.
            best = np.nan_to_num(values(self.form, self.data.coarse, starts), nan=-np.inf).argmax()
            found = self.refined(starts[:, best])
            if isinstance(found, Solution) and found.converged:
                return found
        # The coarse rows are for choosing among starts, or for saving time on a large sample.
        alone = starts.shape[1] == 1 and len(self.data.pieces) == len(self.data.blocks)
        return self._best(self.data if alone else self.data.coarse, starts, _ROUGH)

    def refined(self, start: Array) -> Solution | str:
        """The maximum beside this start, if it is sound."""
        return self._best(self.data, start[:, None], _CLOSE)

    def _best(self, data: Observations, starts: Array, damping: float) -> Solution | str:
        ends = self._climb(data, starts, damping)
        if data is not self.data and (places := self._ranked(ends)[:_FINALISTS]):
            ends = self._climb(self.data, ends.x[:, places], _CLOSE)
        if not (places := self._ranked(ends)):
            if not np.isfinite(ends.value).any():
                return "failed: it gives some visits no probability"
            if self._met_first_end(ends.x).any():
                return NO_MAXIMUM
            return "a component holds too few ended visits, or has narrowed onto one value"
        if self.form.shift and not ends.converged[places[0]]:
            # Rounding gives the likelihood a corner where the shift meets the edge of an interval.
            cornered = self._climb(self.data, ends.x[:, places[:1]], _CLOSE, held=True)
            if not self.exact_first and self._ranked(cornered):
                ends, places = cornered, [0]
        place = next((place for place in places if ends.converged[place]), places[0])
        return self._without_idle_cure(ends.x[:, place], ends.value[place], ends.converged[place])

    def _without_idle_cure(self, x: Array, value: float, converged: bool) -> Solution:
        """A climb towards a share of zero never arrives, so a share that gains nothing is zero."""
        if self.form.cure and x[self.form.cure_place] < 0:
            none = x.copy()
            none[self.form.cure_place] = -np.inf
            (without,) = values(self.form, self.data, none[:, None])
            if without > value - _SAME:
                x, value = none, without
        return Solution(x, float(value + self.data.offset), bool(converged))
