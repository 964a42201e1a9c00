"""From samples to fits: plan, search in batches, add point masses, and choose."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from sojourn.errors import InputError
from sojourn.fitting import refine
from sojourn.fitting.candidates import AT_LIMIT, Candidate, Scorer
from sojourn.fitting.growth import search_sizes
from sojourn.fitting.models import (
    Model,
    law_of,
    log_likelihood_of,
    polish,
    with_points,
)
from sojourn.fitting.options import Options
from sojourn.fitting.plan import Plan, check_usable, for_method
from sojourn.fitting.points import point_sets, rows_at
from sojourn.fitting.result import Fit
from sojourn.notes import Note, warning
from sojourn.optimize.least_squares import least_squares
from sojourn.optimize.likelihood import log_likelihood
from sojourn.optimize.newton import MOST_STEPS
from sojourn.optimize.soundness import FEWEST_COUNTED
from sojourn.optimize.table import Rows
from sojourn.samples.sample import Sample

# Below this, some visit has no probability under the model.
_IMPOSSIBLE = -1e10
_FOUND_LATE = "the full search prefers this one; name its family and size to use it"


def _can_stop_early(options: Options) -> bool:
    """Whether BIC chooses among consecutive sizes of single families, fitted by likelihood."""
    consecutive = len(options.sizes) > 1 and bool((np.diff(options.sizes) == 1).all())
    by_bic = options.criterion in (None, "bic") and not options.by_least_squares
    return consecutive and by_bic and not options.mixed


def _fault(model: Model) -> str | None:
    """Why a model's likelihood cannot be taken at its word, if so."""
    if not model.value > _IMPOSSIBLE:
        return "failed: it gives some visits no probability"
    if model.sound.all():
        return None
    count = model.visits[~model.sound].min()
    if count < FEWEST_COUNTED:
        return f"a component holds only {count:.1f} ended visits"
    return f"a component of {count:.1f} visits has narrowed onto one value or a chance cluster"


def _on_whole_sample(plan: Plan, options: Options) -> dict[tuple[str, int], Model | str]:
    """The plan's sound models, with its point masses, and their likelihood on every visit."""
    found = {
        key: model if isinstance(model, str) else _fault(model) or model
        for key, model in plan.found.items()
    }
    if plan.rows is None:
        found["point", 0] = Model((), np.empty((3, 0)))
    if not plan.points and not options.by_least_squares:
        return found
    centre = plan.rows.centre if plan.rows else None
    plan.rows = rows = Rows.of(plan.sample, options.axis_unit, centre)
    keys = [key for key, model in found.items() if isinstance(model, Model)]
    models: list[Any] = [found[key] for key in keys]
    if plan.points:
        counts = [plan.sample.counts[rows_at(plan.sample, (t,))].sum() for t in plan.points]
        shares = np.array(counts) / plan.sample.counts[plan.sample.timed].sum()
        models = [with_points(model, plan.points, shares, rows, options) for model in models]
    steps = 0 if options.by_least_squares else MOST_STEPS
    for key, model in zip(keys, polish([rows] * len(keys), models, steps=steps), strict=True):
        if options.by_least_squares:
            # Least squares does not answer to the likelihood, which may well be nil.
            found[key] = model if model.value > _IMPOSSIBLE else model._replace(value=-math.inf)
        else:
            found[key] = model if model.value > _IMPOSSIBLE else str(_fault(model))
    return found


def _candidates(plan: Plan, options: Options) -> list[Candidate]:
    found, points = _on_whole_sample(plan, options), len(plan.points)
    assert plan.rows is not None
    order = list(
        dict.fromkeys([*(family.name for family in options.families), *(n for n, _ in found)])
    )
    result, longest = [], plan.sample.longest
    for name, k in sorted(found, key=lambda key: (order.index(key[0]), key[1])):
        model = found[name, k]
        if isinstance(model, str):
            result.append(Candidate(name, k + points, points, status=model))
            continue
        try:
            law = law_of(model, plan.rows.centre, options, longest)
        except InputError as error:
            result.append(Candidate(name, k + points, points, status=f"failed: {error}"))
            continue
        loglik = log_likelihood_of(model, plan.rows, plan.sample, options)
        status = "ok" if model.converged else "did not converge"
        if model.at_limit:
            status = AT_LIMIT
        if model.continuous < k:
            status = f"{k - model.continuous} of {k} components dropped: weight near zero"
        result.append(
            Candidate(name, len(model.structure), points, law, loglik, model.converged, status)
        )
    return result


