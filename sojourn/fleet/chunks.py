"""A worker's job: the laws, transition rows, readiness and interval of a few units."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd

from smp.chain import stationary_distribution
from sojourn.errors import InputError
from sojourn.fitting import fit_samples
from sojourn.fleet.records import Record, UnitLaw, lives_by_state, study_of
from sojourn.fleet.reference import Reference, sample_of
from sojourn.fleet.settings import Settings
from sojourn.fleet.shifts import Baseline, compared
from sojourn.fleet.shrinkage import Blend, shrunk_laws
from sojourn.inference.significance import seed_for
from sojourn.laws.family import Array
from sojourn.logs import Log
from sojourn.notes import listed
from sojourn.study import Study
from sojourn.study.chain import Chain
from sojourn.study.lifetimes import time_by_state

_DRAWS = 600


class Job(NamedTuple):
    """One unit to fit."""

    unit: str
    visits: pd.DataFrame
    baseline: Baseline


Blends = dict[str, Blend]


def _shrunk(wanted: list[Blend], settings: Settings) -> list[UnitLaw | None]:
    laws: list[UnitLaw | None] = []
    for blend, (law, converged) in zip(wanted, shrunk_laws(wanted, settings.options), strict=True):
        strength, whole = blend.belief.strength, np.count_nonzero(~blend.lives.censored)
        remark = f"The law is shrunk toward the fleet's, which counts as {strength:.3g} visits."
        weight, visits = float(strength / (strength + whole)), len(blend.lives.times)
        laws.append(UnitLaw(law, "shrunk", visits, weight, converged, [remark]))
    return laws


def _separate(wanted: list[Blend], settings: Settings) -> list[UnitLaw | None]:
    samples = [sample_of(blend.lives, blend.prior.step, settings) for blend in wanted]
    return [
        None
        if isinstance(fit, InputError)
        else UnitLaw(
            fit.law, "separate", len(blend.lives.times), 0.0, fit.converged, [*fit._remarks]
        )
        for blend, fit in zip(wanted, fit_samples(samples, settings.options), strict=True)
    ]


def _laws(units: list[Blends], settings: Settings) -> list[dict[str, UnitLaw]]:
    """Every unit's laws, fitted as one batch. With nothing to fit, a law is the fleet's."""
    laws = [
        {s: UnitLaw(b.prior.law, "fleet", len(b.lives.times), 1.0) for s, b in blends.items()}
        for blends in units
    ]
    places = [
        (place, state)
        for place, blends in enumerate(units)
        for state, blend in blends.items()
        if sample_of(blend.lives, 0.0, settings).size
    ]
    wanted = [units[place][state] for place, state in places]
    fitted = (_shrunk if settings.shrink else _separate)(wanted, settings)
    for (place, state), own in zip(places, fitted, strict=True):
        laws[place][state] = own or laws[place][state]
    return laws


def _rows(counts: Array, reference: Reference, shrink: bool) -> Array:
    """(n_ij + κ p_ij) / (n_i + κ). With no shrinking, a state never left has the fleet's row."""
    rows = counts.copy()
    for row, part in zip(rows, reference.parts.values(), strict=True):
        row += part.moves.row * (part.moves.belief(row).strength if shrink else not row.any())
    return rows / np.maximum(rows.sum(axis=1, keepdims=True), 1e-300)


def _draw_readiness(
    study: Study, blends: Blends, counts: Array, reference: Reference, rng: np.random.Generator
) -> Array:
    """Readiness at posterior draws of the unit's means and transition rows."""
    chain = Chain.of(study.probabilities, time_by_state(study.log.visits))
    total = np.zeros(_DRAWS)
    for names, weight in zip(chain.groups, chain.weights, strict=True):
        places = [reference.states.index(name) for name in names]
        moves, means = np.empty((_DRAWS, len(names), len(names))), np.zeros((_DRAWS, len(names)))
        for i, (name, place) in enumerate(zip(names, places, strict=True)):
            prior = reference.parts[name].moves
            strengths = prior.belief(counts[place]).draw(_DRAWS, rng)[1]
            shapes = (counts[place] + np.outer(strengths, prior.row))[:, places]
            moves[:, i] = rng.standard_gamma(shapes) + 1e-12 * shapes
            if name in blends:
                means[:, i] = blends[name].draw_means(_DRAWS, rng)
        time = stationary_distribution(moves / moves.sum(axis=2, keepdims=True)) * means
        total += weight * (time @ np.isin(names, study.ready)) / time.sum(axis=1)
    return total


def _note(study: Study) -> str:
    time = time_by_state(study.log.visits)
    outside = time[time.index.isin(Chain.of(study.probabilities, time).left_out)]
    if not outside.any():
        return ""
    return (
        f"its readiness leaves out {listed(outside.index)}, from which no way back was seen "
        f"({outside.sum() / time.sum():.1%} of its time)"
    )


def _record(
    job: Job, blends: Blends, laws: dict[str, UnitLaw], reference: Reference, settings: Settings
) -> Record:
    log = Log(job.visits, time_unit=settings.options.time_unit or "h")
    names = reference.states
    counts = log.transitions().reindex(index=names, columns=names, fill_value=0).to_numpy(float)
    rows = _rows(counts, reference, settings.shrink)
    study = study_of(log, laws, rows, reference, settings)
    rng, readiness = seed_for(job.unit, settings.seed), (math.nan, math.nan, math.nan)
    if not study.ready:
        note = "no readiness: its group was never in a ready state"
    elif study.why_no_readiness:
        note = f"no readiness: {study.why_no_readiness}"
    else:
        if settings.shrink:
            drawn = _draw_readiness(study, blends, counts, reference, rng)
            low, high = np.quantile(drawn, [(1 - settings.level) / 2, (1 + settings.level) / 2])
        else:
            low, high = study.readiness_interval(settings.level, n_boot=999, rng=rng)
        value, note = study.readiness, _note(study)
        readiness = value, float(min(low, value)), float(min(max(high, value), 1.0))
    shift, baseline = compared(job.visits, job.baseline)
    components = study.components().to_numpy(object).tolist()
    running = 0.0 if job.visits["ended"].iloc[-1] else float(job.visits["duration"].iloc[-1])
    return Record(
        laws, rows.tolist(), readiness, note, components, baseline, shift, running, log.time_unit
    )


def fit_chunk(jobs: list[Job], reference: Reference, settings: Settings) -> list[Record]:
    """Fit units of one group. `reference` need not hold the group's fits."""
    units = [
        {
            state: Blend(prior, lives)
            for state, lives in lives_by_state(job.visits, reference.states).items()
            if (prior := reference.parts[state].prior)
        }
        for job in jobs
    ]
    return [
        _record(job, blends, laws, reference, settings)
        for job, blends, laws in zip(jobs, units, _laws(units, settings), strict=True)
    ]
