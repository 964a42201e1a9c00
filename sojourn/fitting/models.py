"""Single mixtures between the optimiser's arrays and laws, and climbing from given ones."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from sojourn.fitting.options import Options
from sojourn.fitting.points import Points, rows_at
from sojourn.laws import Component, LogTimeMixture, Mixture
from sojourn.laws.families import POINT
from sojourn.laws.family import Array
from sojourn.optimize.climb import Solutions, climb
from sojourn.optimize.likelihood import log_likelihood
from sojourn.optimize.newton import MOST_STEPS, TOLERANCE, Evaluation
from sojourn.optimize.parameters import Structure
from sojourn.optimize.soundness import sound_parts
from sojourn.optimize.table import EXACT_CELL, ZERO, Rows, Table, to_axis
from sojourn.samples.columns import Mask
from sojourn.samples.sample import Sample

# Samples, and rows in all, in one table: enough to hide the cost of a call, within a few megabytes.
_MOST_SAMPLES, _MOST_ROWS = 256, 250_000
#: A weight of zero is raised to this, so that it has a logarithm and can grow.
LEAST_SHARE = 1e-10


class Model(NamedTuple):
    """A mixture on a sample's axis: theta is (3, components), with any point masses last."""

    structure: Structure
    theta: Array
    points: Points = ()
    value: float = math.nan
    converged: bool = True
    #: Each component's effective number of ended visits, and whether it is sound.
    visits: Array = np.empty(0)
    sound: Mask = np.empty(0, dtype=bool)
    #: Whether a location, or a spread from above, ended on a bound. The least spread has its own
    #: note, which is read from the law.
    at_limit: bool = False

    @property
    def continuous(self) -> int:
        return len(self.structure) - len(self.points)


def alike(samples: Sequence[Rows], models: Sequence[Model]) -> Iterator[list[int]]:
    """The places of models that can climb as one batch: of one structure, on like samples."""
    groups = defaultdict(list)
    for place, model in enumerate(models):
        groups[model.structure].append(place)
    for places in groups.values():
        for group in batches([samples[place] for place in places]):
            yield [places[i] for i in group]


def batches(samples: Sequence[Rows]) -> Iterator[list[int]]:
    """The places of samples in groups of like length, so that little of a table is padding."""
    lengths = [rows.data.shape[1] for rows in samples]
    group: list[int] = []
    for place in sorted(range(len(samples)), key=lengths.__getitem__):
        if len(group) >= _MOST_SAMPLES or (group and len(group) * lengths[place] > _MOST_ROWS):
            yield group
            group = []
        group.append(place)
    if group:
        yield group


def models_of(structure: Structure, solutions: Solutions) -> Iterator[Model]:
    """Each solution as a model."""
    sound = sound_parts(solutions)
    _, by_location, by_spread = solutions.at_bound
    at_limit = ((by_location != 0) | (by_spread > 0)).any(axis=0).tolist()
    for i, (value, converged) in enumerate(
        zip(solutions.value.tolist(), solutions.converged.tolist(), strict=True)
    ):
        theta, count = solutions.theta[..., i], solutions.diagnostics[0, :, i]
        yield Model(structure, theta, (), value, converged, count, sound[:, i], at_limit[i])


def polish(
    samples: Sequence[Rows],
    models: Sequence[Model],
    objective: Callable[..., Evaluation] = log_likelihood,
    *,
    steps: int = MOST_STEPS,
    tolerance: float = TOLERANCE,
) -> list[Model]:
    """Climb from each model on its own sample, in batches. With no steps, just evaluate it."""
    result = list(models)
    for places in alike(samples, models):
        structure, table = models[places[0]].structure, Table([samples[i] for i in places])
        theta = np.stack([models[i].theta for i in places], axis=-1)
        owner = np.arange(len(places))
        ends = climb(
            objective, structure, theta, table, owner, max_steps=steps, tolerance=tolerance
        )
        for place, model in zip(places, models_of(structure, ends), strict=True):
            before = models[place]
            changed = model if steps else before._replace(value=model.value)
            result[place] = changed._replace(points=before.points)
    return result


def with_points(model: Model, points: Points, shares: Array, rows: Rows, options: Options) -> Model:
    """The model with point masses of these shares beside it."""
    places = np.maximum(to_axis(np.array(points), options.axis_unit), ZERO) - rows.centre
    theta = model.theta.copy()
    theta[0] += np.log(max(1 - shares.sum(), LEAST_SHARE))
    theta = np.concatenate([theta, [np.log(shares), places, np.zeros(len(points))]], axis=1)
    return model._replace(
        structure=model.structure + (POINT,) * len(points), theta=theta, points=points
    )


def log_likelihood_of(model: Model, rows: Rows, sample: Sample, options: Options) -> float:
    """The log-likelihood of t. An exact time on a point mass counts by its probability."""
    value = model.value + rows.offset
    if model.points and not sample.step and (hit := rows_at(sample, model.points)).any():
        on_points = sample.subset(hit)
        value += on_points.size * EXACT_CELL - Rows.of(on_points, options.axis_unit).offset
    return value


def law_of(
    model: Model, centre: float, options: Options, longest: float, *, order: list[int] | None = None
) -> Mixture:
    """The model as a law, its components in the given order or else by their means.

    A law of log time is cut off at `longest` if its mean is infinite.
    """
    log_weights, locations, log_spreads = model.theta.tolist()
    unit = options.axis_unit
    components = [
        Component(family, tuple(map(float, family.from_log(m + centre, math.exp(s)))))
        for family, m, s in zip(model.structure[: model.continuous], locations, log_spreads)  # noqa: B905
    ]
    components += [
        Component(POINT, (t if unit is None else math.log(t / unit),)) for t in model.points
    ]
    order = order or sorted(range(len(components)), key=lambda k: components[k].mean())
    weights, parts = [math.exp(log_weights[k]) for k in order], [components[k] for k in order]
    if unit is None:
        return Mixture(weights, parts)
    law = LogTimeMixture(weights, parts, cutoff=options.cutoff, log_unit=unit)
    if options.cutoff is None and math.isinf(law.mean()):
        return LogTimeMixture(weights, parts, cutoff=longest, log_unit=unit)
    return law


def model_of(law: Mixture, rows: Rows, options: Options) -> tuple[Model, list[int]]:
    """A law on a sample's axis, and for each of the model's components its place in the law."""
    smooth = [k for k, part in enumerate(law.components) if part.declaration != POINT]
    sharp = [k for k, part in enumerate(law.components) if part.declaration == POINT]
    weights = np.maximum(law.weights, LEAST_SHARE)
    theta = np.empty((3, len(smooth)))
    for column, k in enumerate(smooth):
        part = law.components[k]
        location, spread = part.declaration.to_log(*part.params.values())
        theta[:, column] = (
            np.log(weights[k] / weights[smooth].sum()),
            location - rows.centre,
            np.log(spread),
        )
    model = Model(tuple(law.components[k].declaration for k in smooth), theta)
    if sharp:
        values = np.array([law.components[k].mean() for k in sharp])
        if options.axis_unit is not None:
            values = options.axis_unit * np.exp(values)
        model = with_points(model, tuple(values.tolist()), weights[sharp], rows, options)
    return model, smooth + sharp