def _hold_at_bounds(plan: Plan) -> None:
    """Where no model is sound, keep those asked for, with their weak components held wide."""
    weak = {
        key: m for key, m in plan.found.items() if isinstance(m, Model) and m.value > _IMPOSSIBLE
    }
    if not weak or any(model.sound.all() for model in weak.values()):
        return
    assert plan.rows is not None
    least = min(k for _, k in weak)
    for key, model in weak.items():
        if key[1] == least:
            plan.found[key] = refine.widened(plan.rows, model)
    fault = _fault(next(model for (_, k), model in weak.items() if k == least))
    text = (
        f"A bound was active: the data do not support {least} component{'s' * (least > 1)} "
        f"({fault}). Its spread was kept from collapsing, its parameters mean little, and there "
        "are no standard errors. Fewer components are safer."
    )
    plan.notes.append(warning("bound", text))


def _limit_notes(chosen: Candidate) -> list[Note]:
    if chosen.status != AT_LIMIT:
        return []
    text = (
        "A bound was active: the likelihood was still rising at the most extreme scale or spread "
        "that can be computed. The law holds only for ages within the record; its mean and "
        "parameters mean little, and there are no standard errors."
    )
    return [warning("bound", text)]


def _finish(plans: list[Plan], options: Options) -> Fit | InputError:
    # Point masses that leave too little for a shape of its own are not worth a bound.
    _hold_at_bounds(plans[0])
    tried = [(plan, candidate) for plan in plans for candidate in _candidates(plan, options)]
    candidates = tuple(candidate for _, candidate in tried)
    if not any(candidate.law for candidate in candidates):
        reasons = dict.fromkeys(f"{c.family}: {c.status}" for c in candidates)
        return InputError(f"no candidate could be fitted ({'; '.join(reasons)})")
    sample = plans[0].sample
    chosen = Scorer(sample, options).choose(candidates)
    complete = all(plan.is_complete for plan in plans)
    notes = [*tried[chosen][0].notes, *_limit_notes(candidates[chosen])]
    return Fit(sample, options, candidates, chosen, tuple(notes), complete)


def fit_samples(
    samples: Sequence[Sample], options: Options, *, in_full: bool = False
) -> list[Fit | InputError]:
    """Fit many samples as one batch. A sample that cannot be fitted gives its error instead."""
    objective = least_squares if options.by_least_squares else log_likelihood
    planned: list[list[Plan] | InputError] = []
    # Far from a maximum, terms overflow and underflow; the climb rejects what is not finite.
    with np.errstate(all="ignore"):
        for sample in samples:
            sample = for_method(sample, options)
            try:
                check_usable(sample, options)
                planned.append([Plan.of(sample, p, options) for p in point_sets(sample, options)])
            except InputError as error:
                planned.append(error)
        plans = [plan for own in planned if isinstance(own, list) for plan in own if plan.rows]
        search_sizes(
            plans, options.sizes, objective, in_full=in_full or not _can_stop_early(options)
        )
        if options.mixed:
            refine.mix_families(plans, options.families, objective)
        if options.by_least_squares:
            refine.drop_light_components(plans)
        return [_finish(own, options) if isinstance(own, list) else own for own in planned]


def completed(
    sample: Sample, options: Options, searched: Sequence[Candidate], chosen: int
) -> tuple[Candidate, ...]:
    """Every candidate, searched for in full. The chosen one of `searched` stays as it is.

    If the full search would have chosen another, that one's status says so.
    """
    (fit,) = fit_samples([sample], options, in_full=True)
    rows = {} if isinstance(fit, InputError) else {c.form: c for c in fit.tried}
    seen, added = set(), []
    for place, early in enumerate(searched):
        full = rows.get(early.form)
        if early.form in seen:
            added.append(early)
        elif place == chosen or full is None or (early.law and not full.loglik > early.loglik):
            rows[early.form] = early
        seen.add(early.form)
    table = list(rows.values())
    best = Scorer(sample, options).choose(table)
    if not added and table[best] is not searched[chosen] and table[best].status == "ok":
        table[best] = replace(table[best], status=_FOUND_LATE)
    return (*table, *added)
