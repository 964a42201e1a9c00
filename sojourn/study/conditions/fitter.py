"""From a study to its hidden conditions: what differs between them, EM, and how many there are."""

import math
from dataclasses import dataclass, replace
from itertools import combinations
from typing import TYPE_CHECKING, Any

import numpy as np

from sojourn.errors import InputError
from sojourn.fitting import Fit, Options, fit_samples
from sojourn.fitting.hidden.choice import OK, Sizes, Tried, best_of
from sojourn.fitting.refit import refit
from sojourn.laws import Mixture
from sojourn.laws.family import Array
from sojourn.logs import Log
from sojourn.notes import Note, counted, option, warning
from sojourn.optimize.hidden.climb import chances, memory
from sojourn.optimize.hidden.scan import Posterior
from sojourn.study.conditions.model import Model, Observations
from sojourn.study.conditions.result import Conditions
from sojourn.study.conditions.start import LEAST_MEMORY, first_look
from sojourn.study.display import percent
from sojourn.study.record.means import left_to_the_user
from sojourn.study.record.opening import Opening, opening_outages

if TYPE_CHECKING:
    from sojourn.study.study import Study

# A condition has a law of its own for a state only if it holds so many whole visits to it.
_FEWEST_VISITS = 15
# Every visit keeps this share in every condition, so that no law rules one out.
_LEAST_SHARE = 1e-6
# A condition's chances of each next state are drawn towards the log's, which count for this much.
_MOVES_PRIOR = 0.5
# EM stops when a round gains less than the first figure, or than the second for each visit. It is
# given up if so many more rounds like the last would not reach the best BIC.
_TOLERANCE, _TOLERANCE_A_VISIT, _PATIENCE, _MOST_ROUNDS = 0.02, 2e-5, 15, 60
# Shares of time down that differ by more than this part of the larger disagree.
_AGREEMENT = 0.1
_BRIEF, _SMALL = "does not last", "rests on a few visits"


def checked_sizes(conditions: Any, options: Options, by: str) -> Sizes | None:
    """The `conditions` of `analyze`, if they can be fitted with its other options."""
    if conditions is None:
        return None
    sizes = Sizes.of(conditions)
    for name, value, used in (
        ("by", "transition", by == "transition"),
        ("scale", "log", options.scale == "log"),
        ("method", "least_squares", options.by_least_squares),
    ):
        if used:
            raise InputError(f"{option('conditions')} is not offered with {option(name, value)}")
    return sizes


