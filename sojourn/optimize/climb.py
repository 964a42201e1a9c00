"""Mixtures climbed from given starts: the maximiser, with a mixture's parameters and bounds."""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sojourn.laws.family import Array
from sojourn.optimize.newton import Evaluation, Index, maximize
from sojourn.optimize.parameters import Structure, fixed_parameters, normalised
from sojourn.optimize.table import Table
from sojourn.samples.columns import Mask

#: Takes the structure, theta, the samples, and the sample that owns each member of the batch.
MixtureObjective = Callable[[Structure, Array, Table, Index], Evaluation]

# A log spread above this is left free whatever the recording step: such a component is as wide as
# its own length, so a step that hides its spread hides its location too.
_WIDE = -1.0


class Solutions(NamedTuple):
    """Where a batch of climbs ended. The batch is the last axis throughout."""

    theta: Array
    value: Array
    #: For each component: its effective number of ended visits, the effective number of distinct
    #: rows that they come from, and its mean posterior share of them.
    diagnostics: Array
    owner: Index
    converged: Mask
    #: Shaped like theta: −1 on a lower bound, 1 on an upper, and otherwise 0.
    at_bound: NDArray[np.int8]

    def take(self, members: Index | Mask) -> "Solutions":
        return Solutions(*(field[..., members] for field in self))  # type: ignore[arg-type]

    def join(self, other: "Solutions") -> "Solutions":
        pairs: Iterable[tuple[Any, Any]] = zip(self, other, strict=True)
        return Solutions(*(np.concatenate(pair, axis=-1) for pair in pairs))


def _move(x: Array, step: Array, lower: Array, upper: Array) -> Array:
    """A step in a location is in units of the spread, and the weights must sum to one."""
    k = len(x) // 3
    step[k : 2 * k] *= np.exp(x[2 * k :])
    moved = np.minimum(np.maximum(x + step, lower), upper)
    normalised(moved[None, :k])
    return moved


def climb(
    objective: MixtureObjective,
    structure: Structure,
    theta: Array,
    table: Table,
    owner: Index,
    *,
    bounds: Array | None = None,
    **settings: Any,
) -> Solutions:
    """Climb from each start on the sample that owns it. The settings are those of `maximize`.

    `bounds` is (2, 3, components, batch), and by default the table's.
    """
    k = len(structure)
    bounds = table.bounds[..., owner] if bounds is None else bounds
    lower, upper = np.where(fixed_parameters(structure)[..., None], theta, bounds).reshape(
        2, 3 * k, -1
    )

    def evaluate(x: Array, members: Index) -> Evaluation:
        return objective(structure, x.reshape(3, k, -1), table, owner[members])

    def resolved(x: Array, lower: Array, members: Index) -> Array:
        """No spread shrinks under what the recording step can show at the component's location."""
        least = np.minimum(table.finest[owner[members]] - x[k : 2 * k], x[2 * k :])
        return np.concatenate([lower[: 2 * k], np.maximum(lower[2 * k :], least.clip(max=_WIDE))])

    floor = resolved if table.widest else None
    start = theta.reshape(3 * k, -1)
    ends = maximize(evaluate, start, (lower, upper), move=_move, floor=floor, **settings)
    theta, at_bound = ends.x.reshape(theta.shape), ends.at_bound.reshape(theta.shape)
    return Solutions(theta, ends.value, ends.diagnostics, owner, ends.converged, at_bound)
