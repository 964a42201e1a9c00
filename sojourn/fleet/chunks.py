"""A worker's job: the means, transition rows, laws, readiness and interval of a few units."""

import math
from dataclasses import dataclass
from itertools import compress
from typing import Any, NamedTuple

import numpy as np

from smp.chain import stationary_distribution
from sojourn.errors import InputError
from sojourn.fitting import fit_samples
from sojourn.fleet.histories import History
from sojourn.fleet.longrun import LongRun
from sojourn.fleet.means import Exposure, weakened
from sojourn.fleet.priors import Posterior
from sojourn.fleet.records import Record, UnitLaw, study_of
from sojourn.fleet.reference import Reference, sample_of
from sojourn.fleet.settings import Settings
from sojourn.fleet.shifts import Baseline, Shift, compared
from sojourn.fleet.shrinkage import Blend, shrunk_laws
from sojourn.inference.significance import seed_for
from sojourn.laws.family import Array
from sojourn.notes import Note, listed
from sojourn.study.record.lifetimes import Lifetimes
from sojourn.study.record.means import RecordMean, keep_the_mean

# Enough to place the ends of a 95% interval within about 3% of its width.
_DRAWS = 600
# The resamples of a unit that is fitted separately.
_RESAMPLES = 999


class Job(NamedTuple):
    """One unit to fit, with what earlier runs knew of it."""

    unit: str
    history: History
    baseline: Baseline
    shift: Shift | None


@dataclass(frozen=True, eq=False)
class _Estimate:
    """A unit's means and rows, before any law is fitted."""

    model: LongRun
    #: The fleet's weight in each mean, and the share of its weight that the unit's record left it.
    weights: Array
    kept: float
    exposures: dict[str, Exposure]
    #: How far each of its transition rows may stray from the fleet's.
    moves: list[Posterior]


def _rows(counts: Array, moves: list[Posterior], reference: Reference, shrink: bool) -> Array:
    """(n_ij + κ p_ij) / (n_i + κ). With no shrinking, a state never left has the fleet's row."""
    strengths = np.array([own.strength for own in moves]) if shrink else counts.sum(axis=1) == 0
    rows = counts + np.reshape(strengths, (-1, 1)) * reference.rows
    return rows / np.maximum(rows.sum(axis=1, keepdims=True), 1e-300)


def _visits_to(state: str, units: list[History]) -> tuple[Lifetimes, np.ndarray, int]:
    """The units' visits, the place of the unit that made each, and the number of units."""
    each = [unit.lives[state] for unit in units]
    lives = Lifetimes(*map(np.concatenate, zip(*each, strict=True)))
    return lives, np.repeat(np.arange(len(units)), [len(own.times) for own in each]), len(units)


def _estimates(units: list[History], reference: Reference, settings: Settings) -> list[_Estimate]:
    """In a state where a unit spent no time and which it never left, its mean is the fleet's."""
    states, counts = reference.states, np.array([unit.counts for unit in units])
    up, exposures, posteriors = np.isin(states, settings.ready), {}, []
    means, weights = np.zeros((len(units), len(states))), np.ones((len(units), len(states)))
    for place, (state, part) in enumerate(reference.parts.items()):
        posteriors.append(part.moves.posteriors(counts[:, place]))
        means[:, place] = part.prior.law.mean() if part.prior else 0.0
        if part.means:
            unseen = np.array([unit.before == state for unit in units])
            exposures[state] = seen = Exposure.of(*_visits_to(state, units)).with_unseen(unseen)
            visited, strengths = seen.time + seen.ended > 0, part.means.strengths(seen)
            means[visited, place] = part.means.estimate(seen, ready=up[place])[visited]
            weights[:, place] = strengths / (strengths + seen.ended)
    estimates = []
    for place, unit in enumerate(units):
        moves = [of_state[place] for of_state in posteriors]
        rows = _rows(unit.counts, moves, reference, settings.shrink)
        model, kept = LongRun(states, up, rows, means[place], unit.time), 1.0
        if settings.shrink:
            model, kept = model.near_record(unit.counts, unit.stops(up))
        own = {state: seen.unit(place) for state, seen in exposures.items()}
        estimates.append(_Estimate(model, weights[place], kept, own, moves))
    return estimates


class _Wanted(NamedTuple):
    """A law to fit: for which unit of the chunk, and in which state."""

    unit: int
    place: int
    state: str
    blend: Blend


def _shrunk(
    wanted: list[_Wanted], estimates: list[_Estimate], settings: Settings
) -> list[UnitLaw | None]:
    laws: list[UnitLaw | None] = []
    fitted = shrunk_laws([one.blend for one in wanted], settings.options)
    for (unit, place, _, blend), (law, converged) in zip(wanted, fitted, strict=True):
        weight = float(estimates[unit].weights[place] * estimates[unit].kept)
        text = (
            f"The law is shrunk toward the fleet's, which has {weight:.0%} of the say in its mean."
        )
        visits = len(blend.lives.times)
        laws.append(UnitLaw(law, "shrunk", visits, weight, converged, [Note(text, "shrunk")]))
    return laws


def _separate(wanted: list[_Wanted], settings: Settings) -> list[UnitLaw | None]:
    laws: list[UnitLaw | None] = []
    samples = [sample_of(one.blend.lives, one.blend.prior.step, settings) for one in wanted]
    for one, fit in zip(wanted, fit_samples(samples, settings.options), strict=True):
        if isinstance(fit, InputError):
            laws.append(None)
            continue
        lives = one.blend.lives
        fit = keep_the_mean(fit, RecordMean.of(lives))
        remarks = list(map(Note.of, fit._remarks))
        laws.append(UnitLaw(fit.law, "separate", len(lives.times), 0.0, fit.converged, remarks))
    return laws


