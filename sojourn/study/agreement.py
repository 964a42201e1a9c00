"""Whether the model agrees with the record on the share of time down, and if not, why not."""

import math
from collections.abc import Collection

import numpy as np
import pandas as pd

from smp.chain import class_distribution
from sojourn.notes import Note, listed, option, quoted, warning
from sojourn.study.display import percent
from sojourn.study.model import Model
from sojourn.study.record.means import left_to_the_user
from sojourn.study.record.opening import Opening
from sojourn.units import readable

# The model may miss the observed share of time down, or of time up if less, by this part of it.
_TOLERATED = 0.1
# Shares of time are kept this far from 0 and 1, so that their odds have a logarithm.
_EDGE = 1e-12


def _readiness(model: Model, means: pd.Series, ready: Collection[str]) -> float:
    """The long run of the model's chain with other means; the model's own where there is none."""
    chain = model.chain
    up = np.isin(chain.states, list(ready))
    means = means.where(np.isfinite(means)).reindex(chain.states).fillna(model.means).to_numpy()
    times = [class_distribution(chain.matrix, members) * means for members in chain.classes]
    return float(chain.weights @ [time[up].sum() / (time.sum() or 1.0) for time in times])


def _left_out(model: Model, outside: list[str]) -> str:
    share = model.time[outside].sum() / model.time.sum()
    return (
        f"The model's long run leaves out {listed(outside, 6)}, with {percent(share)} of the "
        "observed time, as the log shows no cycle through there. If units end there for good, "
        f"say so with {option('absorbing')}."
    )


def _edges(model: Model) -> str:
    entered, left = model.counts.sum(axis=0), model.counts.sum(axis=1)
    visits = model.log.visits["state"].value_counts().reindex(left.index, fill_value=0)
    uncounted = (2 * visits - entered - left)[model.chain.states]
    state = (
        uncounted * model.time[uncounted.index] / visits[uncounted.index].clip(lower=1)
    ).idxmax()
    return (
        f"Of the {visits[state]:,} visits to {quoted(state)}, {visits[state] - entered[state]:,} "
        f"begin and {visits[state] - left[state]:,} end at the edge of a unit's record or of a "
        "gap, so the record does not hold whole cycles. Give the time in which each unit was "
        f"really watched, with {option('since')} and {option('until')} or {option('roster')}."
    )


def _new_units(model: Model) -> str:
    cycles = model.log.visits["state"].value_counts().max() / len(model.log.units)
    text = (
        f"Each unit's record starts with a whole visit and lasts only about {cycles:.1f} cycles, "
        "too few for the observed share to reach the long run."
    )
    if model.log.layout.get("first visit") == "seen":
        return text
    return (
        f"{text} If the units were new, the model's figure is the long run: confirm that with "
        f"{option('first_visit', 'seen')}. If they were already running, give "
        f"{option('first_visit', 'unseen')}."
    )


def _law(model: Model, record_means: pd.Series, ready: Collection[str]) -> str:
    """Names the state whose law moves the readiness most."""
    own = _readiness(model, model.means, ready)
    state = max(
        model.chain.states,
        key=lambda state: abs(_readiness(model, record_means[[state]], ready) - own),
    )
    fitted, seen = (readable(m[state], model.log.time_unit) for m in (model.means, record_means))
    text = f"The law of {quoted(state)} has a mean of {fitted}, where the record shows {seen}."
    if state in model.fits and left_to_the_user(model.fits[state].options):
        return f"{text} Leave the choice of law to the defaults, which keep the record's mean."
    return f"{text} Its visits are too few or too often cut to settle it; a longer record would."


def disagreement(
    model: Model, ready: Collection[str], record_means: pd.Series, opening: Opening
) -> Note | None:
    """The warning for a model that is far from the record, with the cause that accounts for most.

    The way from the observed share to the model's is taken in four steps, each with one cause.
    """
    time, visits = model.time, model.log.visits
    recurring = [state for group in model.chain.groups for state in group]
    observed, own = time[list(ready)].sum() / time.sum(), _readiness(model, model.means, ready)
    ends = visits.groupby("state", observed=True)["ended"].sum().reindex(time.index)
    # In a very short record, the visits that its edges cut explain a greater miss.
    tolerated = max(_TOLERATED, visits["censored"].sum() ** 0.5 / max(ends.max(), 1))
    if not abs(own - observed) > tolerated * min(observed, 1 - observed) + _EDGE:
        return None
    inside = time[recurring]
    steps = [
        observed,
        inside[inside.index.isin(ready)].sum() / (inside.sum() or math.nan),
        _readiness(model, time / ends if opening is Opening.NEW else record_means, ready),
        _readiness(model, record_means, ready),
        own,
    ]
    shares = np.clip(np.nan_to_num(steps, nan=observed), _EDGE, 1 - _EDGE)
    cause = int(np.abs(np.diff(np.log(shares / (1 - shares)))).argmax())
    if cause == 0:
        why = _left_out(model, [s for s in time.index if s not in recurring and time[s] > 0])
    elif cause == 1:
        why = _edges(model)
    else:
        why = _new_units(model) if cause == 2 else _law(model, record_means, ready)
    text = (
        f"The model's readiness, {percent(own)}, is far from the observed {percent(observed)}. "
        + why
    )
    if cause == 2 and model.log.layout.get("first visit") == "seen":
        return Note(text, "new_units")
    return warning("disagreement", text, stake=abs(own - observed) * time.sum())
