"""The likeliest mixture with a given mean, by the augmented Lagrangian method.

Each round climbs the log-likelihood less (stiffness / 2) · (ln mean − aim)². It then moves the aim
by what the mean still misses, which is the update of the Lagrange multiplier, so the stiffness need
never be so great that it slows the climb.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sojourn.errors import InputError
from sojourn.fitting.models import Model, alike, law_of, models_of, polish
from sojourn.fitting.options import Options
from sojourn.laws.family import STEP, Array
from sojourn.optimize.climb import climb
from sojourn.optimize.likelihood import log_likelihood
from sojourn.optimize.newton import Evaluation, Index
from sojourn.optimize.parameters import Structure, fixed_parameters, normalised
from sojourn.optimize.table import Rows, Table, mean_rows

# The stiffness of each round, per ended visit. A visit's own information about ln mean is about 1
# for a broad law and far more for a narrow one. The soft rounds let the shape follow the mean.
_STIFFNESS = (1.0, 10.0, 1e2, 1e2, 1e3, 1e3, 1e4, 1e5, 1e6, 1e7)
# The misses in ln mean at which the rounds end, and which is promised.
_AIMED, _PROMISED = 2e-4, 1e-3
# Beyond this miss a start with all its times rescaled is tried too, and the aim is not moved.
_FAR = 0.3


class Task(NamedTuple):
    """A sample, the model to start from, and the mean to hold."""

    rows: Rows
    model: Model
    options: Options
    mean: float

    def miss(self, model: Model) -> float:
        """ln(the model's mean / the mean to hold), or ∞ if it has none."""
        try:
            mean = law_of(model, self.rows.centre, self.options, np.inf).mean()
        except (InputError, OverflowError):
            return math.inf
        return math.log(mean / self.mean) if mean > 0 else math.inf

    def is_met(self, model: Model) -> bool:
        return abs(self.miss(model)) <= _PROMISED


def _miss_by_differences(task: Task, theta: Array) -> tuple[float, Array]:
    """The miss and its gradient, for laws of log time, whose mean is found by quadrature."""
    here, gradient = task.miss(task.model._replace(theta=theta)), np.zeros(theta.size)
    for place in np.flatnonzero(~fixed_parameters(task.model.structure)):
        shift = np.zeros_like(theta)
        shift.flat[place] = STEP**2
        shift[1] *= np.exp(theta[2])
        moved = task.model._replace(theta=normalised(theta + shift))
        gradient[place] = (task.miss(moved) - here) / STEP**2
    return here, gradient


class _Penalised:
    """The objective of a batch of tasks with one structure."""

    def __init__(self, tasks: Sequence[Task]) -> None:
        self.tasks, self.mean_table = tasks, Table([mean_rows()])
        self.wanted = np.array([math.log(task.mean) - task.rows.centre for task in tasks])
        self.stiffness, self.aim = np.zeros((2, len(tasks)))

    def miss(self, structure: Structure, theta: Array, owner: Index) -> tuple[Array, Array, Array]:
        """The miss in ln mean, its gradient, and minus its Hessian."""
        if self.tasks[0].options.axis_unit is None:
            at = log_likelihood(structure, theta, self.mean_table, 0 * owner)
            return at.value - self.wanted[owner], at.gradient, at.information
        pairs = [_miss_by_differences(self.tasks[i], theta[..., n]) for n, i in enumerate(owner)]
        values, gradients = zip(*pairs, strict=True)
        return np.array(values), np.transpose(gradients), np.zeros(1)

    def __call__(
        self, structure: Structure, theta: Array, table: Table, owner: Index
    ) -> Evaluation:
        plain = log_likelihood(structure, theta, table, owner)
        miss, slope, bend = self.miss(structure, theta, owner)
        stiffness, gap = self.stiffness[owner], miss - self.aim[owner]
        return plain._replace(
            value=plain.value - stiffness * gap**2 / 2,
            gradient=plain.gradient - stiffness * gap * slope,
            information=plain.information + stiffness * (slope * slope[:, None] - gap * bend),
            complete=plain.complete + stiffness * slope**2,
        )


def _held(tasks: Sequence[Task]) -> list[Model]:
    """The rounds, for tasks of one structure."""
    structure, models = tasks[0].model.structure, [task.model for task in tasks]
    table, objective = Table([task.rows for task in tasks]), _Penalised(tasks)
    running, before = np.arange(len(tasks)), _STIFFNESS[0]
    for stiffness in _STIFFNESS:
        objective.stiffness = stiffness * np.maximum(table.ended, 1.0)
        objective.aim *= before / stiffness
        theta = np.stack([models[i].theta for i in running], axis=-1)
        ends = climb(objective, structure, theta, table, running)
        for i, model in zip(running, models_of(structure, ends), strict=True):
            models[i] = model._replace(points=models[i].points)
        miss = np.array([tasks[i].miss(models[i]) for i in running.tolist()])
        near = np.abs(miss) < _FAR
        # The normal law's mean counts negative times, which the integral of S leaves out.
        offset = objective.miss(structure, ends.theta, running)[0] - miss
        objective.wanted[running] += np.where(near, offset, 0.0)
        objective.aim[running] -= np.where(near, miss + offset, 0.0)
        running, before = running[np.abs(miss) > _AIMED], stiffness
        if not running.size:
            break
    return polish([task.rows for task in tasks], models, steps=0)


def _starts(task: Task) -> list[Task]:
    miss, theta = task.miss(task.model), task.model.theta.copy()
    if task.options.axis_unit or not _FAR < abs(miss) < math.inf:
        return [task]
    theta[1, : task.model.continuous] -= miss
    return [task, task._replace(model=task.model._replace(theta=theta))]


def with_means(tasks: Sequence[Task]) -> list[Model]:
    """For each task the likeliest model found with its mean; if none was, one without it."""
    tries = [(place, start) for place, task in enumerate(tasks) for start in _starts(task)]
    found: list[list[Model]] = [[] for _ in tasks]
    for group in alike([task.rows for _, task in tries], [task.model for _, task in tries]):
        for i, model in zip(group, _held([tries[i][1] for i in group]), strict=True):
            found[tries[i][0]].append(model)
    return [
        max(models, key=lambda model: (task.is_met(model), model.value))
        for task, models in zip(tasks, found, strict=True)
    ]