@dataclass(frozen=True, eq=False)
class _Fitter:
    """A state's laws, and its chances of each next state, are shared unless BIC asks otherwise."""

    data: Observations
    fits: dict[str, Fit]
    #: The law that conditions share: of those tried for the state, the one with the least BIC.
    pooled: dict[str, Mixture]
    #: The log's chances of each next state.
    moves: Array

    @classmethod
    def of(cls, study: "Study") -> "_Fitter":
        fits = {state: study.fits[state] for state in study.states if state in study.fits}
        data = Observations.of(study.log, study.states, {s: f.sample.step for s, f in fits.items()})
        pooled, cost = {}, math.log(data.state.size) / 2
        for state, fit in fits.items():
            laws = [(c.law, c.loglik) for c in fit.searched if c.law and c.converged]
            usable = laws or [(fit.law, fit.loglik)]
            pooled[state] = min(usable, key=lambda pair: cost * pair[0].n_parameters - pair[1])[0]
        counts = data.moves(np.ones((1, data.state.size)))[0]
        return cls(data, fits, pooled, counts / counts.sum(axis=1, keepdims=True).clip(1))

    def _own_laws(self, state: str, shares: Array) -> list[Mixture]:
        own, pooled, options = (
            self.data.lengths[state],
            self.pooled[state],
            self.fits[state].options,
        )
        weights, laws = np.array([own.weights(share) for share in shares]), [pooled] * len(shares)
        whole = ~(own.lives.censored | own.lives.residual)
        enough, points = np.flatnonzero(weights @ whole >= _FEWEST_VISITS), pooled.atoms()[0]
        if enough.size < 2:
            return laws
        # The same point masses throughout, as a probability cannot be weighed against a density.
        sizes = tuple(k for k in options.sizes if k <= len(pooled.components) - points.size)
        options = replace(
            options,
            criterion="bic",
            points=tuple(points.tolist()),
            sizes=sizes or options.sizes[:1] or (1,),
        )
        fits = fit_samples([own.sample(shares[k]) for k in enough], options)
        for k, fit in zip(enough, fits, strict=True):
            laws[k] = pooled if isinstance(fit, InputError) else fit.law
        gain = sum(
            w @ (own.terms(law) - own.terms(pooled)) for w, law in zip(weights, laws, strict=True)
        )
        more = _parameters(laws) - pooled.n_parameters
        return laws if 2 * gain > more * math.log(self.data.state.size) else [pooled] * len(laws)

    def _moves(self, shares: Array) -> tuple[Array, Array]:
        """Each condition's own chances of the next states, and what they gain, by state."""
        counts = self.data.moves(shares)
        own = counts + _MOVES_PRIOR * self.moves
        own /= own.sum(axis=2, keepdims=True).clip(1e-300)
        ratio = np.log(own.clip(1e-300) / self.moves.clip(1e-300))
        return own, (counts * ratio).sum(axis=(0, 2))

    def _improved(
        self, state: str, laws: list[Mixture], shares: Array, means: Any = None
    ) -> list[Mixture]:
        """The laws after a climb on their shares of the visits. A shared law stays as it is."""
        own, result = self.data.lengths[state], list(laws)
        if places := [k for k, law in enumerate(laws) if law is not self.pooled[state]]:
            samples, begun = [own.sample(shares[k]) for k in places], [laws[k] for k in places]
            found = refit(
                samples, begun, self.fits[state].options, means and [means[k] for k in places]
            )
            for k, candidate in zip(places, found, strict=True):
                result[k] = candidate.law or laws[k]
        return result

    def _model(self, found: Posterior, laws: dict[str, list[Mixture]], differ: Array) -> Model:
        moves = np.where(differ[:, None], self._moves(found.smoothed)[0], self.moves)
        initial = chances(found.smoothed[:, self.data.firsts].sum(axis=1))
        return Model(initial, chances(found.steps), laws, moves)

    def fit(self, size: int, least_bic: float) -> tuple[Tried, Model]:
        """So many conditions, by EM from a first look."""
        data, n = self.data, self.data.state.size
        ways = ((self.moves > 0).sum(axis=1) - 1).clip(0)
        if size == 1:
            found = Posterior(np.array(0.0), np.ones((1, n)), np.ones((1, n)), np.ones((1, 1)))
        else:
            found = first_look(data, size)
        shares = found.smoothed.clip(_LEAST_SHARE)
        laws = {state: self._own_laws(state, shares) for state in self.fits}
        differ = 2 * self._moves(shares)[1] > (size - 1) * ways * math.log(n) + 1e-6
        own = sum(map(_parameters, laws.values())) + int(ways @ np.where(differ, size, 1))
        bar, before = (Tried.of(size, "", 0.0, own, n, OK).bic - least_bic) / 2, -math.inf
        for _ in range(_MOST_ROUNDS):
            model = self._model(found, laws, differ)
            found = model.posterior(data)
            gain, before = float(found.loglik) - before, float(found.loglik)
            if gain < max(_TOLERANCE, _TOLERANCE_A_VISIT * n) or before + _PATIENCE * gain < bar:
                break
            shares = found.smoothed.clip(_LEAST_SHARE)
            laws = {state: self._improved(state, old, shares) for state, old in laws.items()}
        small = size > 1 and found.smoothed.sum(axis=1).min() < _FEWEST_VISITS
        status = _SMALL if small else OK if self._lasts(model, found) else _BRIEF
        return Tried.of(size, "", before, own, n, status), model

    def _lasts(self, model: Model, found: Posterior) -> bool:
        """Whether, of any two conditions, it matters to the next visit which one a unit is in.

        Otherwise they are components of a mixture, which can gain much with no memory at all.
        """
        size = model.initial.size
        for pair in map(list, combinations(range(size), 2)):
            forgetful = model.transitions.copy()
            forgetful[pair] = chances(found.steps[pair].sum(axis=0))
            lost = found.loglik - replace(model, transitions=forgetful).posterior(self.data).loglik
            if 2 * lost < size * math.log(self.data.state.size):
                return False
        return bool(memory(model.transitions) >= LEAST_MEMORY)

    def answering_to_the_record(self, model: Model, log: Log, *, hold: bool) -> Model:
        """The model whose long run has the record's shares of visits and, if `hold`, of time."""
        data, found = self.data, model.posterior(self.data)
        shares, laws = found.smoothed.clip(_LEAST_SHARE), {}
        time, ends = (
            data.totals(shares, v) for v in (data.duration, log.visits["ended"].to_numpy(bool))
        )
        opens, between = opening_outages(log)
        if between is not None:
            ends[:, data.states.index(between)] += shares @ opens
        for state, fit in self.fits.items():
            own, place = model.laws[state], data.states.index(state)
            if hold and time[:, place].any() and not left_to_the_user(fit.options):
                # Each condition's time seen for each end, scaled to give the study's mean together.
                scale = fit.law.mean() * ends[:, place].sum() / time[:, place].sum()
                means = time[:, place] / ends[:, place] * scale
                own = self._improved(state, own, shares, means.tolist())
            laws[state] = [fit.law if law is self.pooled[state] else law for law in own]
        return replace(model, laws=laws, transitions=_steady(found.steps, ends.sum(axis=1)))


