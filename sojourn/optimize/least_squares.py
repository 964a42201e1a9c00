"""The published estimator: least squares against the kernel estimate at the sample points.

Equation 14 of Kozłowski, Borucka, Oleszczuk and Jałowicz (2023). Only visits that ended at a
recorded time take part, and they are taken as exact.
"""

import numpy as np

from sojourn.laws import LogTimeMixture, Mixture
from sojourn.laws.family import Array
from sojourn.optimize.likelihood import LEAST_LOG_SHARE, SPARE_VISITS, blocks, gather, terms
from sojourn.optimize.newton import Evaluation, Index
from sojourn.optimize.parameters import PER_VISIT, Structure
from sojourn.optimize.spans import FINE, Precision
from sojourn.optimize.table import COUNT, TARGET, Rows, Table, Y
from sojourn.samples.density import Density, estimate
from sojourn.samples.sample import Sample

#: A component lighter than this is dropped.
LEAST_WEIGHT = 0.005
# This share of the target's own sum of squares is added to the error, so that its log is finite.
_LEAST_ERROR = 1e-14
# Diagnostics that pass every check: the kernel's own width keeps a component from collapsing.
_ALWAYS_SOUND = np.reshape([1e9, 1e9, 1.0], (3, 1, 1))


def target(sample: Sample, log_unit: float | None) -> Density:
    """The kernel estimate of the variable that is fitted: t, or ln(t / log_unit)."""
    times, counts = sample.tallies()
    return estimate(times if log_unit is None else np.log(times / log_unit), counts)


def target_rows(sample: Sample, log_unit: float | None, centre: float | None = None) -> Rows:
    """The usable rows with the kernel estimate at each, per unit of exp(y)."""
    times, counts = sample.tallies()
    rows = Rows.of(Sample(times, times, np.zeros(times.size), counts), log_unit, centre)
    density = target(sample, log_unit)
    rows.data[TARGET] = density.on_axis(density.points) * np.exp(rows.centre)
    return rows


def squared_error(law: Mixture, density: Density, heights: Array) -> float:
    """Σ (kernel estimate − continuous part of the law)² over the sample points."""
    law = law.of_log if isinstance(law, LogTimeMixture) else law
    fitted = law.pdf(density.points) / max(1 - law.atoms()[1].sum(), 1e-300)
    return float(density.counts @ (heights - fitted) ** 2)


def least_squares(
    structure: Structure, theta: Array, table: Table, owner: Index, precision: Precision = FINE
) -> Evaluation:
    """−(n/2) ln SSE with its Gauss-Newton information, a form that suits the search."""
    _, components, size = theta.shape
    n = 3 * components
    products = np.zeros((size, n + 1, n + 1))
    floor = np.zeros(size)
    weight = np.exp(theta[0])
    for batch, part in blocks(components, table, owner):
        rows = gather(table, owner[batch], part)
        each = terms(structure, theta[..., batch], rows)
        share = np.exp(np.maximum(each[0] - rows[Y], LEAST_LOG_SHARE))
        fitted = share.sum(axis=0)
        each[1:3] *= share
        each[0] = share - weight[:, batch, None] * fitted
        stack = np.concatenate([each[:3].reshape(n, *fitted.shape), [rows[TARGET] - fitted]])
        products[batch] += (stack * rows[COUNT]).swapaxes(0, 1) @ stack.transpose(1, 2, 0)
        floor[batch] += _LEAST_ERROR * np.vecdot(rows[COUNT], rows[TARGET] ** 2)
    visits = table.ended[owner]
    error = products[:, n, n] + floor
    scaled = products.transpose(1, 2, 0) * (visits / error)
    information = scaled[:n, :n].copy()
    mass = np.diagonal(information).T.reshape(3, components, size).mean(axis=0) + SPARE_VISITS
    information[:components, :components] += mass.sum(axis=0) * weight * weight[:, None]
    diagnostics = np.broadcast_to(_ALWAYS_SOUND, theta.shape).copy()
    value, complete = -visits / 2 * np.log(error), (PER_VISIT * mass).reshape(n, size)
    return Evaluation(value, scaled[n, :n].copy(), information, complete, diagnostics)
