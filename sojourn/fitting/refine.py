"""Changes to the models that a search found: mixing families, dropping and widening components."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from sojourn.fitting.models import Model, models_of, polish
from sojourn.fitting.plan import Plan
from sojourn.laws.family import Family
from sojourn.optimize import starts
from sojourn.optimize.climb import climb
from sojourn.optimize.least_squares import LEAST_WEIGHT, least_squares
from sojourn.optimize.likelihood import log_likelihood
from sojourn.optimize.newton import Evaluation
from sojourn.optimize.parameters import normalised
from sojourn.optimize.table import Rows, Table

# A change of family must gain this much, which is above the error of a climb.
_LEAST_GAIN = 1e-3
# With no sound component to match, a weak one is held at this share of the sample's sd.
_LEAST_WIDTH = 0.01


def _neighbours(model: Model, families: Sequence[Family]) -> Iterator[Model]:
    """The model with one component changed to another family, like families side by side."""
    moments = starts.to_moments(model.structure, model.theta)
    for k, present in enumerate(model.structure):
        for family in families:
            if family == present:
                continue
            changed = [*model.structure[:k], family, *model.structure[k + 1 :]]
            theta = model.theta.copy()
            theta[:, k] = starts.to_theta((family,), moments[:, k : k + 1])[:, 0]
            order = np.argsort([member.name for member in changed], kind="stable")
            yield Model(tuple(changed[i] for i in order), theta[:, order])


def _merit(model: Model) -> float:
    """The objective less the number of parameters, as in AIC."""
    return model.value - sum(len(family.parameters) for family in model.structure)


def mix_families(
    plans: Sequence[Plan], families: Sequence[Family], objective: Callable[..., Evaluation]
) -> None:
    """From each family's best fit, change one component's family at a time while that helps."""
    current: list[tuple[Plan, Model]] = [
        (plan, model)
        for plan in plans
        for (_, k), model in plan.found.items()
        if k > 1 and isinstance(model, Model) and model.sound.all()
    ]
    while current:
        for plan, model in current:
            key = "mixed", len(model.structure)
            best = plan.found.get(key)
            if not isinstance(best, Model) or _merit(model) > _merit(best):
                plan.found[key] = model
        moves = [(i, move) for i, (_, m) in enumerate(current) for move in _neighbours(m, families)]
        samples: list[Any] = [current[i][0].rows for i, _ in moves]
        better: dict[int, Model] = {}
        climbed = polish(samples, [move for _, move in moves], objective)
        for (i, _), model in zip(moves, climbed, strict=True):
            if (
                model.sound.all()
                and _merit(model) > _merit(better.get(i, current[i][1])) + _LEAST_GAIN
            ):
                better[i] = model
        current = [(current[i][0], model) for i, model in better.items()]


def drop_light_components(plans: Sequence[Plan]) -> None:
    """Take components of near-zero weight out of least-squares models, and fit the rest again."""
    while light := [
        (plan, key, model, np.flatnonzero(model.theta[0] >= np.log(LEAST_WEIGHT)))
        for plan in plans
        for key, model in plan.found.items()
        if isinstance(model, Model) and model.theta[0].min() < np.log(LEAST_WEIGHT)
    ]:
        samples: list[Any] = [plan.rows for plan, *_ in light]
        fewer = [
            Model(tuple(model.structure[k] for k in keep), normalised(model.theta[:, keep]))
            for *_, model, keep in light
        ]
        for (plan, key, *_), model in zip(
            light, polish(samples, fewer, least_squares), strict=True
        ):
            plan.found[key] = model


def widened(rows: Rows, model: Model) -> Model:
    """The model climbed again with each unsound component no narrower than the sound ones."""
    table = Table([rows])
    limits = np.repeat(table.bounds, len(model.structure), axis=2)
    spreads = model.theta[2, model.sound]
    floor = (
        spreads.min() if spreads.size else max(np.log(_LEAST_WIDTH * rows.sd), limits[0, 2].max())
    )
    limits[0, 2, ~model.sound] = floor
    ends = climb(
        log_likelihood,
        model.structure,
        model.theta[..., None],
        table,
        np.zeros(1, int),
        bounds=limits,
    )
    (held,) = models_of(model.structure, ends)
    return held._replace(sound=np.ones_like(held.sound))