def _parameters(laws: list[Mixture]) -> int:
    return sum({id(law): law.n_parameters for law in laws}.values())


def _steady(steps: Array, visits: Array) -> Array:
    """Transitions whose long run has these numbers of visits in proportion.

    Where few changes are seen, the likeliest chain can have any long run. So each condition that
    was entered more often than left gets as many more changes, to those left more than entered.
    """
    changes = (steps + 1e-3) * (1 - np.eye(visits.size))
    net = changes.sum(axis=0) - changes.sum(axis=1)
    changes += np.outer(net.clip(0), -net.clip(max=0)) / max(net.clip(0).sum(), 1e-300)
    return chances(changes + np.diag((visits - changes.sum(axis=1)).clip(0)))


def _doubts(chosen: Tried, single: Tried) -> list[Note]:
    if chosen.status == OK and chosen.bic <= single.bic:
        return []
    why = "they fit no better than one" if chosen.status == OK else f"one of them {chosen.status}"
    text = (
        f"The log does not show {counted(chosen.conditions, 'hidden condition')}: {why}. Let it "
        f"choose their number with {option('conditions', 'auto')}."
    )
    return [warning("weak_conditions", text)]


def _disagreement(study: "Study", found: Conditions) -> list[Note]:
    """A warning if the conditions together are not down as much as the study's model is."""
    if study.why_no_readiness or math.isnan(found.summary()["time_share"].iloc[0]):
        return []
    if math.isclose(1 - found.readiness, 1 - study.readiness, rel_tol=_AGREEMENT, abs_tol=1e-12):
        return []
    text = (
        f"The conditions together give a readiness of {percent(found.readiness)}, against "
        f"{percent(study.readiness)} without them. Quote the observed columns of their summary."
    )
    return [warning("conditions_disagree", text)]


def with_conditions(study: "Study", sizes: Sizes) -> "Study":
    """The study with the hidden conditions of its log, and their notes."""
    fitter = _Fitter.of(study)
    n, least = fitter.data.state.size, _FEWEST_VISITS * sizes.numbers[0]
    if sizes.numbers[0] > 1 and n < least:
        raise InputError(
            f"{sizes.numbers[0]} hidden conditions need {least} visits or more; the log has {n}"
        )
    tried: list[Tried] = []
    models = []
    for size in sorted({1, *(k for k in sizes.numbers if _FEWEST_VISITS * k <= n)}):
        rivals = [t.bic for t in tried if t.status == OK and t.conditions in sizes.numbers]
        result, model = fitter.fit(size, min(rivals, default=math.inf))
        tried.append(result)
        models.append(model)
        if sizes.auto and tried[best_of(tried)].conditions < size:
            break
    skipped = 1 not in sizes.numbers
    place = skipped + best_of(tried[skipped:])
    model = fitter.answering_to_the_record(
        models[place], study.log, hold=study._opening is not Opening.NEW
    )
    notes = [*_doubts(tried[place], tried[0]), *sizes.notes(tried[place].conditions)]
    found = Conditions.of(study.log, study.ready, fitter.data, model, tried, notes)
    found = replace(found, notes=(*found.notes, *_disagreement(study, found)))
    # The conditions give their own verdict on the dependence between visits.
    kept = [note for note in study.notes if note.kind != "dependence"]
    return replace(study, conditions=found, notes=[*kept, *found.notes])