def _laws(
    units: list[History], estimates: list[_Estimate], reference: Reference, settings: Settings
) -> list[dict[str, UnitLaw]]:
    """Every unit's laws, fitted as one batch. With nothing to fit, a law is the fleet's."""
    laws: list[dict[str, UnitLaw]] = [{} for _ in units]
    wanted = []
    for place, (state, part) in enumerate(reference.parts.items()):
        if (prior := part.prior) is None:
            continue
        for unit, posterior in enumerate(prior.posteriors(*_visits_to(state, units))):
            history, mean = units[unit], float(estimates[unit].model.means[place])
            lives = history.lives[state]
            laws[unit][state] = UnitLaw(prior.law, "fleet", len(lives.times), 1.0)
            if history.time[place] or history.counts[place].any():
                wanted.append(_Wanted(unit, place, state, Blend(prior, lives, mean, posterior)))
    fitted = (
        _shrunk(wanted, estimates, settings) if settings.shrink else _separate(wanted, settings)
    )
    for one, own in zip(wanted, fitted, strict=True):
        laws[one.unit][one.state] = own or laws[one.unit][one.state]
    return laws


def _draw_readiness(
    estimate: _Estimate, counts: Array, reference: Reference, rng: np.random.Generator
) -> Array:
    """Readiness at posterior draws of the unit's means and transition rows."""
    model, kept, total = estimate.model, estimate.kept, np.zeros(_DRAWS)
    for places, weight, _ in model.classes:
        moves, means = np.empty((_DRAWS, len(places), len(places))), np.empty((_DRAWS, len(places)))
        for i, place in enumerate(places):
            part = reference.parts[state := reference.states[place]]
            strengths = estimate.moves[place].draw_strengths(_DRAWS, rng)
            strengths = weakened(strengths, counts[place].sum(), kept)
            shapes = (counts[place] + np.outer(strengths, part.moves.row))[:, places]
            # A draw of a tiny shape can be zero, which would cut the chain.
            moves[:, i] = rng.standard_gamma(shapes) + 1e-12 * shapes
            means[:, i] = model.means[place]
            if part.means:
                own, ready = estimate.exposures[state], model.up[place]
                means[:, i] = part.means.draw(own, _DRAWS, rng, ready=ready, kept=kept)
        time = stationary_distribution(moves / moves.sum(axis=2, keepdims=True)) * means
        total += weight * (time @ model.up[places]) / time.sum(axis=1)
    return total


def _why_no_readiness(model: LongRun, shares: Array) -> str:
    if not model.up.any():
        return "its group was never in a ready state"
    if not model.chain.states:
        return "no state was ever returned to, so the log shows no long run"
    if not model.up[model.kept].any():
        ready = listed(compress(model.states, model.up))
        return f"no way back from {ready} was seen, so the log shows no long run"
    return "its cycle has no finite, positive length" if np.isnan(shares).any() else ""


def _left_out(model: LongRun) -> str:
    if not (outside := model.time[~model.kept].sum()):
        return ""
    return (
        f"its readiness leaves out {listed(model.chain.left_out)}, from which no way back was seen "
        f"({outside / model.time.sum():.1%} of its time)"
    )


def _components(laws: dict[str, UnitLaw], rates: dict[str, float]) -> list[list[Any]]:
    """Rows as in `Study.components`, given how often each state is entered."""
    rows = []
    for state, own in laws.items():
        parts = zip(own.law.shares.tolist(), own.law.parts, own.law.components, strict=True)
        for number, (share, part, component) in enumerate(parts, 1):
            mean = part.mean()
            time = rates[state] and rates[state] * share * mean
            rows.append([state, number, component.family, share, part.median(), mean, time])
    return rows


def _record(
    job: Job,
    estimate: _Estimate,
    laws: dict[str, UnitLaw],
    reference: Reference,
    settings: Settings,
) -> Record:
    model, history, time_unit = estimate.model, job.history, settings.options.time_unit or "h"
    means = np.array([laws[s].law.mean() if s in laws else 0.0 for s in reference.states])
    shares, readiness = model.shares(means), (math.nan, math.nan, math.nan)
    if reason := _why_no_readiness(model, shares):
        note = f"no readiness: {reason}"
    else:
        rng = seed_for(job.unit, settings.seed)
        if settings.shrink:
            drawn = _draw_readiness(estimate, history.counts, reference, rng)
            low, high = np.quantile(drawn, [(1 - settings.level) / 2, (1 + settings.level) / 2])
        else:
            study = study_of(history.log(time_unit), laws, model.rows, reference, settings)
            low, high = study.readiness_interval(settings.level, n_boot=_RESAMPLES, rng=rng)
        value, note = min(float(shares[model.up].sum()), 1.0), _left_out(model)
        readiness = value, float(min(low, value)), float(min(max(high, value), 1.0))
    rates = dict(zip(reference.states, model.entry_rates(means).tolist(), strict=True))
    for state in model.chain.left_out:
        rates[state] = math.nan
    shift, baseline = compared(history, job.baseline, job.shift)
    rows, components = model.rows.tolist(), _components(laws, rates)
    return Record(
        laws, rows, readiness, note, components, baseline, shift, history.running, time_unit
    )


def fit_chunk(jobs: list[Job], reference: Reference, settings: Settings) -> list[Record]:
    """Fit units of one group. `reference` need not hold the group's fits."""
    units = [job.history for job in jobs]
    estimates = _estimates(units, reference, settings)
    laws = _laws(units, estimates, reference, settings)
    return [_record(*unit, reference, settings) for unit in zip(jobs, estimates, laws, strict=True)]
